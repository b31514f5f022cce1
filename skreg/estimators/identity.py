"""Whether the arguments of a fit hold the same rows in the same order.

Rows are always paired by position. Two things can vouch for that: equal labels that tell the
rows apart, or a history in which nothing has moved one argument's rows without the other's.
"""

from dataclasses import dataclass
from itertools import accumulate, combinations
from typing import Any

import numpy as np

from skreg.exceptions import ArgumentWarning, warn
from skreg.labels import index_of

_ONE_FRAME = (
    "Pass columns of one Dask DataFrame as they are, such as frame[features] and frame[target]. "
    "To keep them in memory or to make arrays of them, call frame = frame.persist() on the whole "
    "frame first, and do not persist the columns."
)
_AS_THEY_STAND = "If the rows are paired as they stand, pass one of the two as an array."
_SORTS = "If you use dask.dataframe.from_pandas, it sorts by the index unless you pass sort=False."
_WORD = 2**64  # sums of hashes wrap around here


@dataclass(frozen=True)
class Fingerprint:
    """Enough of an index to compare it with another, however the two are partitioned."""

    count: int
    content: int  # the sum of the labels' hashes
    order: int  # the same, with each hash times its position
    kind: str  # of the labels, such as whole numbers or dates
    firsts: tuple[int, ...]  # the hash with which each partition begins
    is_unique: bool  # within each partition
    is_rising: bool  # likewise
    start: int | None  # from which the labels count up, if they do so and have no name

    @classmethod
    def of(cls, rows: Any) -> "Fingerprint | None":
        """Of rows in memory, or None if they have no labels."""
        index = index_of(rows)
        return None if index is None else cls.of_index(index)

    @classmethod
    def of_index(cls, index: Any) -> "Fingerprint":
        import pandas

        if hasattr(index, "as_unit"):  # files change the resolution of dates
            index = index.as_unit("us")
        hashes = pandas.util.hash_pandas_object(index).to_numpy()
        order = hashes @ np.arange(len(hashes), dtype=np.uint64)
        is_rising = index.is_monotonic_increasing
        counts_up = index.dtype.kind == "i" and is_rising and index.is_unique and len(index)
        counts_up = counts_up and index.name is None and index[-1] - index[0] == len(index) - 1
        return cls(
            count=len(hashes),
            content=int(hashes.sum()),
            order=int(order),
            kind=index.dtype.kind,
            firsts=tuple(hashes[:1]),
            is_unique=index.is_unique,
            is_rising=is_rising,
            start=int(index[0]) if counts_up else None,
        )

    @classmethod
    def joined(cls, partitions: list["Fingerprint"]) -> "Fingerprint":
        parts = [part for part in partitions if part.count] or partitions
        starts = list(accumulate((part.count for part in parts), initial=0))
        pairs = list(zip(parts, starts, strict=False))
        return cls(
            count=starts[-1],
            content=sum(part.content for part in parts) % _WORD,
            order=sum(part.order + start * part.content for part, start in pairs) % _WORD,
            kind=parts[0].kind,
            firsts=tuple(first for part in parts for first in part.firsts),
            is_unique=all(part.is_unique for part in parts),
            is_rising=all(part.is_rising for part in parts),
            start=0 if all(part.start == start for part, start in pairs) else None,
        )

    @property
    def has_ties(self) -> bool:
        """A shuffle fixes each row's partition, so only there do labels have to differ.

        But labels that start anew in each partition were given after any shuffle.
        """
        return not self.is_unique or len(set(self.firsts)) < len(self.firsts)

    @property
    def identifies_rows(self) -> bool:
        """The default labels 0, 1, 2, … are only positions."""
        return not self.has_ties and self.start != 0

    def is_permutation_of(self, other: "Fingerprint") -> bool:
        return self.content == other.content and self.order != other.order


@dataclass(frozen=True)
class RowOrder:
    """What is known of the order of one argument's rows."""

    labels: Fingerprint | None
    shuffle: str | None = None  # the run of shuffles that it is cut from
    persisted: frozenset[str] = frozenset()  # its sources that are the results of earlier runs
    may_hide_shuffle: bool = False  # whether any of those runs may have had one
    sorts: frozenset[int] | None = frozenset()  # the orders that from_pandas undid, if known

    @property
    def is_shuffled(self) -> bool:
        """Not if default labels still run through several partitions, as after a mere lookup."""
        labels = self.labels
        is_intact = labels is not None and labels.start == 0 and len(labels.firsts) > 1
        return self.shuffle is not None and not is_intact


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
    """Refuse arguments, of which some are lazy, whose rows cannot be trusted to match."""
    for (name, order), (other_name, other) in combinations(orders.items(), 2):
        names = f"{name} and {other_name}"
        if not _labels_vouch(order.labels, other.labels, names):
            _check_history(order, other, names)


def _labels_vouch(first: Fingerprint | None, second: Fingerprint | None, names: str) -> bool:
    """Whether the labels show that the rows match; an error if they show that they do not."""
    if first is None or second is None:
        return False
    if first.is_permutation_of(second):
        raise _other_order(names)
    if not (first.identifies_rows and second.identifies_rows):
        return False
    if first.content != second.content and (first.count, first.kind) == (second.count, second.kind):
        raise ValueError(
            f"{names} have different labels in their indexes, so they do not hold the same rows. "
            f"{_ONE_FRAME} {_AS_THEY_STAND}"
        )
    return first.content == second.content


def _check_history(first: RowOrder, second: RowOrder, names: str) -> None:
    if first.shuffle != second.shuffle and (first.is_shuffled or second.is_shuffled):
        raise ValueError(
            f"The rows of {names} may not match: they are not cut from the same run of a Dask "
            "shuffle, whose order can change each time, and no index shows that they agree. "
            f"{_ONE_FRAME}"
        )
    has_ties = all(each.labels is not None and each.labels.has_ties for each in (first, second))
    is_apart = first.persisted.isdisjoint(second.persisted)
    if has_ties and is_apart and (first.may_hide_shuffle or second.may_hide_shuffle):
        raise ValueError(
            f"The rows of {names} may not match: they were persisted or computed one by one, and "
            f"their index repeats its labels, so it does not tell the rows apart. {_ONE_FRAME}"
        )
    if _is_sorted_without(first, second) or _is_sorted_without(second, first):
        message = (
            f"The rows of {names} may not match: one of them may have been reordered on its way "
            f"into Dask, and no index shows that the other is in the new order. {_SORTS} "
            f"{_ONE_FRAME}"
        )
        warn([(message, ArgumentWarning)])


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
