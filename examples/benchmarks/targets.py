"""Fits with an α for each of many targets, beside RidgeCV."""

from functools import partial
from itertools import product

import numpy as np
from dense import ALPHAS, compared, regression
from sklearn.linear_model import RidgeCV
from timing import Figure, error_ratio, fit_time, peak_bytes

from skreg import TikhonovRegressor
from skreg.selection import Auto, CrossValidation


def many_targets():
    peer = RidgeCV(ALPHAS, alpha_per_target=True)
    cases = [("3000 × 500, 2000 targets", TikhonovRegressor(), 0.05)]
    yield from compared(peer, *regression(3000, 500, 2000), cases)


def memory():
    for goal, n_targets in product(("prediction", "solution"), (10_000, 30_000)):
        X, Y, _ = regression(100, 20, n_targets)
        peak = peak_bytes(partial(TikhonovRegressor(Auto(goal)).fit, X, Y)) / 1e6
        work = f"memory for 100 × 20, {n_targets} targets, {goal}"
        yield Figure(work, "y", peak, Y.nbytes / 1e6, 30, unit="MB")


def scoring():
    grid = np.logspace(-1, 4, 10)
    for n_targets in (300, 1500):
        X, Y, coef = regression(300, 50, n_targets)
        for name in ("r2", "neg_mean_absolute_error"):
            ours = TikhonovRegressor(CrossValidation(5, grid=grid, scoring=name))
            peer = RidgeCV(grid, cv=5, scoring=name)
            times = fit_time(ours, X, Y), fit_time(peer, X, Y)
            errors = error_ratio(ours.coef_, peer.coef_, coef)
            yield Figure(f"`{name}`, {n_targets} targets", "`RidgeCV(cv=5)`", *times, 3, errors)
