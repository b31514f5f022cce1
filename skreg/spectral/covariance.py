"""The posterior covariance of a filtered solution."""

from dataclasses import dataclass

import numpy as np

from skreg._typing import Array, Matrix
from skreg.operators.adapters import DENSE_LIMIT, times, to_dense
from skreg.operators.regularizer import orthogonal_complement
from skreg.operators.svd import column_norms, safe_norms
from skreg.spectral.spectrum import Spectrum


@dataclass(frozen=True)
class Covariance:
    """The covariance of the coefficients, σ²(XᵀX + αLᵀL)⁻¹, in factored form.

    An estimator fitted with ``store_covariance=True`` keeps one as ``covariance_``,
    or for several targets a list.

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
        centered = to_dense(X) - self.x_mean
        signal = self._std(centered @ self.directions, column_norms(centered.T) ** 2)
        return np.hypot(signal, self.baseline_std)

    def _std(self, along: Array, squared_norms: Array) -> Array:
        other = np.sqrt(np.maximum(squared_norms - column_norms(along.T) ** 2, 0))
        return np.hypot(safe_norms((along * self.stds).T), self.other_std * other)


def posterior_covariance(
    spectrum: Spectrum, factors: Array, damping: Array, noise_std: Array
) -> list[Covariance]:
    """Read the filter as a Gaussian prior and return the posterior covariance.

    A component with filter factor f has variance σ²f/s². One that the filter drops,
    or that X does not see, keeps the prior's σ²/α, where α is ``damping``.
    """
    regularizer, rank = spectrum.regularizer, len(spectrum.values)
    width = rank if regularizer.is_identity else regularizer.n_features
    if regularizer.n_features * width > DENSE_LIMIT // 5:
        raise ValueError(
            f"store_covariance=True needs a {regularizer.n_features} x {width} array, "
            "which is too large. Fit without it."
        )
    # With α = 0 there is no prior; the unseen directions are then held at zero.
    prior_std = noise_std / np.sqrt(np.where(damping > 0, damping, np.inf))
    seen = noise_std * np.sqrt(factors) / spectrum.values[:, None]
    directions = [spectrum.leading_basis(rank), spectrum.free_basis]
    free = np.tile(noise_std, (spectrum.free_basis.shape[1], 1))
    stds = [np.where(factors > 0, seen, prior_std), free]

    other_std = prior_std * (regularizer.is_identity and rank < regularizer.rank)
    if not regularizer.is_identity and rank < regularizer.rank:
        directions.append(_unseen_directions(spectrum, directions[0]))
        stds.append(np.tile(prior_std, (directions[-1].shape[1], 1)))

    tally = spectrum.tally
    baseline = np.sqrt(tally.new_variance + spectrum.centered / tally.precision)
    shared = np.hstack(directions)
    return [
        Covariance(shared, along, float(other), spectrum.x_mean, float(noise * baseline))
        for along, other, noise in zip(np.vstack(stds).T, other_std, noise_std, strict=True)
    ]


def _unseen_directions(spectrum: Spectrum, basis: Array) -> Array:
    """The L-orthonormal directions that X maps to zero."""
    L = spectrum.regularizer
    seen = L.inverse_transpose(times(L.matrix.T, times(L.matrix, basis)))
    unseen = orthogonal_complement(np.linalg.qr(seen)[0])
    return L.inverse(unseen) if spectrum.expand is None else times(spectrum.expand, unseen)
