"""Validated training data, read a block of rows at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, TypeVar

import numpy as np
from scipy.sparse.linalg import LinearOperator

from skreg._typing import Array, Matrix
from skreg.noise import Noise
from skreg.noise import Tally as Tally  # pickle format 1 names it here
from skreg.operators.adapters import select_rows, times, to_dense

T = TypeVar("T")

_BLOCK_ENTRIES = 2**19  # 4 MB of X at a time
ENTRIES_AT_ONCE = 2**22  # 32 MB of residuals at a time
NO_WEIGHT = "sample_weight is zero for every row; at least one must be above zero."


@dataclass(frozen=True)
class Data:
    """The rows of X that take part in a fit, with their targets and weights.

    ``X`` is the caller's own object, in any storage and precision, and is never
    written to. ``kept`` lists the rows in use (None for all); the other fields are
    already restricted to them.
    """

    X: Matrix
    Y: Array
    fit_intercept: bool
    noise: Noise
    groups: Array | None = None
    kept: Array | None = None
    originals: Array | None = None  # the first of each set of copies, if there are any
    positions: Array | None = None  # a block's row numbers in the whole data
    given_rows: Callable[[], Any] | None = None  # those in use, as the caller passed them
    spectrum: Callable[[], Any] | None = None  # of the larger problem that X was projected from
    whitening: "Whitening | None" = None  # by which these rows were made from the caller's
    covariance: Matrix | None = None  # of the weighted noise, if it is known and not white

    in_memory = has_rows = True

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.Y), self.X.shape[1]

    @property
    def n_targets(self) -> int:
        return self.Y.shape[1]

    @property
    def tally(self) -> Tally:
        return self.noise.tally

    @property
    def has_plain_rows(self) -> bool:
        """Whether the rows are in memory, and each is one observation or a copy of one."""
        return self.in_memory and (self.noise.counts is None or self.originals is not None)

    @property
    def has_groups(self) -> bool:
        return self.groups is not None

    @property
    def labelled(self) -> "Data":
        """The data with ``kept`` and ``groups`` at hand, which for lazy data takes a pass."""
        return self

    @property
    def rows(self) -> Array:
        """The numbers of the rows of X in use."""
        return np.arange(len(self.Y)) if self.kept is None else self.kept

    @cached_property
    def matrix(self) -> Matrix:
        """The rows of X in use."""
        return self.X if self.kept is None else select_rows(self.X, self.kept)

    @cached_property
    def row_numbers(self) -> Array:
        return np.arange(len(self.Y)) if self.positions is None else self.positions

    def take(self, index: Array) -> "Data":
        """Some of the rows, without a copy of X."""
        return replace(self._cut(index), kept=index if self.kept is None else self.kept[index])

    def target(self, index: int) -> "Data":
        """The same rows with one of the targets."""
        return replace(self, Y=self.Y[:, index : index + 1], noise=self.noise.target(index))

    def select(self, targets: Array) -> "Data":
        """The same rows, in memory, with some of the targets."""
        sigma = self.noise.target_sigma
        noise = self.noise if sigma is None else replace(self.noise, target_sigma=sigma[:, targets])
        return replace(self, Y=self.Y[:, targets], noise=noise)

    def densified(self) -> "Data":
        """The same data with X as a float64 array."""
        return replace(self, X=to_dense(self.matrix), kept=None, spectrum=None)

    def image(self, coef: Array) -> Array:
        """Xw on the rows in use, without a copy of them."""
        return times(self.X, coef)[slice(None) if self.kept is None else self.kept]

    def residuals(self, coef: Array, intercept: Array) -> Array:
        """Weighted y − Xw − b, with a column for each column of ``coef``."""
        residuals = self.Y - self.image(coef)
        residuals -= intercept
        return self.noise.whiten(residuals)

    def standardized_residuals(self, coef: Array, intercept: Array) -> Array:
        """(Xw + b − y)/σ, which is what a loss sees."""
        return self.noise.standardize(self.image(coef) + intercept - self.Y)

    def blocks(self) -> Iterator["Data"]:
        """Consecutive blocks of rows, each with a dense float64 X."""
        n_rows, n_features = self.shape
        step = max(_BLOCK_ENTRIES // n_features, 4 * n_features)
        if n_rows <= step or isinstance(self.X, LinearOperator):
            yield self.densified()
            return
        for start in range(0, n_rows, step):
            span = slice(start, start + step)
            X = to_dense(self.X[span if self.kept is None else self.kept[span]])
            yield replace(self._cut(span), X=X, kept=None, positions=self.row_numbers[span])

    def reduce(self, summarize: Callable[["Data"], T], merge: Callable[[T, T], T]) -> T:
        """Summarize every block and merge the summaries, in the order of the rows."""
        return reduce(merge, map(summarize, self.blocks()))

    def _cut(self, index: Array | slice) -> "Data":
        groups = None if self.groups is None else self.groups[index]
        noise = self.noise.take(index)
        return replace(
            self,
            Y=self.Y[index],
            noise=noise,
            groups=groups,
            positions=None,
            given_rows=None,
            originals=None,
            whitening=None,
            covariance=None,
        )


@dataclass(frozen=True)
class Whitening:
    """The way back to data whose noise is correlated."""

    original: Data
    correlation: Matrix  # of their weighted noise
    restore: Callable[[Array], Array]  # from whitened targets to the original ones


def shape_only(shape: tuple[int, ...]) -> Array:
    """A stand-in for an array that is not at hand, which takes no memory."""
    return np.broadcast_to(np.nan, shape)


def batches(count: int, entries_each: int, entries: int = _BLOCK_ENTRIES) -> Iterator[slice]:
    """Slices of so many columns that their work stays within about this many entries."""
    step = max(entries // max(entries_each, 1), 1)
    return (slice(start, start + step) for start in range(0, count, step))
