"""Bounds and linear constraints on the coefficients."""

from dataclasses import dataclass

import numpy as np

from skreg._typing import Array
from skreg.operators.svd import ranked_svd


@dataclass(frozen=True)
class Constraints:
    """lower ≤ w ≤ upper, and low ≤ matrix @ w ≤ high."""

    lower: Array
    upper: Array
    matrix: Array
    low: Array
    high: Array

    @classmethod
    def none(cls, n_features: int) -> "Constraints":
        infinite, empty = np.full(n_features, np.inf), np.zeros(0)
        return cls(-infinite, infinite, np.zeros((0, n_features)), empty, empty)

    @property
    def has_bounds(self) -> bool:
        return bool(np.isfinite([self.lower, self.upper]).any())

    @property
    def is_positive(self) -> bool:
        """Whether they say w ≥ 0 and nothing else."""
        return not (len(self.matrix) or self.lower.any() or np.isfinite(self.upper).any())

    @property
    def is_simple(self) -> bool:
        """Whether the nearest feasible point has a formula: bounds alone, or equalities alone."""
        return not len(self.matrix) or not (self.has_bounds or np.any(self.low != self.high))

    def __bool__(self) -> bool:
        return self.has_bounds or len(self.matrix) > 0

    def with_free_variable(self) -> "Constraints":
        """The same constraints on (w, intercept)."""
        matrix = np.pad(self.matrix, ((0, 0), (0, 1)))
        lower, upper = np.append(self.lower, -np.inf), np.append(self.upper, np.inf)
        return Constraints(lower, upper, matrix, self.low, self.high)

    def equalities(self) -> tuple[Array, Array]:
        """Independent orthonormal rows E and values f with Ew = f."""
        fixed, equal = np.flatnonzero(self.lower == self.upper), self.low == self.high
        units = np.zeros((len(fixed), len(self.lower)))
        units[np.arange(len(fixed)), fixed] = 1
        rows = np.vstack([units, self.matrix[equal]])
        values = np.concatenate([self.lower[fixed], self.low[equal]])
        if not len(rows):
            return rows, values
        span, sizes, mix = ranked_svd(rows.T)
        return span.T, mix.T @ values / sizes

    def violation(self, w: Array) -> float:
        """By how much the linear constraints are missed, as a share of their own terms."""
        values, sizes = self.matrix @ w, np.abs(self.matrix).sum(axis=1) * np.abs(w).max()
        excess = np.maximum(self.low - values, values - self.high)
        return float(np.max(excess / np.maximum(sizes, np.abs(excess) + 1e-300), initial=0.0))
