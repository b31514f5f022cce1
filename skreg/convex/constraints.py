"""Bounds and linear constraints on the coefficients."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from skreg._typing import Array
from skreg.operators.svd import column_norms, ranked_svd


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

    def check_feasible(self) -> None:
        """Raise a ValueError that says which constraints contradict each other."""
        if (crossed := np.flatnonzero(self.lower > self.upper)).size:
            j = crossed[0]
            raise ValueError(
                f"bounds are infeasible: coefficient {j} must be at least {self.lower[j]:g} "
                f"(from bounds or positive) and at most {self.upper[j]:g}."
            )
        if not len(self.matrix):
            return
        if not self._solvable(-np.inf, np.inf):
            raise ValueError("constraints are infeasible: no coefficients satisfy them all.")
        if not self._solvable(self.lower, self.upper):
            raise ValueError(
                "constraints are infeasible together with positive or bounds: no "
                "coefficients satisfy both."
            )

    def _solvable(self, lower: Array | float, upper: Array | float) -> bool:
        if np.any(self.low > self.high):
            return False
        # HiGHS has absolute tolerances, so it gets the problem in units of one.
        norms = column_norms(self.matrix.T)
        norms[norms == 0] = 1
        low, high = self.low / norms, self.high / norms
        limits = np.abs(np.concatenate([low, high, np.ravel(lower), np.ravel(upper)]))
        limits = limits[np.isfinite(limits) & (limits > 0)]
        unit = np.median(limits) if limits.size else 1.0
        rows = LinearConstraint(self.matrix / norms[:, None], low / unit, high / unit)
        box = Bounds(lower / unit, upper / unit)
        return milp(np.zeros(len(self.lower)), constraints=rows, bounds=box).status != 2
