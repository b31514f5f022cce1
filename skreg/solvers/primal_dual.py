"""Least squares with a kink in the penalty, for a sparse X and L whose factor would fill in."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from skreg._typing import Array, Matrix
from skreg.convex.objective import Objective
from skreg.convex.primal_dual import PrimalDual
from skreg.exceptions import Declined
from skreg.problem.result import Iterate
from skreg.settings import PRICE, TOL
from skreg.solvers.admm import AdmmSolver
from skreg.task import Task


class PrimalDualSolver(AdmmSolver):
    """Each iteration takes one product with each matrix, where one of ADMM takes several."""

    names = ("primal-dual",)
    scope = "least squares with a sparse X and L, a penalty with a kink, alpha > 0 and only bounds"

    @classmethod
    def suits(cls, task: Task) -> bool:
        problem = task.problem
        return (
            sparse.issparse(task.data.X)
            and task.pattern is not None
            and not (problem.is_robust or (problem.constraints and problem.constraints.has_rows))
            and any(not term.penalty.smooth for term in problem.terms)
            and all(term.regularizer.matrix.shape[0] for term in problem.terms)
            and (task.rule is not None or bool(np.all(task.request.parameter)))
        )

    @classmethod
    def step_cost(cls, task: Task) -> float:
        return super().step_cost(task) / 8

    @cached_property
    def method(self) -> Any:
        data = self.task.data
        matrices = [data.noise.whiten(data.matrix), *(term.matrix for term in self.form.terms)]
        return PrimalDual(self.form.x, list(map(_majorant, matrices)), self.column_norms)

    @cached_property
    def visited(self) -> list[tuple[Array, PrimalDual]]:
        """The state after each solve, by the logarithms of its α."""
        return []

    def iterate(self, objective: Objective, final: bool, max_iter: int) -> tuple[Iterate, int]:
        place = np.log([np.mean(term.weight) for term in objective.terms[1:]])
        if self.visited:  # go on from the nearest fit so far, since a search jumps back and forth
            self.method = min(self.visited, key=lambda v: np.abs(v[0] - place).sum())[1].twin()
        self.visited.append((place, self.method))
        # A longer run is held up by conditioning, which other solvers cope with better. A trial
        # that takes so long lies far from the choice, and is good enough by then.
        is_last = final and self.task.solver != "auto"
        patience = max_iter if is_last else min(max_iter, 10 * PRICE.iterations * (1 + final))
        tol = self.request.tol or TOL.rough
        found = self.request.budget.run(
            lambda count: self.method.solve(objective, tol, count, self.request.report, not final),
            patience,
            self.step_cost(self.task),
        )
        if final and not found.converged and patience < max_iter:
            raise Declined("The primal-dual iteration converges too slowly")
        return found, 60  # the same for every α, so that the estimates err alike


def _majorant(matrix: Matrix) -> Array:
    """A diagonal that is at least MᵀM, by Gershgorin's theorem. Centring M keeps it so."""
    sizes = abs(matrix)
    return sizes.T @ (sizes @ np.ones(matrix.shape[1]))
