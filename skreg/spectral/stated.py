"""What a ``sigma`` from the user says about the level of the noise."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from skreg._typing import Array
from skreg.operators.svd import TINY
from skreg.spectral.spectrum import Profile

# A stated sigma counts as this many observations, so it is trusted to 25 %.
_STATED_COUNT = 8.0
# It may also be plain wrong, with a probability of 5 %, and the variance then lies anywhere
# in a range of e⁴⁰. These are the log odds of the stated level against any one in that range.
_LOG_ODDS = np.log(0.95 / 0.05 * 40)
# The noise may exceed sigma, or what the data prove, by the error of a good error bar.
_LEEWAY = 1.3
# Detail in the solution fades in y with the singular values. Where these fall by this factor,
# and the mean square of y by less than the next, it is not detail.
_WIDE_RANGE = 10.0
_FLAT = 2.0


@dataclass(frozen=True)
class Stated:
    """Standard deviations of the weighted noise."""

    level: float
    most: Array  # for each target, the largest that can be believed

    def bounded(self, profile: Profile, lost: Array) -> "Stated":
        """With a bound that only noise which detail cannot mimic will raise.

        That is noise in the dimensions that X cannot reach, or a long flat tail of the spectrum.
        ``lost`` says which nodes a fit without the bound takes for noise.
        """
        proven = _flat_tail(profile, lost > 0.5)
        if profile.n_spare > 0.5:
            proven = np.maximum(proven, profile.outside / profile.n_spare)
        return Stated(self.level, _LEEWAY * np.maximum(self.level, np.sqrt(proven)))

    def select(self, targets: Array) -> "Stated":
        return Stated(self.level, self.most[targets])

    def log_evidence(self, misfit: Array, count: float, size: Array) -> Array:
        """If sigma is about right, on the scale of −count/2·log(misfit), for misfits over size."""
        half = _STATED_COUNT / 2
        both = half + count / 2
        constant = _LOG_ODDS + gammaln(both) - gammaln(half) - gammaln(count / 2)
        squares = self._squares(size)
        return constant + half * np.log(squares) - both * np.log(misfit + squares)

    def variance(self, misfit: Array, count: float, size: Array) -> Array:
        """The noise's variance over ``size``, if sigma is about right."""
        return (misfit + self._squares(size)) / (count + _STATED_COUNT)

    def log_excess(self, misfit: Array, count: float, size: Array) -> Array:
        """The log-likelihood that is lost by holding the noise to its bound."""
        ratio = np.maximum(misfit / np.maximum(count * self.most**2 / size, 1e-200), 1)
        return count / 2 * (ratio - 1 - np.log(ratio))

    def _squares(self, size: Array) -> Array:
        return _STATED_COUNT * np.maximum(self.level**2 / size, TINY)


def _flat_tail(profile: Profile, is_noise: Array) -> Array:
    """The variance in the weakest quarter of the noise, or zero if that may be detail."""
    counts = profile.counts[:, None] * is_noise
    total = counts.sum(axis=0)
    is_weakest = is_noise & (4 * counts.cumsum(axis=0) > 3 * total)
    mean = np.sum(profile.energy * is_noise, axis=0) / np.maximum(total, 1)
    weakest = np.sum(profile.energy * is_weakest, axis=0) / np.maximum(
        profile.counts @ is_weakest, 1
    )
    is_wide = profile.values[is_noise.argmax(axis=0)] > _WIDE_RANGE * profile.values[-1]
    return weakest * (is_wide & (_FLAT * weakest > mean))
