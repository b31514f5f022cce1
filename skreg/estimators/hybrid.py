"""Hybrid methods: a second estimator regularizes the projected problem."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from skreg._typing import Array
from skreg.estimators.arguments import check_terms
from skreg.estimators.base import LinearEstimator
from skreg.estimators.regularized import RegularizedEstimator
from skreg.exceptions import Doubts, collected_warnings
from skreg.fitting.filtering import filter_projection
from skreg.fitting.iteration import choose_count, describe
from skreg.fitting.setup import Fit
from skreg.fitting.system import System
from skreg.iterative.bases import growing_sizes
from skreg.iterative.projected import Projector
from skreg.operators.adapters import times
from skreg.operators.svd import safe_norm
from skreg.selection import LOOCV, NCP, CrossValidation
from skreg.selection.base import Selection

_SETTLED = 1e-3


def fit_hybrid(system: System, inner: Any, selection: Selection | None) -> Fit:
    """Project, then fit ``inner``; under the default rule, until that stands still."""
    _check_inner(inner)
    setup = system.setup
    adaptive = setup.has_default_rule and selection is None
    selection = Selection(np.zeros(1)) if adaptive else selection or choose_count([system])
    # Choosing the count has run the basis ahead, and the inner fit must not see that.
    projector = system.fresh_projector()
    cap = min(system.cap, setup.max_iter or system.cap)

    run, z, settled = projector.runs[0], np.zeros(system.matrix.shape[1]), True
    fitted = None
    doubts: Doubts = []
    for size in growing_sizes(cap) if adaptive else [int(selection.params[0])]:
        projector.grow(size)
        setup.report(f"basis of {run.size}")
        if not run.size:
            break
        with collected_warnings() as raised:
            fitted = _fit_inner(inner, system, projector)
        doubts = raised  # only the last fit's matter
        previous, z = z, fitted.coef_ @ run.right.rows[: run.size]
        change = safe_norm(times(system.back, z - previous))
        settled = run.exhausted or change <= _SETTLED * safe_norm(times(system.back, z))
        if settled:
            break

    dof = getattr(fitted, "effective_dof_", run.size) + system.n_fixed
    fit = describe(system, system.trial(z, dof), selection, run.size, run.right.rows[: run.size])
    fit.each["inner"] = [fitted]
    fit.doubts += doubts
    if adaptive and not settled:
        message = f"The hybrid solution was still changing after {cap} iterations. Raise max_iter."
        fit.doubts.append((message, ConvergenceWarning))
    return fit


def _check_inner(inner: Any) -> None:
    if not isinstance(inner, LinearEstimator):
        raise ValueError(
            f"inner must be a skreg estimator, such as TikhonovRegressor(); got {inner!r}."
        )


def _fit_inner(inner: LinearEstimator, system: System, projector: Projector) -> Any:
    run = projector.runs[0]
    basis = run.right.rows[: run.size]
    model = _in_coordinates(inner, system, basis)
    setup = model._setup((np.inf, run.size), 1) if isinstance(model, RegularizedEstimator) else None
    if (
        setup is not None
        and setup.is_quadratic
        and len(setup.terms) == 1
        and setup.terms[0].is_identity
    ):
        needs_rows = isinstance(setup.rule, LOOCV | NCP | CrossValidation)
        counts_grid = setup.filter.discrete and getattr(setup.rule, "grid", None) is not None
        if setup.rule is not None and not (counts_grid or needs_rows or setup.store_covariance):
            fit = filter_projection(projector.spectrum(), setup)
            fit.common.pop("components", None)
            fit.each["coef"] = fit.each["coef"] @ basis.T
            model.n_features_in_ = run.size
            model._adopt(fit, is_flat=True)
            return model

    # X on the basis, rather than the small matrix, leaves each row its own residual.
    return model.fit(system.matrix @ basis.T, system.target)


def _in_coordinates(inner: LinearEstimator, system: System, basis: Array) -> Any:
    """A clone whose arguments refer to the coordinates in the basis."""
    model = clone(inner)
    changes: dict[str, Any] = {}
    lift = None
    for name, value in model.get_params().items():
        last = name.rpartition("__")[2]
        if last == "fit_intercept":
            changes[name] = False
        elif last == "n_components" and isinstance(value, int | np.integer):
            changes[name] = min(value, len(basis))
        elif (
            last in ("positive", "bounds", "constraints", "prior")
            and value is not None
            and value is not False
        ):
            raise ValueError(
                f"inner works on coordinates in a Krylov basis, where {last} has no "
                "meaning. Remove it."
            )
        elif last == "L" and value is not None:
            lift = times(system.back, basis.T) if lift is None else lift
            terms = check_terms(value, len(lift))
            is_ridge = getattr(model, "penalty", "l2") == "l2"
            if not (len(terms) == 1 and terms[0].is_identity and is_ridge):
                mapped = tuple(times(term.matrix, lift) for term in terms)
                changes[name] = mapped if isinstance(value, tuple) else mapped[0]
    return model.set_params(**changes)
