"""Whether the default rule aims at new rows or at the coefficients.

That is read off X alone, in ways that depend neither on the order of its rows nor on its storage.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from skreg._typing import Array, Matrix
from skreg.operators.adapters import (
    has_adjoint,
    scale_columns,
    select_rows,
    times,
    to_dense,
)
from skreg.operators.convolution import Convolution
from skreg.operators.factorize import entries
from skreg.operators.svd import EPS, TINY, safe_norms
from skreg.problem.problem import Goal, Problem
from skreg.selection.kernels import LINES, Columns, geometry, has_equal_taps, some_columns
from skreg.settings import TOL
from skreg.spectral.data import Data
from skreg.spectral.dense import Factored, Factoring

# Units are unlike if a column at the last decile is this many times one at the first.
_UNLIKE = 10.0
# So many pairs of neighbouring columns are looked at. Those of a kernel are nearly parallel.
_PAIRS = 16
# Up to this shorter side, an operator's entries take no more products than a look at some would.
_SMALL_OPERATOR = 256
# From this one on, a table would not be passed as an operator, and products are too dear to spare.
_LARGE_OPERATOR = 1000
# A column's squared cosines with all others add up to 1 in a square matrix of independent rows.
_ORTHOGONAL = 0.5
# A tall X is judged by this many rows for each column, which still sample every column finely.
_ROWS_PER_COLUMN = 8


def find_goal(problem: Problem, stated: str = "auto", needs_intercept: bool = False) -> Goal:
    data = problem.data
    X = _matrix(problem)
    is_operator = isinstance(X, LinearOperator)
    is_large = is_operator and min(X.shape) > _LARGE_OPERATOR and not needs_intercept
    is_diagonal = sparse.issparse(X) and X.nnz == data.shape[0] == X.shape[1] >= LINES
    if is_large or is_diagonal or isinstance(entries(data.X), Convolution):
        return Goal(is_kernel=True)
    is_plain = problem.has_separate_coefficients
    # Nothing tells a tall kernel from powers or other functions of one variable.
    may_be_basis = is_plain and _is_tall(data)
    looks = None if is_operator else _appearance(X, data, is_plain)
    if looks and looks.is_kernel and not may_be_basis:
        return looks
    is_table = stated == "auto" and (data.fit_intercept or _has_constant_term(X, data))
    if is_operator and not (is_table or _has_unlike_units(problem, X)):
        return Goal(is_kernel=True)
    looks = looks or _appearance(X, data, is_plain)
    if looks.is_kernel and not (is_table and may_be_basis):
        return looks
    if is_table:
        may_be_kernel = looks.is_kernel or looks.may_be_kernel
        return Goal(predicts=True, may_be_kernel=may_be_kernel, is_smooth=looks.is_smooth)
    has_unlike_units = _has_unlike_units(problem, X)
    predicts = has_unlike_units and stated == "auto"
    return Goal(predicts=predicts, has_unlike_units=has_unlike_units, is_smooth=looks.is_smooth)


def with_factor(problem: Problem) -> Problem:
    """Data that are not in memory are judged by their factor, which the solver then reuses."""
    if problem.data.in_memory or problem.factored is not None:
        return problem
    factoring = Factoring.cheapest(problem.data)
    return replace(problem, factored=Factored.of(factoring.explicit(problem.data), factoring))


def with_goal(problem: Problem, stated: Any = "auto", needs_intercept: bool = False) -> Problem:
    """The problem with the goal that the user has ``stated``, or else the one that X suggests.

    ``needs_intercept`` says that the user has asked for one, and not merely allowed it.
    """
    if not (isinstance(stated, str) and stated in ("auto", "prediction", "solution")):
        raise ValueError(f"goal must be 'auto', 'prediction' or 'solution'; got {stated!r}.")
    if stated == "prediction":
        return replace(problem, goal=Goal(predicts=True))
    problem = with_factor(problem)
    return replace(problem, goal=find_goal(problem, stated, needs_intercept))


def _matrix(problem: Problem) -> Matrix:
    """X, or where its rows are not at hand a matrix with the same XᵀX."""
    data = problem.data
    if not data.in_memory:
        assert problem.factored is not None
        return problem.factored.factor._uncentered().matrix
    X = entries(data.X)
    if isinstance(X, LinearOperator) and min(X.shape) <= _SMALL_OPERATOR:
        return to_dense(X) if has_adjoint(X) or X.shape[1] <= _SMALL_OPERATOR else X
    return X


def _is_tall(data: Data) -> bool:
    return data.shape[0] >= 2 * data.shape[1]


def _appearance(X: Matrix, data: Data, is_plain: bool) -> Goal:
    """Whether X looks like a kernel, or may be one because its rows cannot be seen."""
    n_rows, n_features = data.shape
    if min(data.shape) < LINES:
        return Goal()
    is_operator = isinstance(X, LinearOperator)
    has_entries = data.in_memory and not is_operator
    if has_entries and n_rows > 2 * _ROWS_PER_COLUMN * n_features:
        X = X[data.rows[_spread(n_rows, _ROWS_PER_COLUMN * n_features)]]
    elif data.in_memory and data.kept is not None:
        X = select_rows(X, data.kept)
    of_transpose = Columns(X.T)
    if has_entries and not _is_tall(data) and has_equal_taps(of_transpose):
        return Goal(is_kernel=True)
    of_x = Columns(X)
    columns = geometry(of_x)
    if n_rows == n_features and columns.overlap < _ORTHOGONAL:  # a system of equations
        return Goal(is_kernel=True)
    # Lagged series and balanced indicators are regular too, but they come in tall matrices.
    is_regular = columns.is_regular and not _is_tall(data)
    # Indicators are samples of a signal only if L or constraints tie them together.
    is_regular &= columns.overlap > TOL.visible or not is_plain
    is_even = columns.is_smooth or is_regular
    if not (is_even or (columns.is_chain and has_entries)):
        return Goal()
    if not data.in_memory or not has_adjoint(X):
        is_square = n_rows == n_features  # as a table is only by chance
        return Goal(is_kernel=is_square, may_be_kernel=columns.is_smooth and not is_square)
    if (columns.is_smooth or columns.is_chain) and not is_operator:
        sizes = np.sqrt(of_x.squares + TINY)
        if sizes.max() > _UNLIKE * np.median(sizes):  # a large column puts all rows on a line
            of_transpose = Columns(scale_columns(X, 1 / sizes).T)
    rows = geometry(of_transpose)
    is_kernel = rows.is_smooth or (is_even and rows.is_regular)
    return Goal(is_kernel=is_kernel, is_scattered=rows.is_scattered, is_smooth=columns.is_smooth)


def _spread(length: int, count: int) -> Array:
    """Places that are spread over the length, and fall in step with no period."""
    golden = (1 + np.sqrt(5)) / 2
    return np.sort(length * (np.arange(count) * golden % 1)).astype(int)


def _has_unlike_units(problem: Problem, X: Matrix) -> bool:
    """Whether the columns' sizes differ widely, and that does much to make X ill-conditioned."""
    data = problem.data
    starts = np.linspace(0, max(X.shape[1] - 2, 0), _PAIRS).round().astype(int)
    places = np.unique(np.minimum([starts, starts + 1], X.shape[1] - 1))
    if data.in_memory:
        columns = some_columns(X, places)[data.rows]
        if data.fit_intercept:
            columns = columns - columns[0]
            columns -= np.average(columns, axis=0, weights=data.noise.weights)
        columns = np.sqrt(data.noise.weights)[:, None] * columns
    else:
        assert problem.factored is not None
        columns = problem.factored.factor.matrix[:, places]
    norms = safe_norms(columns)
    if np.count_nonzero(norms) < 2:
        return False
    low, high = np.quantile(np.log(norms[norms > 0]), [1 / 10, 9 / 10])
    if high - low < np.log(_UNLIKE):
        return False
    values = np.linalg.svd(columns[:, norms > 0] / norms[norms > 0], compute_uv=False)
    least = values[min(len(values), data.shape[0] - data.fit_intercept) - 1]
    return bool(values[0] < least * np.exp(2 * np.ptp(np.log(norms[norms > 0]))))


