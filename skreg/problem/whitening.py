"""Data with correlated noise, rewritten as data with independent noise.

If W whitens the noise, the misfit is ‖W(Xw + b − y)‖, and the intercept's column is c = W·1.
Dividing each row by its entry of c makes that column constant again, and a standard deviation
of 1/|c| undoes the division. So the result is ordinary weighted data, which any solver fits.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import linalg, signal, sparse
from scipy.sparse.linalg import aslinearoperator, splu

from skreg._typing import Array, Matrix
from skreg.noise import Noise
from skreg.operators.adapters import compressed_columns, linear_map, scale_rows, times
from skreg.operators.entries import sparse_form
from skreg.operators.factorize import entries
from skreg.operators.svd import EPS, safe_norm
from skreg.settings import PRICE
from skreg.spectral.data import ENTRIES_AT_ONCE, Data, Whitening

# A zero in c is raised to this share of the largest entry. That error, and the digits that the
# division costs, are then equal.
_LEAST_ENTRY = np.sqrt(EPS)
# After a gap a row is predicted from at most this many more rows than the order. Their
# influence falls geometrically, to below a tenth at a correlation of 0.9.
_MEMORY = 25


def whitened(data: Data, whitener: Matrix, correlation: Matrix | None = None) -> Data:
    """The same problem, given a matrix that decorrelates the weighted noise of its rows.

    With the ``correlation`` of that noise, the result also knows its way back.
    """
    noise = data.noise
    rows = data.rows
    # X keeps its absent rows, as zeros, so that row numbers mean what they did.
    places = np.arange(len(rows)), rows
    weigh = sparse.csr_array((np.sqrt(noise.precision), places), (len(rows), data.X.shape[0]))
    column = np.sqrt(noise.precision)
    if data.fit_intercept:
        column = times(whitener, column[:, None])[:, 0]
        column = np.copysign(np.maximum(abs(column), _LEAST_ENTRY * abs(column).max()), column)
    restore = sparse.csr_array((1 / column, places[::-1]), weigh.shape[::-1])

    X = entries(data.X)
    if sparse.issparse(whitener) and (explicit := sparse_form(X)) is not None:
        X = explicit
    if isinstance(X, np.ndarray):
        X = restore @ times(whitener, weigh @ X)
    elif sparse.issparse(X) and sparse.issparse(whitener):
        X = sparse.csr_array(restore @ whitener @ weigh @ X).sorted_indices()
    else:
        first, second, third, fourth = map(aslinearoperator, (restore, whitener, weigh, X))
        X = first @ second @ third @ fourth
    Y = scale_rows(1 / column, times(whitener, noise.whiten(data.Y)))
    independent = Noise(
        len(rows),
        noise.sample_weight,
        np.sqrt(noise.weights) / abs(column),
        is_stated=noise.tally.has_sigma,
        new_variance=noise.tally.new_variance,
    )
    way_back = None
    if correlation is not None:
        undo = partial(_restored, correlation, whitener, column, noise.precision)
        way_back = Whitening(data, correlation, undo)
    return replace(data, X=X, Y=Y, noise=independent, originals=None, whitening=way_back)


def _restored(
    correlation: Matrix, whitener: Matrix, column: Array, precision: Array, Y: Array
) -> Array:
    """The whitener's inverse is the correlation times its transpose."""
    weighted = times(correlation, times(whitener.T, scale_rows(column, Y)))
    return scale_rows(precision**-0.5, weighted)


def correlation_of(covariance: Matrix) -> Matrix:
    """A symmetric covariance, scaled to a diagonal of ones."""
    scales = covariance.diagonal() ** -0.5
    return scale_rows(scales, scale_rows(scales, covariance).T)


def ar_correlation(coef: Array, data: Data) -> Matrix:
    """The correlation matrix of AR noise in the rows in use, as an operator."""
    rows = data.rows - data.rows[0]
    length = rows[-1] + 1
    lags = _autocorrelations(coef, length)[:length] if len(coef) else np.eye(1, length)[0]
    apply = partial(_toeplitz_product, lags, rows)
    return linear_map((len(rows), len(rows)), apply, apply)


def _toeplitz_product(lags: Array, rows: Array, columns: Array) -> Array:
    spread = np.zeros((len(lags), columns.shape[1]))
    spread[rows] = columns
    return linalg.matmul_toeplitz(lags, spread)[rows]


def correlation_whitener(correlation: Matrix) -> Matrix:
    """The inverse Cholesky factor of a correlation matrix; a LinAlgError if it is singular."""
    factored = _sparse_whitener if sparse.issparse(correlation) else _dense_whitener
    try:
        whitener = factored(correlation)
    except RuntimeError as error:  # as SuperLU reports it
        raise linalg.LinAlgError(str(error)) from None
    # Rounding often leaves a singular matrix with fair pivots. Inverse iteration is not misled.
    n_rows = correlation.shape[0]
    with np.errstate(over="ignore", invalid="ignore"):
        weakest = whitener.T @ (whitener @ np.random.default_rng(0).standard_normal(n_rows))
        least_eigenvalue = (safe_norm(weakest) / safe_norm(whitener @ weakest)) ** 2
    if not least_eigenvalue > n_rows * EPS:
        raise linalg.LinAlgError("The correlation matrix is singular.")
    return whitener


