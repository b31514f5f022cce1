"""Newton's method for a smooth loss and a diagonal quadratic penalty.

In the spectrum's coordinates the design is orthonormal, so the Hessian is well
conditioned whatever X is. It is renewed only when the steps stop shrinking fast.
"""

import numpy as np

from skreg._progress import Report
from skreg._typing import Array
from skreg.convex.problem import Optimum
from skreg.convex.sweeps import Sweeper
from skreg.operators.svd import EPS
from skreg.penalties import Penalty

_FIRST_FLOOR, _LAST_FLOOR = 1e-3, 1e-8


def newton(
    sweeper: Sweeper,
    loss: Penalty,
    ridge: Array,
    start: Array,
    tol: float,
    max_iter: int,
    report: Report,
) -> Optimum:
    """Minimize Σ weight·loss(residual) + Σ ridge·v²/2 from ``start``."""
    v, floor, previous = start, _FIRST_FLOOR, np.inf
    sums = sweeper.sums(v, loss, floor)
    units, inverse = _invert(sums.hessian, ridge)
    hessian, converged, n_iter = sums.hessian, False, 0
    # A pass over distributed rows costs far more than the Hessian that rides on it.
    always_renew = sweeper.rows is None

    while n_iter < max_iter:
        n_iter += 1
        gradient = sums.gradient + ridge * v
        step = -(inverse @ (gradient / units)) / units
        decrement = -gradient @ step
        size = sums.squared_slope + ridge @ v**2
        report(f"decrement {decrement / (size or 1.0):.1e}")
        at_rounding = np.linalg.norm(step) <= 100 * EPS * np.linalg.norm(v)
        if decrement <= tol * size or at_rounding:
            v, converged = v + step, True
            break

        renew = always_renew or decrement > 0.01 * previous
        low, high, length, previous = 0.0, 1.0, 1.0, decrement
        for _ in range(50):  # convexity lets the slope alone guide the line search
            trial = v + length * step
            sums = sweeper.sums(trial, loss, floor if renew and length == 1 else None)
            slope = (sums.gradient + ridge * trial) @ step
            if abs(slope) <= 0.3 * decrement or (slope < 0 and length == 1):
                break
            low, high = (length, high) if slope < 0 else (low, length)
            length = (low + high) / 2 if low else high / 4
        v = trial
        floor = max(floor / 10, _LAST_FLOOR) if length == 1 else min(floor * 10, 1.0)
        if length < 1:
            sums = sweeper.sums(v, loss, floor)
        if sums.hessian.size:
            hessian = sums.hessian
            units, inverse = _invert(hessian, ridge)

    def dof() -> float:
        exact = hessian if always_renew else sweeper.sums(v, loss, _LAST_FLOOR).hessian
        units, inverse = _invert(exact, ridge)
        return float(np.sum(inverse * (exact / units / units[:, None])))

    return Optimum(v, n_iter, converged, dof, "newton")


def _invert(hessian: Array, ridge: Array) -> tuple[Array, Array]:
    units = np.sqrt(np.diag(hessian) + ridge + 1e-300)
    scaled = (hessian + np.diag(ridge)) / units / units[:, None]
    return units, np.linalg.inv(scaled + 1e-14 * np.eye(len(units)))
