"""Weighted Tikhonov fits with a sparse X and L, at one factorization for each α."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from skreg._typing import Array, Matrix
from skreg.banded.covariance import BandedCovariance, ReorderedCovariance
from skreg.banded.factor import BandedFactor
from skreg.banded.rows import Rows
from skreg.direct.lu import AugmentedFactor, Pattern, Singular, SparseFactor
from skreg.operators.adapters import random_signs, squared_column_norms, stack_rows
from skreg.operators.entries import sums_to_zero
from skreg.operators.svd import EPS, TINY, safe_norm, safe_norms
from skreg.settings import TOL
from skreg.spectral.data import Data

# Each refinement gains two digits or more, so these are enough for all of them.
_MOST_REFINEMENTS = 12


def level_gain(X: Matrix, penalties: Sequence[Matrix], column: Array | float = 1.0) -> float:
    """How many of ``column`` Xw gains as one is added to all of w, if nothing else changes."""
    if not all(map(sums_to_zero, penalties)):
        return 0.0
    sums = X @ np.ones(X.shape[1]) / column
    return float(sums[0]) if np.ptp(sums) <= 64 * EPS * abs(sums[0]) else 0.0


class DirectProblem:
    """The whitened X and L, with their columns in the order in which they are factored."""

    def __init__(self, data: Data, pattern: Pattern, L: Matrix, is_banded: bool) -> None:
        self.data = data
        self.is_banded = is_banded
        self.is_narrow = is_banded and pattern.width <= 3 * pattern.longest_row
        self.n_stored = pattern.entries(is_banded)
        self.order = pattern.band_order if is_banded else pattern.sparse_order
        X = data.noise.whiten(pattern.matrices[0])
        unreached = pattern.unreached
        if unreached.size:  # a row of L with a single entry holds its column already
            alone = L[np.flatnonzero(np.diff(L.indptr) == 1)]
            unreached = np.setdiff1d(unreached, alone.indices[alone.data != 0])
        self.has_unreached = unreached.size > 0
        if self.has_unreached:  # the data say nothing of them, so they are held at the prior
            units = sparse.eye_array(X.shape[1], format="csr")[unreached]
            L = stack_rows([L, np.abs(L.data).max(initial=0.0) * units if L.nnz else units])
        self.x_rows = Rows(X if self.order is None else X[:, self.order])
        self.l_rows = Rows(L if self.order is None else L[:, self.order])
        self.X = self.x_rows.matrix
        self.L = self.l_rows.matrix
        self.Xt = self.X.T
        self.Lt = self.L.T
        self.ones = np.sqrt(data.noise.precision)[:, None]  # the intercept's column
        self.level_gain = level_gain(self.X, [self.L], self.ones[:, 0]) if data.fit_intercept else 0
        self.probe = random_signs(X.shape[1])[:, 0]

    @cached_property
    def balance(self) -> float:
        """The α at which X and √α·L have the same size, but for L's few largest columns."""
        squares = squared_column_norms(self.L)
        typical = np.median(squares[squares > 0]) if squares.any() else 1.0
        return float(squared_column_norms(self.X).mean() / typical) or 1.0

    def restored(self, coef: Array) -> Array:
        """Coefficients in the order of the caller's columns."""
        return coef if self.order is None else coef[np.argsort(self.order)]

    def targets(self, data: Data, prior: Array | None) -> Array:
        """The whitened targets, less the prior's fit."""
        if prior is None:
            return data.noise.whiten(data.Y)
        return data.noise.whiten(data.Y - data.image(prior))


