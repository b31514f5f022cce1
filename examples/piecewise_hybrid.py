"""Three estimators nested: TSVD in LSQR, then refined (Jacobsen 2004, §3.4.5)."""

from reporting import compare, panels, save
from scenarios import observe

from skreg import IterativeRegressor, RefinedRegressor, TSVDRegressor
from skreg.datasets import make_heat, make_wing


def solve(X, y, n_iter, rule):
    lsqr = IterativeRegressor(n_iter, fit_intercept=False)
    hybrid = IterativeRegressor(n_iter, inner=TSVDRegressor(rule), fit_intercept=False)
    refined = RefinedRegressor(hybrid, penalty="l1", L=1).fit(X, y)
    kept = refined.estimator_.inner_.n_components_
    print(f"The rule {rule!r} kept {kept} of {n_iter} components.")
    return {
        "LSQR": lsqr.fit(X, y).coef_,
        "LSQR-TSVD": refined.estimator_.coef_,
        "PP-LSQR-TSVD": refined.coef_,
    }


def main(n=400):
    X, box = make_heat(n).X, make_wing(n).coef
    truth = box / box.max()
    y = observe(X, truth, 0.01)
    figure, axes = panels(2)
    results = {}
    # First as in the thesis, then with far too many iterations.
    for ax, n_iter, rule in zip(axes, [7, 20], ["gcv", "auto"], strict=True):
        solutions = solve(X, y, n_iter, rule)
        errors = compare(ax, truth, solutions, f"{n_iter} iterations on heat")
        results[n_iter] = solutions, errors
    save(figure, "piecewise_hybrid")
    return results


if __name__ == "__main__":
    main()
