"""Bounds and linear constraints on the coefficients, and whether they can all hold."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from skreg._typing import Array, Matrix
from skreg.operators.adapters import compressed_columns, scale_columns, scale_rows, widened
from skreg.operators.svd import TINY, ranked_svd
from skreg.settings import TOL

# Each round gains the seven digits of HiGHS's tolerance, so these span any useful range.
_MOST_ROUNDS = 12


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


def check_feasible(limits: Constraints) -> None:
    """Raise a ValueError that says which constraints contradict each other."""
    if (crossed := np.flatnonzero(limits.lower > limits.upper)).size:
        j = crossed[0]
        raise ValueError(
            f"bounds are infeasible: coefficient {j} must be at least {limits.lower[j]:g} "
            f"(from bounds or positive) and at most {limits.upper[j]:g}."
        )
    if not limits.has_rows or feasible_point(limits) is not None:
        return
    free = Constraints.none(len(limits.lower))
    unbounded = Constraints(free.lower, free.upper, limits.matrix, limits.low, limits.high)
    if feasible_point(unbounded) is None:
        raise ValueError("constraints are infeasible: no coefficients satisfy them all.")
    raise ValueError(
        "constraints are infeasible together with positive or bounds: no coefficients satisfy both."
    )


def feasible_point(limits: Constraints) -> Array | None:
    """Small coefficients that satisfy the constraints, or None if there are none.

    HiGHS has absolute tolerances and drops small entries. So it gets a balanced matrix,
    and only ever the correction that is still needed, in units of the worst violation.
    Bounds that are far away then play no part.
    """
    if np.any(limits.low > limits.high):
        return None
    rows, columns = _balance(limits.matrix)
    matrix = scale_rows(rows, scale_columns(limits.matrix, columns))
    low, high = rows * limits.low, rows * limits.high
    lower, upper = limits.lower / columns, limits.upper / columns
    x = np.clip(0.0, lower, upper)
    for _ in range(_MOST_ROUNDS):
        values = matrix @ x
        slack = TOL.gap * (abs(matrix) @ np.abs(x))
        unit = np.max(np.maximum(low - values, values - high) - slack)
        if unit <= 0:
            break
        # The step is p − q with p, q ≥ 0, and as short as possible.
        with np.errstate(over="ignore"):
            sides = (low - values - slack / 2) / unit, (high - values + slack / 2) / unit
            box = Bounds(0, np.concatenate([upper - x, x - lower]) / unit)
        both = LinearConstraint(compressed_columns(sparse.hstack([matrix, -matrix])), *sides)
        step = milp(np.ones(2 * len(x)), constraints=both, bounds=box)
        if step.status == 2:
            return None
        if step.x is None:  # undecided, so the fit is tried, and its result is checked
            break
        x = np.clip(x + unit * np.subtract(*np.split(step.x, 2)), lower, upper)
    return x * columns


def _balance(matrix: Matrix) -> tuple[Array, Array]:
    """Factors for the rows and the columns that bring the entries close to one."""
    entries = sparse.coo_array(matrix)
    sizes = np.log(np.abs(entries.data))

    def centring(logs: Array, lines: Array, count: int) -> Array:
        ends = np.full((2, count), -np.inf)
        np.maximum.at(ends[0], lines, logs)
        np.maximum.at(ends[1], lines, -logs)
        return np.diff(np.nan_to_num(ends, neginf=0), axis=0)[0] / 2

    columns = np.zeros(matrix.shape[1])
    for _ in range(8):  # each pass about halves the spread of the logarithms
        rows = centring(sizes + columns[entries.col], entries.row, matrix.shape[0])
        columns = centring(sizes + rows[entries.row], entries.col, matrix.shape[1])
    return np.exp(rows), np.exp(columns)
