"""The exact solution of a quadratic objective within bounds, from a good guess."""

from collections.abc import Callable

import numpy as np

from skreg._typing import Array
from skreg.convex.hessian import Block, Hessian
from skreg.convex.objective import Objective
from skreg.operators.svd import EPS
from skreg.problem.result import Iterate
from skreg.settings import TOL


def applies_to(objective: Objective) -> bool:
    """Whether the problem is least squares with nothing but bounds."""
    limits = objective.constraints
    quadratic = all(term.penalty.is_quadratic for term in objective.terms)
    return quadratic and limits.has_bounds and not limits.has_rows


def pivot(objective: Objective, guess: Array, most_steps: int) -> Iterate | None:
    """Hold the guess's active bounds, solve for the rest, and swap what is wrong.

    The objective falls at every step. Returns None unless the optimality conditions
    hold within ``most_steps``.
    """
    lower, upper = objective.constraints.lower, objective.constraints.upper
    # Holding too many is cheap, since they are released all at once.
    near = TOL.pilot * np.abs(guess).max()
    x = np.where(guess <= lower + near, lower, np.where(guess >= upper - near, upper, guess))
    held = (x == lower) | (x == upper)
    noise = _gradient_noise(objective)
    for n_iter in range(1, most_steps + 1):
        target, dof = _solve_free(objective, x, np.flatnonzero(~held))
        if np.all((lower <= target) & (target <= upper)):
            x = target
            gradient = _gradient(objective, target)
            inward = np.where(x == lower, gradient < -noise, gradient > noise)
            released = held & inward & (lower < upper)
            if not released.any():
                return Iterate(x, n_iter, True, dof, "active-set")
            held &= ~released
        else:
            step = target - x
            x = _descend(objective, x, step)
            held |= ((x == lower) & (step < 0)) | ((x == upper) & (step > 0))
    return None


def _solve_free(objective: Objective, x: Array, free: Array) -> tuple[Array, Callable[[], float]]:
    """The minimum over the free coefficients, and its degrees of freedom."""
    if not free.size:
        return x, lambda: 0.0
    blocks: list[Block] = [(term.columns(free), term.weight) for term in objective.terms]
    # A lone column may be the intercept's, which would leave nothing for a sparse factor.
    hessian = Hessian(blocks, objective.factorize if free.size > 1 else None)
    x = x.copy()
    for _ in range(4):  # refinement restores the digits that squaring lost
        step = hessian.step(-_gradient(objective, x)[free])
        x[free] += step
        if np.abs(step).max() <= TOL.gap * np.abs(x).max():
            break
    return x, hessian.share


def _descend(objective: Objective, x: Array, step: Array) -> Array:
    """Go to the first bound along the step, or further along its projection if lower."""
    lower, upper = objective.constraints.lower, objective.constraints.upper
    limit = np.where(step < 0, lower, upper)
    room = np.divide(limit - x, step, out=np.full(len(x), np.inf), where=step != 0)
    lengths = [room.min(), *(t for t in (1.0, 0.3, 0.1, 0.03) if t > room.min())]
    trials = [np.where(room <= length, limit, x + length * step) for length in lengths]
    return min(trials, key=objective.objective)


def _gradient(objective: Objective, x: Array) -> Array:
    return np.sum([t.pull(t.weight * t.argument(x)) for t in objective.terms], axis=0)


def _gradient_noise(objective: Objective) -> Array:
    loss = objective.terms[0]
    return EPS * loss.with_matrix(abs(loss.matrix)).pull(loss.weight * np.abs(loss.shift))
