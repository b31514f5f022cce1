"""The default rule."""

from dataclasses import replace
from functools import partial

from numpy.typing import ArrayLike

from skreg.selection.base import Rule, Selection
from skreg.selection.default import strategy_of
from skreg.selection.docstrings import documented
from skreg.selection.family import Family, Needs, Score
from skreg.selection.reml import REML
from skreg.selection.search import Outcome
from skreg.selection.several import Penalties

# Of log α around the balanced start: it keeps the ratios finite, and allows two decades.
_PRIOR_STD = 5.0


@documented
class Auto(Rule):
    """The default rule, which aims at the best predictions or at the best coefficients.

    It needs no grid and no noise level, but believes ``sigma`` if ``fit`` is given one. Its result
    does not depend on a common unit of X or y. Its name is ``"auto"``.

    A ``SelectionWarning`` says when the data cannot tell noise from signal, when they
    contradict ``sigma``, and when the model cannot fit them.

    Parameters
    ----------
    goal : {"auto", "prediction", "solution"}, default="auto"
        ``"prediction"`` aims at the least error on new rows, and ``"solution"`` at the least
        error in the coefficients. ``"auto"`` predicts if X is a table: if the model has a
        constant term or columns in unlike units, and X is not the kernel of an instrument. If X
        could be either, α is kept tolerable for both. The fitted ``goal_`` says which was taken.
    {search}

    See Also
    --------
    skreg.selection.LOOCV : Leave-one-out cross-validation.
    skreg.selection.REML : Restricted maximum likelihood.
    skreg.selection.Discrepancy : Matches the residual to a known noise level.
    skreg.plot.CriterionDisplay : The curve by which a rule chose.

    Notes
    -----
    For predictions, it starts from the degrees of freedom that REML's likelihood makes most
    probable on average. It then moves toward the least leave-one-out error, until it is within
    half a standard error of that. The order of the rows plays no part. For the curves of a
    ``SplineRegressor`` it moves only toward smoother fits.

    For the solution, it considers many explanations of y. In each, the signal fades at some rate
    from the strong singular vectors of X to the weak ones, and the rest is noise, which for a
    kernel may be correlated. Each explanation implies a solution, and these are averaged by how
    probable the data make them. The rule picks the fit that is nearest to this average. If the
    solution stood still at a larger α and then grew again, as filtered noise makes it, the rule
    goes back to that α.

    With constraints, or a penalty that is not quadratic, it estimates the error of each fit as
    ‖Xw − y‖²/σ² + 3·dof, where σ² is the noise's variance and dof is the effective degrees of
    freedom. For predictions it takes the least estimate. For the solution it takes the largest α
    whose estimate is within 2·√dof of the least. In denoising a picture, it takes the least of
    Stein's estimate, which has 2 in the place of 3.

    Examples
    --------
    >>> from skreg import TikhonovRegressor
    >>> from skreg.datasets import make_phillips
    >>> from skreg.selection import Auto
    >>> problem = make_phillips(100, noise=0.01, random_state=2)
    >>> model = TikhonovRegressor(Auto(), fit_intercept=False)
    >>> model.fit(problem.X, problem.y).goal_, round(model.effective_dof_)
    ('solution', 8)
    """

    short_name = "auto"
    needs = Needs(stand_in=True)
    has_posterior = True

    goal: str = "auto"  # rules stored by 0.1.0 and 0.2.0 lack it

    def __init__(
        self, goal: str = "auto", *, grid: ArrayLike | None = None, shared: bool = False
    ) -> None:
        super().__init__(grid=grid, shared=shared)
        self.goal = goal

    def select(self, family: Family) -> Selection:
        selection = super().select(family)
        strategy = strategy_of(family)
        return replace(selection, doubts=selection.doubts + strategy.doubts(), noise=strategy.noise)

    @property
    def chooses_ratios(self) -> bool:
        return self.grid is None

    def select_ratios(self, penalties: Penalties) -> Selection:
        """One α for each penalty: REML sets their ratios, and this rule their common size."""
        alphas, table, unfinished = penalties.minimize(REML(), _PRIOR_STD)
        strength = Auto(shared=True).select(penalties.family(alphas))
        return Selection(alphas * strength.params[0], table, unfinished + strength.doubts)

    def _wants_second_opinion(self, family: Family) -> bool:
        return False

    def _score(self, family: Family) -> Score:
        return strategy_of(family).score()

    def _pooled(self, score: Score, family: Family) -> Score:
        return strategy_of(family).pooled(score) or super()._pooled(score, family)

    def _search(self, family: Family, score: Score) -> list[Outcome]:
        lowest = partial(super()._search, family, score)
        return strategy_of(family).search(lowest, score, self._user_grid(family), self.shared)
