"""Convex functions for the residual (losses) and for Lw (penalties)."""

import copy
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy
from sklearn.base import BaseEstimator

from skreg._typing import Array
from skreg.operators.groups import Groups
from skreg.operators.svd import TINY
from skreg.settings import TOL

__all__ = ["L1", "L2", "Entropy", "Fair", "GroupL1", "Huber", "Logistic", "Lp", "Penalty"]

_HUGE = float(np.finfo(np.float64).max)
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
    needs_scale = False
    is_grouped = False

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
        least = -np.exp(-1.0) if self.is_one_sided else 0.0
        return float(np.sqrt(2 * abs(np.sum(self.value(z) - least))))

    def check(self) -> None:
        """Raise a ValueError for a bad parameter."""

    @property
    def is_norm(self) -> bool:
        """Whether it sums absolute values, or the norms of groups."""
        return type(self) in (L1, GroupL1, Lp) and getattr(self, "p", 1) == 1

    def with_scale(self, scale: float) -> "Penalty":
        """The penalty with any automatic threshold set for data of this scale."""
        return self

    def prox(self, z: Array, step: Array | float) -> Array:
        """The v that minimizes step·f(v) + (v − z)²/2, by bisection."""
        low, high = np.minimum(z, 0), np.maximum(z, 0)
        if self.is_one_sided:
            low, high = 0 * z, np.maximum(z, 1)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            beyond = step * self.derivative(middle) + middle > z
            low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
        return (low + high) / 2


class Lp(Penalty):
    """The power |z|ᵖ/p, which lies between ``L1`` and ``L2`` for p from 1 to 2.

    Parameters
    ----------
    p : float ≥ 1, default=1.5
        The power. Below 2, it resists outliers as a loss, and as a penalty it lets a few
        entries of Lw be large.

    See Also
    --------
    skreg.penalties.L1 : The absolute value.
    skreg.penalties.L2 : The square.
    skreg.RobustPenaltyRegressor : Robust losses, other penalties, and constraints.

    Examples
    --------
    >>> from skreg.penalties import Lp
    >>> Lp(3).value([-3.0, 0.0])
    array([9., 0.])
    """

    def __init__(self, p: float = 1.5) -> None:
        self.p = p

    @property
    def smooth(self) -> bool:  # type: ignore[override]
        return self.p >= 2

    @property
    def is_quadratic(self) -> bool:  # type: ignore[override]
        return self.p == 2

    def value(self, z: ArrayLike) -> Array:
        return self._power(np.abs(z), self.p) / self.p

    def derivative(self, z: ArrayLike) -> Array:
        return np.sign(z) * self._power(np.abs(z), self.p - 1)

    def second_derivative(self, z: ArrayLike) -> Array:
        power = self._power(np.maximum(np.abs(z), np.sqrt(TINY)), self.p - 2)
        return (self.p - 1) * np.minimum(power, _HUGE / self.p)

    def _power(self, size: Array, exponent: float) -> Array:
        self.check()
        with np.errstate(over="ignore"):
            return np.minimum(np.asarray(size, dtype=np.float64) ** exponent, _HUGE)

    def check(self) -> None:
        if not (isinstance(self.p, Real) and 1 <= self.p < np.inf):
            raise ValueError(f"p must be a finite number ≥ 1, where Lp is convex; got {self.p!r}.")

    def prox(self, z: Array, step: Array | float) -> Array:
        return z - np.clip(z, -step, step) if self.p == 1 else super().prox(z, step)


class L2(Lp):
    """The square z²/2: least squares as a loss, and Ridge as a penalty.

    See Also
    --------
    skreg.penalties.L1 : The absolute value.
    skreg.penalties.Huber : Quadratic for small values, and linear for large ones.
    skreg.GeneralFormTikhonov : A penalty on roughness, or on any Lw.

    Examples
    --------
    >>> from skreg.penalties import L2
    >>> L2().value([1.0, 2.0])
    array([0.5, 2. ])
    """

    p = 2

    def __init__(self) -> None:
        pass


