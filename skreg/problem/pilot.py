"""The quadratic fit that comes before a costly one."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skreg._typing import Array
from skreg.exceptions import SelectionWarning
from skreg.problem.result import NoiseModel, Result
from skreg.spectral.data import Data


@dataclass(frozen=True)
class Cleaning:
    """How a pilot has dealt with one target's outliers."""

    data: Data | None = None  # with the outliers pulled in, if the rows are in memory
    residuals: Array | None = None  # standardized, likewise
    residual_share: float = 1.0  # how much of the noise variance they hold; zero for none
    sweeper: Any = None  # on a dense route, the rows in the basis of the spectrum
    coordinates: Array | None = None  # of the fit in that basis


@dataclass(frozen=True)
class Pilot:
    """The noise, its scale and a first α. Each array and list has an entry for each target."""

    fit: Result  # by the default rule
    scale: Array  # of the residuals as a loss sees them
    noise_std: Array  # of the weighted residuals, by which a rule compares fits
    start: Array  # the parameter from which it searches
    residual_norm: Array
    cleaning: list[Cleaning] | None = None
    inliers: list[Array] | None = None  # the rows that those comparisons count, if not all

    @classmethod
    def of(cls, fit: Result) -> "Pilot":
        """From a fit by the default rule."""
        assert fit.noise is not None and fit.params is not None
        scale = np.where(fit.noise.std > 0, fit.noise.std, 1.0)
        return cls(fit, scale, scale, fit.params[:, 0], fit.residual_norm)

    @property
    def noise(self) -> NoiseModel:
        assert self.fit.noise is not None
        return self.fit.noise

    @property
    def doubts(self) -> list[str]:
        return [text for text, kind in self.fit.doubts if kind is SelectionWarning]

    def for_other_rows(self) -> "Pilot":
        """The same thresholds and start, for a part of the rows."""
        return replace(self, cleaning=self.cleaning and [Cleaning()] * len(self.cleaning))
