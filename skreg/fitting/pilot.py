"""The pilot of a convex fit: a quadratic-penalty fit that outliers cannot move.

Clipping the residuals and adding them back to the fitted values gives pseudo-data
whose least-squares fit is a Newton step for Huber's loss. The default rule runs on
them as on any data, so α and the noise scale settle together.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from skreg._typing import Array
from skreg.convex.scale import robust_scale
from skreg.convex.sweeps import Sweeper
from skreg.fitting.filtering import apply_filter
from skreg.fitting.quadratic import fit_quadratic
from skreg.fitting.setup import Fit, Setup
from skreg.fitting.source import Source
from skreg.penalties import Huber, Penalty
from skreg.selection import Auto
from skreg.selection.filtered import FilteredFamily
from skreg.spectral.data import Data
from skreg.spectral.filters import Filter

_SETTLED = 0.03
# No scale is taken below these shares of the fitted values' spread and size: there
# the residuals are rounding errors, or the bias of the smallest α.
_OF_SPREAD, _OF_SIZE = 1e-9, 1e-14
# Dividing by the share of unclipped rows lengthens the step; beyond 2 it would diverge.
_LEAST_CURVATURE = 0.65


@dataclass(frozen=True)
class Estimate:
    """The pilot's result."""

    fit: Fit  # of the last pseudo-data
    scale: float  # the noise's standard deviation
    cleaned: Data | None = None  # the pseudo-data, if the rows are in memory
    residuals: Array | None = None  # standardized, likewise
    residual_share: float = 1.0  # how much of the noise variance they hold
    coordinates: Array | None = None  # in the sweeper's basis

    @property
    def coef(self) -> Array:
        return self.fit.each["coef"][0]

    def added_variance(self, alpha: float) -> float:
        """The mean squared residual that a stronger α would add to the pilot's."""
        results = self.fit.results
        assert results is not None
        if "alpha" not in self.fit.each or not alpha > self.fit.each["alpha"][0]:
            return 0.0
        logs = np.log(results["parameter"]), np.log(results["residual_norm"] + 1e-300)
        residual = np.exp(np.interp(np.log(alpha), *logs))
        return max(residual**2 - self.fit.each["residual_norm"][0] ** 2, 0.0)


class Smoother(ABC):
    """The default rule's fit to the data, and then to pseudo-data."""

    fit: Fit
    most_rounds: int
    data: Data

    @abstractmethod
    def residuals(self) -> tuple[Array, Array]:
        """The standardized residuals of the current fit, and their weights."""

    @abstractmethod
    def refit(self, loss: Penalty) -> float:
        """Fit the pseudo-data; returns the root-mean-square change in the fit."""

    @abstractmethod
    def resolution(self) -> float:
        """The smallest scale that the residuals can show."""

    def residual_share(self, n_observations: float) -> float:
        """The share of the noise variance that stays in the residuals."""
        dof, kept = (self.fit.each["effective_dof"][0], self.fit.each.get("filter_factors"))
        if kept is None:
            return max(1 - dof / n_observations, 1e-2) ** 1.3
        return max((n_observations - dof - np.sum(kept * (1 - kept))) / n_observations, 0.0)


