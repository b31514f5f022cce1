"""
Acquah and Danso-Addo: three small systems
==========================================

Acquah and Danso-Addo (2013) solve three small linear systems. The first two results are
reproduced here. The third is reproduced in its conclusion, but not in its figures.
"""

# %%
# The Hilbert matrix
# ------------------
# Table 2 gives the largest error of the truncated singular value decomposition on the
# 12 × 12 Hilbert system. The data have no noise, so each further component helps.

import matplotlib.pyplot as plt
import numpy as np

from skreg import GeneralFormTikhonov, IterativeRegressor, TSVDRegressor
from skreg.datasets import make_exponential_kernel, make_hilbert

PRINTED_HILBERT = {6: 1.09e-3, 7: 1.63e-4, 8: 2.91e-5, 9: 3.57e-6}

hilbert = make_hilbert(12)
hilbert_errors = {}
print("components   printed     skreg")
for k, printed in PRINTED_HILBERT.items():
    model = TSVDRegressor(k, fit_intercept=False).fit(hilbert.X, hilbert.y)
    hilbert_errors[k] = np.abs(model.coef_ - hilbert.coef).max()
    print(f"{k:10}  {printed:.2e}  {hilbert_errors[k]:.2e}")

# %%
# A heated plate
# --------------
# Table 3 gives the temperatures at the 3 × 3 inner points of a plate whose edges are held at
# fixed temperatures. The Jacobi and Gauss–Seidel iterations both find them, either alone or as
# preconditioners of a third method, GMRES.

PRINTED_PLATE = [55.7143, 43.2143, 27.1429, 79.6429, 70.0, 45.3571, 112.857, 111.786, 84.2857]

line = np.eye(3, k=-1) - 2 * np.eye(3) + np.eye(3, k=1)
laplacian = np.kron(line, np.eye(3)) + np.kron(np.eye(3), line)
edges = np.zeros((3, 3))
edges[0] += 20
edges[-1] += 180
edges[:, 0] += 80

models = {}
for name in ("jacobi", "gauss-seidel"):
    models[name] = IterativeRegressor(60, method=name)
    models[f"gmres + {name}"] = IterativeRegressor(9, method="gmres", preconditioner=name)
temperatures = {
    name: model.set_params(fit_intercept=False).fit(laplacian, -edges.ravel()).coef_
    for name, model in models.items()
}
for name, values in ({"printed": PRINTED_PLATE} | temperatures).items():
    print(f"{name:<20}", *(f"{value:6.2f}" for value in values))

# %%
# An integral equation
# --------------------
# The task is to recover the constant 1 from its integrals against exp((s + 1)t). The data are
# exact, so the only noise is the error of the trapezoidal rule. Penalizing the first or the second
# derivative recovers the constant, and penalizing the solution itself (order 0) does not. The
# figures in the paper's Tables 4–7 do not follow from this set-up, so they are not compared.

X, t = make_exponential_kernel(17).X, np.linspace(0, 1, 17)
y = np.expm1(t + 1) / (t + 1)

figure, ax = plt.subplots(figsize=(7, 3.6), layout="constrained")
solutions, errors = {}, {}
for order in (0, 1, 2):
    solutions[order] = GeneralFormTikhonov(1e-4, L=order, fit_intercept=False).fit(X, y).coef_
    errors[order] = np.linalg.norm(solutions[order] - 1) / np.sqrt(len(t))
    print(f"Order {order}: relative error {errors[order]:.3f}")
    ax.plot(t, solutions[order], label=f"order {order}")
ax.axhline(1, color="k", linestyle="--", linewidth=1, label="truth")
ax.set(xlabel="t", ylabel="solution")
ax.legend()
plt.show()
