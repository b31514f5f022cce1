"""Models of the noise in y, for the ``noise`` argument of every estimator."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone

from skreg._typing import Array, Matrix
from skreg.operators.adapters import scale_rows
from skreg.settings import TOL

__all__ = ["AR", "Poisson", "Relative"]

# No row weighs more than a hundred rows of the smallest value, however near zero its fit is.
_LEAST_VARIANCE = 0.01
# Relative noise keeps a value's sign. So if all values of one sign are below this share of the
# largest, they are additive noise. That is as large as 3 % of a value this many times larger.
_FAINT = 0.01
_ADDITIVE = 30.0
# Of the largest fitted value. No regularized fit knows its values to less than the first.
_FLOOR_SHARES = np.array([1e-3, 0.03, 0.3, 1.0])


class AR(BaseEstimator):
    """Autoregressive (AR) noise, which is correlated from one row to the next.

    Pass it as an estimator's ``noise`` if the errors drift, as they often do in time series.
    The rows must be in order and evenly spaced. To mark a missing row, give it a weight of
    zero.

    Parameters
    ----------
    order : int ≥ 0, default=None
        How many earlier rows the noise depends on. That many coefficients φ are estimated with
        the fit. The default is 1, unless ``coef`` is given.
    coef : array-like of shape (order,), default=None
        The coefficients φ, if they are known. The noise must be stationary, which for a single
        coefficient means that it lies between −1 and 1.

    Attributes
    ----------
    coef_ : ndarray of shape (order,)
        The coefficients that were used. Read them from a fitted estimator, as ``noise_.coef_``.
        You can also pass that ``noise_`` to another estimator, which then uses the same
        coefficients.

    See Also
    --------
    skreg.noise.Poisson : The noise of counts.
    skreg.noise.Relative : Noise in proportion to the signal.
    skreg.plot.ResidualDisplay : Draws the residuals and their autocorrelation.

    Notes
    -----
    The noise in row t is eₜ = φ₁eₜ₋₁ + … + φₚeₜ₋ₚ + white noise, where p is the order. The fit
    is generalized least squares: its loss is rᵀR⁻¹r, for the residuals r and the correlation
    matrix R of such noise.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.signal import lfilter
    >>> from skreg import TikhonovRegressor
    >>> from skreg.noise import AR
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(2000, 3))
    >>> y = X.sum(axis=1) + lfilter([1], [1, -0.8], rng.normal(size=2000))
    >>> TikhonovRegressor(noise=AR(1)).fit(X, y).noise_.coef_.round(1)
    array([0.8])
    """

    coef_: Array

    def __init__(self, order: int | None = None, *, coef: ArrayLike | None = None) -> None:
        self.order = order
        self.coef = coef

    def _with_coef(self, coef: ArrayLike) -> "AR":
        values = np.array(coef, dtype=float)
        fitted = AR(len(values), coef=values.tolist())
        fitted.coef_ = values
        return fitted


class VarianceModel(BaseEstimator, ABC):
    """Independent noise whose variance is a function of the fitted value."""

    floor_: float

    @abstractmethod
    def std(self, fitted: Array) -> Array:
        """The standard deviation at these fitted values, in units of ``noise_std_``."""

    @abstractmethod
    def _floor(self, y: Array) -> float:
        """The fitted value below which the variance stops falling."""

    @abstractmethod
    def _first_guess(self, y: Array) -> Array:
        """Fitted values to start from."""

    def _floors(self, fitted: Array) -> list[float]:
        """Those that the default rule may take for the kernel of an instrument, from the least."""
        return [self.floor_]

    def _for_values(self, y: Array) -> "VarianceModel":
        fitted = clone(self)
        fitted.floor_ = self._floor(y)
        return fitted


class Poisson(VarianceModel):
    """The noise of counts, whose variance equals their mean.

    It is the same as ``noise="poisson"``. Each squared residual is divided by the fitted value,
    and the fit is repeated until those weights settle. That maximizes the Poisson likelihood.
    The expected count is Xw plus the intercept, and not its exponential as in
    ``PoissonRegressor``. Zero counts are allowed.

    Attributes
    ----------
    floor_ : float
        The least variance that a row is given, so that fitted values near zero do not get huge
        weights. It is a hundredth of the smallest positive y, and at most 0.01.

    See Also
    --------
    skreg.noise.Relative : Noise in proportion to the signal.
    skreg.noise.AR : Noise that is correlated along the rows.

    Examples
    --------
    >>> from skreg import TikhonovRegressor
    >>> model = TikhonovRegressor(0.0, fit_intercept=False, noise="poisson")
    >>> model.fit([[1.0], [2.0], [5.0]], [0, 7, 9]).coef_.round(3)
    array([2.])
    """

    def std(self, fitted: Array) -> Array:
        """The standard deviation at these fitted values, in units of ``noise_std_``."""
        return np.sqrt(np.maximum(fitted, self.floor_))

    def _floor(self, y: Array) -> float:
        if np.any(y < 0):
            raise ValueError(
                "y must be ≥ 0 with noise='poisson', and has negative counts. Fit the raw counts, "
                "with any background as the intercept or a column of X."
            )
        return _LEAST_VARIANCE * float(y[y > 0].min(initial=1.0))

    def _first_guess(self, y: Array) -> Array:
        return (y + y.mean()) / 2


class Relative(VarianceModel):
    """Noise in proportion to the signal; the same as ``noise="relative"``.

    Each residual is divided by the fitted value, and ``noise_std_`` is the relative error.

    Attributes
    ----------
    floor_ : float
        Fitted values smaller than this are treated as this large, so that they do not get huge
        weights. It is a tenth of the smallest magnitude in y other than zero. If y strays to the
        other side of zero, but by less than 1 % of its largest value, the noise evidently does
        not vanish with the signal. The floor is then 30 times the largest such value. For
        the kernel of an instrument, the default rule raises it until the weights do not distort
        the solution.

    See Also
    --------
    skreg.noise.Poisson : The noise of counts.
    skreg.noise.AR : Noise that is correlated along the rows.

    Examples
    --------
    >>> from skreg import TikhonovRegressor
    >>> model = TikhonovRegressor(0.0, fit_intercept=False, noise="relative")
    >>> model.fit([[1.0], [10.0], [100.0]], [1, 20, 300]).coef_.round(3)
    array([2.])
    """

    def std(self, fitted: Array) -> Array:
        """The standard deviation at these fitted values, in units of ``noise_std_``."""
        return np.maximum(np.abs(fitted), self.floor_)

    def _floor(self, y: Array) -> float:
        if not y.any():
            return 1.0
        stray, largest = sorted([y.max(initial=0), -y.min(initial=0)])
        if 0 < stray < _FAINT * largest:
            return float(_ADDITIVE * stray)
        return float(np.sqrt(_LEAST_VARIANCE) * np.abs(y[y != 0]).min())

    def _floors(self, fitted: Array) -> list[float]:
        return np.unique(np.maximum(np.abs(fitted).max() * _FLOOR_SHARES, self.floor_)).tolist()

    def _first_guess(self, y: Array) -> Array:
        return np.maximum(np.abs(y), np.median(np.abs(y)))


Model = AR | VarianceModel


def from_partial_correlations(partials: Array) -> Array:
    """The AR coefficients, by Levinson's recursion; stationary if all lie within ±1."""
    coef = np.zeros(0)
    for partial in partials:
        coef = np.append(coef - partial * coef[::-1], partial)
    return coef


