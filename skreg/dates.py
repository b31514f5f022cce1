"""Dates and durations, whatever holds them, as NumPy's own and as seconds."""

from datetime import date, datetime, timedelta, timezone, tzinfo
from typing import Any

import numpy as np

from skreg._typing import Array


def as_times(values: Any) -> Array | None:
    """Dates as datetime64, or durations as timedelta64; None for anything else.

    A date with a time zone becomes its instant in UTC, and a period becomes its start.
    """
    values = getattr(values, "array", values)  # of a pandas Series or Index
    if hasattr(values, "to_timestamp"):
        values = values.to_timestamp()
    if hasattr(values, "tz_convert") and values.tz is not None:
        values = values.tz_convert(None)
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):  # which the conversion to numbers reports
        return None
    if array.dtype == object and array.size:
        times = [_as_time(each) for each in array.flat]
        if all(each is not None for each in times):
            array = np.array(times).reshape(array.shape)
    return array if array.dtype.kind in "mM" else None


def seconds(times: Array) -> Array:
    """Durations in seconds, or dates in seconds after the first; NaN for a missing one."""
    if times.dtype.kind == "M":
        if np.datetime_data(times.dtype)[0] in ("Y", "M"):  # whose lengths vary
            times = times.astype("datetime64[D]")
        times = times - times.flat[:1]  # in whole numbers, so that no digit is lost
    elif np.datetime_data(times.dtype)[0] in ("Y", "M"):
        times = times.astype("timedelta64[s]")
    return times / np.timedelta64(1, "s")


def time_zone(values: Any) -> tzinfo | None:
    """That of the first date."""
    return getattr(next(iter(values), None), "tzinfo", None)


def _as_time(value: Any) -> np.datetime64 | np.timedelta64 | None:
    if hasattr(value, "to_timestamp"):
        value = value.to_timestamp()
    if isinstance(value, date | timedelta) and hasattr(value, "to_numpy"):  # keeps nanoseconds
        return value.to_numpy()
    if isinstance(value, datetime) and value.tzinfo is not None:
        value = value.astimezone(timezone.utc).replace(tzinfo=None)
    if isinstance(value, date):
        return np.datetime64(value)
    if isinstance(value, timedelta):
        return np.timedelta64(value)
    return value if isinstance(value, np.datetime64 | np.timedelta64) else None
