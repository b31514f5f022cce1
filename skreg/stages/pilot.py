"""The simpler fits that tell a costly one its noise, and where to start."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from skreg._typing import Array
from skreg.convex.scale import mean_curvature, robust_scale
from skreg.describe.filtered import filtered
from skreg.exceptions import SelectionWarning
from skreg.iterative.bases import growing_sizes
from skreg.iterative.matrix_free import column_squares
from skreg.operators.adapters import has_adjoint, scale_columns, typical_scales
from skreg.operators.regularizer import identity
from skreg.operators.svd import TINY, safe_norm, safe_norms
from skreg.problem.denoising import Denoising
from skreg.problem.problem import Problem, Term
from skreg.problem.result import NoiseModel, Pilot, Result, Table, joined
from skreg.problem.unweighted import is_uneven, unweighted
from skreg.selection import Auto
from skreg.selection.base import Selection
from skreg.selection.filtered import FilteredFamily, Rough
from skreg.selection.stated import contradiction
from skreg.settings import TOL
from skreg.solvers.base import Solver
from skreg.solvers.stopping import StoppingSolver
from skreg.spectral.filters import Tikhonov
from skreg.spectral.spectrum import NO_NOISE
from skreg.task import Request, Task

Fit = Callable[..., Any]  # the driver
# Texture can make the noise look half as large again, but not this many times.
_CONTRADICTED = 2.0


def pilot_request(request: Request, parameter: Any = None) -> Request:
    """That for a quadratic relative of a problem, which need not be solved accurately."""
    solver = "krylov" if request.solver in ("krylov", "admm") else "auto"
    options: dict[str, Any] = {"report": request.report, "repeats": request.repeats}
    return Request(Auto() if parameter is None else parameter, solver, tol=TOL.pilot, **options)


def selection_of(relative: Result, params: Array, table: Table) -> Selection:
    """What a rule has chosen for a quadratic relative, given in the real problem's terms."""
    if relative.validation and relative.validation.loo_predictions is not None:
        raise ValueError(
            "store_cv_results=True needs a quadratic fit without constraints. Use "
            "sklearn.model_selection.cross_val_predict for this one."
        )
    doubts = [text for text, kind in relative.doubts if kind is SelectionWarning]
    return Selection(params, table, doubts, validation=relative.validation)


def relaxed(problem: Problem) -> Problem:
    """Least squares with one squared penalty, and without the constraints."""
    quadratic = problem.balanced()
    if problem.factored is not None and not quadratic.regularizer.has_inverse:
        return replace(quadratic, terms=(Term(identity(problem.data.shape[1])),))
    return quadratic


def quadratic_pilot(solver: Solver, fit: Fit) -> Pilot:
    """The default rule's fit to the relaxed problem."""
    result = fit(relaxed(solver.problem), pilot_request(solver.request))
    if solver.problem.constraints:
        result = _resolvable(result, solver.problem.tally.n_observations)
    return Pilot.of(result)


def unit_column_pilot(solver: Solver, fit: Fit) -> Pilot:
    """For a quadratic problem without a spectrum: Ridge on unit columns, the easiest there is."""
    data = solver.problem.data
    squares = column_squares(data)
    norms = np.sqrt(np.where(squares > 0, squares, 1.0))
    scaled = replace(data, X=scale_columns(data.matrix, 1 / norms), kept=None, whitening=None)
    request = Request(Auto(), "krylov", None, TOL.coarse)
    found = fit(Problem(scaled, (Term(identity(len(norms))),), goal=solver.problem.goal), request)
    # The α at which the same coefficients, in their own units, cost as much.
    coef = found.coef / norms
    shrinkage = safe_norms(found.coef.T) / np.maximum(safe_norms(coef.T), TINY)
    gain = typical_scales(solver.problem.regularizer.matrix)[0] or 1.0
    start = found.params[:, 0] * (np.where(shrinkage > 0, shrinkage, 1.0) / gain) ** 2
    pilot = Pilot.of(replace(found, coef=coef, doubts=[]))
    return replace(pilot, noise_std=found.noise_std, start=start)


def stopping_pilot(solver: StoppingSolver, fit: Fit) -> Pilot:
    """The default rule's Tikhonov solution, which the iterates should come close to."""
    if has_adjoint(solver.problem.data.X):
        pilot = quadratic_pilot(solver, fit)
        return replace(pilot, noise_std=pilot.fit.noise_std)
    return joined([_pilot_on_own_basis(part) for part in solver.parts])


