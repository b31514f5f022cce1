"""Whether the arguments of a fit hold the same rows in the same order.

Rows are always paired by position. Two things can vouch for that: equal labels that tell the
rows apart, or a history in which nothing has moved one argument's rows without the other's.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

from skreg.estimators.fingerprint import Fingerprint
from skreg.exceptions import ArgumentWarning, warn
from skreg.labels import index_of

# Dask names a persisted frame after the first step of its last chain of steps. If that step
# made the rows, no shuffle came before it.
_SOURCES = ("read", "frompandas")
_ONE_FRAME = (
    "Pass columns of one Dask DataFrame as they are, such as frame[features] and frame[target]. "
    "If you have, or to keep them in memory or make arrays of them, call frame = frame.persist() "
    "on the whole frame first, and do not persist or compute the columns."
)
_AS_THEY_STAND = "If the rows are paired as they stand, pass one of the two as an array."
_SORTS = "If you use dask.dataframe.from_pandas, it sorts by the index unless you pass sort=False."


@dataclass(frozen=True)
class RowOrder:
    """What is known of the order of one argument's rows."""

    labels: Fingerprint | None
    shuffles: frozenset[str] = frozenset()  # those before it whose order can change in each run
    is_reordered: bool | None = False  # by a sort, a join or the like, if known
    sorts: frozenset[int] | None = frozenset()  # the orders that from_pandas undid, if known
    persisted: frozenset[str] = frozenset()  # its sources that are the results of earlier runs
    is_index: bool = False  # whether its values are its labels

    @property
    def may_hide_shuffle(self) -> bool:
        return not (self.is_intact or all(name.startswith(_SOURCES) for name in self.persisted))

    @property
    def is_intact(self) -> bool:
        """Whether default labels still run through several partitions, as after a mere lookup."""
        labels = self.labels
        return labels is not None and labels.start == 0 and len(labels.firsts) > 1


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
    """Refuse arguments, of which some are lazy, whose rows cannot be trusted to match.

    A doubt from the labels alone, or from the history alone, is only a warning.
    """
    for (name, first), (other_name, second) in combinations(orders.items(), 2):
        names = f"{name} and {other_name}"
        if _labels_vouch(first, second, names):
            continue
        _check_runs(first, second, names)
        doubts = list(filter(None, (_label_doubt(first, second), _history_doubt(first, second))))
        reasons = ", and ".join(doubts)
        message = f"The rows of {names} may not match: {reasons}. {_ONE_FRAME}"
        if len(doubts) > 1:
            raise ValueError(message)
        if doubts:
            warn([(message, ArgumentWarning)])


def _labels_vouch(order: RowOrder, other: RowOrder, names: str) -> bool:
    """Whether the labels show that the rows match; an error if they show that they do not."""
    first = order.labels
    second = other.labels
    if first is None or second is None:
        return False
    if first.is_permutation_of(second):
        raise _other_order(names)
    identify_rows = first.identifies_rows and second.identifies_rows
    if first.content == second.content:
        return identify_rows or order.is_index or other.is_index
    if identify_rows and (first.count, first.kind) == (second.count, second.kind):
        raise ValueError(
            f"{names} have different labels in their indexes, so they do not hold the same rows. "
            f"{_ONE_FRAME} {_AS_THEY_STAND}"
        )
    return False


def _check_runs(first: RowOrder, second: RowOrder, names: str) -> None:
    """Refuse arguments from separate runs of a shuffle, which could agree only by chance."""
    is_shuffled = any(each.shuffles and not each.is_intact for each in (first, second))
    if is_shuffled and first.shuffles != second.shuffles:
        raise ValueError(
            f"The rows of {names} may not match: they are not cut from the same run of a Dask "
            "shuffle, whose order can change each time, and no index shows that they agree. "
            f"{_ONE_FRAME}"
        )
    has_ties = all(each.labels is not None and each.labels.has_ties for each in (first, second))
    are_frames = all(each.labels is not None and each.persisted for each in (first, second))
    if _is_persisted_apart(first, second) and (has_ties or are_frames):
        raise ValueError(
            f"The rows of {names} may not match: they were persisted or computed one by one, and "
            f"their index does not tell the rows apart. {_ONE_FRAME} {_AS_THEY_STAND}"
        )


def _label_doubt(order: RowOrder, other: RowOrder) -> str | None:
    first = order.labels
    second = other.labels
    if first is None or second is None or first.count != second.count:  # which is reported later
        return None
    is_same = (first.content, first.start) == (second.content, second.start)
    agree = is_same or (first.is_default and second.is_default)
    return None if agree else "their indexes differ (to go by position, pass one as an array)"


def _history_doubt(first: RowOrder, second: RowOrder) -> str | None:
    for order, other in ((first, second), (second, first)):
        if _is_sorted_without(order, other):
            return (
                "one of them may have been reordered on its way into Dask, since from_pandas "
                "sorts by the index unless you pass sort=False"
            )
        if order.is_reordered and not order.is_intact and other.is_reordered is False:
            return "Dask has sorted, joined or sampled only one of them"
    if _is_persisted_apart(first, second):
        return "one of them was persisted without the other, perhaps after a shuffle"
    return None


def _is_persisted_apart(first: RowOrder, second: RowOrder) -> bool:
    """Whether they may come from separate runs of a shuffle that can no longer be seen."""
    if any(each.labels is None and not each.persisted for each in (first, second)):
        return False  # a plain array is how the caller says that the order is right
    may_hide_shuffle = first.may_hide_shuffle or second.may_hide_shuffle
    return may_hide_shuffle and first.persisted.isdisjoint(second.persisted)


def _is_sorted_without(order: RowOrder, other: RowOrder) -> bool:
    """Whether from_pandas seems to have sorted the one argument, and not the other."""
    if other.sorts is None:
        return False
    if order.sorts is None:  # an array has lost the frame's index, which was probably the other's
        return other.labels is not None and not other.labels.is_rising
    return bool(order.sorts - other.sorts)


def _other_order(names: str) -> ValueError:
    return ValueError(
        f"{names} have the same index in different orders, so their rows do not seem to match. "
        f"{_SORTS} {_ONE_FRAME} {_AS_THEY_STAND}"
    )
