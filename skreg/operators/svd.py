"""The dense singular value decomposition, with its numerical rank."""

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from skreg._typing import Array

EPS = float(np.finfo(np.float64).eps)
# Stands in for zero under a division or a logarithm, with room for a few factors.
TINY = 1e-300
# Sizes whose squares, and α with them, stay well within floating point.
SMALLEST, LARGEST = 1e-140, 1e140

# A plain SVD gives singular values above this share of the largest to nine digits.
_RESOLVED = 1e-7
# Scaling the columns pays for a slower algorithm if it gains this factor.
_WORTH_SCALING = 1e3
# An SVD's error shows in its first unresolved triplets; this many cost little to check.
_MOST_CHECKED = 32

Triplets = tuple[Array, Array, Array]


def column_norms(matrix: Array) -> Array:
    """Euclidean norm of each column, without a temporary of the matrix's size."""
    return np.sqrt(np.einsum("ij,ij->j", matrix, matrix))


def safe_norms(columns: Array) -> Array:
    """Column norms whose squares might overflow."""
    unit = np.abs(columns).max(axis=0, initial=TINY)
    return unit * column_norms(columns / unit)


def safe_norm(vector: Array) -> float:
    """The norm of a vector whose square might overflow."""
    return float(safe_norms(vector[:, None])[0])


def rounding_level(size: float) -> float:
    """Relative size of the rounding errors in factoring a matrix this long."""
    return EPS * max(8.0, float(np.sqrt(size)))


def equilibration(matrix: Array) -> tuple[Array, Array]:
    """Powers of 16 by which to divide the rows and the columns, so that all are of like size.

    Such coarse steps round nothing, and leave a matrix that is already balanced as it is.
    """

    def sizes(lines: Array) -> Array:
        largest = np.abs(lines).max(axis=1, initial=0.0)
        top = largest.max(initial=0.0) or 1.0
        return 16.0 ** -np.floor(np.log2(top / np.where(largest > 0, largest, top)) / 4)

    rows = sizes(matrix)
    return rows, sizes(matrix.T / rows)


def sorted_qr(matrix: Array) -> tuple[Array, Array, Array]:
    """Q, R and the order of the columns, accurate in each row however the rows are scaled."""
    rows = np.argsort(-np.abs(matrix).max(axis=1), kind="stable")
    left, triangle, order = scipy.linalg.qr(matrix[rows], mode="economic", pivoting=True)
    return left[np.argsort(rows)], triangle, order


def thin_svd(matrix: Array) -> tuple[Array, Array, Array]:
    """Return U, s and V (not Vᵀ), from ``gesvd`` where ``gesdd`` fails."""
    if not matrix.size:
        return matrix[:, :0], np.zeros(0), matrix.T[:, :0]
    if matrix.shape[0] < matrix.shape[1]:
        right, values, left = thin_svd(matrix.T)  # LAPACK is faster on tall input
        return left, values, right
    try:
        # NumPy's, not SciPy's: each has its own thread pool, and switching stalls.
        left, values, right_t = np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        left, values, right_t = scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    return left, values, right_t.T


def ranked_svd(
    matrix: Array, scales: Array | None = None, level: float | None = None
) -> tuple[Array, Array, Array]:
    """Return U, s and V without the singular values that are rounding errors.

    Column j is taken to be known to ``level * scales[j]``. A column in small units
    therefore keeps its digits beside one in large units, where a cut-off relative
    to the largest singular value would lose it.
    """
    scales = column_norms(matrix) if scales is None else scales
    level = rounding_level(max(matrix.shape)) if level is None else level
    left, values, right = thin_svd(matrix)
    if values.size == 0 or not scales.any():
        return left[:, :0], values[:0], right[:, :0]

    size = max(values[0], scales.max())
    if values[-1] < _RESOLVED * size:
        (left, values, right), error = _checked(matrix, (left, values, right), level * size)
        level = max(level, error / size)
    unresolved = values < _RESOLVED * size
    if unresolved.any() and scales.max() > _WORTH_SCALING * scales[scales > 0].min():
        units = np.where(scales > 0, scales, np.inf)
        span, balanced, _ = thin_svd(matrix / units)
        real = balanced > level * max(balanced[0], 1.0)
        gained = balanced / balanced[0] > _WORTH_SCALING * values / size
        if np.any(real & unresolved & (gained | (values <= level * size / 1e3))):
            span = span[:, real]
            left, values, right = _jacobi_svd(span.T @ matrix)
            return span @ left, values, right

    rank = np.count_nonzero(values > level * size)
    return left[:, :rank], values[:rank], right[:, :rank]


def _checked(matrix: Array, svd: Triplets, goal: float) -> tuple[Triplets, float]:
    """This SVD or a better one, with its measured error.

    LAPACK builds differ. Some leave errors of 60ε, which make a zero look like a
    singular value, and cost the small ones a digit.
    """
    error = _backward_error(matrix, *svd)
    if error <= goal:
        return svd, error
    try:
        left, values, right_t = scipy.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        return svd, error
    other = _backward_error(matrix, left, values, right_t.T)
    return ((left, values, right_t.T), other) if other < error else (svd, error)


def _backward_error(matrix: Array, left: Array, values: Array, right: Array) -> float:
    """‖A − UsVᵀ‖ on the vectors of the singular values that are not resolved."""
    small = (values < _RESOLVED * values[0]) & (values > 0)
    small &= np.cumsum(small) <= _MOST_CHECKED
    forward = matrix @ right[:, small] - left[:, small] * values[small]
    backward = matrix.T @ left[:, small] - right[:, small] * values[small]
    return float(np.maximum(safe_norms(forward), safe_norms(backward)).max(initial=0.0))


def _jacobi_svd(wide: Array) -> tuple[Array, Array, Array]:
    """SVD whose accuracy does not depend on how the columns are scaled."""
    # joba=2 pivots rows and columns; jobr=0 and jobp=0 leave tiny values alone.
    values, right, left, work, _, info = lapack.dgejsv(
        wide.T, joba=2, jobu=0, jobv=0, jobr=0, jobt=0, jobp=0
    )
    if info != 0:
        left, values, right = thin_svd(wide)
    else:
        values = values * (work[0] / work[1])
    rank = np.count_nonzero(values)
    left, values, right = left[:, :rank], values[:rank], right[:, :rank]
    # A small triplet's entries in the large columns must be right to many more digits
    # than rotations give. Each pass removes what the larger triplets still see of it.
    is_larger = values[:, None] > _WORTH_SCALING * values
    for _ in range(int(np.log10(values[0]) - np.log10(values[-1])) // 14 + 1):
        right = right - right @ (is_larger * (left.T @ (wide @ right)) / values[:, None])
    return left, values, right
