"""The general objective: a sum of convex functions of linear maps (Jacobsen, 3.2)."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from skreg._typing import Array, Matrix
from skreg.banded.rows import Rows
from skreg.operators.adapters import scale_columns, squared_column_norms
from skreg.operators.svd import TINY
from skreg.penalties import Penalty
from skreg.problem.constraints import Constraints


@dataclass(frozen=True)
class Summand:
    """Σ weight·penalty(matrix @ x − shift)."""

    matrix: Matrix
    shift: Array
    weight: Array | float
    penalty: Penalty
    # Shared by all multiples of the term, so that a path forms MᵀM once.
    _cache: dict[str, Any] = field(default_factory=dict, repr=False)

    def apply(self, x: Array) -> Array:
        return _product(self.matrix, x)

    def pull(self, u: Array) -> Array:
        """Mᵀu."""
        return _product(self.transpose, u)

    def argument(self, x: Array) -> Array:
        return self.apply(x) - self.shift

    def value(self, x: Array) -> Array:
        """Each row's contribution, a hair outside the domain counting as its edge."""
        z = self.argument(x)
        inside = np.maximum(z, 0) if self.penalty.is_one_sided else z
        return self.weight * self.penalty.value(inside)

    def times(self, factor: float) -> "Summand":
        return replace(self, weight=factor * self.weight)

    def with_matrix(self, matrix: Matrix) -> "Summand":
        return replace(self, matrix=matrix, _cache={})

    def columns(self, index: Array) -> "Summand":
        """The term as a function of some of the variables."""
        gram = self._cache.get("gram")
        known = {} if gram is None else {"gram": gram.T[np.ix_(index, index)].T}
        return replace(self, matrix=self.matrix[:, index], _cache=known)

    @property
    def transpose(self) -> Matrix:
        return self._kept("transpose", lambda matrix: matrix.T)

    @property
    def column_squares(self) -> Array:
        return self._kept("squares", squared_column_norms)

    @property
    def rows(self) -> Rows:
        return self._kept("rows", Rows)

    @property
    def bordered(self) -> tuple["Summand", Array]:
        """A sparse term without its last column, and that column."""
        if "bordered" not in self._cache:
            body = self.with_matrix(self.matrix[:, :-1])
            self._cache["bordered"] = body, self.matrix[:, [-1]].toarray()[:, 0]
        return self._cache["bordered"]

    def add_gram(self, total: Array, curvature: Array | float) -> None:
        """Add Mᵀ diag(curvature) M to the lower triangle of a column-major array."""
        M = self.matrix
        if sparse.issparse(M):
            entries = sparse.coo_array(M.T @ M.multiply(np.reshape(curvature, (-1, 1))))
            total[entries.row, entries.col] += entries.data
        elif isinstance(curvature, np.ndarray):
            rows = np.sqrt(curvature)[:, None] * M
            blas.dsyrk(1.0, rows.T, 1.0, total, lower=1, overwrite_c=1)
        else:
            gram = self._kept("gram", lambda matrix: blas.dsyrk(1.0, matrix.T, lower=1))
            blas.daxpy(gram.ravel("F"), total.ravel("F"), a=curvature)

    def _kept(self, name: str, make: Callable[[Matrix], Any]) -> Any:
        if name not in self._cache:
            self._cache[name] = make(self.matrix)
        return self._cache[name]


def _product(matrix: Matrix, vector: Array) -> Array:
    # NumPy and SciPy each have a BLAS with its own threads, and a loop that alternates
    # between them stalls. The dense solvers need SciPy's Cholesky, so they use its BLAS.
    if not isinstance(matrix, np.ndarray) or not matrix.size:
        return matrix @ vector
    if matrix.flags.c_contiguous:
        return blas.dgemv(1.0, matrix.T, vector, trans=1)
    return blas.dgemv(1.0, matrix, vector)


@dataclass(frozen=True)
class Objective:
    """The terms, of which the first is the loss, and the constraints."""

    terms: list[Summand]
    constraints: Constraints
    factorize: Callable[[Any], Any] | None = None  # a Hessian, if not as a dense matrix

    def in_units(self, units: Array) -> "Objective":
        """The same problem in the variables x/units."""
        terms = [t.with_matrix(scale_columns(t.matrix, units)) for t in self.terms]
        old = self.constraints
        limits = replace(old, lower=old.lower / units, upper=old.upper / units)
        limits = replace(limits, matrix=scale_columns(old.matrix, units))
        return Objective(terms, limits, self.factorize)

    def objective(self, x: Array) -> float:
        return float(sum(term.value(x).sum() for term in self.terms))


def floored_curvature(penalty: Penalty, z: Array, slope: Array, floor: float) -> Array:
    """f″, but no less than ``floor`` times f′/z, so that flat parts keep a Newton step."""
    secant = np.divide(slope, z, out=np.zeros(len(z)), where=np.abs(z) > TINY)
    return np.maximum(penalty.second_derivative(z), floor * np.minimum(secant, 1.0))
