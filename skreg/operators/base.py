"""The base class of skreg's operators, and what they share."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from skreg._typing import Array, Matrix
from skreg.operators.decomposition import Decomposition


class Operator(LinearOperator, ABC):
    """A real operator, defined by what it and its transpose do to columns."""

    def __init__(self, shape: tuple[int, int]) -> None:
        super().__init__(dtype=np.dtype(np.float64), shape=shape)

    @abstractmethod
    def _apply(self, columns: Array) -> Array:
        """Multiply a float64 array of shape (n, c), leaving it unchanged."""

    @abstractmethod
    def _apply_transpose(self, columns: Array) -> Array:
        """Multiply a float64 array of shape (m, c) by the transpose."""

    def _scaled(self, factor: float) -> "Operator":
        return Scaled(self, factor)

    def _matmat(self, X: Matrix) -> Array:
        return _in_float64(self._apply, X)

    def _rmatmat(self, X: Matrix) -> Array:
        return _in_float64(self._apply_transpose, X)

    def _matvec(self, x: Array) -> Array:
        return self._matmat(x.reshape(-1, 1))

    def _rmatvec(self, x: Array) -> Array:
        return self._rmatmat(x.reshape(-1, 1))

    def _transpose(self) -> LinearOperator:
        return self._adjoint()  # spares SciPy's two conjugated copies per product

    def __mul__(self, other: Any) -> Any:
        if not isinstance(other, Real):
            return super().__mul__(other)
        if not np.isfinite(float(other)):
            raise ValueError(f"An operator's scale must be finite; got {other!r}.")
        return self._scaled(float(other))

    def __rmul__(self, other: Any) -> Any:
        return self * other if isinstance(other, Real) else super().__rmul__(other)

    def __truediv__(self, other: Any) -> Any:
        if isinstance(other, Real):
            return self * (1 / float(other))
        return super().__truediv__(other)

    def __neg__(self) -> "Operator":
        return self._scaled(-1.0)


class Scaled(Operator):
    """A multiple of an operator that has no entries to absorb the factor."""

    def __init__(self, operator: Operator, factor: float) -> None:
        super().__init__(operator.shape)
        self.operator = operator
        self.factor = factor

    def _apply(self, columns: Array) -> Array:
        return self.factor * self.operator._apply(columns)

    def _apply_transpose(self, columns: Array) -> Array:
        return self.factor * self.operator._apply_transpose(columns)

    def __repr__(self) -> str:
        return f"{self.factor!r} * {self.operator!r}"


class StructuredOperator(Operator):
    """An operator whose structure may give its SVD cheaply."""

    @abstractmethod
    def _decompose(self) -> Decomposition | None:
        """Compute the SVD, or return None if the structure gives none."""

    @cached_property
    def _decomposition(self) -> Decomposition | None:
        return self._decompose()

    def svd(self) -> Decomposition:
        """Return the singular value decomposition, which is computed only once.

        Returns
        -------
        decomposition : Decomposition
            Holds `left`, `singular_values` (not sorted) and `right`.

        Raises
        ------
        ValueError
            If the operator has no structure that gives its SVD.
        """
        if self._decomposition is None:
            raise ValueError(
                f"{self!r} has no structure that gives its SVD. If it is small, use "
                "factorize(X).svd(); the estimators need no SVD to fit it."
            )
        return self._decomposition


def _in_float64(apply: Callable[[Array], Array], columns: Matrix) -> Array:
    columns = columns.toarray() if sparse.issparse(columns) else np.asarray(columns)
    if np.iscomplexobj(columns):
        return _in_float64(apply, columns.real) + 1j * _in_float64(apply, columns.imag)
    return apply(columns.astype(np.float64, copy=False))


def as_images(columns: Array, shape: tuple[int, ...]) -> Array:
    """View c columns as a stack of row-major images, of shape (c, *shape)."""
    return columns.T.reshape(columns.shape[1], *shape)


def as_columns(images: Array) -> Array:
    """Undo `as_images`."""
    return images.reshape(len(images), np.prod(images.shape[1:])).T


def image_axes(images: Array) -> tuple[int, ...]:
    """All axes of a stack of images but the one that counts them."""
    return tuple(range(1, images.ndim))


def along_axis(matrix: Matrix, array: Array, axis: int) -> Array:
    """Multiply every line of `array` that runs along `axis` by `matrix`."""
    lines = np.moveaxis(array, axis, 0)
    product = matrix @ lines.reshape(len(lines), -1)
    return np.moveaxis(product.reshape(len(product), *lines.shape[1:]), 0, axis)


def describe(matrix: Matrix) -> str:
    """A short stand-in for a matrix inside an operator's repr."""
    if isinstance(matrix, Operator):
        return repr(matrix)
    kind = "sparse" if sparse.issparse(matrix) else "operator"
    kind = "array" if isinstance(matrix, np.ndarray) else kind
    return f"<{'x'.join(map(str, matrix.shape))} {kind}>"