def _pilot_on_own_basis(solver: StoppingSolver) -> Pilot:
    """Without products with Xᵀ, only the method's own Krylov space is at hand."""
    iteration = solver.iteration
    projector = iteration.fresh_projector()
    z = np.zeros(iteration.matrix.shape[1])
    for size in growing_sizes(iteration.cap):
        projector.grow(size)
        family = FilteredFamily(projector.spectrum(), solver.problem, None, True)
        selection = Auto().select(family)
        previous = z
        z = filtered(family, selection.params, solver.request).coef[0]
        if projector.exhausted or safe_norm(z - previous) <= TOL.coarse * safe_norm(z):
            break
    result = iteration.result(z, 0)
    return Pilot.of(replace(result, noise=selection.noise, params=selection.params[:, None]))


def _resolvable(pilot: Result, n_observations: float) -> Result:
    """The pilot as it would be with the rounding errors of single precision in y.

    Solvers tell an active bound from the sign of a gradient. With less noise, and so a smaller
    α, that sign is itself a rounding error.
    """
    table = pilot.table
    assert table is not None and pilot.params is not None and pilot.noise is not None
    owners = table.get("target", np.zeros(len(table["parameter"]), dtype=int))
    least = np.zeros(len(pilot.coef))
    np.maximum.at(least, owners, NO_NOISE * table["residual_norm"])
    params = pilot.params.copy()
    for target in np.flatnonzero(pilot.residual_norm < least):
        is_coarse = (owners == target) & (table["residual_norm"] >= least[target])
        params[target] = table["parameter"][is_coarse].min()
    noise = replace(pilot.noise, std=np.maximum(pilot.noise.std, least / np.sqrt(n_observations)))
    residual_norm = np.maximum(pilot.residual_norm, least)
    return replace(pilot, params=params, noise=noise, residual_norm=residual_norm)


def unweighted_fit(problem: Problem, fit: Fit) -> Rough | None:
    """Makes a fit without the weights on demand, if that would tell the default rule anything.

    That rule expects the solution to fade along the singular vectors of X. Weights change those
    vectors, and put first the ones that lie in the quietest rows, whatever the solution holds.
    """
    if not is_uneven(problem):
        return None

    @cache
    def rough() -> tuple[Array, Array]:
        plain = replace(problem, data=unweighted(problem.data), filter=Tikhonov(), factored=None)
        if problem.data.whitening is not None and problem.tally.has_sigma:  # the colour is known
            plain = replace(plain, goal=replace(plain.goal, is_kernel=False))
        elif problem.data.whitening is not None and problem.goal.is_kernel:  # AR may be too simple
            plain = replace(plain, data=replace(plain.data, covariance=None))
        result = fit(plain, Request(Auto(), tol=TOL.rough, is_draft=True))
        return result.coef.T, result.noise.relative_error

    return rough


def picture_pilot(task: Task) -> Pilot:
    """For denoising: the noise and a first α from the finest detail, with the data as the fit.

    A quadratic fit would cost more than the whole search, and it takes much of a photograph's
    noise for texture.
    """
    return joined([_for_target(task, j) for j in range(task.data.n_targets)])


def _for_target(task: Task, target: int) -> Pilot:
    form = Denoising.of(task.problem, task.samples, target)
    (term,) = task.problem.terms
    L = term.regularizer.matrix if task.L.entries is None else task.L.entries
    # Noise of a known size goes through the same filter, to calibrate it.
    unit_noise = np.random.default_rng(0).standard_normal(task.n_features) / np.sqrt(form.precision)
    gain = safe_norm(L @ unit_noise) / np.sqrt(L.shape[0]) or 1.0

    def finest_detail(values: Array) -> float:
        for _ in range(2):
            values = L.T @ (L @ values / gain)
        return robust_scale(values)

    differences = L @ form.observed
    least = NO_NOISE * np.abs(differences).max() / gain
    std = max(finest_detail(form.observed) / (finest_detail(unit_noise) or 1.0), least) or 1.0
    doubts = []
    if (stated := task.problem.tally.stated_noise) is not None:
        # Its finest detail holds texture too, and nothing of noise that was filtered.
        spread = np.std(form.observed * np.sqrt(form.precision))
        is_wrong = std > _CONTRADICTED * stated or stated > spread
        doubts = contradiction(np.array([std / stated])) if is_wrong else []
        std = std if is_wrong else stated
    # This α takes about one standard deviation from each of a group's differences.
    alpha = std * np.sqrt(term.groups.sizes.mean() / 2) / gain
    count = task.problem.tally.n_observations
    one = np.ones(1)
    fit = Result.single(form.observed + form.prior, 0.0, count, 0.0, safe_norm(differences), count)
    fit = fit.ended("", 1, alpha * mean_curvature(term.penalty, differences))
    noise = NoiseModel(std * one, one, one > 0, np.inf * one)
    return Pilot.of(replace(fit, noise=noise).doubted(SelectionWarning, *doubts))
