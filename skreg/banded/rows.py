"""Sparse matrices whose rows are short runs of neighbouring columns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from skreg._typing import Array, Matrix
from skreg.operators.convolution import Convolution
from skreg.operators.gradient import Gradient

# Up to this many diagonals on each side, a banded factorization beats the alternatives.
WIDEST_BAND = 50


def bandwidth(matrix: Matrix) -> float:
    """How many diagonals below the main one MᵀM can have; infinite if that is unknown."""
    if isinstance(matrix, Convolution):
        is_open_line = len(matrix.image_shape) == 1 and matrix.boundary != "periodic"
        return 2 * (np.size(matrix.kernel) // 2) if is_open_line else np.inf
    if not sparse.issparse(matrix):
        return np.inf
    first, last = _ends(matrix.tocsr())
    return int(np.max(last - first, initial=0))


def as_sparse(matrix: Matrix) -> Matrix:
    """A sparse matrix, a gradient or a short convolution, in float64 CSR form."""
    if isinstance(matrix, Convolution):
        # No two teeth of a comb reach the same row, so each product shows whole columns.
        n, width = matrix.shape[1], int(bandwidth(matrix)) + 1
        images = matrix @ (np.arange(n)[:, None] % width == np.arange(width)).astype(float)
        centres = np.arange(len(images)) + (n - len(images)) // 2  # "valid" drops the end rows
        columns = centres[:, None] + np.arange(width) - width // 2
        rows, places = np.nonzero((columns >= 0) & (columns < n))
        columns = columns[rows, places]
        return sparse.csr_array((images[rows, columns % width], (rows, columns)), matrix.shape)
    matrix = matrix.tosparse() if isinstance(matrix, Gradient) else matrix
    matrix = sparse.csr_array(matrix, dtype=float)
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


@dataclass(frozen=True)
class Rows:
    """Row i holds ``values[:, i]`` from column ``first[i]`` on.

    A symmetric matrix is stored as LAPACK does: ``bands[k, j]`` is its entry (j + k, j).
    """

    first: Array  # (n_rows,)
    values: Array  # (width, n_rows)
    n_columns: int

    @classmethod
    def of(cls, matrix: Matrix) -> "Rows":
        matrix = as_sparse(matrix)
        (first, last), lengths = _ends(matrix), np.diff(matrix.indptr)
        width = int(np.max(last - first, initial=0)) + 1
        if np.all(lengths == width):
            return cls(first, matrix.data.reshape(-1, width).T.copy(), matrix.shape[1])
        values, rows = np.zeros((width, len(first))), np.repeat(np.arange(len(first)), lengths)
        values[matrix.indices - first[rows], rows] = matrix.data
        return cls(first, values, matrix.shape[1])

    @property
    def width(self) -> int:
        return len(self.values)

    @cached_property
    def plain_gram(self) -> Array:
        return self._gram(self.values)

    def gram(self, weights: Array | float) -> Array:
        """The bands of Mᵀ diag(weights) M."""
        return self._gram(self.values * weights) if np.ndim(weights) else weights * self.plain_gram

    def trace(self, bands: Array) -> float:
        """trace(ZMᵀM), given enough bands of a symmetric Z."""
        sums = np.einsum("kj,kj->k", self.plain_gram, bands[: self.width])
        return float(2 * sums.sum() - sums[0])

    def quadratic_forms(self, bands: Array) -> Array:
        """mᵀZm for each row m, given enough bands of a symmetric Z."""
        forms = np.zeros(len(self.first))
        for start in range(self.width):
            count, columns = self.width - start, np.minimum(self.first + start, self.n_columns - 1)
            terms = bands[:count].take(columns, axis=1) * self.values[start:]
            forms += self.values[start] * (2 * terms.sum(axis=0) - terms[0])
        return forms

    def _gram(self, weighted: Array) -> Array:
        n, bands = self.n_columns, np.zeros((self.width, self.n_columns + self.width))
        is_staircase = np.array_equal(self.first, np.arange(len(self.first)))
        for start in range(self.width):
            for k, products in enumerate(weighted[start] * self.values[start:]):
                sums = products if is_staircase else np.bincount(self.first, products, n)
                bands[k, start : start + len(sums)] += sums
        return bands[:, :n]


def _ends(matrix: Matrix) -> tuple[Array, Array]:
    """The first and the last column of each row of a CSR matrix; zero for an empty row."""
    starts, ends = matrix.indptr[:-1], matrix.indptr[1:]
    if not matrix.nnz:
        return 0 * starts, 0 * starts
    columns = (matrix if matrix.has_sorted_indices else matrix.sorted_indices()).indices
    first, last = columns.take(starts, mode="clip"), columns.take(ends - 1, mode="clip")
    return (first * (ends > starts)).astype(np.intp), last * (ends > starts)
