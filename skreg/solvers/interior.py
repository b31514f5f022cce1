"""Any convex objective by Newton, active-set and interior-point steps, which factor a Hessian."""

from dataclasses import replace
from functools import cached_property, partial
from typing import ClassVar

import numpy as np
from scipy import sparse

from skreg._typing import Array
from skreg.convex import active_set
from skreg.convex.formulation import Formulation, Misfit, centred_misfit, unseen_term
from skreg.convex.hessian import BorderedHessian, SparseHessian
from skreg.convex.interior import interior_point
from skreg.convex.objective import Objective, Summand
from skreg.direct.tikhonov import DirectProblem, System, level_gain
from skreg.operators.entries import sparse_form
from skreg.operators.memory import check_dense_svd_fits
from skreg.operators.regularizer import combine
from skreg.operators.svd import rounding_level
from skreg.penalties import Penalty
from skreg.problem.constraints import Constraints
from skreg.problem.result import Iterate, Result
from skreg.settings import PRICE, TOL
from skreg.solvers.convex import ConvexSolver
from skreg.solvers.dense import factor_cost, spectrum_cost, with_factor
from skreg.solvers.direct import fill_is_affordable, pattern_of
from skreg.task import DENSE_ROUTES, Refusal, Task


def _steps_cost(task: Task, factoring: float) -> float:
    """That of all the steps, given that of one Hessian."""
    problem = task.problem
    # Newton's method takes a third of the steps, and so does pivoting from a neighbour's bounds.
    is_smooth = problem.is_ridge and problem.loss.smooth
    is_pivoted = task.rule is not None and problem.is_bounded_least_squares
    step = factoring + 250 * PRICE.call + 200 * (task.n_rows + task.n_features) + 10 * task.products
    n_steps = PRICE.newton_steps / (3 if is_smooth or is_pivoted else 1)
    return ConvexSolver.n_solves(task) * n_steps * step


