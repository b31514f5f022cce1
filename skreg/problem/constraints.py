"""Bounds and linear constraints on the coefficients."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from skreg._typing import Array, Matrix
from skreg.operators.adapters import widened
from skreg.operators.svd import TINY, ranked_svd


@dataclass(frozen=True)
class Constraints:
    """lower ≤ w ≤ upper, and low ≤ matrix @ w ≤ high."""

    lower: Array
    upper: Array
    matrix: Matrix  # sparse
    low: Array
    high: Array

    @classmethod
    def none(cls, n_features: int) -> "Constraints":
        infinite = np.full(n_features, np.inf)
        return cls(-infinite, infinite, sparse.csr_array((0, n_features)), np.zeros(0), np.zeros(0))

    @property
    def has_rows(self) -> bool:
        """Whether there are linear constraints beside any bounds."""
        return len(self.low) > 0

    @property
    def has_bounds(self) -> bool:
        return bool(np.isfinite([self.lower, self.upper]).any())

    @property
    def is_positive(self) -> bool:
        """Whether they say w ≥ 0 and nothing else."""
        return not (self.has_rows or self.lower.any() or np.isfinite(self.upper).any())

    @property
    def is_simple(self) -> bool:
        """Whether the nearest feasible point has a formula: bounds alone, or equalities alone."""
        return not self.has_rows or not (self.has_bounds or np.any(self.low != self.high))

    def __bool__(self) -> bool:
        return self.has_bounds or self.has_rows

    @property
    def is_boxed(self) -> bool:
        """Whether there are bounds on both sides, which a common shift cannot always meet."""
        return bool(np.isfinite(self.lower).any() and np.isfinite(self.upper).any())

    def levelled(self, w: Array, prior: Array) -> tuple[Array, float]:
        """w less a constant, which is as near its mean as the bounds allow, and that constant."""
        room = np.max(w - self.upper), np.min(w - self.lower)
        shift = float(np.clip(np.mean(w - prior), *room))
        return np.clip(w - shift, self.lower, self.upper), shift

    def with_free_variable(self) -> "Constraints":
        """The same constraints on (w, intercept)."""
        matrix = widened(self.matrix, len(self.lower) + 1)
        lower = np.append(self.lower, -np.inf)
        return Constraints(lower, np.append(self.upper, np.inf), matrix, self.low, self.high)

    def reordered(self, order: Array) -> "Constraints":
        """The same constraints on w[order]."""
        matrix = self.matrix[:, order]
        return Constraints(self.lower[order], self.upper[order], matrix, self.low, self.high)

    def equalities(self) -> tuple[Array, Array]:
        """Independent orthonormal rows E and values f with Ew = f."""
        fixed = np.flatnonzero(self.lower == self.upper)
        equal = np.flatnonzero(self.low == self.high)
        if not fixed.size + equal.size:
            return np.zeros((0, len(self.lower))), np.zeros(0)
        units = np.zeros((len(fixed), len(self.lower)))
        units[np.arange(len(fixed)), fixed] = 1
        rows = np.vstack([units, self.matrix[equal].toarray()])
        values = np.concatenate([self.lower[fixed], self.low[equal]])
        span, sizes, mix = ranked_svd(rows.T)
        return span.T, mix.T @ values / sizes

    def violation(self, w: Array) -> float:
        """By how much the linear constraints are missed, as a share of their own terms."""
        values = self.matrix @ w
        sizes = abs(self.matrix) @ np.full(len(w), np.abs(w).max())
        excess = np.maximum(self.low - values, values - self.high)
        return float(np.max(excess / np.maximum(sizes, np.abs(excess) + TINY), initial=0.0))
