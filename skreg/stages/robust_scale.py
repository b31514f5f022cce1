"""The pilot of a robust fit: a quadratic-penalty fit that outliers cannot move.

Clipping the residuals and adding them back to the fitted values gives pseudo-data
whose least-squares fit is a Newton step for Huber's loss. The default rule runs on
them as on any data, so α and the noise scale settle together.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skreg._typing import Array
from skreg.convex.scale import OUTLIER_SCALES, bulk, is_lopsided, robust_scale, weighted_median
from skreg.convex.sweeps import Sweeper
from skreg.describe.filtered import filtered
from skreg.penalties import L2, Huber, Penalty
from skreg.problem.problem import Problem
from skreg.problem.result import Cleaning, Pilot, Result, joined
from skreg.selection import Auto
from skreg.selection.default import strategy_of
from skreg.selection.filtered import FilteredFamily
from skreg.selection.held_out import has_use_for_rows
from skreg.selection.posterior import Prior
from skreg.settings import PRICE, TOL
from skreg.solvers.base import Solver
from skreg.solvers.dense import DenseSolver
from skreg.spectral.data import Data
from skreg.stages.choice import select_and_solve
from skreg.stages.pilot import Fit, pilot_request, relaxed, unweighted_fit

# A median of a thousand residuals is itself known only to 3 %.
_SETTLED = 0.03
# No scale is taken below these shares of the fitted values' spread and size: there
# the residuals are rounding errors, or the bias of the smallest α.
_OF_SPREAD = 1e-9
_OF_SIZE = 1e-14
# If the fit goes to zero, those go with it. The square of this scale is still a number.
_LEAST_SCALE = 1e-150
# Dividing by the share of unclipped rows lengthens the step, and twice too long would diverge.
# So the share is taken as at least this, four fifths of what normal noise would give.
_LEAST_CURVATURE = 0.66
# The rounds start from y clipped this many robust scales from its median: beyond most signals,
# and near enough for a few rounds to undo. Where a signal does reach so far, the limit widens.
_START_SCALES = 100.0
_WIDENING = 30.0
# The rule's choice jitters from round to round, so only this many times _SETTLED is reported.
_UNSETTLED = 5.0


def robust_pilot(solver: Solver, fit: Fit) -> Pilot:
    """One quadratic solver serves every target and every round."""
    loss = solver.problem.loss

    def work(linear: Solver) -> Pilot:
        return joined([_without_outliers(part, loss, fit) for part in linear.parts])

    request = replace(pilot_request(solver.request), repeats=PRICE.trials)
    return fit(relaxed(solver.problem), request, work)


def _without_outliers(solver: Solver, loss: Penalty, fit: Fit) -> Pilot:
    data = solver.problem.data
    kind = _SpectralSmoother if isinstance(solver, DenseSolver) else _RefittingSmoother
    if data.in_memory:
        # Least squares follows an outlier all the way, and the rounds come back in short steps.
        middle, reach = _start_limits(data)
        while reach and (is_far := np.abs(data.Y[:, 0] - middle) > reach).any():
            clipped = replace(data, Y=np.clip(data.Y, middle - reach, middle + reach))
            pilot = _settle(kind(solver, fit, clipped), loss)
            fitted = _fitted(data, pilot.fit)
            if np.all(np.abs(fitted[is_far] - middle) < reach / 2):
                return pilot
            reach *= _WIDENING
    return _settle(kind(solver, fit, None), loss)


def _start_limits(data: Data) -> tuple[float, float]:
    """The weighted median of y, and the distance from it at which a start is clipped."""
    y = data.Y[:, 0]
    weights = data.noise.weights
    middle = weighted_median(y, weights)
    others = y != middle
    scale = robust_scale(y[others] - middle, weights[others]) if others.any() else 0.0
    return middle, _START_SCALES * scale


def _settle(smoother: "_Smoother", loss: Penalty) -> Pilot:
    """Alternate between the scale and the fit until both stand still."""
    problem = smoother.problem
    data = problem.data
    most_rounds = 2 * smoother.most_rounds  # the second half only to spare the user a warning
    untied = _untied(data, loss)

    def measure() -> tuple[float, float, bool]:
        """The scale, the residuals' share of the noise, and whether many are wild on one side."""
        share = _residual_share(smoother.result, problem.tally.n_observations)
        found = smoother.result.noise_std[0]
        is_skewed = False
        if share > TOL.visible:  # or the fit passes through every row
            residuals = smoother.residuals()
            # Ties and the tail of a quantile are lopsided by nature.
            is_skewed = untied is None and not loss.is_asymmetric and is_lopsided(*residuals)
            found = bulk(*residuals)[1] if is_skewed else robust_scale(*residuals)
            if untied is not None:
                found = max(found, _scale_beside_ties(data, smoother.result, untied))
            found /= np.sqrt(share)
        found = max(found, smoother.resolution(), _LEAST_SCALE * bool(found)) or 1.0
        return found, share, is_skewed and data.in_memory

    def clean() -> tuple[Array, Data]:
        last = smoother.result
        residuals = data.standardized_residuals(last.coef.T, last.intercept)[:, 0]
        return residuals, _pseudo_data(data, last, residuals, Huber(Huber._efficient * scale))

    scale = previous = moved = np.inf
    for done in range(most_rounds + 1):
        earlier = previous
        previous = scale
        scale, share, is_skewed = measure()
        if is_skewed:
            start, scale = _without_one_side(smoother)
            smoother = smoother.restarted(start)
            share = _residual_share(smoother.result, problem.tally.n_observations)
        # A count can alternate between two values for ever, and either will do.
        drift = min(abs(scale - previous), abs(scale - earlier))
        change = 0.0 if is_skewed else max(drift, moved) / scale
        is_settled = change <= _SETTLED * (1 if done < smoother.most_rounds else _UNSETTLED)
        if is_settled or done == most_rounds:
            break
        moved = smoother.refit(Huber(Huber._efficient * scale))
    if data.in_memory:
        residuals, cleaned = clean()
        if not is_skewed and smoother.reconsider(cleaned, Huber(Huber._efficient * scale)):
            scale, share, _ = measure()
            residuals, cleaned = clean()
    result = smoother.described()
    if change > _UNSETTLED * _SETTLED and not _is_nearly_exact(data, scale):
        result = result.doubted(
            ConvergenceWarning,
            f"The robust estimate of the noise had not settled after {most_rounds} "
            "rounds, so the loss's threshold and any chosen alpha may be far off. Remove gross "
            "outliers such as fill values (-9999 for a missing reading), or give alpha and the "
            "loss's beta as numbers.",
        )
    cleaning = Cleaning(sweeper=smoother.sweeper, coordinates=smoother.coordinates)
    if data.in_memory:
        share *= share > TOL.visible
        cleaning = replace(cleaning, data=cleaned, residuals=residuals, residual_share=share)
    return replace(Pilot.of(result), scale=np.array([scale]), cleaning=[cleaning])


