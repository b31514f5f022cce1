"""One target's convex problem, put in the form that each solver wants."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from skreg._progress import silent
from skreg._typing import Array, Matrix
from skreg.convex import active_set
from skreg.convex.admm import Admm
from skreg.convex.constraints import Constraints
from skreg.convex.hessian import WIDEST_BAND
from skreg.convex.interior import interior_point
from skreg.convex.newton import newton
from skreg.convex.problem import Optimum, Problem, Term
from skreg.convex.sweeps import Sweeper
from skreg.convex.unseen import unseen_term
from skreg.fitting.setup import Setup
from skreg.fitting.source import Source
from skreg.iterative.matrix_free import column_squares, operator_factor
from skreg.iterative.preconditioners import SpectralInverse
from skreg.operators.adapters import (
    explicit,
    linear_map,
    scale_rows,
    squared_column_norms,
    to_dense,
    typical_scales,
)
from skreg.operators.memory import check_dense_svd_fits
from skreg.operators.regularizer import identity
from skreg.operators.svd import rounding_level
from skreg.penalties import L2, Penalty
from skreg.spectral.data import Data
from skreg.spectral.factor import Factor

DENSE_TOL, DENSE_MAX_ITER = 1e-10, 200
ADMM_TOL, ADMM_MAX_ITER = 1e-3, 5000
# While a rule compares fits, this much accuracy is enough.
_SEARCH_TOL, _ADMM_SEARCH_TOL = 1e-7, 5e-3


class Backend(ABC):
    """Solves for one value of the parameter after another, each from the last."""

    setup: Setup

    @abstractmethod
    def solve(self, alphas: Array, loss: Penalty, final: bool) -> Optimum: ...

    @abstractmethod
    def coefficients(self, x: Array) -> tuple[Array, float]:
        """The coefficients and the intercept that a solver's x stands for."""

    def _limits(self, final: bool) -> tuple[float, int]:
        tol = self.setup.tol or DENSE_TOL
        return tol if final else max(tol, _SEARCH_TOL), self.setup.max_iter or DENSE_MAX_ITER


class SpectralBackend(Backend):
    """A robust loss with a quadratic penalty or a truncation, in spectral coordinates."""

    def __init__(self, sweeper: Sweeper, setup: Setup, start: Array) -> None:
        self.sweeper, self.setup, self.v = sweeper, setup, start

    def solve(self, alphas: Array, loss: Penalty, final: bool) -> Optimum:
        spectrum, report = self.sweeper.spectrum, self.setup.report
        tol, max_iter = self._limits(final)
        if self.setup.filter.discrete:
            ridge = np.zeros(spectrum.n_free + min(int(alphas[0]), len(spectrum.values)))
        else:
            ratios = np.minimum(np.sqrt(alphas[0]) / spectrum.values, 1e120)
            ridge = np.pad(ratios**2, (spectrum.n_free, 0))
        start, spent = (np.pad(self.v, (0, max(len(ridge) - len(self.v), 0)))[: len(ridge)], 0)
        if not len(ridge):
            return Optimum(start, 1, True, lambda: 0.0, "newton")
        if loss.smooth:
            patience = min(max_iter, 40) if self.sweeper.data.in_memory else max_iter
            found = newton(self.sweeper, loss, ridge, start, tol * 1e-4, patience, report)
            start, spent = found.x, found.n_iter
        if not loss.smooth or not (found.converged or spent >= max_iter):
            rows = self.sweeper.gather()
            roots = np.sqrt(rows.weights)
            terms = [
                Term(
                    rows.design[:, : len(ridge)] / roots[:, None],
                    rows.target / roots,
                    rows.weights,
                    loss,
                ),
                Term(sparse.csr_array(sparse.diags(np.sqrt(ridge))), 0 * ridge, 1.0, L2()),
            ]
            problem = Problem(terms, Constraints.none(len(ridge)))
            found = interior_point(
                problem, start, np.abs(rows.target).max() or 1.0, tol, max_iter - spent, report
            )
            found = replace(found, n_iter=spent + found.n_iter)
        self.v = found.x
        return found

    def coefficients(self, x: Array) -> tuple[Array, float]:
        return self.sweeper.geometry.coefficients(x)


