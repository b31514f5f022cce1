"""What the default rule asks of each of its strategies, and what those with a spectrum share."""

import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from skreg._typing import Array
from skreg.operators.svd import TINY
from skreg.problem.result import NoiseModel
from skreg.selection.family import Family, Score
from skreg.selection.filtered import FilteredFamily
from skreg.selection.posterior import Posterior, Prior
from skreg.selection.search import Outcome
from skreg.selection.stated import contradiction, is_even, is_louder, is_proven_louder, is_quieter
from skreg.selection.stillness import Course
from skreg.settings import TOL
from skreg.spectral.covariance import Covariance
from skreg.spectral.spectrum import Profile


class Strategy(ABC):
    """One way in which the default rule judges a family of fits."""

    def __init__(self, family: Family) -> None:
        self.family: Any = weakref.proxy(family)  # which holds this strategy

    @abstractmethod
    def score(self) -> Score:
        """The criterion."""

    def pooled(self, score: Score) -> Score | None:
        """That of all the targets together, unless it is the sum of theirs."""
        return None

    def search(
        self, lowest: Callable[[], list[Outcome]], score: Score, grid: Array | None, shared: bool
    ) -> list[Outcome]:
        """The choice. ``lowest`` finds the least criterion, on the user's ``grid`` if any."""
        return lowest()

    @property
    @abstractmethod
    def noise(self) -> NoiseModel:
        """What it makes of the noise, before any parameter is chosen."""

    @abstractmethod
    def doubts(self) -> list[str]:
        """What the user should be told."""


@dataclass
class Estimate:
    """Of the signal and the noise. Arrays have a column, or an entry, for each target."""

    kept: Array  # the filter factors of the best guess of the solution, on the profile's nodes
    lost: Array  # 1 minus them
    gains: Array  # the noise's variance along each node, over its mean
    outside: Array  # the whitened share of the squared residual that X cannot reach
    noise_std: Array
    stated: Array  # the noise level that was taken as known, or zero
    error_variance: Array  # of that guess, in the profile's metric
    relative_error: Array
    overruled: Array  # the noise over a sigma that the data contradict, and otherwise one
    is_unsure: Array  # whether the data cannot tell noise from signal
    is_filtered: Array  # whether the noise seems to be missing from the weak directions
    has_pattern: Array  # in the residuals

    @classmethod
    def of(cls, posterior: Posterior) -> "Estimate":
        """The posterior's mean."""

        def summary(part: Posterior) -> tuple[Array, ...]:
            errors = part.error_variance, part.relative_error
            return *part.factors, part.noise_std, *errors, part.is_unsure

        summaries = zip(*map(summary, posterior.parts()), strict=True)
        kept, lost, std, variance, error, unsure = (np.concatenate(each, -1) for each in summaries)
        ones = np.ones(len(std))
        gains = posterior.profile.gains[:, None] * ones
        stated = (posterior.stated or 0.0) * ones
        no = np.zeros((2, len(std)), dtype=bool)
        return cls(kept, lost, gains, ones.copy(), std, stated, variance, error, ones, unsure, *no)

    def adopt(self, targets: Any, other: "Estimate", columns: Any = slice(None)) -> None:
        """Take some targets' estimates from those columns of another."""
        for name, value in vars(other).items():
            getattr(self, name)[..., targets] = value[..., columns]

    def move(self, targets: Array, course: Course, places: Array) -> None:
        """Go back to Tikhonov's fit at these places, at whose cut-off half of y is noise."""
        self.kept[:, targets] = course.kept[places[targets]].T
        self.lost[:, targets] = course.lost[places[targets]].T
        variance = course.datum[places, np.arange(len(places))] * course.profile.size / 2
        self.gains[:, targets] = np.maximum(variance[targets] / self.noise_std[targets] ** 2, 1)
        self.stated[targets] = self.noise_std[targets]
        self.relative_error[targets] = course.speed[places, np.arange(len(places))][targets]


