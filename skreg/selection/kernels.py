"""Recognizing the kernel of an instrument, whatever the order of its rows and columns.

The rows of a kernel are points on a curve, and so are its columns. So a line and its nearest
neighbours lie nearly straight if the kernel is smooth, and at the same angle everywhere if it is
a convolution. The rows of a table are scattered, and their neighbours lie at any angle.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from skreg._typing import Array, Matrix
from skreg.operators.adapters import squared_column_norms, times, to_dense
from skreg.operators.svd import TINY, column_norms
from skreg.settings import TOL

# So many lines are looked at, each with so many neighbours. Fewer lines are too few to judge.
LINES = 9
_NEIGHBOURS = 4
# Three quarters of the lines must lie straighter than the first cosine, or half of them than the
# second, as when one of two instruments is sharp. These and the next were set on the kernels
# of examples/benchmarks/problems.py, and on the tables of tables.py there.
_STRAIGHT = 0.9
_VERY_STRAIGHT = 0.97
# Two independent points are seen at 60° from a third. Angles are regular if their cosines
# scatter by less than this share of their distance from that.
_REGULAR = 0.2
# In an ordered matrix, the lines beside one are at most this much further than those neighbours.
_BESIDE = 2.0


class Geometry(NamedTuple):
    """How the columns of a matrix lie."""

    is_smooth: bool
    is_chain: bool  # whether most have neighbours on opposite sides, straight or not
    is_regular: bool
    is_scattered: bool  # whether the columns beside one are seldom the nearest to it
    overlap: float  # the sum of a typical column's squared cosines with all the others


class Columns:
    """Those of a matrix, whose norms take a pass over it and so are found only once."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix

    @cached_property
    def squares(self) -> Array:
        return squared_column_norms(self.matrix)


def geometry(columns: Columns) -> Geometry:
    """From a few columns and their neighbours. An operator's are taken to be in order."""
    X = columns.matrix
    if isinstance(X, LinearOperator):
        places = np.linspace(1, X.shape[1] - 2, LINES).astype(int)
        neighbours = places + np.array([[-1], [1]])
        lines = some_columns(X, places)
        overlaps = np.full(LINES, np.inf)
        is_scattered = False
    else:
        lines, neighbours, overlaps, is_scattered = _nearest(X, columns.squares)
    if not lines.size:
        return Geometry(False, False, False, False, np.inf)
    steps = [some_columns(X, each) - lines for each in neighbours]
    first, *others = (each / (column_norms(each) + TINY) for each in steps)
    cosines = np.array([np.einsum("ij,ij->j", first, each) for each in others])
    low, middle, high = _quartiles(cosines.min(axis=0))
    # The nearest neighbours may lie on one side, but those in order must lie on both.
    straightness = -cosines[0] if isinstance(X, LinearOperator) else np.abs(cosines).max(axis=0)
    return Geometry(
        _quartiles(straightness)[0] > _STRAIGHT or -middle > _VERY_STRAIGHT,
        middle < 0,
        high - low < _REGULAR * abs(middle - 1 / 2) + TOL.visible,
        is_scattered,
        _quartiles(overlaps)[1],
    )


def has_equal_taps(rows: Columns) -> bool:
    """Whether a third of the rows hold the same values, as a convolution's do, gaps or not.

    Rows of indicators do too, but with only two different values.
    """
    squares = rows.squares
    by_size = np.argsort(squares)
    third = len(squares) // 3
    first = np.argmin(squares[by_size[third:]] / (squares[by_size[:-third]] + TINY))
    taps = np.sort(some_columns(rows.matrix, by_size[first + np.arange(4) * third // 3]), axis=0)
    is_equal = np.ptp(taps, axis=1).max() < TOL.visible * np.abs(taps).max()
    return bool(is_equal and len(np.unique(taps[:, 0])) > 2)


def some_columns(X: Matrix, places: Array) -> Array:
    """As an array, for X in any form."""
    if isinstance(X, np.ndarray) or sparse.issparse(X):
        return to_dense(X[:, places])
    units = np.zeros((X.shape[1], len(places)))
    units[places, np.arange(len(places))] = 1
    return times(X, units)


def _nearest(X: Matrix, squares: Array) -> tuple[Array, Array, Array, bool]:
    """Columns of all sizes, the places of their neighbours, and how much they overlap others."""
    by_size = np.argsort(squares, kind="stable")[np.count_nonzero(squares == 0) :]
    if len(by_size) < LINES:
        return np.zeros(0), np.zeros(0), np.zeros(0), False
    places = by_size[(2 * np.arange(LINES) + 1) * len(by_size) // (2 * LINES)]
    lines = some_columns(X, places)
    products = times(X.T, lines).T
    sizes = squares[places, None]
    overlaps = (products / sizes) ** 2 @ np.ones(len(squares)) - 1
    distances = squares + sizes - 2 * products
    beside = np.take_along_axis(distances, np.clip(places[:, None] + [-1, 1], 0, X.shape[1] - 1), 1)
    distances[(distances < TOL.rounding * sizes) | (squares == 0)] = np.inf  # copies, and zeros
    nearest = np.argpartition(distances, np.arange(_NEIGHBOURS), axis=1)[:, :_NEIGHBOURS]
    is_far = beside.max(axis=1) > _BESIDE**2 * np.take_along_axis(distances, nearest, 1)[:, -1]
    return lines, nearest.T, overlaps, bool(is_far.mean() > 1 / 3)


def _quartiles(values: Array) -> Array:
    return np.sort(values)[LINES // 4 :: LINES // 4][:3]
