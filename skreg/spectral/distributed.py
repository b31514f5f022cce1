"""Training data in Dask arrays, whose summaries merge as a tree of tasks."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, TypeVar

import numpy as np

from skreg.spectral.data import Data

T = TypeVar("T")

_FAN_IN = 4


@dataclass(frozen=True)
class DistributedData(Data):
    """Like ``Data``, with lazy arrays that are chunked alike along the rows.

    ``prepare`` validates one chunk on its worker and returns its ``Data``, or None
    if no row of it has any weight.
    """

    prepare: Callable[..., Data | None] | None = None

    in_memory = False

    def reduce(self, summarize: Callable[[Data], T], merge: Callable[[T, T], T]) -> T:
        import dask

        starts = np.cumsum([0, *self.X.chunks[0]]).tolist()
        parts: list[Any] = [self.X, self.Y, self.sample_weight, self.sigma]
        columns = [
            [None] * self.X.numblocks[0] if part is None else part.to_delayed().ravel()
            for part in parts
        ]
        # As one task of its own, the job is sent to each worker once.
        job = dask.delayed(_Job(self.prepare, summarize, merge), traverse=False)
        level = [
            dask.delayed(_summarize_chunk)(job, start, *chunk)
            for start, *chunk in zip(starts, *columns, strict=False)
        ]
        while len(level) > 1:
            groups = [level[i : i + _FAN_IN] for i in range(0, len(level), _FAN_IN)]
            level = [dask.delayed(_merge_chunks)(merge, *group) for group in groups]
        summary = level[0].compute()
        if not summary:
            raise ValueError("X has no row whose sample_weight is above zero.")
        return summary[0]


class _Job:
    def __init__(self, prepare: Any, summarize: Any, merge: Any) -> None:
        self.prepare, self.summarize, self.merge = prepare, summarize, merge


def _summarize_chunk(job: _Job, start: int, *chunk: Any) -> list:
    data = job.prepare(*chunk)
    if data is None:
        return []
    numbers = start + (np.arange(len(data.Y)) if data.rows is None else data.rows)
    return [replace(data, positions=numbers).reduce(job.summarize, job.merge)]


def _merge_chunks(merge: Callable[[T, T], T], *summaries: list[T]) -> list[T]:
    present = [item for summary in summaries for item in summary]
    return [reduce(merge, present)] if present else []
