"""The one mapping from a result to an estimator's fitted attributes."""

from dataclasses import fields
from typing import Any

import numpy as np

from skreg.problem.result import Result

_PARTS = ("spectral", "outliers", "validation")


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
