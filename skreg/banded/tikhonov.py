"""Weighted Tikhonov fits with a banded X and L, at one factorization for each α."""

from functools import cached_property

import numpy as np

from skreg._typing import Array, Matrix
from skreg.banded.factor import BandedFactor
from skreg.banded.rows import Rows, as_sparse
from skreg.operators.svd import EPS, column_norms
from skreg.spectral.data import Data

# Up to this estimate of the condition number, Cholesky keeps about four digits: enough for
# the traces, and for refinement to restore the rest. Beyond the next, not even QR does.
_SQUARED_CONDITION, _CONDITION = 1e9, 1e11
# Each refinement gains two digits or more, so after this change ten are right.
_ACCURATE, _MOST_REFINEMENTS = 1e-8, 12


class SingularError(ArithmeticError):
    """X and L leave some direction undetermined, as far as rounding lets one tell."""


class BandedProblem:
    """The whitened X and L, in the forms that every α uses."""

    def __init__(self, data: Data, L: Matrix) -> None:
        X = as_sparse(data.X)
        self.X = as_sparse(data.noise.whiten(X if data.kept is None else X[data.kept]))
        self.L, self.data = as_sparse(L), data
        self.x_rows, self.l_rows = Rows.of(self.X), Rows.of(self.L)
        self.ones = np.sqrt(data.noise.precision)[:, None]  # the intercept's column

    @property
    def balance(self) -> float:
        """The α at which X and √α·L have the same size."""
        return self.x_rows.plain_gram[0].sum() / (self.l_rows.plain_gram[0].sum() or 1.0) or 1.0


class BandedSystem:
    """The problem at one α.

    The intercept stays out of the band. It is fitted to what the coefficients leave of y,
    by what they leave of a constant. If they leave nothing of a constant, it takes the
    share that makes the coefficients smallest, as on the other routes.
    """

    def __init__(self, problem: BandedProblem, alpha: float) -> None:
        self.problem, self.alpha = problem, alpha
        self.factor = BandedFactor.of([(problem.x_rows, 1.0), (problem.l_rows, alpha)], 0.0)
        if not self._condition() <= _SQUARED_CONDITION:
            self.factor = BandedFactor.of([(problem.x_rows, 1.0), (problem.l_rows, alpha)], np.inf)
            if not self._condition() <= _CONDITION**2:
                raise SingularError
        # The coefficients that imitate a constant, what they miss, and the cost of that.
        self.constant, self.missed, self.cost = np.zeros(problem.X.shape[1]), problem.ones, np.inf
        if problem.data.fit_intercept:
            constant = self._solve(problem.ones)
            self.constant, self.missed = constant[:, 0], problem.ones - problem.X @ constant
            self.rough = problem.L @ constant
            bound = np.linalg.norm(abs(problem.L) @ np.abs(constant))
            is_free = np.linalg.norm(self.rough) <= 1e4 * EPS * bound
            is_exact = np.linalg.norm(self.missed) <= _ACCURATE * np.linalg.norm(problem.ones)
            if not (is_free and is_exact):
                self.cost = float(np.sum(self.missed**2) + alpha * np.sum(self.rough**2))

    @property
    def is_redundant(self) -> bool:
        """Whether the coefficients can stand in for the intercept at no cost."""
        return self.problem.data.fit_intercept and self.cost == np.inf

    def fit(self, targets: Array) -> tuple[Array, Array]:
        """The coefficients and intercepts for whitened targets of shape (n_rows, k)."""
        problem, constant = self.problem, self.constant
        if not problem.data.fit_intercept:
            return self._solve(targets), np.zeros(targets.shape[1])
        level = problem.ones[:, 0] @ targets / problem.data.tally.precision
        targets = targets - problem.ones * level
        coef = self._solve(targets)
        if self.is_redundant:
            shift = constant @ coef / (constant @ constant)
        else:
            overlap = self.missed[:, 0] @ (targets - problem.X @ coef)
            shift = (overlap + self.alpha * self.rough[:, 0] @ (problem.L @ coef)) / self.cost
        return coef - np.outer(constant, shift), level + shift

    @cached_property
    def leverages(self) -> Array:
        own = self.problem.x_rows.quadratic_forms(self.factor.inverse_bands)
        return own + self.missed[:, 0] ** 2 / self.cost

    @property
    def log_determinant(self) -> float:
        """Of the normal equations, up to a constant."""
        return self.factor.log_determinant + (np.log(self.cost) if self.cost < np.inf else 0.0)

    def _condition(self) -> float:
        """The largest diagonal entry of the equilibrated inverse, as an estimate."""
        if not self.factor.smallest_pivot > 1 / _CONDITION:
            return np.inf
        with np.errstate(over="ignore", invalid="ignore"):
            spread = self.factor.inverse_bands[0] * self.factor.diagonal
        return float(spread.max()) if spread.min() > 0 else np.inf

    def _solve(self, targets: Array) -> Array:
        X, L = self.problem.X, self.problem.L
        coef = self.factor.solve(X.T @ targets)
        for _ in range(_MOST_REFINEMENTS):
            step = self.factor.solve(X.T @ (targets - X @ coef) - self.alpha * (L.T @ (L @ coef)))
            coef += step
            change = np.max(column_norms(step) / np.maximum(column_norms(coef), 1e-300))
            if change <= _ACCURATE:
                return coef
        raise SingularError
