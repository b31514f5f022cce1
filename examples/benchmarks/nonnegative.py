"""Non-negative fits: a map of decays with thousands of pixels, and a T1–T2 spectrum.

The second needs the folder of the measured data: ``python nonnegative.py relaxation FOLDER``.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from scipy.optimize import nnls
from timing import header, row, run, seconds

from skreg import SelectionWarning, TikhonovRegressor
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


def pixels(alpha=1e-3):
    X, Y, coef = draw(4000)

    def loop():
        stack = np.vstack([X, np.sqrt(alpha) * np.eye(len(TIMES))])
        return np.array([nnls(stack, y)[0] for y in np.vstack([Y, 0 * coef.T]).T])

    peer, exact = seconds(loop)
    header("alpha", "seconds", "over the loop", "difference from it", "error")
    for parameter in (alpha, "auto"):
        model = TikhonovRegressor(parameter, positive=True, fit_intercept=False)
        ours, _ = seconds(lambda model=model: model.fit(X, Y))
        gaps = (np.linalg.norm(model.coef_ - w) / np.linalg.norm(w) for w in (exact, coef))
        row(parameter, ours, ours / peer, *gaps)


def relaxation(n=50):
    if not Path(sys.argv[-1]).is_dir():
        return
    data = np.load(Path(sys.argv[-1]) / "nmr_t1t2.npz")
    first = 1 - 2 * np.exp(-data["t1_ms"][:, None] / np.geomspace(0.1, 1e4, n))
    second = np.exp(-data["t2_ms"][:, None] / np.geomspace(0.1, 1e3, n))
    X, y = Kronecker(first, second), data["real"].ravel()
    header("alpha", "seconds", "objective", "relative duality gap")
    for parameter in (1.0, "auto"):
        model = TikhonovRegressor(parameter, positive=True, fit_intercept=False)
        ours, _ = seconds(lambda model=model: model.fit(X, y))
        residual, alpha = y - X @ model.coef_, model.alpha_
        objective = residual @ residual + alpha * model.coef_ @ model.coef_
        bound = residual @ (2 * y - residual) - np.sum(np.maximum(X.T @ residual, 0) ** 2) / alpha
        row(alpha, ours, f"{objective:.6g}", 1 - bound / objective)


if __name__ == "__main__":
    warnings.simplefilter("ignore", SelectionWarning)
    run(pixels, relaxation)
