"""A truncated SVD with the Fair loss ignores outliers (Jacobsen 2004, §3.4.4)."""

from reporting import compare, panels, save
from scenarios import heat_with_outliers

from skreg import TSVDRegressor


def main(n=300):
    heat, spoiled = heat_with_outliers(n)
    figure, axes = panels(2)
    errors = {}
    for ax, loss in zip(axes, ["l2", "fair"], strict=True):
        model = TSVDRegressor(20, loss=loss, fit_intercept=False)
        solutions = {
            "with outliers": model.fit(heat.X, spoiled).coef_,
            "without": model.fit(heat.X, heat.y).coef_,
        }
        errors[loss] = compare(ax, heat.coef, solutions, f"20 components, {loss} loss")
    save(figure, "robust_tsvd")
    return errors


if __name__ == "__main__":
    main()
