"""What all the estimators share: fitting without losing anything, and predicting."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

import numpy as np
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from skreg._progress import Report, progress
from skreg._typing import Array, Matrix
from skreg.estimators.arguments import check_flag
from skreg.estimators.arrays import is_dask
from skreg.estimators.docstrings import documented
from skreg.estimators.inputs import check_data, check_design
from skreg.estimators.lazy import empty_frame, lazy_data, lazy_map
from skreg.estimators.summary import Summary, summarize
from skreg.exceptions import warn
from skreg.fitting.setup import Fit
from skreg.operators.adapters import times
from skreg.spectral.data import Data

Self = TypeVar("Self", bound="LinearEstimator")


class LinearEstimator(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """A linear model whose subclasses say how it is fitted to validated data."""

    # A search's groups are for its own splitter, unless the user asks for them here.
    __metadata_request__fit = {"groups": False}  # noqa: RUF012

    coef_: Array
    intercept_: Any
    n_features_in_: int
    _needs_adjoint = True

    @documented
    def fit(
        self: Self, X: Any, y: Any, sample_weight: Any = None, sigma: Any = None, groups: Any = None
    ) -> Self:
        """Fit the model. If that fails, an earlier fit stays as it was.

        Parameters
        ----------
        {fit}
        groups : array-like of shape (n_samples,), default=None
            Labels for the splitter of a ``CrossValidation`` rule.

        Returns
        -------
        self
        """
        verbose = getattr(self, "verbose", False)
        with self._restored_on_error(), progress(verbose, type(self).__name__) as report:
            self._forget()
            data, is_flat = self._check_data(X, y, sample_weight, sigma, groups)
            self._adopt(self._fit(data, report), is_flat)
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Return Xw + b; lazily, if X is a Dask collection.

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
            raise ValueError(
                "return_std=True needs a model fitted with store_covariance=True"
                + (
                    "; set it and fit again."
                    if offered
                    else f", which {type(self).__name__} lacks."
                )
            )
        functions: list[Any] = [partial(_linear, self.coef_, self.intercept_)]
        if return_std:
            functions.append(partial(_spread, self.covariance_))
        design = X if is_dask(X) else check_design(X, check_size=False)
        self._check_features(X, design, reset=False)
        if is_dask(X):
            results = [lazy_map(function, X, self.coef_[..., 0]) for function in functions]
        else:
            results = [function(design) for function in functions]
        return tuple(results) if return_std else results[0]

    def summary(self) -> Summary:
        """The fit in a few lines.

        Returns
        -------
        dict
            The parameter, rule, route, degrees of freedom, noise level, and condition
            numbers before and after regularization. It prints as a table.
        """
        check_is_fitted(self)
        return summarize(self)

    @property
    def coef_std_(self) -> Array:
        """The coefficients' posterior standard deviations, shaped like ``coef_``."""
        if not hasattr(self, "covariance_"):
            raise AttributeError("coef_std_ needs a model fitted with store_covariance=True.")
        if isinstance(self.covariance_, list):
            return np.array([each.coef_std() for each in self.covariance_])
        return self.covariance_.coef_std()

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _fit(self, data: Data, report: Report) -> Fit:
        raise NotImplementedError

    def _check_data(
        self, X: Any, y: Any, sample_weight: Any, sigma: Any, groups: Any
    ) -> tuple[Data, bool]:
        arguments = X, y, sample_weight, sigma, groups, self._has_intercept
        data, is_flat = (
            lazy_data(*arguments) if is_dask(X) else check_data(*arguments, self._needs_adjoint)
        )
        assert data is not None
        self._check_features(X, data.X, reset=True)
        return data, is_flat

    @property
    def _has_intercept(self) -> bool:
        return check_flag(self.fit_intercept, "fit_intercept")

    def _check_features(self, X: Any, design: Matrix, reset: bool) -> None:
        """Record or compare the number and names of the columns."""
        header = X if hasattr(X, "columns") else np.empty((0, design.shape[1]))
        header = empty_frame(header) if is_dask(header) else header
        validate_data(self, header, reset=reset, skip_check_array=True)

    def _adopt(self, fit: Fit, is_flat: bool) -> None:
        """Turn a fit into attributes, shaped like y, and raise its warnings."""
        attributes = {"n_iter": 1} | fit.common
        for name, values in fit.each.items():
            single = values[0] if is_flat else values
            attributes[name] = single.item() if isinstance(single, np.generic) else single
        if fit.results is not None:
            attributes["cv_results"] = fit.results
        for name, value in attributes.items():
            setattr(self, f"{name}_", value)
        warn(fit.doubts)

    def _forget(self, keep: tuple[str, ...] = ()) -> None:
        for name in [
            name for name in vars(self) if name.endswith("_") and not name.startswith("_")
        ]:
            if name not in keep:
                delattr(self, name)

    @contextmanager
    def _restored_on_error(self) -> Iterator[None]:
        before = vars(self).copy()
        try:
            yield
        except BaseException:
            self.__dict__ = before
            raise


def _linear(coef: Array, intercept: Array, X: Matrix) -> Array:
    return times(X, coef.T) + intercept


def _spread(covariance: Any, X: Matrix) -> Array:
    if isinstance(covariance, list):
        return np.column_stack([each.prediction_std(X) for each in covariance])
    return covariance.prediction_std(X)
