"""Whether bounds and linear constraints can all hold, in any units."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from skreg._typing import Array, Matrix
from skreg.operators.adapters import compressed_columns, scale_columns, scale_rows
from skreg.problem.constraints import Constraints
from skreg.settings import TOL

# Each round gains the seven digits of HiGHS's tolerance, so these span any useful range.
_MOST_ROUNDS = 12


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
