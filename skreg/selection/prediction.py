"""The default rule for predictions: REML's fit, moved as far as leave-one-out demands."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from skreg._typing import Array
from skreg.problem.problem import Goal
from skreg.selection.family import Score
from skreg.selection.filtered import FilteredFamily
from skreg.selection.held_out import Comparison, HeldOut, least_place
from skreg.selection.search import Outcome
from skreg.selection.solution import Solution
from skreg.selection.strategy import SpectralStrategy, has_implied_rows
from skreg.spectral.spectrum import NO_NOISE

# Both were set on the tuning half of examples/benchmarks/tables.py. A fit may exceed the least
# leave-one-out error by this many standard errors of the difference.
_TOLERATED = 0.5
# Without leverages, GCV is trusted for fits that spend up to this share of the observations.
_GCV_SHARE = 0.1
# If X may be a kernel, a weak component that noise has made four times too large must not be
# followed. It gains 14 noise variances, with a standard error of 8.
_TOLERATED_FOR_KERNEL = 2.0
# A gain below this share of the error is not pursued, since rounding would decide where to stop.
_NEGLIGIBLE = 1e-5
# A named rule is reported when its leave-one-out error is this many times the default's.
_FAR_OFF = 4.0


class Prediction(SpectralStrategy):
    """From the most probable degrees of freedom toward the least leave-one-out error.

    If X may be a kernel, it starts from the choice for the solution instead, and moves only as
    far as the rows clearly demand. That is tolerable under both readings.
    """

    def score(self) -> Score:
        """The mean squared error of leave-one-out predictions."""

        def score(params: Array, targets: Array) -> Array:
            is_allowed = np.ones((len(params), len(targets)), dtype=bool)
            return self._held_out.compare(params, targets, is_allowed).errors * self._units(targets)

        return score

    def search(self, lowest: Any, score: Score, grid: Array | None, shared: bool) -> list[Outcome]:
        is_free = grid is None and not self.family.discrete
        return [self.choice(self.family.grid() if grid is None else grid, shared, is_free)]

    def objections(self, params: Array) -> tuple[Array, Array]:
        family = self.family
        if not family.data.in_memory:  # it would take another pass
            return np.zeros(len(params), dtype=bool), params
        own = self.choice(family.grid(), False, not family.discrete)
        places = np.minimum(np.searchsorted(own.tried, [params, own.params]), len(own.tried) - 1)
        floor = NO_NOISE**2 * self._units(family.all_targets)
        chosen, least = own.values[places, family.all_targets] + floor
        return chosen > _FAR_OFF * least, own.params

    def covariances(self, factors: Array) -> None:
        return None

    @property
    def _may_be_kernel(self) -> bool:
        """Projections make a kernel's rows look like spectra, but those have noise of their own."""
        goal = self.family.goal
        values = self.profile.values
        is_noiseless = values.min(initial=np.inf) < NO_NOISE * values.max(initial=0)
        return goal.may_be_kernel or (goal.is_smooth and is_noiseless)

    @cached_property
    def _held_out(self) -> HeldOut:
        family = self.family
        data = None if family.spectrum_only else family.data
        return HeldOut.of(self.spectrum, family.filter, data, family.goal.is_curve)

    def choice(self, grid: Array, shared: bool, interpolate: bool) -> Outcome:
        """From the grid, or between its points."""
        family = self.family
        profile = self.profile
        targets = family.informative_targets if shared else family.all_targets
        # In this order the degrees of freedom rise, and a tie goes to the simpler fit.
        order = slice(None) if family.discrete else slice(None, None, -1)
        params = grid[order]
        dof = family.filter.split(profile.values, profile.ranks, params)[0] @ profile.counts
        probable = self._probable_dof[targets]
        units = self._units(targets)
        is_pooled = shared and len(targets) > 1
        # Rows that follow from the others are predicted exactly, whatever the noise.
        is_implied = has_implied_rows(profile)[targets]
        if is_pooled:
            # A wrong count of degrees of freedom costs a target in proportion to its noise.
            noise = self.noise.std[targets]
            weights = (noise / noise.max()) ** 2 if noise.any() else None
            probable = np.average(probable, weights=weights, keepdims=True)
            is_implied = np.array([is_implied.any()])
        places = np.arange(len(params))[:, None]
        start = np.interp(probable, dof, places[:, 0])

        # A rougher curve would only follow what neighbouring rows share.
        is_allowed = (places <= np.ceil(start)) | ~(is_implied | family.goal.is_curve)
        if self._held_out.rows is None:
            is_allowed[dof > max(_GCV_SHARE * family.n_observations, dof[0])] = False
        compare = partial(self._held_out.compare, params, targets)
        errors, variances, best = compare(np.broadcast_to(is_allowed, (len(params), len(targets))))
        if is_pooled:
            shares = units / units.max()
            errors = errors @ shares[:, None]
            best = least_place(errors, is_allowed)
            only_best = (places == best).repeat(len(targets), axis=1)
            variances = compare(only_best).variances @ shares[:, None] ** 2
            units = units.max()

        tolerated = _TOLERATED_FOR_KERNEL if self._may_be_kernel else _TOLERATED
        chosen = _first_tolerated(Comparison(errors, variances, best), start, tolerated)
        if interpolate:
            found = np.exp(np.interp(chosen, places[:, 0], np.log(params)))
        else:
            found = params[np.round(chosen).astype(int)]
        return Outcome(found, np.ones(len(found), dtype=bool), grid, (errors * units)[order])

    @cached_property
    def _probable_dof(self) -> Array:
        family = self.family
        if not self.profile.values.size:
            return np.zeros(family.n_targets)
        if not self._may_be_kernel:
            return self.profile.counts @ self.estimate.kept
        as_kernel = FilteredFamily(self.spectrum, replace(family.problem, goal=Goal()), None, True)
        return self.profile.counts @ Solution(as_kernel).estimate.kept

    def _units(self, targets: Array) -> Array:
        return self.profile.size[targets] / self.family.n_observations


def _first_tolerated(comparison: Comparison, start: Array, tolerated: float) -> Array:
    """The first place from ``start`` toward the best whose error is close enough to that one's.

    Places are rows of the comparison, and between rows the excess is taken as linear.
    """
    errors, variances, best = comparison
    columns = np.arange(len(best))
    limits = (1 + _NEGLIGIBLE) * errors[best, columns] + tolerated * np.sqrt(variances)
    excess = np.subtract(errors, limits, out=np.zeros(errors.shape), where=np.isfinite(limits))
    direction = np.where(best > start, 1, -1)
    ahead = (np.arange(len(errors))[:, None] - start) * direction
    inside = np.where((ahead >= 0) & (excess <= 0), ahead, np.inf).argmin(axis=0)
    before = np.clip(inside - direction, 0, len(errors) - 1)
    low = excess[inside, columns]
    high = np.maximum(excess[before, columns], 0)
    back = np.divide(low, low - high, out=np.ones(len(best)), where=low < high)
    return start + direction * np.maximum(ahead[inside, columns] - back, 0)
