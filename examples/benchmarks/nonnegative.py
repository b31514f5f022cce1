"""Non-negative fits: a map of decays with thousands of pixels, and a T1–T2 spectrum."""

import numpy as np
from command import measured
from scipy.optimize import nnls
from timing import Figure, difference, error_ratio, fit_time, in_turns

from skreg import TikhonovRegressor
from skreg.operators import Kronecker

ECHOES, TIMES = 10.0 * np.arange(1, 33), np.geomspace(10, 2000, 40)


def draw(n_pixels, noise=0.005):
    """Each pixel decays with a short and a long relaxation time, in its own proportions."""
    rng = np.random.default_rng(0)
    X = np.exp(-ECHOES[:, None] / TIMES)
    centres = np.log([[20], [80]]) + 0.15 * rng.normal(size=(2, n_pixels))
    peaks = np.exp(-0.5 * ((np.log(TIMES)[:, None, None] - centres) / 0.25) ** 2)
    share = rng.uniform(0.05, 0.3, n_pixels)
    coef = np.sum(peaks / peaks.sum(axis=0) * [share, 1 - share], axis=1)
    return X, X @ coef + noise * rng.normal(size=(len(X), n_pixels)), coef.T


def decays(alpha=1e-3):
    X, Y, coef = draw(2000)

    def loop():
        stack = np.vstack([X, np.sqrt(alpha) * np.eye(len(TIMES))])
        return np.array([nnls(stack, y)[0] for y in np.vstack([Y, 0 * coef.T]).T])

    exact = loop()
    given = TikhonovRegressor(alpha, positive=True, fit_intercept=False)
    model = TikhonovRegressor(positive=True, fit_intercept=False)
    quick, ours, peer = in_turns(lambda: given.fit(X, Y), lambda: model.fit(X, Y), loop)
    gap = difference(given.coef_, exact)
    yield Figure("2000 decays, 32 × 40, α given", "a loop of `nnls`", quick, peer, 0.35, gap)
    errors = error_ratio(model.coef_, exact, coef)
    yield Figure("the same, α chosen for each", "a loop of `nnls`", ours, peer, 3, errors)


def relaxation(folder, n=50):
    for path in measured(folder, "nmr_t1t2.npz"):
        data = np.load(path)
        first = 1 - 2 * np.exp(-data["t1_ms"][:, None] / np.geomspace(0.1, 1e4, n))
        second = np.exp(-data["t2_ms"][:, None] / np.geomspace(0.1, 1e3, n))
        X = Kronecker(first, second)
        y = data["real"].ravel()
        model = TikhonovRegressor(1.0, positive=True, fit_intercept=False)
        given = fit_time(model, X, y)
        choosing = fit_time(model.set_params(alpha="auto"), X, y)
        residual = y - X @ model.coef_
        objective = residual @ residual + model.alpha_ * model.coef_ @ model.coef_
        pull = np.maximum(X.T @ residual, 0)
        bound = residual @ (2 * y - residual) - pull @ pull / model.alpha_
        gap = f"duality gap {abs(1 - bound / objective):.0e}"
        yield Figure("a measured 50 × 50 T1–T2 map", "α given", choosing, given, 6, gap)
