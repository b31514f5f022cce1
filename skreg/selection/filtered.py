"""The family of a filter on a spectrum, in which every fit costs next to nothing."""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skreg._typing import Array
from skreg.problem.problem import Problem
from skreg.selection.family import Family, Path, Refits, Score, Split
from skreg.selection.posterior import Prior
from skreg.settings import TOL
from skreg.spectral.data import ENTRIES_AT_ONCE, Data
from skreg.spectral.filters import Tikhonov
from skreg.spectral.folds import Fold
from skreg.spectral.spectrum import Profile, RowGeometry, Spectrum

# Twice the log of a likelihood ratio. Pure noise exceeds it in under 1 % of draws.
_SIGNIFICANT = 6.0
# Makes another fit's coefficients, (n_features, n_targets), with their relative errors.
Rough = Callable[[], tuple[Array, Array]]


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


@dataclass(eq=False)
class FilteredFamily(Family):
    """Every setting of one filter on one spectrum."""

    spectrum: Spectrum
    problem: Problem
    make_folds: Callable[[list[Split]], list[Fold]] | None = None
    spectrum_only: bool = False  # the default rule is not to look at the rows
    prior: Prior | None = None  # of the default rule, if other families share it
    rough: Rough | None = None

    def __post_init__(self) -> None:
        self.filter = self.problem.filter
        self.data = self.problem.data
        self.goal = self.problem.goal
        self.discrete = self.filter.discrete
        self.n_targets = self.spectrum.beta.shape[1]
        self.n_observations = self.spectrum.tally.n_observations
        self.stated_noise = self.spectrum.tally.stated_noise
        self.is_tikhonov = isinstance(self.filter, Tikhonov)

    @cached_property
    def has_signal(self) -> Array:
        return has_signal(self.spectrum.profile)

    def grid(self) -> Array:
        return self.filter.grid(self.spectrum.profile)

    def inner_grid(self) -> Array:
        values = self.spectrum.profile.values
        if not values.size:
            return self.grid()
        if self.discrete:
            return self.grid()[1:]
        if values[0] < (1 + TOL.rough) * values[-1]:
            return values[-1:] ** 2
        return np.geomspace(values[-1] ** 2, values[0] ** 2, 200)

    def path(self, params: Array, targets: Array) -> "FilteredPath":
        return FilteredPath(self, params, targets)

    def held_out_error(self, splits: list[Split]) -> Score:
        assert self.make_folds is not None
        folds = self.make_folds(splits)
        return lambda params, targets: np.sum(
            [fold.squared_error(self.filter, params, targets) for fold in folds], axis=0
        )

    def refits(self, splits: list[Split]) -> Refits:
        assert self.make_folds is not None
        folds = self.make_folds(splits)
        return lambda params, targets: (fold.fit(self.filter, params, targets) for fold in folds)


class FilteredPath(Path):
    """Norms and traces as sums over the profile."""

    def __init__(self, family: FilteredFamily, params: Array, targets: Array) -> None:
        super().__init__(family, params, targets)
        self.family = family
        profile = family.spectrum.profile
        self.profile = profile if targets is family.all_targets else profile.select(targets)
        self.kept, self.lost = family.filter.split(profile.values, profile.ranks, params)
        self.n_free = profile.n_free

    @property
    def objective(self) -> Array:
        """‖Xw − y‖² + α‖Lw‖², for Tikhonov's filter."""
        return self.lost @ self.profile.energy + self.profile.outside

    @cached_property
    def residual_norm(self) -> Array:
        return np.sqrt(self.lost**2 @ self.profile.energy + self.profile.outside)

    @cached_property
    def solution_norm(self) -> Array:
        return self._norm(self.kept)

    @cached_property
    def effective_dof(self) -> Array:
        return self.profile.n_free + (self.kept @ self.profile.counts)[:, None]

    @property
    def residual_dof(self) -> Array:
        return self.profile.n_spare + (self.lost @ self.profile.counts)[:, None]

    @property
    def squared_dof(self) -> Array:
        return self.profile.n_free + (self.kept**2 @ self.profile.counts)[:, None]

    @property
    def sensitivity(self) -> Array:
        if self.family.discrete:
            last = self.profile.ranks == self.params[:, None]
            return np.where(last.any(axis=1)[:, None], self._norm(1.0 * last), np.inf)
        return self._norm(self.kept * (self.lost if self.family.is_tikhonov else self.lost > 0))

    def residuals(self, column: int) -> Iterator[Array]:
        data, target = self.family.data, self.targets[column]
        if not data.in_memory:
            raise ValueError("A rule that reads residuals must set needs = Needs(residuals=True).")
        spectrum = self.family.spectrum.select(np.array([target]))
        step = max(ENTRIES_AT_ONCE // max(data.shape), 1)
        for start in range(0, len(self.params), step):
            params = self.params[start : start + step]
            kept, lost = self.family.filter.split(spectrum.values, spectrum.ranks, params)
            yield spectrum.residuals(data.target(target), kept.T, lost.T)

    @property
    def penalty_decay(self) -> Array:
        penalties, energy = self.kept * self.lost, self.profile.energy
        return 2 * ((penalties * self.lost) @ energy) / (penalties @ energy)

    def leverages(self, column: int) -> Array:
        spectrum, data = self.family.spectrum, self.family.data
        if spectrum.route == "krylov" or not data.has_rows:
            return super().leverages(column)
        geometry = RowGeometry(spectrum)
        lost = self.family.filter.split(spectrum.values, spectrum.ranks, self.params)[1].T

        def slack(block: Data) -> list[Array]:
            return [geometry.slack(geometry.columns(block), lost)]

        return 1 - np.vstack(
            data.reduce(slack, operator.add) if spectrum.left is None else slack(data)
        )

    @property
    def log_determinant(self) -> Array:
        return (-np.log(self.lost) @ self.profile.counts)[:, None]

    def _norm(self, factors: Array) -> Array:
        """‖factors · β/s‖, without squaring the units of X or y."""
        profile, size = self.profile, self.profile.size
        squares = (factors * (profile.unit / profile.values)) ** 2 @ (profile.energy / size)
        return np.sqrt(squares) * (np.sqrt(size) / profile.unit)
