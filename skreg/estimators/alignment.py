"""Cutting Dask collections into pieces whose rows belong together.

Dask optimizes each collection on its own. Two columns of one shuffled frame are then
shuffled twice, into different orders, and their source is read twice. So the frames
become one expression before they are optimized, and arrays are not optimized at all.
"""

import operator
from collections.abc import Iterator
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from skreg.estimators.fingerprint import Fingerprint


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
