"""Arrays, frames, sparse matrices and operators as people hold them, made safe."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from skreg._typing import Array, Matrix
from skreg.operators.base import as_operator, is_operator
from skreg.operators.checks import check_adjoint
from skreg.operators.svd import LARGEST, SMALLEST


def as_dask(value: Any, name: str = "X") -> Any:
    """The Dask array or frame that the value is or wraps, as xarray and pint can; else None."""
    if value is None or isinstance(value, np.ndarray):
        return None
    kind = type(value)  # since a Delayed has every attribute
    if hasattr(kind, "collect_schema") and hasattr(kind, "collect"):
        raise ValueError(f"{name} is a lazy polars frame. Pass {name}.collect().")
    if not hasattr(kind, "__dask_graph__"):
        return None
    if hasattr(kind, "to_dask_array") or hasattr(kind, "rechunk"):
        return value
    for content in ("magnitude", "data"):
        if hasattr(kind, content):
            return as_dask(getattr(value, content), name)
    raise ValueError(
        f"{name} is a {kind.__name__}, whose rows are not known until it is computed. Pass "
        f"{name}.compute(), or make a Dask array of it, as with dask.array.from_delayed."
    )


def in_memory(value: Any, name: str) -> Any:
    """A small argument, computed if it is lazy."""
    return value if as_dask(value, name) is None else value.compute()


def as_numbers(
    value: Any, name: str, keeps_single: bool = False, absent: Array | None = None
) -> Matrix:
    """An array of any shape, or a CSR matrix; the caller's own where possible.

    It is in double precision, unless it ``keeps_single`` precision. In the rows marked
    ``absent``, missing values become zeros.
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
    numbers = _converted(value, name, keeps_single)
    if absent is None or numbers.shape[:1] != absent.shape:
        return numbers
    if sparse.issparse(numbers):
        numbers.data[np.repeat(absent, np.diff(numbers.indptr))] = 0
    elif not np.isfinite(numbers[absent]).all():
        numbers = np.array(numbers)
        numbers[absent] = 0
    return numbers


def _converted(value: Any, name: str, keeps_single: bool) -> Matrix:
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
    try:
        return _floats(value, keeps_single)
    except ValueError as error:
        raise ValueError(
            f"{name} must be a rectangular array of numbers ({error}). Encode text, for "
            "instance with OneHotEncoder, or drop it."
        ) from None


# Not scikit-learn's check_array, which changes the warning filters of all threads as it runs.
def _floats(value: Any, keeps_single: bool) -> Array:
    """With NaN for any missing value."""
    if hasattr(value, "iloc") and value.ndim == 2 and len(set(value.dtypes)) > 1:
        with suppress(TypeError, ValueError):  # columns of mixed types need not become objects
            return value.to_numpy(np.float64)
    array = np.asarray(value)  # drops numpy.matrix, and an empty mask
    if array.dtype == np.float64 or (keeps_single and array.dtype == np.float32):
        return array
    try:
        return array.astype(np.float64)
    except TypeError:
        is_missing = np.vectorize(lambda each: type(each).__name__ == "NAType", otypes=[bool])
        return np.where(is_missing(array), np.nan, array).astype(np.float64)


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
    as_dask(value, name)  # for its refusals
    if is_operator(value):
        raise ValueError(f"{name} cannot be an operator. Pass its entries as an array.")
    if hasattr(value, "columns") and hasattr(value, "dtypes"):
        dtypes = dict(zip(value.columns, value.dtypes, strict=False))
    else:
        dtypes = {None: value.dtype if hasattr(value, "dtype") else _dtype_as_array(value)}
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
        if label.startswith(("date", "time", "duration", "period")):
            raise ValueError(f"{where} holds dates or times; convert them to numbers, or drop it.")
        if label in ("str", "string", "utf8") or label.startswith(("categorical", "enum")):
            raise ValueError(
                f"{where} holds text (strings), not numbers. Encode it, for instance with "
                "OneHotEncoder, or drop it."
            )


def _dtype_as_array(value: Any) -> Any:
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
