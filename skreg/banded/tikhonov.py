"""Weighted Tikhonov fits with a banded X and L, at one factorization for each α."""

from collections.abc import Sequence

import numpy as np

from skreg._typing import Array, Matrix
from skreg.banded.factor import BandedFactor
from skreg.banded.rows import Rows, as_sparse
from skreg.operators.svd import EPS, safe_norms
from skreg.spectral.data import Data

# Up to this estimate of the condition number, Cholesky keeps about four digits: enough for
# the traces, and for refinement to restore the rest. Beyond the next, not even QR does.
_SQUARED_CONDITION, _CONDITION = 4e9, 1e11
# Each refinement gains two digits or more, so after this change ten are right.
_ACCURATE, _MOST_REFINEMENTS = 1e-8, 12
# The estimate misses the condition number by up to the fit's smoothing length: about this much.
_UNDERESTIMATE = 1e3


class SingularError(ArithmeticError):
    """X and L leave some direction undetermined, as far as rounding lets one tell."""


def level_gain(X: Matrix, penalties: Sequence[Matrix], column: Array | float = 1.0) -> float:
    """How many of ``column`` Xw gains as one is added to all of w, if nothing else changes."""
    ones = np.ones(X.shape[1])
    if any(np.any(np.abs(L @ ones) > 16 * EPS * (abs(L) @ ones)) for L in penalties):
        return 0.0
    sums = X @ ones / column
    return float(sums[0]) if np.ptp(sums) <= 64 * EPS * abs(sums[0]) else 0.0


class BandedProblem:
    """The whitened X and L, in the forms that every α uses."""

    def __init__(self, data: Data, L: Matrix) -> None:
        X = as_sparse(data.X)
        self.X = as_sparse(data.noise.whiten(X if data.kept is None else X[data.kept]))
        self.L, self.data = as_sparse(L), data
        self.x_rows, self.l_rows = Rows.of(self.X), Rows.of(self.L)
        self.ones = np.sqrt(data.noise.precision)[:, None]  # the intercept's column
        self.Xt, self.Lt = self.X.T, self.L.T
        self.level_gain = level_gain(self.X, [self.L], self.ones[:, 0]) if data.fit_intercept else 0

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
        blocks = [(problem.x_rows, 1.0), (problem.l_rows, alpha)]
        self.factor = BandedFactor.by_cholesky(blocks)
        self.condition, self.dof = self._inspect()
        if not self.condition <= _SQUARED_CONDITION:
            self.factor = BandedFactor.by_qr(blocks, self.factor.diagonal)
            self.condition, self.dof = self._inspect()
            if not self.condition <= _CONDITION**2:
                raise SingularError
        # The coefficients that imitate a constant, what they miss, and the cost of that.
        self.constant, self.missed, self.cost = np.zeros(problem.X.shape[1]), problem.ones, np.inf
        if problem.level_gain:
            self.constant += 1 / problem.level_gain
        elif problem.data.fit_intercept:
            constant = self._solve(problem.ones)
            self.constant, self.missed = constant[:, 0], problem.ones - problem.X @ constant
            self.rough = problem.L @ constant
            bound = np.linalg.norm(abs(problem.L) @ np.abs(constant))
            is_free = np.linalg.norm(self.rough) <= 1e4 * EPS * bound
            is_exact = np.linalg.norm(self.missed) <= _ACCURATE * np.linalg.norm(problem.ones)
            if not (is_free and is_exact):
                self.cost = float(np.sum(self.missed**2) + alpha * np.sum(self.rough**2))
                self.dof += float(np.sum(self.missed**2)) / self.cost

    @property
    def is_redundant(self) -> bool:
        """Whether the coefficients can stand in for the intercept at no cost."""
        return self.problem.data.fit_intercept and self.cost == np.inf

    def fit(self, targets: Array, tol: float = _ACCURATE) -> tuple[Array, Array]:
        """The coefficients and intercepts for whitened targets of shape (n_rows, k)."""
        problem, constant = self.problem, self.constant
        if not problem.data.fit_intercept:
            return self._solve(targets, tol), np.zeros(targets.shape[1])
        level = problem.ones[:, 0] @ targets / problem.data.tally.precision
        targets = targets - problem.ones * level
        coef = self._solve(targets, tol)
        if self.is_redundant:
            shift = constant @ coef / (constant @ constant)
        else:
            overlap = self.missed[:, 0] @ (targets - problem.X @ coef)
            shift = (overlap + self.alpha * self.rough[:, 0] @ (problem.L @ coef)) / self.cost
        return coef - constant[:, None] * shift, level + shift

    @property
    def leverages(self) -> Array:
        own = self.problem.x_rows.quadratic_forms(self.factor.inverse_bands())
        return own + self.missed[:, 0] ** 2 / self.cost

    @property
    def log_determinant(self) -> float:
        """Of the normal equations, up to a constant."""
        return self.factor.log_determinant + (np.log(self.cost) if self.cost < np.inf else 0.0)

    def _inspect(self) -> tuple[float, float]:
        """An estimate of the condition number, and the coefficients' degrees of freedom."""
        if not self.factor.smallest_pivot > 1 / _CONDITION:
            return np.inf, np.nan
        with np.errstate(over="ignore", invalid="ignore"):
            inverse = self.factor.inverse_bands()
            spread = inverse[0] * self.factor.diagonal  # the equilibrated inverse's diagonal
            dof = self.problem.x_rows.trace(inverse)
        return float(spread.max()) if spread.min() > 0 else np.inf, dof

    def _solve(self, targets: Array, tol: float = _ACCURATE) -> Array:
        problem = self.problem
        coef = self.factor.solve(problem.Xt @ targets)
        if _UNDERESTIMATE * self.condition * EPS <= tol / 100:
            return coef
        tol = max(tol, EPS * np.sqrt(self.condition))  # what rounding the residual allows
        for _ in range(_MOST_REFINEMENTS):
            force = problem.Xt @ (targets - problem.X @ coef)
            step = self.factor.solve(force - self.alpha * (problem.Lt @ (problem.L @ coef)))
            coef += step
            if np.max(safe_norms(step) / np.maximum(safe_norms(coef), 1e-300)) <= tol:
                return coef
        raise SingularError
