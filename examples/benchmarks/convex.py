"""Robust, total-variation and non-negative fits, beside HuberRegressor and CVXPY."""

import numpy as np
from sklearn.linear_model import HuberRegressor
from timing import Figure, error_ratio, excess, fit_time, seconds

from skreg import RobustPenaltyRegressor
from skreg.datasets import make_deconvolution, make_gravity, make_heat


def huber():
    for name, condition, goal in (("independent", 1, 0.45), ("correlated", 100, 0.03)):
        rng = np.random.default_rng(0)
        rotation = np.linalg.qr(rng.normal(size=(100, 100)))[0]
        X = rng.normal(size=(50_000, 100)) * np.geomspace(1, 1 / condition, 100) @ rotation
        coef = rng.normal(size=100)
        y = X @ coef + 0.1 * rng.normal(size=len(X))
        y[:2500] += 20 * rng.normal(size=2500)
        ours = RobustPenaltyRegressor(1e-4)
        peer = HuberRegressor(max_iter=10_000)
        times = fit_time(ours, X, y), fit_time(peer, X, y)
        errors = error_ratio(ours.coef_, peer.coef_, coef)
        yield Figure(f"50 000 × 100, {name}, α given", "`HuberRegressor`", *times, goal, errors)


def beside_cvxpy(work, X, coef, options, goal):
    import cvxpy as cp

    noise = np.random.default_rng(0).normal(size=len(X))
    y = X @ coef + 0.01 * np.linalg.norm(X @ coef) * noise / np.linalg.norm(noise)
    model = RobustPenaltyRegressor(loss="l2", fit_intercept=False, **options)
    choosing = fit_time(model, X, y)
    ours = fit_time(model.set_params(alpha=model.alpha_), X, y)

    w = cp.Variable(X.shape[1])
    is_tv = "penalty" in options
    penalty = cp.norm1(cp.diff(w)) if is_tv else cp.sum_squares(cp.diff(w, 2)) / 2
    objective = cp.sum_squares(X @ w - y) / 2 + model.alpha_ * penalty
    # Clarabel, because CVXPY's default for these problems stops short of this accuracy.
    tight = {"solver": "CLARABEL", "tol_gap_abs": 1e-12}
    constraints = [] if is_tv else [w >= 0]
    peer = seconds(lambda: cp.Problem(cp.Minimize(objective), constraints).solve(**tight))[0]
    theirs = objective.value
    w.value = model.coef_
    yield Figure(f"{work}, α given", "Clarabel", ours, peer, goal, excess(objective.value, theirs))
    yield Figure("the same, α chosen", "α given", choosing, ours, 13)


def nonsmooth(n=1000):
    steps = np.repeat([0, 1, 0.4, 0.9, 0], n // 5)
    heat = make_heat(n)
    variation = {"penalty": "l1", "L": 1}
    positive = {"positive": True, "L": 2}
    blur = make_deconvolution(n).X
    yield from beside_cvxpy(
        "total variation, gravity(1000)", make_gravity(n).X, steps, variation, 0.2
    )
    yield from beside_cvxpy("non-negative, heat(1000)", heat.X, heat.coef, positive, 0.3)
    yield from beside_cvxpy("total variation, 9-point blur", blur, steps, variation, 1.8)
    yield from beside_cvxpy("non-negative, 9-point blur", blur, heat.coef, positive, 2.7)
