"""One target's problem in the form that an iterative method works on."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from skreg._typing import Array
from skreg.iterative.bases import basis_cap
from skreg.iterative.matrix_free import intercept_direction, operator_form, product_noise
from skreg.iterative.methods import METHODS, KrylovIterates, StationaryIterates
from skreg.iterative.preconditioners import for_least_squares, for_square, splitting_inverse
from skreg.iterative.projected import Projector
from skreg.operators.adapters import times, typical_scales
from skreg.operators.probes import estimate_trace, random_signs
from skreg.operators.regularizer import identity, project_out
from skreg.operators.svd import TINY, ranked_svd, safe_norm, safe_norms
from skreg.problem.problem import Problem
from skreg.problem.result import Result
from skreg.selection.filtered import FilteredFamily
from skreg.settings import PRICE, TOL
from skreg.spectral.factor import Mean, row_factor
from skreg.spectral.standard_form import StandardForm

# Without an α of its own, the Tikhonov preconditioner damps below this share of ‖X‖².
_DAMPING = 1e-2


class Iteration:
    """One target's problem as Az ≈ b, with the coefficients offset + back @ z."""

    def __init__(self, problem: Problem, name: str, choice: Any) -> None:
        self.problem = problem
        self.name = name
        self.data = data = problem.data
        self.method = METHODS[name]
        regularizer = problem.regularizer
        if isinstance(data.X, np.ndarray):
            factor = row_factor(data)
            self.form = form = StandardForm(factor, regularizer, None, factor.scales)
        else:
            self.form = form = operator_form(data, regularizer, None)
        self.matrix = aslinearoperator(form.matrix)
        self.back = form.inverse
        self.target = form.targets[:, 0]
        self.offset = form.offset[:, 0]
        self._curve: tuple[Array, Array] = np.zeros(0), np.zeros(0)
        self._curve_size = -np.inf  # of the basis that it was drawn from
        self.fixed_basis = form.free_basis
        self.test_space = None
        damping = _DAMPING * typical_scales(data.X)[0] ** 2

        if self.method.square:
            roots = np.sqrt(data.noise.precision)
            weigh, unweigh = (aslinearoperator(sparse.diags_array(d)) for d in (roots, 1 / roots))
            if self.method.process == "stationary":
                right = splitting_inverse(self.name, data.matrix) @ unweigh
            elif choice is not None:
                right = aslinearoperator(for_square(choice, data, damping)) @ unweigh
            else:  # weights on both sides keep a symmetric X symmetric
                right = weigh if regularizer.is_identity else form.inverse.T @ weigh
            self.matrix = self.matrix @ right
            self.back = self.back @ right
            self.test_space = unweigh @ self.back if self.method.galerkin else None
        elif choice is not None:
            damping *= isinstance(choice, str) and choice == "tikhonov"
            preconditioner = for_least_squares(choice, data, self.matrix, regularizer, damping)
            self.offset = preconditioner.start(self.target)
            self.target = self.target - self.matrix @ self.offset
            self.back = aslinearoperator(preconditioner.operator)
            self.matrix = self.matrix @ self.back
            if preconditioner.basis is not None:
                self.fixed_basis = preconditioner.basis

    @property
    def cap(self) -> int:
        """The most iterations that a rule may try."""
        is_stationary = self.method.process == "stationary"
        return TOL.krylov_steps // 2 if is_stationary else basis_cap(self.matrix.shape)

    @property
    def n_fixed(self) -> int:
        """The parameters that are fitted before the first iteration."""
        return self.fixed_basis.shape[1] + self.data.fit_intercept

    @cached_property
    def iterates(self) -> KrylovIterates | StationaryIterates:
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
        factor = replace(factor, x_mean=Mean(*np.zeros((2, n_unknowns))))
        form = StandardForm(factor, identity(n_unknowns), None, np.ones(n_unknowns))
        fixed = np.hstack([intercept_direction(self.data), self.form.free_image])
        start = partial(self.method.project, self.matrix, noise=self._noise)
        return Projector(form, fixed, start)

    def result(self, z: Array, dof: float) -> Result:
        """The fit that the unknowns z stand for."""
        return self.result_of(self.offset + times(self.back, z), dof)

    def result_of(self, coef: Array, dof: float, intercept: float | None = None) -> Result:
        """The fit with these coefficients, and by default the least-squares intercept."""
        data = self.data
        residual = data.Y - times(data.matrix, coef[:, None])
        if intercept is None:
            mean = np.average(residual[:, 0], weights=data.noise.precision)
            intercept = mean * data.fit_intercept
        norm = float(np.linalg.norm(data.noise.whiten(residual - intercept)))
        size = safe_norm(times(self.problem.regularizer.matrix, coef))
        return Result.single(coef, intercept + 0.0, dof, norm, size, data.tally.n_observations)

    def solve(self, count: float, with_dof: bool = True) -> Result:
        """The iterate at this count."""
        count = self.iterates.reach(int(count))
        result = self.result(self.iterates[count], self.n_fixed)
        if not (with_dof and count):
            return result
        if self.method.process == "stationary":
            signs = self._twins[0]
            twins = iter(self._twins[1])
            dof = estimate_trace(lambda _: self.matrix @ next(twins)[count], signs)
        else:
            dof = max(self._equivalent_dof(count, result.residual_norm[0]), count)
        most = min(self.matrix.shape[1], self.data.tally.n_rows - self.n_fixed)
        return result.with_dof(self.n_fixed + np.clip(dof, 0, most), self.data.tally.n_observations)

    def described(self, result: Result, count: int, basis: Array | None) -> Result:
        """Add the count, and orthonormal rows that span the fixed directions and a basis of z."""
        result = result.ended(self.name, count)
        if basis is None or basis.size > 4 * PRICE.dense_entries:
            return result
        span = np.hstack([self.fixed_basis, times(self.back, basis.T)])
        if not (self.back is self.form.inverse and self.problem.regularizer.is_identity):
            span = ranked_svd(span / safe_norms(span).clip(TINY))[0]
        return replace(result, components=[span.T.copy()])

    @cached_property
    def _noise(self) -> float:
        return product_noise(self.form, self.back)

    @cached_property
    def _twins(self) -> tuple[Array, list[StationaryIterates]]:
        """A stationary method is linear in y, so runs on random signs give its trace."""
        n_rows = len(self.target)
        signs = random_signs(n_rows, 4 if n_rows < 5000 else 1)
        signs = project_out(intercept_direction(self.data), signs)
        return signs, [StationaryIterates(self.matrix, column) for column in signs.T]

    def _equivalent_dof(self, count: int, residual_norm: float) -> float:
        """The degrees of freedom of the Tikhonov fit with the same residual.

        A Krylov iterate is not linear in y, and its own derivative is too erratic for
        a rule. The basis runs ahead, so that it resolves that fit.
        """
        ahead = min(count + count // 4 + 4, self.cap)
        if self._curve_size < ahead:
            self.projector.grow(min(ahead + ahead // 4, self.cap))
            family = FilteredFamily(self.projector.spectrum(), self.problem)
            path = family.path(family.grid(), family.all_targets)
            dof = path.effective_dof[:, 0] - family.spectrum.n_free
            self._curve = path.residual_norm[:, 0], dof
            self._curve_size = np.inf if self.projector.exhausted else self.projector.size
        return float(np.interp(residual_norm, *self._curve))
