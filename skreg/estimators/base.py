"""What all the estimators share: fitting without losing anything, and predicting."""

import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeVar, overload

import numpy as np
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skreg._progress import Report, progress
from skreg._typing import Array, Matrix, PerTarget
from skreg.estimators.arguments import check_flag
from skreg.estimators.arrays import as_dask
from skreg.estimators.attributes import attributes, check_coefficients, intercept_std
from skreg.estimators.boundary import boundary_doubts
from skreg.estimators.docstrings import documented
from skreg.estimators.identity import check_rows_in_memory
from skreg.estimators.inputs import check_data, check_design
from skreg.estimators.intercept import is_automatic
from skreg.estimators.lazy import computed, lazy_data, lazy_map
from skreg.estimators.named_columns import NamedColumnsMixin
from skreg.estimators.summary import Summary, summarize
from skreg.exceptions import warn
from skreg.noise import VarianceModel
from skreg.operators.adapters import times
from skreg.operators.checks import check_adjoint
from skreg.problem.problem import Goal
from skreg.problem.result import Result
from skreg.spectral.covariance import Covariance
from skreg.spectral.data import NO_WEIGHT, Data
from skreg.spectral.whiteness import autocorrelation

Self = TypeVar("Self", bound="LinearEstimator")

if TYPE_CHECKING:  # scikit-learn has no type hints, and an untyped base would allow any attribute

    class _Regressor:
        def get_params(self, deep: bool = True) -> dict[str, Any]: ...
        def set_params(self: Self, **params: Any) -> Self: ...  # type: ignore[misc]
        def set_fit_request(self: Self, **requests: Any) -> Self: ...  # type: ignore[misc]
        def set_score_request(self: Self, **requests: Any) -> Self: ...  # type: ignore[misc]
        def set_predict_request(self: Self, **requests: Any) -> Self: ...  # type: ignore[misc]
        def get_metadata_routing(self) -> Any: ...
        def score(self, X: Any, y: Any) -> float: ...
        def __sklearn_tags__(self) -> Tags: ...
else:

    class _Regressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
        pass


class AtomicRegressor(_Regressor):
    """A regressor whose fit replaces the last one whole, or not at all."""

    # A search's groups are for its own splitter, unless the user asks for them here.
    __metadata_request__fit = {"groups": False}  # noqa: RUF012

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _forget(self, keep: tuple[str, ...] = ()) -> None:
        for name in list(vars(self)):
            if name.endswith("_") and not name.startswith("_") and name not in keep:
                delattr(self, name)

    @contextmanager
    def _restored_on_error(self) -> Iterator[None]:
        before = vars(self).copy()
        try:
            yield
        except BaseException:
            self.__dict__ = before
            raise


