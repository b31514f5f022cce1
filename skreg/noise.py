"""The noise in y: how much each row counts, and how many observations there are."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skreg._typing import Array, Matrix
from skreg.operators.adapters import scale_rows


@dataclass(frozen=True)
class Tally:
    """What decides how many observations a set of weighted rows stands for.

    Attributes
    ----------
    n_rows : int
        The rows of positive weight.
    sample_weight, precision : float
        The sums of the weights, and of the weights over sigma².
    whole, has_sigma : bool
        Whether all weights are whole numbers, and whether all rows came with sigma.
    count : float or None
        The observations that the rows stand for; None in models stored by 0.1.0.

    Examples
    --------
    >>> from skreg.spectral import Tally
    >>> Tally(2, 5.0, whole=True, precision=5.0, has_sigma=False, count=2.0).n_observations
    2.0
    """

    n_rows: int
    sample_weight: float
    whole: bool
    precision: float
    has_sigma: bool
    count: float | None = None

    @property
    def n_observations(self) -> float:
        """Copies of a row, and so its weight, count once, unless they agree by chance."""
        if self.count is None:
            return self.sample_weight if self.whole else self.n_rows
        return self.count

    @property
    def mean_weight(self) -> float:
        """By how much the weights multiply an observation's squared noise."""
        return self.sample_weight / self.n_observations

    @property
    def stated_noise(self) -> float | None:
        """The weighted noise's standard deviation according to sigma, if that was given."""
        return float(np.sqrt(self.mean_weight)) if self.has_sigma else None

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.n_rows + other.n_rows,
            self.sample_weight + other.sample_weight,
            self.whole and other.whole,
            self.precision + other.precision,
            self.has_sigma and other.has_sigma,
            self.n_observations + other.n_observations,
        )


@dataclass(frozen=True)
class Noise:
    """Independent noise in some rows, each with an optional weight and standard deviation."""

    n_rows: int
    sample_weight: Array | None = None
    sigma: Array | None = None
    counts: Array | None = None  # the observations that each row stands for, if not one

    @property
    def is_weighted(self) -> bool:
        return self.sample_weight is not None or self.sigma is not None

    @cached_property
    def weights(self) -> Array:
        """The sample weights, ones if none were given."""
        return np.ones(self.n_rows) if self.sample_weight is None else self.sample_weight

    @cached_property
    def precision(self) -> Array:
        """What multiplies each squared residual."""
        return self.weights if self.sigma is None else self.weights / self.sigma**2

    @cached_property
    def tally(self) -> Tally:
        weights = self.weights
        whole = bool(np.all(weights == np.round(weights)))
        count = self.n_rows if self.counts is None else round(self.counts.sum(), 6)
        totals = weights.sum(), whole, self.precision.sum()
        return Tally(self.n_rows, *totals, self.sigma is not None, count)

    def whiten(self, matrix: Matrix) -> Matrix:
        """Scale the rows so that plain least squares weighs them. May return ``matrix``."""
        return scale_rows(np.sqrt(self.precision), matrix) if self.is_weighted else matrix

    def standardize(self, matrix: Matrix) -> Matrix:
        """Divide the rows by sigma alone, as a robust loss sees them."""
        return matrix if self.sigma is None else scale_rows(1 / self.sigma, matrix)

    def take(self, index: Array | slice) -> "Noise":
        """The noise of some of the rows."""
        fields = self.sample_weight, self.sigma, self.counts
        return Noise(len(self.weights[index]), *(v if v is None else v[index] for v in fields))
