"""Dask collections as input. Dask is imported only once one has arrived."""

from functools import partial
from typing import Any

import numpy as np

from skreg._typing import Array
from skreg.estimators.alignment import (
    Piece,
    check_same_index,
    check_same_order,
    cut_together,
    is_frame,
    recut,
    whole_rows,
)
from skreg.estimators.arrays import as_dask
from skreg.estimators.inputs import check_data, check_design, check_shapes
from skreg.loops.noise_models import NEEDS_ROWS
from skreg.noise import Noise
from skreg.spectral.data import Data, shape_only
from skreg.spectral.distributed import Chunk, DistributedData


def lazy_data(arguments: dict[str, Any], fit_intercept: bool) -> tuple[Data, bool]:
    """Lazy training data whose chunks are checked on the workers, and whether y is 1-D."""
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
        for name in Chunk._fields[1:]
    ]
    data = DistributedData(
        shape_only(shapes["X"]),
        shape_only((*shapes["y"], 1)[:2]),
        fit_intercept,
        Noise(shapes["X"][0]),
        chunks=[Chunk(*parts) for parts in zip(lengths, *columns, strict=True)],
        prepare=partial(_chunk_data, fit_intercept),
    )
    return data, len(shapes["y"]) == 1


def computed(arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments of a fit in memory, with any lazy ones computed in one go."""
    lazy = [name for name, value in arguments.items() if as_dask(value) is not None]
    if not lazy:
        return arguments
    import dask

    pieces = _cut(arguments)
    whole = {
        name: next(recut(pieces[name], [sum(p.length for p in pieces[name])])) for name in lazy
    }
    return arguments | dask.compute(whole)[0]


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


def _cut(arguments: dict[str, Any]) -> dict[str, list[Piece]]:
    """The pieces of each argument that has rows, which None and a number have not."""
    given = {
        name: value if (lazy := as_dask(value)) is None else lazy
        for name, value in arguments.items()
        if not (value is None or np.isscalar(value))
    }
    lazy_ones = {name: value for name, value in given.items() if as_dask(value) is not None}
    for name, value in lazy_ones.items():
        if not value.ndim:
            raise ValueError(f"{name} must have one row for each sample; got a 0-D Dask array.")
    pieces = cut_together(lazy_ones)
    check_same_order(given, pieces)
    for name in given.keys() - pieces.keys():
        values = given[name]
        if not (hasattr(values, "iloc") or isinstance(values, np.ndarray) or name == "X"):
            values = values.toarray() if hasattr(values, "toarray") else np.asarray(values)
        pieces[name] = [Piece(values, (np.shape(values) or (0,))[0])]
    return pieces


def _chunk_data(fit_intercept: bool, *arguments: Any) -> Data | None:
    """One chunk's rows of positive weight, or None if there are none."""
    check_same_index(*arguments)
    data = check_data(fit_intercept, *arguments, min_rows=0)[0]  # type: ignore[misc]
    return data if len(data.Y) else None


def _trailing_shape(value: Any) -> tuple[int, ...]:
    return tuple(value.shape if hasattr(value, "shape") else np.shape(value))[1:]


def _on_checked(function: Any, chunk: Any) -> Array:
    return function(check_design(chunk, check_size=False, min_rows=0))
