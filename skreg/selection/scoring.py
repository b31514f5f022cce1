"""What the rules that hold rows out have in common: a score as the criterion."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn import config_context, get_config
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import get_scorer, get_scorer_names
from sklearn.utils.metadata_routing import get_routing_for_object

from skreg._typing import Array, Matrix
from skreg.exceptions import ArgumentWarning, SelectionWarning, warn
from skreg.noise import Noise
from skreg.operators.adapters import times
from skreg.problem.result import Validation
from skreg.selection.base import Rule
from skreg.selection.family import Family, Score
from skreg.spectral.data import Data, batches

# The index of one fit, or a slice, to the estimator and the X that a scorer is given.
Fits = Callable[[Any], tuple[Any, Matrix]]


class LinearFit(RegressorMixin, BaseEstimator):
    """Coefficients and an intercept, as the estimator that a scorer expects."""

    def __init__(self, coef: Array, intercept: Array) -> None:
        self.coef = self.coef_ = coef
        self.intercept = self.intercept_ = intercept

    def predict(self, X: Matrix) -> Array:
        return times(X, self.coef_.T) + self.intercept_


class Predictions(RegressorMixin, BaseEstimator):
    """The estimator for a scorer that is handed the predictions as X, as in ``RidgeCV``."""

    def predict(self, X: Array) -> Array:
        return X


class Scorer:
    """Scores many fits in one call if the scorer's metric can, and otherwise one at a time.

    A score that fails is NaN, and ``report`` tells of it once the search is over.
    """

    def __init__(self, scorer: Callable[..., Any], noise: Noise) -> None:
        self.scorer = scorer
        # A function of the user's own is written for one target, and a keyword of theirs stands.
        is_made = type(scorer) is type(get_scorer("r2"))
        self.takes_many = is_made and "multioutput" not in repr(scorer)
        self.is_checked = False
        self.takes_weights = noise.is_weighted and _is_routed_weights(scorer)
        self.has_uneven_weights = bool(np.ptp(noise.weights))
        self.failure: Exception | None = None  # the first

    def __call__(self, fits: Fits, rows: Data, targets: Array) -> Array:
        """The score of each fit on its target in these rows."""
        scores = self._together(fits, rows, targets) if self.takes_many else None
        if scores is None:
            scores = np.array([self._alone(*fits(k), rows, j) for k, j in enumerate(targets)])
        if self.failure is None and np.isnan(scores).any():
            self.failure = ValueError("scoring gave NaN on a fold, as R² does for a single row.")
        return scores

    def report(self, has_choice: bool) -> None:
        """Warn of failures, or raise an error if they have left nothing to choose."""
        if self.failure is None:
            return
        reason = f"{type(self.failure).__name__}: {self.failure}"
        if not has_choice:
            raise ValueError(
                "scoring failed at every value of the parameter that was tried. Choose another "
                f"scorer, or other folds. The first failure was {reason}"
            ) from self.failure
        message = (
            "scoring failed at some values of the parameter, so those were ruled out. The first "
            f"failure was {reason}"
        )
        warn([(message, SelectionWarning)])

    def _alone(self, model: Any, X: Matrix, rows: Data, target: int) -> float:
        try:
            return float(self._score(model, X, rows, target))
        except Exception as error:
            self.failure = self.failure or error
            return np.nan

    def _together(self, fits: Fits, rows: Data, targets: Array) -> Array | None:
        """None if the metric cannot score them in one call, or fails on any of them."""
        if len(targets) < 2:
            return None
        first = None if self.is_checked else self._alone(*fits(0), rows, targets[0])
        try:
            with config_context(enable_metadata_routing=True):  # which lets the keyword through
                scores = self._score(*fits(slice(None)), rows, targets, multioutput="raw_values")
        except Exception as error:
            self.takes_many = not isinstance(error, TypeError)
            return None
        if first is not None:
            is_each = np.shape(scores) == targets.shape
            self.takes_many = is_each and np.isclose(scores[0], first, atol=0)
            self.is_checked = True
        # Too few rows give a single NaN.
        return np.broadcast_to(scores, targets.shape) if self.takes_many else None

    def _score(self, model: Any, X: Matrix, rows: Data, targets: Any, **options: Any) -> Any:
        y = rows.Y[:, targets]
        if self.takes_weights:
            try:
                return self.scorer(model, X, y, sample_weight=rows.noise.precision, **options)
            except TypeError as error:
                if "sample_weight" not in str(error):
                    raise
            self.takes_weights = False
            if self.has_uneven_weights:
                message = (
                    "scoring takes no sample_weight, so the fits are weighted but their scores "
                    "are not. To weight the scores too, give the scorer that argument."
                )
                warn([(message, ArgumentWarning)])
        return self.scorer(model, X, y, **options)


def _is_routed_weights(scorer: Any) -> bool:
    """Under metadata routing, a scorer gets weights unless it declines or cannot request them."""
    if not get_config()["enable_metadata_routing"]:
        return True
    requests = get_routing_for_object(scorer).score.requests
    return requests.get("sample_weight", False) in (True, None)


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
