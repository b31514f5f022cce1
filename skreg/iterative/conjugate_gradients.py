"""The conjugate gradient recurrence, for any system and any test of convergence."""

from collections.abc import Callable, Iterator

import numpy as np

from skreg._typing import Array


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
