"""How often the 95 % intervals hold the truth."""

import numpy as np
from problems import classical, non_negative, non_smooth
from timing import header, row

from skreg import (
    GeneralFormTikhonov,
    RobustPenaltyRegressor,
    TikhonovRegressor,
    sample_solutions,
)


def covered(estimate, std, truth):
    return f"{100 * np.mean(np.abs(estimate - truth) < 1.96 * std):.1f} %"


def regression_intervals():
    rng = np.random.default_rng(0)
    header("regression", "predictions", "coefficients")
    for n_rows, n_features in ((200, 20), (50, 20), (50, 200)):
        X = np.cumsum(rng.normal(size=(n_rows + 500, n_features)), axis=1) / np.sqrt(n_features)
        coef = rng.normal(size=(n_features, 200))
        Y = X @ coef + rng.normal(size=(len(X), 200))
        model = TikhonovRegressor(store_covariance=True).fit(X[:n_rows], Y[:n_rows])
        predictions = covered(*model.predict(X[n_rows:], return_std=True), Y[n_rows:])
        row(f"{n_rows} × {n_features}", predictions, covered(model.coef_, model.coef_std_, coef.T))


def inverse_intervals():
    rng = np.random.default_rng(0)
    header(
        "coefficients, n = 200, 1 % noise",
        "`L=0`",
        "half-width / error",
        "`L=1`",
        "half-width / error",
    )
    for name, (X, coef) in classical(200).items():
        exact, cells = X @ coef, []
        Y = exact[:, None] + 0.01 * np.sqrt(np.mean(exact**2)) * rng.normal(size=(200, 60))
        for order in (0, 1):
            model = GeneralFormTikhonov(L=order, fit_intercept=False, store_covariance=True).fit(
                X, Y
            )
            widths = np.linalg.norm(1.96 * model.coef_std_, axis=1) / np.linalg.norm(
                model.coef_ - coef, axis=1
            )
            cells += [covered(model.coef_, model.coef_std_, coef), f"{np.median(widths):.1f}"]
        row(name, *cells)


def sampled(model, X, coef, level, rng, count=3):
    """Coverage and half-width over error, where the solution is not near zero."""
    exact, matters, shares, widths = X @ coef, np.abs(coef) > 0.1 * np.abs(coef).max(), [], []
    for _ in range(count):
        y = exact + level * np.sqrt(np.mean(exact**2)) * rng.normal(size=len(exact))
        if getattr(model, "loss", "l2") != "l2":
            y[rng.choice(len(y), len(y) // 20)] += np.abs(exact).max()
        samples = sample_solutions(model.fit(X, y), X, y, 100, rng)
        low, high = np.percentile(samples, [2.5, 97.5], axis=0)
        shares.append(np.mean(((low <= coef) & (coef <= high))[matters]))
        widths.append(np.linalg.norm(high - low) / 2 / np.linalg.norm(model.coef_ - coef))
    return np.mean(shares), np.median(widths)


def sample_intervals():
    rng, plain = np.random.default_rng(0), {"fit_intercept": False}
    suites = {
        f"non-negative, `L={order}`": [
            (GeneralFormTikhonov(L=order, positive=True, **plain), kernel(1), coef, 0.01)
            for kernel, coef in non_negative(50).values()
        ]
        for order in (0, 2)
    }
    suites["total variation and ℓ1"] = [
        (RobustPenaltyRegressor(loss="l2", penalty="l1", L=L, **plain), X, coef, 0.05)
        for X, coef, L in non_smooth(100, 8).values()
    ]
    suites["Huber's loss, 5 % outliers"] = [
        (RobustPenaltyRegressor(**plain), X, coef, 0.01) for X, coef in classical(100).values()
    ]
    header("fit", "mean coverage", "on the worst problem", "half-width / error")
    for name, cases in suites.items():
        shares, widths = np.transpose([sampled(*case, rng) for case in cases])
        row(name, f"{shares.mean():.0%}", f"{shares.min():.0%}", f"{np.median(widths):.1f}")
