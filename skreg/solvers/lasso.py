"""ℓ1 and elastic-net penalties on plain coefficients, by descent on a set of coordinates."""

from functools import cached_property

import numpy as np
from scipy import sparse

from skreg._typing import Array
from skreg.convex.descent import Descent
from skreg.convex.design import design_of
from skreg.convex.formulation import check_unit
from skreg.exceptions import Declined
from skreg.operators.adapters import squared_column_norms
from skreg.operators.regularizer import Diagonal
from skreg.operators.svd import EPS
from skreg.penalties import Penalty
from skreg.problem.result import Iterate
from skreg.solvers.convex import ConvexSolver
from skreg.solvers.dense import with_factor
from skreg.task import Task


class LassoSolver(ConvexSolver):
    """Descent on a working set, finished exactly. Where it applies, nothing else is as cheap."""

    names = ("coordinate-descent",)
    scope = "least squares with an l1 penalty on the coefficients, and an X with entries"

    @classmethod
    def suits(cls, task: Task) -> bool:
        problem = task.problem
        kinked = [term.penalty for term in problem.terms if not term.penalty.is_quadratic]
        L = problem.terms[0].regularizer
        is_centred = problem.prior is None or not problem.prior.any()
        is_squared = problem.is_squared
        has_l1 = task.rule is not None or np.asarray(task.request.parameter)[:, ~is_squared].all()
        return (
            len(kinked) == 1
            and kinked[0].is_norm
            and not kinked[0].is_grouped
            and isinstance(L, Diagonal)
            and bool(L.weights.all())
            and problem.has_one_matrix
            and (not problem.constraints or (problem.constraints.is_positive and is_centred))
            and task.has_products
            and not problem.is_robust
            and (task.may_factor or not task.is_operator)
            and bool(has_l1)
        )

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        if not sparse.issparse(task.data.X):
            self.problem = with_factor(task)

    @cached_property
    def descent(self) -> Descent:
        design = design_of(self.problem)
        check_unit(float(np.median(design.size * design.scales)))
        return Descent(design, bool(self.problem.constraints), self.request.report)

    def largest_factor(self, ratios: Array) -> float:
        """The least multiple of these α at which every coefficient is at its prior."""
        return self.descent.largest_l1 / (self._strengths(ratios)[0] or np.inf)

    @property
    def spread(self) -> float:
        """The size of a table's largest column over that of its smallest, and 1 for a kernel."""
        if self.problem.goal.is_kernel:
            return 1.0
        design = self.descent.design
        sizes = np.sqrt(squared_column_norms(design.matrix)) * design.scales
        return float(sizes.max() / sizes[sizes > EPS**2 * sizes.max()].min())

    def minimize(self, alphas: Array, loss: Penalty, final: bool) -> Iterate:
        l1, l2 = self._strengths(alphas)
        found = self.descent.solve(l1, l2, *self.limits(final), final)
        if final and not found.converged and found.n_iter != self.request.max_iter:
            raise Declined("Coordinate descent cannot certify the optimum")
        return found.plus_dof(self.problem.data.fit_intercept)

    def coefficients(self, x: Array) -> tuple[Array, float]:
        return self.descent.design.coefficients(x)

    def _strengths(self, alphas: Array) -> tuple[float, float]:
        design = self.descent.design
        l1, l2 = (float(alphas[self.problem.is_squared == kind].sum()) for kind in (False, True))
        return l1 / design.gain / design.size, l2 / design.gain / design.gain