def is_stationary(coef: Array) -> bool:
    """Whether that recursion, run backwards, finds every partial correlation within ±1."""
    while len(coef):
        if not abs(coef[-1]) < 1 - TOL.rounding:  # a unit root, as far as rounding lets one tell
            return False
        coef = (coef[:-1] + coef[-1] * coef[:-1][::-1]) / (1 - coef[-1] ** 2)
    return True


@dataclass(frozen=True)
class Tally:
    """The number of rows and their total weight, as a ``Factor`` keeps them.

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
    variance : float or None
        The noise variance of a new observation, if it does not follow from the weights.

    See Also
    --------
    skreg.spectral.Factor : The summary of the rows that ``partial_fit`` keeps.
    skreg.spectral.Mean : The means of the columns.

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
    variance: float | None = None

    @property
    def n_observations(self) -> float:
        """The number of independent observations. The copies in a bootstrap count once."""
        if self.count is None:
            return self.sample_weight if self.whole else self.n_rows
        return self.count

    @property
    def mean_weight(self) -> float:
        """By how much the weights multiply an observation's squared noise."""
        return self.sample_weight / self.n_observations

    @property
    def new_variance(self) -> float:
        """A new observation's noise variance, over that of the weighted noise."""
        return self.n_observations / self.precision if self.variance is None else self.variance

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
            self.variance,
        )


@dataclass(frozen=True)
class Noise:
    """The noise in some rows, each with an optional weight and standard deviation.

    Solvers see independent noise only: whitening takes the last three fields away.
    """

    n_rows: int
    sample_weight: Array | None = None
    sigma: Array | None = None
    counts: Array | None = None  # the observations that each row stands for, if not one
    is_stated: bool = True  # whether sigma gives the noise's level, and not just its shape
    new_variance: float | None = None  # as in Tally
    covariance: Matrix | None = None  # sigma is then the root of its diagonal
    whitener: Matrix | None = None  # of that covariance's correlation, if it is at hand
    target_sigma: Array | None = None  # (n_rows, n_targets), in the place of sigma

    @property
    def is_structured(self) -> bool:
        return self.covariance is not None or self.target_sigma is not None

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
        has_sigma = self.sigma is not None and self.is_stated
        return Tally(self.n_rows, *totals, has_sigma, count, self.new_variance)

    def whiten(self, matrix: Matrix) -> Matrix:
        """Scale the rows so that plain least squares weighs them. May return ``matrix``."""
        return scale_rows(np.sqrt(self.precision), matrix) if self.is_weighted else matrix

    def standardize(self, matrix: Matrix) -> Matrix:
        """Divide the rows by sigma alone, as a robust loss sees them."""
        return matrix if self.sigma is None else scale_rows(1 / self.sigma, matrix)

    def take(self, index: Array | slice) -> "Noise":
        """The noise of some of the rows."""
        names = "sample_weight", "sigma", "counts", "target_sigma"
        cut = {name: each[index] for name in names if (each := getattr(self, name)) is not None}
        if self.covariance is not None:
            cut["covariance"] = self.covariance[index][:, index]
        return replace(self, n_rows=len(self.weights[index]), whitener=None, **cut)

    def target(self, index: int) -> "Noise":
        """The noise of one of the targets."""
        if self.target_sigma is None:
            return self
        return replace(self, sigma=self.target_sigma[:, index], target_sigma=None)
