"""Checks on the arguments of the operators' constructors."""

from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from skreg._typing import Array, Matrix
from skreg.operators.adapters import ADJOINT_TOLERANCE, has_adjoint, transpose_gap
from skreg.operators.base import as_operator, foreign_parts, is_operator

# A difference of order k magnifies rounding errors 2ᵏ times, which here costs six digits.
HIGHEST_ORDER = 20


def is_positive_integer(value: Any) -> bool:
    """Whether `value` is one of 1, 2, 3, …, and not a float or a boolean."""
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) > 0


def check_order(order: Any, name: str) -> int:
    """Return the order of a derivative or a difference."""
    if not (isinstance(order, Integral) and 0 <= int(order) <= HIGHEST_ORDER) or order is True:
        raise ValueError(
            f"{name} must be an order, a whole number from 0 to {HIGHEST_ORDER}; got {order!r}. "
            "The usual orders are 1, 2 and 3."
        )
    return int(order)


def check_shape(shape: Any) -> tuple[int, ...]:
    """Return an image's shape as a tuple; one integer is a 1-D signal's length."""
    lengths = tuple(shape) if np.iterable(shape) else (shape,)
    if not lengths or not all(map(is_positive_integer, lengths)):
        raise ValueError(f"shape must be a positive integer or a tuple of them; got {shape!r}.")
    return tuple(map(int, lengths))


def check_real(values: Any, name: str) -> Array:
    """Return a finite float64 copy of an array."""
    try:
        array = np.asarray(values)
        if not np.iscomplexobj(array):
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from error
    if np.iscomplexobj(array):
        raise ValueError(f"{name} must be real; got complex dtype {array.dtype}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite; it contains NaN or infinity.")
    return array


def check_matrix(matrix: Any, name: str) -> Matrix:
    """Return a float64 copy of a dense or sparse matrix, or an operator."""
    if is_operator(matrix):
        matrix = as_operator(matrix, name)
    elif not sparse.issparse(matrix):
        matrix = check_real(matrix, name)
    if len(matrix.shape) != 2 or 0 in matrix.shape:
        raise ValueError(
            f"{name} must be a non-empty 2-D array, sparse matrix or operator; "
            f"got shape {matrix.shape}."
        )
    if sparse.issparse(matrix):
        matrix = sparse.csr_array(matrix, copy=True)
        matrix.data = check_real(matrix.data, name)
    return matrix


def check_adjoint(matrix: Matrix, name: str, required: bool = True) -> None:
    """Refuse a foreign ``rmatvec``, wherever it sits, that is not the transpose of ``matvec``."""
    for part in foreign_parts(matrix):
        where = name if part is matrix else f"{name}'s {part.name}"
        if not has_adjoint(part):
            if required:
                raise ValueError(
                    f"{where} has no adjoint (rmatvec), which this fit needs. Define it, or for "
                    "a square X use IterativeRegressor(method='rrgmres') or 'gmres'."
                )
        elif (gap := transpose_gap(part, part.T)) > ADJOINT_TOLERANCE:
            raise ValueError(
                f"The adjoint of {where} is wrong: ⟨Au, v⟩ and ⟨u, Aᵀv⟩ differ by {gap:.2g} of "
                "their size. rmatvec must apply the transpose of matvec."
            )
