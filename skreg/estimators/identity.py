"""Whether the arguments of a fit hold the same rows in the same order.

Rows are always paired by position. Dask can move them on the way, so lazy arguments need more:
equal labels that tell the rows apart, a common source, or no sign of any move. Only indexes and
the shape of the graph are read, since the names of Dask's tasks may change.
"""

from collections import Counter
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from skreg.estimators.alignment import Fingerprint, Piece, is_frame, is_index
from skreg.exceptions import ArgumentWarning, warn
from skreg.labels import index_of

_ONE_FRAME = (
    "Pass columns of one Dask DataFrame as they are, such as frame[features] and frame[target]. "
    "If you have, or to keep them in memory or make arrays of them, call frame = frame.persist() "
    "on the whole frame first, and do not persist or compute the columns."
)
_AS_THEY_STAND = "If the rows are paired as they stand, pass both as arrays."
_SORTS = "If you use dask.dataframe.from_pandas, it sorts by the index unless you pass sort=False."


@dataclass(frozen=True)
class RowOrder:
    """What is known of the order of one argument's rows."""

    labels: Fingerprint | None
    sources: frozenset[Any] = frozenset()  # of a frame: the tasks that need no others
    shuffles: frozenset[Any] = frozenset()  # of an array: where its frame waited for all rows
    has_new_labels: bool = False  # whether a join may have numbered the rows anew
    may_be_moved: bool = False  # since the caller last saw them
    is_unsized: bool = False  # an array that was made from a frame, and has lost its labels
    is_index: bool = False  # whether its values are its labels

    @classmethod
    def of(cls, collection: Any, pieces: list[Piece]) -> "RowOrder":
        """Of a Dask collection that was cut into these pieces, together with the others."""
        from dask.highlevelgraph import HighLevelGraph
        from dask.optimization import cull

        rows = [piece.rows for piece in pieces]
        graph = HighLevelGraph.merge(*(each.__dask_graph__() for each in rows))
        needs = cull(dict(graph), [each.key for each in rows])[1]
        uses = Counter(key for keys in needs.values() for key in keys)
        # A shuffle has a task that waits for many, and for which many wait.
        barriers = {key for key, keys in needs.items() if len(keys) > 1 and uses[key] > 1}
        if not is_frame(collection):
            # All the steps of a frame end up in one of the first layers of an array.
            layers = [each for name, each in graph.layers.items() if not graph.dependencies[name]]
            shuffles = frozenset(key for key in barriers if any(key in each for each in layers))
            return cls(None, shuffles=shuffles, is_unsized=np.isnan(collection.shape[0]))
        labels = Fingerprint.joined([piece.labels for piece in pieces])
        sources = frozenset(key for key, keys in needs.items() if not keys)
        has_new_labels = labels.restarts and not collection.known_divisions
        is_joined = has_new_labels and (bool(barriers) or _has_other_sources(collection))
        is_sorted = collection.known_divisions and not labels.is_range
        return cls(
            labels,
            sources,
            has_new_labels=has_new_labels,
            may_be_moved=is_joined or is_sorted or not labels.is_rising,
            is_index=is_index(collection),
        )


def _has_other_sources(frame: Any) -> bool:
    """Whether a frame has more than one for each partition, before Dask fuses its steps."""
    from dask.optimization import cull

    needs = cull(dict(frame.__dask_graph__()), frame.__dask_keys__())[1]
    return sum(not keys for keys in needs.values()) > frame.npartitions


def check_rows_in_memory(arguments: dict[str, Any], was_lazy: bool = False) -> None:
    """Compare the order of the labels, of arguments that are at hand."""
    indexes = {
        name: each for name, rows in arguments.items() if (each := index_of(rows)) is not None
    }
    for (name, index), (other_name, other) in combinations(indexes.items(), 2):
        if index.equals(other):
            continue
        if Fingerprint.of_index(index).is_permutation_of(Fingerprint.of_index(other)):
            names = f"{name} and {other_name}"
            if was_lazy:
                raise _other_order(names)
            # That is scikit-learn's convention, and right if one index was merely reset.
            message = (
                f"{names} have the same index in different orders, and their rows are paired by "
                f"position, not by label. {_AS_THEY_STAND} Otherwise reorder one of them, as with "
                "y.loc[X.index]."
            )
            warn([(message, ArgumentWarning)])
            return


def check_rows(orders: dict[str, RowOrder]) -> None:
    """Refuse arguments, of which some are lazy, whose rows cannot be matched."""
    for (name, first), (other_name, second) in combinations(orders.items(), 2):
        names = f"{name} and {other_name}"
        if first.labels and second.labels and first.labels.is_permutation_of(second.labels):
            raise _other_order(names)
        if reason := _mismatch(first, second):
            raise ValueError(
                f"The rows of {names} may not match: {reason}. {_ONE_FRAME} {_AS_THEY_STAND}"
            )


def _mismatch(first: RowOrder, second: RowOrder) -> str | None:
    """Why the rows of two arguments cannot be trusted to match, if they cannot."""
    if first.shuffles != second.shuffles:
        return "one is an array from a Dask shuffle, whose order can change in each run"
    if first.labels and second.labels:
        if first.labels.count != second.labels.count:  # which is reported later
            return None
        # Sorting shuffled rows gives the labels 0, 1, 2, … too, but not as a RangeIndex.
        is_chance = first.labels.start == 0 and first.labels.is_range != second.labels.is_range
        if first.labels.content == second.labels.content and not is_chance:
            is_one_frame = first.sources == second.sources or first.is_index or second.is_index
            is_vague = first.labels.has_ties or first.has_new_labels or second.has_new_labels
            if is_one_frame or not is_vague:
                return None
            if first.sources and second.sources:
                return "they are from separate frames or runs, whose index does not tell rows apart"
        is_unequal = first.labels.content != second.labels.content
        is_renumbered = is_unequal and bool(first.sources & second.sources)
        if is_renumbered or not (first.labels.is_default and second.labels.is_default):
            return "their indexes differ, or do not tell the rows apart"
    for order, other in ((first, second), (second, first)):
        if order.may_be_moved or (order.is_unsized and other.labels and not other.labels.is_rising):
            return (
                "Dask may have sorted, joined or sampled only one of them, as from_pandas sorts "
                "by the index"
            )
    return None


def _other_order(names: str) -> ValueError:
    return ValueError(
        f"{names} have the same index in different orders, so their rows do not seem to match. "
        f"{_SORTS} {_ONE_FRAME} {_AS_THEY_STAND}"
    )
