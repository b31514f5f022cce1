"""Non-negative Tikhonov fits with few coefficients or few effective rows."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from skreg._typing import Array
from skreg.convex.nonnegative import Primal, Unsolved
from skreg.convex.nonnegative_dual import Dual
from skreg.exceptions import Declined
from skreg.operators.adapters import times, to_dense
from skreg.operators.costs import own_svd_cost
from skreg.operators.svd import EPS, safe_norms, thin_svd
from skreg.problem.result import Pilot, Result
from skreg.settings import PRICE, TOL
from skreg.solvers.base import Solver
from skreg.solvers.convex import ConvexSolver
from skreg.solvers.dense import factor_cost, spectrum_cost, with_factor
from skreg.spectral.factor import Factor, Mean
from skreg.spectral.structured import has_own_svd, is_diagonal, structured_spectrum
from skreg.task import Task

# Singular values below this share of the first move no coefficient at any α that the dual takes.
_NEGLIGIBLE = 1e-11


def _rank(values: Array) -> int:
    return int(np.sum(values > _NEGLIGIBLE * values.max(initial=0.0)))


def _primal_cost(task: Task) -> float:
    """Of one target's solve by pivoting on the coefficients. The targets share a QR."""
    return float(task.n_features) ** 3 * (1 + 1 / task.data.n_targets) + PRICE.call


def _dual_cost(task: Task, rank: float, count: int) -> float:
    """The same by Newton's method in the dual, for so many targets together."""
    if not task.L.is_identity or task.problem.prior is not None:
        return np.inf
    n = task.n_features
    step = 2 * PRICE.flop * (n + rank) * rank**2 + n * (10 + 4 * rank / count) + 3 * rank**2
    return PRICE.newton_steps * (step + 40 * PRICE.call / count)


