"""Tikhonov fits by preconditioned iterations on the stack [X; √α·L], one α at a time."""

from dataclasses import replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skreg._typing import Array
from skreg.exceptions import Declined
from skreg.operators.adapters import typical_scales
from skreg.operators.costs import own_svd_cost
from skreg.problem.result import Result
from skreg.selection.base import Rule, Selection
from skreg.selection.filtered import FilteredFamily
from skreg.settings import PRICE, TOL
from skreg.solvers.base import Select, Solver
from skreg.solvers.matrix_free import MatrixFreeSolver, preconditioned_iterations, stacked_step_cost
from skreg.spectral.seamless import can_join_ends, join_ends
from skreg.spectral.structured import has_own_svd, structured_spectrum
from skreg.task import Refusal, Task


def _has_stand_in(task: Task) -> bool:
    """Whether there is a spectrum that is close enough to choose α by, though not to solve."""
    return can_join_ends(task.data, task.L) or (has_own_svd(task.data) and not task.L.is_identity)


class StackedSolver(MatrixFreeSolver):
    """Where the standard form is out of reach, or far slower than a preconditioner."""

    refusals = (
        *MatrixFreeSolver.refusals,
        Refusal(
            lambda t: t.needs.of_spectrum,
            "{rule} needs singular values, which iterating for each alpha does not give",
            "Use 'auto' or 'gcv'",
        ),
    )

    @classmethod
    def suits(cls, task: Task) -> bool:
        # A rule's pilot is a Krylov fit with L = I, and so without a preconditioner none is lost.
        is_pilots = task.rule and task.L.is_identity and task.request.preconditioner is None
        return super().suits(task) and task.is_tikhonov and (task.needs.refits or not is_pilots)

    @classmethod
    def cost(cls, task: Task) -> float:
        count = task.n_solves * preconditioned_iterations(task)
        if task.rule and task.needs.stand_in and _has_stand_in(task):
            count /= 4
        elif task.rule:
            count += 4 * PRICE.iterations  # for the pilot
        solving = task.data.n_targets * count * stacked_step_cost(task)
        return (1 + 4 * bool(task.rule)) * task.svd_worth + own_svd_cost(task.data.X) + solving

    def serves(self, rule: Rule) -> bool:
        return rule.needs.stand_in and _has_stand_in(self.task)

    def family(self) -> FilteredFamily:
        problem = self.problem
        if can_join_ends(problem.data, problem.regularizer):
            data, L = join_ends(problem.data, problem.regularizer, problem.prior)
            return FilteredFamily(structured_spectrum(data, L, None), replace(problem, data=data))
        spectrum = structured_spectrum(problem.data, problem.regularizer, problem.prior)
        return FilteredFamily(spectrum, problem)

    def search(self, select: Select) -> Selection:
        family = self.family()
        selection = select(family)
        # A stand-in may have fewer rows, and keeps the same share of them.
        selection.table["effective_dof"] *= self.task.n_rows / family.data.shape[0]
        return replace(selection, is_stand_in=True)

    def solve_term(self, params: Array) -> Result:
        return Solver.solve(self, params[:, None])

    def solve_one(self, params: Array, final: bool, with_dof: bool) -> Result:
        if len(params) > 1:
            return self.solve(params[None])
        self.request.report(f"alpha {params[0]:.3g}")
        is_swamped = final and self._is_swamped(params[0])
        if is_swamped and self.task.L.has_inverse and not self.request.names_preconditioner:
            raise Declined("alpha is too large for an iteration on X and L together")
        tol = (self.request.tol or TOL.accurate) if final else TOL.rough
        result = self.iterate(self.problem, params[0], tol, with_dof)
        message = (
            "alpha is so large that rounding errors in L outweigh X, so the fit may be far off. "
            "Lower alpha, use fewer coefficients, or pass L as a difference order."
        )
        return result.doubted(ConvergenceWarning, *[message] * int(is_swamped))

    def _is_swamped(self, alpha: float) -> bool:
        """Whether what L does not penalize is seen too faintly for a test of convergence."""
        L = self.task.L
        if self.task.rule is not None or (L.has_quick_inverse and not L.null_space.size):
            return False
        seen = typical_scales(self.task.data.noise.whiten(self.task.data.matrix))[0]
        return bool(np.sqrt(TOL.accurate * alpha) * typical_scales(L.matrix)[0] > seen)
