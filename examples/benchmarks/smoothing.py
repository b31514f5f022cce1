"""Smoothing and total variation of long signals, beside SciPy, whittaker-eilers and CVXPY."""

from functools import partial

import cvxpy as cp
import numpy as np
from scipy import linalg, sparse
from timing import header, peak_bytes, row, run, seconds
from whittaker_eilers import WhittakerSmoother

from skreg import GeneralFormTikhonov, RobustPenaltyRegressor

N, BUDGET = 20_000, 1.0


def waves(n, cycles=20):
    t = np.linspace(0, 1, n)
    signal = np.sin(2 * np.pi * cycles * t**2) + t
    return signal + np.random.default_rng(0).normal(0, 0.3, n), signal


def steps(n):
    rng = np.random.default_rng(0)
    signal = rng.normal(size=41)[np.searchsorted(np.sort(rng.uniform(0, n, 40)), np.arange(n))]
    return signal + rng.normal(0, 0.3, n), signal


def timed(model, y):
    """The time of a fit, and the fitted signal."""
    X = sparse.identity(len(y), format="csr")
    return seconds(lambda: model.fit(X, y), BUDGET)[0], model.predict(X)


def distance(found, wanted):
    return np.linalg.norm(found - wanted) / np.linalg.norm(wanted)


def by_scipy(y, alpha):
    n = len(y)
    L = sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], (n - 2, n), format="csr")
    matrix = sparse.identity(n) + alpha * (L.T @ L)
    bands = [np.pad(matrix.diagonal(k), (0, k)) for k in range(3)]
    return linalg.solveh_banded(bands, y, lower=True)


def by_whittaker_eilers(y):
    smoother = WhittakerSmoother(lmbda=1.0, order=2, data_length=len(y))
    return np.array(smoother.smooth_optimal(y.tolist()).get_optimal().get_smoothed())


def by_cvxpy(y, alpha, **options):
    w = cp.Variable(len(y))
    objective = cp.sum_squares(w - y) / 2 + alpha * cp.norm1(cp.diff(w))
    cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL, **options)
    return w.value


def total_variation(alpha="auto"):
    return RobustPenaltyRegressor(alpha, loss="l2", penalty="l1", L=1)


def given():
    header("α", "skreg, s", "over solveh_banded", "difference")
    y = waves(N)[0]
    for alpha in (1e2, 1e6, 1e10):
        our_time, ours = timed(GeneralFormTikhonov(alpha, L=2), y)
        peer_time, peer = seconds(partial(by_scipy, y, alpha), BUDGET)
        row(alpha, our_time, our_time / peer_time, distance(ours, peer))


def rule():
    header("cycles", "skreg, s", "over smooth_optimal", "error ratio")
    for cycles in (20, 200):
        y, signal = waves(N, cycles)
        our_time, ours = timed(GeneralFormTikhonov(L=2), y)
        peer_time, peer = seconds(partial(by_whittaker_eilers, y), BUDGET)
        row(cycles, our_time, our_time / peer_time, distance(ours, signal) / distance(peer, signal))


def edges():
    header("α", "skreg, s", "over CVXPY", "distance to the optimum", "CVXPY's", "the rule, in fits")
    y, model = steps(N)[0], total_variation()
    rule_time = timed(model, y)[0]
    for alpha in (1.0, float(model.alpha_), 100.0):
        our_time, ours = timed(total_variation(alpha), y)
        peer_time, peer = seconds(partial(by_cvxpy, y, alpha), BUDGET)
        best = by_cvxpy(y, alpha, tol_gap_abs=1e-12, tol_gap_rel=1e-12)
        distances = distance(ours, best), distance(peer, best)
        row(alpha, our_time, our_time / peer_time, *distances, rule_time / our_time)


def growth():
    def fit(alpha, n):
        X, y = sparse.identity(n, format="csr"), waves(n, n // 1000)[0]
        return partial(GeneralFormTikhonov(alpha, L=2).fit, X, y)

    header("cost", "100 000 points", "a million", "ratio")
    for name, cost in (
        ("given α, s", lambda n: seconds(fit(1e6, n), BUDGET)[0]),
        ("given α, MB", lambda n: peak_bytes(fit(1e6, n)) / 1e6),
        ("default rule, s", lambda n: seconds(fit("auto", n), BUDGET)[0]),
    ):
        short, long = cost(100_000), cost(1_000_000)
        row(name, short, long, long / short)


if __name__ == "__main__":
    run(given, rule, edges, growth)
