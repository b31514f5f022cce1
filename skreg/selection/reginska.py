"""Regińska's rule."""

import numpy as np
from numpy.typing import ArrayLike

from skreg._typing import Array
from skreg.selection.base import Rule
from skreg.selection.docstrings import documented
from skreg.selection.family import Family, Needs, Path
from skreg.selection.search import Dip, Locator, Outcome


@documented
class Reginska(Rule):
    """Regińska's rule, which finds the corner of the L-curve without its curvature.

    It looks for a local minimum of the product ‖Xw − y‖·‖Lw‖^exponent. The product also falls
    to zero when strong regularization makes the solution vanish, so the rule takes the most
    prominent dip away from the ends of the range. The criterion in ``cv_results_`` is the
    logarithm of the product. Its name is ``"reginska"``.

    Parameters
    ----------
    exponent : float > 0, default=1.0
        Larger values regularize more.
    {search}

    See Also
    --------
    skreg.selection.LCurve : Chooses the corner of the L-curve.
    skreg.plot.LCurveDisplay : Draws the L-curve.
    skreg.selection.Auto : The default rule.

    Examples
    --------
    >>> from skreg import TikhonovRegressor
    >>> from skreg.datasets import make_shaw
    >>> from skreg.selection import Reginska
    >>> shaw = make_shaw(100, noise=0.01, random_state=0)
    >>> model = TikhonovRegressor(Reginska(), fit_intercept=False)
    >>> round(model.fit(shaw.X, shaw.y).effective_dof_)
    6
    """

    short_name = "reginska"
    needs = Needs(whole_range=True)

    def __init__(
        self, exponent: float = 1.0, *, grid: ArrayLike | None = None, shared: bool = False
    ) -> None:
        super().__init__(grid=grid, shared=shared)
        self.exponent = exponent

    def criterion(self, path: Path) -> Array:
        self._check_range("exponent", 0)
        return log_product(path, self.exponent)

    def _locator(self, family: Family) -> Locator:
        return Dip()

    def _missed(self, family: Family, outcome: Outcome, column: int, targets: Array) -> str:
        return no_corner(self, outcome.params[column])


def log_product(path: Path, exponent: float = 1.0) -> Array:
    """log ‖Xw − y‖ + exponent·log ‖Lw‖, undefined where either norm is zero."""
    value = np.log(path.residual_norm) + exponent * np.log(path.solution_norm)
    return np.where(np.isfinite(value), value, np.inf)


def no_corner(rule: Rule, param: float) -> str:
    """The message for an L-curve without a corner."""
    where = "" if rule.grid is None else " within the grid"
    return (
        f"The L-curve has no corner{where}, so {type(rule).__name__} fell back on "
        f"{param:.4g}. That fit may be far off. Try 'auto'"
        + (", or a wider grid." if where else ".")
    )
