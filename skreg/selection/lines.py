"""Single components far above the noise, which is how a season looks in a smoothing problem."""

import numpy as np
from scipy.special import chdtri

from skreg.operators.svd import TINY
from skreg.selection.strategy import Estimate
from skreg.spectral.spectrum import Spectrum

_OUTLYING = 10.0  # a mean square this many times the typical one is no noise
_ENOUGH = 20  # components for a median, or dimensions beyond X's reach for the noise level


def keep_lines(estimate: Estimate, spectrum: Spectrum) -> None:
    """Where a few of the components taken for noise are far larger than the rest, keep them.

    The noise is then no larger than the median of the rest says.
    """
    profile = spectrum.profile
    if profile.n_spare > _ENOUGH or spectrum.density is not None:
        return
    is_noise = spectrum.from_profile(estimate.kept) < 1 / 2
    counts = is_noise.sum(axis=0)
    squares = spectrum.beta**2
    means = np.sum(squares * is_noise, axis=0) / np.maximum(counts, 1)
    n_small = np.sum(is_noise & (_OUTLYING * squares < chdtri(1, 1 / 2) * means), axis=0)
    for target in np.flatnonzero((counts >= _ENOUGH) & (2 * n_small > counts)):
        typical = np.median(squares[is_noise[:, target], target]) / chdtri(1, 1 / 2)
        variance = min(typical, (estimate.stated[target] or np.inf) ** 2)
        if variance:
            lost = variance * profile.counts / np.maximum(profile.energy[:, target], TINY)
            lost = np.minimum(estimate.lost[:, target], np.where(_OUTLYING * lost < 1, lost, 1))
            estimate.lost[:, target] = lost
            estimate.kept[:, target] = 1 - lost
            estimate.noise_std[target] = np.sqrt(variance)


def takes_line_for_noise(single: Estimate, spectrum: Spectrum, target: int) -> bool:
    """Whether one component is a good part of that estimate's noise, and far beyond chance."""
    if spectrum.density is not None:
        return False
    noise = spectrum.from_profile(single.lost[:, 0]) * spectrum.beta[:, target] ** 2
    line = noise.argmax()
    variance = spectrum.from_profile(single.gains[:, 0])[line] * single.noise_std[0] ** 2
    is_outlying = noise[line] > _OUTLYING * np.log(len(noise) + 1) * variance
    return bool(is_outlying and _OUTLYING * noise[line] > noise.sum() + spectrum.outside[target])
