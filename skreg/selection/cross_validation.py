"""Cross-validation with any splitter."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.model_selection import GroupKFold, KFold, PredefinedSplit, check_cv

from skreg._typing import Array
from skreg.selection.docstrings import documented
from skreg.selection.family import Family, Needs, Score, Split
from skreg.selection.scoring import HeldOutRule, LinearFit, ScorerLoss
from skreg.spectral.data import Data


@documented
class CrossValidation(HeldOutRule):
    """K-fold cross-validation, or that of any scikit-learn splitter.

    It minimizes the mean squared error on held-out rows, with the same weights as the fit. For a
    quantile or an expectile it minimizes that loss instead.

    Its name is ``"cv"``. It is faster than ``GridSearchCV``, because a least-squares fit factors
    each fold only once for all values of the parameter. If the splitter needs ``groups``, pass
    them to the estimator's ``fit``.

    Parameters
    ----------
    cv : int, splitter or iterable of (train, test) indices, default=None
        As in scikit-learn: an integer k is ``KFold(k)``, or ``GroupKFold(k)`` if there are
        groups. By default there are five folds, each with every fifth row. Unlike blocks of
        consecutive rows, these leave no long gap in a sampled signal. A splitter may give indices
        or masks. It sees the rows of X that have a weight, except for an operator or Dask input.
    {search}
    scoring : str or callable, default=None
        A scikit-learn scorer, whose mean over the folds is maximized, as in ``GridSearchCV``.
        Each target gets its own score. Metrics with the option ``multioutput`` score all the
        targets in one call, and any other scorer is called for one at a time. It sees all the
        held-out rows, even those that a robust fit treats as outliers. Parameters at which the
        score fails are ruled out, with a warning. The scorer gets the weights of the fit if it
        takes ``sample_weight``, unless metadata routing says otherwise.

    See Also
    --------
    skreg.selection.LOOCV : Exact leave-one-out cross-validation.
    skreg.selection.GCV : Generalized cross-validation.
    skreg.selection.Auto : The default rule.

    Examples
    --------
    >>> from skreg import TikhonovRegressor
    >>> from skreg.datasets import make_phillips
    >>> from skreg.selection import CrossValidation
    >>> problem = make_phillips(100, noise=0.01, random_state=2)
    >>> model = TikhonovRegressor(CrossValidation(), fit_intercept=False)
    >>> round(model.fit(problem.X, problem.y).effective_dof_)
    10
    """

    short_name = "cv"
    needs = Needs(refits=True)

    def __init__(
        self,
        cv: Any = None,
        *,
        grid: ArrayLike | None = None,
        shared: bool = False,
        scoring: Any = None,
    ) -> None:
        super().__init__(grid=grid, shared=shared)
        self.cv = cv
        self.scoring = scoring

    def __setattr__(self, name: str, value: Any) -> None:
        # A generator can be read only once, and it can be neither cloned nor pickled.
        super().__setattr__(name, list(value) if isinstance(value, Iterator) else value)

    def _score(self, family: Family) -> Score:
        data = family.data.labelled
        splits = [(train, test) for train, test in self._splits(data) if test.size]
        if not splits or not all(train.size for train, _ in splits):
            raise ValueError("cv must give splits with training and test rows of positive weight.")
        if self.scoring is not None:
            return self._by_scorer(family, splits)
        error = family.held_out_error(splits)
        repeats = family.n_observations / data.shape[0]
        n_tested = repeats * sum(len(test) for _, test in splits)
        return lambda params, targets: error(params, targets) / n_tested

    def _by_scorer(self, family: Family, splits: list[Split]) -> Score:
        scorer = self._scorer(family.data)
        refits = family.refits(splits)
        tests = [family.data.take(test) for _, test in splits]

        def scores(coef: Array, intercept: Array, rows: Data, targets: Array) -> Array:
            return scorer(
                lambda k: (LinearFit(coef.T[k], intercept[k]), rows.matrix), rows, targets
            )

        def losses(params: Array, targets: Array) -> Array:
            folds = zip(refits(params, targets), tests, strict=True)
            return -np.mean([scores(*fit, rows, targets) for fit, rows in folds], axis=0)

        n_rows = max(family.data.shape[1], *(len(test) for _, test in splits))
        return ScorerLoss(scorer, losses, n_rows)

    def _splits(self, data: Data) -> list[Split]:
        n_rows = data.shape[0]
        if self.cv is None or isinstance(self.cv, int | np.integer):
            count = 5 if self.cv is None else self.cv
            if not 2 <= count <= n_rows:
                raise ValueError(f"cv must be between 2 and n_samples={n_rows}; got {count}.")
            if data.groups is not None:
                return list(GroupKFold(count).split(data.groups, groups=data.groups))
            if self.cv is None:
                is_tested = np.arange(n_rows) % count == np.arange(count)[:, None]
                return [(np.flatnonzero(~fold), np.flatnonzero(fold)) for fold in is_tested]
            return list(KFold(count).split(np.empty((n_rows, 0))))
        splitter = check_cv(self.cv)
        if hasattr(self.cv, "split") and not isinstance(self.cv, PredefinedSplit):
            place = np.arange(n_rows)
            y = data.Y[:, 0] if data.in_memory else None
            X = np.empty((n_rows, 0)) if data.given_rows is None else data.given_rows()
            splits = splitter.split(X, y, data.groups)
        else:  # given indices count the caller's rows, some of which may have no weight
            place = np.full(data.X.shape[0], -1)
            place[data.rows] = np.arange(n_rows)
            splits = splitter.split()
        return [(_rows(place, train), _rows(place, test)) for train, test in splits]


def _rows(place: Array, part: Any) -> Array:
    """The rows in use among some indices or a mask."""
    try:
        rows = place[np.asarray(part)] if len(part) else place[:0]
    except (IndexError, TypeError) as error:
        raise ValueError(
            f"cv must give pairs of indices or masks of the {len(place)} rows: {error}."
        ) from None
    return rows[rows >= 0]
