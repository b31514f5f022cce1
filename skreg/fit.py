"""The driver: list the candidates, fit a pilot, select, solve and describe."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from skreg.exceptions import Declined
from skreg.penalties import Expectile
from skreg.plan import attempts
from skreg.problem.problem import Problem
from skreg.problem.result import Pilot
from skreg.solvers.base import Solver
from skreg.stages.choice import select_and_solve
from skreg.stages.pilot import picture_pilot, quadratic_pilot
from skreg.stages.robust_scale import robust_pilot
from skreg.task import Budget, Request, Task


def fit(problem: Problem, request: Request, work: Callable[[Any], Any] | None = None) -> Any:
    """The ``Result`` for data with independent noise, from the cheapest solver that finishes.

    A path, a plot or a loop passes the ``work`` that it wants done with that solver instead.
    The stages call this function again for the simpler problems that they pose.
    """
    task = Task(problem, replace(request, budget=Budget()))
    budget = task.request.budget
    pilot = None
    for kind, limit in attempts(task):
        budget.limit = limit
        if not kind.is_exact and budget.spent > budget.limit:
            continue
        request.report(f"trying {kind.__name__}, for {kind.scope}", note=True)
        try:
            solver = kind(task)
            if pilot is None and solver.needs_pilot:
                pilot = _pilot(solver)
            solver.pilot = pilot
            return work(solver) if work else select_and_solve(solver, fit)
        except Declined as declined:
            reason = str(declined)
            request.report(reason, note=True)
    if task.solver != "auto":
        raise ValueError(f"{reason}, so solver='{task.solver}' cannot finish. Use solver='auto'.")
    raise ValueError(f"{reason}, and no other solver takes this fit. Use solver='svd'.")


def _pilot(solver: Solver) -> Pilot:
    if solver.task.denoises_picture:
        return picture_pilot(solver.task)
    loss = solver.problem.loss
    is_squared = loss.is_quadratic or isinstance(loss, Expectile)  # and so knows no outliers
    return (quadratic_pilot if is_squared else robust_pilot)(solver, fit)
