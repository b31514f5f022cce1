"""Fits of 200 × 10, which a grid search repeats thousands of times, beside scikit-learn's."""

import numpy as np
from sklearn.linear_model import HuberRegressor, Ridge, RidgeCV
from timing import Figure, error_ratio, fit_times

from skreg import RobustPenaltyRegressor, TikhonovRegressor

# The work, the number of outliers, the two models and the goal.
CASES = (
    ("200 × 10", 0, TikhonovRegressor(), RidgeCV(), 1.3),
    ("the same, robust", 0, RobustPenaltyRegressor(), HuberRegressor(), 1.5),
    ("the same with 10 outliers", 10, RobustPenaltyRegressor(), HuberRegressor(), 1.5),
    ("positive, α given", 0, TikhonovRegressor(1.0, positive=True), Ridge(positive=True), 1.5),
)


def draw(outliers):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 10))
    coef = rng.normal(size=10)
    y = X @ coef + rng.normal(size=200)
    y[:outliers] += 20 * rng.normal(size=outliers)
    return X, y, coef


def small():
    for work, outliers, ours, peer, goal in CASES:
        X, y, coef = draw(outliers)
        times = fit_times(ours, peer, X, y)
        errors = error_ratio(ours.coef_, peer.coef_, coef)
        yield Figure(work, f"`{type(peer).__name__}`", *times, goal, errors)
