"""B-splines on [0, 1]: their knots, their values and derivatives, and their roughness."""

from dataclasses import dataclass
from functools import cached_property
from math import factorial

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import sparse
from scipy.interpolate import BSpline

from skreg._typing import Array, Matrix
from skreg.operators.adapters import scale_rows
from skreg.settings import TOL


def finest_gap(order: int) -> float:
    """The least distance of two knots.

    The penalty's rows grow like gap^(½ − order), and the smallest must outlast the rounding of
    the largest.
    """
    return TOL.rounding ** (1 / max(order - 0.5, 1))


def resolved(points: Array, order: int) -> Array:
    """Of ascending points from 0 to 1, those that are far enough apart to be knots."""
    gap = finest_gap(order)
    first = np.unique(np.floor(points / (2 * gap)), return_index=True)[1]
    inner = points[first]
    is_apart = (np.diff(inner, prepend=0) >= gap) & (inner <= 1 - gap)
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
        if self.is_periodic:
            return self._inside(x % 1, derivative)
        nearest = np.clip(x, 0, 1)
        rows = self._inside(nearest, derivative)
        beyond = x - nearest
        if not beyond.any():
            return rows
        if derivative >= self.order:
            return scale_rows(1.0 * (beyond == 0), rows)
        for power in range(1, self.order - derivative):
            higher = self._inside(nearest, derivative + power)
            rows = rows + scale_rows(beyond**power / factorial(power), higher)
        return rows

    def roughness(self) -> Matrix:
        """L with ‖Lw‖² = ∫ (f⁽ᵒʳᵈᵉʳ⁾)², by Gauss's quadrature, which is exact for it."""
        nodes, weights = leggauss(self.order)
        halves = np.diff(self.knots)[:, None] / 2
        x = self.knots[:-1, None] + halves * (1 + nodes)
        return scale_rows(np.sqrt(halves * weights).ravel(), self._inside(x.ravel(), self.order))

    @cached_property
    def _padded_knots(self) -> Array:
        if not self.is_periodic:
            return np.pad(self.knots, self.degree, "edge")
        count = len(self.knots) - 1
        turns, places = np.divmod(np.arange(-self.degree, count + self.degree + 1), count)
        return turns + self.knots[places]

    def _inside(self, x: Array, derivative: int) -> Matrix:
        """A derivative is a spline of lower degree, with differences as its coefficients."""
        if derivative > self.degree or not len(x):
            return sparse.csr_array((len(x), self.size))
        knots = self._padded_knots
        count = len(knots) - self.degree - 1
        rows = np.arange(count)
        coefficients = sparse.csr_array((np.ones(count), (rows, rows % self.size)))
        for degree in range(self.degree, self.degree - derivative, -1):
            knots = knots[1:-1]
            slopes = degree / (knots[degree:] - knots[:-degree])
            coefficients = scale_rows(slopes, coefficients[1:] - coefficients[:-1])
        values = BSpline.design_matrix(x, knots, self.degree - derivative, extrapolate=True)
        return sparse.csr_array(values) @ coefficients
