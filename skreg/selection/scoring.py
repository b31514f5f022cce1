"""What the rules that hold rows out have in common: scikit-learn's scorers, and the best score."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import get_scorer, get_scorer_names

from skreg._typing import Array, Matrix
from skreg.operators.adapters import times
from skreg.problem.result import Validation
from skreg.selection.base import Rule
from skreg.selection.family import Family, Score
from skreg.spectral.data import Data, batches

# The index of one fit, or a slice, to the estimator and the X that a scorer is given.
Fits = Callable[[Any], tuple[Any, Matrix]]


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
        if isinstance(score, ScorerLoss) and not self.shared and self.grid is None:
            reached = score.paired(params, family.all_targets)  # it may be too rough to interpolate
        return Validation(-reached / (family.n_targets if self.shared else 1))

    def _scorer(self, data: Data) -> "Scorer":
        is_name = isinstance(self.scoring, str) and self.scoring in get_scorer_names()
        if not (is_name or callable(self.scoring)):
            raise ValueError(
                "scoring must be None, one of sklearn.metrics.get_scorer_names(), or a function "
                f"scorer(estimator, X, y); got {self.scoring!r}."
            )
        if getattr(self.scoring, "__module__", "").startswith("sklearn.metrics._regression"):
            raise ValueError("scoring must be a scorer, not a metric. Wrap it in make_scorer.")
        check_plain_rows(data, "scoring")
        return Scorer(get_scorer(self.scoring))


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
    pair. It holds about ``n_rows`` entries for each.
    """

    def __init__(self, losses: Callable[[Array, Array], Array], n_rows: int) -> None:
        self.losses = losses
        self.n_rows = n_rows

    def __call__(self, params: Array, targets: Array) -> Array:
        pairs = params.repeat(len(targets)), np.tile(targets, len(params))
        return self.paired(*pairs).reshape(len(params), len(targets))

    def paired(self, params: Array, targets: Array) -> Array:
        """Of each target at its own parameter."""
        parts = batches(len(params), self.n_rows)
        return np.concatenate([self.losses(params[part], targets[part]) for part in parts])


class LinearFit(RegressorMixin, BaseEstimator):
    """Coefficients and an intercept, as the estimator that a scorer expects."""

    def __init__(self, coef: Array, intercept: Array) -> None:
        self.coef_, self.intercept_ = self.coef, self.intercept = coef, intercept

    def predict(self, X: Matrix) -> Array:
        return times(X, self.coef_.T) + self.intercept_


class Predictions(RegressorMixin, BaseEstimator):
    """The estimator for a scorer that is handed the predictions as X, as in ``RidgeCV``."""

    def predict(self, X: Array) -> Array:
        return X


class Scorer:
    """Scores many fits in one call if the scorer's metric can, and otherwise one at a time."""

    def __init__(self, scorer: Callable[..., Any]) -> None:
        self.scorer = scorer
        # A function of the user's own is written for one target, and a keyword of theirs stands.
        is_made = type(scorer) is type(get_scorer("r2"))
        self.takes_many = is_made and "multioutput" not in repr(scorer)
        self.is_checked = False

    def __call__(self, fits: Fits, rows: Data, targets: Array) -> Array:
        """The score of each fit on its target in these rows, weighted like the fit."""
        if self.takes_many and len(targets) > 1:
            if self.is_checked:  # too few rows give a single NaN
                return np.broadcast_to(self._together(fits, rows, targets), targets.shape)
            first = self._score(*fits(0), rows, targets[0])
            try:
                scores = self._together(fits, rows, targets)
            except (TypeError, ValueError):
                scores = np.zeros(0)
            self.takes_many = scores.shape == targets.shape and np.isclose(scores[0], first, atol=0)
            self.is_checked = True
            if self.takes_many:
                return scores
        return np.array([float(self._score(*fits(k), rows, j)) for k, j in enumerate(targets)])

    def _together(self, fits: Fits, rows: Data, targets: Array) -> Array:
        with config_context(enable_metadata_routing=True):  # which lets the keyword through
            scores = self._score(*fits(slice(None)), rows, targets, multioutput="raw_values")
        return np.asarray(scores)

    def _score(self, model: Any, X: Matrix, rows: Data, targets: Any, **options: Any) -> Any:
        if rows.noise.is_weighted:
            options["sample_weight"] = rows.noise.precision
        try:
            return self.scorer(model, X, rows.Y[:, targets], **options)
        except TypeError as error:
            if "sample_weight" not in str(error):
                raise
            raise ValueError(
                "scoring must accept sample_weight, since the fit is weighted. Choose a scorer "
                "that does, or fit without sample_weight and sigma."
            ) from error
