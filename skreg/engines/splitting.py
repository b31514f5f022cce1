"""Convex fits to an X that is only ever applied."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from skreg._progress import silent
from skreg._typing import Array, Matrix
from skreg.convex.admm import Admm
from skreg.convex.objective import Objective, Summand
from skreg.convex.primal_dual import PrimalDual
from skreg.engines.backends import GeneralBackend
from skreg.engines.base import Request
from skreg.engines.pilot import Pilot
from skreg.iterative.matrix_free import column_squares, operator_factor
from skreg.iterative.preconditioners import SpectralInverse
from skreg.operators.adapters import (
    explicit,
    linear_map,
    squared_column_norms,
    typical_scales,
    widened,
)
from skreg.operators.gradient import Gradient
from skreg.operators.probes import estimate_trace, random_signs
from skreg.operators.regularizer import identity
from skreg.penalties import Penalty
from skreg.problem.problem import Problem
from skreg.problem.result import Iterate
from skreg.spectral.data import Data
from skreg.spectral.factor import Factor

# Three digits in the objective are far below the noise, and first-order methods pay for more.
ADMM_TOL, ADMM_MAX_ITER = 1e-3, 5000
# The norms that a rule compares settle long before the residuals do.
_ADMM_SEARCH_TOL = 5e-3
# A primal–dual run that takes longer is held up by conditioning, which ADMM copes with better.
_PATIENCE = 2000
# The nudge to y is this share of a typical residual: large beside the solver's error, and
# small enough to move few kinks. An exact fit gets the second share of the size of y.
_NUDGE, _LEAST_NUDGE = 0.3, 1e-6
# Iterations that follow a nudge: at least, for a fit that is only described, and in a search.
_FEWEST_FOLLOWING, _FINAL_FOLLOWING, _SEARCH_FOLLOWING = 20, 30, 100
_PRIMAL_DUAL_FOLLOWING = 60  # the same for every α, so that the estimates err alike
# An outlier is brought in to this many times the pilot's range and scale. Further out, its
# size would swamp the digits of its multiplier.
_FAR_RANGES, _FAR_SCALES = 1e2, 1e6
_SEEN = 1e-3  # X must pass this share of its usual gain for a constant to be worth fitting
_SAME_SLOPE = 1e-5  # what Fair's loss, the slowest to level off, still gains beyond that


class OperatorBackend(GeneralBackend):
    """ADMM or a primal–dual iteration, with products alone."""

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
        if pilot is None:
            self._start_level()
        self.admm = Admm(self.x, self.unit, self._inverse, column_norms)
        self.method: Admm | PrimalDual = self.admm
        if self._suits_primal_dual():
            matrices = [data.noise.whiten(data.matrix), *(term.matrix for term in self.terms)]
            self.method = PrimalDual(self.x, list(map(_majorant, matrices)), column_norms)
        self.near = self._near_targets()
        self.visited: list[tuple[Array, Admm | PrimalDual]] = []  # by log α

    def solve(self, alphas: Array, loss: Penalty, final: bool) -> Iterate:
        objective = self._objective(alphas, loss)
        used = [
            bool(alpha and term.shift.size) for term, alpha in zip(self.terms, alphas, strict=True)
        ]
        self.active = np.flatnonzero([True, *used, bool(self.constraints)])
        if not all(used):
            self.method = self.admm
        if self.method is not self.admm:
            self._resume(alphas)
        if self.near is not None:
            given = objective.terms[0]
            near = replace(given, shift=self.near)
            if _pull_alike(given, near, self.method.x):
                nearer = replace(objective, terms=[near, *objective.terms[1:]])
                found = self._run(nearer, final)
                if _pull_alike(given, near, found.x):
                    return found
            self.near, self.admm.copies = None, []
        return self._run(objective, final)

    def _resume(self, alphas: Array) -> None:
        """Go on from the nearest fit so far, since a search jumps back and forth."""
        place = np.log(alphas)
        if self.visited:
            self.method = min(self.visited, key=lambda v: np.abs(v[0] - place).sum())[1].twin()
        self.visited.append((place, self.method))

    def _run(self, objective: Objective, final: bool) -> Iterate:
        request, spent = self.request, 0
        tol, max_iter = request.tol or ADMM_TOL, request.max_iter or ADMM_MAX_ITER
        if self.method is not self.admm:
            found = self.method.solve(
                objective, tol, min(max_iter, _PATIENCE), request.report, not final
            )
            if not found.converged and max_iter > _PATIENCE:
                self.method, spent = self.admm, found.n_iter
        if self.method is self.admm:
            rough, polish = tol if final else max(tol, _ADMM_SEARCH_TOL), final and not request.tol
            found = self.admm.solve(objective, rough, max_iter - spent, request.report, polish)
        following = _PRIMAL_DUAL_FOLLOWING
        if self.method is self.admm:
            most = _FINAL_FOLLOWING if final else _SEARCH_FOLLOWING
            following = max(min(found.n_iter, most), _FEWEST_FOLLOWING)
        return replace(
            found, n_iter=spent + found.n_iter, dof=lambda: self._divergence(objective, following)
        )

    def _start_level(self) -> None:
        """Fit the constant that no penalty sees, so that an offset does not set the unit."""
        ones = np.ones(len(self.x))
        image, left = self.loss.apply(ones), -self.loss.argument(self.x)
        is_seen = np.linalg.norm(image) > _SEEN * self.gain * np.linalg.norm(ones)
        if is_seen and not any(term.apply(ones).any() for term in self.terms):
            level = (image @ left) / (image @ image)
            self.x = self.x + level
            spread = np.linalg.norm(left - level * image) / self.gain / np.linalg.norm(ones)
            self.unit = float(spread) or self.unit

    def _suits_primal_dual(self) -> bool:
        """Whether there is a kink, and entries to take steps from but no SVD to precondition."""
        return (
            self.request.solver == "auto"
            and sparse.issparse(self.data.X)
            and not (self.problem.is_robust or len(self.constraints.matrix))
            and all(sparse.issparse(term.matrix) for term in self.terms)
            and any(not term.penalty.smooth for term in self.terms)
        )

    def _near_targets(self) -> Array | None:
        """The targets with their far outliers brought in, if there are any."""
        if self.pilot is None or not self.problem.is_robust:
            return None
        fitted = self.loss.apply(self.x)
        reach = _FAR_RANGES * np.ptp(fitted) + _FAR_SCALES * self.pilot.scale
        near = np.clip(self.loss.shift, fitted - reach, fitted + reach)
        return None if np.array_equal(near, self.loss.shift) else near

    def _divergence(self, objective: Objective, n_iter: int) -> float:
        """How much of a random nudge to y the fit follows."""
        loss, twin, x = objective.terms[0], self.method.twin(), self.method.x
        nudge = _NUDGE * np.median(np.abs(loss.argument(x))) or _LEAST_NUDGE * self.unit * self.gain

        def response(signs: Array) -> Array:
            terms = [replace(loss, shift=loss.shift + nudge * signs), *objective.terms[1:]]
            twin.solve(replace(objective, terms=terms), 0.0, n_iter, silent)
            return loss.matrix @ (twin.x - x) / nudge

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
        data = self.problem.data
        factor = operator_factor(data)
        if data.fit_intercept or not sparse.issparse(data.X):
            return factor
        return replace(factor, matrix=sparse.csr_array(data.noise.whiten(data.matrix)))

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
        if isinstance(L, Gradient) or sparse.issparse(L):
            return widened(explicit(L), L.shape[1] + self.n_extra)
        if not self.n_extra:
            return L
        shape = (L.shape[0], L.shape[1] + 1)
        return linear_map(shape, lambda x: L @ x[:-1], lambda u: np.pad(L.T @ u, ((0, 1), (0, 0))))


def _pull_alike(first: Summand, second: Summand, x: Array) -> bool:
    """Whether two losses have the same slopes at x, so that x is optimal for both or neither."""
    slopes = [term.penalty.derivative(term.argument(x)) for term in (first, second)]
    return bool(np.allclose(slopes[0], slopes[1], _SAME_SLOPE, 0))


def _majorant(matrix: Matrix) -> Array:
    """A diagonal that is at least MᵀM, by Gershgorin's theorem. Centring M keeps it so."""
    sizes = abs(matrix)
    return sizes.T @ (sizes @ np.ones(matrix.shape[1]))


def _diagonal(matrix: Matrix) -> Array:
    """The diagonal of MᵀM where entries are at hand, and otherwise its mean."""
    has_entries = sparse.issparse(matrix) or isinstance(matrix, np.ndarray)
    return squared_column_norms(matrix) if has_entries else typical_scales(matrix) ** 2
