"""Complex linear maps as real ones, on vectors with the real parts above the imaginary parts."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from skreg._typing import Array, Matrix
from skreg.operators.base import Foreign, Operator, StructuredOperator, as_operator, is_operator
from skreg.operators.block import block
from skreg.operators.gradient import Gradient
from skreg.operators.kronecker import Kronecker


def stacked(values: Array, axis: int = 0) -> Array:
    """The real parts, and after them the imaginary parts."""
    return np.concatenate([values.real, values.imag], axis=axis)


def unstacked(values: Array, axis: int = 0) -> Array:
    """Undo ``stacked``."""
    real, imaginary = np.split(values, 2, axis=axis)
    return real + 1j * imaginary


def is_complex(matrix: Any) -> bool:
    """Whether an array, a sparse matrix or an operator has any imaginary part."""
    if isinstance(matrix, Operator):
        return False
    if not is_operator(matrix):
        entries = matrix.data if sparse.issparse(matrix) else matrix
        return np.iscomplexobj(entries) and bool(np.any(entries.imag))
    if np.dtype(getattr(matrix, "dtype", None) or float).kind == "c":
        return True
    # Sums and products of operators do not always keep track of their type.
    return np.iscomplexobj(matrix.matvec(np.ones(matrix.shape[1])))


def real_form(matrix: Any, name: str, real_input: bool = False) -> Matrix:
    """[[A, −B], [B, A]] for the matrix A + iB; for real input, only the first block column."""
    if is_operator(matrix) and is_complex(matrix):
        return Foreign(_Stacking(matrix, real_input), name)
    if is_operator(matrix):
        A = as_operator(matrix, name)
        if real_input:
            return block([[A], [sparse.csr_array(A.shape)]])
        if isinstance(A, StructuredOperator):  # which keeps its cheap SVD
            return Kronecker(np.eye(2), A)
        return block([[A, None], [None, A]])
    A, B = matrix.real, matrix.imag
    return assemble([[A], [B]] if real_input else [[A, -B], [B, A]])


def assemble(rows: list[list[Matrix]]) -> Matrix:
    """A grid of real blocks as one matrix, stored as the first block is."""
    if isinstance(rows[0][0], LinearOperator):
        return block(rows)
    if sparse.issparse(rows[0][0]):
        matrix = sparse.csr_array(sparse.bmat([list(map(sparse.coo_array, row)) for row in rows]))
        matrix.eliminate_zeros()
        return matrix
    return np.block([[m.toarray() if sparse.issparse(m) else m for m in row] for row in rows])


class PartGradients(Operator):
    """A gradient of each of the parts of w, which are followed by columns that it ignores."""

    def __init__(self, gradient: Gradient, n_parts: int, n_ignored: int) -> None:
        super().__init__((n_parts * gradient.shape[0], n_parts * gradient.shape[1] + n_ignored))
        self.gradient, self.n_parts, self.n_ignored = gradient, n_parts, n_ignored

    def tosparse(self) -> Matrix:
        """The operator's entries."""
        ignored = sparse.coo_array((0, self.n_ignored))
        parts = [self.gradient.tosparse()] * self.n_parts
        return sparse.csr_array(sparse.block_diag([*parts, ignored]))

    def _apply(self, columns: Array) -> Array:
        parts = np.split(columns[: len(columns) - self.n_ignored], self.n_parts)
        return np.vstack([self.gradient @ part for part in parts])

    def _apply_transpose(self, columns: Array) -> Array:
        parts = [self.gradient.T @ part for part in np.split(columns, self.n_parts)]
        return np.vstack([*parts, np.zeros((self.n_ignored, columns.shape[1]))])

    def __repr__(self) -> str:
        return f"PartGradients({self.gradient!r}, {self.n_parts}, {self.n_ignored})"


class _Stacking:
    """A complex operator between stacked vectors. Its transpose is the operator's adjoint."""

    dtype = np.dtype(np.float64)

    def __init__(self, operator: Any, real_input: bool) -> None:
        self.operator, self.real_input = operator, real_input
        n_rows, n_columns = operator.shape
        self.shape = 2 * n_rows, n_columns * (1 if real_input else 2)

    def matvec(self, vector: Array) -> Array:
        # Complex even if it is real, since many operators give their result the input's type.
        vector = vector.astype(complex) if self.real_input else unstacked(vector)
        return stacked(np.ravel(self.operator.matvec(vector)))

    def rmatvec(self, vector: Array) -> Array:
        if not hasattr(self.operator, "rmatvec"):
            raise NotImplementedError("rmatvec")
        image = np.ravel(self.operator.rmatvec(unstacked(vector)))
        return image.real if self.real_input else stacked(image)
