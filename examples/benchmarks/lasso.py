"""The lasso beside scikit-learn's, and the spikes of a calcium trace beside L-BFGS-B."""

import numpy as np
from command import measured
from scipy import optimize, signal, sparse
from sklearn.linear_model import Lasso, LassoCV
from timing import Figure, difference, error_ratio, excess, fit_time, fit_times, seconds

from skreg import RobustPenaltyRegressor

# The number of non-zero coefficients, the noise, and the correlation of neighbouring columns.
CASES = ((20, 1.0, 0.0), (50, 0.5, 0.0), (20, 1.0, 0.8))


def draw(count, noise, correlation):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(500, 2000))
    for j in range(1, 2000):
        X[:, j] = correlation * X[:, j - 1] + np.sqrt(1 - correlation**2) * X[:, j]
    coef = np.zeros(2000)
    coef[rng.choice(2000, count, replace=False)] = rng.normal(size=count)
    return X, X @ coef + noise * rng.normal(size=500), coef


def lasso():
    for count, noise, correlation in CASES:
        X, y, coef = draw(count, noise, correlation)
        ours = RobustPenaltyRegressor(loss="l2", penalty="l1")
        peer = LassoCV()
        times = fit_time(ours, X, y), fit_time(peer, X, y)
        work = f"500 × 2000, {count} non-zeros, correlation {correlation}"
        yield Figure(work, "`LassoCV`", *times, 0.35, error_ratio(ours.coef_, peer.coef_, coef))
        for share, goal in ((0.1, 2.0), (0.01, 1.4)):
            alpha = share * np.abs(X.T @ (y - y.mean())).max()
            peer = Lasso(alpha / len(y), tol=1e-8, max_iter=100_000)
            times = fit_times(ours.set_params(alpha=alpha), peer, X, y)
            gap = difference(ours.coef_, peer.coef_)
            yield Figure(f"the same at {share} α_max", "`Lasso`", *times, goal, gap)


def trace(folder, n_frames=7200):
    """The matrix of a spike's response, and a trace at 30 frames a second."""
    rng = np.random.default_rng(0)
    feedback = [1, -1.36, 0.4]
    y = signal.lfilter([0.5], feedback, rng.random(n_frames) < 0.02) + rng.normal(0, 0.1, n_frames)
    for path in measured(folder, "calcium.npz"):
        data = np.load(path)
        feedback = np.append(1, -data["ar_0"])
        y = np.add.reduceat(data["dff_0"].astype(float), np.arange(0, 2 * n_frames, 2)) / 2
        y -= np.quantile(y, 0.15)
    response = signal.lfilter([1], feedback, signal.unit_impulse(300))
    response = response[response > response.max() / 100] / response.max()
    lags = -np.arange(len(response))
    return sparse.diags_array(response, offsets=lags, shape=(n_frames,) * 2, format="csr"), y


def calcium(folder):
    X, y = trace(folder)
    model = RobustPenaltyRegressor(loss="l2", penalty="l1", positive=True, fit_intercept=False)
    ours = fit_time(model, X, y)
    transpose = X.T.tocsr()

    def objective(w):
        residual = X @ w - y
        return np.sum(residual**2) / 2 + model.alpha_ * w.sum(), transpose @ residual + model.alpha_

    options = {"jac": True, "method": "L-BFGS-B", "bounds": optimize.Bounds(0, np.inf)}
    peer, found = seconds(lambda: optimize.minimize(objective, 0 * y, **options))
    gap = excess(objective(model.coef_)[0], found.fun)
    yield Figure("7200 frames, non-negative lasso", "L-BFGS-B at one α", ours, peer, 10, gap)
