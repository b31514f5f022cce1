"""The three experiments of Acquah and Danso-Addo (2013)."""

import numpy as np
from reporting import compare, panels, save

from skreg import GeneralFormTikhonov, IterativeRegressor, TSVDRegressor
from skreg.datasets import make_exponential_kernel, make_hilbert

# As printed in the paper: Table 2's largest errors, and Table 3's exact column.
PRINTED_HILBERT = {6: 1.09e-3, 7: 1.63e-4, 8: 2.91e-5, 9: 3.57e-6}
PRINTED_PLATE = np.ravel(
    [[55.7143, 43.2143, 27.1429], [79.6429, 70.0000, 45.3571], [112.857, 111.786, 84.2857]]
)


def hilbert_errors():
    """Table 2: the largest error of the truncated SVD on the 12 × 12 Hilbert system."""
    hilbert = make_hilbert(12)
    errors = {}
    print("Table 2\nk   printed     skreg")
    for k, printed in PRINTED_HILBERT.items():
        model = TSVDRegressor(k, fit_intercept=False).fit(hilbert.X, hilbert.y)
        errors[k] = np.abs(model.coef_ - hilbert.coef).max()
        print(f"{k}  {printed:.2e}  {errors[k]:.2e}")
    return errors


def plate_temperatures():
    """Table 3: Laplace's equation at the 3 × 3 inner points of a heated plate."""
    line = np.eye(3, k=-1) - 2 * np.eye(3) + np.eye(3, k=1)
    X = np.kron(line, np.eye(3)) + np.kron(np.eye(3), line)
    edges = np.zeros((3, 3))
    edges[0] += 20
    edges[-1] += 180
    edges[:, 0] += 80

    models = {}
    for name in ("jacobi", "gauss-seidel"):
        models[name] = IterativeRegressor(60, method=name)
        models[f"gmres + {name}"] = IterativeRegressor(9, method="gmres", preconditioner=name)
    solutions = {
        name: model.set_params(fit_intercept=False).fit(X, -edges.ravel()).coef_
        for name, model in models.items()
    }
    print("\nTable 3")
    for name, values in ({"printed": PRINTED_PLATE} | solutions).items():
        print(f"{name:<21}", *(f"{value:8.4f}" for value in values))
    return solutions


def kernel_solutions(alpha=1e-4):
    """The constant 1 from the kernel exp((s + 1)t), with penalties of order 0, 1 and 2.

    The data are the exact integrals, so the trapezoidal rule's error acts as noise.
    The paper's Tables 4–7 do not follow from this set-up, and are not compared.
    """
    X = make_exponential_kernel(17).X
    rate = np.linspace(0, 1, 17) + 1
    y = np.expm1(rate) / rate
    print(f"\nExponential kernel, α = {alpha:g}")
    solutions = {}
    for order in (0, 1, 2):
        coef = GeneralFormTikhonov(alpha, L=order, fit_intercept=False).fit(X, y).coef_
        print(f"order {order}: from {coef.min():.3f} to {coef.max():.3f}")
        solutions[f"order {order}"] = coef
    return solutions


def main(alpha=1e-4):
    hilbert, plate = hilbert_errors(), plate_temperatures()
    figure, (left, right) = panels(2)
    kernel = compare(right, np.ones(17), kernel_solutions(alpha), "Exponential kernel")
    left.semilogy(list(hilbert), list(hilbert.values()), label="skreg")
    left.semilogy(list(hilbert), list(PRINTED_HILBERT.values()), "ko", label="printed")
    left.set(title="Hilbert system", xlabel="n_components", ylabel="largest error")
    left.set_xticks(list(hilbert))
    left.legend(fontsize="small")
    save(figure, "acquah_tables")
    return hilbert, plate, kernel


if __name__ == "__main__":
    main()
