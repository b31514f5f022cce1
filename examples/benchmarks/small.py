"""Fits of 200 × 10, which a grid search repeats thousands of times, beside scikit-learn's."""

import numpy as np
from sklearn.linear_model import HuberRegressor, Ridge, RidgeCV
from timing import header, row, run, seconds

from skreg import RobustPenaltyRegressor, TikhonovRegressor

PAIRS = (
    (TikhonovRegressor(), RidgeCV()),
    (RobustPenaltyRegressor(), HuberRegressor()),
    (RobustPenaltyRegressor(1.0), HuberRegressor()),
    (TikhonovRegressor(1.0, positive=True), Ridge(positive=True)),
)


def draw(outliers):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 10))
    y = X @ rng.normal(size=10) + rng.normal(size=200)
    y[:outliers] += 20 * rng.normal(size=outliers)
    return X, y


def timed(model, X, y):
    return seconds(lambda: model.fit(X, y), budget=1.0)[0]


def small():
    header("model", "peer", "outliers", "skreg, ms", "over the peer")
    for ours, peer in PAIRS:
        for outliers in (0, 10):
            X, y = draw(outliers)
            our_time, peer_time = timed(ours, X, y), timed(peer, X, y)
            row(ours, peer, outliers, 1000 * our_time, our_time / peer_time)


if __name__ == "__main__":
    run(small)