class LinearEstimator(NamedColumnsMixin, AtomicRegressor):
    """A linear model whose subclasses say how it is fitted to validated data."""

    # The attributes for a result's ``params`` and ``inner``.
    _names: ClassVar[dict[str, str]] = {"params": "alpha"}
    _needs_adjoint = True

    noise: Any = None  # models stored by 0.1.0 lack it

    fit_intercept: bool | str
    noise_: Any
    coef_: Array
    intercept_: np.float64 | Array
    n_features_in_: int
    feature_names_in_: Array
    solver_: str
    n_iter_: int | Array
    effective_dof_: PerTarget
    noise_std_: PerTarget
    residual_norm_: PerTarget
    solution_norm_: PerTarget
    residual_correlation_: PerTarget
    cv_results_: dict[str, Array]
    best_score_: PerTarget
    loo_predictions_: Array
    cv_predictions_: Array
    covariance_: Covariance | list[Covariance]

    @documented
    def fit(
        self: Self, X: Any, y: Any, sample_weight: Any = None, sigma: Any = None, groups: Any = None
    ) -> Self:
        """Fit the model. If that fails, an earlier fit stays as it was.

        Parameters
        ----------
        {fit}
        groups : array-like of shape (n_samples,), default=None
            A label for each row. The rule ``"cv"`` keeps rows with the same label in the same
            fold.

        Returns
        -------
        self
        """
        with self._restored_on_error():
            self._forget()
            return self._fit_data(*self._check_data(X, y, sample_weight, sigma, groups))

    @overload
    def predict(self, X: Any, return_std: Literal[False] = False) -> Array: ...
    @overload
    def predict(self, X: Any, return_std: Literal[True]) -> tuple[Array, Array]: ...
    @overload
    def predict(self, X: Any, return_std: bool) -> Array | tuple[Array, Array]: ...

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Predict y as ``X @ coef_.T + intercept_``. Dask input gives a lazy Dask array.

        Parameters
        ----------
        X : array, DataFrame, sparse matrix, operator or Dask collection
            Of shape (n_samples, n_features).
        return_std : bool, default=False
            Also return the standard deviation of a new observation, noise included.
            Needs a fit with ``store_covariance=True``.

        Returns
        -------
        y : ndarray of shape (n_samples,) or (n_samples, n_targets)
        y_std : ndarray of the same shape
            Only with ``return_std=True``.
        """
        check_is_fitted(self)
        if return_std and not hasattr(self, "covariance_"):
            offered = "store_covariance" in self.get_params(deep=False)
            remedy = "; set it and fit again" if offered else f", which {type(self).__name__} lacks"
            raise ValueError(
                f"return_std=True needs a model fitted with store_covariance=True{remedy}."
            )
        functions: list[Any] = [partial(_linear, self.coef_, self.intercept_)]
        if return_std:
            noise = getattr(self, "noise_", None), self.noise_std_
            functions.append(partial(_spread, self.covariance_, functions[0], *noise))
        lazy = as_dask(X)
        design = check_design(X, check_size=False) if lazy is None else lazy
        self._check_features(X, design, reset=False)
        if lazy is None:
            results = [function(design) for function in functions]
        else:
            results = [lazy_map(function, lazy, self.coef_[..., 0]) for function in functions]
        return tuple(results) if return_std else results[0]

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R², the share of the variance of y that the predictions explain.

        Parameters
        ----------
        X, y, sample_weight
            As for ``fit``. Rows of weight zero are left out.

        Returns
        -------
        float
            1 − Σ (y − ŷ)² / Σ (y − ȳ)², averaged over the targets.
        """
        check_is_fitted(self)
        if sample_weight is None and as_dask(X) is None and as_dask(y, "y") is None:
            check_rows_in_memory({"X": X, "y": y})
            self._check_targets(y, reset=False)
            return super().score(X, y)
        data = self._read(X, y, sample_weight, reset=False)[0]
        pair = partial(_observed_and_predicted, self.coef_, self.intercept_)
        parts = pair(data) if data.in_memory else data.reduce(pair, operator.add)
        observed, predicted, weights = map(np.concatenate, zip(*parts, strict=True))
        return r2_score(observed, predicted, sample_weight=weights)

    def summary(self) -> Summary:
        """The fit in a few lines.

        Returns
        -------
        dict
            The parameter, rule, route, degrees of freedom, noise level, and condition
            numbers before and after regularization. It prints as a table, which is followed by
            the coefficients if they have names.
        """
        check_is_fitted(self)
        return summarize(self)

    @property
    def coef_std_(self) -> Array:
        """The standard deviation of each coefficient. It needs ``store_covariance=True``."""
        if not hasattr(self, "covariance_"):
            raise AttributeError("coef_std_ needs a model fitted with store_covariance=True.")
        if isinstance(self.covariance_, list):
            return np.array([each.coef_std() for each in self.covariance_])
        return self.covariance_.coef_std()

    @property
    def intercept_std_(self) -> PerTarget:
        """The standard deviation of the intercept. It needs ``store_covariance=True``."""
        if not hasattr(self, "covariance_"):
            raise AttributeError("intercept_std_ needs a model fitted with store_covariance=True.")
        std = intercept_std(self)
        return std if self.coef_.ndim > 1 else float(std[0])

    def _solve(self, data: Data, report: Report, goal: Goal | None = None) -> Result:
        raise NotImplementedError

    def _fit_data(self: Self, data: Data, is_flat: bool, goal: Goal | None = None) -> Self:
        """Fit validated data, and only then set the attributes and raise the warnings.

        The ``goal`` is given if X is derived from the caller's own.
        """
        with progress(getattr(self, "verbose", False), type(self).__name__) as report:
            result = self._by_position()._solve(data, report, goal)
        result = _with_correlation(check_coefficients(result), data)
        self._keep(result, data)
        vars(self).update(attributes(result, self._names, is_flat))
        warn(result.doubts)
        return self

    def _keep(self, result: Result, data: Data) -> None:
        """Keep what a later ``partial_fit`` needs."""

    def _check_data(
        self, X: Any, y: Any, sample_weight: Any, sigma: Any, groups: Any
    ) -> tuple[Data, bool]:
        data, is_flat = self._read(X, y, sample_weight, sigma, groups)
        if not len(data.Y):
            raise ValueError(NO_WEIGHT)
        self._follow_labels(X)
        check_adjoint(data.X, "X", self._needs_adjoint)
        warn(boundary_doubts(data, getattr(self, "fit_intercept", None) is True))
        return data, is_flat

    def _read(
        self,
        X: Any,
        y: Any,
        sample_weight: Any,
        sigma: Any = None,
        groups: Any = None,
        reset: bool = True,
    ) -> tuple[Data, bool]:
        """The rows of positive weight, and whether y is 1-D."""
        arguments = {"X": X, "y": y, "sample_weight": sample_weight}
        arguments |= {"sigma": sigma, "groups": groups}
        if as_dask(X) is None:
            data, is_flat = check_data(self._has_intercept, **computed(arguments))
        else:
            data, is_flat = lazy_data(arguments, self._has_intercept)
        self._check_features(X, data.X, reset)
        self._check_targets(y, reset)
        return data, is_flat

    def _read_again(self, *arguments: Any, **named: Any) -> Data:
        """The arguments of ``fit``, for a function that is given them beside the fitted model."""
        data = self._read(*arguments, **named, reset=False)[0]  # type: ignore[misc]
        if data.n_targets != (count := len(np.atleast_2d(self.coef_))):
            raise ValueError(f"y must have {count} target(s), as in fit; got {data.n_targets}.")
        if not len(data.Y):
            raise ValueError(NO_WEIGHT)
        return replace(data, fit_intercept=bool(np.any(self.fit_intercept_)))

    def _models_noise(self, data: Data) -> bool:
        """Whether the data must be whitened or reweighted before a solver sees them."""
        return self.noise is not None or data.noise.is_structured

    @property
    def _has_intercept(self) -> bool:
        """Whether the fit may have one."""
        given = self.fit_intercept
        return is_automatic(given) or check_flag(given, "fit_intercept", "'auto', ")


