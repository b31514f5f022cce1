"""Whether the arguments of a fit hold the same rows in the same order.

Rows are always paired by position. Two things can vouch for that: equal labels that tell the
rows apart, or a history in which nothing has moved one argument's rows without the other's.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from skreg.exceptions import ArgumentWarning, warn
from skreg.labels import index_of

_ONE_FRAME = (
    "Pass columns of one Dask DataFrame as they are, such as frame[features] and frame[target]. "
    "To persist them or to make arrays of them, first call frame = frame.persist() on the whole "
    "frame."
)
_SAME_INDEX = (
    "Put both in one DataFrame and pass its columns, or reorder one of them, as with "
    "y.loc[X.index]. If the rows are paired as they stand, pass one of the two as an array."
)
_SORTS = "Note that dask.dataframe.from_pandas sorts by the index, unless you pass sort=False."
_WORD = 2**64  # sums of hashes wrap around here


@dataclass(frozen=True)
class Fingerprint:
    """Enough of an index to compare it with another, however the two are partitioned."""

    count: int = 0
    content: int = 0  # the sum of the labels' hashes
    order: int = 0  # the same, with each hash times its position
    firsts: tuple[int, ...] = ()  # the hash with which each partition begins
    is_unique: bool = True  # within each partition
    is_rising: bool = True  # likewise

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
        sums = len(hashes), int(hashes.sum()), int(order)
        return cls(*sums, tuple(hashes[:1]), index.is_unique, index.is_monotonic_increasing)

    @classmethod
    def joined(cls, partitions: Iterable["Fingerprint"]) -> "Fingerprint":
        parts = list(partitions)
        starts = np.cumsum([0] + [part.count for part in parts]).tolist()
        pairs = zip(parts, starts, strict=False)
        return cls(
            starts[-1],
            sum(part.content for part in parts) % _WORD,
            sum(part.order + start * part.content for part, start in pairs) % _WORD,
            tuple(first for part in parts for first in part.firsts),
            all(part.is_unique for part in parts),
            all(part.is_rising for part in parts),
        )

    @property
    def identifies_rows(self) -> bool:
        """A shuffle fixes each row's partition. Labels that start anew in each are positions."""
        return self.is_unique and len(set(self.firsts)) == len(self.firsts)


@dataclass(frozen=True)
class RowOrder:
    """What is known of the order of one argument's rows."""

    labels: Fingerprint | None
    is_lazy: bool = False
    shuffle: str | None = None  # the run of shuffles that it is cut from
    can_change: bool = False  # from one run to the next
    persisted: frozenset[str] = frozenset()  # sources that may have been shuffled before
    sorts: frozenset[int] | None = frozenset()  # the orders that from_pandas undid, if known


def check_rows_in_memory(arguments: dict[str, Any], was_lazy: bool = False) -> None:
    """Compare the labels of arguments that are at hand."""
    labelled = {name: rows for name, rows in arguments.items() if index_of(rows) is not None}
    indexes = list(map(index_of, labelled.values()))
    if not all(index.equals(indexes[0]) for index in indexes[1:]):
        check_rows(
            {name: RowOrder(Fingerprint.of(each), was_lazy) for name, each in labelled.items()}
        )


def check_rows(orders: dict[str, RowOrder]) -> None:
    """Refuse arguments whose rows cannot be trusted to match."""
    for (name, order), (other_name, other) in combinations(orders.items(), 2):
        _check_pair(order, other, f"{name} and {other_name}")


def _check_pair(first: RowOrder, second: RowOrder, names: str) -> None:
    has_ties = False
    if first.labels is not None and second.labels is not None:
        has_ties = not (first.labels.identifies_rows or second.labels.identifies_rows)
        if first.labels.content == second.labels.content:
            if first.labels.order != second.labels.order:
                _report_other_order(names, first.is_lazy or second.is_lazy)
                return
            if not has_ties:
                return
    if first.shuffle != second.shuffle and (first.can_change or second.can_change):
        raise ValueError(
            f"The rows of {names} may not match: they are not cut from the same run of a Dask "
            "shuffle, whose order can change each time, and no index tells the rows apart. "
            f"{_ONE_FRAME}"
        )
    is_persisted = bool(first.persisted or second.persisted)
    if has_ties and is_persisted and first.persisted.isdisjoint(second.persisted):
        raise ValueError(
            f"The rows of {names} may not match: they were not persisted together, and their "
            f"index repeats its labels, so it does not tell the rows apart. {_ONE_FRAME}"
        )
    if None not in (first.sorts, second.sorts) and first.sorts != second.sorts:
        message = (
            f"The rows of {names} may not match: one of them was reordered on its way into Dask, "
            f"and no index shows that the other is in the new order. {_SORTS} {_ONE_FRAME}"
        )
        warn([(message, ArgumentWarning)])


def _report_other_order(names: str, is_lazy: bool) -> None:
    finding = f"{names} have the same index in different orders"
    if is_lazy:
        raise ValueError(f"{finding}, so their rows do not match. {_SORTS} {_ONE_FRAME}")
    # Pairing by position is scikit-learn's convention, and right if one index was merely reset.
    message = f"{finding}, and their rows are paired by position, not by label. {_SAME_INDEX}"
    warn([(message, ArgumentWarning)])
