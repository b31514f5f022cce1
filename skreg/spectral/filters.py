"""Filter factors: the share f of each least-squares component that a fit keeps."""

from abc import ABC, abstractmethod

import numpy as np

from skreg._typing import Array
from skreg.spectral.spectrum import Profile

_POINTS_PER_DECADE = 6
# Decades beyond the spectrum's ends: far enough for least squares and for zero.
_BELOW = np.array([-12, -10, -8, -7, -6, -5, -4.5, -4, -3.5, -3, -2.5, -2, -1.5])
_ABOVE = np.array([1.5, 2, 2.5, 3, 4, 5, 6])


class Filter(ABC):
    """A family of filters with one parameter."""

    name: str
    discrete = False

    @abstractmethod
    def split(self, values: Array, ranks: Array, params: Array) -> tuple[Array, Array]:
        """f and 1 − f, each to full precision, of shape (n_params, n_values)."""

    def factors(self, values: Array, params: Array) -> Array:
        """f for a full list of singular values, of shape (n_values, n_params)."""
        return self.split(values, np.arange(1, len(values) + 1), params)[0].T

    def damping(self, values: Array, params: Array) -> Array:
        """The α at which Tikhonov's filter would cut off in the same place."""
        return params

    def grid(self, profile: Profile) -> Array:
        """Ascending parameters that cover everything this filter can do."""
        if not profile.values.size:
            return np.ones(1)
        high, low = 2 * np.log10(profile.values[[0, -1]])
        # Steps count from the top, since routes differ in where they end the spectrum. The
        # offset keeps their number from hinging on rounding in a flat one.
        span = high - low + 2.01
        step = max(1 / _POINTS_PER_DECADE, span / 300)
        inside = high + 1 - np.arange(0, span, step)[::-1]
        exponents = np.concatenate([low + _BELOW, inside, high + _ABOVE])
        return 10 ** exponents[np.abs(exponents) < 307]


class Tikhonov(Filter):
    """f = s² / (s² + α)."""

    name = "tikhonov"

    def split(self, values: Array, ranks: Array, params: Array) -> tuple[Array, Array]:
        ratio = _damping_ratio(values, params)
        kept = 1 / (1 + ratio)
        return kept, ratio * kept


class ModifiedTikhonov(Filter):
    """f = s² / max(s², α)."""

    name = "modified"

    def split(self, values: Array, ranks: Array, params: Array) -> tuple[Array, Array]:
        kept = 1 / np.maximum(_damping_ratio(values, params), 1)
        return kept, 1 - kept


class Truncation(Filter):
    """f = 1 for the leading components and 0 for the rest."""

    name = "truncation"
    discrete = True

    def split(self, values: Array, ranks: Array, params: Array) -> tuple[Array, Array]:
        kept = (ranks <= params[:, None]).astype(np.float64)
        return kept, 1 - kept

    def damping(self, values: Array, params: Array) -> Array:
        if not values.size:
            return np.zeros(len(params))
        return values[np.clip(params.astype(int) - 1, 0, len(values) - 1)] ** 2

    def grid(self, profile: Profile) -> Array:
        return np.unique(np.append(profile.tied_ranks, 0)).astype(int)


def _damping_ratio(values: Array, alphas: Array) -> Array:
    """α/s², capped where it would overflow."""
    return np.minimum(np.sqrt(alphas)[:, None] / values, 1e150) ** 2
