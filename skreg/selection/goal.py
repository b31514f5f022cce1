"""Whether the default rule aims at new rows or at the coefficients."""

from dataclasses import replace
from functools import cache
from typing import Any

from skreg.spectral.data import Data
from skreg.spectral.kernels import is_kernel
from skreg.spectral.tables import has_constant_term, has_unlike_units


def with_goal(data: Data, goal: Any = "auto", shapes_coef: bool = False) -> Data:
    """The data with their goal, which every fit that is derived from them inherits.

    ``shapes_coef`` says whether the coefficients are constrained, or are to be smooth.
    """
    if not (isinstance(goal, str) and goal in ("auto", "prediction", "solution")):
        raise ValueError(f"goal must be 'auto', 'prediction' or 'solution'; got {goal!r}.")
    if data.goal != "auto":  # X is no longer the caller's own
        is_kept = data.is_kernel and goal == "solution"
        return data if goal == "auto" else replace(data, goal=goal, is_kernel=is_kept)
    if goal == "prediction":
        return replace(data, goal=goal)
    is_regression = cache(lambda: goal == "auto" and has_constant_term(data))
    if is_kernel(data, may_be_basis=lambda: not shapes_coef and is_regression()):
        return replace(data, goal="solution", is_kernel=True)
    if is_regression():
        return replace(data, goal="prediction")
    if has_unlike_units(data):
        return replace(data, goal="prediction" if goal == "auto" else goal, has_unlike_units=True)
    return replace(data, goal="solution")
