"""An estimator whose arguments speak of complex data, as one for the stacked real problem."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint
from sklearn.base import clone
from sklearn.model_selection import PredefinedSplit, check_cv

from skreg._progress import Report
from skreg._typing import Array, Matrix
from skreg.estimators.arguments import (
    check_constraints,
    check_count,
    check_penalty,
    check_prior,
    check_regularizers,
    check_terms,
    with_each_penalty,
)
from skreg.estimators.general_form import GeneralFormTikhonov
from skreg.estimators.groups import entry_labels
from skreg.estimators.modified import ModifiedTikhonovRegressor
from skreg.estimators.noise import as_fitted, check_noise
from skreg.estimators.refined import RefinedRegressor
from skreg.estimators.stacking import Layout, as_complex, as_real
from skreg.estimators.tikhonov import TikhonovRegressor
from skreg.noise import Noise, VarianceModel
from skreg.operators.base import is_operator
from skreg.operators.gradient import Gradient
from skreg.operators.groups import Groups
from skreg.operators.real_form import PartGradients, assemble, is_complex, real_form, stacked
from skreg.operators.regularizer import Diagonal, Difference
from skreg.operators.svd import safe_norms
from skreg.penalties import GroupL1
from skreg.problem.problem import Goal, Problem
from skreg.problem.result import Result
from skreg.selection.base import Rule
from skreg.selection.cross_validation import CrossValidation
from skreg.selection.family import Split
from skreg.spectral.data import Data

_NEEDS_REAL = "Pass coef='real' if the coefficients are real, or remove it."


class ModifiedWithConstants(ModifiedTikhonovRegressor):
    """The modified filter, with the last two columns unpenalized."""

    def _pose(self, data: Data) -> tuple[Problem, Rule | Array]:
        problem, parameter = super()._pose(data)
        diagonal = np.append(np.ones(data.shape[1] - 2), [0, 0])
        return replace(problem, terms=check_terms(diagonal, data.shape[1])), parameter


class RefinedWithConstants(RefinedRegressor):
    """A refinement in which the last two columns act as the intercept does."""

    def _fit_one(self, raw: Data, report: Report, goal: Goal | None) -> Result:
        result = super()._fit_one(raw, report, goal)
        assert result.inner is not None
        (data,) = (
            as_fitted(result.inner[0], raw)
            if raw.noise.is_structured or result.noise_models
            else [raw]
        )
        coef, n_features = result.coef[0].copy(), data.shape[1]
        # The new part moves the fit a little; the constants take up what they can of that.
        steps = np.column_stack(
            [np.eye(n_features, 2, 2 - n_features), coef - result.inner[0].coef_]
        )
        images = data.noise.whiten(data.image(steps))
        coef[-2:] -= np.linalg.lstsq(images[:, :2], images[:, 2], rcond=None)[0]
        norm = safe_norms(data.residuals(coef[:, None], np.zeros(1)))
        result = replace(result, coef=coef[None], residual_norm=norm)
        return result.with_dof(result.effective_dof[0], data.tally.n_observations)


@dataclass(frozen=True)
class PairedSplitter:
    """Splits the real parts as ``CrossValidation(cv)`` would, and the imaginary parts alike."""

    cv: Any

    def split(self, X: Array, y: Array, groups: Array | None = None) -> list[Split]:
        n = len(X) // 2
        groups = None if groups is None else groups[:n]
        samples = Data(X[:n], y[:n, None], False, Noise(n), groups, given_rows=lambda: X[:n])
        return [_both_parts(split, n) for split in CrossValidation(self.cv)._splits(samples)]


def has_complex_arguments(estimator: Any) -> bool:
    """Whether an L or a prior can make the solution of real data complex."""
    return any(
        is_complex(as_complex(each, name))
        for name, value in estimator.get_params().items()
        if name.rpartition("__")[2] in ("L", "prior")
        for each in (value if isinstance(value, tuple) else (value,))
        if each is not None
    )


def check_defined(estimator: Any, complex_coef: bool) -> None:
    """Refuse what needs numbers that have an order."""
    for name, value in estimator.get_params().items():
        last = name.rpartition("__")[2]
        if last == "noise" and isinstance(check_noise(value), VarianceModel):
            raise ValueError(
                f"noise={value!r} needs positive real data. For complex data whose noise grows "
                "with the signal, pass sigma to fit, such as sigma=0.01 * abs(y)."
            )
        if not complex_coef or value is None:
            continue
        if last in ("bounds", "constraints") or (last == "positive" and np.any(value)):
            raise ValueError(f"{name} has no meaning for complex coefficients. {_NEEDS_REAL}")
        terms = value if isinstance(value, tuple) else (value,)
        if last == "penalty" and any(check_penalty(each, name).is_one_sided for each in terms):
            raise ValueError(
                f"{name}={value!r} needs positive coefficients, not complex ones. {_NEEDS_REAL}"
            )


def translated(estimator: Any, layout: Layout, Y: Array, is_inner: bool = False) -> Any:
    """An unfitted copy for the real problem. Y has the shape (n_samples, n_targets)."""
    model = clone(estimator)
    if layout.n_constants and not is_inner:  # they need a way to leave two columns unpenalized
        if isinstance(model, TikhonovRegressor):
            model = GeneralFormTikhonov(L=0, **model.get_params(deep=False))
        elif isinstance(model, ModifiedTikhonovRegressor):
            model = ModifiedWithConstants(**model.get_params(deep=False))
        elif isinstance(model, RefinedRegressor):
            model = RefinedWithConstants(**model.get_params(deep=False))
    params = model.get_params(deep=False)
    changes: dict[str, Any] = {}
    if layout.complex_rows and "fit_intercept" in params:
        changes["fit_intercept"] = False
    if isinstance(model, RefinedRegressor):
        changes["estimator"] = translated(model._base, layout, Y, is_inner)
    if hasattr(params.get("inner"), "get_params"):
        changes["inner"] = translated(params["inner"], layout, Y, is_inner=True)
    # A hybrid knows its inner estimator's identity only as an order, and frees the intercept.
    if "L" in params and not (is_inner and _is_identity(params["L"])):
        changes["L"] = _penalty_matrices(params["L"], layout)
        if "penalty" in params:
            grouped = partial(_with_parts_grouped, layout=layout)
            changes["penalty"] = with_each_penalty(grouped, params["penalty"], params["L"])
    if params.get("prior") is not None:
        changes["prior"] = _prior(params["prior"], layout, Y.shape[1])
    if not isinstance(params.get("preconditioner"), str | None):
        changes["preconditioner"] = _preconditioner(params["preconditioner"], layout)
    if layout.n_constants:
        changes |= _constraints(params, layout)
    if layout.complex_coef and "n_components" in params and not is_inner:
        changes["n_components"] = _in_pairs(params["n_components"], Y, layout)
    for rule in params.values():
        if isinstance(rule, CrossValidation) and layout.complex_rows:
            rule.set_params(cv=_paired(rule.cv, len(Y)))
    return model.set_params(**changes)


def _is_identity(L: Any) -> bool:
    return L is None or (np.isscalar(L) and L == 0)


def _penalty_matrices(L: Any, layout: Layout) -> Any:
    if isinstance(L, tuple):
        return tuple(_penalty_matrix(term, layout) for term in L)
    return _penalty_matrix(L, layout)


def _penalty_matrix(L: Any, layout: Layout) -> Any:
    """An L that acts on each part as the given one acts on w, and not on the intercept."""
    if _is_identity(L) and not layout.n_constants:
        return L
    if not (L is None or np.isscalar(L)):
        L = as_complex(L, "L")
        if len(L.shape) == 2 and is_complex(L):
            check_regularizers(sparse.csr_array(L.shape), layout.n_features)  # for its shape
            return _widened(real_form(L, "L", real_input=not layout.complex_coef), layout)
        if not is_operator(L):
            L = abs(L) if is_complex(L) else L.real  # the phases of a diagonal change no norm
    if not (layout.complex_coef or layout.n_constants):
        return L
    (given,), n_parts = check_regularizers(L, layout.n_features), 1 + layout.complex_coef
    if isinstance(given, Diagonal):
        return layout.padded(np.tile(given.weights, n_parts))
    matrix = (
        Gradient(layout.n_features, given.order) if isinstance(given, Difference) else given.matrix
    )
    if isinstance(matrix, Gradient):
        return PartGradients(matrix, n_parts, layout.n_constants)
    return _widened(real_form(matrix, "L") if layout.complex_coef else matrix, layout)


def _with_parts_grouped(penalty: Any, L: Any, layout: Layout) -> Any:
    """For ``GroupL1``, both parts of an entry of Lw get its label."""
    checked = check_penalty(penalty, "penalty")
    if not isinstance(checked, GroupL1):
        return penalty
    if not (L is None or np.isscalar(L)):
        L = as_complex(L, "L")
        if len(L.shape) == 2 and is_complex(L):
            groups = Groups.of(_or_rows(checked.groups, L), L.shape[0])
            return GroupL1(np.tile(groups.index, 2))
        if not is_operator(L):
            L = abs(L) if is_complex(L) else L.real
    (given,) = check_regularizers(L, layout.n_features)
    labels = entry_labels(checked.groups, given)
    if labels is None and not layout.complex_coef:
        return penalty
    labels = np.tile(_or_rows(labels, given.matrix), 1 + layout.complex_coef)
    return GroupL1(layout.padded(labels).astype(int) if isinstance(given, Diagonal) else labels)


def _or_rows(labels: Any, L: Matrix) -> Any:
    return np.arange(L.shape[0]) if labels is None else labels


def _widened(matrix: Matrix, layout: Layout) -> Matrix:
    if not layout.n_constants:
        return matrix
    return assemble([[matrix, sparse.csr_array((matrix.shape[0], layout.n_constants))]])


def _prior(prior: Any, layout: Layout, n_targets: int) -> Array:
    if layout.complex_coef:
        values = as_complex(prior, "prior")
    else:
        values = as_real(prior, "prior", "Pass coef='complex' for complex coefficients.")
    values = values if values.ndim else np.full(layout.n_features, values)
    check_prior(abs(values), layout.n_features, n_targets)
    return layout.padded(stacked(values, -1) if layout.complex_coef else values)


def _preconditioner(choice: Any, layout: Layout) -> Matrix:
    matrix = as_complex(choice, "preconditioner")
    if len(matrix.shape) != 2 or matrix.shape[0] != layout.n_features:
        raise ValueError(
            f"preconditioner must be a name, or have one row for each of the {layout.n_features} "
            f"features; got shape {matrix.shape}."
        )
    if layout.complex_coef:
        matrix = real_form(matrix, "preconditioner")
    elif is_complex(matrix):
        raise ValueError("preconditioner must be real if coef='real'. Pass its real part.")
    if not layout.n_constants:
        return matrix
    constants = np.eye(layout.n_constants, matrix.shape[1] + layout.n_constants, matrix.shape[1])
    return assemble([[_widened(matrix, layout)], [constants]])


def _constraints(params: dict[str, Any], layout: Layout) -> dict[str, Any]:
    """The same constraints on w, and none on the intercept."""
    given = params.get("positive", False), params.get("bounds"), params.get("constraints")
    if (limits := check_constraints(layout.n_features, *given)) is None:
        return {name: False for name in ("positive",) if name in params}
    if "bounds" not in params:
        return {"positive": layout.padded(limits.lower == 0)}
    linear = _widened(limits.matrix, layout), limits.low, limits.high
    return {
        "positive": False,
        "bounds": (layout.padded(limits.lower, -np.inf), layout.padded(limits.upper, np.inf)),
        "constraints": LinearConstraint(*linear) if limits.has_rows else None,
    }


def _in_pairs(count: Any, Y: Array, layout: Layout) -> Any:
    """Each singular value of a complex matrix occurs twice in its real form."""
    checked = check_count(count, "n_components", Y.shape[1], min(len(Y), layout.n_features))
    if not isinstance(checked, Rule):
        return 2 * np.asarray(count) if np.ndim(count) else 2 * int(count)
    if checked.grid is not None:
        checked.set_params(grid=2 * as_real(checked.grid, "grid"))
    return count


def _paired(cv: Any, n_samples: int) -> Any:
    """The same splits of the samples, with both parts of each on the same side."""
    if isinstance(cv, PredefinedSplit) or not (
        hasattr(cv, "split") or np.isscalar(cv) or cv is None
    ):
        return [_both_parts(split, n_samples) for split in check_cv(cv).split()]
    return PairedSplitter(cv)


def _both_parts(split: Split, n_samples: int) -> Split:
    train, test = (np.arange(2 * n_samples).reshape(2, -1)[:, rows].ravel() for rows in split)
    return train, test
