"""The penalty that keeps a solution positive."""

from numbers import Real

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy

from skreg._typing import Array
from skreg.operators.svd import TINY
from skreg.penalties.base import Penalty


class Entropy(Penalty):
    """The maximum-entropy penalty z·log(z / (e·level)), which keeps Lw positive.

    It is infinite for z < 0, and least at z = ``level``, toward which it draws the entries of Lw.

    Parameters
    ----------
    level : float > 0, "auto" or None, default=None
        ``"auto"`` is the typical size of Lw in a first fit, so that the result does not depend on
        units. None means ``"auto"`` if a rule chooses α, unless ``L`` is a 1-D array of weights,
        which can set a level for each coefficient. Otherwise it means 1/e, which gives z·log z.
        The fitted estimator's ``penalty_`` has the level that was used.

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

    level: float | str | None = None  # penalties stored before 0.4.0 lack it

    def __init__(self, level: float | str | None = None) -> None:
        self.level = level

    @property
    def needs_scale(self) -> bool:  # type: ignore[override]
        return isinstance(self.level, str) and self.level == "auto"

    def check(self) -> None:
        is_number = isinstance(self.level, Real) and 0 < self.level < np.inf
        if not (is_number or self.needs_scale or self.level is None):
            raise ValueError(f"level must be 'auto', None or a number > 0; got {self.level!r}.")

    def with_scale(self, scale: float) -> Penalty:
        return Entropy(float(scale)) if self.needs_scale else self

    @property
    def _least_at(self) -> float:  # type: ignore[override]
        return float(self.level or 1 / np.e)

    def value(self, z: ArrayLike) -> Array:
        inside = np.clip(z, 0, 1e305)
        values = xlogy(inside, inside) - inside * np.log(np.e * self._least_at)
        return np.where(np.less(z, 0), np.inf, values)

    def derivative(self, z: ArrayLike) -> Array:
        return np.log(np.maximum(z, TINY)) - np.log(self._least_at)

    def second_derivative(self, z: ArrayLike) -> Array:
        return 1 / np.maximum(z, TINY)
