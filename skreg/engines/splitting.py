"""Convex fits to an X that is only ever applied."""

import copy
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from skreg._progress import silent
from skreg._typing import Array, Matrix
from skreg.convex.admm import Admm
from skreg.convex.objective import Objective
from skreg.engines.backends import GeneralBackend
from skreg.engines.base import Request
from skreg.engines.pilot import Pilot
from skreg.iterative.matrix_free import column_squares, operator_factor
from skreg.iterative.preconditioners import SpectralInverse
from skreg.operators.adapters import (
    linear_map,
    squared_column_norms,
    typical_scales,
)
from skreg.operators.probes import estimate_trace, random_signs
from skreg.operators.regularizer import identity
from skreg.penalties import Penalty
from skreg.problem.problem import Problem
from skreg.problem.result import Iterate
from skreg.spectral.data import Data
from skreg.spectral.factor import Factor

ADMM_TOL, ADMM_MAX_ITER = 1e-3, 5000
_ADMM_SEARCH_TOL = 5e-3


class OperatorBackend(GeneralBackend):
    """ADMM, with products alone."""

    is_rough = True

    def __init__(self, problem: Problem, request: Request, pilot: Pilot | None) -> None:
        super().__init__(problem, request, pilot)
        self.data = data = problem.data
        regularizers = [*(term.regularizer for term in problem.terms), identity(data.shape[1])]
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

    def solve(self, alphas: Array, loss: Penalty, final: bool) -> Iterate:
        objective = self._objective(alphas, loss)
        used = [
            bool(alpha and term.shift.size) for term, alpha in zip(self.terms, alphas, strict=True)
        ]
        self.active = np.flatnonzero([True, *used, bool(self.constraints)])
        tol, max_iter = self.request.tol or ADMM_TOL, self.request.max_iter or ADMM_MAX_ITER
        tol = tol if final else max(tol, _ADMM_SEARCH_TOL)
        found = self.admm.solve(
            objective, tol, max_iter, self.request.report, polish=final and not self.request.tol
        )
        return replace(
            found,
            dof=lambda: self._divergence(objective, min(found.n_iter, 100 if not final else 30)),
        )

    def _divergence(self, objective: Objective, n_iter: int) -> float:
        """How much of a random nudge to y the fit follows."""
        loss, twin = objective.terms[0], copy.copy(self.admm)
        twin.copies = [copy.copy(part) for part in twin.copies]
        nudge = 0.3 * np.median(np.abs(loss.argument(twin.x))) or 1e-6 * self.unit * self.gain

        def response(signs: Array) -> Array:
            terms = [replace(loss, shift=loss.shift + nudge * signs), *objective.terms[1:]]
            twin.solve(replace(objective, terms=terms), 0.0, max(n_iter, 20), silent)
            return loss.matrix @ (twin.x - self.admm.x) / nudge

        return max(estimate_trace(response, random_signs(len(loss.shift))), 0.0)

    def _inverse(self, stiffness: Sequence[float]) -> Matrix:
        weights = np.zeros(len(self.terms) + 2)
        weights[self.active] = stiffness
        tally = self.data.tally
        weights[0] *= tally.precision / (
            tally.n_rows if self.loss.penalty.is_quadratic else tally.sample_weight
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

    def _factor(self) -> Factor:
        return operator_factor(self.problem.data)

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
