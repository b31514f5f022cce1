"""Entries of a vector that belong together, and sums over them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from skreg._typing import Array, Matrix


@dataclass(frozen=True, eq=False)
class Groups:
    """The number of each entry's group. Some numbers may be unused."""

    index: Array

    @classmethod
    def of(cls, labels: Any, length: int | None = None) -> "Groups":
        """From a user's labels, for a vector of this length."""
        advice = "groups must be a 1-D array with a number or a string for each entry of Lw"
        try:
            values = np.asarray(labels)
        except ValueError:
            raise ValueError(f"{advice}, not a list of each group's members.") from None
        if values.ndim != 1 or not values.size:
            raise ValueError(f"{advice}; got shape {values.shape}.")
        if length not in (None, len(values)):
            raise ValueError(f"{advice}, which has {length}; got {len(values)} labels.")
        if values.dtype.kind == "i" and 0 <= values.min() <= values.max() < len(values):
            return cls(values)
        if values.dtype.kind == "U" and not isinstance(labels, np.ndarray):
            values = np.array(labels, dtype=object)  # or 1 would pass for "1"
        try:
            names, index = np.unique(values, return_inverse=True)
            if np.all(names == names):
                return cls(index)
        except TypeError:
            pass
        raise ValueError(f"{advice}, all of one type and none missing.")

    @cached_property
    def sizes(self) -> Array:
        return np.bincount(self.index)

    def compact(self) -> "Groups":
        """The same groups, with no number unused."""
        return Groups((np.cumsum(self.sizes > 0) - 1)[self.index])

    def sums(self, values: Array) -> Array:
        return np.bincount(self.index, values)

    def norms(self, values: Array) -> Array:
        unit = np.abs(values).max() or 1.0
        return unit * np.sqrt(self.sums((values / unit) ** 2))

    def columns(self, values: Array) -> Matrix:
        """A sparse matrix with each group's values in a column of its own."""
        starts = np.arange(len(values) + 1)
        return sparse.csr_array((values, self.index, starts), (len(values), len(self.sizes)))

    @cached_property
    def places(self) -> Array:
        """How many entries of the same group come before each."""
        firsts = np.cumsum(self.sizes) - self.sizes
        places = np.empty(len(self.index), dtype=int)
        order = np.argsort(self.index, kind="stable")
        places[order] = np.arange(len(places)) - firsts.repeat(self.sizes)
        return places