class System:
    """The problem at one α.

    The intercept stays out of the factor. It is fitted to what the coefficients leave of y,
    by what they leave of a constant. If they leave nothing of a constant, it takes the
    share that makes the coefficients smallest, as on the other routes.
    """

    def __init__(self, problem: DirectProblem, alpha: float, with_dof: bool = True) -> None:
        self.problem = problem
        self.alpha = alpha
        self._factors = _accurate_factors(problem, alpha, problem.x_rows if with_dof else None)
        self.factor, self.error = next(self._factors)
        # The coefficients that imitate a constant, what they miss, and the cost of that.
        self.constant = np.zeros(problem.X.shape[1])
        self.missed = problem.ones
        self.cost = np.inf
        if problem.level_gain:
            self.constant += 1 / problem.level_gain
        elif problem.data.fit_intercept:
            constant = self._solve(problem.ones)
            self.constant = constant[:, 0]
            self.missed = problem.ones - problem.X @ constant
            self.rough = problem.L @ constant
            bound = np.linalg.norm(abs(problem.L) @ np.abs(constant))
            is_free = np.linalg.norm(self.rough) <= EPS / TOL.pilot * bound
            is_exact = np.linalg.norm(self.missed) <= TOL.accurate * np.linalg.norm(problem.ones)
            if not (is_free and is_exact):
                self.cost = float(np.sum(self.missed**2) + alpha * np.sum(self.rough**2))

    def fit(self, targets: Array, tol: float = TOL.accurate) -> tuple[Array, Array]:
        """The coefficients and intercepts for whitened targets of shape (n_rows, k)."""
        problem = self.problem
        if not problem.data.fit_intercept:
            return self._solve(targets, tol), np.zeros(targets.shape[1])
        level = problem.ones[:, 0] @ targets / problem.data.tally.precision
        targets = targets - problem.ones * level
        coef = self._solve(targets, tol)
        if self.cost == np.inf:
            shift = self.constant @ coef / (self.constant @ self.constant)
        else:
            overlap = self.missed[:, 0] @ (targets - problem.X @ coef)
            shift = (overlap + self.alpha * self.rough[:, 0] @ (problem.L @ coef)) / self.cost
        return coef - self.constant[:, None] * shift, level + shift

    @cached_property
    def dof(self) -> float:
        own = self.factor.trace((self.problem.x_rows, 1.0))
        return own + float(np.sum(self.missed**2)) / self.cost

    @property
    def n_parameters(self) -> int:
        """The coefficients, and the intercept unless they can stand in for it at no cost."""
        return len(self.constant) + (self.cost < np.inf)

    @property
    def log_determinant(self) -> float:
        """Of the normal equations, up to a constant."""
        return self.factor.log_determinant + (np.log(self.cost) if self.cost < np.inf else 0.0)

    @property
    def leverages(self) -> Array:
        own = self.problem.x_rows.quadratic_forms(self._banded.inverse_bands())
        return own + self.missed[:, 0] ** 2 / self.cost

    def covariance(self, noise_std: float) -> BandedCovariance:
        """The posterior covariance, for noise of this size."""
        if self.problem.has_unreached:
            raise Singular
        constant = self.constant
        cross = 0 * constant
        own = 1 / self.cost
        if self.problem.data.fit_intercept and self.cost == np.inf:
            cross = self.factor.solve(constant) / (constant @ constant)
            own = cross @ constant / (constant @ constant)
        new = noise_std * float(np.sqrt(self.problem.data.tally.new_variance))
        unused = np.zeros((len(constant), 0)), np.zeros(0), 0.0, 0 * constant
        parts = *unused, new, self._banded, constant, cross, own, noise_std
        order = self.problem.order
        return BandedCovariance(*parts) if order is None else ReorderedCovariance(*parts, order)

    @property
    def _banded(self) -> BandedFactor:
        """The factor, for what only a band gives: entries of the inverse."""
        if not isinstance(self.factor, BandedFactor):
            raise Singular
        return self.factor

    def _solve(self, targets: Array, tol: float = TOL.accurate) -> Array:
        problem = self.problem
        coef = self.factor.solve(problem.Xt @ targets)
        if self.error <= tol * TOL.coarse:
            return coef
        reachable = max(tol, np.sqrt(EPS * self.error))  # as rounding the residual allows
        for _ in range(_MOST_REFINEMENTS):
            force = problem.Xt @ (targets - problem.X @ coef)
            step = self.factor.solve(force - self.alpha * (problem.Lt @ (problem.L @ coef)))
            coef += step
            if np.all(safe_norms(step) <= reachable * safe_norms(coef) + TINY):
                return coef
        self.factor, self.error = next(self._factors)
        return self._solve(targets, tol)


# Not a method: a System that its own generator held would keep its factor until the next
# collection of cycles, and a ladder would fill the memory.
def _accurate_factors(
    problem: DirectProblem, alpha: float, traced: Rows | None
) -> Iterator[tuple[BandedFactor | SparseFactor, float]]:
    """Ever more stable factorizations, each with the relative error of a solve with it."""
    blocks = [(problem.x_rows, 1.0), (problem.l_rows, alpha)]
    # Solves are refined, but a trace is not. It gets more digits where those come cheaply.
    tolerated = TOL.pilot if problem.is_narrow and traced else TOL.coarse
    is_banded = problem.is_banded
    normal = BandedFactor.by_cholesky(blocks) if is_banded else SparseFactor(blocks, traced)
    if (error := EPS * _condition(problem, normal)) <= tolerated:
        yield normal, error
    if is_banded:
        triangle = BandedFactor.by_qr(blocks, normal.diagonal)
        if EPS * np.sqrt(condition := _condition(problem, triangle)) <= tolerated:
            yield triangle, EPS * condition
    augmented = AugmentedFactor(blocks, traced)
    found, correction = augmented.refined(1 + problem.probe)
    if not safe_norm(correction) <= TOL.coarse * safe_norm(found):
        raise Singular
    yield augmented, 0.0


def _condition(problem: DirectProblem, factor: BandedFactor | SparseFactor) -> float:
    """That of the normal equations with a diagonal of ones, by inverse iteration."""
    if not factor.smallest_pivot > EPS / TOL.pilot:
        return np.inf
    roots = np.sqrt(factor.diagonal)
    with np.errstate(over="ignore", invalid="ignore"):
        first = roots * factor.solve(roots * problem.probe)
        return safe_norm(roots * factor.solve(roots * first)) / safe_norm(first)
