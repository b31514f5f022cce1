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

from skreg.exceptions import ArgumentWarning, warn

_REMEDY = (
    "Pass columns of one Dask DataFrame as they are, such as frame[features] and "
    "frame[target], or call frame = frame.persist() before you cut them from it."
)


class Piece(NamedTuple):
    """Consecutive rows, as a Delayed object or in memory."""

    rows: Any
    length: int


def is_frame(values: Any) -> bool:
    """Whether a Dask collection is a DataFrame or a Series, and not an array."""
    return hasattr(values, "to_dask_array")


def whole_rows(array: Any) -> Any:
    """A Dask array that is chunked along its first axis alone."""
    if max(array.numblocks[1:], default=1) == 1:
        return array
    return array.rechunk(dict.fromkeys(range(1, array.ndim), -1))


def cut_together(collections: dict[str, Any]) -> dict[str, list[Piece]]:
    """Each collection's pieces, from one graph. Unknown lengths cost one pass in all."""
    import dask

    frames = {name: each for name, each in collections.items() if is_frame(each)}
    parts, labels = [], []
    for partition in _partitions(frames):
        name, rows = (dask.delayed(_untag)(partition, place) for place in (0, 1))
        parts.append(rows)
        labels.append((name, dask.delayed(len)(rows)))
    for name in [name for name in collections if name not in frames]:
        array = whole_rows(collections[name])
        blocks = array.to_delayed(optimize_graph=False).ravel()
        for rows, length in zip(blocks, array.chunks[0], strict=True):
            parts.append(rows)
            labels.append((name, dask.delayed(len)(rows) if np.isnan(length) else length))
    pieces: dict[str, list[Piece]] = {name: [] for name in collections}
    for rows, (name, length) in zip(parts, dask.compute(labels)[0], strict=True):
        pieces[name].append(Piece(rows, length))
    return pieces


def check_same_order(collections: dict[str, Any], pieces: dict[str, list[Piece]]) -> None:
    """Warn of arguments that are shuffled apart; those in memory are not in ``pieces``."""
    alone = {
        name: len(_shuffles(collections[name])) if name in pieces else 0 for name in collections
    }
    shuffled = [name for name, count in alone.items() if count]
    if not shuffled:
        return
    together = set().union(*(_shuffles(pieces[name][0].rows) for name in shuffled))
    others = [name for name in collections if name not in shuffled]
    if others or len(together) > max(alone.values()):
        message = (
            f"{shuffled[0]} comes from a Dask shuffle, whose order of rows can change each time "
            f"it runs, and {(shuffled + others)[1]} is not cut from the same run. Unless you "
            f"sorted by a unique key, their rows may not match, and the fit is wrong. {_REMEDY}"
        )
        warn([(message, ArgumentWarning)])


def check_same_index(X: Any, *others: Any) -> None:
    """Refuse pieces of frames that hold the same rows, by their index, in different orders."""
    for other in others:
        if hasattr(X, "iloc") and hasattr(other, "iloc") and not X.index.equals(other.index):
            labels = X.index.value_counts(), other.index.value_counts()
            if labels[0].to_dict() == labels[1].to_dict():
                raise ValueError(
                    "X and y, or another argument, have the same index in different orders, so "
                    f"their rows do not match. {_REMEDY}"
                )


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


def _shuffles(collection: Any) -> set[str]:
    """The tasks at which a shuffle waits for rows, which arrive in no fixed order."""
    keys = (collection.optimize() if is_frame(collection) else collection).__dask_graph__()
    names = {key[0] if isinstance(key, tuple) else key for key in keys}
    return {name for name in names if str(name).startswith(("barrier-", "shuffle-barrier-"))}
