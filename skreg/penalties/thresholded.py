"""Functions that are squares below a threshold, and straight lines far beyond it."""

import copy
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from skreg._typing import Array
from skreg.penalties.base import HUGE, Penalty
from skreg.settings import TOL


class _Thresholded(Penalty):
    """Like z²/2 well below a threshold β, and like β|z| well above it."""

    # β in standard deviations for 95 % of least squares' efficiency on normal noise.
    _efficient: float

    epsilon: float | None = None  # penalties stored by 0.1.0 lack it

    def __init__(self, beta: float | str = "auto", *, epsilon: float | None = None) -> None:
        self.beta = beta
        self.epsilon = epsilon

    @property
    def needs_scale(self) -> bool:  # type: ignore[override]
        return isinstance(self.beta, str) and self.beta == "auto"

    def check(self) -> None:
        if not (self.needs_scale or (isinstance(self.beta, Real) and 0 < self.beta < np.inf)):
            raise ValueError(f"beta must be 'auto' or a finite number > 0; got {self.beta!r}.")
        if self.epsilon is None:
            return
        if not (isinstance(self.epsilon, Real) and 0 < self.epsilon < np.inf):
            raise ValueError(f"epsilon must be None or a finite number > 0; got {self.epsilon!r}.")
        if not self.needs_scale:
            raise ValueError("Give either beta, in the data's units, or epsilon, not both.")

    def with_scale(self, scale: float) -> Penalty:
        if not self.needs_scale:
            return self
        scaled = copy.copy(self)
        scaled.beta, scaled.epsilon = float((self.epsilon or self._efficient) * scale), None
        return scaled

    def _measure(self, z: ArrayLike) -> tuple[Array, Array, float]:
        """|z|, |z|/β and β."""
        self.check()
        if self.needs_scale:
            raise ValueError(
                "beta='auto' is set during a fit. Give a number, or use the fitted "
                "estimator's loss_ or penalty_."
            )
        size, beta = np.abs(np.asarray(z, dtype=np.float64)), float(self.beta)
        return size, np.minimum(size, beta * 1e100) / beta, beta

    def value(self, z: ArrayLike) -> Array:
        size, ratio, beta = self._measure(z)
        with np.errstate(over="ignore"):
            return np.minimum(size * (beta * self._mean_slope(ratio)), HUGE)

    def _mean_slope(self, ratio: Array) -> Array:
        """f(t)/t for β = 1, which stays between 0 and 1."""
        raise NotImplementedError


class Huber(_Thresholded):
    """Huber's function, which is quadratic for small z and linear for large z.

    It is z²/2 for |z| ≤ β, and β|z| − β²/2 beyond. As a loss, it limits the pull of outliers.
    As a penalty, it smooths small wiggles and keeps large steps.

    Parameters
    ----------
    beta : float > 0 or "auto", default="auto"
        The threshold β between small and large, in the units of z. With ``"auto"``, the fit
        estimates the standard deviation of z without its outliers, and multiplies that by
        ``epsilon``.
    epsilon : float > 0, default=None
        The threshold in standard deviations, for ``beta="auto"``. The default is 1.345.

    See Also
    --------
    skreg.penalties.Fair : A more gradual version of Huber's function.
    skreg.penalties.Logistic : A smooth version of Huber's function.
    skreg.RobustPenaltyRegressor : Robust losses, other penalties, and constraints.

    Examples
    --------
    >>> from skreg.penalties import Huber
    >>> Huber(1.0).value([0.5, 4.0])
    array([0.125, 3.5  ])
    """

    _efficient = 1.345

    def _mean_slope(self, ratio: Array) -> Array:
        return np.where(ratio <= 1, ratio / 2, 1 - 0.5 / np.maximum(ratio, 1))

    def derivative(self, z: ArrayLike) -> Array:
        size, _, beta = self._measure(z)
        return np.sign(z) * np.minimum(size, beta)

    def second_derivative(self, z: ArrayLike) -> Array:
        return 1.0 * (self._measure(z)[1] <= 1)

    def prox(self, z: Array, step: Array | float) -> Array:
        return z - step * self.derivative(z / (1 + step))