class NonNegativeSolver(Solver):
    """All targets share one compression of X, and those with the same α one factorization."""

    names = ("active-set",)
    scope = "Tikhonov's problem with positive=True and alpha > 0"
    refusals = ConvexSolver.refusals
    is_batched = True

    @staticmethod
    def kind(task: Task) -> bool:
        problem = task.problem
        is_positive = problem.constraints is not None and problem.constraints.is_positive
        is_squared = len(problem.terms) == 1 and problem.terms[0].penalty.is_quadratic
        return is_positive and is_squared and not problem.is_robust

    @classmethod
    def suits(cls, task: Task) -> bool:
        has_factor = task.may_factor or cls._has_svd(task)
        return has_factor and task.is_regularized and not task.needs.refits

    @staticmethod
    def _has_svd(task: Task) -> bool:
        """Whether an operator's own SVD may leave few rows, as the kernels of relaxometry do."""
        may_pay = _dual_cost(task, 0, 1) < _primal_cost(task)
        return task.has_products and may_pay and has_own_svd(task.data)

    @classmethod
    def cost(cls, task: Task) -> float:
        if cls._has_svd(task):
            return 3 * own_svd_cost(task.data.X)  # which is lost if the rank is high
        n_targets = task.data.n_targets
        each = min(_primal_cost(task), _dual_cost(task, min(task.data.shape), n_targets))
        solving = n_targets * task.n_solves * each
        return factor_cost(task) + bool(task.rule) * spectrum_cost(task) + solving

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.needs_pilot = task.rule is not None
        if self._has_svd(task):
            self.factor = self._compressed()
        else:
            self.problem = with_factor(task)
            assert self.problem.factored is not None
            self.factor = self.problem.factored.factor

    def _compressed(self) -> Factor:
        data = self.problem.data
        if not is_diagonal(data, self.task.L):
            raise Declined("The SVD of X does not diagonalize the intercept")
        found = structured_spectrum(data, self.task.L, None)
        rank = _rank(found.values)
        # The dual's steps take n·rank² operations, so the rank may be a thousand at most.
        size = rank * max(data.shape[1], 25 * rank)
        if not 0 < size <= PRICE.dense_entries or 2 * rank > data.shape[1]:
            raise Declined("X has too many significant singular values")
        matrix = (found.leading_basis(rank) * found.values[:rank]).T
        outside = found.outside + np.sum(found.beta[rank:] ** 2, axis=0)
        x_mean, y_mean = (Mean(0 * mean, mean) for mean in (found.x_mean, found.y_mean))
        targets = found.beta[:rank]
        return Factor(matrix, targets, outside, x_mean, y_mean, found.tally, found.centered)

    @cached_property
    def primal(self) -> Primal:
        return Primal(self.factor.matrix, to_dense(self.task.L.matrix))

    @cached_property
    def dual(self) -> Dual:
        if self.problem.factored is None:  # the rows are singular vectors already
            return Dual(self.factor.matrix, self.factor.targets)
        left, values, right = thin_svd(self.factor.matrix)
        rank = max(_rank(values), 1)
        return Dual((right[:, :rank] * values[:rank]).T, left[:, :rank].T @ self.factor.targets)

    def search_pilot(self) -> Pilot:
        """The pilot with its α rounded to an eighth of a decade, so that searches meet."""
        assert self.pilot is not None
        unit = np.sum(self.factor.matrix**2) * self.problem.balance[0] or 1.0
        decades = np.round(8 * np.log10(self.pilot.start / unit)) / 8
        return replace(self.pilot, start=unit * 10**decades)

    def solve(self, params: Array) -> Result:
        fits = self._fits(params[:, 0], np.arange(len(params)), True)
        return fits.ended(self.names[0], 1, params)

    def trials(self, params: Array, targets: Array, with_dof: bool = True) -> Result:
        return self._fits(params[:, 0], targets, False)

    def _suits_dual(self, alphas: Array, final: bool) -> Array:
        task = self.task
        if self.problem.factored is None:
            return alphas / self.dual.unit**2 >= EPS
        if _dual_cost(task, 1, len(alphas)) > _primal_cost(task):
            return np.zeros(len(alphas), dtype=bool)
        is_wide = 2 * len(self.factor.matrix) <= task.n_features
        # The dual's error is about ε‖X‖²/α. Pivoting is better there, if X is not too wide for it.
        tolerated = TOL.search_gap if final else TOL.pilot
        is_accurate = alphas / self.dual.unit**2 >= EPS / (1.0 if is_wide else tolerated)
        rank = self.dual.rank(alphas[is_accurate].min(initial=np.inf))
        cost = _dual_cost(task, rank, max(is_accurate.sum(), 1))
        return is_accurate & (cost < _primal_cost(task))

    def _fits(self, alphas: Array, targets: Array, final: bool) -> Result:
        factor = self.factor
        L = self.task.L
        self.request.report(f"alpha {alphas[0]:.3g}")
        observed = factor.targets.T[targets]
        prior = None if self.problem.prior is None else self.problem.prior[:, targets]
        wanted = observed if prior is None else np.hstack([observed, times(L.matrix, prior).T])
        coef = np.empty((len(targets), self.task.n_features))
        dof = np.full(len(targets), np.nan)
        if (own := self._suits_dual(alphas, final)).any():
            coef[own], dof[own] = self.dual.fit(targets[own], alphas[own])
        is_left = np.isnan(dof)
        if is_left.any() and self.problem.factored is None:  # then X is too wide for pivoting
            raise Unsolved
        for alpha in set(alphas[is_left].tolist()):
            own = is_left & (alphas == alpha)
            coef[own], dof[own] = self.primal.fit(wanted[own], alpha)
        inside = safe_norms(factor.matrix @ coef.T - observed.T)
        residual = np.hypot(inside, np.sqrt(factor.outside[targets]))
        intercept = factor.y_mean.value[targets] - coef @ factor.x_mean.value
        change = coef.T if prior is None else coef.T - prior
        size = safe_norms(change if L.is_identity else times(L.matrix, change))
        count = factor.tally.n_observations
        return Result.of(coef, intercept, dof + factor.centered, residual, size, count)
