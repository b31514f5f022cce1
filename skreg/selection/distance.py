"""How far a filter's solution lies from the posterior mean."""

import numpy as np

from skreg._typing import Array
from skreg.operators.svd import TINY
from skreg.selection.family import Score
from skreg.selection.filtered import FilteredFamily
from skreg.spectral.spectrum import NO_NOISE


def squared_distance(family: FilteredFamily) -> Score:
    """Σ (f − g)²β²/s² for the filter's factors f and the posterior's g, normalized."""
    profile = family.spectrum.profile
    if not profile.values.size:
        return lambda params, targets: np.zeros((len(params), len(targets)))
    kept, lost = family.belief.kept, family.belief.lost
    energy = profile.metric[:, None] * (profile.energy / profile.size)
    # Expanding the square turns all targets into matrix products. Each term is
    # expanded around the nearer of 0 and 1, so that nothing cancels.
    low = energy * (kept <= 0.5)
    high = energy - low
    weights = np.concatenate([low, low * kept, high, high * lost])
    constant = np.sum(low * kept**2 + high * lost**2, axis=0)

    def score(params: Array, targets: Array) -> Array:
        f, rest = family.filter.split(profile.values, profile.ranks, params)
        powers = np.concatenate([f**2, -2 * f, rest**2, -2 * rest], axis=1)
        chosen = weights if targets is family.all_targets else weights[:, targets]
        return np.maximum(powers @ chosen + constant[targets], 0)

    return score


def expected_error_ratio(family: FilteredFamily, params: Array) -> tuple[Array, Array]:
    """Each target's expected error over the least possible, and where that is."""
    profile, belief, grid = family.spectrum.profile, family.belief, family.grid()
    if not profile.values.size:
        return np.ones(len(params)), params
    distances = squared_distance(family)(grid, family.all_targets)
    gaps = family.filter.split(profile.values, profile.ranks, params)[0].T - belief.kept
    chosen = profile.metric @ (gaps**2 * (profile.energy / profile.size))
    # Errors as small as the rounding of single precision matter to no one.
    size = profile.metric @ (belief.kept**2 * (profile.energy / profile.size))
    floor = belief.error_variance + NO_NOISE**2 * size + TINY
    ratio = np.sqrt((chosen + floor) / (distances.min(axis=0) + floor))
    # Where the default is unsure itself, it has no better choice to recommend.
    return np.where(belief.is_unsure, 1.0, ratio), grid[distances.argmin(axis=0)]
