"""The penalty that keeps a solution positive."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy

from skreg._typing import Array
from skreg.operators.svd import TINY
from skreg.penalties.base import Penalty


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
