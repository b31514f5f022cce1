"""The general objective: a sum of convex functions of linear maps (Jacobsen, 3.2)."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from skreg._typing import Array, Matrix
from skreg.convex.constraints import Constraints
from skreg.penalties import Penalty


@dataclass(frozen=True)
class Term:
    """Σ weight·penalty(matrix @ x − shift)."""

    matrix: Matrix
    shift: Array
    weight: Array | float
    penalty: Penalty
    # Shared by all multiples of the term, so that a path forms MᵀM once.
    _cache: dict[str, Array] = field(default_factory=dict, repr=False)

    def argument(self, x: Array) -> Array:
        return self.matrix @ x - self.shift

    def value(self, x: Array) -> Array:
        """Each row's contribution, a hair outside the domain counting as its edge."""
        z = self.argument(x)
        return self.weight * self.penalty.value(
            np.maximum(z, 0) if self.penalty._nonnegative else z
        )

    def times(self, factor: float) -> "Term":
        return replace(self, weight=factor * self.weight)

    def columns(self, index: Array) -> "Term":
        """The term as a function of some of the variables."""
        known = {name: gram[np.ix_(index, index)] for name, gram in self._cache.items()}
        return replace(self, matrix=self.matrix[:, index], _cache=known)

    def gram(self, curvature: Array | float) -> Matrix:
        """Mᵀ diag(curvature) M."""
        M = self.matrix
        if isinstance(curvature, np.ndarray):
            if sparse.issparse(M):
                return M.T @ M.multiply(curvature[:, None])
            rows = np.sqrt(curvature)[:, None] * M
            return rows.T @ rows
        if "gram" not in self._cache:
            self._cache["gram"] = M.T @ M
        return curvature * self._cache["gram"]


@dataclass(frozen=True)
class Problem:
    """The terms, of which the first is the loss, and the constraints."""

    terms: list[Term]
    constraints: Constraints

    def objective(self, x: Array) -> float:
        return float(sum(term.value(x).sum() for term in self.terms))


@dataclass(frozen=True)
class Optimum:
    """A solver's best iterate. ``dof`` computes its degrees of freedom on demand."""

    x: Array
    n_iter: int
    converged: bool
    dof: Callable[[], float]
    solver: str


def floored_curvature(penalty: Penalty, z: Array, slope: Array, floor: float) -> Array:
    """f″, but no less than ``floor`` times f′/z, so that flat parts keep a Newton step."""
    secant = np.divide(slope, z, out=np.zeros(len(z)), where=np.abs(z) > 1e-300)
    return np.maximum(penalty.second_derivative(z), floor * np.minimum(secant, 1.0))
