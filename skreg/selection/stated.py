"""What a ``sigma`` from the user says about the level of the noise, and when it is overruled."""

from typing import Any

import numpy as np
from scipy.special import chdtr

from skreg._typing import Array
from skreg.operators.svd import TINY
from skreg.spectral.spectrum import NO_NOISE, Profile

# The noise may differ from sigma by this factor, the error of a good error bar.
_LEEWAY = 1.3
# Within that, sigma counts as this many observations, which is to say that it is good to 25 %.
_STATED_COUNT = 8.0
# Beyond it, a right sigma gives such residuals in fewer than this share of draws.
_BY_CHANCE = 1e-4
_REPORTED = 2.0  # the factor from which the user is told
# A filter leaves noise in few directions. White noise fills over this share of those it should.
_EVEN = 1 / 2
# It takes this many of them to tell, and this share of all, unless they lie beyond X's reach.
_ENOUGH = 10
_ENOUGH_SHARE = 1 / 3
# Detail in the solution fades in y with the singular values. Where these fall by this factor,
# and the mean square of y by less than the next, it is not detail.
_WIDE_RANGE = 10.0
_FLAT = 2.0


def log_likelihood(misfit: Array, count: float, stated: Array | None) -> tuple[Array, Array]:
    """That of ``count`` numbers with this sum of squares at their best variance, and that variance.

    ``stated`` is the variance according to sigma. ``misfit`` is overwritten.
    """
    if stated is None:
        misfit /= count
        likelihood = np.log(misfit)
        likelihood *= -count / 2  # in place, since with many targets this takes most of a fit
        return likelihood, misfit
    misfit += _STATED_COUNT * stated
    count += _STATED_COUNT
    variance = np.clip(misfit / count, stated / _LEEWAY**2, stated * _LEEWAY**2)
    return -(count * np.log(variance) + misfit / variance) / 2, variance


def is_louder(ratio: Array, dof: Any) -> Array:
    """Whether noise of ``ratio`` times sigma, with these degrees of freedom, contradicts it."""
    return (ratio > _LEEWAY) & (chdtr(dof, dof * ratio**2) > 1 - _BY_CHANCE)


def is_quieter(ratio: Array, dof: Any) -> Array:
    """The same from below, which a filter can also bring about."""
    return (ratio < 1 / _LEEWAY) & (chdtr(dof, dof * ratio**2) < _BY_CHANCE)


def believed_std(found: Array, dof: Array, stated: float | None, is_even: Any = True) -> Array:
    """The noise level for error bars: the stated one, unless the residuals clearly show another."""
    if stated is None:
        return found
    ratio = found / stated
    is_wrong = is_louder(ratio, dof) | (is_quieter(ratio, dof) & is_even & (found > 0))
    return np.where(is_wrong, found, stated)


def is_even(profile: Profile, lost: Array) -> Array:
    """Whether the residuals fill their directions as white noise would, for 1 − f on the nodes.

    Filtering, resampling and referencing leave directions without noise, which say nothing of it.
    """
    squares = np.vstack([lost**2 * profile.energy, profile.outside]) / profile.size
    shares = np.vstack([lost, np.ones(lost.shape[1])])
    counts = np.append(profile.counts, profile.n_spare)
    total = squares.sum(axis=0)
    filled = total**2 / (1 / (counts + 2) @ squares**2 + TINY)
    expected = (counts @ shares) ** 2 / (counts @ shares**2 + TINY)
    is_enough = (expected > max(_ENOUGH, _ENOUGH_SHARE * counts.sum())) | (2 * squares[-1] > total)
    return is_enough & (filled > _EVEN * expected) & (total > NO_NOISE**2)


def is_proven_louder(profile: Profile, lost: Array, stated: float) -> Array:
    """Whether y holds more noise than sigma where detail cannot mimic it.

    That is where X cannot reach, or along a level tail of the nodes that ``lost`` takes for noise.
    """
    spare = max(profile.n_spare, 1.0)
    is_beyond = is_louder(np.sqrt(profile.outside / spare) / stated, spare)
    is_noise = lost > 1 / 2
    counts = profile.counts[:, None] * is_noise
    total = counts.sum(axis=0)
    is_weakest = is_noise & (4 * counts.cumsum(axis=0) > 3 * total)
    n_weakest = np.maximum(profile.counts @ is_weakest, 1)
    mean = np.sum(profile.energy * is_noise, axis=0) / np.maximum(total, 1)
    weakest = np.sum(profile.energy * is_weakest, axis=0) / n_weakest
    is_wide = profile.values[is_noise.argmax(axis=0)] > _WIDE_RANGE * profile.values[-1]
    is_level = is_wide & (_FLAT * weakest > mean)
    return is_beyond | (is_level & is_louder(np.sqrt(weakest) / stated, n_weakest))


def contradiction(ratios: Array) -> list[str]:
    """A warning if sigma was overruled for a target, whose noise is that multiple of it."""
    if not (is_wrong := np.maximum(ratios, 1 / ratios) > _REPORTED).any():
        return []
    return [
        f"The noise in the data is about {np.median(ratios[is_wrong]):.2g} times "
        f"sigma{for_targets(is_wrong)}, so the default rule has followed the data instead of "
        "sigma. A filter can cause that. Otherwise check sigma and the model, and if sigma only "
        "says which rows are noisier than others, pass sample_weight=1 / sigma**2 instead."
    ]


def for_targets(flags: Array) -> str:
    """Of how many targets a warning speaks, if there are several."""
    return f" for {flags.sum()} of the {len(flags)} targets" if len(flags) > 1 else ""