class GeneralBackend(Backend):
    """Any objective, in the coefficients themselves.

    A quadratic loss has its intercept eliminated. Any other has it as one more
    variable, measured at the mean of X so that offsets cost no digits.
    """

    def __init__(self, source: Source, setup: Setup, start: tuple[Array, float] | None) -> None:
        self.setup, n_features = setup, setup.terms[0].n_features
        if setup.loss._quadratic:
            factor = self._factor(source)
            self.loss = Term(factor.matrix, factor.targets[:, 0], 1.0, setup.loss)
            self.x_mean, self.level = factor.x_mean.value, factor.y_mean.value[0]
        else:
            self.loss = self._robust_loss(source.rows)
        self.n_extra = self.loss.matrix.shape[1] - n_features
        self.prior = np.zeros(n_features) if setup.prior is None else setup.prior[:, 0]
        self.terms = [
            Term(self._matrix(term.matrix), term.matrix @ self.prior, 1.0, penalty)
            for term, penalty in zip(setup.terms, setup.penalties, strict=True)
        ]
        self.constraints = setup.constraints or Constraints.none(n_features)
        coef, intercept = start or (self.prior, self.level - self.x_mean @ self.prior)
        self.x = coef.copy()
        if self.n_extra:
            self.constraints = self.constraints.with_free_variable()
            self.x = np.append(coef, (intercept - self.level + self.x_mean @ coef) / self.lever)
        self.gain = typical_scales(self.loss.matrix)[0] or 1.0
        self.unit = float(np.linalg.norm(self.loss.shift) / self.gain / np.sqrt(len(self.x))) or 1.0
        if not 1e-140 < self.unit < 1e140:
            raise ValueError(
                f"The coefficients would be of size {self.unit:.0e}, whose square is out of "
                "range for this solver. Express X or y in other units."
            )

    def coefficients(self, x: Array) -> tuple[Array, float]:
        coef = x[: len(self.prior)]
        shift = self.lever * x[-1] if self.n_extra else 0.0
        return coef, float(self.level + shift - self.x_mean @ coef)

    def _problem(self, alphas: Array, loss: Penalty) -> Problem:
        pairs = zip(self.terms, alphas, strict=True)
        terms = [term.times(float(alpha)) for term, alpha in pairs if alpha and term.shift.size]
        return Problem([replace(self.loss, penalty=loss), *terms], self.constraints)

    def _robust_loss(self, data: Data) -> Term:
        X, y = self._design(data), data.Y[:, 0]
        self.x_mean, self.level = np.zeros(data.shape[1]), 0.0
        if data.fit_intercept:
            self.x_mean, self.level = (X.T @ data.precision / data.tally.precision, np.median(y))
            X = self._with_intercept(X, data)
        units = np.sqrt(data.precision / data.weights)
        X = X if data.sigma is None else scale_rows(units, X)
        return Term(X, units * (y - self.level), data.weights, self.setup.loss)

    lever = 1.0  # the intercept's column, sized like the others

    @abstractmethod
    def _factor(self, source: Source) -> Factor: ...

    @abstractmethod
    def _design(self, data: Data) -> Matrix: ...

    @abstractmethod
    def _with_intercept(self, X: Matrix, data: Data) -> Matrix: ...

    @abstractmethod
    def _matrix(self, L: Matrix) -> Matrix: ...


class DenseBackend(GeneralBackend):
    """Newton, active-set and interior-point methods on explicit matrices."""

    def __init__(self, source: Source, setup: Setup, start: tuple[Array, float] | None) -> None:
        check_dense_svd_fits((setup.terms[0].n_features,) * 2)  # the Hessian and its QR
        super().__init__(source, setup, start)
        matrix = self.loss.matrix
        if np.count_nonzero(matrix) <= len(matrix) * min(WIDEST_BAND, len(self.x) / 8):
            narrow = replace(self.loss, matrix=sparse.csr_array(matrix), _cache={})
            self.loss = narrow if narrow.bandwidth < WIDEST_BAND else self.loss
        self._unseen: dict[int, Term | None] = {}  # by the number of terms, as α may be 0
        self._level = rounding_level(max(source.tally.n_rows, len(self.x)))

    def solve(self, alphas: Array, loss: Penalty, final: bool) -> Optimum:
        problem = self._problem(alphas, loss)
        is_warm = bool(self._unseen)
        if len(problem.terms) not in self._unseen:
            origin = np.pad(self.prior, (0, self.n_extra))
            self._unseen[len(problem.terms)] = unseen_term(problem, origin, self.gain, self._level)
        if (anchor := self._unseen[len(problem.terms)]) is not None:
            problem.terms.append(anchor)

        pivots = active_set.applies_to(problem)
        found = active_set.pivot(problem, self.x, 10) if pivots and is_warm else None
        if found is None:
            tol, max_iter = self._limits(final)
            # Swapping bounds finishes the job exactly, once the iterate is close.
            rough = max(tol, _SEARCH_TOL) if pivots else tol
            found = interior_point(problem, self.x, self.unit, rough, max_iter, self.setup.report)
            if pivots and found.converged:
                finish = active_set.pivot(problem, found.x, 60) or interior_point(
                    problem, found.x, self.unit, tol, max_iter, self.setup.report
                )
                found = replace(finish, n_iter=found.n_iter + finish.n_iter)
        self.x = found.x
        return found

    def _factor(self, source: Source) -> Factor:
        return source.factor

    def _design(self, data: Data) -> Matrix:
        return to_dense(data.matrix)

    def _with_intercept(self, X: Matrix, data: Data) -> Matrix:
        centered = X - X[0]  # exact for a constant column
        centered -= np.average(centered, axis=0, weights=data.precision)
        self.lever = float(np.sqrt(np.mean(centered**2))) or 1.0
        return np.column_stack([centered, np.full(len(X), self.lever)])

    def _matrix(self, L: Matrix) -> Matrix:
        L = explicit(L)
        if not sparse.issparse(L):
            return np.pad(L, ((0, 0), (0, self.n_extra)))
        L = sparse.csr_array(L)
        return sparse.csr_array(
            (L.data, L.indices, L.indptr), (L.shape[0], L.shape[1] + self.n_extra)
        )