class SpectralSmoother(Smoother):
    """One factorization serves every round."""

    most_rounds = 150

    def __init__(self, sweeper: Sweeper, filter: Filter) -> None:
        self.sweeper, self.data = sweeper, sweeper.data
        self.setup = Setup(Auto(), [sweeper.spectrum.regularizer], filter)
        self._smooth(sweeper.least_squares, sweeper.spectrum.outside[0])
        self.step, self.relaxation = np.zeros(len(self.v)), 1.0

    def residuals(self) -> tuple[Array, Array]:
        return self.sweeper.residual_sample(self.v)

    def refit(self, loss: Penalty) -> float:
        sums, before = self.sweeper.sums(self.v, loss), self.v
        total = self.sweeper.spectrum.tally.sample_weight
        curvature = max(sums.curvature / total, _LEAST_CURVATURE)
        outside = max(sums.squared_slope - sums.gradient @ sums.gradient, 0.0) / curvature**2
        self._smooth(
            self.v - sums.gradient / curvature, outside * (not self.sweeper.geometry.spans_rows)
        )
        step = self.v - before
        # A row of high leverage can make the steps swing back and forth; damp those.
        if step @ self.step < -0.5 * (self.step @ self.step):
            self.relaxation /= 2
        self.step = self.relaxation * step
        self._move_to(before + self.step)
        return float(np.linalg.norm(self.step) / np.sqrt(total))

    def resolution(self) -> float:
        spread = np.linalg.norm(self.v[len(self.sweeper.geometry.constant) :])
        floor = _OF_SPREAD * spread + _OF_SIZE * np.linalg.norm(self.v)
        return float(floor / np.sqrt(self.sweeper.spectrum.tally.sample_weight))

    def _smooth(self, coordinates: Array, outside: float) -> None:
        free, beta = np.split(coordinates, [self.sweeper.spectrum.n_free])
        spectrum = replace(self.sweeper.spectrum, beta=beta[:, None], outside=np.array([outside]))
        family = FilteredFamily(spectrum, self.setup.filter)
        self.fit = apply_filter(family, Auto()._select(family), self.setup)
        self._move_to(np.concatenate([free, self.fit.each["filter_factors"][0] * beta]))

    def _move_to(self, v: Array) -> None:
        self.v = v
        coef, intercept = self.sweeper.geometry.coefficients(self.v)
        self.fit.each |= {"coef": coef[None], "intercept": np.array([intercept])}


class OperatorSmoother(Smoother):
    """Each round is a quadratic fit of its own."""

    most_rounds = 20

    def __init__(self, source: Source, setup: Setup) -> None:
        self.source, self.setup, self.data = source, setup, source.rows
        self.fit = fit_quadratic(source, setup)

    def residuals(self) -> tuple[Array, Array]:
        return standardized_residuals(self.data, self.fit), self.data.weights

    def refit(self, loss: Penalty) -> float:
        before = self.residuals()[0]
        self.fit = fit_quadratic(
            self.source.with_data(pseudo_data(self.data, before, loss)), self.setup
        )
        return float(
            np.sqrt(np.average((self.residuals()[0] - before) ** 2, weights=self.data.weights))
        )

    def resolution(self) -> float:
        fitted = (
            self.data.Y[:, 0] * np.sqrt(self.data.precision / self.data.weights)
            + self.residuals()[0]
        )
        return float(_OF_SPREAD * fitted.std() + _OF_SIZE * np.abs(fitted).max())


def standardized_residuals(data: Data, fit: Fit) -> Array:
    """(Xw + b − y)/σ for a fit of one target."""
    weighted = data.residuals(fit.each["coef"].T, fit.each["intercept"])[:, 0]
    return -weighted / np.sqrt(data.weights)


def pseudo_data(data: Data, residuals: Array, loss: Penalty) -> Data:
    """The data with each residual replaced by its clipped, rescaled self."""
    curvature = np.average(loss.second_derivative(residuals), weights=data.weights)
    change = residuals - loss.derivative(residuals) / max(curvature, _LEAST_CURVATURE)
    return replace(
        data, Y=data.Y + (change if data.sigma is None else change * data.sigma)[:, None]
    )


def robust_estimate(smoother: Smoother, n_observations: float) -> Estimate:
    """Alternate between the scale and the fit until both stand still."""
    scale, moved = np.inf, np.inf
    for remaining in range(smoother.most_rounds, -1, -1):
        residuals, weights = smoother.residuals()
        share = smoother.residual_share(n_observations)
        # A fit that passes through every row leaves only the model's estimate.
        found = (
            robust_scale(residuals, weights) / np.sqrt(share)
            if share > 1e-6
            else smoother.fit.each["noise_std"][0]
        )
        previous, scale = scale, max(found, smoother.resolution()) or 1.0
        if not remaining or max(abs(scale - previous), moved) <= _SETTLED * scale:
            break
        moved = smoother.refit(Huber()._with_scale(scale))

    estimate = Estimate(smoother.fit, scale, coordinates=getattr(smoother, "v", None))
    if not smoother.data.in_memory:
        return estimate
    if len(residuals) < smoother.data.shape[0]:
        residuals = standardized_residuals(smoother.data, smoother.fit)
    cleaned = pseudo_data(smoother.data, residuals, Huber()._with_scale(scale))
    return replace(estimate, cleaned=cleaned, residuals=residuals, residual_share=share)