class Fair(_Thresholded):
    """The Fair function, which turns from quadratic to linear very gradually.

    It is β²(|z|/β − log(1 + |z|/β)), and is used like :class:`Huber`.

    Parameters
    ----------
    beta : float > 0 or "auto", default="auto"
        The threshold β between small and large, in the units of z. With ``"auto"``, the fit
        estimates the standard deviation of z without its outliers, and multiplies that by
        ``epsilon``.
    epsilon : float > 0, default=None
        The threshold in standard deviations, for ``beta="auto"``. The default is 1.4.

    See Also
    --------
    skreg.penalties.Huber : Quadratic for small values, and linear for large ones.
    skreg.penalties.Logistic : A smooth version of Huber's function.
    skreg.RobustPenaltyRegressor : Robust losses, other penalties, and constraints.

    Examples
    --------
    >>> from skreg.penalties import Fair
    >>> Fair(1.0).derivative([1.0, -3.0])
    array([ 0.5 , -0.75])
    """

    _efficient = 1.4

    def _mean_slope(self, ratio: Array) -> Array:
        t = np.minimum(ratio, TOL.rough)
        large = np.maximum(ratio, TOL.rough)
        series = t * (1 / 2 - t * (1 / 3 - t * (1 / 4 - t / 5)))  # the formula cancels
        return np.where(ratio < TOL.rough, series, 1 - np.log1p(large) / large)

    def derivative(self, z: ArrayLike) -> Array:
        _, ratio, beta = self._measure(z)
        return np.sign(z) * beta * (ratio / (1 + ratio))

    def second_derivative(self, z: ArrayLike) -> Array:
        return (1 + self._measure(z)[1]) ** -2

    def prox(self, z: Array, step: Array | float) -> Array:
        size, ratio, beta = self._measure(z)
        slack = 1 + step - ratio
        root = np.sqrt(slack**2 + 4 * ratio)
        small = 2 * size / (np.abs(slack) + root)
        return np.sign(z) * np.where(slack > 0, small, beta * (root - slack) / 2)


class Logistic(_Thresholded):
    """The logistic function β² log cosh(z/β), a smooth version of Huber's.

    It is a loss or a penalty for regression, and has nothing to do with classification.

    Parameters
    ----------
    beta : float > 0 or "auto", default="auto"
        The threshold β between small and large, in the units of z. With ``"auto"``, the fit
        estimates the standard deviation of z without its outliers, and multiplies that by
        ``epsilon``.
    epsilon : float > 0, default=None
        The threshold in standard deviations, for ``beta="auto"``. The default is 1.205.

    See Also
    --------
    skreg.penalties.Huber : Quadratic for small values, and linear for large ones.
    skreg.penalties.Fair : A more gradual version of Huber's function.
    skreg.RobustPenaltyRegressor : Robust losses, other penalties, and constraints.

    Examples
    --------
    >>> from skreg.penalties import Logistic
    >>> Logistic(2.0).derivative([0.0, 1e300])
    array([0., 2.])
    """

    _efficient = 1.205

    def _mean_slope(self, ratio: Array) -> Array:
        t = np.clip(ratio, TOL.accurate, 1)
        large = np.maximum(ratio, 1)
        near = np.log1p(2 * np.sinh(t / 2) ** 2) / t
        far = 1 + (np.log1p(np.exp(-2 * large)) - np.log(2)) / large
        return np.where(ratio < TOL.accurate, ratio / 2, np.where(ratio < 1, near, far))

    def derivative(self, z: ArrayLike) -> Array:
        _, ratio, beta = self._measure(z)
        return np.sign(z) * beta * np.tanh(ratio)

    def second_derivative(self, z: ArrayLike) -> Array:
        decay = np.exp(-2 * self._measure(z)[1])
        return 4 * decay / (1 + decay) ** 2
