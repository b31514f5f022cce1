"""Training data in Dask chunks, whose summaries merge as a tree of tasks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np

from skreg._typing import Array
from skreg.spectral.data import NO_WEIGHT, Data

T = TypeVar("T")
_FAN_IN = 4


class Chunk(NamedTuple):
    """The same rows of each argument of ``fit``; the arguments may be lazy."""

    n_rows: int
    first_row: int  # its number among the caller's rows
    X: Any
    y: Any
    sample_weight: Any
    sigma: Any
    groups: Any


@dataclass(frozen=True)
class DistributedData(Data):
    """Like ``Data``, but ``X`` and ``Y`` give only the shapes, and ``chunks`` the rows.

    ``prepare`` validates one chunk on its worker and returns its ``Data``, or None
    if no row of it has any weight.
    """

    chunks: Sequence[Chunk] = ()
    prepare: Callable[..., Data | None] | None = None
    column: int | None = None  # of y, where the data are one target's

    in_memory = False

    @property
    def has_groups(self) -> bool:
        return self.chunks[0].groups is not None

    def target(self, index: int) -> Data:
        if self.n_targets == 1:
            return self
        return replace(self, Y=self.Y[:, :1], column=index)

    @cached_property
    def labelled(self) -> Data:
        import dask

        weights, labels = dask.compute(
            [chunk.sample_weight for chunk in self.chunks], [chunk.groups for chunk in self.chunks]
        )
        present = [
            np.full(chunk.n_rows, True) if values is None else np.asarray(values) > 0
            for chunk, values in zip(self.chunks, weights, strict=True)
        ]
        rows = np.flatnonzero(np.concatenate(present))
        groups = None if labels[0] is None else np.concatenate(labels)[rows]
        chunks = [c._replace(n_rows=p.sum()) for c, p in zip(self.chunks, present, strict=True)]
        return replace(self, Y=self.Y[: len(rows)], kept=rows, groups=groups, chunks=chunks)

    def reduce(self, summarize: Callable[[Data], T], merge: Callable[[T, T], T]) -> T:
        import dask

        # As one task of its own, the job is sent to each worker once.
        job = dask.delayed(
            _Job(self.prepare, self.column, self.fit_intercept, summarize, merge), traverse=False
        )
        level, start = [], 0
        for n_rows, *arguments in self.chunks:
            known = None if self.groups is None else self.groups[start : start + n_rows]
            level.append(dask.delayed(_summarize_chunk)(job, start, known, *arguments))
            start += n_rows
        while len(level) > 1:
            groups = [level[i : i + _FAN_IN] for i in range(0, len(level), _FAN_IN)]
            level = [dask.delayed(_merge_chunks)(merge, *group) for group in groups]
        summary = level[0].compute()
        if not summary:
            raise ValueError(NO_WEIGHT)
        return summary[0]


@dataclass
class _Job:
    prepare: Any
    column: int | None
    fit_intercept: bool
    summarize: Any
    merge: Any


def _summarize_chunk(job: _Job, start: int, known_groups: Array | None, *arguments: Any) -> list:
    data = job.prepare(job.fit_intercept, *arguments)
    if data is None:
        return []
    if job.column is not None:
        data = data.target(job.column)
    if known_groups is not None and not np.array_equal(known_groups, data.groups):
        # A shuffle orders a chunk anew in every pass; each row must stay with its group.
        places = np.argsort(np.argsort(known_groups, kind="stable"))
        data = data.take(np.argsort(data.groups, kind="stable")[places])
    numbered = replace(data, positions=start + np.arange(len(data.Y)))
    return [numbered.reduce(job.summarize, job.merge)]


def _merge_chunks(merge: Callable[[T, T], T], *summaries: list[T]) -> list[T]:
    present = [item for summary in summaries for item in summary]
    return [reduce(merge, present)] if present else []
