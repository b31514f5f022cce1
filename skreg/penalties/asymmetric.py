"""Losses that charge more on one side, so that the fit runs above or below the data."""

from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from skreg._typing import Array
from skreg.penalties.base import HUGE, Penalty


class _Asymmetric(Penalty):
    """A fit that is too low has the weight q, and one that is too high has 1 − q."""

    is_asymmetric = True

    def __init__(self, q: float = 0.5) -> None:
        self.q = q

    def check(self) -> None:
        if not (isinstance(self.q, Real) and 0 < self.q < 1):
            raise ValueError(f"q must be a number between 0 and 1, such as 0.9; got {self.q!r}.")

    def _weights(self, z: ArrayLike) -> Array:
        self.check()
        return np.where(np.less(z, 0), self.q, 1 - self.q)


class Quantile(_Asymmetric):
    """The pinball loss, whose fit has a share q of the data below it.

    For the residual z = Xw − y, it is (1 − q)·z if z > 0, and q·|z| otherwise. It resists
    outliers in y. The default rule chooses α for this quantile, and not for the mean. The name
    ``"quantile"`` stands for the median.

    Parameters
    ----------
    q : float in (0, 1), default=0.5
        The share of the data that is to lie below the fit.

    See Also
    --------
    skreg.penalties.Expectile : The squared counterpart, which is smooth.
    skreg.penalties.L1 : The absolute value, which is twice ``Quantile(0.5)``.
    skreg.SplineRegressor : Smooth curves and additive models.

    Examples
    --------
    >>> from skreg.penalties import Quantile
    >>> Quantile(0.75).value([-2.0, 2.0])
    array([1.5, 0.5])
    """

    smooth = False

    def value(self, z: ArrayLike) -> Array:
        return self._weights(z) * np.abs(z)

    def derivative(self, z: ArrayLike) -> Array:
        return self._weights(z) * np.sign(z)

    def second_derivative(self, z: ArrayLike) -> Array:
        return np.zeros(np.shape(z))

    def prox(self, z: Array, step: Array | float) -> Array:
        return z - np.clip(z, -step * self.q, step * (1 - self.q))


class RoundedQuantile(Penalty):
    """Huber's function with uneven thresholds: ``width`` times a pinball loss without its kink."""

    def __init__(self, q: float, width: float) -> None:
        self.q = q
        self.width = width

    def value(self, z: ArrayLike) -> Array:
        slope = self.derivative(z)
        return slope * np.subtract(z, slope / 2)

    def derivative(self, z: ArrayLike) -> Array:
        return np.clip(z, -self.q * self.width, (1 - self.q) * self.width)

    def second_derivative(self, z: ArrayLike) -> Array:
        return 1.0 * (self.derivative(z) == z)

    def prox(self, z: Array, step: Array | float) -> Array:
        return z - step * self.derivative(z / (1 + step))


class Expectile(_Asymmetric):
    """Asymmetric least squares, whose fit runs below the data for a q near 0.

    For the residual z = Xw − y, it is (1 − q)·z² if z > 0, and q·z² otherwise. So q = 0.5 is
    least squares, which the name ``"expectile"`` stands for. With a q such as 0.001 it finds the
    baseline under the peaks of a spectrum. The default rule chooses α for this expectile, and
    not for the mean.

    Parameters
    ----------
    q : float in (0, 1), default=0.5
        The weight of the data that lie above the fit. Those below it have the weight 1 − q.

    See Also
    --------
    skreg.penalties.Quantile : The fit with a given share of the data below it.
    skreg.selection.DegreesOfFreedom : Sets how flexible the fit is.
    skreg.SplineRegressor : Smooth curves and additive models.

    Examples
    --------
    >>> from skreg.penalties import Expectile
    >>> Expectile(0.75).value([-2.0, 2.0])
    array([3., 1.])
    """

    @property
    def is_quadratic(self) -> bool:  # type: ignore[override]
        return self.q == 0.5

    @property
    def is_asymmetric(self) -> bool:  # type: ignore[override]
        return not self.is_quadratic

    def value(self, z: ArrayLike) -> Array:
        return self._weights(z) * np.minimum(np.abs(z), np.sqrt(HUGE)) ** 2

    def derivative(self, z: ArrayLike) -> Array:
        return self.second_derivative(z) * np.clip(z, -HUGE / 2, HUGE / 2)

    def second_derivative(self, z: ArrayLike) -> Array:
        return 2 * self._weights(z)

    def prox(self, z: Array, step: Array | float) -> Array:
        return z / (1 + step * self.second_derivative(z))
