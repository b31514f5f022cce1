"""Preconditioned conjugate gradients for least squares, which keeps no basis."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.linalg

from skreg._typing import Array, Matrix
from skreg.operators.svd import EPS


@dataclass(frozen=True)
class Solution:
    """A solver's last iterate, and whether it met the tolerance."""

    x: Array
    n_iter: int
    converged: bool


def cgls(
    matrix: Matrix,
    target: Array,
    start: Array,
    preconditioner: Matrix,
    curvature: float,
    tol: float,
    max_iter: int,
    confirm: Callable[[Array], bool] = lambda x: True,
) -> Solution:
    """Minimize ‖Ax − b‖ over x = start + Pz, to a relative error of ``tol`` in x.

    SciPy's ``lsqr`` stops on a backward error, which on an ill-posed problem can be
    tiny far from the solution. Here the gradient is divided by the least eigenvalue
    of PᵀAᵀAP, of which ``curvature`` is an estimate; with 0, the iteration runs to
    rounding level. A P that is small in some direction hides the error there, so such
    an estimate is accepted only once ``confirm`` agrees.
    """
    # SciPy's norm is scaled, so it does not overflow.
    x, norm = start.copy(), partial(scipy.linalg.norm, check_finite=False)
    residual = target - matrix @ x
    direction, previous, largest = np.zeros(len(x)), 1.0, 0.0
    small_direction = np.zeros(preconditioner.shape[1])
    target_norm = norm(target)
    for n_iter in range(max_iter + 1):
        residual_norm = norm(residual)
        if residual_norm <= EPS * target_norm:
            return Solution(x, n_iter, True)
        # Dividing by the residual's norm keeps squares finite in any units.
        gradient = preconditioner.T @ (matrix.T @ (residual / residual_norm))
        pull, size = preconditioner @ gradient, norm(gradient)
        if size <= 16 * EPS * largest:
            return Solution(x, n_iter, confirm(x))
        if residual_norm * norm(pull) <= tol * curvature * norm(x) and confirm(x):
            return Solution(x, n_iter, True)
        if n_iter == max_iter:
            break
        current = size * residual_norm
        carry = current / previous if n_iter else 0.0
        direction = pull / size + carry * direction
        small_direction = gradient / size + carry * small_direction
        previous = current
        image = matrix @ direction
        length = norm(image)
        gain = length / norm(small_direction)
        largest, curvature = max(largest, gain), min(curvature, gain**2)
        step = (image / length) @ residual / length
        x += step * direction
        residual -= step * image
        if abs(step) * norm(direction) <= EPS * norm(x):
            return Solution(x, n_iter + 1, confirm(x))
    return Solution(x, max_iter, False)