class L1(Lp):
    """The absolute value |z|.

    As a loss it gives least absolute deviations, which resists outliers. As a penalty it gives
    the lasso with ``L=0``, and total variation with ``L=1``.

    See Also
    --------
    skreg.penalties.Huber : Quadratic for small values, and linear for large ones.
    skreg.penalties.Lp : Any power from 1 upwards.
    skreg.RobustPenaltyRegressor : Robust losses, other penalties, and constraints.

    Examples
    --------
    >>> from skreg.penalties import L1
    >>> L1().value([-1.0, 2.0])
    array([1., 2.])
    """

    p = 1

    def __init__(self) -> None:
        pass


class GroupL1(Penalty):
    """The sum of the Euclidean norms of groups of entries, Σ ‖z_g‖.

    The entries of a group vanish together. With ``L=Gradient(shape)`` it is isotropic total
    variation, which keeps the edges of a picture whatever their direction. With ``groups`` and
    ``L=0`` it is the group lasso. Its name is ``"groupl1"``, and it cannot be a loss.

    Parameters
    ----------
    groups : array-like of shape (n_rows_of_L,), default=None
        A label, such as a number or a string, for each entry of Lw. By default the differences
        of a ``Gradient`` at one pixel are a group, and for any other L each entry is its own.
        Under ``ComplexRegressor``, the two parts of an entry are always in the same group.

    See Also
    --------
    skreg.penalties.L1 : The absolute value.
    skreg.operators.Gradient : Differences, with the labels of their pixels.
    skreg.RobustPenaltyRegressor : Robust losses, other penalties, and constraints.

    Notes
    -----
    ``value`` shares a group's norm among its entries, as zᵢ²/‖z_g‖. All groups have the same
    weight. To weigh one by the root of its size, multiply its rows of L by that.

    Examples
    --------
    >>> from skreg.penalties import GroupL1
    >>> float(GroupL1(["a", "a", "b"]).value([3.0, 4.0, -2.0]).sum())
    7.0
    """

    smooth = False
    is_grouped = True

    def __init__(self, groups: ArrayLike | None = None) -> None:
        self.groups = groups

    def check(self) -> None:
        if self.groups is not None:
            Groups.of(self.groups)

    def value(self, z: ArrayLike) -> Array:
        return z * self.derivative(z)

    def derivative(self, z: ArrayLike) -> Array:
        return z / self._norms(z)

    def norm(self, z: Array) -> float:
        if self.groups is None:
            return super().norm(z)
        return float(np.sqrt(2 * Groups.of(self.groups, len(z)).norms(z).sum()))

    def second_derivative(self, z: ArrayLike) -> Array:
        return (1 - self.derivative(z) ** 2) / self._norms(z)

    def prox(self, z: Array, step: Array | float) -> Array:
        norms = self._norms(z)
        return z * (np.maximum(norms - step, 0) / norms)

    def _norms(self, z: ArrayLike) -> Array:
        """For each entry that of its group, but not zero."""
        z = np.asarray(z, dtype=np.float64)
        if self.groups is None:
            return np.maximum(np.abs(z), TINY)
        groups = Groups.of(self.groups, z.size)
        return np.maximum(groups.norms(z.ravel()), TINY)[groups.index].reshape(z.shape)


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
            return np.minimum(size * (beta * self._mean_slope(ratio)), _HUGE)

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


class Entropy(Penalty):
    """The maximum-entropy penalty z·log z, which keeps Lw positive.

    It is infinite for z < 0, and least at z = 1/e. The result therefore depends on the units of
    Lw. To draw the coefficients towards a level c instead, pass ``L`` as a 1-D array with the
    entries 1/(e·c).

    See Also
    --------
    skreg.penalties.L2 : The square.
    skreg.RobustPenaltyRegressor : Robust losses, other penalties, and constraints.

    Examples
    --------
    >>> from skreg.penalties import Entropy
    >>> Entropy().value([0.0, 1.0])
    array([0., 0.])
    """

    smooth = False
    is_one_sided = True

    def value(self, z: ArrayLike) -> Array:
        inside = np.clip(z, 0, 1e305)
        return np.where(np.less(z, 0), np.inf, xlogy(inside, inside))

    def derivative(self, z: ArrayLike) -> Array:
        return np.log(np.maximum(z, TINY)) + 1

    def second_derivative(self, z: ArrayLike) -> Array:
        return 1 / np.maximum(z, TINY)


PENALTIES: dict[str, type[Penalty]] = {
    kind.__name__.lower(): kind for kind in (L2, L1, GroupL1, Lp, Huber, Fair, Logistic, Entropy)
}
