"""The default rule."""

import numpy as np

from skreg._typing import Array
from skreg.selection.base import Rule, Selection
from skreg.selection.distance import squared_distance
from skreg.selection.docstrings import documented
from skreg.selection.family import Family, Needs, Score
from skreg.selection.filtered import FilteredFamily
from skreg.selection.reml import REML
from skreg.selection.several import Penalties
from skreg.selection.solved import SolvedFamily

# Unbiased prediction prices a degree of freedom at 2 noise variances. The gain from
# fitting noise scatters like √dof, and this many times that is added as a margin.
_MARGIN = 16.0
# Of log α around the balanced start: it keeps the ratios finite, and allows two decades.
_PRIOR_STD = 5.0


@documented
class Auto(Rule):
    """The default rule: the fit nearest to a Bayesian estimate of the solution.

    The coefficients uᵢᵀy are modelled as noise plus a signal that decays by some
    power law, over all levels from pure noise to practically none. The hypotheses
    are averaged by their likelihood, divided by the error that each would leave.
    The rule picks the parameter whose solution is nearest to that average. It needs
    no noise level, and does not depend on the units of X or y.

    With constraints or a penalty that is not quadratic there is no spectrum. The
    rule then starts from the quadratic problem's choice and minimizes
    ‖Xw − y‖²/σ² + 2·dof + 16√dof, with σ from the same model.

    Parameters
    ----------
    {search}

    Examples
    --------
    >>> from skreg import TikhonovRegressor
    >>> from skreg.datasets import make_phillips
    >>> from skreg.selection import Auto
    >>> problem = make_phillips(100, noise=0.01, random_state=2)
    >>> model = TikhonovRegressor(Auto(), fit_intercept=False)
    >>> round(model.fit(problem.X, problem.y).effective_dof_)
    8
    """

    short_name = "auto"
    needs = Needs(stand_in=True)

    _second_opinion = False

    @property
    def chooses_ratios(self) -> bool:
        return self.grid is None

    def select_ratios(self, penalties: Penalties) -> Selection:
        """The ratios by REML, under a weak prior, and the strength by the usual model."""
        alphas, table, doubts = penalties.minimize(REML().with_gradient, _PRIOR_STD)
        return Selection(penalties.strengthen(alphas), table, doubts)

    def _score(self, family: Family) -> Score:
        if isinstance(family, FilteredFamily):
            return squared_distance(family)
        assert isinstance(family, SolvedFamily)
        nearest = [hint.coef() for hint in family.hints if hint.coef]

        def score(params: Array, targets: Array) -> Array:
            path = family.path(params, targets)
            if nearest:
                return path.distances(np.array([nearest[j] for j in targets]))
            misfit = (path.residual_norm / family.noise_std[targets]) ** 2
            return misfit + 2 * path.effective_dof + _MARGIN * np.sqrt(np.abs(path.effective_dof))

        return score
