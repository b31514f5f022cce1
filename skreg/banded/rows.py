"""Sparse matrices whose rows each span a few neighbouring columns.

A symmetric matrix is stored as LAPACK does: ``bands[k, j]`` is its entry (j + k, j).
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from skreg._typing import Array, Matrix
from skreg.operators.adapters import scale_rows


def row_spans(matrix: Matrix) -> tuple[Array, int]:
    """The first column of each row of a CSR matrix, and how many columns the widest spans."""
    starts = matrix.indptr[:-1]
    ends = matrix.indptr[1:]
    if not matrix.nnz:
        return 0 * starts, 1
    columns = (matrix if matrix.has_sorted_indices else matrix.sorted_indices()).indices
    first = columns.take(starts, mode="clip") * (ends > starts)
    last = columns.take(ends - 1, mode="clip") * (ends > starts)
    return first.astype(np.intp), int(np.max(last - first)) + 1


class Rows:
    """Row i holds ``values[k, i]`` in the column ``first[i] + offsets[k]``."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = sparse.csr_array(matrix)
        self.n_columns = matrix.shape[1]
        self.first, self.width = row_spans(self.matrix)

    @property
    def places(self) -> Array:
        """How far each entry lies from the first of its row."""
        return self.matrix.indices - np.repeat(self.first, np.diff(self.matrix.indptr))

    @cached_property
    def diagonals(self) -> tuple[Array, Array]:
        """The offsets that occur, and the values."""
        matrix = self.matrix
        lengths = np.diff(matrix.indptr)
        if matrix.has_sorted_indices and np.all(lengths == self.width):
            return np.arange(self.width), matrix.data.reshape(-1, self.width).T.copy()
        rows = np.repeat(np.arange(len(lengths)), lengths)
        offsets = self.places
        occurs = np.bincount(offsets) > 0
        values = np.zeros((occurs.sum(), len(lengths)))
        values[np.cumsum(occurs)[offsets] - 1, rows] = matrix.data
        return np.flatnonzero(occurs), values

    def gram(self, weights: Array | float) -> Array:
        """The bands of Mᵀ diag(weights) M."""
        return self._gram(weights) if np.ndim(weights) else weights * self._plain_gram

    def sparse_gram(self, weights: Any) -> Matrix:
        """The same as a sparse matrix."""
        if np.ndim(weights):
            return self.matrix.T @ scale_rows(weights, self.matrix)
        return weights * self._plain_sparse_gram

    @cached_property
    def _plain_sparse_gram(self) -> Matrix:
        return sparse.csc_array(self.matrix.T @ self.matrix).sorted_indices()

    def quadratic_forms(self, bands: Array) -> Array:
        """mᵀZm for each row m, given enough bands of a symmetric Z."""
        offsets, values = self.diagonals
        forms = np.zeros(len(self.first))
        for k, offset in enumerate(offsets):
            columns = np.minimum(self.first + offset, self.n_columns - 1)
            terms = bands[offsets[k:] - offset].take(columns, axis=1) * values[k:]
            forms += values[k] * (2 * terms.sum(axis=0) - terms[0])
        return forms

    @cached_property
    def _plain_gram(self) -> Array:
        return self._gram(1.0)

    def _gram(self, weights: Array | float) -> Array:
        offsets, values = self.diagonals
        bands = np.zeros((self.width, self.n_columns + self.width))
        is_staircase = np.array_equal(self.first, np.arange(len(self.first)))
        for k, offset in enumerate(offsets):
            for other, products in zip(offsets[k:], weights * values[k] * values[k:], strict=True):
                sums = products if is_staircase else np.bincount(self.first, products)
                bands[other - offset, offset : offset + len(sums)] += sums
        return bands[:, : self.n_columns]


# A block M of a sum Σ MᵀDM, with the diagonal of its D.
Weighted = tuple[Rows, Array | float]
