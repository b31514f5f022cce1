"""The restricted likelihood of several diagonal penalties, by Cholesky instead of an SVD."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skreg._typing import Array
from skreg.operators.regularizer import Diagonal, combine
from skreg.operators.svd import column_norms
from skreg.problem.problem import Problem
from skreg.selection.several import Penalties, Step
from skreg.settings import TOL
from skreg.spectral.factor import Factor
from skreg.spectral.standard_form import StandardForm

# With more columns than this for each row, the SVD of the short side is as cheap.
_WIDEST = 4
# The gradient's error is ε times the summed variance inflation, and the search needs 1e-5.
_MOST_INFLATION = 1e6
# Below this side, halving a matrix saves less than the calls cost.
_BLOCK = 48


@dataclass(frozen=True)
class Likelihood:
    """The standard form of the balanced penalty, whose Gram matrix serves every α and target."""

    matrix: Array
    gram: Array
    shares: Array  # (n_terms, n_penalized), each term's diagonal for α = 1
    targets: Array
    moments: Array  # matrixᵀ·targets
    outside: Array
    n_observations: float
    n_free: int

    @classmethod
    def of(cls, problem: Problem, factor: Factor) -> "Likelihood | None":
        """None unless the penalties are diagonal, and the Gram matrix is small enough to pay."""
        matrices = [term.regularizer for term in problem.terms]
        diagonals = [L.weights for L in matrices if isinstance(L, Diagonal)]
        if len(diagonals) < len(matrices):
            return None
        total = combine(matrices, problem.balance)
        assert isinstance(total, Diagonal)
        if not 0 < len(total.penalized) <= _WIDEST * factor.matrix.shape[0]:
            return None
        form = StandardForm(factor, total, problem.prior, factor.scales)
        matrix = np.asarray(form.matrix)
        shares = total.inverse_transpose(np.transpose(diagonals)).T ** 2
        sizes = factor.tally.n_observations, form.free_basis.shape[1] + factor.centered
        gram, moments = matrix.T @ matrix, matrix.T @ form.targets
        return cls(matrix, gram, shares, form.targets, moments, factor.outside, *sizes)

    def select(self, which: Array) -> "Likelihood":
        targets, moments = self.targets[:, which], self.moments[:, which]
        return replace(self, targets=targets, moments=moments, outside=self.outside[which])

    def evaluate(self, alphas: Array) -> Step | None:
        """REML's criterion and derivatives, or None where the Gram matrix would lose digits."""
        terms = alphas[:, None] * self.shares
        units = terms.sum(axis=0)[:, None] ** -0.5  # in which the penalty is the identity
        shares, normal = terms * units.T**2, self.gram * units
        normal *= units.T
        diagonal = normal.diagonal() + 1
        np.fill_diagonal(normal, diagonal)
        try:
            root = _inverse_root(normal)
        except np.linalg.LinAlgError:
            return None
        log_determinant, inverse = -2 * np.log(root.diagonal()).sum(), root.T @ root
        z = root.T @ (root @ (units * self.moments))
        residuals = self.matrix @ (units * z) - self.targets
        squares, sizes = column_norms(residuals) ** 2 + self.outside, shares @ z**2
        objectives = squares + sizes.sum(axis=0)
        # An exact fit is one that only the spectrum can judge.
        is_inexact = np.all(objectives > TOL.rounding * column_norms(self.targets) ** 2)
        if not (is_inexact and inverse.diagonal() @ diagonal < _MOST_INFLATION):
            return None
        kept, count = 1 - inverse.diagonal(), self.n_observations - self.n_free
        value = np.sum(count * np.log(objectives) + log_determinant)
        gradient = count * sizes @ (1 / objectives) - len(objectives) * shares @ kept
        hessian = np.diag(gradient) + _coupling(shares, inverse, z / np.sqrt(objectives), count)
        norms = np.sqrt(squares.sum()), np.sqrt(sizes.sum())
        return Step(value, gradient, hessian, *norms, self.n_free + kept.sum())


def _inverse_root(matrix: Array) -> Array:
    """The inverse of the lower Cholesky factor, by halves.

    NumPy has no triangular inverse, and SciPy's would stall on NumPy's BLAS threads.
    """
    if len(matrix) <= _BLOCK:
        return np.linalg.inv(np.linalg.cholesky(matrix))
    half, root = len(matrix) // 2, np.zeros_like(matrix)
    first = root[:half, :half] = _inverse_root(matrix[:half, :half])
    side = matrix[half:, :half] @ first.T
    second = root[half:, half:] = _inverse_root(matrix[half:, half:] - side @ side.T)
    root[half:, :half] = -second @ (side @ first)
    return root


def _coupling(shares: Array, inverse: Array, z: Array, count: float) -> Array:
    """The Hessian less the gradient on its diagonal; z is scaled by each target's objective."""
    pulls, sizes = shares[:, None] * z.T, shares @ z**2
    moved = (pulls.reshape(-1, len(z)) @ inverse).reshape(pulls.shape)
    of_fit = 2 * np.einsum("jti,kti->jk", pulls, moved) + sizes @ sizes.T
    return z.shape[1] * (shares - shares @ inverse**2) @ shares.T - count * of_fit


@dataclass(frozen=True)
class QuickPenalties(Penalties):
    """Takes REML's steps without a spectrum, wherever that is accurate."""

    likelihood: Likelihood | None

    def evaluate(self, rule: Any, alphas: Array) -> Step:
        step = (
            self.likelihood.evaluate(alphas) if rule.needs.likelihood and self.likelihood else None
        )
        return step or super().evaluate(rule, alphas)
