"""Which columns of X an ``on_columns`` picks."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.compose import make_column_selector

from skreg._typing import Array
from skreg.estimators.arrays import as_dask, in_memory
from skreg.labels import FEATURES, Labels, in_order, labels_of, listed, positions
from skreg.operators.columns import OnColumns, check_columns, has_names


@dataclass(frozen=True)
class Columns:
    """The caller's X, and the labels of its columns and of the targets."""

    X: Any
    count: int
    features: Labels
    targets: Labels


def chosen_columns(penalty: OnColumns, columns: Columns) -> tuple[Array, Labels]:
    """The positions of the columns that are picked, and their labels."""
    if penalty.n_features not in (None, columns.count):
        raise ValueError(
            f"on_columns was given n_features={penalty.n_features}, but X has {columns.count} "
            "columns. Leave n_features out."
        )
    wanted = penalty.columns
    features = columns.features
    is_selector = isinstance(wanted, make_column_selector)
    if is_selector:
        wanted = wanted(_as_pandas(columns.X)) if features else ()
    elif callable(wanted):
        wanted = in_memory(wanted(columns.X), "columns")
    if isinstance(wanted, set | frozenset):
        raise ValueError("columns must have an order, and a set has none. Pass a list.")
    if labels_of(wanted) is not None and _values(wanted).dtype == bool:
        wanted = _values(in_order(wanted, features, "columns", FEATURES))
    elif is_selector or has_names(wanted) or (features and hasattr(wanted, "get_indexer")):
        wanted = _named(wanted, features)
    index = check_columns(wanted, columns.count)
    return index, features and [features[place] for place in index]


def _as_pandas(X: Any) -> Any:
    """The names and types of the columns, in the only kind of frame that selectors read."""
    if hasattr(type(X), "to_pandas"):
        return X[:0].to_pandas()
    if as_dask(X) is None:
        return X
    import pandas

    return pandas.DataFrame(columns=X.columns).astype(X.dtypes)


def _values(labelled: Any) -> Array:
    return np.array(list(labelled.values()) if isinstance(labelled, Mapping) else list(labelled))


def _named(wanted: Any, features: Labels) -> Any:
    if features is None:
        raise ValueError(
            "on_columns picks columns by name, but those of X have none. Pass a DataFrame, which "
            "a pipeline does after set_output(transform='pandas'), or give positions."
        )
    if isinstance(wanted, slice):  # both ends count, as in pandas
        first, last = (
            default if end is None else positions([end], features, "columns", FEATURES)[0]
            for end, default in ((wanted.start, 0), (wanted.stop, len(features)))
        )
        return slice(first, last + 1, wanted.step)
    names = [wanted] if isinstance(wanted, str) else list(wanted)
    if not names:
        raise ValueError(f"on_columns picks none of {FEATURES}. Choose from {listed(features)}.")
    return positions(names, features, "columns", FEATURES)