class SpectralStrategy(Strategy):
    """It weighs explanations of the data, in which a sigma is believed unless it is refuted."""

    family: FilteredFamily

    def __init__(self, family: FilteredFamily) -> None:
        super().__init__(family)
        self.spectrum = family.spectrum
        self.profile = family.spectrum.profile

    @abstractmethod
    def objections(self, params: Array) -> tuple[Array, Array]:
        """For which targets a named rule's choice is far worse than its own, and its own."""

    @abstractmethod
    def covariances(self, factors: Array) -> list[Covariance] | None:
        """Of the fits with these filter factors, (k, n_targets), unless the textbook's serve."""

    @cached_property
    def noise(self) -> NoiseModel:
        profile = self.profile
        if not profile.values.size:
            std = np.sqrt(profile.outside / max(profile.n_spare, 1))
            return NoiseModel(std, 1 + 0 * std, self.family.has_signal, 0 * std)
        estimate = self.estimate
        edge = estimate.kept * estimate.lost + TINY
        inflation = np.exp(np.sum(edge * np.log(estimate.gains), axis=0) / edge.sum(axis=0))
        return NoiseModel(
            estimate.noise_std, inflation, self.family.has_signal, estimate.relative_error
        )

    def doubts(self) -> list[str]:
        return contradiction(self.estimate.overruled) if self.profile.values.size else []

    @cached_property
    def prior(self) -> Prior:
        return self.family.prior or Prior(self.profile, self.family.goal)

    @cached_property
    def course(self) -> Course:
        return Course(self.profile)

    @cached_property
    def estimate(self) -> Estimate:
        """For a spectrum that is not empty."""
        return self._estimate()

    def _estimate(self) -> Estimate:
        stated = self.family.stated_noise
        if stated is None:
            return self._read(None)
        profile = self.profile
        believed = self._read(stated)
        lost = self._white(None).lost
        dof = profile.n_spare + profile.counts @ lost
        squares = np.sum(lost**2 * profile.energy, axis=0) + profile.outside
        is_quiet = is_quieter(np.sqrt(squares / (dof + TINY)) / stated, dof)
        is_loud = is_proven_louder(profile, lost * self.family.has_signal, stated)
        if not np.any(is_quiet | is_loud):
            return believed
        free = self._read(None)
        is_quiet &= is_quieter(free.noise_std / stated, dof) | free.is_filtered
        is_loud &= is_louder(free.noise_std / stated, dof)
        places, blows_up = self.course.safe_places(free.kept, stated)
        is_quiet &= ~is_loud
        is_safe = is_quiet & (blows_up | free.is_filtered)
        exceeds_y = profile.n_observations * stated**2 > profile.size
        is_wrong = is_loud | (is_quiet & ~is_safe & (exceeds_y | is_even(profile, free.lost)))
        # The fit follows data that look cleaner than sigma. Unless it is wrong, error bars do not.
        is_followed = is_loud | (is_quiet & ~is_safe)
        believed.adopt(is_followed, free, is_followed)
        believed.stated[is_followed & ~is_wrong] = stated
        believed.overruled[is_wrong] = free.noise_std[is_wrong] / stated
        believed.kept[:, is_safe] = free.kept[:, is_safe]
        believed.lost[:, is_safe] = free.lost[:, is_safe]
        believed.noise_std[is_safe] = stated
        believed.move(is_safe & blows_up, self.course, places)
        return believed

    def _read(self, stated: float | None) -> Estimate:
        """The estimate if the noise has about this level, or any."""
        return self._white(stated)

    def _white(self, stated: float | None) -> Estimate:
        """The same for white noise."""
        estimate = Estimate.of(Posterior(self.profile, self.prior, stated))
        if (is_implied := has_implied_rows(self.profile)).any():
            independent = without_spare(self.profile.select(is_implied))
            prior = Prior(independent, self.family.goal)
            estimate.adopt(is_implied, Estimate.of(Posterior(independent, prior, stated)))
        return estimate


def has_implied_rows(profile: Profile) -> Array:
    """Whether a few rows follow from the others, in X and in each target alike.

    That is so after a mean or an artefact has been taken out, and it says nothing of the noise.
    """
    is_few = 1 / 2 < profile.n_spare <= min(profile.n_hidden, profile.counts.sum())
    return is_few & (profile.outside < TOL.visible**2 * profile.size)


def without_spare(profile: Profile) -> Profile:
    """The profile of the independent rows alone."""
    count = profile.n_observations - profile.n_spare
    return replace(profile, n_observations=count, outside=0 * profile.outside)
