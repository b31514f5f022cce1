"""The entries of a matrix in any form, if most of them are zero."""

from math import comb

import numpy as np
from scipy import sparse

from skreg._typing import Matrix
from skreg.operators.base import Scaled
from skreg.operators.convolution import Convolution, line_matrix
from skreg.operators.gradient import Gradient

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
    shape, rest = np.divmod(np.append(strides[1:], L.shape[1]), strides)
    if strides[0] != 1 or rest.any() or shape.max() <= order:
        return None
    gradient = Gradient(tuple(shape[::-1].tolist()), order)
    known = gradient.tosparse()
    is_equal = known.shape == L.shape and not (known.T @ known != entries.T @ entries).nnz
    return gradient if is_equal else None
