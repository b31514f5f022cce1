"""Conjugate gradients, for any system and for least squares. They keep no basis."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy.linalg

from skreg._typing import Array, Matrix
from skreg.operators.svd import EPS
from skreg.problem.result import Iterate


def conjugate_gradients(
    pull: Callable[[], tuple[Array, float]],
    advance: Callable[[Array, float, float], None],
    most_steps: int,
) -> Iterator[tuple[Array, float]]:
    """Yield ``pull()`` before each step, so that the caller can stop.

    ``pull`` returns the preconditioned force M⁻¹f over its size, and that size, √(fᵀM⁻¹f).
    ``advance(direction, length, size)`` moves to the minimum along a direction whose
    length in the norm of M is given. Unit vectors keep all squares finite in any units.
    """
    direction, previous, length = np.zeros(1), np.inf, 0.0
    for _ in range(most_steps):
        force, size = pull()
        yield force, size
        carry, previous = size / previous, size
        direction, length = force + carry * direction, float(np.hypot(1, carry * length))
        advance(direction, length, size)


def cgls(
    matrix: Matrix,
    target: Array,
    start: Array,
    preconditioner: Matrix,
    curvature: float,
    tol: float,
    max_iter: int,
    confirm: Callable[[Array], bool] = lambda x: True,
) -> Iterate:
    """Minimize ‖Ax − b‖ over x = start + Pz, to a relative error of ``tol`` in x.

    SciPy's ``lsqr`` stops on a backward error, which on an ill-posed problem can be
    tiny far from the solution. Here the gradient is divided by the least eigenvalue
    of PᵀAᵀAP, of which ``curvature`` is an estimate; with 0, the iteration runs to
    rounding level. A P that is small in some direction hides the error there, so such
    an estimate is accepted only once ``confirm`` agrees.
    """
    # SciPy's norm is scaled, so it does not overflow.
    x, norm = start.copy(), partial(scipy.linalg.norm, check_finite=False)
    residual, target_norm = target - matrix @ x, norm(target)
    gains, steps = [], [np.inf]  # how much AP stretched each direction, and how far x moved

    def pull() -> tuple[Array, float]:
        length = norm(residual) or 1.0
        gradient = preconditioner.T @ (matrix.T @ (residual / length))
        return preconditioner @ (gradient / (norm(gradient) or 1.0)), length * norm(gradient)

    def advance(direction: Array, length: float, _: float) -> None:
        image = matrix @ direction
        step = (image / norm(image)) @ residual / norm(image)
        gains.append(norm(image) / length)
        steps.append(abs(step) * norm(direction))
        x[:] += step * direction
        residual[:] -= step * image

    for n_iter, (force, size) in enumerate(conjugate_gradients(pull, advance, max_iter + 1)):
        if norm(residual) <= EPS * target_norm:
            return Iterate(x, n_iter, True)
        curvature = min([curvature, *(gain**2 for gain in gains[-1:])])
        gains[:] = [max(gains, default=0.0)]
        if size <= 16 * EPS * gains[0] * norm(residual) or steps.pop() <= EPS * norm(x):
            return Iterate(x, n_iter, confirm(x))
        if size * norm(force) <= tol * curvature * norm(x) and confirm(x):
            return Iterate(x, n_iter, True)
        if n_iter == max_iter:
            break
    return Iterate(x, max_iter, False)
