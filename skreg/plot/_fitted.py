"""Reading one target's results from whatever the user has fitted."""

import operator
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skreg._typing import Array
from skreg.estimators.base import LinearEstimator
from skreg.estimators.refined import RefinedRegressor
from skreg.exceptions import ArgumentWarning, warn
from skreg.selection.base import Rule
from skreg.selection.names import RULES
from skreg.spectral.data import Data

# The training data give the fit's residual norm to this share of it, or of the norm of y.
_SAME_RESIDUAL, _SAME_FIT = 0.02, 1e-5


class FittedTarget:
    """One target of an estimator, of a pipeline's last step or of a search's best."""

    def __init__(self, estimator: Any, target: int) -> None:
        self.model, self.transformers = _unwrap(estimator)
        self.target = target
        check_target(target, len(np.atleast_2d(self.model.coef_)))

    def get(self, name: str) -> Any:
        """This target's part of an attribute, or None if the fit lacks it."""
        value = getattr(self.model, name, None)
        if value is None or self.model.coef_.ndim == 1:
            return value
        is_common = name == "singular_values_" and np.ndim(value[:1]) == 1
        return value if is_common else value[self.target]

    def regularized(self) -> "FittedTarget":
        """The fit that has the parameter: for a refinement, the one it started from."""
        if isinstance(self.model, RefinedRegressor):
            return FittedTarget(self.get("estimator_"), 0).regularized()
        return self

    @property
    def parameter(self) -> tuple[str, Any]:
        """The name and the fitted value of the regularization parameter."""
        own = self.model.get_params(deep=False)
        name = next(name for name in ("alpha", "n_components", "n_iter") if name in own)
        return name, self.get(f"{name}_")

    @property
    def rule(self) -> Rule | None:
        """The rule that was asked to choose the parameter."""
        asked = getattr(self.model, self.parameter[0])
        if isinstance(asked, str) and getattr(self.model, "threshold", None) is None:
            return RULES[asked]()
        return asked if isinstance(asked, Rule) else None

    @property
    def feature_names(self) -> Array | None:
        """The names of the model's columns, if the user's columns had names."""
        if hasattr(self.model, "feature_names_in_") or not self.transformers:
            return getattr(self.model, "feature_names_in_", None)
        names = getattr(self.transformers[0], "feature_names_in_", None)
        for step in self.transformers:
            if names is None or not hasattr(step, "get_feature_names_out"):
                return None
            try:
                names = step.get_feature_names_out(names)
            except AttributeError:  # a part of a composite step has no names
                return None
        return names

    @property
    def label(self) -> str:
        """The parameter, as a legend shows it."""
        name, value = self.parameter
        if name == "alpha":
            return "α = " + ", ".join(f"{each:.3g}" for each in np.ravel(value))
        return f"{name} = {value}"

    @property
    def results(self) -> dict[str, Array]:
        """This target's rows of ``cv_results_``; empty if no rule ran."""
        table = getattr(self.model, "cv_results_", {})
        rows = table["target"] == self.target if "target" in table else slice(None)
        return {name: column[rows] for name, column in table.items()}

    @property
    def coef(self) -> Array:
        return self.get("coef_")

    @property
    def coef_std(self) -> Array | None:
        return self.get("coef_std_")

    @property
    def noise_std(self) -> float:
        """The noise level of a weighted row."""
        return self.get("noise_std_")

    @property
    def has_spectrum(self) -> bool:
        names = "singular_values_", "picard_coefficients_", "filter_factors_"
        return all(np.size(getattr(self.model, name, ())) for name in names)

    def spectrum(self) -> tuple[Array, Array, Array]:
        """The singular values, the target's coefficients and the filter factors."""
        if not self.has_spectrum:
            raise ValueError(
                f"This plot needs singular values, which {type(self.model).__name__} "
                f"did not find with solver_={self.model.solver_!r}. Fit "
                "TikhonovRegressor, GeneralFormTikhonov or TSVDRegressor with "
                "solver='svd', one penalty and no constraints. PicardDisplay needs none of "
                "that if it is given X and y."
            )
        return (
            self.get("singular_values_"),
            self.get("picard_coefficients_"),
            self.get("filter_factors_"),
        )

    def read(self, X: Any, y: Any, sample_weight: Any, sigma: Any) -> Data:
        """The rows with all their targets, as the model sees them."""
        if X is None or y is None:
            raise ValueError("X and y must both be given, as they were to fit.")
        for step in self.transformers:
            X = step.transform(X)
        data = self.model._read(X, y, sample_weight, sigma, reset=False)[0]
        if data.n_targets != (count := len(np.atleast_2d(self.model.coef_))):
            raise ValueError(f"y must have {count} target(s), as in fit; got {data.n_targets}.")
        if not len(data.Y):
            raise ValueError(
                "sample_weight is zero for every row; at least one must be above zero."
            )
        return data

    def residuals(self, data: Data) -> Array:
        """This target's weighted y − Xw − b, on the rows in use."""
        coef, intercept = np.atleast_2d(self.model.coef_).T, np.asarray(self.model.intercept_)
        if data.in_memory:
            own = coef[:, [self.target]], np.asarray(self.get("intercept_"))
            return data.target(self.target).residuals(*own)[:, 0]
        parts = data.reduce(lambda rows: [rows.residuals(coef, intercept)], operator.add)
        return np.concatenate(parts)[:, self.target]

    def residuals_by_row(self, data: Data) -> tuple[Array, Array]:
        """The residuals with NaN for absent rows, and which of them a robust loss rejected."""
        residuals = used = self.residuals(data)
        if data.in_memory and data.kept is not None:
            residuals = np.full(data.X.shape[0], np.nan)
            residuals[data.kept] = used
        outliers = self.get("outliers_")
        is_robust = outliers is not None and not self.get("loss_").is_quadratic
        if not (is_robust and len(outliers) == len(residuals) and self._has_seen(data, used)):
            outliers = np.zeros(len(residuals), dtype=bool)
        return residuals, outliers

    def _has_seen(self, data: Data, residuals: Array) -> bool:
        """Whether the residuals are those that the fit was left with."""
        zero = np.zeros((data.shape[1], 1)), np.zeros(1)
        size = np.linalg.norm(data.target(self.target).residuals(*zero))
        found, expected = np.linalg.norm(residuals), self.get("residual_norm_")
        return bool(abs(found - expected) <= _SAME_RESIDUAL * expected + _SAME_FIT * size)

    def check_training_data(self, data: Data) -> None:
        """Warn if the fit was not made from these rows, with these weights."""
        if data.in_memory and not self._has_seen(data, residuals := self.residuals(data)):
            found, expected = np.linalg.norm(residuals), self.get("residual_norm_")
            message = (
                f"The residual's norm is {found:.3g} on these data, but was {expected:.3g} in "
                "the fit, so the fit's noise level and cut-off do not belong to them. Pass the "
                "X, y, sample_weight and sigma that fit was given."
            )
            warn([(message, ArgumentWarning)])

    def without_outliers(self, data: Data) -> Data:
        """The data with the fitted values in place of those that a robust loss has rejected."""
        outliers = self.get("outliers_")
        if outliers is None or not data.in_memory or len(outliers) != data.X.shape[0]:
            return data
        rows, Y = outliers if data.kept is None else outliers[data.kept], data.Y.copy()
        Y[rows, self.target] = data.image(self.get("coef_")[:, None])[rows, 0] + self.get(
            "intercept_"
        )
        return replace(data, Y=Y)


def check_target(target: Any, count: int) -> None:
    if not (isinstance(target, Integral) and 0 <= int(target) < count):
        raise ValueError(f"target must be an integer from 0 to {count - 1}; got {target!r}.")


def _unwrap(estimator: Any) -> tuple[LinearEstimator, list[Any]]:
    """The linear model, and the transformers that X passes on its way there."""
    if isinstance(estimator, Pipeline):
        model, later = _unwrap(estimator[-1])
        steps = [step for _, step in estimator.steps[:-1] if step not in (None, "passthrough")]
        return model, steps + later
    if hasattr(estimator, "best_estimator_"):
        return _unwrap(estimator.best_estimator_)
    if not isinstance(estimator, LinearEstimator):
        raise ValueError(
            "estimator must be a fitted skreg estimator, a pipeline that ends in one, "
            f"or a search fitted with refit=True; got {type(estimator).__name__}."
        )
    check_is_fitted(estimator)
    return estimator, []
