"""Reading one target's results from whatever the user has fitted."""

from numbers import Integral
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skreg._typing import Array
from skreg.estimators.base import LinearEstimator
from skreg.estimators.refined import RefinedRegressor


class FittedTarget:
    """One target of an estimator, of a pipeline's last step or of a search's best."""

    def __init__(self, estimator: Any, target: int) -> None:
        self.model, self.target = _unwrap(estimator), target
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
            return FittedTarget(self.get("estimator_"), 0).regularized()
        return self

    @property
    def parameter(self) -> tuple[str, Any]:
        """The name and the fitted value of the regularization parameter."""
        own = self.model.get_params(deep=False)
        name = next(name for name in ("alpha", "n_components", "n_iter") if name in own)
        return name, self.get(f"{name}_")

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
                "solver='svd', one penalty and no constraints."
            )
        return (
            self.get("singular_values_"),
            self.get("picard_coefficients_"),
            self.get("filter_factors_"),
        )


def _unwrap(estimator: Any) -> LinearEstimator:
    if isinstance(estimator, Pipeline):
        return _unwrap(estimator[-1])
    if hasattr(estimator, "best_estimator_"):
        return _unwrap(estimator.best_estimator_)
    if not isinstance(estimator, LinearEstimator):
        raise ValueError(
            "estimator must be a fitted skreg estimator, a pipeline that ends in one, "
            f"or a search fitted with refit=True; got {type(estimator).__name__}."
        )
    check_is_fitted(estimator)
    return estimator
