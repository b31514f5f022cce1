"""B-splines on [0, 1]: their knots, their values and derivatives, and their roughness."""

from dataclasses import dataclass
from functools import cached_property
from math import factorial

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.special import roots_legendre

from skreg._typing import Array, Matrix

# Values that are closer than this share of their range get one knot. It leaves five digits.
_FINEST_GAP = 1e-11


def resolved(points: Array) -> Array:
    """Of ascending points from 0 to 1, those that are far enough apart to be knots."""
    first = np.unique(np.floor(points / (2 * _FINEST_GAP)), return_index=True)[1]
    inner = points[first]
    is_apart = (np.diff(inner, prepend=0) >= _FINEST_GAP) & (inner <= 1 - _FINEST_GAP)
    return np.concatenate([[0.0], inner[is_apart], [1.0]])


def spread_knots(points: Array, count: int) -> Array:
    """So many of the points, with both ends, and as many points between any two neighbours."""
    places = np.linspace(0, len(points) - 1, min(count, len(points)))
    return points[np.round(places).astype(int)]


@dataclass(frozen=True)
class BSplines:
    """The splines of degree 2·order − 1, whose derivative of that order is penalized."""

    knots: Array  # ascending, from 0 to 1
    order: int
    is_periodic: bool

    @property
    def degree(self) -> int:
        return 2 * self.order - 1

    @property
    def size(self) -> int:
        return len(self.knots) - 1 + self.degree * (not self.is_periodic)

    def design(self, x: Array, derivative: int = 0) -> Matrix:
        """A row for each x. Beyond the knots a spline goes on as its Taylor polynomial."""
        nearest = x % 1 if self.is_periodic else np.clip(x, 0, 1)
        first, values = self._local(nearest, derivative)
        beyond = np.flatnonzero((x != nearest) & (not self.is_periodic))
        if beyond.size:
            distances = (x - nearest)[beyond, None]
            values[beyond] *= derivative < self.order
            for power in range(1, self.order - derivative):
                higher = self._local(nearest[beyond], derivative + power)[1]
                values[beyond] += distances**power / factorial(power) * higher
        return self._rows(first, values)

    def roughness(self) -> Matrix:
        """L with ‖Lw‖² = ∫ (f⁽ᵒʳᵈᵉʳ⁾)², by Gauss's quadrature, which is exact for it."""
        nodes, weights = roots_legendre(self.order)
        halves = np.diff(self.knots)[:, None] / 2
        x = self.knots[:-1, None] + halves * (1 + nodes)
        first, values = self._local(x.ravel(), self.order)
        return self._rows(first, np.sqrt(halves * weights).reshape(-1, 1) * values)

    @cached_property
    def _padded_knots(self) -> Array:
        if not self.is_periodic:
            return np.pad(self.knots, self.degree, "edge")
        count = len(self.knots) - 1
        turns, places = np.divmod(np.arange(-self.degree, count + self.degree + 1), count)
        return turns + self.knots[places]

    def _local(self, x: Array, derivative: int) -> tuple[Array, Array]:
        """The first B-spline that is not zero at each x, and the derivatives of all that are.

        That of a B-spline is the scaled difference of two with a lower degree.
        """
        if derivative > self.degree:
            return np.zeros(len(x), dtype=int), np.zeros((len(x), self.degree + 1))
        knots = self._padded_knots
        inner = knots[derivative : len(knots) - derivative]
        lower = BSpline.design_matrix(x, inner, self.degree - derivative, extrapolate=True)
        first = lower.indices[lower.indptr[:-1]]
        values = lower.data.reshape(len(x), -1)
        for degree in range(self.degree - derivative + 1, self.degree + 1):
            starts = first[:, None] + np.arange(self.degree - degree + 1, self.degree + 1)
            slopes = degree * values / (knots[starts + degree] - knots[starts])
            values = -np.diff(slopes, axis=1, prepend=0, append=0)
        return first, values

    def _rows(self, first: Array, values: Array) -> Matrix:
        columns = (first[:, None] + np.arange(self.degree + 1)) % self.size
        entries = values.ravel(), columns.ravel(), (self.degree + 1) * np.arange(len(first) + 1)
        rows = sparse.csr_array(entries, shape=(len(first), self.size))
        rows.sum_duplicates()  # where a short period wraps a spline around
        return rows
