"""From a result to an estimator's fitted attributes, and to its table of coefficients."""

from dataclasses import fields
from typing import Any

import numpy as np
from scipy.special import stdtrit

from skreg._typing import Array
from skreg.problem.result import Result
from skreg.settings import TOL

_PARTS = ("spectral", "outliers", "validation")
_UPPER_TAIL = 0.975  # of a 95 % interval


def attributes(result: Result, renamed: dict[str, str], is_flat: bool) -> dict[str, Any]:
    """Each field that is present, shaped like y; ``renamed`` has the estimator's own names."""
    found: dict[str, Any] = {"n_iter_": 1}
    names = {"table": "cv_results", "noise_models": "noise"} | renamed
    for part in filter(None, (result, *(getattr(result, name) for name in _PARTS))):
        for each in fields(part):
            name = each.name
            value = getattr(part, name)
            if value is None or (part is result and name in (*_PARTS, "noise", "factor", "doubts")):
                continue
            if name == "params" and value.shape[1] == 1:
                value = value[:, 0]
            if name == "fit_intercept" and np.all(value == value[0]):
                value = bool(value[0])
            elif name == "components" and renamed.get("params") == "n_components":
                value = max(value, key=len)  # the targets' subspaces are nested
            elif is_flat and not each.metadata:
                value = value[0]
                if isinstance(value, np.generic) and name != "intercept":
                    value = value.item()
            found[names.get(name, name) + "_"] = value
    return found


def check_coefficients(result: Result) -> Result:
    """Refuse to hand over a fit that is not finite."""
    if not (np.isfinite(result.coef).all() and np.isfinite(result.intercept).all()):
        raise ValueError(
            "The fit left the range of floating point. Express X and y in units near 1, and "
            "check that any constraints can hold and that any loss or penalty of your own "
            "returns finite numbers."
        )
    return result


def feature_labels(model: Any) -> list[Any]:
    """Those of the columns of X, or else scikit-learn's x0, x1 and so on."""
    return model._feature_labels or [f"x{place}" for place in range(model.n_features_in_)]


def coefficient_table(model: Any) -> dict[str, Array]:
    """The rows of each target in turn, with any intercept first."""
    names = feature_labels(model)
    names = ["intercept", *names] if np.any(model.fit_intercept_) else names
    coef = _with_intercept(model, model.intercept_, model.coef_)
    table = {"name": np.tile(_column(names), len(coef)), "coef": coef.ravel()}
    if model.coef_.ndim > 1:
        targets = model._target_labels
        targets = np.arange(len(coef)) if targets is None else _column(targets)
        table = {"target": targets.repeat(len(names))} | table
    if (coef_std := getattr(model, "coef_std_", None)) is None:
        return table
    std = _with_intercept(model, model.intercept_std_, coef_std)
    is_known = [each.follows_sigma for each in _covariances(model)]
    reach = stdtrit(np.where(is_known, np.inf, residual_dof(model)), _UPPER_TAIL)[:, None] * std
    if np.iscomplexobj(coef):  # an interval for each part that is fitted
        n_complex = len(names) if np.iscomplexobj(model.coef_) else 1  # or the intercept alone
        reach = reach + 1j * reach * (np.arange(len(names)) < n_complex)
    errors = {"std": std, "low": coef - reach, "high": coef + reach}
    return table | {name: column.ravel() for name, column in errors.items()}


def intercept_std(model: Any) -> Array:
    """For each target of a model with a covariance."""
    covariances = _covariances(model)
    if not np.any(model.fit_intercept_):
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


def _covariances(model: Any) -> list[Any]:
    found = getattr(model, "estimator_", model).covariance_  # a complex fit's real one has it
    return found if isinstance(found, list) else [found]


def _with_intercept(model: Any, intercept: Any, coef: Array) -> Array:
    first = [np.reshape(intercept, (-1, 1))] if np.any(model.fit_intercept_) else []
    return np.hstack([*first, np.atleast_2d(coef)])


def _column(labels: list[Any]) -> Array:
    """Labels may be tuples, and of several types."""
    return np.fromiter(labels, dtype=object, count=len(labels))
