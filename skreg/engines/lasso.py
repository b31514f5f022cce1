"""ℓ1 and elastic-net penalties on plain coefficients, by coordinate descent."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from skreg._typing import Array
from skreg.convex.descent import Descent
from skreg.convex.design import dense_design, sparse_design
from skreg.engines.backends import Backend, check_unit
from skreg.engines.base import Engine, Request
from skreg.engines.convex import ConvexEngine, DenseConvexEngine
from skreg.engines.pilot import Pilot
from skreg.engines.sizes import DENSE_WIDTH, GRAM_WORK, OBLONG, SMALL_ENTRIES
from skreg.engines.target import ConvexTarget
from skreg.operators.adapters import squared_column_norms
from skreg.operators.regularizer import Diagonal
from skreg.operators.svd import EPS
from skreg.penalties import L1, Lp, Penalty
from skreg.problem.problem import Problem
from skreg.problem.result import Iterate
from skreg.selection.descending import DescendingFamily
from skreg.selection.solved import SolvedFamily
from skreg.spectral.dense import Factored, Factoring


def is_lasso(problem: Problem) -> bool:
    """Whether coordinate descent can solve the problem."""
    kinked = [term for term in problem.terms if not term.penalty.is_quadratic]
    if len(kinked) != 1 or len(problem.terms) > 2 or problem.is_robust:
        return False
    penalty, L = kinked[0].penalty, kinked[0].regularizer
    if not (isinstance(penalty, Lp) and type(penalty) in (L1, Lp) and penalty.p == 1):
        return False
    if not (isinstance(L, Diagonal) and L.weights.all()) or problem.data.spectrum is not None:
        return False
    matrices = [term.regularizer for term in problem.terms]
    if not all(isinstance(M, Diagonal) and np.array_equal(M.weights, L.weights) for M in matrices):
        return False
    if not (limits := problem.constraints):
        return True
    return limits.is_positive and (problem.prior is None or not problem.prior.any())


class DescentBackend(Backend):
    """Coordinate descent, and a general solver for the fits that it cannot certify."""

    def __init__(self, problem: Problem, request: Request, pilot: Pilot | None) -> None:
        super().__init__(problem, request, pilot)
        L = problem.terms[0].regularizer
        assert isinstance(L, Diagonal)
        weights = np.abs(L.weights)
        self.prior = 0.0 * weights if problem.prior is None else problem.prior[:, 0]
        self.design, self.x_mean, self.level = (
            sparse_design(problem.data, weights, self.prior)
            if problem.factored is None
            else dense_design(problem.factored.factor, weights, self.prior)
        )
        self.units = self.design.size * self.design.scales
        check_unit(float(np.median(self.units)))
        self.is_squared = np.array([term.penalty.is_quadratic for term in problem.terms])
        self.descent = Descent(self.design, bool(problem.constraints), request.report)

    def largest_factor(self, ratios: Array) -> float:
        """The least multiple of these α at which every coefficient is at its prior."""
        return self.descent.largest_l1 / (self._strengths(ratios)[0] or np.inf)

    @property
    def spread(self) -> float:
        """The size of a table's largest column over that of its smallest, and 1 for a kernel."""
        if not self.problem.data.predicts:
            return 1.0
        sizes = np.sqrt(squared_column_norms(self.design.matrix)) * self.design.scales
        return float(sizes.max() / sizes[sizes > EPS * sizes.max()].min())

    def solve(self, alphas: Array, loss: Penalty, final: bool) -> Iterate:
        (l1, l2), (tol, max_iter) = self._strengths(alphas), self._limits(final)
        if l1:  # without it there is no gap to certify
            found = self.descent.solve(l1, l2, tol, max_iter)
            if found.converged or found.n_iter == self.request.max_iter:
                return replace(found, x=self.prior + self.units * found.x)
        return self._hand_over(alphas)

    def coefficients(self, x: Array) -> tuple[Array, float]:
        return x, float(self.level - self.x_mean @ x)

    def _strengths(self, alphas: Array) -> tuple[float, float]:
        l1, l2 = (float(alphas[self.is_squared == kind].sum()) for kind in (False, True))
        return l1 / self.design.gain / self.design.size, l2 / self.design.gain / self.design.gain

    @cached_property
    def _general(self) -> Engine:
        problem, (m, n) = self.problem, self.problem.data.shape
        is_dense = n <= DENSE_WIDTH and (problem.factored is not None or m * n <= SMALL_ENTRIES)
        solver = "interior-point" if is_dense else "admm"
        return self.request.engine(problem, np.ones((1, len(problem.terms))), solver=solver)

    def _hand_over(self, alphas: Array) -> Iterate:
        result = self._general.solve(alphas[None])
        assert result.convergence is not None
        dof = result.effective_dof[0] - self.problem.data.fit_intercept
        converged = all(kind is not ConvergenceWarning for _, kind in result.doubts)
        n_iter = result.convergence.n_iter[0]
        return Iterate(result.coef[0], n_iter, converged, lambda: dof, result.solver)


class LassoEngine(ConvexEngine):
    """Coordinate descent on a working set, finished exactly on the active columns."""

    backend, refusals = DescentBackend, DenseConvexEngine.refusals

    def __init__(self, problem: Problem, request: Request) -> None:
        needs_ratios = request.rule is not None and len(problem.terms) > 1
        if problem.factored is None and (needs_ratios or not sparse.issparse(problem.data.X)):
            factored = Factored.of(problem.data, _factoring(*problem.data.shape))
            problem = replace(problem, factored=factored)
        super().__init__(problem, request)

    def _family(self, targets: list[ConvexTarget], ratios: Array, starts: list) -> SolvedFamily:
        family, rule = super()._family(targets, ratios, starts), self.request.rule
        if rule is None or not rule.needs.stand_in or rule.grid is not None:
            return family
        backends = [each.backend for each in targets if isinstance(each.backend, DescentBackend)]
        top = max(backend.largest_factor(ratios) for backend in backends)
        if not top:
            return family
        return DescendingFamily(family, targets[0].problem.tally, top, backends[0].spread)


def _factoring(m: int, n: int) -> Factoring:
    """Tall rows are compressed, and others only centred, once for all targets and the pilot."""
    is_large = m * n * min(m, n) > GRAM_WORK
    if m >= OBLONG * n:
        return Factoring("qr", through_gram=is_large)
    return Factoring("svd", shortcuts=("gram",) * (is_large and n >= OBLONG * m))
