"""What the graph of a Dask collection tells about the order of its rows."""

from typing import Any

from skreg.estimators.alignment import Piece, is_frame
from skreg.estimators.identity import Fingerprint, RowOrder

# Dask names a persisted frame after the first step of its last chain of steps. If that step
# made the rows, no shuffle came before it.
_SOURCES = ("read", "frompandas")


def row_orders(collections: dict[str, Any], pieces: dict[str, list[Piece]]) -> dict[str, RowOrder]:
    """For collections that were cut together, into these pieces."""
    counts = {name: len(_shuffles(each)) for name, each in collections.items()}
    # If each went through all the shuffles of the common graph, they share them.
    common = set().union(*(_shuffles(pieces[name][0].rows) for name in counts if counts[name]))
    orders = {}
    for name, collection in collections.items():
        shuffle = None
        if counts[name]:
            shuffle = "common" if counts[name] == len(common) else name
        if is_frame(collection):
            orders[name] = _of_frame(collection, pieces[name], shuffle)
        else:
            was_frame = any("frompandas" in _task(key) for key in collection.__dask_graph__())
            sorts: frozenset[int] | None = None if was_frame and not shuffle else frozenset()
            orders[name] = RowOrder(None, shuffle, sorts=sorts)
    return orders


def _of_frame(frame: Any, pieces: list[Piece], shuffle: str | None) -> RowOrder:
    keys = [key for step in _steps(frame, "FromGraph") for key in step.operand("keys")[:1]]
    persisted = frozenset(map(_task, keys))
    return RowOrder(
        Fingerprint.joined([piece.labels for piece in pieces]),
        shuffle,
        persisted,
        may_hide_shuffle=not all(name.startswith(_SOURCES) for name in persisted),
        sorts=frozenset() if shuffle else _sorts(frame),
    )


def _shuffles(collection: Any) -> set[str]:
    """The tasks at which a shuffle waits for rows, which arrive in no fixed order."""
    from dask.core import get_dependencies

    graph = (collection.optimize() if is_frame(collection) else collection).__dask_graph__()
    barriers = [key for key in graph if _task(key).startswith(("barrier-", "shuffle-barrier-"))]
    # Rechunking waits at such a barrier too, but then puts each entry in its place.
    return {
        _task(key)
        for key in barriers
        if not any("rechunk-transfer" in _task(each) for each in get_dependencies(graph, key))
    }


def _sorts(frame: Any) -> frozenset[int]:
    """A number for each order of rows that ``from_pandas`` has sorted away."""
    given = [step.operand("frame") for step in _steps(frame, "FromPandas") if step.operand("sort")]
    indexes = [each.index for each in given if not each.index.is_monotonic_increasing]
    return frozenset(Fingerprint.of_index(index).order for index in indexes)


def _steps(frame: Any, kind: str) -> list[Any]:
    steps = frame.expr.walk() if hasattr(type(frame), "expr") else ()  # older frames have none
    return [step for step in steps if type(step).__name__ == kind]


def _task(key: Any) -> str:
    return str(key[0] if isinstance(key, tuple) else key)
