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
    """The default rule, which aims at the most accurate coefficients.

    It works out which part of y is signal and which is noise, and picks the parameter that is
    expected to bring the coefficients closest to the true ones. It needs no noise level, but
    uses ``sigma`` if ``fit`` is given one. Its result does not depend on the units of X or y.
    Its name is ``"auto"``.

    A ``SelectionWarning`` says when the data cannot tell noise from signal, when they
    contradict ``sigma``, and when the model cannot fit them.

    Parameters
    ----------
    {search}

    See Also
    --------
    skreg.selection.GCV : Generalized cross-validation.
    skreg.selection.REML : Restricted maximum likelihood.
    skreg.selection.Discrepancy : Matches the residual to a known noise level.
    skreg.plot.CriterionDisplay : The curve by which a rule chose.

    Notes
    -----
    The rule considers many explanations of y. In each, the signal fades at some rate from the
    strong singular vectors of X to the weak ones, and the rest is noise. The noise is taken as
    independent and of one size, unless the residuals show otherwise. Each explanation implies a
    solution, and these are averaged by how probable the data make them. The rule picks the fit
    that is nearest to this Bayesian average. The error bars of ``store_covariance=True`` come
    from the same explanations.

    With constraints, or a penalty that is not quadratic, it estimates the error of each fit as
    ‖Xw − y‖²/σ² + 3·dof, where dof is the effective degrees of freedom. It takes the largest α
    whose estimate is within 2·√dof of the least. The noise variance σ² is raised if the noise
    is correlated, or if the constraints keep the fit away from the data.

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
        """One α for each penalty: REML sets their ratios, and this rule their common size."""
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
