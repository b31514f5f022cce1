"""Helpers that treat arrays, sparse matrices and operators alike."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from skreg._typing import Array, Matrix

# The most entries that a matrix may have when it is made dense: 4 GB.
DENSE_LIMIT = 500_000_000
# A hundred times the rounding of an operator that works in single precision.
ADJOINT_TOLERANCE = 1e-5


def random_signs(length: int, count: int = 1) -> Array:
    """Repeatable columns of ±1, for which the mean of zᵀAz is the trace of A."""
    return np.random.default_rng(1).choice([-1.0, 1.0], (length, count))


def estimate_trace(apply: Callable[[Array], Array], signs: Array) -> float:
    """Hutchinson's estimate, for a map that acts on one vector."""
    return float(np.mean([column @ apply(column) for column in signs.T]))


def estimate_squares(apply: Callable[[Array], Array], length: int, count: int) -> Array:
    """The diagonal of AAᵀ, with a relative error of at most √(2/count)."""
    rng = np.random.default_rng(0)  # one probe at a time, to hold only a few vectors
    return (
        np.asarray(sum(apply(rng.choice([-1.0, 1.0], length)) ** 2 for _ in range(count))) / count
    )


def linear_map(
    shape: tuple[int, int],
    forward: Callable[[Array], Array],
    adjoint: Callable[[Array], Array] | None,
) -> LinearOperator:
    """An operator from functions that act on the columns of a 2-D array."""
    return LinearOperator(
        shape,
        matvec=partial(_on_vector, forward),
        rmatvec=adjoint and partial(_on_vector, adjoint),
        matmat=forward,
        rmatmat=adjoint,
        dtype=np.float64,
    )


def _on_vector(function: Callable[[Array], Array], vector: Array) -> Array:
    return function(vector.reshape(-1, 1))


