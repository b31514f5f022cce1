"""A convex quadratic within bounds, by projected limited-memory BFGS steps.

A step takes one product with the Hessian, which also gives its exact length. While no bound is
met or left, the steps are those of conjugate gradients.
"""

from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from skreg._typing import Array

Map = Callable[[Array], Array]

# The steps that are remembered. On tomography and deconvolution, eight took a sixth fewer
# products than four, and cost less than that.
_MEMORY = 8


class Step(NamedTuple):
    """Where a step has led, and by how much it has lowered the objective."""

    x: Array
    gradient: Array
    gain: float


class _Pair(NamedTuple):
    move: Array
    change: Array  # of the gradient, on the variables that were free
    curvature: float


def steps_in_box(
    hessian: Map,
    inverse: Map,
    x: Array,
    gradient: Array,
    lower: Array | float,
    upper: Array | float,
) -> Iterator[Step]:
    """Descend from a feasible x, until no step gains. ``inverse`` is near that of the Hessian."""
    pairs: deque[_Pair] = deque(maxlen=_MEMORY)
    scale = 1.0
    while True:
        free = is_free(x, gradient, lower, upper)
        aim = x - _newton_step(free * gradient, pairs, inverse, scale) * free
        reached = np.clip(aim, lower, upper)
        slope = gradient @ (reached - x)
        if not slope < 0 and not pairs:
            # An inverse that is not diagonal can point uphill once it is projected.
            steepest = free * gradient
            length = (steepest @ inverse(steepest)) / float(steepest @ steepest or 1.0)
            aim = x - scale * length * steepest
            reached = np.clip(aim, lower, upper)
            slope = gradient @ (reached - x)
        move = reached - x
        bend = hessian(move) if slope < 0 else move
        curvature = move @ bend
        if not (slope < 0 < curvature):
            if not pairs:
                return
            pairs.clear()
            continue
        length = -slope / curvature
        x = x + length * move
        if np.any((x < lower) | (x > upper)):
            length = 1.0
            x = reached
        gradient = gradient + length * bend
        pairs.append(_Pair(move, free * bend, curvature))
        scale = curvature / (pairs[-1].change @ inverse(pairs[-1].change))
        yield Step(x, gradient, -length * (slope + length * curvature / 2))


def is_free(x: Array, gradient: Array, lower: Array | float, upper: Array | float) -> Array:
    """Whether each variable is inside its bounds, or is drawn inside."""
    return ((x > lower) | (gradient < 0)) & ((x < upper) | (gradient > 0))


def _newton_step(gradient: Array, pairs: deque[_Pair], inverse: Map, scale: float) -> Array:
    """The product with the BFGS inverse, by Nocedal's two loops."""
    shares = []
    for pair in reversed(pairs):
        shares.append(pair.move @ gradient / pair.curvature)
        gradient = gradient - shares[-1] * pair.change
    step = scale * inverse(gradient)
    for pair, share in zip(pairs, reversed(shares), strict=True):
        step += (share - pair.change @ step / pair.curvature) * pair.move
    return step
