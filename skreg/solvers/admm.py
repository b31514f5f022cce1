"""Convex fits to an X that is only ever applied."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from skreg._progress import silent
from skreg._typing import Array, Matrix
from skreg.convex.admm import Admm
from skreg.convex.formulation import Formulation, centred_misfit
from skreg.convex.objective import Objective, Summand
from skreg.iterative.matrix_free import column_squares
from skreg.iterative.preconditioners import SpectralInverse
from skreg.operators.adapters import (
    estimate_trace,
    linear_map,
    random_signs,
    squared_column_norms,
    typical_scales,
)
from skreg.operators.costs import own_svd_cost
from skreg.operators.regularizer import identity
from skreg.operators.structure import approximate_svd
from skreg.penalties import Penalty
from skreg.problem.result import Iterate
from skreg.settings import PRICE, TOL
from skreg.solvers.convex import ConvexSolver
from skreg.solvers.matrix_free import preconditioned_iterations
from skreg.task import Refusal, Task

# The nudge to y is this share of a typical residual: large beside the solver's error, and
# small enough to move few kinks.
_NUDGE = 0.3


class AdmmSolver(ConvexSolver):
    """The alternating direction method of multipliers, which reaches about three digits."""

    names: ClassVar[tuple[str, ...]] = ("admm", "krylov", "structured")
    scope = "a fit that is not quadratic"
    is_exact = False
    has_rough_trials = True
    refusals = (
        *ConvexSolver.refusals,
        Refusal(
            lambda t: t.problem.constraints and not t.problem.constraints.is_simple,
            "On large problems that are not sparse, and with solver='admm' or 'krylov', "
            "constraints may be bounds alone or equalities alone",
            "For inequalities and mixtures, use solver='interior-point'",
        ),
    )

    @classmethod
    def suits(cls, task: Task) -> bool:
        return task.has_products

    @classmethod
    def step_cost(cls, task: Task) -> float:
        """That of one iteration, with its few steps of conjugate gradients."""
        return 6 * task.products + 80 * PRICE.call + 40 * (task.n_rows + task.n_features)

    @classmethod
    def cost(cls, task: Task) -> float:
        count = 2 * max(preconditioned_iterations(task), PRICE.iterations)
        # Each solve must also save something to be worth the digits that it lacks.
        each = count * cls.step_cost(task) + task.svd_worth
        n_solves = cls.n_solves(task)
        if task.needs.stand_in and task.problem.is_squared.all():  # the pilot's α is only retraced
            n_solves = min(n_solves, task.data.n_targets * PRICE.trials // 2)
        return 2 * task.svd_worth + own_svd_cost(task.data.X) + n_solves * each

    @classmethod
    def least_cost(cls, task: Task) -> float:
        return 2 * task.svd_worth + cls.n_solves(task) * 2 * PRICE.iterations * cls.step_cost(task)

    @cached_property
    def form(self) -> Formulation:
        problem = self.calibration.problem
        form = Formulation(problem, self.pilot, centred_misfit(problem))
        ones = np.ones(len(form.x))
        image = form.loss.apply(ones)
        is_seen = np.linalg.norm(image) > TOL.rough * form.gain * np.linalg.norm(ones)
        if self.pilot is None and is_seen and not any(t.apply(ones).any() for t in form.terms):
            # Fit the constant that no penalty sees, so that an offset does not set the unit.
            left = -form.loss.argument(form.x)
            level = (image @ left) / (image @ image)
            form.x = form.x + level
            spread = np.linalg.norm(left - level * image) / form.gain / np.linalg.norm(ones)
            form.unit = float(spread) or form.unit
        return form

    @cached_property
    def method(self) -> Any:
        """The iteration, which keeps its state from one α to the next."""
        return Admm(self.form.x, self.form.unit, self._inverse, self.column_norms)

    @cached_property
    def column_norms(self) -> Array | float:
        if self._spectral is not None:
            return 1.0
        last = [self.task.n_rows * self.form.misfit.lever**2] * self.form.n_extra
        squares = np.append(self._diagonals[0], last)
        return np.sqrt(np.where(squares > 0, squares, squares.max() or 1.0))

    def minimize(self, alphas: Array, loss: Penalty, final: bool) -> Iterate:
        objective = self.form.objective(alphas, loss)
        pairs = zip(self.form.terms, alphas, strict=True)
        used = [bool(alpha and term.shift.size) for term, alpha in pairs]
        self.active = np.flatnonzero([True, *used, bool(self.form.constraints)])
        if self._near_targets is not None:
            given = objective.terms[0]
            near = replace(given, shift=self._near_targets)
            if _pull_alike(given, near, self.method.x):
                found = self._run(replace(objective, terms=[near, *objective.terms[1:]]), final)
                if _pull_alike(given, near, found.x):
                    return found
            self._near_targets = None
            self.method.copies = []
        return self._run(objective, final)

    def coefficients(self, x: Array) -> tuple[Array, float]:
        return self.form.coefficients(x)

    def iterate(self, objective: Objective, final: bool, max_iter: int) -> tuple[Iterate, int]:
        """The solution, and how many iterations it takes to follow a small change in y."""
        tol = self.request.tol or TOL.rough
        # The norms that a rule compares settle long before the residuals do.
        tol = tol if final else max(tol, TOL.coarse / 2)
        polish = final and not self.request.tol
        solve = partial(self.method.solve, objective, tol, max_iter, self.request.report, polish)
        found = self.request.budget.run(solve, sys.maxsize, self.step_cost(self.task))
        return found, max(min(found.n_iter, 30 if final else PRICE.iterations), 20)

    def _run(self, objective: Objective, final: bool) -> Iterate:
        max_iter = self.request.max_iter or TOL.splitting_steps
        found, following = self.iterate(objective, final, max_iter)
        found = replace(found, dof=lambda: self._divergence(objective, following))
        return found.plus_dof(self.task.data.fit_intercept and not self.form.n_extra)

    @cached_property
    def _near_targets(self) -> Array | None:
        """The targets with any outliers brought in, whose size would swamp their multipliers."""
        if self.pilot is None or not self.problem.is_robust:
            return None
        loss = self.form.loss
        fitted = loss.apply(self.form.x)
        reach = np.ptp(fitted) / TOL.coarse + self.pilot.scale[0] / TOL.visible
        near = np.clip(loss.shift, fitted - reach, fitted + reach)
        return None if np.array_equal(near, loss.shift) else near

    def _divergence(self, objective: Objective, n_iter: int) -> float:
        """How much of a random nudge to y the fit follows."""
        loss = objective.terms[0]
        twin = self.method.twin()
        x = self.method.x
        nudge = _NUDGE * np.median(np.abs(loss.argument(x)))
        nudge = nudge or TOL.visible * self.form.unit * self.form.gain

        def response(signs: Array) -> Array:
            terms = [replace(loss, shift=loss.shift + nudge * signs), *objective.terms[1:]]
            twin.solve(replace(objective, terms=terms), 0.0, n_iter, silent)
            return loss.matrix @ (twin.x - x) / nudge

        return max(estimate_trace(response, random_signs(len(loss.shift))), 0.0)

    @cached_property
    def _spectral(self) -> SpectralInverse | None:
        X = self.task.data.X
        matrices = [*(term.regularizer for term in self.problem.terms), identity(X.shape[1])]
        return SpectralInverse.of(X, matrices) if approximate_svd(X) else None

    @cached_property
    def _diagonals(self) -> Array:
        """Of XᵀX, of each LᵀL and of the constraints' identity."""
        data = self.task.data
        squares = column_squares(data) * data.shape[0] / data.tally.precision
        penalties = [_diagonal(term.regularizer.matrix) for term in self.problem.terms]
        return np.array([squares, *penalties, np.ones(len(squares))])

    def _inverse(self, stiffness: Sequence[float]) -> Matrix:
        weights = np.zeros(len(self.form.terms) + 2)
        weights[self.active] = stiffness
        tally = self.task.data.tally
        count = tally.sample_weight if self.problem.is_robust else tally.n_rows
        weights[0] *= tally.precision / count
        if self._spectral is not None:
            inverse = self._spectral.power(list(weights), -1.0)
        else:
            diagonal = weights @ self._diagonals
            inverse = sparse.diags_array(1 / np.where(diagonal > 0, diagonal, np.inf))
        if not self.form.n_extra:
            return inverse
        last = 1 / (weights[0] * tally.n_rows * self.form.misfit.lever**2)

        def apply(columns: Array) -> Array:
            return np.vstack([inverse @ columns[:-1], last * columns[-1:]])

        return linear_map((len(self.form.x),) * 2, apply, apply)


def _pull_alike(first: Summand, second: Summand, x: Array) -> bool:
    """Whether two losses have the same slopes at x, so that x is optimal for both or neither."""
    slopes = [term.penalty.derivative(term.argument(x)) for term in (first, second)]
    # Fair's loss, the slowest to level off, still gains this much beyond the clipped targets.
    return bool(np.allclose(slopes[0], slopes[1], 10 * TOL.visible, 0))


def _diagonal(matrix: Matrix) -> Array:
    """The diagonal of MᵀM where entries are at hand, and otherwise its mean."""
    has_entries = sparse.issparse(matrix) or isinstance(matrix, np.ndarray)
    return squared_column_norms(matrix) if has_entries else typical_scales(matrix) ** 2