class OperatorBackend(GeneralBackend):
    """ADMM, with products alone."""

    def __init__(self, source: Source, setup: Setup, start: tuple[Array, float] | None) -> None:
        super().__init__(source, setup, start)
        self.data = data = source.rows
        regularizers = [*setup.terms, identity(data.shape[1])]
        self.spectral = SpectralInverse.of(data.X, regularizers)
        column_norms: Array | float = 1.0
        if self.spectral is None:
            self.diagonals = [
                column_squares(data) * data.shape[0] / data.tally.precision,
                *(_diagonal(L.matrix) for L in regularizers),
            ]
            squares = np.append(self.diagonals[0], [data.shape[0] * self.lever**2] * self.n_extra)
            column_norms = np.sqrt(np.where(squares > 0, squares, squares.max() or 1.0))
        self.active: Array = np.zeros(0)
        self.admm = Admm(self.x, self.unit, self._inverse, column_norms)

    def solve(self, alphas: Array, loss: Penalty, final: bool) -> Optimum:
        problem = self._problem(alphas, loss)
        used = [
            bool(alpha and term.shift.size) for term, alpha in zip(self.terms, alphas, strict=True)
        ]
        self.active = np.flatnonzero([True, *used, bool(self.constraints)])
        tol, max_iter = self.setup.tol or ADMM_TOL, self.setup.max_iter or ADMM_MAX_ITER
        tol = tol if final else max(tol, _ADMM_SEARCH_TOL)
        found = self.admm.solve(
            problem, tol, max_iter, self.setup.report, polish=final and not self.setup.tol
        )
        return replace(
            found,
            dof=lambda: self._divergence(problem, min(found.n_iter, 100 if not final else 30)),
        )

    def _divergence(self, problem: Problem, n_iter: int) -> float:
        """How much of a random nudge to y the fit follows."""
        loss, twin = problem.terms[0], copy.copy(self.admm)
        twin.copies = [copy.copy(part) for part in twin.copies]
        signs = np.random.default_rng(1).choice([-1.0, 1.0], len(loss.shift))
        nudge = 0.3 * np.median(np.abs(loss.argument(twin.x))) or 1e-6 * self.unit * self.gain
        nudged = replace(loss, shift=loss.shift + nudge * signs)
        twin.solve(
            replace(problem, terms=[nudged, *problem.terms[1:]]), 0.0, max(n_iter, 20), silent
        )
        return max(float(signs @ (loss.matrix @ (twin.x - self.admm.x)) / nudge), 0.0)

    def _inverse(self, stiffness: Sequence[float]) -> Matrix:
        weights = np.zeros(len(self.terms) + 2)
        weights[self.active] = stiffness
        tally = self.data.tally
        weights[0] *= tally.precision / (
            tally.n_rows if self.loss.penalty._quadratic else tally.sample_weight
        )
        if self.spectral is not None:
            inverse = self.spectral.power(list(weights), -1.0)
        else:
            diagonal = weights @ np.array(self.diagonals)
            inverse = sparse.diags(1 / np.where(diagonal > 0, diagonal, np.inf))
        if not self.n_extra:
            return inverse
        last = 1 / (weights[0] * tally.n_rows * self.lever**2)

        def apply(columns: Array) -> Array:
            return np.vstack([inverse @ columns[:-1], last * columns[-1:]])

        return linear_map((len(self.x),) * 2, apply, apply)

    def _factor(self, source: Source) -> Factor:
        return operator_factor(source.rows)

    def _design(self, data: Data) -> Matrix:
        return data.matrix

    def _with_intercept(self, X: Matrix, data: Data) -> Matrix:
        self.lever = float(typical_scales(X)[0] / np.sqrt(X.shape[0])) or 1.0
        row = np.append(-self.x_mean, self.lever)[None]
        return linear_map(
            (X.shape[0], X.shape[1] + 1),
            lambda x: X @ x[:-1] + row @ x,
            lambda u: np.pad(X.T @ u, ((0, 1), (0, 0))) + row.T * u.sum(axis=0),
        )

    def _matrix(self, L: Matrix) -> Matrix:
        if not self.n_extra:
            return L
        shape = (L.shape[0], L.shape[1] + 1)
        return linear_map(shape, lambda x: L @ x[:-1], lambda u: np.pad(L.T @ u, ((0, 1), (0, 0))))


def _diagonal(matrix: Matrix) -> Array:
    """The diagonal of MᵀM where entries are at hand, and otherwise its mean."""
    has_entries = sparse.issparse(matrix) or isinstance(matrix, np.ndarray)
    return squared_column_norms(matrix) if has_entries else typical_scales(matrix) ** 2
