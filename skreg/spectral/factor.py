"""A least-squares problem compressed by QR, in a form that merges."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from skreg._typing import Array, Matrix
from skreg.noise import Noise
from skreg.operators.svd import column_norms
from skreg.spectral.data import Data, Tally, shape_only


@dataclass(frozen=True)
class Mean:
    """The means of some columns, as a ``Factor`` keeps them.

    Each is stored as origin + shift, so that a large offset in the data costs no digits.

    Attributes
    ----------
    origin, shift : ndarray of shape (n_columns,)
        One row of the data, and the mean of the rows' differences from it.

    See Also
    --------
    skreg.spectral.Factor : The summary of the rows that ``partial_fit`` keeps.
    skreg.spectral.Tally : The number of rows and their weight.

    Examples
    --------
    >>> import numpy as np
    >>> from skreg.spectral import Mean
    >>> Mean(np.array([100.0]), np.array([0.5])).value
    array([100.5])
    """

    origin: Array
    shift: Array

    @property
    def value(self) -> Array:
        return self.origin + self.shift

    def gap_to(self, other: "Mean") -> Array:
        return (other.origin - self.origin) + (other.shift - self.shift)


@dataclass(frozen=True)
class Factor:
    """All that a quadratic fit needs of the rows seen so far.

    For every w, the weighted residual sum of squares of the centred data is
    ``‖matrix @ w − targets‖² + outside``. A streamed estimator keeps one as
    ``factor_``.

    Attributes
    ----------
    matrix : ndarray of shape (n_kept, n_features)
        The centred, weighted X, or its triangular factor.
    targets : ndarray of shape (n_kept, n_targets)
        The centred, weighted y in the same coordinates.
    outside : ndarray of shape (n_targets,)
        The sum of squares of y that those coordinates leave out.
    x_mean, y_mean : Mean
        The weighted column means; zero without an intercept.
    tally : Tally
        The number of rows and their total weight.
    centered : bool
        Whether there is an intercept.

    See Also
    --------
    skreg.TikhonovRegressor : Ridge regression that chooses α.
    skreg.spectral.Mean : The means of the columns.
    skreg.spectral.Tally : The number of rows and their weight.

    Examples
    --------
    >>> import numpy as np
    >>> from skreg import TikhonovRegressor
    >>> X = np.random.default_rng(0).normal(size=(1000, 3))
    >>> TikhonovRegressor().partial_fit(X, X[:, 0]).factor_.matrix.shape
    (3, 3)
    """

    matrix: Matrix
    targets: Array
    outside: Array
    x_mean: Mean
    y_mean: Mean
    tally: Tally
    centered: bool

    @property
    def scales(self) -> Array:
        """Column norms before centring, which set each column's rounding error."""
        offsets = np.sqrt(self.tally.precision) * self.x_mean.value
        return np.hypot(column_norms(self.matrix), offsets)

    def target(self, index: int) -> "Factor":
        """The factor of one of the targets."""
        one = slice(index, index + 1)
        y_mean = Mean(self.y_mean.origin[one], self.y_mean.shift[one])
        return replace(self, targets=self.targets[:, one], outside=self.outside[one], y_mean=y_mean)

    def _uncentered(self) -> "Factor":
        """The factor of the same rows without an intercept, whose last row holds their means."""
        root = np.sqrt(self.tally.precision)
        matrix = np.vstack([self.matrix, root * self.x_mean.value])
        targets = np.vstack([self.targets, root * self.y_mean.value])
        x_mean, y_mean = (Mean(0 * old.shift, 0 * old.shift) for old in (self.x_mean, self.y_mean))
        return Factor(matrix, targets, self.outside, x_mean, y_mean, self.tally, False)


@dataclass(frozen=True)
class PastData(Data):
    """A stream's rows, of which only the shapes and the factor are left."""

    factor: Factor | None = None
    in_memory = has_rows = False

    @classmethod
    def of(cls, factor: Factor) -> "PastData":
        n_rows, widths = factor.tally.n_rows, (factor.matrix.shape[1], len(factor.outside))
        X, Y = (shape_only((n_rows, width)) for width in widths)
        return cls(X, Y, factor.centered, Noise(n_rows), factor=factor)


def center(values: Array, data: Data) -> tuple[Array, Mean]:
    """Centre and weight the columns as the data asks. May return ``values`` itself."""
    zeros = np.zeros(values.shape[1])
    mean = Mean(zeros, zeros)
    if data.fit_intercept:
        # Subtracting a row first is exact for constant columns and large offsets.
        origin = values[np.argmax(data.noise.precision)].copy()
        values = values - origin
        shift = np.einsum("i,ij->j", data.noise.precision, values) / data.tally.precision
        values -= shift
        mean = Mean(origin, shift)
    return data.noise.whiten(values), mean


def row_factor(data: Data) -> Factor:
    """The factor that keeps every row as it is, centred and weighted."""
    matrix, x_mean = center(data.densified().X, data)
    targets, y_mean = center(data.Y, data)
    outside = np.zeros(data.n_targets)
    return Factor(matrix, targets, outside, x_mean, y_mean, data.tally, data.fit_intercept)


def qr_factor(data: Data) -> Factor:
    """The triangular factor, from one pass over the rows."""
    if isinstance(data, PastData) and data.factor is not None:
        return data.factor
    return compress(data.reduce(row_factor, merge))


def merge(first: Factor, second: Factor) -> Factor:
    """The factor of two sets of rows together."""
    tally = first.tally + second.tally
    share = second.tally.precision / tally.precision
    # One more row carries the scatter between the two sets' means.
    lever = np.sqrt(first.tally.precision * share)

    def join(top: Array, bottom: Array, one: Mean, two: Mean) -> tuple[Array, Mean]:
        gap = one.gap_to(two)
        rows = np.empty((len(top) + len(bottom) + 1, len(gap)), order="F")
        np.concatenate([top, bottom, lever * gap[None]], out=rows)
        return rows, Mean(one.origin, one.shift + share * gap)

    matrix, x_mean = join(first.matrix, second.matrix, first.x_mean, second.x_mean)
    targets, y_mean = join(first.targets, second.targets, first.y_mean, second.y_mean)
    outside = first.outside + second.outside
    joined = Factor(matrix, targets, outside, x_mean, y_mean, tally, first.centered)
    return compress(joined, overwrite=True)


def compress(factor: Factor, overwrite: bool = False) -> Factor:
    """Rotate the rows so that at most one for each feature remains."""
    n_rows, n_features = factor.matrix.shape
    if n_rows <= n_features:
        return factor
    reflectors, triangles, _ = lapack.dgeqrt(
        min(32, n_features), factor.matrix, overwrite_a=overwrite
    )
    rotated, _ = lapack.dgemqrt(reflectors, triangles, factor.targets, trans="T")
    return replace(
        factor,
        matrix=np.triu(reflectors[:n_features]),
        targets=rotated[:n_features].copy(),
        outside=factor.outside + column_norms(rotated[n_features:]) ** 2,
    )
