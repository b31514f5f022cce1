"""Tikhonov with the Fair loss, and kept non-negative (Jacobsen 2004, §3.4.6)."""

from itertools import product

from reporting import compare, panels, save
from scenarios import heat_with_outliers

from skreg import RobustPenaltyRegressor
from skreg.penalties import Fair


def main(n=300, alpha=0.01):
    heat, spoiled = heat_with_outliers(n)
    losses = {"l2": "l2", "fair": Fair(beta=1e-3)}
    figure, axes = panels(2, rows=2)
    errors = {}
    for ax, (positive, name) in zip(axes.flat, product([False, True], losses), strict=True):
        model = RobustPenaltyRegressor(
            alpha, loss=losses[name], L=2, positive=positive, fit_intercept=False
        )
        solutions = {
            "with outliers": model.fit(heat.X, spoiled).coef_,
            "without": model.fit(heat.X, heat.y).coef_,
        }
        title = f"{name} loss" + ", non-negative" * positive
        errors[name, positive] = compare(ax, heat.coef, solutions, title)
    save(figure, "robust_tikhonov")
    return errors


if __name__ == "__main__":
    main()
