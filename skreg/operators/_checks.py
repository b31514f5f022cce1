"""Checks on the arguments of the operators' constructors."""

from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from skreg._typing import Array, Matrix


def is_positive_integer(value: Any) -> bool:
    """Whether `value` is one of 1, 2, 3, …, and not a float or a boolean."""
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) > 0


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
    _refuse_complex(array, name)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite; it contains NaN or infinity.")
    return array


def check_matrix(matrix: Any, name: str) -> Matrix:
    """Return a float64 copy of a dense or sparse matrix, or a SciPy operator."""
    if hasattr(matrix, "matvec"):
        matrix = aslinearoperator(matrix)
        _refuse_complex(matrix, name)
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


def _refuse_complex(matrix: Matrix, name: str) -> None:
    if np.dtype(matrix.dtype).kind == "c":
        raise ValueError(f"{name} must be real; got complex dtype {matrix.dtype}.")
