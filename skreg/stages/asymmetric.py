"""Choosing α for a quantile or an expectile, and its error bars.

Around a fit, any loss acts like least squares on working data: the fitted values, less the
loss's slopes over its mean curvature. Those hold the signal and the noise of the quantile, which
are not those of the mean. A rule chooses on them, and the two steps alternate.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from skreg._typing import Array
from skreg.penalties import L2, Penalty, Quantile
from skreg.penalties.asymmetric import RoundedQuantile
from skreg.problem.problem import Problem, shares_of_largest
from skreg.problem.result import Result, for_target
from skreg.selection.base import Rule, Selection
from skreg.selection.cross_validation import CrossValidation
from skreg.settings import PRICE, TOL
from skreg.solvers.convex import ConvexSolver
from skreg.stages.pilot import Fit, pilot_request, selection_of
from skreg.stages.searches import solved_family
from skreg.task import Request

# The rounds end once the fit moves by less than this share of its own standard error.
_SETTLED = 0.2
# The curvature that a fit hides is an estimate, which must leave this share. Both are judgements.
_LEAST_LEFT = 0.25
# With more degrees of freedom than this many times the rows in the tail, cross-validation decides.
# The factor is a judgement: near it, neither way was clearly better.
_TAILS = 2.0
# It tries α up to this multiple of the pilot's, beyond which only the intercept is left.
_STRONGER = 1e4


class WorkingFit:
    """One target's fit with a smooth loss, as a least-squares problem sees it."""

    def __init__(self, solver: ConvexSolver, fit: Result) -> None:
        self.solver = solver
        self.data = solver.problem.data
        self._move_to(fit.coef[0], fit.intercept[0], fit.effective_dof[0])

    def refit(self, params: Array) -> float:
        """Move to the optimum for these parameters; returns the move over its standard error."""
        before = self.residuals
        loss = self._smooth_loss()
        gain = getattr(loss, "width", 1.0)  # of this loss over the real one
        is_count = self.solver.problem.filter.discrete
        found = self.solver.minimize(params if is_count else gain * params, loss, False)
        self._move_to(*self.solver.coefficients(found.x), found.dof())
        self.slopes = loss.derivative(self.residuals) / gain
        self.curvature = self._curvature(loss) / gain
        variance = self._mean((self.slopes / self.curvature) ** 2) * self.leverage
        return float(np.sqrt(self._mean((self.residuals - before) ** 2) / (variance or np.inf)))

    def targets(self, curvature: float) -> Array:
        """The working data."""
        sigma = self.data.noise.sigma
        return self.fitted - self.slopes / curvature * (1.0 if sigma is None else sigma)

    @property
    def has_used_up_tail(self) -> bool:
        """Whether the fit follows so many rows that none are left to lie beyond it."""
        problem = self.solver.problem
        loss: Any = problem.loss
        is_short = self.leverage > _TAILS * min(loss.q, 1 - loss.q)
        can_fold = self.data.tally.n_observations >= 2 * PRICE.folds
        return is_short and can_fold and not (problem.goal.is_kernel or problem.filter.discrete)

    def _move_to(self, coef: Array, intercept: float, dof: float) -> None:
        self.fitted = self.data.image(coef) + intercept
        self.residuals = self.data.noise.standardize(self.fitted[:, None] - self.data.Y)[:, 0]
        self.leverage = min(max(dof, 1) / self.data.tally.n_observations, 1 - TOL.coarse)

    def _smooth_loss(self) -> Penalty:
        """The loss, with any kink rounded over enough residuals to tell their density there.

        Those are the ones that the fit follows, and on each side half of the shorter tail.
        """
        loss = self.solver.problem.loss
        if not isinstance(loss, Quantile):
            return loss
        tails = np.array([-loss.q, 1 - loss.q])
        ends = loss.q + self.leverage * tails + np.sign(tails) * np.abs(tails).min() / 2
        ordered = np.argsort(-self.residuals)
        shares = np.cumsum(self.data.noise.weights[ordered]) / self.data.tally.sample_weight
        places = np.minimum(np.searchsorted(shares, ends - TOL.rounding), len(ordered) - 1)
        width = np.ptp(self.residuals[ordered[places]])
        # Where many values of y are tied at the quantile, that width is only a solver's error.
        least = TOL.coarse * self._mean(
            np.minimum(np.abs(self.residuals), self.solver.calibration.pilot.scale[0])
        )
        return RoundedQuantile(loss.q, float(max(width, least)) or 1.0)

    def _curvature(self, loss: Penalty) -> float:
        """The one that gives the working data the noise which new rows would have.

        The fit follows the rows with the most curvature, and so hides their share of it and of
        the slopes' variance. In a thin tail that is nearly all, and α would fall without end.
        """
        slopes = loss.derivative(self.residuals)
        curvatures = loss.second_derivative(self.residuals)
        mean = self._mean(curvatures)
        followed = self.leverage * self._mean(curvatures**2) / (mean or 1.0)
        left = max(mean - followed, _LEAST_LEFT * mean, 1 / self.data.tally.n_observations)
        spare = 1 - self.leverage
        curvature = left / spare
        if isinstance(loss, RoundedQuantile):
            variance = loss.q * (1 - loss.q) * loss.width**2
        else:
            held_out = self.residuals + slopes / curvature * self.leverage / spare
            variance = self._mean(loss.derivative(held_out) ** 2)
        seen = self._mean(slopes**2) / (variance * spare**2 or 1.0)
        return curvature * float(np.clip(seen, TOL.coarse, 1.0))

    def _mean(self, values: Array) -> float:
        return float(self.data.noise.weights @ values / self.data.tally.sample_weight)


