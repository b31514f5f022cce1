"""What the rules that hold rows out have in common: scikit-learn's scorers, and the best score."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import get_scorer, get_scorer_names

from skreg._typing import Array, Matrix
from skreg.operators.adapters import times
from skreg.problem.result import Validation
from skreg.selection.base import Rule
from skreg.selection.family import Family, Score
from skreg.spectral.data import Data


class HeldOutRule(Rule):
    """A rule whose criterion is minus a score of held-out predictions."""

    scoring: Any = None  # rules stored by 0.1.0 lack it

    def _wants_second_opinion(self, family: Family) -> bool:
        """For predictions, rows that were held out are the best evidence that there is."""
        return not (self.shared or family.data.predicts)

    def _pooled(self, score: Score, family: Family) -> Score:
        """As in scikit-learn, every target is scored."""
        return lambda params, _: score(params, family.all_targets).sum(axis=1, keepdims=True)

    def _validation(
        self, family: Family, score: Score, params: Array, reached: Array
    ) -> Validation:
        if self.scoring is not None and not self.shared:  # a scorer may be too rough to interpolate
            reached = np.array(
                [score(params[[j]], np.array([j]))[0, 0] for j in family.all_targets]
            )
        return Validation(-reached / (family.n_targets if self.shared else 1))

    def _scorer(self, data: Data) -> Callable[..., float]:
        is_name = isinstance(self.scoring, str) and self.scoring in get_scorer_names()
        if not (is_name or callable(self.scoring)):
            raise ValueError(
                "scoring must be None, one of sklearn.metrics.get_scorer_names(), or a function "
                f"scorer(estimator, X, y); got {self.scoring!r}."
            )
        if getattr(self.scoring, "__module__", "").startswith("sklearn.metrics._regression"):
            raise ValueError("scoring must be a scorer, not a metric. Wrap it in make_scorer.")
        check_plain_rows(data, "scoring")
        return get_scorer(self.scoring)


def check_plain_rows(data: Data, name: str) -> None:
    """Refuse an option that needs each row's own prediction, where there is none at hand."""
    if not data.in_memory:
        raise ValueError(f"{name} needs the rows in memory. Compute the Dask input, or omit it.")
    if data.noise.new_variance:  # which only whitening sets above zero
        raise ValueError(
            f"{name} needs each row's own prediction, and correlated noise mixes the rows. Omit "
            "it, or use scikit-learn's GridSearchCV or cross_val_predict."
        )


class LinearFit(RegressorMixin, BaseEstimator):
    """Coefficients and an intercept, as the estimator that a scorer expects."""

    def __init__(self, coef: Array, intercept: float) -> None:
        self.coef_, self.intercept_ = self.coef, self.intercept = coef, intercept

    def predict(self, X: Matrix) -> Array:
        return times(X, self.coef_) + self.intercept_


class Predictions(RegressorMixin, BaseEstimator):
    """The estimator for a scorer that is handed the predictions as X, as in ``RidgeCV``."""

    def predict(self, X: Array) -> Array:
        return X


def scored(scorer: Callable[..., float], model: Any, X: Matrix, rows: Data, target: int) -> float:
    """The score of a model on these rows, weighted like the fit."""
    y = rows.Y[:, target]
    if not rows.noise.is_weighted:
        return float(scorer(model, X, y))
    try:
        return float(scorer(model, X, y, sample_weight=rows.noise.precision))
    except TypeError as error:
        if "sample_weight" not in str(error):
            raise
        raise ValueError(
            "scoring must accept sample_weight, since the fit is weighted. Choose a scorer "
            "that does, or fit without sample_weight and sigma."
        ) from error