def _without_one_side(smoother: "_Smoother") -> tuple[Data, float]:
    """Pseudo-data and the scale, from a fit that leaves out the many outliers on one side.

    Round after round, a flexible fit to the clipped ones would creep after them.
    """
    problem = replace(smoother.problem, factored=None)
    data = problem.data
    found = smoother.result
    is_kept = np.ones(data.shape[0], dtype=bool)
    inliers = problem
    for _ in range(PRICE.trials):
        residuals = data.standardized_residuals(found.coef.T, found.intercept)[:, 0]
        middle, scale = bulk(residuals, data.noise.weights)
        share = 1 - found.effective_dof[0] / inliers.tally.n_observations
        scale = max(scale / np.sqrt(max(share, TOL.coarse)), smoother.resolution(), _LEAST_SCALE)
        is_near = np.abs(residuals - middle) <= OUTLIER_SCALES * scale
        if np.array_equal(is_near, is_kept):
            break
        is_kept = is_near
        inliers = replace(problem, data=data.take(np.flatnonzero(is_kept)))
        found = smoother.fit(inliers, replace(smoother.request, is_draft=True))
    residuals = data.standardized_residuals(found.coef.T, found.intercept)[:, 0]
    return _pseudo_data(data, found, residuals, Huber(Huber._efficient * scale)), scale


def _untied(data: Data, loss: Penalty) -> Array | None:
    """The rows whose y is not its most frequent value, if the others could hide their noise."""
    if not data.in_memory:
        return None
    labels = np.unique(data.Y[:, 0], return_inverse=True)[1]
    totals = np.bincount(labels, data.noise.weights)
    is_tied = loss.is_asymmetric or 2 * totals.max() > totals.sum()
    return labels != totals.argmax() if is_tied else None


def _scale_beside_ties(data: Data, fit: Result, untied: Array) -> float:
    """That of the untied rows, spread over all of them as a root mean square."""
    weights = data.noise.weights[untied]
    if not weights.size:
        return 0.0
    residuals = data.standardized_residuals(fit.coef.T, fit.intercept)[untied, 0]
    return robust_scale(residuals, weights) * np.sqrt(weights.sum() / data.tally.sample_weight)


