"""The table of a fitted model's coefficients and their errors."""

from typing import Any

import numpy as np
from scipy.special import stdtrit

from skreg._typing import Array
from skreg.settings import TOL

_UPPER_TAIL = 0.975  # of a 95 % interval


def coefficient_table(model: Any) -> dict[str, Array]:
    """The rows of each target in turn, with any intercept first."""
    names = model._feature_labels or [f"x{place}" for place in range(model.n_features_in_)]
    names = ["intercept", *names] if model._has_intercept else names
    coef = _with_intercept(model, model.intercept_, model.coef_)
    table = {"name": np.tile(_column(names), len(coef)), "coef": coef.ravel()}
    if model.coef_.ndim > 1:
        targets = model._target_labels
        targets = np.arange(len(coef)) if targets is None else _column(targets)
        table = {"target": targets.repeat(len(names))} | table
    if (coef_std := getattr(model, "coef_std_", None)) is None:
        return table
    std = _with_intercept(model, model.intercept_std_, coef_std)
    reach = stdtrit(residual_dof(model), _UPPER_TAIL)[:, None] * std
    if np.iscomplexobj(coef):  # an interval for each part that is fitted
        imaginary = _with_intercept(
            model, np.ones(len(coef)), np.iscomplexobj(model.coef_) + 0 * coef_std
        )
        reach = reach * (1 + 1j * imaginary)
    return table | {
        "std": std.ravel(),
        "low": (coef - reach).ravel(),
        "high": (coef + reach).ravel(),
    }


def intercept_std(model: Any) -> Array:
    """For each target of a model with a covariance."""
    covariances = model.covariance_ if isinstance(model.covariance_, list) else [model.covariance_]
    if not model._has_intercept:
        return np.zeros(len(covariances))
    counts = residual_dof(model) + model.effective_dof_
    pairs = zip(covariances, counts, strict=True)
    return np.array([covariance.intercept_std(count) for covariance, count in pairs])


def residual_dof(model: Any) -> Array:
    """Those of each target's noise level; infinite where the residuals did not give that."""
    norm = np.atleast_1d(getattr(model, "residual_norm_", 0.0))  # some stored models have none
    with np.errstate(divide="ignore", invalid="ignore"):
        dof = (norm / model.noise_std_) ** 2
    return np.where(dof >= 1 - TOL.visible, dof, np.inf)


def _with_intercept(model: Any, intercept: Any, coef: Array) -> Array:
    coef = np.atleast_2d(coef)
    return (
        np.column_stack([np.atleast_1d(intercept), coef]) if model._has_intercept else coef.copy()
    )


def _column(labels: list[Any]) -> Array:
    """Labels may be tuples, and of several types."""
    return np.fromiter(labels, dtype=object, count=len(labels))
