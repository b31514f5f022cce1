"""Telling the targets that hold a signal from those that are empty, constant or only noise."""

import numpy as np

from skreg._typing import Array
from skreg.spectral.filters import Tikhonov
from skreg.spectral.spectrum import Profile

# Twice the log of a likelihood ratio. Pure noise exceeds it in under 1 % of draws.
_SIGNIFICANT = 6.0


def has_signal(profile: Profile) -> Array:
    """Whether REML prefers some α to an infinite one, for each target.

    Targets that are too weak to pass alone can pass together. An empty one never does.
    """
    lost = Tikhonov().split(profile.values, profile.ranks, Tikhonov().grid(profile))[1]
    unexplained = (lost @ profile.energy + profile.outside) / profile.size
    is_empty = ~(unexplained > 0).all(axis=0)
    gains = (profile.n_free - profile.n_observations) * np.log(np.where(is_empty, 1, unexplained))
    gains += (np.log(lost) @ profile.counts)[:, None]
    # Among many targets of noise, one would pass that mark by chance.
    is_clear = gains.max(axis=0) > _SIGNIFICANT + 2 * np.log(len(is_empty))
    if gains[:, ~is_clear & ~is_empty].sum(axis=1).max() > _SIGNIFICANT:
        return ~is_empty
    return is_clear
