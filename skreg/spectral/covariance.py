"""The posterior covariance of a filtered solution."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from skreg._typing import Array, Matrix
from skreg.operators.adapters import DENSE_LIMIT, times, to_dense
from skreg.operators.regularizer import orthogonal_complement, project_out
from skreg.operators.svd import column_norms, safe_norms
from skreg.spectral.spectrum import Spectrum


@dataclass(frozen=True)
class Covariance:
    """The covariance of the coefficients, stored compactly.

    An estimator fitted with ``store_covariance=True`` keeps one as ``covariance_``, or a list
    if ``y`` is 2-D. Call ``toarray`` for the matrix.

    If the default rule aimed at the solution, this is the squared error that the rule expects,
    including the bias from regularization. In any other fit, and always on the ``"banded"``
    route, it is the Bayesian covariance σ²(XᵀX + αLᵀL)⁻¹, where σ is the noise
    level. That is ``sigma``, if it was passed and the residuals do not clearly contradict it.

    Attributes
    ----------
    directions : ndarray of shape (n_features, n_directions)
        Directions in which the errors are independent.
    stds : ndarray of shape (n_directions,)
        The standard deviation along each.
    other_std : float
        The standard deviation in all directions orthogonal to those.
    x_mean : ndarray of shape (n_features,)
        The point at which a prediction does not depend on the coefficients.
    baseline_std : float
        The standard deviation of a new observation at that point.
    level_std : float or None
        The same for the fitted value there, without the noise. Models stored before 0.3.0 have
        None.
    follows_sigma : bool
        Whether σ is exactly the ``sigma`` that was passed to ``fit``.

    See Also
    --------
    skreg.sample_solutions : Error bars for any fit.
    skreg.plot.SolutionDisplay : Draws the coefficients with their error bars.

    Examples
    --------
    >>> import numpy as np
    >>> from skreg import TikhonovRegressor
    >>> X = np.random.default_rng(0).normal(size=(50, 3))
    >>> model = TikhonovRegressor(1.0, store_covariance=True).fit(X, X[:, 0])
    >>> model.covariance_.toarray().shape
    (3, 3)
    """

    directions: Array
    stds: Array
    other_std: float
    x_mean: Array
    baseline_std: float
    level_std: float | None = field(default=None, kw_only=True)
    follows_sigma: bool = field(default=False, kw_only=True)

    def toarray(self) -> Array:
        """The covariance matrix, of shape (n_features, n_features)."""
        root = self.directions * self.stds
        other = np.eye(len(root)) - self.directions @ self.directions.T
        return root @ root.T + self.other_std**2 * other

    def coef_std(self) -> Array:
        """The coefficients' standard deviations, of shape (n_features,)."""
        return self._std(self.directions, np.ones(len(self.directions)))

    def prediction_std(self, X: Matrix) -> Array:
        """The standard deviations of new observations at X, of shape (n_samples,)."""
        return np.hypot(self._signal_std(X), self.baseline_std)

    def intercept_std(self, n_observations: float) -> float:
        """The standard deviation of the fitted value at X = 0, after a fit to so many rows."""
        level = self.level_std
        if level is None:  # with independent noise, the variance of a mean is 1/n of a row's
            level = self.baseline_std / np.sqrt(n_observations + 1)
        return float(np.hypot(self._signal_std(np.zeros((1, len(self.x_mean))))[0], level))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Normal errors with this covariance, of shape (count, n_features)."""
        errors = rng.normal(size=(count, len(self.stds))) * self.stds @ self.directions.T
        if self.other_std:
            errors += (
                self.other_std * project_out(self.directions, rng.normal(size=errors.T.shape)).T
            )
        return errors

    def _fitted_std(self, X: Matrix) -> Array:
        """That of the fitted values at X, without the noise."""
        return np.hypot(self._signal_std(X), self.level_std or 0.0)

    def _combination_std(self, X: Matrix) -> Array:
        """That of Xw, without the intercept."""
        return self._signal_std(X, 0.0)

    def _with_noise(self, noise_std: float) -> "Covariance":
        """The same errors of the fit, beside other noise in a new observation."""
        return replace(self, baseline_std=float(np.hypot(noise_std, self.level_std or 0.0)))

    def _signal_std(self, X: Matrix, intercepts: float = 1.0) -> Array:
        """What the errors of the coefficients add to ``baseline_std``."""
        centered = to_dense(X) - intercepts * self.x_mean
        return self._std(centered @ self.directions, column_norms(centered.T) ** 2)

    def _std(self, along: Array, squared_norms: Array) -> Array:
        other = np.sqrt(np.maximum(squared_norms - column_norms(along.T) ** 2, 0))
        return np.hypot(safe_norms((along * self.stds).T), self.other_std * other)


@dataclass(frozen=True)
class ShiftedCovariance(Covariance):
    """Independent errors, plus a few that move many coefficients together."""

    shifts: Array  # (n_features, n_shifts), each of one standard deviation

    def toarray(self) -> Array:
        return super().toarray() + self.shifts @ self.shifts.T

    def coef_std(self) -> Array:
        return np.hypot(super().coef_std(), safe_norms(self.shifts.T))

    def _signal_std(self, X: Matrix, intercepts: float = 1.0) -> Array:
        moves = times(X, self.shifts) - intercepts * self.x_mean @ self.shifts
        return np.hypot(super()._signal_std(X, intercepts), safe_norms(moves.T))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        moves = rng.normal(size=(count, self.shifts.shape[1])) @ self.shifts.T
        return super().draw(count, rng) + moves


class Spread(NamedTuple):
    """One target's standard deviations, in the coordinates of a spectrum."""

    seen: Array  # along each vector of the basis
    unseen: float  # along each direction that X maps to zero
    free: float  # along each unpenalized one
    noise: float
    shifts: Array | None = None  # (k, n_shifts)


