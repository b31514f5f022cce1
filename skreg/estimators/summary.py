"""A fitted model in a few lines."""

from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np

from skreg._typing import Array
from skreg.estimators.attributes import feature_labels
from skreg.selection import Auto

# A longer table of coefficients shows only its first and last rows, half of these each.
_MOST_ROWS = 20


class Summary(dict[str, Any]):
    """A dictionary that prints as a table, in a terminal and in a notebook."""

    coefficients: Sequence[Sequence[str]] = ()  # rows of text, the first of them the headings

    def __repr__(self) -> str:
        width = max(map(len, self))
        lines = [f"{name:<{width}}  {_format(value)}" for name, value in self.items()]
        if self.coefficients:
            widths = [max(map(len, column)) for column in zip(*self.coefficients, strict=True)]
            lines.append("")
            for row in self.coefficients:
                cells = zip(row, self._alignments, widths, strict=True)
                padded = [
                    text.ljust(size) if side == "left" else text.rjust(size)
                    for text, side, size in cells
                ]
                lines.append("  ".join(padded))
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        facts = [_cell("th", name) + _cell("td", _format(value)) for name, value in self.items()]
        coefficients = [
            "".join(map(_cell, ["td" if place else "th"] * len(row), row, self._alignments))
            for place, row in enumerate(self.coefficients)
        ]
        parts = ["".join(f"<tr>{row}</tr>" for row in rows) for rows in (facts, coefficients)]
        tables = "".join(f"<table>{part}</table>" for part in parts if part)
        # The classes keep a notebook from reading what is between dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{tables}</div>'

    @property
    def _alignments(self) -> list[str]:
        return [
            "left" if each in ("target", "name", "kind") else "right"
            for each in self.coefficients[0]
        ]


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
    before, after = _conditioning(source)
    summary["condition number before"] = before
    # Stored models can have one below 1.
    summary["condition number after"] = None if after is None else np.maximum(after, 1.0)
    if hasattr(model, "outliers_"):
        summary["outliers"] = np.sum(model.outliers_, axis=-1)
    if model._feature_labels:
        summary.coefficients = _shortened(model.coef_table())
    return summary


def summarize_terms(model: Any) -> Summary:
    """The same for an additive model, whose basis has no conditioning to speak of."""
    facts = summarize(model.estimator_) | {"estimator": type(model).__name__}
    summary = Summary({name: value for name, value in facts.items() if "condition" not in name})
    terms = model._terms.basis.terms
    summary.coefficients = _shortened(
        {
            "name": np.array(list(map(str, feature_labels(model)))),
            "kind": np.array([term.kind for term in terms]),
            "knots": model.n_knots_,
            "dof": np.array(list(map(_format, np.atleast_2d(model.term_dof_).T))),
        }
    )
    return summary


def _shortened(table: dict[str, Array]) -> list[list[str]]:
    """The headings, and the rows as text."""

    def row(place: int) -> list[str]:
        values = [column[place] for column in table.values()]
        return [
            format(each, ".4g") if isinstance(each, np.inexact) else str(each) for each in values
        ]

    count = len(table["name"])
    if count <= _MOST_ROWS:
        return [list(table), *map(row, range(count))]
    half = _MOST_ROWS // 2
    gap = [f"… {count - _MOST_ROWS} more" if name == "name" else "…" for name in table]
    return [list(table), *map(row, range(half)), gap, *map(row, range(-half, 0))]


def _cell(tag: str, text: str, side: str = "left") -> str:
    return f'<{tag} style="text-align: {side}">{escape(text)}</{tag}>'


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
