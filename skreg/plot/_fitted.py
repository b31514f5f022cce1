"""Reading one target's results from whatever the user has fitted."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skreg._typing import Array, Matrix
from skreg.estimators.base import LinearEstimator
from skreg.estimators.complex import ComplexRegressor
from skreg.estimators.refined import RefinedRegressor
from skreg.estimators.spline import SplineRegressor
from skreg.labels import FEATURES, in_order
from skreg.selection.base import Rule
from skreg.selection.names import RULES


class FittedTarget:
    """One target of an estimator, of a pipeline's last step or of a search's best.

    ``outer`` is the fit in the user's terms, and ``model`` the real fit behind it. They
    differ for complex data, whose real form has ``copies`` of each singular value.
    """

    def __init__(self, estimator: Any, target: int, copies: int = 1) -> None:
        self.outer, self.transformers = _unwrap(estimator)
        self.additive = None
        if isinstance(self.outer, SplineRegressor):  # which is a linear model behind its basis
            self.additive = self.outer
            self.transformers.append(_BasisStep(self.additive))
            self.outer = self.additive.estimator_
        self.model: Any = self.outer
        self.target, self.copies = target, copies
        if isinstance(self.outer, ComplexRegressor):
            self.model, self.copies = self.outer.estimator_, 1 + self.outer._layout.complex_coef
        count = len(np.atleast_2d(self.model.coef_))
        if not (isinstance(target, Integral) and 0 <= target < count):
            raise ValueError(f"target must be an integer from 0 to {count - 1}; got {target!r}.")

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
            return FittedTarget(self.get("estimator_"), 0, self.copies).regularized()
        return self

    @property
    def parameter(self) -> tuple[str, Any]:
        """The name and the fitted value of the regularization parameter."""
        own = self.model.get_params(deep=False)
        name = next(name for name in ("alpha", "n_components", "n_iter") if name in own)
        value = self.get(f"{name}_")
        return name, -(-value // self.copies) if name == "n_components" else value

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
        if hasattr(self.outer, "feature_names_in_") or not self.transformers:
            return getattr(self.outer, "feature_names_in_", None)
        names = getattr(self.transformers[0], "feature_names_in_", None)
        for step in self.transformers:
            if names is None or not hasattr(step, "get_feature_names_out"):
                return None
            try:
                names = step.get_feature_names_out(names)
            except AttributeError:  # a part of a composite step has no names
                return None
        return names

    def by_feature(self, values: Any, name: str) -> Any:
        """Values with an entry for each feature, in the model's order if both have labels."""
        names = self.feature_names
        labels = self.outer._feature_labels if names is None else list(names)
        return values if labels is None else in_order(values, labels, name, FEATURES)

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
        results = {name: column[rows] for name, column in table.items()}
        if results and self.parameter[0] == "n_components":
            results["parameter"] = -(-results["parameter"] // self.copies)
        return results

    @property
    def coef(self) -> Array:
        return np.atleast_2d(self.outer.coef_)[self.target]

    @property
    def coef_std(self) -> Array | None:
        std = getattr(self.outer, "coef_std_", None)
        return None if std is None else np.atleast_2d(std)[self.target]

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
                "solver='svd', one penalty and no constraints. PicardDisplay works for "
                "any fit if it is given X and y."
            )
        return (
            self.get("singular_values_"),
            self.get("picard_coefficients_"),
            self.get("filter_factors_"),
        )


class _BasisStep(NamedTuple):
    """From the columns of an additive model to those of its basis."""

    model: SplineRegressor

    def transform(self, X: Any) -> Matrix:
        values = self.model._encoded(X, reset=False)
        # Only rows of weight zero can have been fitted with a missing value.
        filled = np.where(np.isnan(values), self.model._terms.ranges[:, 0], values)
        return self.model._terms.basis.design(filled)


def _unwrap(estimator: Any) -> tuple[Any, list[Any]]:
    """The model, and the transformers that X passes on its way there."""
    if isinstance(estimator, Pipeline):
        model, later = _unwrap(estimator[-1])
        steps = [step for _, step in estimator.steps[:-1] if step not in (None, "passthrough")]
        return model, steps + later
    if hasattr(estimator, "best_estimator_"):
        return _unwrap(estimator.best_estimator_)
    if not isinstance(estimator, LinearEstimator | ComplexRegressor | SplineRegressor):
        raise ValueError(
            "estimator must be a fitted skreg estimator, a pipeline that ends in one, "
            f"or a search fitted with refit=True; got {type(estimator).__name__}."
        )
    check_is_fitted(estimator)
    return estimator, []
