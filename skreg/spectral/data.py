"""Validated training data, read a block of rows at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import TypeVar

import numpy as np
from scipy.sparse.linalg import LinearOperator

from skreg._typing import Array, Matrix
from skreg.operators.adapters import select_rows, times, to_dense

T = TypeVar("T")

_BLOCK_ENTRIES = 2**19


@dataclass(frozen=True)
class Tally:
    """What decides how many observations a set of weighted rows stands for.

    Attributes
    ----------
    n_rows : int
        The rows of positive weight.
    sample_weight, precision : float
        The sums of the weights, and of the weights over sigma².
    whole, has_sigma : bool
        Whether all weights are whole numbers, and whether all rows came with sigma.

    Examples
    --------
    >>> from skreg.spectral import Tally
    >>> Tally(2, 5.0, whole=True, precision=5.0, has_sigma=False).n_observations
    5.0
    """

    n_rows: int
    sample_weight: float
    whole: bool
    precision: float
    has_sigma: bool

    @property
    def n_observations(self) -> float:
        """Whole-number weights count as repeated rows; other rows count once."""
        return self.sample_weight if self.whole else self.n_rows

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.n_rows + other.n_rows,
            self.sample_weight + other.sample_weight,
            self.whole and other.whole,
            self.precision + other.precision,
            self.has_sigma and other.has_sigma,
        )


@dataclass(frozen=True)
class Data:
    """The rows of X that take part in a fit, with their targets and weights.

    ``X`` is the caller's own object, in any storage and precision, and is never
    written to. ``rows`` lists the rows in use (None for all); the other arrays are
    already restricted to them.
    """

    X: Matrix
    Y: Array
    fit_intercept: bool
    sample_weight: Array | None = None
    sigma: Array | None = None
    groups: Array | None = None
    rows: Array | None = None
    positions: Array | None = None  # a block's row numbers in the whole data

    in_memory = True

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.Y), self.X.shape[1]

    @property
    def n_targets(self) -> int:
        return self.Y.shape[1]

    @property
    def has_groups(self) -> bool:
        return self.groups is not None

    @property
    def is_weighted(self) -> bool:
        return self.sample_weight is not None or self.sigma is not None

    @cached_property
    def weights(self) -> Array:
        """The sample weights, ones if none were given."""
        return np.ones(len(self.Y)) if self.sample_weight is None else self.sample_weight

    @cached_property
    def precision(self) -> Array:
        """What multiplies each squared residual."""
        return self.weights if self.sigma is None else self.weights / self.sigma**2

    @cached_property
    def tally(self) -> Tally:
        weights = self.weights
        whole = bool(np.all(weights == np.round(weights)))
        has_sigma = self.sigma is not None
        return Tally(len(weights), weights.sum(), whole, self.precision.sum(), has_sigma)

    @cached_property
    def matrix(self) -> Matrix:
        """The rows of X in use."""
        return self.X if self.rows is None else select_rows(self.X, self.rows)

    @cached_property
    def row_numbers(self) -> Array:
        return np.arange(len(self.Y)) if self.positions is None else self.positions

    @property
    def labelled(self) -> "Data":
        """The data with ``rows`` and ``groups`` at hand, which for lazy data takes a pass."""
        return self

    def take(self, index: Array) -> "Data":
        """Some of the rows, without a copy of X."""
        rows = index if self.rows is None else self.rows[index]
        return replace(self._cut(index), rows=rows)

    def target(self, index: int) -> "Data":
        """The same rows with one of the targets."""
        return replace(self, Y=self.Y[:, index : index + 1])

    def densified(self) -> "Data":
        """The same data with X as a float64 array."""
        return replace(self, X=to_dense(self.matrix), rows=None)

    def residuals(self, coef: Array, intercept: Array) -> Array:
        """Weighted y − Xw − b, with a column for each column of ``coef``."""
        fitted = times(self.X, coef)[slice(None) if self.rows is None else self.rows]
        return np.sqrt(self.precision)[:, None] * (self.Y - fitted - intercept)

    def blocks(self) -> Iterator["Data"]:
        """Consecutive blocks of rows, each with a dense float64 X."""
        n_rows, n_features = self.shape
        step = max(_BLOCK_ENTRIES // n_features, 4 * n_features)
        if n_rows <= step or isinstance(self.X, LinearOperator):
            yield self.densified()
            return
        for start in range(0, n_rows, step):
            span = slice(start, start + step)
            X = to_dense(self.X[span if self.rows is None else self.rows[span]])
            yield replace(self._cut(span), X=X, rows=None, positions=self.row_numbers[span])

    def reduce(self, summarize: Callable[["Data"], T], merge: Callable[[T, T], T]) -> T:
        """Summarize every block and merge the summaries, in the order of the rows."""
        return reduce(merge, map(summarize, self.blocks()))

    def _cut(self, index: Array | slice) -> "Data":
        def cut(values: Array | None) -> Array | None:
            return None if values is None else values[index]

        return replace(
            self,
            Y=self.Y[index],
            sample_weight=cut(self.sample_weight),
            sigma=cut(self.sigma),
            groups=cut(self.groups),
            positions=None,
        )
