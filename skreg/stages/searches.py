"""Searches in which each value of the parameter takes a run of the solver."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from skreg._typing import Array
from skreg.problem.result import Pilot, Result
from skreg.selection.base import Rule, Selection
from skreg.selection.solved import SolvedFamily
from skreg.settings import PRICE
from skreg.solvers.base import Solver
from skreg.solvers.stopping import StoppingSolver
from skreg.stages.pilot import Fit, stopping_pilot

# Criteria of iterates are jagged, so a choice stands only once 40 % more have been tried.
_BEHIND = 0.7


def solved_family(
    solver: Solver,
    pilot: Callable[[], Pilot],
    ratios: Array | float = 1.0,
    nearest: Callable[[], Array] | None = None,
    counts: list[int] | None = None,
) -> SolvedFamily:
    """The fits in which one factor multiplies these ratios of the α."""

    def trials(own: Solver, with_dof: bool, params: Array, targets: Array) -> Result:
        return own.trials(params[:, None] * ratios, targets, with_dof)

    def on_rows(rows: Array) -> Callable[[Array, Array], Result]:
        return partial(trials, solver.on_rows(rows), False)

    return SolvedFamily(
        solver.problem, partial(trials, solver, True), on_rows, pilot, nearest, counts
    )


def count_choice(solver: StoppingSolver, rule: Rule, fit: Fit) -> Selection:
    """Iterate until the rule's choice lies well behind."""
    pilot = cache(lambda: stopping_pilot(solver, fit))
    counts = [0]
    family = solved_family(solver, pilot, nearest=lambda: pilot().fit.coef, counts=counts)
    iterations = [part.iteration for part in solver.parts]
    cap = min(iterations[0].cap, solver.request.max_iter or iterations[0].cap)
    # The counts that are tried lie 1 % apart, or 5 % where products are costly.
    spacing = 100 if max(family.data.shape) <= PRICE.long_vector else 20
    limit = 0
    while True:
        limit = min(max(2 * limit, 16), cap)
        while counts[-1] < limit:
            following = min(counts[-1] + max(counts[-1] // spacing, 1), limit)
            reached = max(each.iterates.reach(following) for each in iterations)
            if reached <= counts[-1]:
                break
            counts.append(reached)
            # In order, so that no iteration is run twice.
            family.read("intercept", np.full(family.n_targets, reached), family.all_targets)
            solver.request.report(f"iterate {reached}")
        selection = rule.select(family)
        is_missed = selection.doubts and not rule.needs.stand_in
        is_behind = selection.params[0] <= _BEHIND * limit and not is_missed
        if is_behind or counts[-1] < limit or rule.grid is not None:
            return selection
        if limit == cap:
            message = (
                f"The rule had not stopped after {cap} iterations. Raise max_iter, or use "
                "TikhonovRegressor."
            )
            unfinished = [message] * int(selection.params[0] == cap)
            return replace(selection, doubts=selection.doubts or unfinished)
