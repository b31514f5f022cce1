"""How often the 95 % intervals hold the truth."""

import numpy as np
from problems import classical
from timing import header, row

from skreg import GeneralFormTikhonov, TikhonovRegressor


def covered(estimate, std, truth):
    return f"{100 * np.mean(np.abs(estimate - truth) < 1.96 * std):.1f} %"


def regression(rng):
    header("regression", "predictions", "coefficients")
    for n_rows, n_features in ((200, 20), (50, 20), (50, 200)):
        X = np.cumsum(rng.normal(size=(n_rows + 500, n_features)), axis=1) / np.sqrt(n_features)
        coef = rng.normal(size=(n_features, 400))
        Y = X @ coef + rng.normal(size=(len(X), 400))
        model = TikhonovRegressor(store_covariance=True).fit(X[:n_rows], Y[:n_rows])
        predictions = covered(*model.predict(X[n_rows:], return_std=True), Y[n_rows:])
        row(f"{n_rows} × {n_features}", predictions, covered(model.coef_, model.coef_std_, coef.T))


def inverse_problems(rng):
    header(
        "coefficients, n = 200, 1 % noise",
        "`L=0`",
        "half-width / error",
        "`L=1`",
        "half-width / error",
    )
    for name, (X, coef) in classical(200).items():
        exact, cells = X @ coef, []
        Y = exact[:, None] + 0.01 * np.sqrt(np.mean(exact**2)) * rng.normal(size=(200, 200))
        for order in (0, 1):
            model = GeneralFormTikhonov(L=order, fit_intercept=False, store_covariance=True).fit(
                X, Y
            )
            widths = np.linalg.norm(1.96 * model.coef_std_, axis=1) / np.linalg.norm(
                model.coef_ - coef, axis=1
            )
            cells += [covered(model.coef_, model.coef_std_, coef), f"{np.median(widths):.1f}"]
        row(name, *cells)


if __name__ == "__main__":
    regression(np.random.default_rng(0))
    print()
    inverse_problems(np.random.default_rng(0))
