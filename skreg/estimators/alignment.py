"""Cutting Dask collections into pieces whose rows belong together, with their fingerprints.

Dask optimizes each collection on its own. Two columns of one shuffled frame are then
shuffled twice, into different orders, and their source is read twice. So the frames
become one expression before they are optimized, and arrays are not optimized at all.
"""

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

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
        is_counter = index.dtype.kind == "i" and index.name is None and not index.hasnans
        counts = np.asarray(index if is_counter else [], dtype=int)
        is_next = np.diff(counts) == 1
        # Dask joins small files into one partition, in which each counts from 0.
        restarts = bool(counts.size and counts[0] == 0 and np.all(is_next | (counts[1:] == 0)))
        restarts &= bool(is_next.any() or counts.size == 1)
        return cls(
            count=len(hashes),
            content=int(hashes.sum()),
            order=int(order),
            firsts=tuple(hashes[:1]),
            is_unique=index.is_unique,
            is_rising=restarts or (index.is_monotonic_increasing and index.is_unique),
            ends=(*index[:1], *index[-1:]),
            is_range=isinstance(index, pandas.RangeIndex),
            start=int(counts[0]) if counts.size and is_next.all() else None,
            restarts=restarts,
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


class Piece(NamedTuple):
    """Consecutive rows, as a Delayed object or in memory."""

    rows: Any
    length: int
    labels: Any = None  # the fingerprint of a frame's partition


def is_frame(values: Any) -> bool:
    """Whether a Dask collection is a DataFrame or a Series, and not an array."""
    return hasattr(values, "to_dask_array")


def is_index(values: Any) -> bool:
    """Whether a Dask frame, or a partition of one, is an index and not a column."""
    return hasattr(type(values), "to_series")


def whole_rows(array: Any) -> Any:
    """A Dask array that is chunked along its first axis alone."""
    if max(array.numblocks[1:], default=1) == 1:
        return array
    return array.rechunk(dict.fromkeys(range(1, array.ndim), -1))


def cut_together(collections: dict[str, Any]) -> dict[str, list[Piece]]:
    """Each collection's pieces, from one graph. Unknown lengths cost one pass in all."""
    import dask

    frames = {name: each for name, each in collections.items() if is_frame(each)}
    parts = []
    facts: list[tuple[Any, ...]] = []
    for partition in _partitions(frames):
        name, rows = (dask.delayed(_untag)(partition, place) for place in (0, 1))
        parts.append(rows)
        facts.append((name, dask.delayed(len)(rows), dask.delayed(Fingerprint.of)(rows)))
    for name in [name for name in collections if name not in frames]:
        array = whole_rows(collections[name])
        blocks = array.to_delayed(optimize_graph=False).ravel()
        for rows, length in zip(blocks, array.chunks[0], strict=True):
            parts.append(rows)
            facts.append((name, dask.delayed(len)(rows) if np.isnan(length) else length))
    pieces: dict[str, list[Piece]] = {name: [] for name in collections}
    for rows, (name, *known) in zip(parts, dask.compute(facts)[0], strict=True):
        pieces[name].append(Piece(rows, *known))
    return pieces


def recut(pieces: list[Piece], lengths: list[int]) -> Iterator[Any]:
    """The same rows in parts of these lengths."""
    import dask

    if [piece.length for piece in pieces] == lengths:
        yield from (piece.rows for piece in pieces)
        return
    ends = np.cumsum([piece.length for piece in pieces])
    for start, stop in pairwise(accumulate(lengths, initial=0)):
        first = min(int(np.searchsorted(ends, start, "right")), len(pieces) - 1)
        last = max(int(np.searchsorted(ends, stop)), first)
        skipped = start - int(ends[first]) + pieces[first].length
        span = slice(skipped, skipped + stop - start)
        parts = [piece.rows for piece in pieces[first : last + 1]]
        is_lazy = dask.is_dask_collection(parts[0])
        yield (dask.delayed(_join) if is_lazy else _join)(parts, span)


def _partitions(frames: dict[str, Any]) -> list[Any]:
    """The partitions of all the frames, each as a pair of its frame's name and its rows."""
    if not frames:
        return []
    import dask.dataframe as dd

    tagged = [
        frame.map_partitions(_tag, name, meta=(None, object)).clear_divisions()
        for name, frame in frames.items()
    ]
    return dd.concat(tagged).to_delayed()


def _tag(rows: Any, name: str) -> Any:
    import pandas

    rows = rows.to_series() if is_index(rows) else rows
    return pandas.Series([(name, rows)], dtype=object)


def _untag(partition: Any, place: int) -> Any:
    return partition.iloc[0][place]


def _join(parts: list[Any], span: slice) -> Any:
    if hasattr(parts[0], "iloc"):
        import pandas

        return pandas.concat(parts).iloc[span]
    if len(parts) == 1:
        return operator.getitem(parts[0], span)
    masked = any(isinstance(part, np.ma.MaskedArray) for part in parts)
    return (np.ma if masked else np).concatenate(parts)[span]
