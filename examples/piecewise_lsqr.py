"""PP-LSQR restores the jumps that LSQR smooths away (Jacobsen 2004, §3.4.2)."""

import numpy as np
from reporting import compare, panels, save
from scenarios import observe

from skreg import IterativeRegressor, RefinedRegressor
from skreg.datasets import make_deriv2


def main(n=1000):
    X, t = make_deriv2(n).X, np.arange(n) / n
    truth = 1.0 * ((t >= 3 / 8) & (t < 3 / 4))
    lsqr = IterativeRegressor(5, fit_intercept=False)
    model = RefinedRegressor(lsqr, penalty="l1", L=1).fit(X, observe(X, truth, 0.01))

    figure, ax = panels(1)
    solutions = {"LSQR": model.estimator_.coef_, "PP-LSQR": model.coef_}
    compare(ax, truth, solutions, "Five iterations on deriv2")
    # A jump that is slightly misplaced costs much in that norm, so compare these too.
    for name, coef in solutions.items():
        print(f"{name}: largest jump {np.abs(np.diff(coef)).max():.3f}, of a true 1")
    save(figure, "piecewise_lsqr")
    return solutions


if __name__ == "__main__":
    main()
