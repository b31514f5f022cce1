"""A fitted model in a few lines."""

from html import escape
from typing import Any

import numpy as np

from skreg.selection import Auto


class Summary(dict[str, Any]):
    """A dictionary that prints as a table, in a terminal and in a notebook."""

    def __repr__(self) -> str:
        width = max(map(len, self))
        return "\n".join(f"{name:<{width}}  {_format(value)}" for name, value in self.items())

    def _repr_html_(self) -> str:
        cell = '<{0} style="text-align: left">{1}</{0}>'
        rows = (
            cell.format("th", name) + cell.format("td", escape(_format(value)))
            for name, value in self.items()
        )
        return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"


def summarize(model: Any) -> Summary:
    """Collect what a user looks at first."""
    summary = Summary(estimator=type(model).__name__)
    source = model
    while hasattr(source, "estimator_"):
        source = source.estimator_[0] if isinstance(source.estimator_, list) else source.estimator_
    params = source.get_params(deep=False)
    if name := next((n for n in ("alpha", "n_components", "n_iter") if n in params), None):
        rule = params[name] if hasattr(source, "cv_results_") else "none, given"
        summary.update({name: getattr(source, f"{name}_", params[name]), "rule": str(rule)})
        is_default = isinstance(rule, Auto) or summary["rule"] == "auto"
        if is_default and hasattr(source, "goal_"):
            summary["goal"] = source.goal_
    summary["route"] = model.solver_
    summary["degrees of freedom"] = getattr(source, "effective_dof_", None)
    summary["noise level"] = getattr(source, "noise_std_", None)
    summary["residual correlation"] = getattr(model, "residual_correlation_", None)
    summary["condition number before"], summary["condition number after"] = _conditioning(source)
    if hasattr(model, "outliers_"):
        summary["outliers"] = np.sum(model.outliers_, axis=-1)
    return summary


def _conditioning(model: Any) -> tuple[Any, Any]:
    if hasattr(model, "condition_number_"):
        return model.condition_number_, model.regularized_condition_number_
    # Pickle format 1 has only the singular values, which are X's own without an L.
    values = getattr(model, "singular_values_", np.zeros(0))
    has_L = getattr(model, "L", None) is not None and not np.array_equal(model.L, 0)
    if has_L or len(values) < model.n_features_in_ or not hasattr(model, "filter_factors_"):
        return None, None
    return values[0] / values[-1], values[0] * np.max(model.filter_factors_ / values, axis=-1)


def _format(value: Any) -> str:
    if value is None:
        return "not computed"
    if isinstance(value, str):
        return value
    values = np.ravel(value)
    spec = "d" if values.dtype.kind in "iu" else ".4g"
    if len(values) <= 4:
        return ", ".join(format(v, spec) for v in values)
    return f"{values.min():{spec}} to {values.max():{spec}}"