def posterior_covariance(
    spectrum: Spectrum, factors: Array, damping: Array, noise_std: Array
) -> list[Covariance]:
    """Read the filter as a Gaussian prior and return the posterior covariance.

    A component with filter factor f has variance σ²f/s². One that the filter drops,
    or that X does not see, keeps the prior's σ²/α, where α is ``damping``.
    """
    # With α = 0 there is no prior; the unseen directions are then held at zero.
    prior_std = noise_std / np.sqrt(np.where(damping > 0, damping, np.inf))
    seen = np.where(factors > 0, noise_std * np.sqrt(factors) / spectrum.values[:, None], prior_std)
    return spread_covariance(spectrum, list(map(Spread, seen.T, prior_std, noise_std, noise_std)))


def spread_covariance(spectrum: Spectrum, spreads: list[Spread]) -> list[Covariance]:
    """Each target's covariance; they share one array of directions."""
    regularizer, rank, tally = spectrum.regularizer, len(spectrum.values), spectrum.tally
    width = rank if regularizer.is_identity else regularizer.n_features
    if regularizer.n_features * width > DENSE_LIMIT // 5:
        raise ValueError(
            f"store_covariance=True needs a {regularizer.n_features} x {width} array, "
            "which is too large. Fit without it."
        )
    basis, free = spectrum.leading_basis(rank), spectrum.free_basis
    has_unseen, unseen = rank < regularizer.rank, basis[:, :0]
    if has_unseen and not regularizer.is_identity:
        unseen = _unseen_directions(spectrum, basis)
    directions = np.hstack([basis, free, unseen])

    def covariance(spread: Spread) -> Covariance:
        rest = np.repeat([spread.free, spread.unseen], [free.shape[1], unseen.shape[1]])
        other = float(spread.unseen * (has_unseen and regularizer.is_identity))
        level = float(spread.free * spectrum.centered / np.sqrt(tally.precision))
        new = float(np.hypot(spread.noise * np.sqrt(tally.new_variance), level))
        parts = directions, np.append(spread.seen, rest), other, spectrum.x_mean, new
        if spread.shifts is None:
            return Covariance(*parts, level_std=level)
        return ShiftedCovariance(*parts, basis @ spread.shifts, level_std=level)

    return list(map(covariance, spreads))


def _unseen_directions(spectrum: Spectrum, basis: Array) -> Array:
    """The L-orthonormal directions that X maps to zero."""
    L = spectrum.regularizer
    seen = spectrum.right
    if seen is None:  # the way back from the basis loses as many digits as L's condition has
        seen = L.inverse_transpose(times(L.matrix.T, times(L.matrix, basis)))
    unseen = orthogonal_complement(np.linalg.qr(seen)[0])
    return L.inverse(unseen) if spectrum.expand is None else times(spectrum.expand, unseen)
