"""The corner of the L-curve."""

from skreg._typing import Array
from skreg.selection.base import Rule
from skreg.selection.family import Family, Path, Score
from skreg.selection.filtered import FilteredFamily, FilteredPath
from skreg.selection.goals import Dip, Goal
from skreg.selection.reginska import log_product, no_corner
from skreg.selection.search import Outcome


class LCurve(Rule):
    """The corner of the curve (log ‖Xw − y‖, log ‖Lw‖).

    For Tikhonov's filter the corner is the point of largest curvature, and the
    criterion is minus the curvature. The curves of counts, of the modified filter and
    of robust or constrained fits have kinks instead of a curvature. Their corner is
    the most prominent point at which the slope passes −1.

    Parameters
    ----------
    grid : array-like of shape (n_params,), default=None
        The values to choose from; by default the whole range is searched.
    shared : bool, default=False
        Choose one parameter for all targets.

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

    def criterion(self, path: Path) -> Array:
        if isinstance(path, FilteredPath) and path.family.is_tikhonov:
            return -curvature(path.kept, path.lost, path.profile.energy, path.profile.outside)
        return log_product(path)

    def _pooled(self, score: Score, family: Family) -> Score:
        if not (isinstance(family, FilteredFamily) and family.is_tikhonov):
            return super()._pooled(score, family)
        energy = family.spectrum.profile.energy.sum(axis=1, keepdims=True)

        def pooled(params: Array, targets: Array) -> Array:
            path = family.path(params, targets)
            return -curvature(path.kept, path.lost, energy, family.spectrum.outside.sum())

        return self._guarded(pooled)

    def _goal(self, family: Family) -> Goal:
        smooth = isinstance(family, FilteredFamily) and family.is_tikhonov
        return Dip(cap=0.0 if smooth else None)

    def _default_grid(self, family: Family) -> Array:
        return family.inner_grid()

    def _missed(self, family: Family, outcome: Outcome, column: int, targets: Array) -> str:
        return no_corner(self, outcome.params[column])


def curvature(kept: Array, lost: Array, energy: Array, outside: Array) -> Array:
    """The curvature of Tikhonov's L-curve, from ratios that have no units."""
    penalty = (kept * lost) @ energy  # α‖Lw‖²
    balance = penalty / (lost**2 @ energy + outside)
    decay = 2 * ((kept * lost**2) @ energy) / penalty  # −d log ‖Lw‖² / d log α
    return 2 * balance * (1 - decay * (1 + balance)) / (decay * (1 + balance**2) ** 1.5)
