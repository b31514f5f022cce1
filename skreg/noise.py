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

    Examples
    --------
    >>> from skreg.spectral import Tally
    >>> Tally(2, 5.0, whole=True, precision=5.0, has_sigma=False).n_observations
    5.0
    """

    n_rows: int
    sample_weight: float
    whole: bool
    precision: float
    has_sigma: bool

    @property
    def n_observations(self) -> float:
        """Whole-number weights count as repeated rows; other rows count once."""
        return self.sample_weight if self.whole else self.n_rows

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.n_rows + other.n_rows,
            self.sample_weight + other.sample_weight,
            self.whole and other.whole,
            self.precision + other.precision,
            self.has_sigma and other.has_sigma,
        )


@dataclass(frozen=True)
class Noise:
    """Independent noise in some rows, each with an optional weight and standard deviation."""

    n_rows: int
    sample_weight: Array | None = None
    sigma: Array | None = None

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
        return Tally(
            self.n_rows, weights.sum(), whole, self.precision.sum(), self.sigma is not None
        )

    def whiten(self, matrix: Matrix) -> Matrix:
        """Scale the rows so that plain least squares weighs them. May return ``matrix``."""
        return scale_rows(np.sqrt(self.precision), matrix) if self.is_weighted else matrix

    def standardize(self, matrix: Matrix) -> Matrix:
        """Divide the rows by sigma alone, as a robust loss sees them."""
        return matrix if self.sigma is None else scale_rows(1 / self.sigma, matrix)

    def take(self, index: Array | slice) -> "Noise":
        """The noise of some of the rows."""
        parts = (None if each is None else each[index] for each in (self.sample_weight, self.sigma))
        return Noise(len(self.weights[index]), *parts)
