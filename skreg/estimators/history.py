"""What the graph of a Dask collection tells about the order of its rows."""

from typing import Any

from skreg.estimators.alignment import Piece, is_frame, is_index
from skreg.estimators.fingerprint import Fingerprint
from skreg.estimators.identity import RowOrder

_REORDERING_STEPS = ("SetIndex", "SortValues", "RearrangeByColumn", "DropDuplicates", "Sample")
_REORDERING_TASKS = ("taskshuffle", "simpleshuffle", "broadcastjoin")


def row_order(collection: Any, pieces: list[Piece]) -> RowOrder:
    """Of a collection that was cut into these pieces, together with the other arguments."""
    shuffles = _shuffles(pieces)
    if is_frame(collection):
        return _of_frame(collection, pieces, shuffles)
    return _of_array(collection, shuffles)


def _of_array(array: Any, shuffles: frozenset[str]) -> RowOrder:
    from dask.core import istask

    graph = array.__dask_graph__()
    tasks = set(map(_task, graph))
    from_frames = {_task(key): key for key in graph if "values-" in _task(key)}
    is_reordered: bool | None = any(task.startswith(_REORDERING_TASKS) for task in tasks)
    if from_frames and not is_reordered:
        is_reordered = None  # the frame's steps have been fused
    may_be_sorted = not shuffles and any("frompandas" in task for task in tasks)
    return RowOrder(
        None,
        shuffles,
        is_reordered,
        sorts=None if may_be_sorted else frozenset(),
        persisted=frozenset(name for name, key in from_frames.items() if not istask(graph[key])),
    )


def _of_frame(frame: Any, pieces: list[Piece], shuffles: frozenset[str]) -> RowOrder:
    keys = [key for step in _steps(frame, "FromGraph") for key in step.operand("keys")[:1]]
    return RowOrder(
        Fingerprint.joined([piece.labels for piece in pieces]),
        shuffles,
        is_reordered=hasattr(type(frame), "expr") and _reorders(frame.expr),
        sorts=frozenset() if shuffles else _sorts(frame),
        persisted=frozenset(map(_task, keys)),
        is_index=is_index(frame),
    )


def _shuffles(pieces: list[Piece]) -> frozenset[str]:
    """The tasks before these pieces at which a shuffle waits for rows, in no fixed order."""
    from dask.highlevelgraph import HighLevelGraph
    from dask.optimization import cull

    rows = [piece.rows for piece in pieces]
    graph = HighLevelGraph.merge(*(each.__dask_graph__() for each in rows))
    barriers = [key for key in graph if _task(key).startswith(("barrier-", "shuffle-barrier-"))]
    # The graph also holds the tasks of the other frames.
    needs = cull(dict(graph), [each.key for each in rows])[1] if barriers else {}
    # Rechunking waits at such a barrier too, but then puts each entry in its place.
    return frozenset(
        _task(key)
        for key in barriers
        if key in needs and not any("rechunk-transfer" in _task(each) for each in needs[key])
    )


def _reorders(step: Any) -> bool:
    """Whether this step of a frame moves rows, or one before it that the rows come from."""
    while sources := [each for each in step.dependencies() if each.ndim]:
        kind = type(step).__name__
        is_join = kind == "Merge" and all(each.npartitions > 1 for each in sources)
        if is_join or kind in _REORDERING_STEPS:
            return True
        if kind == "Concat":
            return any(map(_reorders, sources))
        step = sources[0]  # any others are only looked up
    return False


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
