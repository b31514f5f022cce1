"""Exact leave-one-out cross-validation."""

import operator
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skreg._typing import Array
from skreg.operators.svd import column_norms
from skreg.problem.result import Validation
from skreg.selection.docstrings import documented
from skreg.selection.family import Family, Needs, Score
from skreg.selection.filtered import FilteredFamily
from skreg.selection.scoring import HeldOutRule, Predictions, Scorer, ScorerLoss, check_plain_rows
from skreg.spectral.data import Data
from skreg.spectral.spectrum import RowGeometry

_Summarize = Callable[[Iterator[Array]], Any]

# Each batch of predictions makes the rows' design anew, so it is this many times the usual size.
_REUSED = 8


@documented
class LOOCV(HeldOutRule):
    """Exact leave-one-out cross-validation (LOOCV), as in ``RidgeCV``.

    It minimizes the mean squared error of predicting each row from all the others. A formula
    gives those errors without any refitting. Its name is ``"loo"``.

    Parameters
    ----------
    {search}
    scoring : str or callable, default=None
        A scikit-learn scorer to maximize instead. It scores all the leave-one-out predictions
        of each target. They come from many fits, so its estimator has ``predict`` and no
        ``coef_``. Otherwise it is called as in :class:`CrossValidation`.
    store_cv_results : bool, default=False
        Keep the leave-one-out predictions. The estimator then has ``loo_predictions_``, of
        shape (n_samples,), for the chosen parameter. With a ``grid`` it also has
        ``cv_predictions_``, of shape (n_samples, n_params), in the order given. Several
        targets add a leading axis, and rows of weight zero get NaN.

    See Also
    --------
    skreg.selection.GCV : Generalized cross-validation.
    skreg.selection.CrossValidation : Cross-validation with any splitter.
    skreg.selection.Auto : The default rule.

    Notes
    -----
    The error of row i is rᵢ / (1 − hᵢᵢ), for its residual rᵢ and its leverage hᵢᵢ. The mean has
    the same weights as the fit. For the Tikhonov estimators, the result equals that of n
    separate fits. For the truncated SVD and modified Tikhonov, it equals that of n fits which
    all use the singular vectors of the whole X.

    Equal rows are left out one at a time, unless only copying explains them, as in a bootstrap
    sample. Such copies are left out together.

    Examples
    --------
    >>> from skreg import TikhonovRegressor
    >>> from skreg.datasets import make_phillips
    >>> from skreg.selection import LOOCV
    >>> problem = make_phillips(100, noise=0.01, random_state=2)
    >>> model = TikhonovRegressor(LOOCV(), fit_intercept=False)
    >>> round(model.fit(problem.X, problem.y).effective_dof_)
    10
    """

    short_name = "loo"
    needs = Needs(leverages=True)

    store_cv_results = False  # rules stored by 0.1.0 lack it

    def __init__(
        self,
        *,
        grid: ArrayLike | None = None,
        shared: bool = False,
        scoring: Any = None,
        store_cv_results: bool = False,
    ) -> None:
        super().__init__(grid=grid, shared=shared)
        self.scoring = scoring
        self.store_cv_results = store_cv_results

    def _score(self, family: Family) -> Score:
        assert isinstance(family, FilteredFamily)
        if not isinstance(self.store_cv_results, bool | np.bool_):
            raise ValueError(
                f"store_cv_results must be True or False; got {self.store_cv_results!r}."
            )
        if self.store_cv_results:
            check_plain_rows(family.data, "store_cv_results=True")
        residuals = _Residuals(family)
        if self.scoring is None:
            return residuals.mean_square
        scorer = self._scorer(family.data)
        losses = partial(_losses, scorer, residuals)
        return ScorerLoss(scorer, losses, max(family.data.shape[0] // _REUSED, 1))

    def _validation(
        self, family: Family, score: Score, params: Array, reached: Array
    ) -> Validation:
        assert isinstance(family, FilteredFamily)
        found = super()._validation(family, score, params, reached)
        if not self.store_cv_results:
            return found
        data, residuals = family.data, _Residuals(family)
        grid = np.array([] if self.grid is None else self.grid, dtype=params.dtype)
        stored = np.full((len(params), data.X.shape[0], 1 + len(grid)), np.nan)
        for target, param in enumerate(params):
            rows = slice(None) if data.kept is None else data.kept
            own = np.full(1 + len(grid), target)
            stored[target, rows] = residuals.predictions(np.append(param, grid), own)
        on_grid = stored[..., 1:] if grid.size else None
        return replace(found, loo_predictions=stored[..., 0], cv_predictions=on_grid)


class _Residuals:
    """The weighted leave-one-out residuals of a family."""

    def __init__(self, family: FilteredFamily) -> None:
        self.family = family
        # The few vectors of a spectrum with a density do not give the leverages.
        self.geometry = RowGeometry(family.spectrum) if family.spectrum.density is None else None

    def mean_square(self, params: Array, targets: Array) -> Array:
        """The criterion, (n_params, n_targets)."""
        squares = self._reduce(_squares, params, targets[:, None])
        return np.transpose(squares) / self.family.n_observations

    def predictions(self, params: Array, targets: Array) -> Array:
        """The leave-one-out predictions of each target at its own parameter, (n_rows, k)."""
        data = self.family.data
        residuals = np.vstack(self._reduce(list, params, targets[None]))
        return data.Y[:, targets] - residuals / np.sqrt(data.noise.precision)[:, None]

    def _reduce(self, summarize: _Summarize, params: Array, targets: Array) -> Any:
        """The sum over blocks of rows of what ``summarize`` makes of some sets of residuals.

        Each row of ``targets`` is a set: one target for all the parameters, or one for each.
        """
        family, spectrum = self.family, self.family.spectrum
        if self.geometry is None:
            return _summary(summarize, partial(_by_path, family, params, targets), family.data)
        lost = family.filter.split(spectrum.values, spectrum.ranks, params)[1].T
        each = partial(_summary, summarize, partial(_by_geometry, self.geometry, lost, targets))
        return (
            family.data.reduce(each, operator.add) if spectrum.left is None else each(family.data)
        )


def _losses(scorer: Scorer, residuals: _Residuals, params: Array, targets: Array) -> Array:
    predictions = residuals.predictions(params, targets)
    is_finite = np.isfinite(predictions).all(axis=0)  # a row of leverage 1 has no prediction
    finite = predictions[:, is_finite]
    losses = np.full(len(params), np.inf)
    data = residuals.family.data
    losses[is_finite] = -scorer(lambda k: (Predictions(), finite[:, k]), data, targets[is_finite])
    return losses


def _summary(
    summarize: _Summarize, residuals: Callable[[Data], Iterator[Array]], block: Data
) -> Any:
    with np.errstate(divide="ignore", invalid="ignore"):  # this may run on a worker
        return summarize(residuals(block))


def _squares(residuals: Iterator[Array]) -> Array:
    return np.array([column_norms(each) ** 2 for each in residuals])


def _by_geometry(
    geometry: RowGeometry, lost: Array, targets: Array, block: Data
) -> Iterator[Array]:
    """Each set's residuals in a block of rows, (n_rows, n_params)."""
    design, residual = geometry.design(block)
    left = design[:, geometry.n_free :]
    kept = geometry.left_residual
    residual = residual - left @ geometry.beta if kept is None else kept
    slack = _for_one_copy(geometry.slack(design, lost), block)
    for own in targets:
        held_out = left @ (lost * geometry.beta[:, own])
        held_out += residual[:, own]
        held_out /= slack
        yield held_out


def _by_path(family: FilteredFamily, params: Array, targets: Array, data: Data) -> Iterator[Array]:
    path = family.path(params, targets[:, 0])  # such a spectrum has a single target
    slack = _for_one_copy(1 - path.leverages(0), data)
    for column in range(len(targets)):
        yield np.hstack(list(path.residuals(column))) / slack


def _for_one_copy(slack: Array, block: Data) -> Array:
    """1 − hᵢᵢ when one observation is left out, of the several that a row may stand for."""
    counts = block.noise.counts
    return slack if counts is None else 1 - 1 / counts[:, None] + slack / counts[:, None]