def _dense_whitener(correlation: Array) -> Matrix:
    lower = linalg.cholesky(correlation, lower=True)
    solve = partial(linalg.solve_triangular, lower, lower=True, check_finite=False)
    return linear_map(lower.shape, solve, partial(solve, trans="T"))


def _sparse_whitener(correlation: Matrix) -> Matrix:
    """Without pivoting, the LU factors of a symmetric matrix are L and DLᵀ."""
    matrix = compressed_columns(correlation).sorted_indices()
    envelope = np.sum(np.arange(matrix.shape[0]) - matrix.indices[matrix.indptr[:-1]])
    ordering = "NATURAL" if envelope <= PRICE.dense_entries else "MMD_AT_PLUS_A"
    factors = splu(matrix, ordering, 0.0, options={"SymmetricMode": True})
    pivots = factors.U.diagonal()
    if not np.array_equal(factors.perm_r, factors.perm_c) or pivots.min() <= 0:
        raise linalg.LinAlgError
    root = _SparseRoot(factors.L, np.sqrt(pivots)[:, None], factors.perm_c.copy())
    return linear_map(matrix.shape, root.solve, root.solve_transposed)


class _SparseRoot:
    """A sparse Cholesky factor in a given order of the rows. Unlike SuperLU, it can be pickled."""

    def __init__(self, lower: Matrix, roots: Array, order: Array) -> None:
        self.lower = lower
        self.roots = roots
        self.order = order
        self.back = np.argsort(order)
        self.factors = splu(lower, "NATURAL", 0.0, options={"SymmetricMode": True})

    def __reduce__(self) -> tuple[type, tuple[Matrix, Array, Array]]:
        return type(self), (self.lower, self.roots, self.order)

    def solve(self, rows: Array) -> Array:
        return (self.factors.solve(rows[self.back]) / self.roots)[self.order]

    def solve_transposed(self, rows: Array) -> Array:
        return self.factors.solve(rows[self.back] / self.roots, "T")[self.order]


def ar_whitener(coef: Array, data: Data) -> Matrix:
    """A banded matrix that turns AR noise of unit variance, in the rows in use, into white noise.

    Each row becomes its standardized error of prediction from the rows before it, back to the
    last run of ``len(coef)`` without a gap, which screens off all earlier ones.
    """
    order = len(coef)
    rows = data.rows
    index = np.arange(len(rows))
    if not order:
        return sparse.csr_array(sparse.eye_array(len(rows)))
    starts_run = rows[order - 1 :] - rows[: max(len(rows) - order + 1, 0)] == order - 1
    first = np.zeros(len(rows) + order, dtype=int)
    first[order : order + len(starts_run)] = index[: len(starts_run)] * starts_run
    depths = np.minimum(index - np.maximum.accumulate(first)[: len(rows)], order + _MEMORY)
    correlations = _autocorrelations(coef, int(np.max(rows - rows[index - depths])) + 1)

    is_regular = (depths == order) & (rows - rows[index - depths] == order)
    groups = [(index[is_regular], np.arange(order + 1)[None])]
    for depth in np.unique(depths[~is_regular]):
        own = index[~is_regular & (depths == depth)]
        for batch in np.array_split(own, 1 + len(own) * (depth + 1) ** 2 // ENTRIES_AT_ONCE):
            groups.append((batch, rows[batch[:, None] + np.arange(-depth, 1)]))
    parts = []
    for own, moments in [group for group in groups if len(group[0])]:
        size = moments.shape[1]
        block = correlations[abs(moments[:, :, None] - moments[:, None, :])]
        last = np.linalg.solve(block, np.eye(size)[None, :, -1:])[..., 0]
        columns = own[:, None] + np.arange(1 - size, 1)
        triples = np.broadcast_arrays(last / np.sqrt(last[:, -1:]), own[:, None], columns)
        parts.append([each.ravel() for each in triples])
    values, *places = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((values, tuple(places)), (len(rows), len(rows)))


def _autocorrelations(coef: Array, count: int) -> Array:
    """At least ``count`` lags from 0 on, by the Yule–Walker equations and their recursion."""
    order = len(coef)
    lags = np.arange(len(coef) + 1)
    system = np.eye(order + 1)
    for lag, value in enumerate(coef, 1):
        system[lags[1:], abs(lags[1:] - lag)] -= value
    known = np.linalg.solve(system, 1.0 * (lags == 0))
    denominator = np.append(1, -coef)
    state = signal.lfiltic([1.0], denominator, known[:0:-1])
    return np.append(known, signal.lfilter([1.0], denominator, np.zeros(count), zi=state)[0])
