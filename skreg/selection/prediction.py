"""The default rule for predictions: REML's fit, moved as far as leave-one-out demands."""

from functools import partial

import numpy as np

from skreg._typing import Array
from skreg.operators.svd import TINY
from skreg.selection.family import Score
from skreg.selection.filtered import FilteredFamily
from skreg.selection.search import Outcome
from skreg.spectral.held_out import Comparison, least_place
from skreg.spectral.spectrum import NO_NOISE, Profile

# Both were set on the tuning half of examples/benchmarks/tables.py. A fit may exceed the least
# leave-one-out error by this many standard errors of the difference.
_TOLERATED = 0.5
# Without leverages, GCV is trusted for fits that spend up to this share of the observations.
_GCV_SHARE = 0.1
# Beyond the first, each tenfold rise in the coefficients' noise costs this many noise variances,
# which is twice the price of a degree of freedom.
_PER_DECADE = 4.0
# A gain below this share of the error is not pursued, since rounding would decide where to stop.
_NEGLIGIBLE = 1e-5


def held_out_error(family: FilteredFamily) -> Score:
    """The mean squared error of leave-one-out predictions."""

    def score(params: Array, targets: Array) -> Array:
        errors = family.held_out.compare(
            params, targets, np.ones((len(params), len(targets)))
        ).errors
        return errors * _units(family, targets)

    return score


def predictive_choice(
    family: FilteredFamily, grid: Array, shared: bool, interpolate: bool
) -> Outcome:
    """From the most probable degrees of freedom toward the least leave-one-out error."""
    profile = family.spectrum.profile
    targets = family.informative_targets if shared else family.all_targets
    # In this order the degrees of freedom rise, and a tie goes to the simpler fit.
    order = slice(None) if family.discrete else slice(None, None, -1)
    params = grid[order]
    kept = family.filter.split(profile.values, profile.ranks, params)[0]
    dof = kept @ profile.counts
    probable = profile.counts @ family.belief.kept[:, targets]
    units = _units(family, targets)
    is_pooled = shared and len(targets) > 1
    if is_pooled:
        # A wrong count of degrees of freedom costs a target in proportion to its noise.
        noise = family.belief.noise_std[targets]
        weights = (noise / noise.max()) ** 2 if noise.any() else None
        probable = np.average(probable, weights=weights, keepdims=True)
    places = np.arange(len(params))
    start = np.interp(probable, dof, places)

    handicaps = _handicaps(profile, kept, probable)
    if family.held_out.rows is None:
        handicaps[dof > max(_GCV_SHARE * family.n_observations, dof[0])] = np.inf
    if family.data.is_basis:  # a rougher curve would only follow what neighbouring rows share
        handicaps = np.where(places[:, None] > np.ceil(start), np.inf, handicaps)

    compare = partial(family.held_out.compare, params, targets)
    errors, variances, best = compare(np.broadcast_to(handicaps, (len(params), len(targets))))
    if is_pooled:
        shares = units / units.max()
        errors = errors @ shares[:, None]
        best = least_place(errors, handicaps)
        only_best = np.where(places == best, 1, np.inf)[:, None].repeat(len(targets), axis=1)
        variances = compare(only_best).variances @ shares[:, None] ** 2
        units = units.max()

    chosen = _first_tolerated(Comparison(errors, variances, best), start)
    if interpolate:
        found = np.exp(np.interp(chosen, places, np.log(params)))
    else:
        found = params[np.round(chosen).astype(int)]
    return Outcome(found, np.ones(len(found), dtype=bool), grid, (errors * units)[order])


def held_out_error_ratio(family: FilteredFamily, params: Array) -> tuple[Array, Array]:
    """Each target's leave-one-out error over that of the default rule's choice, and that choice."""
    default = predictive_choice(family, family.grid(), False, not family.discrete)
    place = np.minimum(
        np.searchsorted(default.tried, [params, default.params]), len(default.tried) - 1
    )
    errors = default.values[place, family.all_targets]
    chosen, least = errors + NO_NOISE**2 * _units(family, family.all_targets)
    ratio = np.divide(chosen, least, out=np.ones(len(params)), where=np.isfinite(least))
    return ratio, default.params


def _handicaps(profile: Profile, kept: Array, probable: Array) -> Array:
    """Factors on the errors, for filter factors that rise along the first axis.

    If X is singular but for rounding, the least error among its weak components is often luck.
    Following it would hardly change the predictions, but would ruin the coefficients.
    """
    if not profile.values.size or profile.values[-1] > NO_NOISE * profile.values[0]:
        return np.ones((len(kept), 1))
    decades = np.log10(kept**2 @ (profile.counts * profile.metric) + TINY) / 2
    rise = decades[:, None] - np.interp(np.maximum(probable, 1), kept @ profile.counts, decades)
    return 1 + _PER_DECADE * np.maximum(rise - 1, 0) / profile.n_observations


def _units(family: FilteredFamily, targets: Array) -> Array:
    return family.spectrum.profile.size[targets] / family.n_observations


def _first_tolerated(comparison: Comparison, start: Array) -> Array:
    """The first place from ``start`` toward the best whose error is close enough to that one's.

    Places are rows of the comparison, and between rows the excess is taken as linear.
    """
    errors, variances, best = comparison
    columns = np.arange(len(best))
    limits = (1 + _NEGLIGIBLE) * errors[best, columns] + _TOLERATED * np.sqrt(variances)
    excess = np.subtract(errors, limits, out=np.zeros(errors.shape), where=np.isfinite(limits))
    direction = np.where(best > start, 1, -1)
    ahead = (np.arange(len(errors))[:, None] - start) * direction
    inside = np.where((ahead >= 0) & (excess <= 0), ahead, np.inf).argmin(axis=0)
    before = np.clip(inside - direction, 0, len(errors) - 1)
    low = excess[inside, columns]
    high = np.maximum(excess[before, columns], 0)
    back = np.divide(low, low - high, out=np.ones(len(best)), where=low < high)
    return start + direction * np.maximum(ahead[inside, columns] - back, 0)
