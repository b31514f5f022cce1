"""An estimator as the inner fit of a hybrid method."""

from typing import Any

import numpy as np
from sklearn.base import clone

from skreg._typing import Matrix
from skreg.estimators.arguments import check_penalty, check_regularizers
from skreg.estimators.base import LinearEstimator
from skreg.operators.adapters import times, to_dense
from skreg.problem.goal import Goal
from skreg.spectral.data import Data


class InnerEstimator:
    """Fits a clone whose arguments refer to the coordinates in a Krylov basis."""

    def __init__(self, estimator: Any) -> None:
        if not isinstance(estimator, LinearEstimator):
            raise ValueError(
                "inner must be a skreg estimator with coefficients, such as TikhonovRegressor(); "
                f"got {estimator!r}."
            )
        self.estimator = estimator
        self.is_robust = not check_penalty(getattr(estimator, "loss", "l2"), "loss").is_quadratic

    def fit(self, data: Data, lift: Matrix, n_free: int, goal: Goal) -> LinearEstimator:
        model, size = clone(self.estimator), lift.shape[1]
        changes: dict[str, Any] = {}
        for name, value in model.get_params().items():
            last = name.rpartition("__")[2]
            is_given = value is not None and value is not False
            if last in ("positive", "bounds", "constraints", "prior") and is_given:
                raise ValueError(
                    "inner works on coordinates in a Krylov basis, and not on the coefficients "
                    f"themselves, so {last} has no meaning there. Remove it, or use "
                    "RobustPenaltyRegressor instead."
                )
            if last == "noise" and is_given:
                raise ValueError(
                    "inner sees the rows as the outer estimator has weighted them, so it takes "
                    "no noise. Give noise to the IterativeRegressor."
                )
            if last == "fit_intercept":
                changes[name] = data.fit_intercept
            elif last == "n_components" and isinstance(value, int | np.integer):
                changes[name] = min(value, size - n_free)
            elif last == "L":
                matrices = check_regularizers(value, lift.shape[0])
                is_ridge = getattr(model, "penalty", "l2") == "l2"
                if value is None or (is_ridge and len(matrices) == 1 and matrices[0].is_identity):
                    changes[name] = 1.0 * (np.arange(size) >= n_free) if n_free else value
                else:
                    mapped = tuple(times(L.matrix, to_dense(lift)) for L in matrices)
                    changes[name] = mapped if isinstance(value, tuple) else mapped[0]
        model.set_params(**changes).n_features_in_ = size
        return model._fit_data(data, True, goal)
