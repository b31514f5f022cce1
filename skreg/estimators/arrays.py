"""Arrays, frames, sparse matrices and operators as people hold them, made safe."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from skreg._typing import Array, Matrix
from skreg.operators.adapters import has_adjoint, linear_map, transpose_gap
from skreg.operators.base import Operator

# Squares of the entries, and α with them, must stay within floating point.
_LARGEST, _SMALLEST = 1e140, 1e-140


def is_operator(value: Any) -> bool:
    return hasattr(value, "matvec") and hasattr(value, "shape")


def is_dask(value: Any) -> bool:
    return hasattr(value, "__dask_graph__")


def as_numbers(value: Any, name: str, dtype: Any = np.float64) -> Matrix:
    """An array of any shape, or a CSR matrix; the caller's own where possible."""
    _refuse_non_numbers(value, name)
    if isinstance(value, np.memmap) and value.dtype.kind in "biuf" and name == "X":
        return value  # converted later, a block at a time
    if sparse.issparse(value) and len(value.shape) == 2:
        matrix = sparse.csr_array(value, dtype=np.float64, copy=True)
        matrix.sum_duplicates()
        return matrix
    if sparse.issparse(value):
        value = value.toarray()
    if isinstance(value, np.ndarray):
        value = np.asarray(value)  # drops numpy.matrix, and an empty mask
        if value.dtype == np.float64:
            return value
    try:
        return check_array(
            value,
            dtype=dtype,
            ensure_2d=False,
            allow_nd=True,
            ensure_all_finite=False,
            ensure_min_samples=0,
            ensure_min_features=0,
        )
    except ValueError as error:
        raise ValueError(
            f"{name} must be a rectangular array of numbers ({error}). Encode text, for "
            "instance with OneHotEncoder, or drop it."
        ) from None
    except TypeError as error:
        if "NAType" in str(error) or "NoneType" in str(error):
            raise ValueError(
                f"{name} contains NaN or missing values; drop or impute them."
            ) from None
        raise


def _refuse_non_numbers(value: Any, name: str) -> None:
    if np.ma.is_masked(value) if isinstance(value, np.ndarray) else False:
        raise ValueError(
            f"{name} has masked values, which would be used as if they were data. Drop "
            "those rows, or fill them and give them a sample_weight of 0."
        )
    if hasattr(value, "columns") and hasattr(value, "dtypes"):
        dtypes = dict(zip(value.columns, value.dtypes, strict=False))
    else:
        listed = isinstance(value, list | tuple)
        dtypes = {None: _dtype_of_list(value) if listed else getattr(value, "dtype", None)}
    for column, dtype in dtypes.items():
        kind, label = getattr(dtype, "kind", ""), str(dtype).lower()
        where = name if column is None else f"column {column!r} of {name}"
        if kind == "c":
            raise ValueError(
                f"Complex data not supported: {where} is complex. Stack the real and "
                "imaginary parts as rows of a real problem."
            )
        if label.startswith(("date", "time", "duration")):
            raise ValueError(f"{where} holds dates or times; convert them to numbers, or drop it.")
        if label in ("str", "string", "utf8") or label.startswith(("categorical", "enum")):
            raise ValueError(
                f"{where} holds text (strings), not numbers. Encode it, for instance with "
                "OneHotEncoder, or drop it."
            )


def _dtype_of_list(value: list | tuple) -> Any:
    try:
        return np.asarray(value).dtype
    except ValueError:  # ragged, which the conversion reports
        return None


def check_finite(values: Matrix, name: str, check_size: bool = True) -> None:
    """Refuse NaN, infinity, and magnitudes whose squares floating point cannot hold."""
    values = values.data if sparse.issparse(values) else values
    if not values.size or values.dtype.kind != "f":
        return
    if values.dtype == np.float64 and (values.flags.c_contiguous or values.flags.f_contiguous):
        flat = values.ravel(order="K")
        with np.errstate(all="ignore"):
            if _SMALLEST**2 * flat.size < flat @ flat < _LARGEST**2:  # one quick pass
                return
    largest = max(abs(float(values.max())), abs(float(values.min())))
    if np.isnan(largest):
        raise ValueError(
            f"{name} contains NaN; only finite numbers are accepted. Drop or impute them."
        )
    if np.isinf(largest):
        raise ValueError(f"{name} contains infinity; only finite numbers are accepted.")
    if check_size and largest and not _SMALLEST <= largest <= _LARGEST:
        raise ValueError(
            f"The largest entry of {name} is {largest:.3g}, outside the range from "
            f"{_SMALLEST:g} to {_LARGEST:g}. Express it in other units."
        )


def as_operator(value: Any, name: str) -> Matrix:
    """skreg's own operator, or a checked float64 wrapper around another's."""
    if isinstance(value, Operator):
        return value
    if np.dtype(getattr(value, "dtype", None) or np.float64).kind == "c":
        raise ValueError(
            f"Complex data not supported: {name} is a complex operator. Stack the real and "
            "imaginary parts as rows of a real one."
        )

    def columnwise(method: str, length: int) -> Callable[[Array], Array]:
        # Users write matvec for 1-D vectors, and some write into their argument.
        def apply(columns: Array) -> Array:
            if not hasattr(value, method):
                raise NotImplementedError(method)
            result = np.empty((columns.shape[1], length))
            for row, column in zip(result, columns.T, strict=True):
                image = np.ravel(getattr(value, method)(np.array(column, dtype=np.float64)))
                if np.iscomplexobj(image) or not np.isfinite(image).all():
                    raise ValueError(f"{name}.{method} returned NaN, infinity or complex numbers.")
                row[:] = image
            return result.T

        return apply

    n_rows, n_columns = map(int, value.shape)
    return linear_map(
        (n_rows, n_columns), columnwise("matvec", n_rows), columnwise("rmatvec", n_columns)
    )


def check_adjoint(operator: Matrix, name: str, required: bool = True) -> None:
    """Refuse an ``rmatvec`` that is not the transpose of ``matvec``."""
    if isinstance(operator, Operator):
        return
    if not has_adjoint(operator):
        if not required:
            return
        raise ValueError(
            f"{name} has no adjoint (rmatvec), which this fit needs. Define it, or for a "
            "square X use IterativeRegressor(method='rrgmres') or 'gmres'."
        )
    if (gap := transpose_gap(operator, operator.T)) > 1e-5:
        raise ValueError(
            f"The adjoint of {name} is wrong: ⟨{name}u, v⟩ and ⟨u, {name}ᵀv⟩ differ by "
            f"{gap:.2g} of their size. rmatvec must apply the transpose of matvec."
        )


def as_matrix(value: Any, name: str, needs_adjoint: bool = True) -> Matrix:
    """A finite array, sparse matrix or operator with a correct adjoint."""
    if not is_operator(value):
        matrix = as_numbers(value, name)
        check_finite(matrix, name)
        return matrix
    operator = as_operator(value, name)
    check_adjoint(operator, name, needs_adjoint)
    return operator
