"""The rule that sets the effective degrees of freedom."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skreg._typing import Array
from skreg.problem.result import for_target
from skreg.selection.base import Rule
from skreg.selection.docstrings import documented
from skreg.selection.family import Family, Path, Score
from skreg.selection.search import Locator, Outcome, Root
from skreg.selection.solved import SolvedFamily
from skreg.settings import TOL


@documented
class DegreesOfFreedom(Rule):
    """Give the fit a set number of effective degrees of freedom.

    It chooses the α at which ``effective_dof_`` equals ``dof``. Unlike α itself, that setting
    means the same for data of any length and in any units. For a number of components or
    iterations, it takes the smallest that reaches ``dof``.

    Parameters
    ----------
    dof : float > 0
        The trace of the map from y to the fitted values. It counts the intercept and whatever
        else is not penalized, so a straight line has 2.
    {search}

    See Also
    --------
    skreg.selection.Discrepancy : Matches the residual to a known noise level.
    skreg.penalties.Expectile : With this rule, it gives the baseline of a spectrum.
    skreg.selection.Auto : The default rule.

    Notes
    -----
    If no fit has so many or so few, the nearest is taken, with a warning. With constraints, or a
    loss or penalty that is not quadratic, the degrees of freedom change in steps, and the fit
    lands on a step beside ``dof``. With ``shared=True`` it is the mean over the targets.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skreg import TikhonovRegressor
    >>> from skreg.selection import DegreesOfFreedom
    >>> X, y = load_diabetes(return_X_y=True)
    >>> round(TikhonovRegressor(DegreesOfFreedom(5.5)).fit(X, y).effective_dof_, 3)
    5.5
    """

    _meets_target = True

    def __init__(self, dof: float, *, grid: ArrayLike | None = None, shared: bool = False) -> None:
        super().__init__(grid=grid, shared=shared)
        self.dof = dof

    def criterion(self, path: Path) -> Array:
        self._check_range("dof", 0)
        return self.dof - path.effective_dof

    def _score(self, family: Family) -> Score:
        score = super()._score(family)
        if isinstance(family, SolvedFamily):  # whose steps may land on the number itself

            def rounded(params: Array, targets: Array) -> Array:
                excess = score(params, targets)
                return np.where(np.abs(excess) <= TOL.rough * self.dof, 0.0, excess)

            return rounded
        # Too many are sought just short of the most, since a still smaller α only loses digits.
        missing = score(self._default_grid(family)[:1], family.all_targets).max()
        if family.discrete or missing < 0:
            return score
        lowered = missing + TOL.rough * (self.dof - missing)
        return lambda params, targets: score(params, targets) - lowered

    def _locator(self, family: Family) -> Locator:
        return Root()

    def _starts(self, family: Family) -> Array:
        """Where the pilot has so many, which can be far from where it fits best."""
        assert isinstance(family, SolvedFamily)
        self._check_range("dof", 0)
        factors = np.ones(family.n_targets)
        for target in family.all_targets:
            fit: Any = for_target(family.pilot.fit, target)
            if fit.table and fit.params[0, 0] > 0:
                falling = -fit.table["effective_dof"]
                logs = np.log(fit.table["parameter"] / fit.params[0, 0])
                factors[target] = np.exp(np.interp(-self.dof, falling, logs))
        return super()._starts(family) * (factors.mean() if self.shared else factors)

    def _doubts(self, family: Family, outcome: Outcome, targets: Array) -> list[str]:
        # Counts and steps miss it by nature, so there only the end of the range is reported.
        is_stepped = family.discrete or isinstance(family, SolvedFamily)
        for column in np.flatnonzero(~(outcome.found & is_stepped & (self.grid is None))):
            members = targets if self.shared else targets[[column]]
            reached = family.path(outcome.params[[column]], members).effective_dof.mean()
            if abs(reached - self.dof) > TOL.coarse * self.dof:
                where = "" if self.grid is None else " on the grid"
                return [
                    f"No fit{where} has {self.dof:g} degrees of freedom. The nearest, with "
                    f"{reached:.4g}, was used. The intercept and all that is not penalized count "
                    "too."
                ]
        return []
