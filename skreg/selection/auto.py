"""The default rule."""

from dataclasses import replace

import numpy as np

from skreg.problem.result import NoiseModel
from skreg.selection.base import Rule, Selection
from skreg.selection.belief import doubts
from skreg.selection.distance import squared_distance
from skreg.selection.docstrings import documented
from skreg.selection.family import Family, Needs, Score
from skreg.selection.filtered import FilteredFamily
from skreg.selection.reml import REML
from skreg.selection.risk import ceiling, margin, misfit_doubts, risk
from skreg.selection.search import Outcome, largest_within
from skreg.selection.several import Penalties
from skreg.selection.solved import SolvedFamily

# Of log α around the balanced start: it keeps the ratios finite, and allows two decades.
_PRIOR_STD = 5.0


@documented
class Auto(Rule):
    """The default rule: the fit nearest to a Bayesian estimate of the solution.

    The data are explained as a signal that fades along the singular vectors, plus noise. The
    noise is white unless the residuals show that it is correlated from row to row, or that
    it varies with the signal. All such explanations are averaged by how well they fit, and
    the rule picks the parameter whose solution is nearest to that average. It needs no noise
    level, though it uses ``sigma`` if ``fit`` is given one, and it does not depend on units.

    With constraints, or a penalty that is not quadratic, it takes the largest α whose
    estimated risk, ‖Xw − y‖²/σ² + 3·dof, is within 2·√dof of the least. Here σ² includes
    the noise's correlation, and any misfit that the constraints leave.

    A ``SelectionWarning`` says when the data cannot tell noise from signal, when they
    contradict ``sigma``, and when the model cannot fit them.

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
    has_posterior, _second_opinion = True, False

    def select(self, family: Family) -> Selection:
        selection = super().select(family)
        if isinstance(family, SolvedFamily):
            found = [doubt for hint in family.hints for doubt in hint.doubts]
            return replace(selection, doubts=selection.doubts + found + misfit_doubts(family))
        assert isinstance(family, FilteredFamily)
        selection = replace(
            selection, doubts=selection.doubts + doubts(family.belief, family.stated_noise)
        )
        selection = replace(
            selection, noise=NoiseModel(family.belief.noise_std, family.belief.inflation)
        )
        if self.grid is None and not self.shared:  # the fit is then close to the belief's own
            return replace(selection, correlation=family.belief.correlation)
        return selection

    @property
    def chooses_ratios(self) -> bool:
        return self.grid is None

    def select_ratios(self, penalties: Penalties) -> Selection:
        """The ratios by REML, under a weak prior, and the strength by the usual model."""
        alphas, table, unfinished = penalties.minimize(REML().with_gradient, _PRIOR_STD)
        strength = Auto(shared=True).select(penalties.family(alphas))
        return Selection(alphas * strength.params[0], table, unfinished + strength.doubts)

    def _score(self, family: Family) -> Score:
        if isinstance(family, FilteredFamily):
            return squared_distance(family)
        assert isinstance(family, SolvedFamily)
        if _uses_risk(family):
            return risk(family)
        nearest = np.array([hint.coef() for hint in family.hints if hint.coef])
        return lambda params, targets: family.path(params, targets).distances(nearest[targets])

    def _settled(self, family: Family, score: Score, outcomes: list[Outcome]) -> list[Outcome]:
        if not (isinstance(family, SolvedFamily) and _uses_risk(family)):
            return outcomes
        targets, most = family.all_targets, ceiling(family)
        best = np.broadcast_to(np.concatenate([each.params for each in outcomes]), targets.shape)
        dof = family.norms(best, targets).effective_dof
        if self.shared:
            dof, most, targets = dof.sum(keepdims=True), most.max(keepdims=True), targets[:1]
        return largest_within(score, outcomes, margin(dof), most, targets, self.grid is None)


def _uses_risk(family: Family) -> bool:
    return isinstance(family, SolvedFamily) and family.hints[0].coef is None
