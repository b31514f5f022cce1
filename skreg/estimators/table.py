"""The columns of a table as numbers, whether they hold numbers, dates or categories."""

from dataclasses import dataclass
from datetime import tzinfo
from math import prod
from typing import Any

import numpy as np
from scipy import sparse

from skreg._typing import Array
from skreg.dates import as_times, seconds, time_zone
from skreg.estimators.arrays import as_dask, as_numbers
from skreg.estimators.inputs import check_design_shape
from skreg.exceptions import ArgumentWarning, warn
from skreg.operators.base import is_operator
from skreg.settings import PRICE


@dataclass(frozen=True)
class Encoding:
    """How one column becomes numbers. A missing value becomes NaN."""

    origin: Any = None  # of dates or durations, which become the seconds after it
    zone: tzinfo | None = None
    categories: tuple[Any, ...] | None = None  # numbered in order; any other gets the next number

    @classmethod
    def of(cls, column: Any) -> "Encoding":
        if _is_categorical(column):
            present = (each for each in set(_entries(column)) if not _is_missing(each))
            return cls(categories=tuple(sorted(present, key=repr)))
        if (times := _times(column)) is None:
            return cls()
        if times.dtype.kind == "m":
            return cls(np.timedelta64(0, "s"))
        known = times[~np.isnat(times)].astype("datetime64[s]")
        return cls(known.min() if known.size else np.datetime64(0, "s"), time_zone(column))

    def numbers(self, column: Any, name: str) -> Array:
        if self.categories is not None:
            entries = _entries(column)
            codes: dict[Any, float] = {each: code for code, each in enumerate(self.categories)}
            for new in set(entries).difference(codes):
                codes[new] = np.nan if _is_missing(new) else len(self.categories)
            return np.array([codes[each] for each in entries], dtype=np.float64)
        if self.origin is None:
            try:
                return as_numbers(column, name)
            except TypeError as error:
                raise TypeError(f"{name} must hold numbers, dates or text ({error}).") from None
        times = _times(column)
        if times is None or times.dtype.kind != self.origin.dtype.kind:
            kind = "dates" if self.origin.dtype.kind == "M" else "durations"
            raise ValueError(f"{name} must hold {kind}, as it did in fit.")
        if (self.zone is None) != (time_zone(column) is None):
            message = (
                f"{name} has a time zone either here or in fit, but not in both. Dates without "
                "one are taken to be in UTC."
            )
            warn([(message, ArgumentWarning)])
        return seconds(times if times.dtype.kind == "m" else times - self.origin)

    def restored(self, numbers: Array) -> Array:
        """The column that these numbers stand for, but with durations in seconds."""
        if self.categories is not None:
            return np.fromiter((self.categories[int(each)] for each in numbers), object)
        if self.origin is None or self.origin.dtype.kind == "m":
            return numbers
        return self.origin + np.round(numbers * 1e6).astype("timedelta64[us]")


def columns_of(X: Any) -> list[Any]:
    """Each column, in the type that the table gives it."""
    if sparse.issparse(X) and prod(X.shape) <= PRICE.dense_entries:  # as an encoder may give
        X = X.toarray()
    if sparse.issparse(X) or is_operator(X) or as_dask(X) is not None:
        raise ValueError(
            "X must be an array or a DataFrame in memory, and not an operator, a Dask collection "
            "or a large sparse matrix. Pass its entries, and any categories as a column of text."
        )
    if not (hasattr(type(X), "columns") or isinstance(X, np.ndarray)):
        # Without a type, NumPy would turn the numbers beside a text into text.
        X = np.array(X, dtype=object) if isinstance(X, list | tuple) else np.asarray(X)
    check_design_shape(X.shape, 1)
    if hasattr(X, "iloc"):
        return [X.iloc[:, j] for j in range(X.shape[1])]
    if not isinstance(X, np.ndarray):  # polars or Arrow
        return list(X.get_columns() if hasattr(X, "get_columns") else X.columns)
    return list((np.asarray(X) if isinstance(X, np.matrix) else X).T)


def _is_categorical(column: Any) -> bool:
    label = str(getattr(column, "dtype", getattr(column, "type", ""))).lower()
    if label.startswith(("categor", "enum", "dictionary")):
        return True
    if _times(column[:1]) is not None:
        return False
    values = np.asarray(column)
    if values.dtype.kind in "US":  # as np.column_stack makes of numbers beside a text
        return not all(map(_is_number, np.unique(values)))
    return values.dtype == object and any(isinstance(each, str) for each in values)


def _times(column: Any) -> Array | None:
    is_plain = getattr(getattr(column, "dtype", None), "kind", "O") in "biufc"
    if is_plain:
        return None
    if (times := as_times(column)) is not None or (values := np.asarray(column)).dtype != object:
        return times
    is_known = ~np.array(list(map(_is_missing, values)), dtype=bool)
    if is_known.all() or (known := as_times(values[is_known])) is None:
        return None
    times = np.full(len(values), "NaT", known.dtype)
    times[is_known] = known
    return times


def _entries(column: Any) -> list[Any]:
    return (
        column.to_pylist() if hasattr(column, "to_pylist") else np.asarray(column, object).tolist()
    )


def _is_number(text: Any) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _is_missing(value: Any) -> bool:
    return value is None or type(value).__name__ == "NAType" or bool(value != value)
