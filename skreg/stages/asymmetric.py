"""Choosing α for a quantile or an expectile, and its error bars.

Around a fit, any loss acts like least squares on working data: the fitted values, less the
loss's slopes over its mean curvature. Those hold the signal and the noise of the quantile, which
are not those of the mean. A rule chooses on them, and the two steps alternate.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone

from skreg._typing import Array
from skreg.exceptions import SelectionWarning
from skreg.penalties import L2, Penalty, Quantile
from skreg.penalties.asymmetric import RoundedQuantile
from skreg.problem.problem import Problem
from skreg.problem.result import Result
from skreg.selection.base import Rule, Selection
from skreg.settings import PRICE, TOL
from skreg.solvers.convex import ConvexSolver
from skreg.stages.pilot import Fit, pilot_request
from skreg.task import Request

# The rounds end once the fit moves by less than this share of its own standard error.
_SETTLED = 0.2


class WorkingFit:
    """One target's fit with a smooth loss, as a least-squares problem sees it."""

    def __init__(self, solver: ConvexSolver, coef: Array, intercept: float, dof: float) -> None:
        self.solver = solver
        self.data = solver.problem.data
        self.fitted = self.data.image(coef) + intercept
        self.dof = dof

    @property
    def residuals(self) -> Array:
        return self.data.noise.standardize(self.fitted[:, None] - self.data.Y)[:, 0]

    def refit(self, params: Array) -> float:
        """Move to the optimum for these parameters; returns the move over its standard error."""
        noise = self.data.noise
        count = self.data.tally.n_observations
        self.loss = _smooth_loss(self.solver.problem.loss, self.residuals, noise.weights, self.dof / count)
        found = self.solver.minimize(params, self.loss, False)
        coef, intercept = self.solver.coefficients(found.x)
        before = self.residuals
        self.fitted = self.data.image(coef) + intercept
        self.dof = found.dof()
        residuals = self.residuals
        self.slopes = self.loss.derivative(residuals)
        self.curvature = _mean_curvature(self.loss, residuals, noise.weights, self.dof / count)
        error = noise.weights @ (self.slopes / self.curvature) ** 2 * max(self.dof, 1) / count
        return float(np.sqrt(noise.weights @ (residuals - before) ** 2 / (error or np.inf)))

    def targets(self, curvature: float) -> Array:
        sigma = self.data.noise.sigma
        return self.fitted - self.slopes / curvature * (1.0 if sigma is None else sigma)


def asymmetric_choice(solver: ConvexSolver, rule: Rule, fit: Fit) -> Selection:
    """The rule's choice for the working data of the fit that it chooses."""
    works = []
    starts = []
    for part in solver.parts:
        pilot = part.calibration.pilot
        coef = pilot.fit.coef[0]
        works.append(WorkingFit(part, coef, pilot.fit.intercept[0], pilot.fit.effective_dof[0]))
        balance = part.problem.balance
        starts.append(part.calibration.translate(pilot.start * balance / balance.max(), coef))
    params = np.array(starts)
    is_count = solver.problem.filter.discrete
    for done in range(PRICE.trials):
        moved = max(work.refit(own) for work, own in zip(works, params, strict=True))
        if done and moved <= _SETTLED:
            break
        curvature = np.exp(np.mean([np.log(work.curvature) for work in works]))
        factor = 1 if is_count else curvature
        own = rule
        if rule.grid is not None and not (is_count or solver.task.chooses_several):
            own = clone(rule).set_params(grid=np.divide(rule.grid, factor))
        found = fit(_working_problem(solver, works, curvature), pilot_request(solver.request, own))
        params = found.params * factor
    doubts = [text for text, kind in found.doubts if kind is SelectionWarning]
    table = found.table or {}
    table |= {name: table[name] * factor for name in table if name.startswith("parameter")}
    return Selection(params.ravel(), table, doubts)


def with_error_bars(solver: ConvexSolver, result: Result, fit: Fit) -> Result:
    """Those of least squares on the working data, beside the noise of the real ones."""
    assert result.params is not None
    covariances = []
    for j, part in enumerate(solver.parts):
        work = WorkingFit(part, result.coef[j], result.intercept[j], result.effective_dof[j])
        work.refit(result.params[j])
        params = result.params[[j]]
        params = params if part.problem.filter.discrete else params / work.curvature
        problem = _working_problem(part, [work], work.curvature)
        (covariance,) = fit(problem, Request(params, store_covariance=True)).covariance
        noise = result.noise_std[j] * np.sqrt(problem.tally.new_variance)
        covariances.append(covariance._with_noise(noise))
    return replace(result, covariance=covariances)


def _working_problem(solver: Any, works: list[WorkingFit], curvature: float) -> Problem:
    problem = solver.parts[0].calibration.problem
    targets = np.column_stack([work.targets(curvature) for work in works])
    data = replace(solver.problem.data, Y=targets, spectrum=None)
    return Problem(data, problem.terms, L2(), problem.constraints, solver.problem.prior, problem.filter)


def _smooth_loss(loss: Penalty, residuals: Array, weights: Array, used: float) -> Penalty:
    """The loss, with any kink rounded over enough residuals to tell their density there."""
    if not isinstance(loss, Quantile):
        return loss
    order = np.argsort(-residuals)
    shares = np.cumsum(weights[order]) / weights.sum()
    reach = min(loss.q, 1 - loss.q) / 2
    ends = loss.q + np.array([-reach - used * loss.q, reach + used * (1 - loss.q)])
    high, low = residuals[order[np.minimum(np.searchsorted(shares, ends), len(order) - 1)]]
    width = max(high - low, TOL.rough * np.median(np.abs(residuals))) or np.abs(residuals).mean()
    return RoundedQuantile(loss.q, float(width) or 1.0)


def _mean_curvature(loss: Penalty, residuals: Array, weights: Array, used: float) -> float:
    """The mean of f″, less what the fit has gained by following a share of the rows."""
    curvatures = loss.second_derivative(residuals)
    peak = float(curvatures.max()) or float(loss.second_derivative(np.zeros(1))[0])
    mean = np.average(curvatures / peak, weights=weights)
    followed = np.average((curvatures / peak) ** 2, weights=weights) / (mean or 1.0)
    left = max(mean - used * followed, mean / 4, 0.5 / len(weights))
    return float(peak * min(left / max(1 - used, TOL.coarse), 1.0))
