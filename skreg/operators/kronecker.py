"""Kronecker products that are never formed."""

from functools import reduce
from math import prod
from typing import Any

import numpy as np

from skreg._typing import Array, Matrix
from skreg.operators.adapters import to_dense
from skreg.operators.base import (
    StructuredOperator,
    along_axis,
    as_columns,
    as_images,
    as_operator,
    describe,
)
from skreg.operators.checks import check_matrix, check_real
from skreg.operators.decomposition import Decomposition
from skreg.operators.svd import thin_svd

# Beyond this side, making a factor dense and decomposing it loses to iterating.
MAX_DENSE_SIDE = 4096


class Kronecker(StructuredOperator):
    """The Kronecker product A₁ ⊗ A₂ ⊗ …, as ``numpy.kron`` but never formed.

    Use it as X when the model acts on each axis of an image separately. With two factors, its
    product with ``W.ravel()`` is ``(A₁ @ W @ A₂.T).ravel()``. Fits are fast, because only the
    small factors have to be decomposed.

    Parameters
    ----------
    *factors : array-like, sparse matrix or operator of shape (mᵢ, nᵢ)
        One or more real matrices. Arrays and sparse matrices are copied.

    Attributes
    ----------
    factors : tuple
        The factors, with nested Kronecker products spelled out.
    shape : tuple of int
        (∏ mᵢ, ∏ nᵢ).

    See Also
    --------
    skreg.operators.Convolution : A blur with a given kernel.
    skreg.operators.block : Assembles an operator from blocks.
    skreg.datasets.make_gaussian_blur : An image under a Gaussian blur.

    Examples
    --------
    >>> from skreg.operators import Kronecker
    >>> X = Kronecker([[1, 0], [0, 2]], [[3, 4]])
    >>> X @ [1, 1, 1, 1]
    array([ 7., 14.])
    >>> X.svd().singular_values
    array([10.,  5.])
    """

    def __init__(self, *factors: Matrix) -> None:
        if not factors:
            raise ValueError("Kronecker needs at least one factor.")
        flat: list[Matrix] = []
        for index, factor in enumerate(factors):
            if isinstance(factor, Kronecker):
                flat.extend(factor.factors)
            else:
                flat.append(check_matrix(factor, f"factors[{index}]"))
        self.factors: tuple[Matrix, ...] = tuple(flat)
        heights, widths = zip(*(factor.shape for factor in flat), strict=True)
        super().__init__((prod(map(int, heights)), prod(map(int, widths))))

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        # Pickle format 1 holds foreign operators unwrapped.
        self.factors = tuple(as_operator(factor, "factor") for factor in self.factors)

    def _apply(self, columns: Array) -> Array:
        return _multiply(self.factors, columns)

    def _apply_transpose(self, columns: Array) -> Array:
        return _multiply(tuple(factor.T for factor in self.factors), columns)

    def _adjoint(self) -> "Kronecker":
        # Solvers transpose in every iteration, so neither copy nor check again.
        transposed = Kronecker.__new__(Kronecker)
        transposed.factors = tuple(factor.T for factor in self.factors)
        StructuredOperator.__init__(transposed, self.shape[::-1])
        return transposed

    def _scaled(self, factor: float) -> "Kronecker":
        return Kronecker(self.factors[0] * factor, *self.factors[1:])

    @property
    def _factored_shapes(self) -> list[tuple[int, ...]] | None:
        shapes: list[tuple[int, ...]] = []
        for factor in self.factors:
            own = getattr(factor, "_factored_shapes", None)
            is_affordable = (
                isinstance(factor, np.ndarray) or prod(factor.shape) <= MAX_DENSE_SIDE**2
            )
            if own is None and not is_affordable:
                return None
            shapes += [factor.shape] if own is None else own
        return shapes

    def _decompose(self) -> Decomposition:
        decomposed: list[tuple[Array, Decomposition]] = []
        parts = [
            getattr(factor, "_decomposition", None) or _svd_once(to_dense(factor), decomposed)
            for factor in self.factors
        ]
        values = reduce(np.multiply.outer, (part.singular_values for part in parts))
        if values.size == 0:
            return Decomposition(
                np.empty((self.shape[0], 0)), values.ravel(), np.empty((self.shape[1], 0))
            )
        return Decomposition(
            Kronecker(*(part.left for part in parts)),
            values.ravel(),
            Kronecker(*(part.right for part in parts)),
        )

    def __repr__(self) -> str:
        return f"Kronecker({', '.join(map(describe, self.factors))})"


def _multiply(factors: tuple[Matrix, ...], columns: Array) -> Array:
    shapes = [factor.shape for factor in factors]
    if columns.size == 0:
        return np.empty((prod(height for height, _ in shapes), 0))
    images = as_images(columns, tuple(width for _, width in shapes))
    # Factors that shrink the image go first, which keeps every intermediate small.
    for axis in sorted(range(len(shapes)), key=lambda i: shapes[i][0] / shapes[i][1]):
        images = along_axis(factors[axis], images, axis + 1)
    return as_columns(images)


def _svd_once(matrix: Array, known: list[tuple[Array, Decomposition]]) -> Decomposition:
    """Decompose a matrix and add it to `known`, unless an equal one is there."""
    for other, decomposition in known:
        if np.array_equal(matrix, other):
            return decomposition
    known.append((matrix, Decomposition(*thin_svd(check_real(matrix, "Each factor")))))
    return known[-1][1]
