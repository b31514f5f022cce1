"""The base class of the losses and penalties."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from skreg._typing import Array

HUGE = float(np.finfo(np.float64).max)
_BISECTIONS = 45  # which narrow an interval to 2⁻⁴⁵, or 3e-14, of its length


class Penalty(BaseEstimator):
    """Base class of the losses and penalties: a convex function of one number.

    To write your own, subclass this and define ``value``, ``derivative`` and
    ``second_derivative``, each acting on every entry of an array. The function may have a kink
    at zero, like |z|, but nowhere else. If it has one, set ``smooth = False``.

    See Also
    --------
    skreg.RobustPenaltyRegressor : Robust losses, other penalties, and constraints.
    skreg.penalties.Huber : Quadratic for small values, and linear for large ones.
    skreg.penalties.Lp : Any power from 1 upwards.

    Examples
    --------
    >>> import numpy as np
    >>> from skreg.penalties import Penalty
    >>> class PseudoHuber(Penalty):
    ...     def value(self, z):
    ...         return np.hypot(1, z) - 1
    ...     def derivative(self, z):
    ...         return z / np.hypot(1, z)
    ...     def second_derivative(self, z):
    ...         return np.hypot(1, z) ** -3
    >>> PseudoHuber().value(np.array([0.0, 0.75]))
    array([0.  , 0.25])
    """

    smooth = True
    is_quadratic = False
    is_one_sided = False
    is_asymmetric = False
    needs_scale = False
    is_grouped = False
    _least_at = 0.0

    def value(self, z: ArrayLike) -> Array:
        """f(z), with the shape of z."""
        raise NotImplementedError(f"{type(self).__name__} must define value(z).")

    def derivative(self, z: ArrayLike) -> Array:
        """f′(z), with the shape of z."""
        raise NotImplementedError(f"{type(self).__name__} must define derivative(z).")

    def second_derivative(self, z: ArrayLike) -> Array:
        """f″(z), with the shape of z."""
        raise NotImplementedError(f"{type(self).__name__} must define second_derivative(z).")

    def __call__(self, z: ArrayLike) -> Array:
        """f(z), as ``value``."""
        return self.value(z)

    def norm(self, z: Array) -> float:
        """(2 Σ (f(z) − min f))^½, which for z²/2 is the Euclidean norm."""
        if self.is_quadratic:
            return float(np.hypot.reduce(z, initial=0.0))
        least = self.value(np.array(self._least_at))
        return float(np.sqrt(2 * abs(np.sum(self.value(z) - least))))

    def check(self) -> None:
        """Raise a ValueError for a bad parameter."""

    @property
    def is_norm(self) -> bool:
        """Whether it sums absolute values, or the norms of groups."""
        return False

    def with_scale(self, scale: float) -> "Penalty":
        """The penalty with any automatic threshold set for data of this scale."""
        return self

    def prox(self, z: Array, step: Array | float) -> Array:
        """The v that minimizes step·f(v) + (v − z)²/2, by bisection."""
        low, high = np.minimum(z, 0), np.maximum(z, 0)
        if self.is_one_sided:
            low, high = 0 * z, np.maximum(z, self._least_at)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            beyond = step * self.derivative(middle) + middle > z
            low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
        return (low + high) / 2
