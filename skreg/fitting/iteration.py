"""Regularization by stopping an iteration early."""

from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import lsqr
from sklearn.exceptions import ConvergenceWarning

from skreg._typing import Array
from skreg.fitting.filtering import COMPONENT_ENTRIES
from skreg.fitting.quadratic import fit_quadratic
from skreg.fitting.route import choose_route
from skreg.fitting.setup import Fit, Setup
from skreg.fitting.system import System
from skreg.iterative.bases import growing_sizes
from skreg.iterative.methods import KrylovIterates, StationaryIterates
from skreg.operators.adapters import has_adjoint
from skreg.operators.svd import safe_norm
from skreg.selection import Auto, CrossValidation
from skreg.selection.base import Selection
from skreg.selection.filtered import FilteredFamily
from skreg.selection.solved import Pilot, SolvedFamily, Solver, Trial
from skreg.spectral.filters import Tikhonov


def fit_iterate(system: System, selection: Selection) -> Fit:
    """The iterate at the chosen count."""
    setup, cap = system.setup, system.cap
    count = int(selection.params[0])
    if count > cap and system.method.process != "stationary" and min(system.matrix.shape) > cap:
        if system.method.square:
            raise ValueError(
                f"n_iter={count} needs a longer basis than the {cap} vectors that fit in "
                "memory for this X. Lower n_iter, or use method='lsqr'."
            )
        z, _, count = lsqr(system.matrix, system.target, atol=0, btol=0, conlim=0, iter_lim=count)[
            :3
        ]
        return describe(system, system.trial(z, system.n_fixed + count), selection, count, None)

    trial, iterates = system.solve(count), system.iterates
    count = iterates.reach(count)
    basis = iterates.run.right.rows[:count] if isinstance(iterates, KrylovIterates) else None
    fit = describe(system, trial, selection, count, basis)
    if isinstance(iterates, StationaryIterates) and iterates.diverged:
        message = (
            f"method='{system.name}' diverges on this X, which is not diagonally dominant enough. "
            "Use method='lsqr' or 'gmres'."
        )
        if setup.rule is None:
            raise ValueError(message)
        fit.doubts.append((message, ConvergenceWarning))
    return fit


def choose_count(systems: list[System]) -> Selection:
    """Iterate until the rule's choice, for these targets, lies well behind."""
    system = systems[0]
    setup, data = (
        system.setup,
        replace(system.data, Y=np.hstack([each.data.Y for each in systems])),
    )
    if setup.rule is None:
        return Selection(setup.values[:, 0])
    if isinstance(setup.rule, CrossValidation) and system.method.square:
        raise ValueError(
            f"CrossValidation removes rows, and method='{system.name}' needs a square X. Use 'gcv'."
        )

    def make_solver(target: int, rows: Array | None) -> Solver:
        if rows is None:
            return systems[target].solve
        fold = System(systems[target].data.take(rows), setup, system.name)
        return lambda count: fold.solve(count, with_dof=False)

    family = SolvedFamily(
        "early stopping",
        data,
        data.tally,
        len(systems),
        make_solver,
        lambda j: _pilot(systems[j]),
        [0],
    )
    cap = min(system.cap, setup.max_iter or system.cap)
    spacing, counts, limit = (100 if max(data.shape) <= 20_000 else 20), [0], 0
    while True:
        limit = min(max(2 * limit, 16), cap)
        while counts[-1] < limit:
            following = min(counts[-1] + max(counts[-1] // spacing, 1), limit)
            if (reached := max(each.iterates.reach(following) for each in systems)) <= counts[-1]:
                break
            counts.append(reached)
            for solve in family.solvers:  # in order, so that no iteration is run twice
                solve(reached)
            setup.report(f"iterate {reached}")
        family.counts = counts
        selection = setup.rule._select(family)
        behind = selection.params[0] <= 0.7 * limit and not selection.doubts
        if behind or counts[-1] < limit or setup.rule.grid is not None:
            return selection
        if limit == cap:
            unfinished = [
                f"The rule had not stopped after {cap} iterations. Raise max_iter, or use "
                "TikhonovRegressor."
            ]
            return replace(
                selection, doubts=selection.doubts or unfinished * int(selection.params[0] == cap)
            )


def _pilot(system: System) -> Pilot:
    """The default rule's Tikhonov solution, which the iterates should come close to."""
    data, setup = system.data, system.setup
    if has_adjoint(data.X):
        plain = Setup(Auto(), setup.terms, tol=1e-4)
        fit = fit_quadratic(choose_route(data, plain), plain)
        return Pilot(fit.each["noise_std"][0], coef=fit.each["coef"][0])
    projector, z = system.fresh_projector(), np.zeros(system.matrix.shape[1])
    for size in growing_sizes(system.cap):
        projector.grow(size)
        family = FilteredFamily(projector.spectrum(), Tikhonov())
        kept = Tikhonov().factors(family.spectrum.values, Auto()._select(family).params)
        previous, z = z, family.spectrum.solve(kept)[0][:, 0]
        if projector.exhausted or safe_norm(z - previous) <= 1e-2 * safe_norm(z):
            break
    return Pilot(family.noise_std[0], coef=system.trial(z, 0).coef)


def describe(
    system: System, trial: Trial, selection: Selection, count: int, basis: Array | None
) -> Fit:
    """An iterate with its attributes."""
    fit = Fit.of(trial, system.name, system.data.tally.n_observations, n_iter=count).chosen_by(
        selection
    )
    if basis is not None and basis.size <= COMPONENT_ENTRIES:
        fit.each["components"] = [system.components(basis)]
    return fit
