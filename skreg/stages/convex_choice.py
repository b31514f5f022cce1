"""Choosing α for a robust loss, a penalty that is not quadratic, or constraints."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone

from skreg._typing import Array
from skreg.problem.problem import shares_of_largest
from skreg.problem.result import Pilot
from skreg.selection import Auto
from skreg.selection.base import Rule, Selection
from skreg.selection.solved import SolvedFamily, descend
from skreg.settings import TOL
from skreg.solvers.convex import ConvexSolver
from skreg.solvers.lasso import LassoSolver
from skreg.stages.asymmetric import asymmetric_choice
from skreg.stages.pilot import Fit, pilot_request, selection_of
from skreg.stages.searches import solved_family


def convex_choice(solver: Any, rule: Rule, fit: Fit) -> Selection:
    """The pilot's α where that will do, and otherwise a search from there."""
    problem = solver.problem
    if problem.loss.is_asymmetric and not (rule.needs.refits or rule._meets_target):
        return asymmetric_choice(solver, rule, fit)
    if solver.is_batched or problem.data.n_targets > 1:
        return rule.select(_family(solver, rule, solver.search_pilot(), np.ones(1)))
    calibration = solver.calibration
    is_squared = problem.is_squared
    # A robust loss acts on the inliers like a multiple of least squares. Constraints move the
    # best α little, less than rough fits could measure.
    is_like_pilot = problem.is_ridge or (is_squared.all() and solver.has_rough_trials)
    if rule._takes_pilot and is_like_pilot and len(is_squared) == 1:
        pilot = calibration.pilot
        params = calibration.translate(pilot.start, pilot.fit.coef[0])
        table = calibration.rescaled(pilot.fit.table)
        return Selection(params, table, pilot.doubts, is_stand_in=not problem.is_ridge)
    if (rule._takes_pilot and is_like_pilot) or rule.needs.of_spectrum:
        return _quadratic_choice(solver, rule, fit)
    pilot = solver.search_pilot()
    if len(is_squared) == 1:
        return rule.select(_family(solver, rule, pilot, np.ones(1)))
    if problem.loss.is_asymmetric:
        ratios = asymmetric_choice(solver, Auto(), fit).params
    elif problem.has_one_matrix:
        alphas = calibration.pilot.start * shares_of_largest(problem.balance)
        ratios = calibration.translate(alphas, pilot.fit.coef[0])
    else:
        ratios = _quadratic_choice(solver, rule if rule.chooses_ratios else Auto(), fit).params
    pilot = replace(pilot, start=np.ones(1))
    if is_squared.any() and not is_squared.all():
        ratios = _beside_sparse_terms(solver, pilot, ratios, is_squared)
    selection = rule.select(_family(solver, rule, pilot, ratios))
    return replace(selection, params=selection.params[0] * ratios)


def _beside_sparse_terms(solver: Any, pilot: Pilot, ratios: Array, is_squared: Array) -> Array:
    """Ratios for squared terms beside others, such as ℓ1, that make the solution sparse.

    A quadratic fit cannot see that, and may find no signal at all. So the others are fitted
    alone first. The squared terms are then tried faintly, weakly, and with an equal pull.
    """

    def tried(ratios: Array) -> tuple[float, Array]:
        family = _family(solver, Auto(), pilot, ratios)
        found = Auto().select(family)
        return found.table["criterion"].min(), family.one("coef", found.params[0], 0)

    faint = ratios * TOL.accurate**is_squared
    least, coef = tried(faint)
    translate = solver.calibration.translate
    equal = translate(ratios, coef) / translate(np.ones(len(ratios)), pilot.fit.coef[0])
    others = [equal * TOL.coarse**is_squared, equal] * bool(coef.any())
    return [faint, *others][np.argmin([least, *(tried(each)[0] for each in others)])]


def _quadratic_choice(solver: ConvexSolver, rule: Rule, fit: Fit) -> Selection:
    """The rule's choice for least squares on the data without their outliers, translated."""
    calibration = solver.calibration
    if rule.grid is not None and solver.task.is_tikhonov and len(solver.problem.terms) == 1:
        rule = clone(rule).set_params(grid=np.divide(rule.grid, calibration.loss_curvature))
    found = fit(calibration.cleaned(), pilot_request(solver.request, rule))
    params = calibration.translate(found.params[0], found.coef[0])
    return selection_of(found, params, calibration.rescaled(found.table))


def _family(solver: Any, rule: Rule, pilot: Pilot, ratios: Array) -> SolvedFamily:
    """The fits in which one factor multiplies these ratios."""
    problem = solver.problem
    counts = None
    if problem.filter.discrete:  # up to twice the pilot's count, and ten more for a small one
        assert pilot.fit.spectral is not None
        most = min(len(pilot.fit.spectral.filter_factors[0]), 2 * int(pilot.start.max()) + 10)
        counts = np.unique(np.linspace(0, most, 100).round().astype(int)).tolist()

    def nearest() -> Array:
        return solver.solve(pilot.start[:, None] * ratios * np.ones(len(problem.terms))).coef

    family = solved_family(
        solver, lambda: pilot, ratios, nearest if problem.is_ridge else None, counts
    )
    family.denoises = solver.task.denoises_picture
    if not solver.is_exact:  # at a far smaller α, ADMM hardly moves and looks converged
        family.reach = 3
    if isinstance(solver, LassoSolver) and rule._takes_pilot:
        shares = ratios * np.ones(len(problem.terms))
        if top := max(part.largest_factor(shares) for part in solver.parts):
            descend(family, top, solver.parts[0].spread)
    return family
