"""The labels that people's tables carry, and putting labelled values in a wanted order.

No table library is imported: pandas, polars, Arrow and xarray are known by what they offer.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from skreg.exceptions import ArgumentWarning, warn

Labels = list[Any] | None

FEATURES = "the columns of X"
TARGETS = "the columns of y"
_MOST_LISTED = 10  # in a message, which then still fits on a few lines
_NEEDS_NAMES = (
    "Pass a DataFrame, which a pipeline does after set_output(transform='pandas'). If the order "
    "is right, pass the values as an array."
)


def index_of(values: Any, axis: int = 0) -> Any:
    """The pandas index along an axis of a pandas or xarray object, or else None."""
    if values is None or isinstance(values, np.ndarray):
        return None
    if hasattr(type(values), "iloc") and not hasattr(type(values), "dask"):
        return values.axes[axis]
    if hasattr(type(values), "indexes") and values.ndim:
        return values.indexes.get(values.dims[axis])
    return None


def labels_of(values: Any, axis: int = -1) -> Labels:
    """The labels along the first or the last axis, or None if there are none."""
    if isinstance(values, Mapping) and not hasattr(values, "shape"):
        return list(values)
    if (index := index_of(values, axis)) is not None:
        return list(index)
    if axis and hasattr(type(values), "columns"):
        return list(
            values.column_names if hasattr(type(values), "column_names") else values.columns
        )
    return None


def column_labels(table: Any) -> Labels:
    """Those of X or y, if it is a table that has any."""
    if isinstance(table, np.ndarray) or not hasattr(type(table), "shape"):
        return None
    is_table = hasattr(type(table), "columns") or hasattr(type(table), "indexes")
    return labels_of(table) if is_table and len(table.shape) == 2 else None


def check_column_order(labels: Labels, fitted: Labels, name: str) -> None:
    """Refuse the columns of the fit in another order. scikit-learn compares only X's strings."""
    if labels and fitted and labels != fitted and set(labels) == set(fitted):
        raise ValueError(
            f"{name} has the columns that fit was given, but in another order. Put them in the "
            "same order."
        )


def in_order(values: Any, wanted: Labels, name: str, of: str, axis: int = -1) -> Any:
    """The values in the order of the ``wanted`` labels, without their own labels on that axis.

    ``of`` says in messages what the wanted labels belong to. Values without labels stay as
    they are.
    """
    if (labels := labels_of(values, axis)) is None:
        return values
    order = list(range(len(labels)))
    if wanted is None:
        warn_if_named(labels, name, f"{of} have none", _NEEDS_NAMES)
    elif labels != wanted and (labels != order or set(labels) == set(wanted)):
        order = _matching(labels, wanted, name, of)
    if hasattr(values, "iloc"):
        axis %= values.ndim
        return values.take(order, axis=axis).set_axis(range(len(order)), axis=axis)
    if isinstance(values, Mapping):
        return [values[labels[place]] for place in order]
    return np.take(np.asarray(values), order, axis)


def warn_if_named(labels: Labels, name: str, reason: str, remedy: str) -> None:
    """Warn that labels go unused, unless they are rising numbers, which only confirm the order."""
    if labels is None:
        return
    is_numeric = all(isinstance(label, Real) for label in labels)
    if not (is_numeric and all(first < second for first, second in pairwise(labels))):
        message = f"{name} has labels, but {reason}, so its entries are taken in order. {remedy}"
        warn([(message, ArgumentWarning)])


def positions(labels: list[Any], among: list[Any], name: str, of: str) -> list[int]:
    """Where each label is among the others."""
    counts = Counter(among)
    if unknown := [label for label in labels if label not in counts]:
        raise ValueError(
            f"{name} has labels that are not among {of}: {listed(unknown)}. Choose from "
            f"{listed(among)}."
        )
    if repeated := [label for label in dict.fromkeys(labels) if counts[label] > 1]:
        raise ValueError(
            f"{name} cannot be matched to {of}, since these labels occur twice: "
            f"{listed(repeated)}. Make them unique."
        )
    places = {label: place for place, label in enumerate(among)}
    return [places[label] for label in labels]


def listed(labels: Iterable[Any]) -> str:
    """The first few, for a message."""
    shown = [repr(each.item() if isinstance(each, np.generic) else each) for each in labels]
    rest = len(shown) - _MOST_LISTED
    return ", ".join(shown[:_MOST_LISTED]) + (f" and {rest} more" if rest > 0 else "")


def _matching(labels: list[Any], wanted: list[Any], name: str, of: str) -> list[int]:
    have = Counter(labels)
    need = Counter(wanted)
    faults = {
        "Missing": [label for label in need if label not in have],
        "Unknown": [label for label in have if label not in need],
        "Repeated": [label for label, count in (have | need).items() if count > 1],
    }
    if found := [f"{kind}: {listed(each)}." for kind, each in faults.items() if each]:
        raise ValueError(
            f"The labels of {name} do not match {of}. {' '.join(found)} Give one entry for each, "
            "or pass an array to go by position."
        )
    return positions(wanted, labels, name, of)
