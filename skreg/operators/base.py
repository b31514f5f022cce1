"""The base class of skreg's operators, their algebra, and the wrapper for anyone else's."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property, reduce
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from skreg._typing import Array, Matrix
from skreg.operators.decomposition import Decomposition
from skreg.operators.state import accept_states_of_older_scipy, own_state

accept_states_of_older_scipy()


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

    def _adjoint(self) -> "Operator":
        return Transposed(self)

    def _transpose(self) -> "Operator":
        return self._adjoint()

    def __getstate__(self) -> dict[str, Any]:
        return own_state(type(self), self.__dict__)

    def __setstate__(self, state: dict[str, Any]) -> None:
        Operator.__init__(self, state["shape"])
        self.__dict__.update(own_state(type(self), state))

    def dot(self, x: Any) -> Any:
        if _is_real_operator(x):
            return Product(self, as_operator(x, "factor"))
        if not isinstance(x, Real):
            return super().dot(x)
        if not np.isfinite(float(x)):
            raise ValueError(f"An operator's scale must be finite; got {x!r}.")
        return self._scaled(float(x))

    def __add__(self, other: Any) -> Any:
        if _is_real_operator(other):
            return Sum(self, as_operator(other, "summand"))
        return super().__add__(other)

    def __pow__(self, power: Any) -> Any:
        if isinstance(power, Integral) and int(power) > 0 and self.shape[0] == self.shape[1]:
            return Power(self, int(power))
        return super().__pow__(power)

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


class Transposed(Operator):
    """The transpose of an operator."""

    def __init__(self, operator: Operator) -> None:
        super().__init__(operator.shape[::-1])
        self.operator = operator

    def _apply(self, columns: Array) -> Array:
        return self.operator._apply_transpose(columns)

    def _apply_transpose(self, columns: Array) -> Array:
        return self.operator._apply(columns)

    def _adjoint(self) -> Operator:
        return self.operator

    def __repr__(self) -> str:
        return f"({self.operator!r}).T"


class Product(Operator):
    """One operator applied after another."""

    def __init__(self, left: Operator, right: Operator) -> None:
        if left.shape[1] != right.shape[0]:
            raise ValueError(f"Cannot multiply operators of shapes {left.shape} and {right.shape}.")
        super().__init__((left.shape[0], right.shape[1]))
        self.left, self.right = left, right

    def _apply(self, columns: Array) -> Array:
        return self.left._apply(self.right._apply(columns))

    def _apply_transpose(self, columns: Array) -> Array:
        return self.right._apply_transpose(self.left._apply_transpose(columns))

    def __repr__(self) -> str:
        return f"({self.left!r} @ {self.right!r})"


class Sum(Operator):
    """The sum of two operators."""

    def __init__(self, left: Operator, right: Operator) -> None:
        if left.shape != right.shape:
            raise ValueError(f"Cannot add operators of shapes {left.shape} and {right.shape}.")
        super().__init__(left.shape)
        self.left, self.right = left, right

    def _apply(self, columns: Array) -> Array:
        return self.left._apply(columns) + self.right._apply(columns)

    def _apply_transpose(self, columns: Array) -> Array:
        return self.left._apply_transpose(columns) + self.right._apply_transpose(columns)

    def __repr__(self) -> str:
        return f"({self.left!r} + {self.right!r})"


class Power(Operator):
    """A square operator applied several times."""

    def __init__(self, operator: Operator, count: int) -> None:
        super().__init__(operator.shape)
        self.operator, self.count = operator, count

    def _apply(self, columns: Array) -> Array:
        return reduce(lambda x, _: self.operator._apply(x), range(self.count), columns)

    def _apply_transpose(self, columns: Array) -> Array:
        return reduce(lambda x, _: self.operator._apply_transpose(x), range(self.count), columns)

    def __repr__(self) -> str:
        return f"({self.operator!r}) ** {self.count}"


class Foreign(Operator):
    """Another package's operator, or a user's, which only ever sees a 1-D copy of a vector.

    People write ``matvec`` for 1-D vectors, and some write into its argument. ``name`` says
    in messages where the operator sits.
    """

    def __init__(self, operator: Any, name: str) -> None:
        if not _is_real_operator(operator):
            raise ValueError(
                f"Complex data not supported: {name} must be real, and is a complex operator. "
                "To fit it, wrap the estimator in skreg.ComplexRegressor."
            )
        if len(operator.shape) != 2:
            raise ValueError(f"{name} must be a 2-D operator; got shape {operator.shape}.")
        super().__init__((int(operator.shape[0]), int(operator.shape[1])))
        self.operator, self.name = operator, name

    def _apply(self, columns: Array) -> Array:
        return self._columnwise("matvec", columns, self.shape[0])

    def _apply_transpose(self, columns: Array) -> Array:
        return self._columnwise("rmatvec", columns, self.shape[1])

    def _columnwise(self, method: str, columns: Array, length: int) -> Array:
        if not hasattr(self.operator, method):
            raise NotImplementedError(method)
        result = np.empty((columns.shape[1], length))
        for row, column in zip(result, columns.T, strict=True):
            image = np.ravel(getattr(self.operator, method)(column.copy()))
            if len(image) != length:
                raise ValueError(f"{self.name}.{method} must return {length} numbers.")
            if np.iscomplexobj(image) or np.isfinite(image).all() < np.isfinite(column).all():
                raise ValueError(
                    f"{self.name} must be finite and real, but its {method} returned NaN, "
                    "infinity or complex numbers. For complex ones, use skreg.ComplexRegressor."
                )
            row[:] = image
        return result.T

    def __repr__(self) -> str:
        return f"<{self.shape[0]}x{self.shape[1]} operator>"


class StructuredOperator(Operator):
    """An operator whose structure may give its SVD cheaply."""

    @property
    def _factored_shapes(self) -> list[tuple[int, ...]] | None:
        """The dense matrices whose SVDs it takes to get its own, or None if it has none."""
        return []

    @abstractmethod
    def _decompose(self) -> Decomposition:
        """Compute the SVD, given that the structure has one."""

    @cached_property
    def _decomposition(self) -> Decomposition | None:
        return None if self._factored_shapes is None else self._decompose()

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


def is_operator(value: Any) -> bool:
    """Whether the value can be applied like SciPy's or PyLops' operators."""
    return hasattr(value, "matvec") and hasattr(value, "shape")


def as_operator(value: Any, name: str) -> Any:
    """Wrap a foreign operator, and leave anything else as it is."""
    return Foreign(value, name) if is_operator(value) and not isinstance(value, Operator) else value


def foreign_parts(value: Any) -> Iterator[Foreign]:
    """The foreign operators inside an operator, at any depth."""
    if isinstance(value, Foreign):
        yield value
    elif isinstance(value, Operator):
        yield from foreign_parts(list(own_state(type(value), value.__dict__).values()))
    elif isinstance(value, list | tuple):
        for part in value:
            yield from foreign_parts(part)


def _is_real_operator(value: Any) -> bool:
    return is_operator(value) and np.dtype(getattr(value, "dtype", None) or float).kind != "c"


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
