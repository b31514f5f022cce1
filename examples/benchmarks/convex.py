"""Robust, total-variation and non-negative fits, beside HuberRegressor and CVXPY."""

import numpy as np
from sklearn.linear_model import HuberRegressor
from timing import header, row, run, seconds

from skreg import RobustPenaltyRegressor
from skreg.datasets import make_deconvolution, make_gravity, make_heat


def huber():
    header("features", "skreg, s", "HuberRegressor, s", "speed-up", "error ratio")
    for name, condition in (("independent", 1), ("correlated", 100)):
        rng = np.random.default_rng(0)
        rotation = np.linalg.qr(rng.normal(size=(100, 100)))[0]
        X = rng.normal(size=(50_000, 100)) * np.geomspace(1, 1 / condition, 100) @ rotation
        coef = rng.normal(size=100)
        y = X @ coef + 0.1 * rng.normal(size=len(X))
        y[:2500] += 20 * rng.normal(size=2500)
        ours, peer = RobustPenaltyRegressor(1e-4), HuberRegressor(max_iter=10_000)
        our_time, peer_time = (seconds(lambda m=m, X=X, y=y: m.fit(X, y))[0] for m in (ours, peer))
        errors = np.linalg.norm(ours.coef_ - coef) / np.linalg.norm(peer.coef_ - coef)
        row(name, our_time, peer_time, peer_time / our_time, errors)


def beside_cvxpy(name, X, coef, options):
    import cvxpy as cp

    noise = np.random.default_rng(0).normal(size=len(X))
    y = X @ coef + 0.01 * np.linalg.norm(X @ coef) * noise / np.linalg.norm(noise)
    model = RobustPenaltyRegressor(loss="l2", fit_intercept=False, **options)
    choosing = seconds(lambda: model.fit(X, y))[0]
    alpha = model.alpha_
    ours = seconds(lambda: model.set_params(alpha=alpha).fit(X, y))[0]

    w = cp.Variable(X.shape[1])
    is_tv = "penalty" in options
    penalty = cp.norm1(cp.diff(w)) if is_tv else cp.sum_squares(cp.diff(w, 2)) / 2
    objective = cp.sum_squares(X @ w - y) / 2 + alpha * penalty
    # Clarabel, because CVXPY's default for these problems stops short of this accuracy.
    tight = {"solver": "CLARABEL", "tol_gap_abs": 1e-12}
    peer = seconds(
        lambda: cp.Problem(cp.Minimize(objective), [] if is_tv else [w >= 0]).solve(**tight)
    )[0]
    theirs, w.value = objective.value, model.coef_
    row(name, ours, peer, peer / ours, f"{objective.value / theirs - 1:+.0e}", choosing / ours)


def nonsmooth():
    print()
    header("n = 1000", "skreg, s", "CVXPY, s", "speed-up", "objective gap", "choosing α, in fits")
    steps = np.repeat([0, 1, 0.4, 0.9, 0], 200)
    heat = make_heat(1000)
    operators = {
        "heat": heat.X,
        "gravity": make_gravity(1000).X,
        "9-point blur": make_deconvolution(1000).X,
    }
    for name, X in operators.items():
        beside_cvxpy(f"total variation, {name}", X, steps, {"penalty": "l1", "L": 1})
        beside_cvxpy(f"non-negative, {name}", X, heat.coef, {"positive": True, "L": 2})


if __name__ == "__main__":
    run(huber, nonsmooth)
