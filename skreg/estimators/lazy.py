"""Dask collections as input. Dask is imported only once one has arrived."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from skreg._typing import Array
from skreg.estimators.alignment import Fingerprint, Piece, cut_together, is_frame, recut, whole_rows
from skreg.estimators.arrays import as_dask
from skreg.estimators.identity import RowOrder, check_rows, check_rows_in_memory
from skreg.estimators.inputs import check_data, check_design, check_shapes
from skreg.loops.noise_models import NEEDS_ROWS
from skreg.noise import Noise
from skreg.spectral.data import Data, shape_only
from skreg.spectral.distributed import Chunk, DistributedData

ARGUMENTS = ("X", "y", "sample_weight", "sigma", "groups")


def lazy_data(arguments: dict[str, Any], fit_intercept: bool) -> tuple[Data, bool]:
    """Lazy training data whose chunks are checked on the workers, and whether y is 1-D."""
    arguments = _with_numbers_computed(arguments)
    pieces = _cut(arguments)
    shapes = {
        name: (sum(piece.length for piece in parts), *_trailing_shape(arguments[name]))
        for name, parts in pieces.items()
    }
    if len(shapes.get("sigma", ())) > 1:
        raise NEEDS_ROWS.error()
    check_shapes(shapes)
    lengths = [piece.length for piece in pieces["X"]]
    columns = [
        recut(pieces[name], lengths) if name in pieces else [arguments[name]] * len(lengths)
        for name in ARGUMENTS
    ]
    starts = np.cumsum([0, *lengths[:-1]]).tolist()
    data = DistributedData(
        shape_only(shapes["X"]),
        shape_only((*shapes["y"], 1)[:2]),
        fit_intercept,
        Noise(shapes["X"][0]),
        chunks=[Chunk(*parts) for parts in zip(lengths, starts, *columns, strict=True)],
        prepare=_chunk_data,
    )
    return data, len(shapes["y"]) == 1


def computed(arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments of a fit in memory, with any lazy ones computed in one go."""
    if all(as_dask(value, name) is None for name, value in arguments.items()):
        check_rows_in_memory(arguments)
        return arguments
    import dask

    arguments = _with_numbers_computed(arguments)
    whole = {
        name: next(recut(parts, [sum(piece.length for piece in parts)]))
        for name, parts in _cut(arguments).items()
        if as_dask(arguments[name]) is not None
    }
    arguments = arguments | dask.compute(whole)[0]
    check_rows_in_memory(arguments, was_lazy=bool(whole))
    return arguments


def lazy_map(function: Any, X: Any, like: Array) -> Any:
    """Apply a function to each checked chunk of rows, lazily; ``like`` is one row's result."""
    # Unoptimized, a frame may count other partitions than it later computes.
    X = whole_rows(X.optimize().to_dask_array() if is_frame(X) else X)
    return X.map_blocks(
        partial(_on_checked, function),
        chunks=(X.chunks[0], *like.shape),
        drop_axis=[1] if like.ndim == 0 else [],
        meta=np.empty((0, *like.shape)),
    )


def header(X: Any) -> Any:
    """The columns of a Dask collection, without rows."""
    if X.ndim != 2:
        raise ValueError(f"X must be 2-D, of shape (n_samples, n_features); got {X.ndim} axes.")
    if not is_frame(X):
        return np.empty((0, X.shape[1]))
    import pandas

    return pandas.DataFrame(columns=X.columns)


def _with_numbers_computed(arguments: dict[str, Any]) -> dict[str, Any]:
    """A lazy number, such as the standard deviation of a column, has no rows to cut."""
    lazy = {name: as_dask(value, name) for name, value in arguments.items() if name != "X"}
    numbers = {name: each for name, each in lazy.items() if each is not None and not each.ndim}
    return arguments | {name: each.compute() for name, each in numbers.items()}


def _cut(arguments: dict[str, Any]) -> dict[str, list[Piece]]:
    """The pieces of each argument that has rows, which None and a number have not."""
    lazy = {name: each for name, value in arguments.items() if (each := as_dask(value)) is not None}
    if "X" in lazy:
        header(lazy["X"])
    pieces = cut_together(lazy)
    orders = {name: RowOrder.of(each, pieces[name]) for name, each in lazy.items()}
    for name, values in arguments.items():
        labels = Fingerprint.of(values)  # a lazy xarray has its labels in memory
        if labels and not labels.is_unique:  # counts that start again may come from a join
            labels = replace(labels, is_rising=False, restarts=False)
        if name in lazy:
            orders[name] = replace(orders[name], labels=orders[name].labels or labels)
            continue
        if not (hasattr(values, "iloc") or isinstance(values, np.ndarray) or name == "X"):
            values = values.toarray() if hasattr(values, "toarray") else np.asarray(values)
        if np.shape(values):
            pieces[name] = [Piece(values, np.shape(values)[0])]
            orders[name] = RowOrder(labels)
    check_rows({name: orders[name] for name in arguments if name in orders})
    return pieces


def _chunk_data(fit_intercept: bool, first_row: int, *chunk: Any) -> Data | None:
    """One chunk's rows of positive weight, or None if there are none."""
    arguments = dict(zip(ARGUMENTS, chunk, strict=True))
    check_rows_in_memory(arguments, was_lazy=True)  # a shuffle runs anew in every pass
    data = check_data(fit_intercept, **arguments, min_rows=0, first_row=first_row)[0]
    return data if len(data.Y) else None


def _trailing_shape(value: Any) -> tuple[int, ...]:
    return tuple(value.shape if hasattr(value, "shape") else np.shape(value))[1:]


def _on_checked(function: Any, chunk: Any) -> Array:
    return function(check_design(chunk, check_size=False, min_rows=0))
