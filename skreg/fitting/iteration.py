"""Regularization by stopping an iteration early."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator, lsqr
from sklearn.exceptions import ConvergenceWarning

from skreg._typing import Array
from skreg.fitting.filtering import COMPONENT_ENTRIES
from skreg.fitting.quadratic import fit_quadratic
from skreg.fitting.route import choose_route
from skreg.fitting.setup import Fit, Setup
from skreg.iterative.bases import basis_cap, growing_sizes
from skreg.iterative.matrix_free import intercept_direction, operator_form, product_noise
from skreg.iterative.methods import METHODS, Iterates, KrylovIterates, StationaryIterates
from skreg.iterative.preconditioners import for_least_squares, for_square, splitting_inverse
from skreg.iterative.projected import Projector
from skreg.operators.adapters import has_adjoint, times, typical_scales
from skreg.operators.regularizer import identity, project_out
from skreg.operators.svd import ranked_svd, safe_norm, safe_norms
from skreg.selection import Auto, CrossValidation
from skreg.selection.base import Selection
from skreg.selection.filtered import FilteredFamily
from skreg.selection.solved import Pilot, SolvedFamily, Solver, Trial
from skreg.spectral.data import Data
from skreg.spectral.factor import row_factor
from skreg.spectral.filters import Tikhonov
from skreg.spectral.standard_form import StandardForm

_STATIONARY_STEPS = 10_000
# Without an α of its own, the Tikhonov preconditioner damps below this share of ‖X‖².
_DAMPING = 1e-2


class System:
    """One target's problem as Az ≈ b, with the coefficients offset + back @ z."""

    def __init__(self, data: Data, setup: Setup, method: str) -> None:
        self.data, self.setup, self.name, self.method = (data, setup, method, METHODS[method])
        regularizer, choice = setup.terms[0], setup.preconditioner
        if isinstance(data.X, np.ndarray):
            factor = row_factor(data)
            self.form = form = StandardForm(factor, regularizer, None, factor.scales)
        else:
            self.form = form = operator_form(data, regularizer, None)
        self.matrix, self.back = aslinearoperator(form.matrix), form.inverse
        self.target, self.offset = form.targets[:, 0], form.offset[:, 0]
        self._curve: tuple[int, Array, Array, bool] | None = None
        self.fixed_basis, self.test_space = form.free_basis, None
        damping = _DAMPING * typical_scales(data.X)[0] ** 2

        if self.method.square:
            roots = np.sqrt(data.precision)
            weigh, unweigh = (aslinearoperator(sparse.diags(d)) for d in (roots, 1 / roots))
            if self.method.process == "stationary":
                right = splitting_inverse(method, data.matrix) @ unweigh
            elif choice is not None:
                right = aslinearoperator(for_square(choice, data, damping)) @ unweigh
            else:  # weights on both sides keep a symmetric X symmetric
                right = weigh if regularizer.is_identity else form.inverse.T @ weigh
            self.matrix, self.back = self.matrix @ right, self.back @ right
            self.test_space = unweigh @ self.back if self.method.galerkin else None
        elif choice is not None:
            preconditioner = for_least_squares(
                choice,
                data,
                self.matrix,
                regularizer,
                damping * (choice == "tikhonov" if isinstance(choice, str) else 0),
            )
            self.offset = preconditioner.start(self.target)
            self.target = self.target - self.matrix @ self.offset
            self.back = aslinearoperator(preconditioner.operator)
            self.matrix = self.matrix @ self.back
            if preconditioner.basis is not None:
                self.fixed_basis = preconditioner.basis

    @property
    def n_fixed(self) -> int:
        """The parameters that are fitted before the first iteration."""
        return self.fixed_basis.shape[1] + self.data.fit_intercept

    @cached_property
    def iterates(self) -> Iterates:
        if self.method.process == "stationary":
            return StationaryIterates(self.matrix, self.target)
        return KrylovIterates(self.projector.runs[0], self.test_space)

    @cached_property
    def projector(self) -> Projector:
        return self.fresh_projector()

    def fresh_projector(self) -> Projector:
        """The method's Krylov runs, for a spectrum in the coordinates z."""
        factor = replace(self.form.factor, matrix=self.matrix, targets=self.target[:, None])
        n_unknowns = self.matrix.shape[1]
        factor = replace(
            factor,
            x_mean=replace(factor.x_mean, origin=np.zeros(n_unknowns), shift=np.zeros(n_unknowns)),
        )
        form = StandardForm(factor, identity(n_unknowns), None, np.ones(n_unknowns))
        fixed = np.hstack([intercept_direction(self.data), self.form.free_image])
        start = partial(self.method.project, self.matrix, noise=self._noise)
        return Projector(form, fixed, start)

    def trial(self, z: Array, dof: float) -> Trial:
        """The fit that the unknowns z stand for."""
        data, coef = self.data, self.offset + times(self.back, z)
        residual = data.Y[:, 0] - data.matrix @ coef
        intercept = np.average(residual, weights=data.precision) if data.fit_intercept else 0.0
        norm = float(np.linalg.norm(np.sqrt(data.precision) * (residual - intercept)))
        size = safe_norm(times(self.setup.terms[0].matrix, coef))
        return Trial(coef, float(intercept), norm, norm, float(size), dof)

    def solve(self, count: float, with_dof: bool = True) -> Trial:
        count = self.iterates.reach(int(count))
        z = self.iterates[count]
        trial = self.trial(z, self.n_fixed)
        if not (with_dof and count):
            return trial
        if self.method.process == "stationary":
            dof = np.mean([signs @ (self.matrix @ twin[count]) for signs, twin in self._twins])
        else:
            dof = max(self._equivalent_dof(count, trial.residual_norm), count)
        most = min(self.matrix.shape[1], self.data.tally.n_rows - self.n_fixed)
        return replace(trial, effective_dof=self.n_fixed + float(np.clip(dof, 0, most)))

    def components(self, basis: Array) -> Array:
        """Orthonormal rows that span the fixed directions and a basis of z."""
        span = np.hstack([self.fixed_basis, times(self.back, basis.T)])
        is_plain = self.back is self.form.inverse and self.setup.terms[0].is_identity
        return span.T.copy() if is_plain else ranked_svd(span / safe_norms(span).clip(1e-300))[0].T

    @cached_property
    def _noise(self) -> float:
        return product_noise(self.form, self.back)

    @cached_property
    def _twins(self) -> list[tuple[Array, Iterates]]:
        """A stationary method is linear in y, so runs on random signs give its trace."""
        n_rows = len(self.target)
        signs = np.random.default_rng(1).choice([-1.0, 1.0], (4 if n_rows < 5000 else 1, n_rows))
        signs = project_out(intercept_direction(self.data), signs.T).T
        return [(row, StationaryIterates(self.matrix, row)) for row in signs]

    def _equivalent_dof(self, count: int, residual_norm: float) -> float:
        """The degrees of freedom of the Tikhonov fit with the same residual.

        A Krylov iterate is not linear in y, and its own derivative is too erratic for
        a rule. The basis runs ahead, so that it resolves that fit.
        """
        ahead = min(count + count // 4 + 4, iteration_cap(self))
        if self._curve is None or (self._curve[0] < ahead and not self._curve[3]):
            self.projector.grow(min(ahead + ahead // 4, iteration_cap(self)))
            family = FilteredFamily(self.projector.spectrum(), Tikhonov())
            path = family.path(family.grid(), family.all_targets)
            dof = path.effective_dof[:, 0] - family.spectrum.n_free
            self._curve = (
                self.projector.size,
                path.residual_norm[:, 0],
                dof,
                self.projector.exhausted,
            )
        return float(np.interp(residual_norm, self._curve[1], self._curve[2]))


def fit_iterate(system: System, selection: Selection) -> Fit:
    """The iterate at the chosen count."""
    setup, cap = system.setup, iteration_cap(system)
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


def iteration_cap(system: System) -> int:
    """The most iterations that a rule may try."""
    stationary = system.method.process == "stationary"
    return _STATIONARY_STEPS if stationary else basis_cap(system.matrix.shape)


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
    cap = min(iteration_cap(system), setup.max_iter or _STATIONARY_STEPS)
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
    for size in growing_sizes(iteration_cap(system)):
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
