"""Recognizing the kernel of an instrument, by the entries of X."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from skreg._typing import Array, Matrix
from skreg.operators.adapters import has_adjoint, times, to_dense
from skreg.operators.convolution import Convolution
from skreg.operators.factorize import Factorized
from skreg.operators.svd import safe_norms
from skreg.spectral.data import Data
from skreg.spectral.spectrum import NO_NOISE

# So many rows and columns are looked at, and a smaller matrix is too small to judge.
_LINES = 9
# Σ|second differences| / Σ|first differences| is √3 for independent numbers, √2 for a random
# walk, and 2 for indicators. It is below this for a blur that is a pixel wide, and above it for
# the tables of examples/benchmarks/tables.py. A tall X samples its curves twice as finely.
_SMOOTH = 1.1


def is_kernel(data: Data, may_be_basis: Callable[[], bool] = bool) -> bool:
    """Whether X is a convolution, or its rows and columns are both smooth, or both single peaks.

    Lagged series and sorted indicators can look like that too, but they come in tall matrices.
    Nothing tells a tall smooth kernel from powers or other functions of a sorted variable, so
    the caller says whether X ``may_be_basis``.
    """
    X = entries(data.X)
    if not data.in_memory:
        return False
    if isinstance(X, Convolution) or (isinstance(X, LinearOperator) and not data.fit_intercept):
        return True
    rows = data.rows
    if data.originals is not None:
        rows = rows[data.originals]
    n_features = X.shape[1]
    if min(len(rows), n_features) < _LINES:
        return False
    is_tall = len(rows) >= 2 * n_features
    if _is_convolution(X, rows, is_tall, data.fit_intercept):
        return True
    if is_tall and may_be_basis():
        return False
    across = np.zeros((n_features, 0))
    if not isinstance(X, LinearOperator) or has_adjoint(X):
        across = _columns(X.T, rows[_spaced(len(rows))])
    if is_tall and _roughness(across) > _SMOOTH:  # which spares a table the pass over its rows
        return False
    down = _columns(X, _spaced(n_features))[rows]
    if is_tall:
        return _roughness(down) <= _SMOOTH / 2
    is_smooth = max(_roughness(down), _roughness(across)) <= _SMOOTH
    return is_smooth or (_are_peaks(down) and _are_peaks(across))


def entries(X: Matrix) -> Matrix:
    """The matrix behind a factorized one."""
    return X.matrix if isinstance(X, Factorized) else X


def _spaced(length: int) -> Array:
    """Places that are spread over the length, and fall in step with no period."""
    golden = (1 + np.sqrt(5)) / 2
    return (length * (np.arange(1, _LINES + 1) * golden % 1)).astype(int)


def _columns(X: Matrix, places: Array) -> Array:
    if isinstance(X, np.ndarray) or sparse.issparse(X):
        return to_dense(X[:, places])
    units = np.zeros((X.shape[1], len(places)))
    units[places, np.arange(len(places))] = 1
    return times(X, units)


def _is_convolution(X: Matrix, rows: Array, is_tall: bool, has_intercept: bool) -> bool:
    """Whether most columns repeat the one before them a row later.

    In a tall X they must also start from zero, which those of a table of lagged values do not.
    Beside an intercept they must overlap too, which the indicators of a panel's dates do not.
    """
    places = _spaced(X.shape[1] - 1)
    if is_tall and isinstance(X, np.ndarray) and np.mean(X[rows[0], places + 1] == 0) < 0.5:
        return False
    both = np.append(places, places + 1)
    columns = _near_entries(X[:, both], rows) if sparse.issparse(X) else _columns(X, both)[rows]
    earlier, later = np.hsplit(columns, 2)
    is_delayed = 2 * safe_norms(later[1:] - earlier[:-1]) < safe_norms(later - earlier)
    if is_tall and has_intercept:
        is_delayed &= np.any((earlier != 0) & (later != 0), axis=0)
    return bool(np.mean(is_delayed & ((later[0] == 0) | (not is_tall))) > 0.5)


def _near_entries(columns: Matrix, rows: Array) -> Array:
    """The first of these rows, and those that hold an entry or lie beside one."""
    is_kept = np.convolve(np.diff(sparse.csr_array(columns).indptr)[rows], [1, 1, 1], "same") > 0
    is_kept[0] = True
    return to_dense(columns[rows[is_kept]])


def _roughness(lines: Array) -> float:
    """The median over the columns that are not constant, or zero without any columns."""
    steps = np.diff(lines, axis=0)
    first = np.abs(steps).sum(axis=0)
    second = np.abs(np.diff(steps, axis=0)).sum(axis=0)
    if not first.any():
        return np.inf if first.size else 0.0
    ratios = np.sort(second[first > 0] / first[first > 0])
    return float(ratios[len(ratios) // 2])


def _are_peaks(lines: Array) -> bool:
    """Whether no column travels more than up and down its range once."""
    travelled = np.abs(np.diff(lines, axis=0)).sum(axis=0)
    return bool(np.all(travelled <= (2 + NO_NOISE) * np.ptp(lines, axis=0)))