def _is_nearly_exact(data: Data, scale: float) -> bool:
    """Whether the residuals are too small beside the bulk of y for their scale to matter."""
    if not data.in_memory:
        return False
    sigma = 1.0 if data.noise.sigma is None else data.noise.sigma.max()
    return bool(scale * sigma < TOL.pilot * _start_limits(data)[1] / _START_SCALES)


def _residual_share(result: Result, n_observations: float) -> float:
    """trace((I − H)²)/n, which is (n − dof − Σ f(1 − f))/n for filter factors f."""
    if result.spectral is not None:
        kept = result.spectral.filter_factors
        spread = np.sum(kept * (1 - kept))
    else:  # that sum is also −d dof/d log α
        assert result.table is not None and result.params is not None
        logs = np.log(result.params[0, 0]) + np.array([-0.5, 0.5])
        dof = np.interp(logs, np.log(result.table["parameter"]), result.table["effective_dof"])
        spread = max(dof[0] - dof[1], 0)
    left = n_observations - result.effective_dof[0]
    # An estimated slope must not take it below what a flat spectrum would leave.
    return max(left - spread, max(left, 0) ** 2 / n_observations) / n_observations


def _pseudo_data(data: Data, fit: Result, residuals: Array, loss: Penalty) -> Data:
    """The data with each residual replaced by its clipped, rescaled self."""
    noise = data.noise
    curvature = noise.weights @ loss.second_derivative(residuals) / noise.weights.sum()
    step = loss.derivative(residuals) / max(curvature, _LEAST_CURVATURE)
    # Built up from the fit, since taking a far outlier's residual from it would leave no digits.
    step = step if noise.sigma is None else step * noise.sigma
    return replace(data, Y=(_fitted(data, fit) - step)[:, None])


def _fitted(data: Data, fit: Result) -> Array:
    return data.image(fit.coef[0]) + fit.intercept[0]


class _Smoother(ABC):
    """The default rule's fit to the data, and then to pseudo-data."""

    result: Result
    most_rounds: int
    sweeper: Sweeper | None = None
    coordinates: Array | None = None

    def __init__(self, solver: Any, fit: Fit, start: Data | None) -> None:
        self.solver = solver
        self.problem: Problem = solver.problem
        self.request = solver.request
        self.fit = fit
        self._begin(start)

    def restarted(self, start: Data) -> "_Smoother":
        return type(self)(self.solver, self.fit, start)

    @abstractmethod
    def _begin(self, start: Data | None) -> None:
        """Fit these pseudo-data, or else the data."""

    @abstractmethod
    def residuals(self) -> tuple[Array, Array]:
        """The standardized residuals of the current fit, and their weights."""

    @abstractmethod
    def refit(self, loss: Penalty) -> float:
        """Fit the pseudo-data; returns the root-mean-square change in the fit."""

    @abstractmethod
    def reconsider(self, cleaned: Data, loss: Penalty) -> bool:
        """Look at the rows of the pseudo-data under this loss; True if that changed the noise."""

    @abstractmethod
    def resolution(self) -> float:
        """The smallest scale that the residuals can show."""

    def described(self) -> Result:
        """The current fit, with all that the rule has to say of it."""
        return self.result


