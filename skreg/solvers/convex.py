"""What the solvers for robust losses, other penalties and constraints have in common."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skreg._typing import Array
from skreg.convex.calibration import Calibration
from skreg.penalties import Penalty
from skreg.problem.result import Iterate, Outliers, Pilot, Result, joined
from skreg.settings import TOL
from skreg.solvers.base import Solver
from skreg.task import Refusal, Task


def _can_weigh_terms(task: Task) -> bool:
    """Whether the ratios of several α can be had, from a quadratic fit or since L is the same."""
    if task.problem.has_one_matrix:
        return True
    can_factor = task.pattern is not None or (task.may_factor and task.L.has_inverse)
    return can_factor and task.solver not in ("krylov", "admm")


class ConvexSolver(Solver):
    """Solves each target on its own, for one α after another, from a quadratic pilot."""

    shared_refusals: ClassVar[tuple[Refusal, ...]] = (
        Refusal(
            lambda t: t.chooses_several and not _can_weigh_terms(t),
            "Choosing several values of alpha for different L needs a factorization of X and L, "
            "which a large operator or an iterative solver does not allow",
            "Give a tuple of numbers, or use solver='qr'",
        ),
        Refusal(
            lambda t: t.is_shared and (t.chooses_several or t.needs.of_spectrum),
            "shared=True needs a quadratic objective (least squares, squared penalties and no "
            "constraints) if there are several penalties, or if the rule is 'loo' or 'reml'",
            "Fit each target with its own alpha",
        ),
        Refusal(
            lambda t: t.needs.of_spectrum and not t.problem.is_ridge,
            "{rule} is not defined for constraints or penalties that are not quadratic",
            "Use 'auto', 'gcv' or 'cv'",
        ),
        Refusal(
            lambda t: t.is_dask and t.needs.refits,
            "{rule} needs the rows in memory, not in Dask, if the fit has a robust loss, "
            "constraints or a penalty other than 'l2'",
            "Use 'auto' or 'gcv'",
        ),
    )
    refusals: ClassVar[tuple[Refusal, ...]] = (
        *shared_refusals,
        Refusal(
            lambda t: t.problem.filter.discrete,
            "Truncation with a robust loss needs a dense factorization of X and L",
            "Use solver='auto', or RobustPenaltyRegressor",
        ),
        Refusal(
            lambda t: t.is_dask and t.problem.is_robust,
            "On Dask input, a robust fit needs a smooth loss, penalty='l2' and no constraints",
            "Fit a sample in memory",
        ),
        Refusal(
            lambda t: t.request.store_covariance,
            "store_covariance=True needs a quadratic penalty and no constraints, since otherwise "
            "the errors are far from Gaussian. With a robust loss, X must also be banded, or small "
            "enough to factor",
            "Use skreg.sample_solutions",
        ),
    )

    @staticmethod
    def kind(task: Task) -> bool:
        return not task.problem.is_quadratic

    @staticmethod
    def n_solves(task: Task) -> int:
        """Of all the targets. With a squared penalty, the default rule needs only the pilot."""
        is_pilots = task.problem.is_ridge and task.needs.stand_in
        return task.data.n_targets * (1 if is_pilots else task.n_solves)

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.needs_pilot = task.rule is not None or task.problem.needs_scale

    @cached_property
    def calibration(self) -> Calibration:
        return Calibration(self.problem, self.pilot)

    def search_pilot(self) -> Pilot:
        """The pilot as a search for α needs it."""
        return joined([part.calibration.for_search() for part in self.parts])

    @abstractmethod
    def minimize(self, alphas: Array, loss: Penalty, final: bool) -> Iterate:
        """One target's optimum, with all its degrees of freedom, from the last if that helps."""

    @abstractmethod
    def coefficients(self, x: Array) -> tuple[Array, float]:
        """The coefficients and the intercept that this solver's x stands for."""

    def completed(self, result: Result, alphas: Array) -> Result:
        """Add what only this solver knows; ``alphas`` are those of an equal quadratic loss."""
        return result

    def limits(self, final: bool) -> tuple[float, int]:
        """The tolerance and the most steps of a method that factors."""
        tol = self.request.tol or TOL.gap
        return tol if final else max(tol, TOL.search_gap), self.request.max_iter or TOL.newton_steps

    def solve_one(self, params: Array, final: bool, with_dof: bool) -> Result:
        calibration = self.calibration
        problem = calibration.problem
        scale = calibration.scale(params)
        loss = problem.loss.with_scale(scale)
        found = self.minimize(params, loss, final)
        coef, intercept = self.coefficients(found.x)
        dof = found.dof() if with_dof else np.nan
        residual = calibration.residual_norm(coef, intercept)
        size = calibration.solution_norm(coef, params)
        if not final and calibration.has_vanished(size, params):
            size = 0.0
        result = Result.single(coef, intercept, dof, residual, size, problem.tally.n_observations)
        if not final:
            return result
        outliers = Outliers([loss], [problem.penalty])
        if problem.is_robust:
            pilot = calibration.pilot
            result = replace(result, noise_std=pilot.scale * np.sqrt(problem.tally.mean_weight))
            if not loss.is_asymmetric:  # which has no threshold, and residuals with another centre
                outliers = replace(outliers, scale=np.array([scale]))
                unsettled = [doubt for doubt in pilot.fit.doubts if doubt[1] is ConvergenceWarning]
                result = replace(result, doubts=unsettled)
        result = replace(result.ended(found.solver, found.n_iter, params), outliers=outliers)
        result = self.completed(result, params / calibration.loss_curvature).unless_converged(found)
        if problem.constraints and (missed := problem.constraints.violation(coef)) > TOL.visible:
            return result.doubted(
                ConvergenceWarning,
                f"The coefficients miss constraints by {missed:.1g} of their size. The "
                "constraints may be nearly impossible to satisfy; loosen them, or scale the "
                "columns of X alike.",
            )
        return result
