"""From a solver and a rule to the fit at the rule's choice."""

from dataclasses import replace
from typing import Any

import numpy as np

from skreg._typing import Array
from skreg.problem.result import Result
from skreg.selection import Auto
from skreg.selection.base import Rule, Selection
from skreg.selection.filtered import FilteredFamily
from skreg.selection.several import Penalties
from skreg.solvers.base import QuadraticSolver, Solver
from skreg.solvers.stopping import StoppingSolver
from skreg.stages.asymmetric import with_error_bars
from skreg.stages.convex_choice import convex_choice
from skreg.stages.pilot import Fit, quadratic_pilot, unit_column_pilot, unweighted_fit
from skreg.stages.searches import count_choice, solved_family


def select_and_solve(solver: Solver, fit: Fit) -> Result:
    """The fit that was requested, with the dense factor if there is one."""
    rule = solver.request.rule
    n_targets = solver.problem.data.n_targets
    if rule is None:
        result = solver.solve(np.asarray(solver.request.parameter))
    elif n_targets > 1 and not (solver.is_batched or rule.shared):
        result = Result.join([select_and_solve(part, fit) for part in solver.parts])
        return _with_factor(result, solver)
    else:
        selection = solver.task.selection or _choice(solver, rule, fit)
        # If an iteration gives up on the final fit, its trials were too rough to be believed.
        is_reusable = solver.is_exact and not solver.problem.is_quadratic
        solver.task.selection = selection if is_reusable else None
        result = solver.solve(selection.params.reshape(n_targets, -1))
        if selection.is_stand_in:
            selection = selection.retraced(result, solver.trials)
        result = solver.describe(result, selection)
    if solver.problem.loss.is_asymmetric and solver.request.store_covariance:
        result = with_error_bars(solver, result, fit)
    return _with_factor(result, solver)


def _with_factor(result: Result, solver: Solver) -> Result:
    factored = solver.problem.factored
    return result if factored is None else replace(result, factor=factored.factor)


def _choice(solver: Any, rule: Rule, fit: Any) -> Selection:
    if isinstance(solver, StoppingSolver):
        return count_choice(solver, rule, fit)
    if not isinstance(solver, QuadraticSolver):
        return convex_choice(solver, rule, fit)
    if len(solver.problem.terms) > 1:
        return _several_choice(solver, rule, fit)
    if solver.serves(rule):
        return _spectral_choice(solver, rule, fit)
    # The rule must try one α after another, from the default rule's choice if that can be had.
    has_default = solver.serves(Auto()) or solver.is_exact
    pilot = (quadratic_pilot if has_default else unit_column_pilot)(solver, fit)
    nearest = (lambda: pilot.fit.coef) if has_default else None
    return rule.select(solved_family(solver, lambda: pilot, nearest=nearest))


def _spectral_choice(solver: QuadraticSolver, rule: Rule, fit: Fit) -> Selection:
    is_draft = solver.request.is_draft
    rough = None if is_draft else unweighted_fit(solver.problem, fit)

    def select(family: FilteredFamily) -> Selection:
        family.rough = rough if family.data is solver.problem.data else None
        family.spectrum_only |= is_draft and family.data.covariance is None
        selection = rule.select(family)
        if rule.needs.whole_range and not solver.is_exact:  # a better point may lie further on
            reach = np.minimum(selection.params, Auto().select(family).params)
            return replace(selection, reach=reach)
        return selection

    return solver.search(select)


def _several_choice(solver: Any, rule: Rule, fit: Fit) -> Selection:
    """An α for each term: the rule's own if it has a way to choose them, else the default's."""
    problem = solver.problem

    def family(alphas: Array) -> FilteredFamily:
        summed = solver.posed(problem.summed(alphas), replace(solver.request, parameter=Auto()))
        found = summed.family()
        found.rough = unweighted_fit(replace(summed.problem, data=found.data), fit)
        return found

    balanced = solver.family()
    strength = Auto(shared=True).select(balanced).params[0]
    # Useless columns can hide all signal from one α. The criteria are flat at the zero model, and
    # at a fit through every row, so the search starts between the two.
    profile = balanced.spectrum.profile
    if profile.values.size:
        least = profile.values[-1] ** 2 * (profile.n_spare < 1 / 2)
        strength = np.clip(strength, least, profile.values[0] ** 2)
    start = problem.balance / problem.balance.max() * strength
    matrices = [term.regularizer for term in problem.terms]
    penalties = solver.penalties(Penalties(matrices, family, start, balanced.informative_targets))
    selection = (rule if rule.chooses_ratios else Auto()).select_ratios(penalties)
    alphas = selection.params
    if not rule.chooses_ratios:  # it picks one factor on all of the default rule's α
        selection = _choice(solver.posed(problem.summed(alphas)), rule, fit)
        selection.table["solution_norm"] /= np.sqrt(alphas.max())
        alphas = selection.params[0] * alphas
    return replace(selection, params=np.tile(alphas, (problem.data.n_targets, 1)))
