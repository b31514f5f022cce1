"""Quadratic fits for an X that is only ever applied."""

from dataclasses import replace
from typing import cast

import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from skreg._typing import Array
from skreg.exceptions import SelectionWarning
from skreg.fitting.filtering import apply_filter, choose
from skreg.fitting.setup import Fit, Setup
from skreg.iterative.bases import GolubKahan, basis_cap, growing_sizes
from skreg.iterative.matrix_free import (
    column_squares,
    has_unlike_columns,
    intercept_direction,
    operator_form,
)
from skreg.iterative.projected import Projector
from skreg.iterative.quadrature import norm_bounds
from skreg.iterative.tikhonov import StackedSolver, choose_preconditioner
from skreg.iterative.triplets import leading_spectrum
from skreg.operators.adapters import scale_columns, typical_scales
from skreg.operators.regularizer import identity
from skreg.operators.structure import approximate_svd
from skreg.operators.svd import EPS, safe_norm, safe_norms, thin_svd
from skreg.selection import Auto, CrossValidation
from skreg.selection.base import Selection
from skreg.selection.filtered import FilteredFamily
from skreg.selection.solved import Pilot, SolvedFamily, Solver, Trial
from skreg.spectral.data import Data
from skreg.spectral.filters import Tikhonov
from skreg.spectral.standard_form import StandardForm
from skreg.spectral.structured import structured_spectrum

_TOL, _MAX_ITER = 1e-8, 20_000
# The bounds must agree to this share, at a third of the chosen α, before a rule stops.
_BOUND_GAP, _MARGIN = 0.01, 3.0
_KINK_TOL = 1e-3
_CHEAP_BASIS = 20_000_000
_MOST_TRIPLETS = 512


def fit_krylov(data: Data, setup: Setup) -> Fit:
    """Fit by Golub–Kahan projection, or by preconditioned iterations."""
    count = data.n_targets
    if setup.store_covariance:
        raise ValueError(
            "store_covariance=True needs every singular vector, and X is too large for "
            "solver='auto' to find them. Use solver='svd', or fit without it."
        )
    if isinstance(setup.rule, CrossValidation) and not isinstance(setup.filter, Tikhonov):
        raise ValueError(
            f"CrossValidation of {setup.filter.name} needs a dense factorization of each "
            "fold. Use 'gcv' or 'auto', or solver='qr'."
        )
    if setup.filter.discrete:
        return _fit_truncated(data, setup)
    if count > 1 and not setup.is_joint:
        return Fit.join([fit_krylov(data.target(j), setup.target(j, count)) for j in range(count)])

    regularizer, is_tikhonov = setup.terms[0], isinstance(setup.filter, Tikhonov)
    if setup.rule is None:
        preconditioned = _preconditioner(data, setup, setup.values[0, 0]) is not None
        if is_tikhonov and (preconditioned or not regularizer.has_quick_inverse):
            return _fit_stacked(data, setup, Selection(setup.values[:, 0]))
    elif is_tikhonov and (
        isinstance(setup.rule, CrossValidation)
        or not regularizer.has_quick_inverse
        or (not regularizer.is_identity and approximate_svd(data.X) is not None)
        or (setup.solver == "auto" and sparse.issparse(data.X) and has_unlike_columns(data))
    ):
        return _fit_stacked(data, setup, _select_by_solving(data, setup))
    return _fit_projected(data, setup)


def _preconditioner(data: Data, setup: Setup, alpha: float) -> object:
    choice = setup.preconditioner
    return (
        choose_preconditioner(data, alpha)
        if isinstance(choice, str) and choice == "auto"
        else choice
    )


