"""An estimator's arguments that speak of columns by name, as ones that go by position."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from functools import partial
from operator import is_
from typing import Any

import numpy as np
from sklearn.compose import make_column_selector

from skreg._typing import Array
from skreg.estimators.arguments import with_each_penalty
from skreg.estimators.arrays import as_dask, in_memory
from skreg.labels import FEATURES, TARGETS, Labels, in_order, index_of, labels_of, listed, positions
from skreg.operators.checks import check_real
from skreg.operators.columns import OnColumns, check_columns, has_names, on_columns
from skreg.operators.groups import Groups
from skreg.penalties import GroupL1

_PICKED = "the columns that on_columns picks"
_PER_TARGET = ("alpha", "n_components", "n_iter", "noise_norm", "noise_std")
_HOLDERS = ("alpha", "n_components", "n_iter", "estimator", "inner")  # of arguments of their own
_PLAIN = (str, int, float, np.ndarray, type(None))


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


def positional_arguments(holder: Any, columns: Columns) -> dict[str, Any]:
    """Those arguments of an estimator or a rule that change once their labels are followed."""
    given = {
        name: value
        for name, value in getattr(holder, "__dict__", {}).items()
        if not isinstance(value, _PLAIN)
    }
    found = {}
    for name, value in given.items():
        if name in _HOLDERS and hasattr(value, "get_params"):
            found[name] = with_arguments(value, positional_arguments(value, columns))
        elif name in _PER_TARGET and (columns.targets or isinstance(value, Mapping)):
            found[name] = in_order(value, columns.targets, name, TARGETS, 0)
        elif name in ("L", "prior", "positive"):
            found[name] = _per_feature(value, name, columns)
        elif name == "bounds":
            found[name] = _bounds(value, columns)
        elif name == "preconditioner":
            found[name] = _preconditioner(value, columns)
        elif name == "penalty":
            found[name] = with_each_penalty(
                partial(_grouped, columns), value, getattr(holder, "L", 0)
            )
    return {name: value for name, value in found.items() if value is not given[name]}


def with_arguments(holder: Any, arguments: dict[str, Any]) -> Any:
    """A shallow copy with these arguments, or the object itself if there are none."""
    if not arguments:
        return holder
    changed = copy(holder)
    vars(changed).update(arguments)
    return changed


def _per_feature(value: Any, name: str, columns: Columns) -> Any:
    if isinstance(value, _PLAIN):
        return value
    if isinstance(value, tuple | list):
        parts = [_per_feature(each, name, columns) for each in value]
        if all(map(is_, parts, value)):
            return value
        return parts if isinstance(value, list) else tuple(parts)
    if isinstance(value, OnColumns) and name == "L":
        return _on_columns(value, columns)
    value = in_order(in_memory(value, name), columns.features, name, FEATURES)
    if name == "prior" and columns.targets and np.ndim(value) == 2:
        return in_order(value, columns.targets, name, TARGETS, 0)
    return value


def _bounds(value: Any, columns: Columns) -> Any:
    """Each side can have labels, but the pair itself does not run along the features."""
    if (labels := labels_of(value)) is None:
        return _per_feature(value, "bounds", columns)
    features = columns.features or ()
    if np.ndim(value) != 1 or any(isinstance(each, str) and each in features for each in labels):
        raise ValueError(
            "bounds must be a pair (low, high). To give limits by name, label each side, as in "
            "bounds=({'a': 0, 'b': 3}, {'a': 1, 'b': 9})."
        )
    return value


def _preconditioner(value: Any, columns: Columns) -> Any:
    if index_of(value) is None:
        return value
    if labels_of(value, 0) == labels_of(value, -1):
        value = in_order(value, columns.features, "preconditioner", FEATURES)
    return in_order(value, columns.features, "preconditioner", FEATURES, 0)


def _on_columns(penalty: OnColumns, columns: Columns) -> Any:
    chosen, labels = chosen_columns(penalty, columns)
    L = in_order(penalty.L, labels, "L", _PICKED)
    matrix = on_columns(np.asarray(L) if hasattr(L, "iloc") else L, chosen, columns.count)
    if not _is_diagonal(L):
        return matrix
    weights = np.zeros(columns.count)  # which the solvers handle faster than any matrix
    weights[chosen] = 1.0 if np.isscalar(L) else check_real(L, "L")
    return weights


def _is_diagonal(L: Any) -> bool:
    if L is None or np.isscalar(L):
        return not L
    return isinstance(L, Mapping) or len(np.shape(L)) == 1


def _grouped(columns: Columns, penalty: Any, L: Any) -> Any:
    """The groups of a ``GroupL1`` follow the rows of L, which for a diagonal are features."""
    if not isinstance(penalty, GroupL1) or (groups := penalty.groups) is None:
        return penalty
    if isinstance(L, OnColumns) and _is_diagonal(L.L):
        chosen, labels = chosen_columns(L, columns)
        groups = in_order(groups, labels, "groups", _PICKED)
        numbers = np.zeros(columns.count, dtype=int)  # the others have no weight
        numbers[chosen] = Groups.of(groups, len(chosen)).index
        return GroupL1(numbers)
    if _is_diagonal(L):
        groups = in_order(groups, columns.features, "groups", FEATURES)
    else:
        rows = labels_of(L.L if isinstance(L, OnColumns) else L, 0)
        groups = in_order(groups, rows, "groups", "the rows of L")
    return penalty if groups is penalty.groups else GroupL1(groups)