def asymmetric_choice(solver: ConvexSolver, rule: Rule, fit: Fit) -> Selection:
    """The rule's choice for the working data of the fit that it chooses."""
    works = [WorkingFit(part, part.calibration.pilot.fit) for part in solver.parts]
    params = np.array(list(map(_start, solver.parts)))
    for done in range(PRICE.trials):
        moved = max(work.refit(own) for work, own in zip(works, params, strict=True))
        if done and moved <= _SETTLED:
            break
        found = fit(_working_problem(solver, works), pilot_request(solver.request, rule))
        params = found.params
    selection = selection_of(found, params.ravel(), found.table or {})
    if rule._takes_pilot and len(works) == 1 and works[0].has_used_up_tail:
        return _cross_validated(solver, selection)
    return selection


def with_error_bars(solver: Any, result: Result, fit: Fit) -> Result:
    """Those of least squares on the working data, beside the noise of the real ones."""
    covariances = []
    for j, part in enumerate(solver.parts):
        own = for_target(result, j)
        work = WorkingFit(part, own)
        work.refit(own.params[0])
        request = Request(own.params, store_covariance=True)
        (covariance,) = fit(_working_problem(part, [work]), request).covariance
        noise = own.noise_std[0] * np.sqrt(part.problem.tally.new_variance)
        covariances.append(covariance._with_noise(noise))
    return replace(result, covariance=covariances)


def _cross_validated(solver: ConvexSolver, selection: Selection) -> Selection:
    """The same or a larger α, by the loss on rows that are held out.

    A fit that follows its whole tail predicts the middle of the data, which its working data
    cannot show.
    """
    data = solver.problem.data
    # Folds by rank do not depend on the order of the rows, and keep copies together.
    sums = data.image(np.ones(data.shape[1]))
    keys = np.column_stack([data.Y, np.round(sums / (np.abs(sums).max() or 1.0) / TOL.visible)])
    folds = np.unique(keys, axis=0, return_inverse=True)[1].ravel() % PRICE.folds
    splits = [(data.rows[folds != k], data.rows[folds == k]) for k in np.unique(folds)]
    if len(splits) < 2:
        return selection
    largest = selection.params.max()
    family = solved_family(solver, solver.search_pilot, selection.params / largest)
    grid = np.geomspace(largest, _STRONGER * max(largest, _start(solver).max()), 2 * PRICE.trials)
    found = CrossValidation(splits, grid=grid).select(family)
    return replace(
        selection, params=found.params[0] / largest * selection.params, table=found.table
    )


def _start(solver: ConvexSolver) -> Array:
    pilot = solver.calibration.pilot
    alphas = pilot.start * shares_of_largest(solver.problem.balance)
    return solver.calibration.translate(alphas, pilot.fit.coef[0])


def _working_problem(solver: ConvexSolver, works: list[WorkingFit]) -> Problem:
    """Least squares on the working data, weighted so that α means what it does for the loss."""
    data = solver.problem.data
    curvature = float(np.exp(np.mean([np.log(work.curvature) for work in works])))
    targets = np.column_stack([work.targets(curvature) for work in works])
    sigma = np.ones(len(targets)) if data.noise.sigma is None else data.noise.sigma
    # Their noise is that of the slopes, whose size a stated sigma does not give.
    noise = replace(data.noise, sigma=sigma / np.sqrt(curvature), is_stated=False)
    data = replace(data, Y=targets, noise=noise, spectrum=None)
    terms = solver.parts[0].calibration.problem.terms
    return replace(solver.problem, data=data, terms=terms, loss=L2(), factored=None)
