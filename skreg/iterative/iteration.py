"""The methods that regularize by stopping early, and the problem in the form that they take."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.sparse.linalg import aslinearoperator

from skreg._typing import Array, Matrix
from skreg.iterative.bases import Arnoldi, GolubKahan, Projection, basis_cap
from skreg.iterative.matrix_free import intercept_direction, operator_form, product_noise
from skreg.iterative.preconditioners import for_least_squares, for_square, splitting_inverse
from skreg.iterative.projected import Projector
from skreg.operators.adapters import estimate_trace, random_signs, times, typical_scales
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


@dataclass(frozen=True)
class Method:
    """What a method needs of X, and how it builds its iterates."""

    process: str  # "bidiagonal", "arnoldi" or "stationary"
    symmetric: bool = False
    in_range: bool = False  # the space starts at Xy, which filters the noise once
    galerkin: bool = False  # an orthogonal residual instead of the smallest

    @property
    def square(self) -> bool:
        return self.process != "bidiagonal"

    def project(self, matrix: Matrix, target: Array, noise: float) -> Projection:
        if self.process == "bidiagonal":
            return GolubKahan(matrix, target, noise)
        return Arnoldi(matrix, target, noise, self.in_range)


_GMRES = Method("arnoldi")
METHODS = {
    "lsqr": Method("bidiagonal"),
    "cgls": Method("bidiagonal"),
    "cg": replace(_GMRES, symmetric=True, galerkin=True),
    "minres": replace(_GMRES, symmetric=True),
    "mr2": replace(_GMRES, symmetric=True, in_range=True),
    "gmres": _GMRES,
    "rrgmres": replace(_GMRES, in_range=True),
    "jacobi": Method("stationary"),
    "gauss-seidel": Method("stationary"),
}


class KrylovIterates:
    """The sequence z₀ = 0, z₁, … for Az ≈ b, as solutions of the projected problems.

    With ``test_space``, the residual is made orthogonal to that map of the basis,
    which is conjugate gradients with any preconditioner.
    """

    def __init__(self, run: Projection, test_space: Matrix | None = None) -> None:
        self.run, self.test_space = run, test_space
        self._size = -1

    def reach(self, count: int) -> int:
        """Iterate up to this count; returns the last count that brought a change."""
        self.run.grow(count)
        return min(count, self.run.size)

    def __getitem__(self, count: int) -> Array:
        count = self.reach(count)
        if self._size != self.run.size:
            self._reduce()
        system, target = self._system[:count, :count], self._target[:count]
        pivots = np.abs(np.diag(system))
        if self.test_space is None and count and pivots.min() > 1e3 * self.run.noise:
            z = solve_triangular(system, target, check_finite=False)
        else:  # also a breakdown on a singular matrix, which gets the least norm
            left, values, right = ranked_svd(system, np.full(count, self._scale), self._level)
            z = right @ (left.T @ target / values)
        return z @ self.run.right.stack[:count]

    def _reduce(self) -> None:
        """Square systems whose leading blocks give every iterate so far."""
        self._size = self.run.size
        small, target, _ = self.run.problem(self._size)
        if self.test_space is None:
            tests = np.linalg.qr(small)[0] if small.size else small
        else:
            vectors = self.run.right.stack
            tests = np.zeros(small.shape)
            tests[: len(vectors)] = vectors @ (self.test_space @ vectors[: self._size].T)
        self._system, self._target = tests.T @ small, tests.T @ target
        self._scale = np.abs(self._system).max(initial=0.0)
        self._level = self.run.noise / (self.run.norm or 1.0)


class StationaryIterates:
    """z ← z + (b − Az): Jacobi or Gauss–Seidel, when A is X times their splitting."""

    def __init__(self, matrix: Matrix, target: Array) -> None:
        self.matrix, self.target = matrix, target
        self.diverged = False
        self._z, self._count = np.zeros(len(target)), 0
        self._last: int | None = None

    def reach(self, count: int) -> int:
        size = np.linalg.norm(self.target)
        while self._count < count and self._count != self._last:
            residual = self.target - self.matrix @ self._z
            length = np.linalg.norm(residual)
            if not 1e-15 * size < length <= size / TOL.visible:
                self._last, self.diverged = self._count, bool(length > size)
                break
            self._z, self._count = self._z + residual, self._count + 1
        return min(count, self._count)

    def __getitem__(self, count: int) -> Array:
        if count < self._count:
            self._z, self._count = np.zeros(len(self.target)), 0
        self.reach(count)
        return self._z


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
