"""The lasso on 500 × 2000, beside scikit-learn's Lasso and LassoCV."""

import numpy as np
from sklearn.linear_model import Lasso, LassoCV
from timing import header, row, run, seconds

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


def timed(model, X, y):
    return seconds(lambda: model.fit(X, y))[0]


def given():
    header("non-zeros, noise, correlation", "α/α_max", "skreg, s", "over Lasso", "difference")
    for case in CASES:
        X, y, _ = draw(*case)
        for share in (0.1, 0.01):
            alpha = share * np.abs(X.T @ (y - y.mean())).max()
            ours = RobustPenaltyRegressor(alpha, loss="l2", penalty="l1")
            peer = Lasso(alpha / len(y), tol=1e-8, max_iter=100_000)
            our_time, peer_time = timed(ours, X, y), timed(peer, X, y)
            difference = np.linalg.norm(ours.coef_ - peer.coef_) / np.linalg.norm(peer.coef_)
            row(case, share, our_time, our_time / peer_time, difference)


def rule():
    header("non-zeros, noise, correlation", "skreg, s", "over LassoCV", "error ratio")
    for case in CASES:
        X, y, coef = draw(*case)
        ours, peer = RobustPenaltyRegressor(loss="l2", penalty="l1"), LassoCV()
        our_time, peer_time = timed(ours, X, y), timed(peer, X, y)
        errors = np.linalg.norm(ours.coef_ - coef) / np.linalg.norm(peer.coef_ - coef)
        row(case, our_time, our_time / peer_time, errors)


if __name__ == "__main__":
    run(given, rule)
