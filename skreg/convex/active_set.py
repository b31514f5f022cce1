"""The exact solution of a quadratic objective within bounds, from a good guess."""

from dataclasses import replace

import numpy as np

from skreg._typing import Array
from skreg.convex.hessian import Block, Hessian
from skreg.convex.problem import Optimum, Problem
from skreg.operators.svd import EPS

_MOST_PIVOTS = 8


def applies_to(problem: Problem) -> bool:
    """Whether the problem is least squares with nothing but bounds."""
    limits = problem.constraints
    quadratic = all(term.penalty._quadratic for term in problem.terms)
    return quadratic and limits.has_bounds and not len(limits.matrix)


def pivot(problem: Problem, guess: Array) -> Optimum | None:
    """Hold the guess's active bounds, solve for the rest, and swap what is wrong.

    Returns None unless the optimality conditions hold after a few swaps.
    """
    lower, upper = problem.constraints.lower, problem.constraints.upper
    at_lower, at_upper = guess <= lower, guess >= upper
    x = guess.copy()
    for n_iter in range(1, _MOST_PIVOTS + 1):
        x = np.where(at_lower, lower, np.where(at_upper, upper, x))
        free = np.flatnonzero(~(at_lower | at_upper))
        hessian = None
        if free.size:
            blocks: list[Block] = [
                (replace(term, matrix=term.matrix[:, free], _cache={}), term.weight)
                for term in problem.terms
            ]
            hessian = Hessian(blocks, np.zeros((0, free.size)))
            for _ in range(4):  # refinement restores the digits that squaring lost
                step = hessian.step(-_gradient(problem, x)[free], np.zeros(0))
                x[free] += step
                if np.abs(step).max() <= 1e-10 * np.abs(x).max():
                    break
        gradient, noise = _gradient(problem, x), _gradient_noise(problem, x)
        hold_lower = (x < lower) | (
            at_lower & ((gradient >= -noise) | (lower == upper))
        )
        hold_upper = (x > upper) | (at_upper & ((gradient <= noise) | (lower == upper)))
        if np.array_equal(hold_lower, at_lower) and np.array_equal(
            hold_upper, at_upper
        ):
            if hessian is None:
                return Optimum(x, n_iter, True, lambda: 0.0, "active-set")
            final = hessian
            return Optimum(
                x, n_iter, True, lambda: final.share(final.blocks[0]), "active-set"
            )  # noqa: B023
        at_lower, at_upper = hold_lower, hold_upper
    return None


def _gradient(problem: Problem, x: Array) -> Array:
    return np.sum(
        [t.matrix.T @ (t.weight * t.argument(x)) for t in problem.terms], axis=0
    )


def _gradient_noise(problem: Problem, x: Array) -> Array:
    loss = problem.terms[0]
    return EPS * (np.abs(loss.matrix).T @ (loss.weight * np.abs(loss.shift)))
