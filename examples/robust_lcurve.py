"""The Fair loss has an L-curve too, with a useful corner (Jacobsen 2004, §3.4.7)."""

import numpy as np
from reporting import compare, panels, relative_error, save
from scenarios import heat_with_outliers

from skreg import RobustPenaltyRegressor, regularization_path
from skreg.penalties import Fair
from skreg.plot import LCurveDisplay


def main(n=300, n_alphas=49):
    heat, spoiled = heat_with_outliers(n)
    loss = Fair(beta=1e-3)
    model = RobustPenaltyRegressor("lcurve", loss=loss, fit_intercept=False)
    model.fit(heat.X, spoiled)

    # The thesis plots the two terms of the objective, over this range of α.
    alphas = np.geomspace(1e-12, 1, n_alphas)
    path = regularization_path(model, heat.X, spoiled, alphas)
    best = relative_error(path, heat.coef).argmin()
    print(f"The corner is at α = {model.alpha_:.2g}; the best α is {alphas[best]:.2g}.")

    def terms(coef):
        misfit = loss.value(coef @ heat.X.T - spoiled).sum(axis=-1)
        return misfit, np.sum(coef**2, axis=-1)

    figure, (left, right) = panels(2)
    LCurveDisplay(*terms(path), terms(model.coef_), label="corner").plot(left)
    left.plot(*terms(path[best]), "kx", label="best α", zorder=4)
    left.set(title="L-curve", xlabel="Fair loss", ylabel="squared solution norm")
    left.legend(fontsize="small")
    solutions = {"corner": model.coef_, "best α": path[best]}
    errors = compare(right, heat.coef, solutions, "Heat with three outliers")
    save(figure, "robust_lcurve")
    return errors


if __name__ == "__main__":
    main()