def _with_correlation(result: Result, data: Data) -> Result:
    """Add the residuals' correlation from row to row, unless a model of the noise has."""
    if not data.in_memory or result.residual_correlation is not None:
        return result
    residuals = data.residuals(result.coef.T, result.intercept)
    return replace(result, residual_correlation=autocorrelation(residuals))


def _linear(coef: Array, intercept: Any, X: Matrix) -> Array:
    return times(X, coef.T) + intercept


def _observed_and_predicted(coef: Array, intercept: Any, block: Data) -> list[tuple[Array, ...]]:
    return [(block.Y, _linear(coef, intercept, block.matrix), block.noise.weights)]


def with_own_noise(std: Array, mean: Callable[[], Array], models: Any, level: PerTarget) -> Array:
    """The spread of predictions, with any noise that follows from their values."""
    if not isinstance(np.ravel(models)[0], VarianceModel):
        return std
    columns = zip(np.ravel(models), mean().reshape(len(std), -1).T, strict=True)
    noise = np.column_stack([model.std(column) for model, column in columns])
    return np.hypot(std, level * noise.reshape(std.shape))


def _spread(covariance: Any, mean: Any, models: Any, level: PerTarget, X: Matrix) -> Array:
    if isinstance(covariance, list):
        std = np.column_stack([each.prediction_std(X) for each in covariance])
    else:
        std = covariance.prediction_std(X)
    return with_own_noise(std, lambda: mean(X), models, level)
