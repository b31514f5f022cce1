"""The entries of a matrix in any form, if most of them are zero."""

from functools import reduce
from math import comb

import numpy as np
from scipy import sparse

from skreg._typing import Matrix
from skreg.operators.adapters import explicit
from skreg.operators.base import Scaled
from skreg.operators.block import Block
from skreg.operators.convolution import Convolution, line_matrix
from skreg.operators.gradient import Gradient
from skreg.operators.kronecker import Kronecker
from skreg.operators.svd import EPS

# An array with one non-zero in so many entries has products as quick as a sparse matrix's.
_SPARSITY = 8


def sparse_form(matrix: Matrix) -> Matrix | None:
    """A float64 CSR array without stored zeros, or None if the entries are unknown or dense."""
    if isinstance(matrix, Scaled):
        entries = sparse_form(matrix.operator)
        return None if entries is None else matrix.factor * entries
    if isinstance(matrix, Gradient):
        return matrix.tosparse()
    if isinstance(matrix, Convolution):
        return line_matrix(matrix)
    if isinstance(matrix, Kronecker | Block):
        return _channel_by_channel(matrix)
    if isinstance(matrix, np.ndarray):
        parts = matrix[len(matrix) // 2 :][:1], matrix  # one row settles it for most arrays
        if any(_SPARSITY * np.count_nonzero(part) > part.size for part in parts):
            return None
    elif not sparse.issparse(matrix):
        return None
    entries = sparse.csr_array(matrix, dtype=float)
    if not (entries.has_canonical_format and entries.data.all()):
        entries = entries.copy()
        entries.sum_duplicates()
        entries.eliminate_zeros()
    return entries


def _channel_by_channel(matrix: Kronecker | Block) -> Matrix | None:
    """The entries of an operator that repeats a ``Gradient``, as for the colours of a picture."""

    def is_diagonal(factor: Matrix) -> bool:
        if not (isinstance(factor, np.ndarray) or sparse.issparse(factor)):
            return False
        return (factor != 0).sum() == np.count_nonzero(factor.diagonal())

    if isinstance(matrix, Block):
        if not all(
            each is None or isinstance(each, Gradient) for row in matrix.rows for each in row
        ):
            return None
        rows = [[None if each is None else each.tosparse() for each in row] for row in matrix.rows]
        return sparse_form(sparse.bmat(rows))
    if [type(each) for each in matrix.factors if not is_diagonal(each)] != [Gradient]:
        return None
    return sparse_form(reduce(sparse.kron, (sparse.csr_array(explicit(f)) for f in matrix.factors)))


def equal_gradient(L: Matrix) -> Gradient | None:
    """The ``Gradient`` with the rows of L, in any order and with any signs, if there is one."""
    entries = sparse_form(L)
    if entries is None:
        return None
    lengths = np.diff(entries.indptr)
    order = int(lengths[0]) - 1
    if order < 1 or np.ptp(lengths) or float(np.abs(entries.data).max()) != comb(order, order // 2):
        return None
    strides = np.unique(np.diff(entries.indices.reshape(-1, order + 1)))
    # In a list, since NumPy 2.6 warns of a bare number beside 32-bit ones.
    shape, rest = np.divmod(np.append(strides[1:], [L.shape[1]]), strides)
    if strides[0] != 1 or rest.any() or shape.max() <= order:
        return None
    gradient = Gradient(tuple(shape[::-1].tolist()), order)
    known = gradient.tosparse()
    is_equal = known.shape == L.shape and not (known.T @ known != entries.T @ entries).nnz
    return gradient if is_equal else None


def sums_to_zero(entries: Matrix) -> bool:
    """Whether every row of a sparse matrix does, but for rounding."""
    ones = np.ones(entries.shape[1])
    return not np.any(np.abs(entries @ ones) > 16 * EPS * (abs(entries) @ ones))
