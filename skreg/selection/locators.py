"""What a rule looks for in its criterion: the least value, a dip or a root."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.signal import find_peaks

from skreg._typing import Array


class Locator(ABC):
    """A way to read sampled values of a criterion, (n_params, n_targets)."""

    # The derivative of the criterion that vanishes at the point.
    order = 1

    @abstractmethod
    def locate(self, values: Array, discrete: bool) -> tuple[Array, Array]:
        """Each column's chosen row, and whether the point is really there."""


class Lowest(Locator):
    """The global minimum, which may lie at an end."""

    def locate(self, values: Array, discrete: bool) -> tuple[Array, Array]:
        # Values that differ by rounding alone are ties, won by the simpler model.
        ordered = values if discrete else values[::-1]
        least = ordered.min(axis=0)
        index = np.argmax(ordered <= least + 1e-14 * np.abs(least), axis=0)
        index = index if discrete else len(values) - 1 - index
        return index, np.ones(len(index), dtype=bool)


class Dip(Locator):
    """A minimum away from the ends: the most prominent, or the lowest below a cap."""

    def __init__(self, cap: float | None = None) -> None:
        self.cap = cap

    def locate(self, values: Array, discrete: bool) -> tuple[Array, Array]:
        # Without a dip, the fit that is closest to least squares does least harm.
        index = np.full(values.shape[1], len(values) - 1 if discrete else 0)
        found = np.zeros(len(index), dtype=bool)
        for column, curve in enumerate(values.T):
            usable = np.flatnonzero(np.isfinite(curve))
            floor = -np.inf if self.cap is None else -self.cap
            dips, shapes = find_peaks(-curve[usable], height=floor, prominence=1e-9)
            if dips.size:
                merit = shapes["prominences" if self.cap is None else "peak_heights"]
                index[column], found[column] = usable[dips[merit.argmax()]], True
        return index, found


class Root(Locator):
    """The simplest model whose criterion is not above zero."""

    order = 0

    def locate(self, values: Array, discrete: bool) -> tuple[Array, Array]:
        below = (values if discrete else values[::-1]) <= 0
        index = np.where(below.any(axis=0), below.argmax(axis=0), len(values) - 1)
        found = below.any(axis=0) & (index > 0)
        return (index if discrete else len(values) - 1 - index), found
