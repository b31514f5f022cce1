"""A few numbers that stand for an index, so that two can be compared without being gathered."""

from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from skreg.labels import index_of

_WORD = 2**64  # sums of hashes wrap around here


@dataclass(frozen=True)
class Fingerprint:
    """Enough of an index to compare it with another, however the two are partitioned."""

    count: int
    content: int  # the sum of the labels' hashes
    order: int  # the same, with each hash times its position
    firsts: tuple[int, ...]  # the hash with which each partition begins
    is_unique: bool  # within each partition
    is_rising: bool  # strictly, throughout or anew in each partition
    ends: tuple[Any, ...]  # the first and the last label
    is_range: bool  # whether they are a RangeIndex, which does not survive sorting
    start: int | None  # from which the labels count up, if they do so and have no name
    restarts: bool  # whether they count up from 0 in each partition

    @classmethod
    def of(cls, rows: Any) -> "Fingerprint | None":
        """Of rows in memory, or None if they have no labels."""
        index = index_of(rows)
        return None if index is None else cls.of_index(index)

    @classmethod
    def of_index(cls, index: Any) -> "Fingerprint":
        import pandas

        hashes = _hashes(index)
        order = hashes @ np.arange(len(hashes), dtype=np.uint64)
        is_rising = index.is_monotonic_increasing and index.is_unique
        counts_up = index.dtype.kind == "i" and is_rising and len(index)
        counts_up = counts_up and index.name is None and index[-1] - index[0] == len(index) - 1
        return cls(
            count=len(hashes),
            content=int(hashes.sum()),
            order=int(order),
            firsts=tuple(hashes[:1]),
            is_unique=index.is_unique,
            is_rising=is_rising,
            ends=(*index[:1], *index[-1:]),
            is_range=isinstance(index, pandas.RangeIndex),
            start=int(index[0]) if counts_up else None,
            restarts=bool(counts_up and index[0] == 0),
        )

    @classmethod
    def joined(cls, partitions: list["Fingerprint"]) -> "Fingerprint":
        parts = [part for part in partitions if part.count] or partitions
        starts = list(accumulate((part.count for part in parts), initial=0))
        pairs = list(zip(parts, starts, strict=False))
        restarts = all(part.restarts for part in parts)
        goes_on = (not one.count or one.ends[1] < other.ends[0] for one, other in pairwise(parts))
        return cls(
            count=starts[-1],
            content=sum(part.content for part in parts) % _WORD,
            order=sum(part.order + start * part.content for part, start in pairs) % _WORD,
            firsts=tuple(first for part in parts for first in part.firsts),
            is_unique=all(part.is_unique for part in parts),
            is_rising=all(part.is_rising for part in parts) and (restarts or all(goes_on)),
            ends=parts[0].ends[:1] + parts[-1].ends[1:],
            is_range=all(part.is_range for part in parts),
            start=0 if all(part.start == start for part, start in pairs) else None,
            restarts=restarts,
        )

    @property
    def has_ties(self) -> bool:
        """A shuffle fixes each row's partition, so only there do labels have to differ.

        But labels that start anew in each partition were given after any shuffle.
        """
        return not self.is_unique or len(set(self.firsts)) < len(self.firsts)

    @property
    def is_default(self) -> bool:
        """The default labels 0, 1, 2, … are only positions."""
        return self.start == 0 or self.restarts

    def is_permutation_of(self, other: "Fingerprint") -> bool:
        return self.content == other.content and self.order != other.order


def _hashes(index: Any) -> Any:
    """The same for a label whatever its width in bytes, which files often change."""
    import pandas

    if hasattr(index, "as_unit"):  # nanoseconds alone cannot hold every date
        coarse = index.as_unit("us")
        index = pandas.DataFrame({"coarse": coarse, "rest": (index - coarse).as_unit("ns")})
    elif index.dtype.kind == "i" and not index.hasnans:
        index = index.astype(np.int64)
    return pandas.util.hash_pandas_object(index, index=False).to_numpy()
