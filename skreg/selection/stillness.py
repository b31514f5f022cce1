"""Where the solution stands still as α falls, which gives away noise that has been filtered.

Such noise leaves the weak directions quiet, so by its size it passes for a signal that goes on.
But X magnifies it: the solution settles, and then sets off again. The constants were set on
problems like those of ``examples/benchmarks/prepared.py``, and on solutions with true fine detail.
"""

import numpy as np

from skreg._typing import Array
from skreg.operators.svd import TINY
from skreg.spectral.filters import Tikhonov
from skreg.spectral.spectrum import Profile

# It has set off again if it moves this many times as fast, and grows by this factor.
_FASTER = 3.0
_GROWTH = 1.02
# Before that, its components must have faded by this factor in their squares.
_FADED = 4.0
# Twice the log of a likelihood ratio, by which a rise in their size is no chance.
_SIGNIFICANT = 12.0
# With sigma to say that the noise is there, less is asked.
_FASTER_WITH_SIGMA = 1.5
_SIGNIFICANT_WITH_SIGMA = 2.0
# A pattern in the data counts if its squares reach this share of those at the still point.
_VISIBLE_PATTERN = 0.01
_STILL = 0.2  # a solution that moves faster than this has not yet taken in the signal
# The residual of the discrepancy principle, over the noise.
_SAFETY = 1.1


class Course:
    """Tikhonov's solutions for falling α. Arrays have the shape (n_alphas, n_targets)."""

    def __init__(self, profile: Profile) -> None:
        self.profile = profile
        alphas = Tikhonov().grid(profile)[::-1]
        self.kept, self.lost = Tikhonov().split(profile.values, profile.ranks, alphas)
        shares = profile.energy / profile.size
        self.squares = profile.metric[:, None] * shares
        self.size = self.kept**2 @ self.squares + TINY
        # Each α moves the components that are near its cut-off.
        window = (self.kept * self.lost) ** 2
        moving = window @ self.squares
        self.speed = np.sqrt(moving / self.size)  # the relative change per unit of log α
        mass = (window @ profile.counts + TINY)[:, None]
        self.count = mass**2 / (window**2 @ profile.counts + TINY)[:, None]
        self.coefficient = moving / mass + TINY  # the mean square of those components
        self.datum = window @ shares / mass + TINY  # and of their uᵢᵀy

    def still_places(self, kept: Array) -> tuple[Array, Array]:
        """Where it stood still before a fit with these factors, and whether it did."""
        size = np.sum(kept**2 * self.squares, axis=0)
        is_before = self.size < size
        faded = np.maximum.accumulate(self.coefficient) / self.coefficient
        is_still = self._sets_off(is_before, _FASTER, _SIGNIFICANT)
        is_still &= (_GROWTH**2 * self.size < size) & (faded > _FADED)
        return np.where(is_still, self.speed, np.inf).argmin(axis=0), np.any(is_still, axis=0)

    def fitting_places(self, noise_std: Array | float) -> Array:
        """Where the residual first falls to that of this noise."""
        profile = self.profile
        residuals = self.lost**2 @ profile.energy + profile.outside
        return np.argmax(residuals <= profile.n_observations * noise_std**2, axis=0)

    def safe_places(self, kept: Array, noise_std: float) -> tuple[Array, Array]:
        """Where the residual is that of this noise, and whether it sets off from there."""
        places = self.fitting_places(_SAFETY * noise_std)
        is_before = self.size < np.sum(kept**2 * self.squares, axis=0)
        sets_off = self._sets_off(is_before, _FASTER_WITH_SIGMA, _SIGNIFICANT_WITH_SIGMA)
        sets_off &= self.speed < _STILL
        return places, sets_off[places, np.arange(len(places))]

    def _sets_off(self, is_before: Array, faster: float, significant: float) -> Array:
        """Whether later components are larger in the solution, though not in the data.

        If the data dip and rise again, that is a real pattern such as a season.
        """

        def rise(values: Array) -> Array:
            return np.log(_most_later(values * is_before) + TINY) - np.log(values + TINY)

        is_magnified = self.count * rise(self.coefficient) > significant
        patterns = _most_later(self.datum * is_before)
        patterns *= self.count * rise(self.datum) > _SIGNIFICANT
        is_pattern = _most_later(patterns) > _VISIBLE_PATTERN * self.datum
        return (rise(self.speed) > np.log(faster)) & is_magnified & ~is_pattern


def _most_later(values: Array) -> Array:
    return np.maximum.accumulate(values[::-1])[::-1]
