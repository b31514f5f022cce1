"""Non-negative Tikhonov fits with few coefficients or few effective rows."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from skreg._typing import Array
from skreg.convex.nonnegative import Dual, Primal
from skreg.exceptions import Declined
from skreg.operators.adapters import times, to_dense
from skreg.operators.costs import own_svd_cost
from skreg.operators.svd import safe_norms
from skreg.problem.pilot import Pilot
from skreg.problem.result import Result
from skreg.settings import PRICE
from skreg.solvers.base import Solver
from skreg.solvers.convex import ConvexSolver
from skreg.solvers.dense import factor_cost, spectrum_cost, with_factor
from skreg.spectral.factor import Factor, Mean
from skreg.spectral.structured import has_own_svd, is_diagonal, structured_spectrum
from skreg.task import Task

# Singular values below this share of the first move no coefficient at any α that the dual takes.
_NEGLIGIBLE = 1e-11


def _costs(task: Task, n_rows: float) -> tuple[float, float]:
    """Of one solve by pivoting on the coefficients, and by Newton's method in the dual."""
    n = float(task.n_features)
    has_dual = task.L.is_identity and task.problem.prior is None and 2 * n_rows <= n
    dual = 2 * PRICE.newton_steps * (PRICE.flop * n * n_rows**2 + 4 * n * n_rows + 20 * PRICE.call)
    primal = n**3 * (1 + 1 / task.data.n_targets) + PRICE.call  # the targets share a QR
    return primal, dual if has_dual else np.inf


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
        is_plain = task.has_products and task.L.is_identity and task.problem.prior is None
        return is_plain and has_own_svd(task.data) and min(_costs(task, 0)) < _costs(task, 0)[0]

    @classmethod
    def cost(cls, task: Task) -> float:
        if cls._has_svd(task):
            return 3 * own_svd_cost(task.data.X)  # which is lost if the rank is high
        solving = task.data.n_targets * task.n_solves * min(_costs(task, task.n_rows))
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
        rank = int(np.sum(found.values > _NEGLIGIBLE * found.values.max(initial=0.0)))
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
    def method(self) -> Primal | Dual:
        primal, dual = _costs(self.task, len(self.factor.matrix))
        if dual < primal:
            return Dual(self.factor.matrix)
        return Primal(self.factor.matrix, to_dense(self.task.L.matrix))

    def search_pilot(self) -> Pilot:
        """The pilot with its α rounded to an eighth of a decade, so that searches meet."""
        assert self.pilot is not None
        unit = np.sum(self.factor.matrix**2) * self.problem.balance[0] or 1.0
        decades = np.round(8 * np.log10(self.pilot.start / unit)) / 8
        return replace(self.pilot, start=unit * 10**decades)

    def solve(self, params: Array) -> Result:
        return self.trials(params, np.arange(len(params))).ended(self.names[0], 1, params)

    def trials(self, params: Array, targets: Array, with_dof: bool = True) -> Result:
        factor = self.factor
        L = self.task.L
        alphas = params[:, 0]
        self.request.report(f"alpha {alphas[0]:.3g}")
        observed = factor.targets.T[targets]
        prior = None if self.problem.prior is None else self.problem.prior[:, targets]
        wanted = observed if prior is None else np.hstack([observed, times(L.matrix, prior).T])
        coef = np.empty((len(targets), self.task.n_features))
        dof = np.empty(len(targets))
        for alpha in set(alphas.tolist()):
            own = alphas == alpha
            coef[own], dof[own] = self.method.fit(wanted[own], alpha)
        inside = safe_norms(factor.matrix @ coef.T - observed.T)
        residual = np.hypot(inside, np.sqrt(factor.outside[targets]))
        intercept = factor.y_mean.value[targets] - coef @ factor.x_mean.value
        change = coef.T if prior is None else coef.T - prior
        size = safe_norms(change if L.is_identity else times(L.matrix, change))
        count = factor.tally.n_observations
        return Result.of(coef, intercept, dof + factor.centered, residual, size, count)