def _fit_projected(data: Data, setup: Setup) -> Fit:
    form = operator_form(data, setup.terms[0], setup.prior)
    projector = Projector(form, intercept_direction(data))
    runs = cast(list[GolubKahan], projector.runs)
    cap = min(max(basis_cap(data.shape) // data.n_targets, 10), setup.max_iter or _MAX_ITER)
    is_tikhonov, coef = isinstance(setup.filter, Tikhonov), np.zeros(1)
    for size in growing_sizes(cap):
        projector.grow(size)
        setup.report(f"basis of {projector.size}")
        family = FilteredFamily(projector.spectrum(), setup.filter, data)
        selection = choose(family, setup)
        pairs = list(zip(runs, selection.params, strict=True))
        settled = setup.rule is None or all(_is_bounded(*pair) for pair in pairs)
        solved = all(_is_solved(*pair, setup.tol or _TOL) for pair in pairs)
        if not is_tikhonov:  # a filter with a kink has no such bound, so watch it settle
            previous, coef = (coef, apply_filter(family, selection, setup).each["coef"].ravel())
            solved = projector.exhausted or safe_norm(coef - previous) <= _KINK_TOL * safe_norm(
                coef
            )
        # A long basis costs more per step than finishing without one.
        finish_without = is_tikhonov and size * max(data.shape) > _CHEAP_BASIS
        finish_without |= is_tikhonov and setup.names_preconditioner
        if (settled and (solved or finish_without)) or projector.exhausted:
            break

    if selection.results is not None and is_tikhonov:
        grid = selection.results["parameter"].reshape(data.n_targets, -1)[0]
        bounds = [norm_bounds(run, np.maximum(grid, 1e-300)) for run in runs]
        selection.results.update(
            {key: np.concatenate([b[key] for b in bounds]) for key in bounds[0]}
        )
    fit = apply_filter(family, selection, setup)
    fit.each["n_iter"] = np.array([max(run.size, 1) for run in projector.runs])
    if is_tikhonov and (setup.names_preconditioner or not solved):
        fit = _fit_stacked(data, setup, selection, fit)
    if setup.rule is not None and not projector.exhausted and _signal_goes_on(family, selection):
        message = (
            "The data still hold signal where the chosen alpha treats them as noise, and the "
            "Krylov basis cannot see how far it goes. Scale the columns of X to equal norms, "
            "give alpha as a number, or use solver='qr'."
        )
        fit.doubts.append((message, SelectionWarning))
    if not (settled and (solved or is_tikhonov)):
        message = (
            f"The Krylov basis reached its limit of {cap} vectors before "
            + ("the solution had settled." if settled else "the choice of alpha was certain.")
            + " The problem may need hardly any regularization; give alpha as a number, "
            "raise max_iter, or use solver='qr'."
        )
        fit.doubts.append((message, ConvergenceWarning))
    return fit


def _signal_goes_on(family: FilteredFamily, selection: Selection) -> bool:
    """Whether the damped components are clearly larger than those beyond the basis."""
    profile = family.spectrum.profile
    damped = Tikhonov().split(profile.values, profile.ranks, selection.params)[1] ** 8
    counts, beyond = damped @ profile.counts, profile.n_observations - profile.counts.sum()
    energy = np.sum(damped * profile.energy.T, axis=1)
    return bool(
        np.any(
            (np.minimum(counts, beyond) > 100) & (energy * beyond > 2 * counts * profile.outside)
        )
    )


def _is_bounded(run: GolubKahan, alpha: float) -> bool:
    """Jacobsen's test (5.9), on both norms."""
    bounds = norm_bounds(run, np.array([max(alpha / _MARGIN, 1e-300)]))
    return run.exhausted or all(
        bounds[f"{name}_upper"][0] <= (1 + _BOUND_GAP) * bounds[f"{name}_lower"][0] + slack
        for name, slack in (("residual_norm", 1e-13 * run.target_norm), ("solution_norm", 0.0))
    )


def _is_solved(run: GolubKahan, alpha: float, tol: float) -> bool:
    """Whether gradient/α, which bounds the error, is within ``tol``."""
    if run.exhausted:
        return True
    small, target, _ = run.problem(run.size)
    small, target, alpha = (small / run.norm, target / run.target_norm, alpha / run.norm**2)
    left, values, right = thin_svd(small)
    z = (target @ left * values / (values**2 + alpha)) @ right.T
    size, residual = np.linalg.norm(z), np.linalg.norm(small @ z - target)
    rounding = 4 * EPS * (residual + size * values[-1])
    return bool(abs(small[-1, -1] * z[-1]) <= max(tol * alpha * size, rounding))


def _fit_stacked(data: Data, setup: Setup, selection: Selection, draft: Fit | None = None) -> Fit:
    """Solve to ``tol`` at the chosen α, going on from a projected draft if there is one."""
    form, fits = operator_form(data, setup.terms[0], setup.prior), []
    max_iter, tol = setup.max_iter or _MAX_ITER, setup.tol or _TOL
    for j, alpha in enumerate(selection.params):
        solver = StackedSolver(data, form, alpha, _preconditioner(data, setup, alpha))
        prior = 0.0 if setup.prior is None else setup.prior[:, j]
        start, spent = (
            (draft.each["coef"][j] - prior, draft.each["n_iter"][j]) if draft else (None, 0)
        )
        found = solver.solve(form.unexplained[:, j], tol, max(max_iter - spent, 0), start)
        dof = draft.each["effective_dof"][j] if draft else solver.effective_dof(max_iter)
        trial = _trial(form, found.x, j, dof)
        n_iter = max(spent + found.n_iter, 1)
        fits.append(Fit.of(trial, "krylov", data.tally.n_observations, alpha=alpha, n_iter=n_iter))
        if not found.converged:
            message = (
                f"The iteration did not reach tol={tol:g} in max_iter={max_iter} steps; its "
                "last iterate is kept. Raise max_iter or alpha, or try a preconditioner."
            )
            fits[-1].doubts.append((message, ConvergenceWarning))
    return Fit.join(fits).chosen_by(selection)


def _trial(form: StandardForm, change: Array, target: int, dof: float) -> Trial:
    factor = form.factor
    coef = change if form.prior is None else change + form.prior[:, target]
    residual = float(np.linalg.norm(factor.matrix @ change - form.unexplained[:, target]))
    size = safe_norm(form.regularizer.matrix @ change)
    intercept = factor.y_mean.value[target] - factor.x_mean.value @ coef
    return Trial(coef, intercept, residual, size, dof)


def _select_by_solving(data: Data, setup: Setup) -> Selection:
    """Where the standard form is out of reach, or far slower than a preconditioner."""
    assert setup.rule is not None
    regularizer = setup.terms[0]
    nearby = structured_spectrum(data, regularizer, setup.prior, exact=False)
    if nearby is not None:
        family = FilteredFamily(nearby, Tikhonov())
        if isinstance(setup.rule, Auto):
            return setup.rule._select(family)
        starts, noise = Auto()._select(family).params, family.noise_std
    else:
        starts, noise = _pilot_on_unit_columns(data, setup)

    def make_solver(target: int, rows: Array | None) -> Solver:
        subset = data if rows is None else data.take(rows)
        form, max_iter = (
            operator_form(subset, regularizer, setup.prior),
            setup.max_iter or _MAX_ITER,
        )

        def solve(alpha: float) -> Trial:
            setup.report(f"alpha {alpha:.3g}")
            solver = StackedSolver(subset, form, alpha, _preconditioner(subset, setup, alpha))
            change = solver.solve(form.unexplained[:, target], 1e-3, max_iter).x
            return _trial(
                form, change, target, solver.effective_dof(max_iter) if rows is None else 0
            )

        return solve

    name = "a large problem that is searched by solving"
    return setup.rule._select(
        SolvedFamily(
            name,
            data,
            data.tally,
            data.n_targets,
            make_solver,
            lambda j: Pilot(noise[j], starts[j]),
        )
    )


def _pilot_on_unit_columns(data: Data, setup: Setup) -> tuple[Array, Array]:
    """A first α and the noise level, from the easiest problem for a Krylov basis."""
    squares = column_squares(data)
    norms = np.sqrt(np.where(squares > 0, squares, 1.0))
    X = scale_columns(data.matrix, 1 / norms)
    plain = Setup(
        Auto(), [identity(len(norms))], solver="krylov", tol=1e-2, max_iter=setup.max_iter
    )
    fit = fit_krylov(replace(data, X=X, rows=None), plain)
    # The α at which the same coefficients, in their own units, cost as much.
    shrinkage = safe_norms(fit.each["coef"].T) / np.maximum(
        safe_norms((fit.each["coef"] / norms).T), 1e-300
    )
    gain = typical_scales(setup.terms[0].matrix)[0] or 1.0
    return fit.each["alpha"] * (np.where(shrinkage > 0, shrinkage, 1.0) / gain) ** 2, fit.each[
        "noise_std"
    ]


def _fit_truncated(data: Data, setup: Setup) -> Fit:
    form = operator_form(data, setup.terms[0], setup.prior)
    limit = min(form.matrix.shape) - 1
    adaptive = setup.rule is not None or setup.threshold is not None
    count = min(16, limit) if adaptive else max(int(setup.values.max()), 1)
    if limit < max(count, 1) or count > 4 * _MOST_TRIPLETS:
        raise ValueError(
            f"n_components={count} is too many for the Krylov route on X of shape "
            f"{data.shape}. Use solver='svd', or TikhonovRegressor."
        )
    while True:
        spectrum, converged = leading_spectrum(form, count, setup.tol, setup.max_iter)
        family = FilteredFamily(spectrum, setup.filter, data)
        selection = choose(family, setup)
        enough = selection.params.max() <= 0.75 * count or len(family.spectrum.values) < count
        if enough or not adaptive or count >= min(limit, _MOST_TRIPLETS):
            break
        count = min(2 * count, limit)
    fit = apply_filter(family, selection, setup)
    if not converged:
        message = (
            f"Only {len(spectrum.values)} of the {count} largest singular values were found to "
            f"tol within max_iter={setup.max_iter} restarts. Raise max_iter or tol."
        )
        fit.doubts = [(message, ConvergenceWarning)]
    elif adaptive and not enough:
        message = (
            f"Only the {count} largest singular values were computed, and the fit may need "
            "more. Use TikhonovRegressor or IterativeRegressor for a problem of this rank."
        )
        fit.doubts.append((message, SelectionWarning))
    return fit
