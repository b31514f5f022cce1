"""Dask collections as input. Dask is imported only once one has arrived."""

from functools import partial
from typing import Any

import numpy as np

from skreg._typing import Array
from skreg.estimators.arrays import is_dask
from skreg.estimators.inputs import check_design, check_groups, chunk_data
from skreg.spectral.data import Data
from skreg.spectral.distributed import DistributedData


def lazy_data(
    X: Any, y: Any, sample_weight: Any, sigma: Any, groups: Any, fit_intercept: bool
) -> tuple[Data, bool]:
    """Lazy training data whose chunks are checked on the workers, and whether y is 1-D."""
    import dask.array as da

    if y is None:
        raise ValueError("fit requires y to be passed, but the target y is None.")
    X = _whole_rows(_with_lengths(X))
    lengths = X.chunks[0]

    def align(values: Any, name: str, most_axes: int) -> Any:
        if values is None:
            return None
        if np.isscalar(values):
            return da.full(sum(lengths), values, chunks=(lengths,))
        values = _with_lengths(values) if is_dask(values) else da.from_array(np.asarray(values))
        if not 1 <= values.ndim <= most_axes or values.shape[0] != sum(lengths):
            raise ValueError(
                f"{name} must have one row for each of X's {sum(lengths)}; got shape "
                f"{values.shape}."
            )
        return values.rechunk((lengths, *values.shape[1:]))

    y = align(y, "y", 2)
    data = DistributedData(
        X,
        y[:, None] if y.ndim == 1 else y,
        fit_intercept,
        align(sample_weight, "sample_weight", 1),
        align(sigma, "sigma", 1),
        None if groups is None else check_groups(groups, X.shape[0]),
        prepare=partial(chunk_data, fit_intercept),
    )
    return data, y.ndim == 1


def lazy_map(function: Any, X: Any, like: Array) -> Any:
    """Apply a function to each checked chunk of rows, lazily; ``like`` is one row's result."""
    X = _whole_rows(X.to_dask_array() if _is_frame(X) else X)
    return X.map_blocks(
        partial(_on_checked, function),
        chunks=(X.chunks[0], *like.shape),
        drop_axis=[1] if like.ndim == 0 else [],
        meta=np.empty((0, *like.shape)),
    )


def empty_frame(frame: Any) -> Any:
    """A pandas frame with the columns of a Dask one, and no rows."""
    import pandas

    return pandas.DataFrame(columns=frame.columns)


def _on_checked(function: Any, chunk: Any) -> Array:
    return function(check_design(chunk, check_size=False, min_rows=0))


def _is_frame(values: Any) -> bool:
    return hasattr(values, "to_dask_array")


def _with_lengths(values: Any) -> Any:
    if _is_frame(values):
        # Unoptimized, a frame may count other partitions than it later computes.
        return values.optimize().to_dask_array(lengths=True)
    return values.copy().compute_chunk_sizes() if np.isnan(values.shape[0]) else values


def _whole_rows(X: Any) -> Any:
    if X.ndim != 2:
        raise ValueError(f"X must be 2-D, of shape (n_samples, n_features); got shape {X.shape}.")
    return X if X.numblocks[1] == 1 else X.rechunk({1: -1})