class InteriorSolver(ConvexSolver):
    """With the Hessian as a dense matrix. The objective decides which kind of step finishes."""

    names: ClassVar[tuple[str, ...]] = ("interior-point", "newton", "active-set", *DENSE_ROUTES)
    scope = "a robust loss, a penalty that is not quadratic, or constraints"
    is_warm = False  # whether x is the solution at another α

    @classmethod
    def suits(cls, task: Task) -> bool:
        if task.problem.is_ridge and task.may_factor and task.L.has_inverse:
            return False  # the spectrum gives better coordinates
        is_affordable = task.may_factor and task.n_features**2 <= PRICE.dense_entries
        return is_affordable or task.solver != "auto" or not task.has_products

    @classmethod
    def cost(cls, task: Task) -> float:
        n = float(task.n_features)
        flops = n**2 * (n / 2 + task.n_rows * task.problem.is_robust)
        pilot = spectrum_cost(task) * (task.rule is not None or task.problem.needs_scale)
        return factor_cost(task) + pilot + _steps_cost(task, PRICE.flop * flops + 10 * n**2)

    @classmethod
    def least_cost(cls, task: Task) -> float:
        return _steps_cost(task, 0.0)

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._unseen: dict[int, Summand | None] = {}  # by the number of terms, as α may be 0
        self.prepare()

    def prepare(self) -> None:
        check_dense_svd_fits((self.task.n_features,) * 2)  # the Hessian and its QR
        self.problem = with_factor(self.task)

    @cached_property
    def form(self) -> Formulation:
        problem = self.calibration.problem
        return Formulation(problem, self.pilot, centred_misfit(problem))

    def prepared(self, objective: Objective) -> Objective:
        """The objective with a term that holds the directions which nothing else sees."""
        count = len(objective.terms)
        if count not in self._unseen:
            origin = np.pad(self.form.prior, (0, self.form.n_extra))
            level = rounding_level(max(self.problem.tally.n_rows, len(origin)))
            self._unseen[count] = unseen_term(objective, origin, self.form.gain, level)
        anchor = self._unseen[count]
        return objective if anchor is None else replace(objective, terms=[*objective.terms, anchor])

    def minimize(self, alphas: Array, loss: Penalty, final: bool) -> Iterate:
        form = self.form
        objective = self.prepared(form.objective(alphas, loss))
        tol, max_iter = self.limits(final)
        descend = partial(
            interior_point, objective, unit=form.unit, max_iter=max_iter, report=self.request.report
        )
        if not active_set.applies_to(objective):
            found = descend(form.x, tol=tol)
        elif self.is_warm and (
            pivoted := active_set.pivot(objective, form.x, PRICE.newton_steps // 2)
        ):
            found = pivoted
        else:  # swapping bounds finishes the job exactly, once the iterate is close
            found = descend(form.x, tol=max(tol, TOL.search_gap))
            if found.converged:
                finish = active_set.pivot(objective, found.x, 3 * PRICE.newton_steps)
                finish = finish or descend(found.x, tol=tol)
                found = replace(finish, n_iter=found.n_iter + finish.n_iter)
        form.x = found.x
        self.is_warm = True
        is_eliminated = self.problem.factored and self.task.data.fit_intercept and not form.n_extra
        return found.plus_dof(bool(is_eliminated))

    def coefficients(self, x: Array) -> tuple[Array, float]:
        return self.form.coefficients(x)


class SparseInteriorSolver(InteriorSolver):
    """With a sparse Hessian, beside which the intercept is one more column.

    If a constant in the coefficients does the same at no cost, they carry it while solving,
    and then hand over as much of their mean as their bounds allow.
    """

    names: ClassVar[tuple[str, ...]] = ("sparse", *InteriorSolver.names[:3])
    scope = "a sparse X, L and constraints in a fit that is not quadratic"
    is_banded = False

    @classmethod
    def suits(cls, task: Task) -> bool:
        return fill_is_affordable(task, cls.is_banded)

    @classmethod
    def cost(cls, task: Task) -> float:
        pattern = pattern_of(task)
        limits = task.problem.constraints or Constraints.none(1)
        n_equalities = np.sum(limits.low == limits.high) + np.sum(limits.lower == limits.upper)
        solving = 4 * pattern.entries(cls.is_banded) + n_equalities * task.n_features
        factoring = pattern.cost(cls.is_banded, False) + (4 + n_equalities) * solving
        return task.svd_worth + _steps_cost(task, factoring)

    def prepare(self) -> None:
        if (X := sparse_form(self.task.data.X)) is not None:  # so that the pilot sees it too
            self.problem = replace(self.problem, data=replace(self.task.data, X=X))

    @cached_property
    def level_gain(self) -> float:
        """Of the intercept, as one is added to all the coefficients; zero if that has a cost."""
        limits = self.problem.constraints or Constraints.none(1)
        X, *others = pattern_of(self.task).matrices
        is_free = self.task.data.fit_intercept and not np.any(limits.low == limits.high)
        return level_gain(X, others) if is_free else 0.0

    @cached_property
    def form(self) -> Formulation:
        problem = self.calibration.problem
        pattern = pattern_of(self.task)
        X = pattern.matrices[0]
        limits = problem.constraints or Constraints.none(X.shape[1])
        is_carried = bool(self.level_gain) and not limits.is_boxed
        lever = 0.0
        if is_carried:  # some shift satisfies bounds on one side, whatever the fit
            free = Constraints.none(X.shape[1])
            unbounded = replace(limits, lower=free.lower, upper=free.upper)
            problem = replace(problem, constraints=unbounded)
        elif problem.data.fit_intercept:
            lever = float(np.linalg.norm(X.data) / np.sqrt(np.prod(X.shape, dtype=float))) or 1.0
            X = sparse.hstack([X, sparse.csr_array(np.full((X.shape[0], 1), lever))], "csr")
        misfit = Misfit.of(problem, X, np.zeros(self.task.n_features), lever)
        order = pattern.band_order if self.is_banded else pattern.sparse_order
        form = Formulation(problem, self.pilot, misfit, order)
        if is_carried and self.pilot is not None:
            form.x += (self.pilot.fit.intercept[0] - misfit.level) / self.level_gain
        return form

    def prepared(self, objective: Objective) -> Objective:
        kind = BorderedHessian if self.form.n_extra else SparseHessian
        return replace(objective, factorize=partial(kind, is_banded=self.is_banded))

    def coefficients(self, x: Array) -> tuple[Array, float]:
        coef, intercept = self.form.coefficients(x)
        if not self.level_gain:
            return coef, intercept
        limits = self.problem.constraints or Constraints.none(1)
        coef, shift = limits.levelled(coef, self.form.prior)
        return coef, intercept + self.level_gain * shift


class BandedInteriorSolver(SparseInteriorSolver):
    """The same within a band, which also gives the error bars of a robust fit."""

    names = ("banded", *InteriorSolver.names[:3])
    scope = "the same in a fit that is not quadratic"
    is_banded = True
    refusals: ClassVar[tuple[Refusal, ...]] = (
        *ConvexSolver.refusals[:-1],
        ConvexSolver.refusals[-1]._replace(
            applies=lambda t: (
                t.request.store_covariance and not (t.problem.is_ridge and t.is_regularized)
            )
        ),
    )

    def completed(self, result: Result, alphas: Array) -> Result:
        if not self.request.store_covariance:
            return result
        L = combine([term.regularizer for term in self.problem.terms], alphas).entries
        system = System(DirectProblem(self.problem.data, pattern_of(self.task), L, True), 1.0)
        inflation = self.calibration.pilot.noise.inflation[0] ** self.request.has_posterior
        return replace(result, covariance=[system.covariance(result.noise_std[0] * inflation**0.5)])
