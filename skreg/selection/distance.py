"""How far a filter's solution lies from the posterior mean."""

import numpy as np

from skreg._typing import Array
from skreg.selection.family import Score
from skreg.selection.filtered import FilteredFamily


def squared_distance(family: FilteredFamily) -> Score:
    """Σ (f − g)²β²/s² for the filter's factors f and the posterior's g, normalized."""
    posterior, profile = family.posterior, family.spectrum.profile
    if not profile.values.size:
        return lambda params, targets: np.zeros((len(params), len(targets)))
    kept, lost = posterior.factors
    energy = posterior.metric[:, None] * (profile.energy / posterior.size)
    # Expanding the square turns all targets into matrix products. Each term is
    # expanded around the nearer of 0 and 1, so that nothing cancels.
    low = energy * (kept <= 0.5)
    high = energy - low
    weights = np.vstack([low, low * kept, high, high * lost])
    constant = np.sum(low * kept**2 + high * lost**2, axis=0)

    def score(params: Array, targets: Array) -> Array:
        f, rest = family.filter.split(profile.values, profile.ranks, params)
        powers = np.hstack([f**2, -2 * f, rest**2, -2 * rest])
        chosen = weights if targets is family.all_targets else weights[:, targets]
        return np.maximum(powers @ chosen + constant[targets], 0)

    return score


def expected_error_ratio(family: FilteredFamily, params: Array) -> tuple[Array, Array]:
    """Each target's expected error over the least possible, and where that is."""
    profile, posterior, grid = family.spectrum.profile, family.posterior, family.grid()
    if not profile.values.size:
        return np.ones(len(params)), params
    distances = squared_distance(family)(grid, family.all_targets)
    gaps = family.filter.split(profile.values, profile.ranks, params)[0].T - posterior.factors[0]
    chosen = posterior.metric @ (gaps**2 * (profile.energy / posterior.size))
    # Errors below a millionth of the solution's size matter to no one.
    size = posterior.metric @ (posterior.factors[0] ** 2 * (profile.energy / posterior.size))
    floor = posterior.error_variance + 1e-12 * size + 1e-300
    ratio = np.sqrt((chosen + floor) / (distances.min(axis=0) + floor))
    return ratio, grid[distances.argmin(axis=0)]
