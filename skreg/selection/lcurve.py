"""The corner of the L-curve."""

import numpy as np

from skreg._typing import Array
from skreg.selection.base import Rule
from skreg.selection.docstrings import documented
from skreg.selection.family import Family, Needs, Path, Score
from skreg.selection.goals import Dip, Goal
from skreg.selection.reginska import log_product, no_corner
from skreg.selection.search import Outcome


@documented
class LCurve(Rule):
    """The corner of the curve (log ‖Xw − y‖, log ‖Lw‖).

    For Tikhonov's filter the corner is the point of largest curvature, and the
    criterion is minus the curvature. The curves of counts, of the modified filter and
    of robust or constrained fits have kinks instead of a curvature. Their corner is
    the most prominent point at which the slope passes −1.

    Parameters
    ----------
    {search}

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
            path = family.path(params, family.all_targets)
            squares = (path.residual_norm / path.residual_norm.max(initial=1e-300)) ** 2
            balance, decay = _balance(path)
            penalties = np.nan_to_num(balance * squares)
            total = penalties.sum(axis=1)
            decay = np.nansum(penalties * decay, axis=1) / total
            return -curvature(total / squares.sum(axis=1), decay)[:, None]

        return self._guarded(pooled) if family.is_tikhonov else super()._pooled(score, family)

    def _goal(self, family: Family) -> Goal:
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
