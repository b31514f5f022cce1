"""Smoothing and total variation of long signals, beside SciPy, whittaker-eilers and CVXPY."""

from functools import partial

import numpy as np
from scipy import linalg, sparse
from timing import Figure, difference, error_ratio, excess, fit_time, in_turns, peak_bytes, seconds

from skreg import GeneralFormTikhonov, RobustPenaltyRegressor

N = 20_000


def waves(n, cycles=20):
    t = np.linspace(0, 1, n)
    signal = np.sin(2 * np.pi * cycles * t**2) + t
    return signal + np.random.default_rng(0).normal(0, 0.3, n), signal


def timed(model, y):
    """The time of a fit, and the fitted signal."""
    X = sparse.identity(len(y), format="csr")
    return fit_time(model, X, y), model.predict(X)


def by_scipy(y, alpha):
    n = len(y)
    L = sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], (n - 2, n), format="csr")
    matrix = sparse.identity(n) + alpha * (L.T @ L)
    bands = [np.pad(matrix.diagonal(k), (0, k)) for k in range(3)]
    return linalg.solveh_banded(bands, y, lower=True)


def by_whittaker_eilers(y):
    from whittaker_eilers import WhittakerSmoother

    smoother = WhittakerSmoother(lmbda=1.0, order=2, data_length=len(y))
    return np.array(smoother.smooth_optimal(y.tolist()).get_optimal().get_smoothed())


def by_cvxpy(y, alpha):
    import cvxpy as cp

    w = cp.Variable(len(y))
    objective = cp.sum_squares(w - y) / 2 + alpha * cp.norm1(cp.diff(w))
    cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
    return w.value


def smoothing():
    for cycles in (20, 200):
        y, signal = waves(N, cycles)
        our_time, ours = timed(GeneralFormTikhonov(L=2), y)
        peer_time, peer = seconds(partial(by_whittaker_eilers, y))
        work = f"20 000 points, {cycles} cycles"
        errors = error_ratio(ours, peer, signal)
        yield Figure(work, "`smooth_optimal`", our_time, peer_time, 0.2, errors)
    our_time, ours = timed(GeneralFormTikhonov(1e6, L=2), y)
    peer_time, peer = seconds(partial(by_scipy, y, 1e6))
    gap = difference(ours, peer)
    yield Figure("the same, α given", "`solveh_banded`", our_time, peer_time, 4, gap)


def long_signal():
    def fit(n):
        X = sparse.identity(n, format="csr")
        return partial(GeneralFormTikhonov(L=2).fit, X, waves(n, n // 1000)[0])

    fits = fit(1_000_000), fit(100_000)
    times = in_turns(*fits, budget=4.0)
    yield Figure("a million points", "100 000 points", *times, 12)
    peaks = [peak_bytes(each) / 1e6 for each in fits]
    yield Figure("their memory", "100 000 points", *peaks, 10.5, unit="MB")


def steps():
    rng = np.random.default_rng(0)
    signal = rng.normal(size=41)[np.searchsorted(np.sort(rng.uniform(0, N, 40)), np.arange(N))]
    y = signal + rng.normal(0, 0.3, N)
    for alpha, goal in ((1.0, 0.03), (100.0, 0.03), ("auto", 0.3)):
        model = RobustPenaltyRegressor(alpha, loss="l2", penalty="l1", L=1)
        our_time, ours = timed(model, y)
        peer_time, peer = seconds(partial(by_cvxpy, y, model.alpha_))
        objectives = [
            np.sum((w - y) ** 2) / 2 + model.alpha_ * np.abs(np.diff(w)).sum() for w in (ours, peer)
        ]
        work = f"total variation, 20 000 points, α = {alpha}"
        yield Figure(work, "Clarabel", our_time, peer_time, goal, excess(*objectives))
