"""Powers of the absolute value, and sums of the norms of groups."""

from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from skreg._typing import Array
from skreg.operators.groups import Groups
from skreg.operators.svd import TINY
from skreg.penalties.base import HUGE, Penalty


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
        return (self.p - 1) * np.minimum(power, HUGE / self.p)

    @property
    def is_norm(self) -> bool:
        return type(self) in (Lp, L1) and self.p == 1  # a subclass may be any function

    def _power(self, size: Array, exponent: float) -> Array:
        self.check()
        with np.errstate(over="ignore"):
            return np.minimum(np.asarray(size, dtype=np.float64) ** exponent, HUGE)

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
        For a diagonal L, a Series or a dict is matched to the columns of X.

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

    @property
    def is_norm(self) -> bool:
        return type(self) is GroupL1

    def value(self, z: ArrayLike) -> Array:
        return np.asarray(z) * self.derivative(z)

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