def times(matrix: Matrix, columns: Array) -> Array:
    """``matrix @ columns``, for any precision, and for operators with no columns."""
    if columns.size == 0 or 0 in matrix.shape:
        return np.zeros((matrix.shape[0], *columns.shape[1:]))
    if isinstance(matrix, np.ndarray) and matrix.dtype != np.float64:
        # Converted in blocks, so that a large array is not copied whole.
        blocks = np.array_split(matrix, -(-matrix.size // 2**20))
        return np.concatenate([to_dense(block) @ columns for block in blocks])
    return np.asarray(matrix @ columns)


def to_dense(matrix: Matrix) -> Array:
    """The float64 array of a matrix in any form, refused if it is too large."""
    if isinstance(matrix, np.ndarray):
        return np.asarray(matrix, dtype=np.float64)
    rows, columns = matrix.shape
    if rows * columns > DENSE_LIMIT:
        raise ValueError(
            f"This fit needs a dense {rows} x {columns} matrix of "
            f"{8e-9 * rows * columns:.3g} GB; the limit is {8e-9 * DENSE_LIMIT:.3g} "
            "GB. Use a Tikhonov estimator with solver='auto' or solver='krylov', "
            "which need only products with X."
        )
    if sparse.issparse(matrix):
        return np.asarray(matrix.toarray(), dtype=np.float64)
    is_wide = 0 < rows < columns and has_adjoint(matrix)
    if is_wide and transpose_gap(matrix, matrix.T) <= ADJOINT_TOLERANCE:
        return to_dense(matrix.T).T
    # A few columns at a time: the identity can be far larger than a wide result.
    dense = np.empty(matrix.shape)
    step = max(1, 2**20 // max(rows, columns, 1))
    for start in range(0, columns, step):
        units = np.eye(columns, min(step, columns - start), -start)
        dense[:, start : start + step] = times(matrix, units)
    return dense


def explicit(matrix: Matrix) -> Matrix:
    """The entries of a matrix, sparse where they are known to be."""
    if hasattr(matrix, "tosparse"):
        return sparse.csr_array(matrix.tosparse())
    return matrix if sparse.issparse(matrix) else to_dense(matrix)


def has_adjoint(matrix: Matrix) -> bool:
    """Whether products with the transpose are available."""
    try:
        if isinstance(matrix, LinearOperator):
            matrix.rmatvec(np.zeros(matrix.shape[0]))
    except NotImplementedError:
        return False
    return True


def transpose_gap(matrix: Matrix, transpose: Matrix) -> float:
    """Relative failure of ⟨Au, v⟩ = ⟨u, Bv⟩ on random vectors; 0 if B = Aᵀ."""
    rng = np.random.default_rng(0)
    u = rng.standard_normal((matrix.shape[1], 2))
    v = rng.standard_normal((matrix.shape[0], 2))
    forward, backward = times(matrix, u), times(transpose, v)
    gap = np.abs(v.T @ forward - backward.T @ u).max()
    size = np.linalg.norm(forward) + np.linalg.norm(backward)
    return float(gap / size) if size else 0.0


def squared_column_norms(matrix: Matrix) -> Array:
    """The diagonal of AᵀA; for a large operator, an estimate from 64 products."""
    if sparse.issparse(matrix):
        return np.asarray(matrix.multiply(matrix).sum(axis=0)).ravel()
    if isinstance(matrix, np.ndarray):
        return np.einsum("ij,ij->j", matrix, matrix, dtype=float, casting="unsafe")
    if max(matrix.shape) <= 2048:
        return np.sum(to_dense(matrix) ** 2, axis=0)
    return estimate_squares(matrix.T.dot, matrix.shape[0], 64)


def scale_rows(factors: Array, matrix: Matrix) -> Matrix:
    """``diag(factors) @ matrix``, in the form that the matrix came in."""
    if isinstance(matrix, np.ndarray):
        return factors[:, None] * matrix
    diagonal = sparse.csr_array(sparse.diags_array(factors))
    if sparse.issparse(matrix):
        return diagonal @ matrix
    return aslinearoperator(diagonal) @ matrix


def scale_columns(matrix: Matrix, factors: Array) -> Matrix:
    """``matrix @ diag(factors)``, in the form that the matrix came in."""
    scaled = scale_rows(factors, matrix.T).T
    return sparse.csr_array(scaled) if sparse.issparse(scaled) else scaled


def widened(matrix: Matrix, n_columns: int, first: int = 0) -> Matrix:
    """A sparse matrix of this many columns, with the given ones from ``first`` on among zeros."""
    rows = sparse.csr_array(matrix)
    entries = rows.data, rows.indices + first, rows.indptr
    return sparse.csr_array(entries, (rows.shape[0], n_columns))


def compressed_columns(matrix: Matrix) -> Matrix:
    """A CSC array with 32-bit indices, the only form that all compiled solvers accept."""
    matrix = sparse.csc_array(matrix)
    parts = matrix.data, matrix.indices.astype(np.intc), matrix.indptr.astype(np.intc)
    return sparse.csc_array(parts, matrix.shape)


def select_rows(matrix: Matrix, rows: Array) -> Matrix:
    """``matrix[rows]``, for operators too."""
    if not isinstance(matrix, LinearOperator):
        return matrix[rows]
    picks = (np.ones(len(rows)), (np.arange(len(rows)), rows))
    selector = sparse.csr_array(picks, shape=(len(rows), matrix.shape[0]))
    return aslinearoperator(selector) @ matrix


def stack_rows(matrices: Sequence[Matrix]) -> Matrix:
    """The matrices above one another, in the plainest form that holds them all."""
    if all(sparse.issparse(matrix) for matrix in matrices):
        return sparse.csr_array(sparse.vstack(matrices))
    if not any(isinstance(matrix, LinearOperator) for matrix in matrices):
        return np.vstack([to_dense(matrix) for matrix in matrices])
    ends = np.cumsum([matrix.shape[0] for matrix in matrices])

    def adjoint(columns: Array) -> Array:
        parts = zip(matrices, np.split(columns, ends[:-1]), strict=True)
        return np.sum([times(matrix.T, part) for matrix, part in parts], axis=0)

    return linear_map(
        (int(ends[-1]), matrices[0].shape[1]),
        lambda columns: np.vstack([times(matrix, columns) for matrix in matrices]),
        adjoint,
    )


def typical_scales(matrix: Matrix) -> Array:
    """The columns' root-mean-square norm from one product, once for each column."""
    signs = np.random.default_rng(0).standard_normal(matrix.shape[1])
    return np.full(len(signs), np.linalg.norm(matrix @ signs) / np.linalg.norm(signs))
