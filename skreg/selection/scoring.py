"""What the rules that hold rows out have in common: a score as the criterion."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.metrics import get_scorer, get_scorer_names

from skreg._typing import Array
from skreg.problem.result import Validation
from skreg.selection.base import Rule
from skreg.selection.family import Family, Score
from skreg.selection.scorer import Scorer
from skreg.spectral.data import Data, batches


class HeldOutRule(Rule):
    """A rule whose criterion is minus a score of held-out predictions."""

    scoring: Any = None  # rules stored by 0.1.0 lack it

    def _wants_second_opinion(self, family: Family) -> bool:
        """For predictions, rows that were held out are the best evidence that there is."""
        return not (self.shared or family.goal.predicts)

    def _pooled(self, score: Score, family: Family) -> Score:
        """As in scikit-learn, every target is scored."""
        return lambda params, _: score(params, family.all_targets).sum(axis=1, keepdims=True)

    def _validation(
        self, family: Family, score: Score, params: Array, reached: Array
    ) -> Validation:
        if isinstance(score, ScorerLoss):
            if not self.shared and self.grid is None:  # it may be too rough to interpolate
                reached = score.paired(params, family.all_targets)
            score.scorer.report(has_choice=bool(np.all(reached < np.inf)))
        return Validation(-reached / (family.n_targets if self.shared else 1))

    def _scorer(self, data: Data) -> Scorer:
        is_name = isinstance(self.scoring, str) and self.scoring in get_scorer_names()
        if not (is_name or callable(self.scoring)):
            raise ValueError(
                "scoring must be None, one of sklearn.metrics.get_scorer_names(), or a function "
                f"scorer(estimator, X, y); got {self.scoring!r}."
            )
        if getattr(self.scoring, "__module__", "").startswith("sklearn.metrics._regression"):
            raise ValueError("scoring must be a scorer, not a metric. Wrap it in make_scorer.")
        check_plain_rows(data, "scoring")
        return Scorer(get_scorer(self.scoring), data.noise)


def check_plain_rows(data: Data, name: str) -> None:
    """Refuse an option that needs each row's own prediction, where there is none at hand."""
    if not data.in_memory:
        raise ValueError(f"{name} needs the rows in memory. Compute the Dask input, or omit it.")
    if data.noise.new_variance:  # which only whitening sets above zero
        raise ValueError(
            f"{name} needs each row's own prediction, and correlated noise mixes the rows. Omit "
            "it, or use scikit-learn's GridSearchCV or cross_val_predict."
        )


class ScorerLoss:
    """Minus a score, as a criterion.

    ``losses`` takes parameters and target indices of the same length, and gives a value for each
    pair, or NaN. It holds about ``n_rows`` entries for each.
    """

    def __init__(
        self, scorer: Scorer, losses: Callable[[Array, Array], Array], n_rows: int
    ) -> None:
        self.scorer = scorer
        self.losses = losses
        self.n_rows = n_rows

    def __call__(self, params: Array, targets: Array) -> Array:
        pairs = params.repeat(len(targets)), np.tile(targets, len(params))
        return self.paired(*pairs).reshape(len(params), len(targets))

    def paired(self, params: Array, targets: Array) -> Array:
        """Of each target at its own parameter."""
        parts = batches(len(params), self.n_rows)
        return np.concatenate([self.losses(params[part], targets[part]) for part in parts])