class _SpectralSmoother(_Smoother):
    """One factorization serves every round."""

    most_rounds = 150
    sweeper: Sweeper
    coordinates: Array

    def _begin(self, start: Data | None) -> None:
        solver = self.solver
        self.sweeper = Sweeper(self.problem.data, solver.spectrum, self.problem.prior)
        profile = solver.spectrum.profile
        self.prior = Prior(profile, self.problem.goal) if profile.values.size else None
        coordinates = self.sweeper.least_squares
        outside = solver.spectrum.outside[0]
        if start is not None:
            rows = Sweeper(start, solver.spectrum, self.problem.prior)
            coordinates = -rows.sums(np.zeros(len(coordinates)), L2()).gradient
            outside = rows.sums(coordinates, L2()).squared_slope * (not rows.geometry.spans_rows)
        self._replace_targets(coordinates, outside)
        self._move_to(self._choose())
        self.step = np.zeros(len(self.coordinates))
        self.relaxation = 1.0

    def residuals(self) -> tuple[Array, Array]:
        return self.sweeper.residual_sample(self.coordinates)

    def refit(self, loss: Penalty) -> float:
        before = self.coordinates
        self._clean(loss)
        step = self._choose() - before
        # A row of high leverage can make the steps swing back and forth; damp those.
        if step @ self.step < -0.5 * (self.step @ self.step):
            self.relaxation /= 2
        self.step = self.relaxation * step
        self._move_to(before + self.step)
        return float(np.linalg.norm(self.step) / np.sqrt(self.problem.tally.sample_weight))

    def resolution(self) -> float:
        spread = np.linalg.norm(self.coordinates[len(self.sweeper.geometry.constant) :])
        floor = _OF_SPREAD * spread + _OF_SIZE * np.linalg.norm(self.coordinates)
        return float(floor / np.sqrt(self.problem.tally.sample_weight))

    def reconsider(self, cleaned: Data, loss: Penalty) -> bool:
        problem = replace(self.problem, data=cleaned)
        if predicts := problem.goal.predicts:
            if not has_use_for_rows(self.pseudo):
                return False
            self._clean(loss)  # left-out residuals magnify any mismatch
        rough = unweighted_fit(problem, self.fit)
        family = FilteredFamily(self.pseudo, problem, prior=self.prior, rough=rough)
        if not (predicts or rough) and np.all(strategy_of(family).noise.inflation == 1):
            return False
        self._move_to(self._choose(family))
        return not predicts  # for predictions it is α alone that has moved

    def _clean(self, loss: Penalty) -> None:
        """Go on to the pseudo-data of the current fit."""
        sums = self.sweeper.sums(self.coordinates, loss)
        curvature = max(sums.curvature / self.problem.tally.sample_weight, _LEAST_CURVATURE)
        outside = max(sums.squared_slope - sums.gradient @ sums.gradient, 0.0) / curvature**2
        outside *= not self.sweeper.geometry.spans_rows
        self._replace_targets(self.coordinates - sums.gradient / curvature, outside)

    def _replace_targets(self, coordinates: Array, outside: float) -> None:
        """Make the spectrum of the pseudo-data with these coordinates."""
        spectrum = self.sweeper.spectrum
        self.free = coordinates[: spectrum.n_free]
        offset, level = self.sweeper.geometry.coefficients(self.free)
        self.pseudo = replace(
            spectrum,
            beta=coordinates[spectrum.n_free :, None],
            outside=np.array([outside]),
            offset=offset[:, None],
            y_mean=np.array([level + spectrum.x_mean @ offset]),
            left_residual=None,
        )

    def described(self) -> Result:
        if self.result.table is not None:
            return self.result
        return Auto().select(self.family).added_to(self.result)

    def _choose(self, family: FilteredFamily | None = None) -> Array:
        """Keep the default rule's fit, and return its coordinates.

        The rounds give no family. They read no rows, and leave the table for the end.
        """
        self.family = family or FilteredFamily(
            self.pseudo, self.problem, spectrum_only=True, prior=self.prior
        )
        if family is None:
            self.result = filtered(self.family, Auto()._quick_choice(self.family), self.request)
        else:
            selection = Auto().select(family)
            self.result = selection.added_to(filtered(family, selection.params, self.request))
        assert self.result.spectral is not None
        kept = self.result.spectral.filter_factors[0]
        return np.concatenate([self.free, kept * self.pseudo.beta[:, 0]])

    def _move_to(self, coordinates: Array) -> None:
        self.coordinates = coordinates
        coef, intercept = self.sweeper.geometry.coefficients(coordinates)
        self.result = replace(self.result, coef=coef[None], intercept=np.array([intercept]))


class _RefittingSmoother(_Smoother):
    """Each round is a quadratic fit of its own, which shares what the solver can keep."""

    most_rounds = 20

    def _begin(self, start: Data | None) -> None:
        self._fit(start or self.problem.data)

    def residuals(self) -> tuple[Array, Array]:
        data = self.problem.data
        residuals = data.standardized_residuals(self.result.coef.T, self.result.intercept)
        return residuals[:, 0], data.noise.weights

    def refit(self, loss: Penalty) -> float:
        last = self.result
        residuals, weights = self.residuals()
        self._fit(_pseudo_data(self.problem.data, last, residuals, loss))
        moved = self._standardized(self.result) - self._standardized(last)
        return float(np.sqrt(np.average(moved**2, weights=weights)))

    def reconsider(self, cleaned: Data, loss: Penalty) -> bool:
        self._fit(cleaned, is_draft=False)
        return True

    def _fit(self, data: Data, is_draft: bool = True) -> None:
        request = replace(self.solver.request, is_draft=is_draft)
        solver = self.solver.with_targets(replace(self.problem, data=data), request)
        self.result = select_and_solve(solver, self.fit)

    def _standardized(self, fit: Result) -> Array:
        data = self.problem.data
        return data.noise.standardize(_fitted(data, fit)[:, None])[:, 0]

    def resolution(self) -> float:
        fitted = self._standardized(self.result)
        return float(_OF_SPREAD * fitted.std() + _OF_SIZE * np.abs(fitted).max())
