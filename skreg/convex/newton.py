"""Newton's method with a line search, for a smooth objective without constraints."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skreg._progress import Report
from skreg._typing import Array
from skreg.operators.svd import EPS
from skreg.problem.result import Iterate
from skreg.settings import TOL

# A loss has no curvature on its outliers. It gets this share of f′(z)/z, less and less.
_FIRST_FLOOR = 1e-3
_LAST_FLOOR = 1e-8
# A step is taken once the slope along it has shrunk to this share: Wolfe's condition,
# between the usual 0.1 of exact methods and 0.9 of quasi-Newton ones.
_FLATTER = 0.3
# How much faster than in Newton's model the slope may grow along a step; a judgement.
SLOPE_GROWTH = 1.3
# An old Hessian is kept while each step still gains a digit in x.
_FAST = 0.01


class Curvature(NamedTuple):
    """A factored Hessian, and the degrees of freedom that it implies."""

    solve: Callable[[Array], Array]
    dof: Callable[[], float]


class Expansion(NamedTuple):
    """An objective around one point. ``size`` is the scale for its decrease."""

    gradient: Array
    size: float
    curvature: Curvature | None


def newton(
    expand: Callable[[Array, float | None], Expansion],
    start: Array,
    tol: float,
    max_iter: int,
    report: Report,
    always_renew: bool = False,
) -> Iterate:
    """Minimize from ``start``. ``expand(x, floor)`` adds the curvature unless floor is None.

    Four digits more than ``tol`` cost at most one more step, and so are taken.
    """
    x = start
    floor = _FIRST_FLOOR
    previous = np.inf
    here = expand(x, floor)
    curvature = here.curvature
    converged = False
    n_iter = 0
    while n_iter < max_iter:
        assert curvature is not None
        n_iter += 1
        step = -curvature.solve(here.gradient)
        decrement = float(-here.gradient @ step)
        report(f"decrement {decrement / (here.size or 1.0):.1e}")
        is_rounding = np.linalg.norm(step) <= 100 * EPS * np.linalg.norm(x)
        if decrement <= tol * TOL.pilot * here.size or is_rounding:
            x = x + step
            converged = True
            break
        renew = always_renew or decrement > _FAST * previous
        low = 0.0
        high = 1.0
        length = 1.0
        previous = decrement
        for _ in range(50):  # convexity lets the slope alone guide the line search
            trial = x + length * step
            here = expand(trial, floor if renew and length == 1 else None)
            slope = here.gradient @ step
            if abs(slope) <= _FLATTER * decrement or (slope < 0 and length == 1):
                break
            low, high = (length, high) if slope < 0 else (low, length)
            length = (low + high) / 2 if low else high / 4
        x = trial
        floor = max(floor / 10, _LAST_FLOOR) if length == 1 else min(floor * 10, 1.0)
        if length < 1:
            here = expand(x, floor)
        curvature = here.curvature or curvature

    def dof() -> float:
        final = curvature if always_renew else expand(x, _LAST_FLOOR).curvature
        assert final is not None
        return final.dof()

    return Iterate(x, n_iter, converged, dof, "newton")
