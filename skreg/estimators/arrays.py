"""Arrays, frames, sparse matrices and operators as people hold them, made safe."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from skreg._typing import Array, Matrix
from skreg.operators.base import as_operator, is_operator
from skreg.operators.checks import check_adjoint
from skreg.operators.svd import LARGEST, SMALLEST


def as_dask(value: Any) -> Any:
    """The Dask array or frame that the value is or wraps, as xarray and pint can; else None."""
    if not hasattr(type(value), "__dask_graph__"):
        return None
    if hasattr(type(value), "to_delayed"):
        return value
    return as_dask(getattr(value, "magnitude" if hasattr(type(value), "magnitude") else "data", 0))


def as_numbers(
    value: Any, name: str, dtype: Any = np.float64, absent: Array | None = None
) -> Matrix:
    """An array of any shape, or a CSR matrix; the caller's own where possible.

    In the rows marked ``absent``, missing values become zeros.
    """
    _refuse_non_numbers(value, name)
    value = value.magnitude if hasattr(type(value), "magnitude") else value  # pint's quantities
    if isinstance(value, np.ndarray) and np.ma.is_masked(value):
        masked_rows = np.ma.getmaskarray(value).reshape(len(value), -1).any(axis=1)
        if absent is None or absent.shape != masked_rows.shape or not absent[masked_rows].all():
            raise ValueError(
                f"{name} has masked values, which would be used as if they were data. Drop "
                "those rows, or give them a sample_weight of 0."
            )
        value = np.ma.filled(value, 0)
    numbers = _converted(value, name, dtype)
    if absent is None or numbers.shape[:1] != absent.shape:
        return numbers
    if sparse.issparse(numbers):
        numbers.data[np.repeat(absent, np.diff(numbers.indptr))] = 0
    elif not np.isfinite(numbers[absent]).all():
        numbers = np.array(numbers)
        numbers[absent] = 0
    return numbers


def _converted(value: Any, name: str, dtype: Any) -> Matrix:
    if isinstance(value, np.memmap) and value.dtype.kind in "biuf" and name == "X":
        return value  # converted later, a block at a time
    if hasattr(value, "dtypes") and hasattr(value, "astype"):
        value = _without_sparse_columns(value)
    if sparse.issparse(value) and len(value.shape) == 2:
        matrix = sparse.csr_array(value, dtype=np.float64, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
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


def _without_sparse_columns(frame: Any) -> Any:
    """A pandas frame as a SciPy matrix if it omits only zeros, and otherwise in full."""
    dtypes = list(frame.dtypes) if hasattr(frame, "columns") else [frame.dtypes]
    fills = [getattr(dtype, "fill_value", None) for dtype in dtypes]
    if all(fill is None for fill in fills):
        return frame
    if hasattr(frame, "columns") and all(np.isscalar(fill) and fill == 0 for fill in fills):
        return frame.sparse.to_coo()
    return np.asarray(frame)


def _refuse_non_numbers(value: Any, name: str) -> None:
    if is_operator(value):
        raise ValueError(f"{name} cannot be an operator. Pass its entries as an array.")
    if hasattr(value, "columns") and hasattr(value, "dtypes"):
        dtypes = dict(zip(value.columns, value.dtypes, strict=False))
    else:
        listed = isinstance(value, list | tuple | complex)
        dtypes = {None: _dtype_of_list(value) if listed else getattr(value, "dtype", None)}
    for column, dtype in dtypes.items():
        kind = getattr(dtype, "kind", "")
        if kind in ("f", "i", "u", "b"):
            continue
        where = name if column is None else f"column {column!r} of {name}"
        label = str(dtype).lower()
        if kind == "c":
            raise ValueError(
                f"Complex data not supported: {where} is complex. Wrap the estimator in "
                "skreg.ComplexRegressor."
            )
        if label.startswith(("date", "time", "duration")):
            raise ValueError(f"{where} holds dates or times; convert them to numbers, or drop it.")
        if label in ("str", "string", "utf8") or label.startswith(("categorical", "enum")):
            raise ValueError(
                f"{where} holds text (strings), not numbers. Encode it, for instance with "
                "OneHotEncoder, or drop it."
            )


def _dtype_of_list(value: Any) -> Any:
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
            if SMALLEST**2 * flat.size < flat @ flat < LARGEST**2:  # one quick pass
                return
    largest = max(abs(float(values.max())), abs(float(values.min())))
    if np.isnan(largest):
        raise ValueError(
            f"{name} contains NaN; only finite numbers are accepted. Drop or impute them, "
            "or give their rows a sample_weight of 0."
        )
    if np.isinf(largest):
        raise ValueError(f"{name} contains infinity; only finite numbers are accepted.")
    if check_size and largest and not SMALLEST <= largest <= LARGEST:
        raise ValueError(
            f"The largest entry of {name} is {largest:.3g}, outside the range from "
            f"{SMALLEST:g} to {LARGEST:g}. Express it in other units."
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