def _has_constant_term(X: Matrix, data: Data) -> bool:
    """Whether X stands in for an intercept.

    It does if its columns have been centred, or if some neighbouring ones add up to a constant,
    as indicators do. That all of them do says nothing, since that also holds for a blur.
    """
    n_rows = data.shape[0]
    # A few rows can add up by chance.
    if not data.in_memory or n_rows < _PAIRS // 2 or not has_adjoint(X):
        return False
    draws = np.random.default_rng(0).standard_normal((n_rows, 2))
    probes = np.zeros((X.shape[0], 3))
    probes[data.rows] = np.c_[draws - draws.mean(axis=0), np.ones(n_rows)]
    products = times(X.T, probes)
    products = products[products.any(axis=1)]
    variations = products[:, :2]
    levels = products[:, 2] / np.sqrt(n_rows)
    if np.abs(levels).sum() < TOL.visible * np.abs(variations).sum():
        return True
    ends = np.vstack([np.zeros(2), np.cumsum(variations, axis=0)])
    order = np.argsort(ends[:, 0], kind="stable")
    left_over = np.abs(np.diff(ends[order], axis=0)).max(axis=1)
    totals = np.abs(np.diff(np.append(0, np.cumsum(levels))[order]))
    is_constant = (left_over < TOL.visible * totals) & (totals > np.sqrt(EPS) * np.abs(ends).max())
    return bool(np.any(is_constant & (np.abs(np.diff(order)) < len(levels))))
