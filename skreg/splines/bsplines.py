"""B-splines on [0, 1]: their knots, their values and derivatives, and their roughness."""

from dataclasses import dataclass
from functools import cached_property
from math import factorial

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.special import roots_legendre

from skreg._typing import Array, Matrix
from skreg.operators.svd import EPS, column_norms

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


def demmler_reinsch(design: Matrix, splines: BSplines, dof: float) -> tuple[Array, Array]:
    """Columns that mix the splines, and the root of the roughness of each.

    It is the generalized SVD of the centred design and L, from the QR of their stack. That
    inverts neither, and so holds where the gaps between knots differ by many decades.

    The columns are scaled for a fit with about ``dof`` degrees of freedom. So a search for several
    α starts from such curves, however each x is spread.
    """
    sums = design.T @ np.ones(design.shape[0])
    gram = (design.T @ design).toarray() - np.outer(sums, sums) / design.shape[0]
    kept = np.delete(np.arange(splines.size), sums.argmax())  # the intercept stands for one
    sizes = np.sqrt(sums[kept])
    divisors = np.where(sizes > 0, sizes, 1.0)
    squares, vectors = np.linalg.eigh(gram[np.ix_(kept, kept)] / divisors / divisors[:, None])
    root = np.sqrt(np.maximum(squares, 0))[:, None] * vectors.T * sizes
    L = splines.roughness().toarray()[:, kept]
    gain = np.median(column_norms(root) / column_norms(L)) or 1.0
    gain *= max(splines.size / dof, 1) ** splines.order
    stack, triangle = np.linalg.qr(np.vstack([gain * L, root]))
    _, sines, turn = np.linalg.svd(stack[: len(L)], full_matrices=len(L) < len(kept))
    weights = np.zeros(len(kept))
    rank = splines.size - (1 if splines.is_periodic else splines.order)
    weights[:rank] = np.maximum(sines[:rank], EPS) / gain
    mix = np.zeros((splines.size, len(kept)))
    mix[kept] = np.linalg.solve(triangle, turn.T)
    return mix, weights
