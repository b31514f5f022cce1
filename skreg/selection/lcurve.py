"""The corner of the L-curve."""

import numpy as np

from skreg._typing import Array
from skreg.operators.svd import TINY
from skreg.selection.base import Rule
from skreg.selection.docstrings import documented
from skreg.selection.family import Family, Needs, Path, Score
from skreg.selection.reginska import log_product, no_corner
from skreg.selection.search import Dip, Locator, Outcome


@documented
class LCurve(Rule):
    """Choose the corner of the L-curve.

    The L-curve shows the size of the solution, log ‖Lw‖, against the misfit, log ‖Xw − y‖, as
    the parameter varies. It often looks like the letter L. At its corner, less regularization
    would make the solution much larger and the fit hardly better. The rule's name is
    ``"lcurve"``.

    Parameters
    ----------
    {search}

    See Also
    --------
    skreg.plot.LCurveDisplay : Draws the L-curve.
    skreg.selection.Reginska : Another way to find the corner of the L-curve.
    skreg.selection.Auto : The default rule.

    Notes
    -----
    For the Tikhonov estimators, the corner is the point of largest curvature, and the criterion
    in ``cv_results_`` is minus the curvature. The curves of the other estimators, and of robust
    or constrained fits, are not smooth. Their corner is the most prominent point at which the
    slope passes −1.

    Examples
    --------
    >>> from skreg import TikhonovRegressor
    >>> from skreg.datasets import make_phillips
    >>> from skreg.selection import LCurve
    >>> problem = make_phillips(100, noise=0.01, random_state=2)
    >>> model = TikhonovRegressor(LCurve(), fit_intercept=False)
    >>> round(model.fit(problem.X, problem.y).effective_dof_)
    12
    """

    short_name = "lcurve"
    needs = Needs(whole_range=True)

    def criterion(self, path: Path) -> Array:
        return -curvature(*_balance(path)) if path.is_tikhonov else log_product(path)

    def _pooled(self, score: Score, family: Family) -> Score:
        def pooled(params: Array, _: Array) -> Array:
            path = family.path(params, family.informative_targets)
            squares = (path.residual_norm / path.residual_norm.max(initial=TINY)) ** 2
            balance, decay = _balance(path)
            penalties = np.nan_to_num(balance * squares)
            total = penalties.sum(axis=1)
            decay = np.nansum(penalties * decay, axis=1) / total
            return -curvature(total / squares.sum(axis=1), decay)[:, None]

        return self._guarded(pooled) if family.is_tikhonov else super()._pooled(score, family)

    def _locator(self, family: Family) -> Locator:
        return Dip(cap=0.0 if family.is_tikhonov else None)

    def _default_grid(self, family: Family) -> Array:
        return family.inner_grid()

    def _missed(self, family: Family, outcome: Outcome, column: int, targets: Array) -> str:
        return no_corner(self, outcome.params[column])


def _balance(path: Path) -> tuple[Array, Array]:
    ratio = np.sqrt(path.params)[:, None] * path.solution_norm / path.residual_norm
    return ratio**2, path.penalty_decay


def curvature(balance: Array, decay: Array) -> Array:
    """The curvature of Tikhonov's L-curve, from α‖Lw‖²/‖r‖² and −d log ‖Lw‖²/d log α."""
    return 2 * balance * (1 - decay * (1 + balance)) / (decay * (1 + balance**2) ** 1.5)
