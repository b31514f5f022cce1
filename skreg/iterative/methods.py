"""The iterates of the methods that regularize by stopping early."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular

from skreg._typing import Array, Matrix
from skreg.iterative.bases import Arnoldi, GolubKahan, Projection
from skreg.operators.svd import ranked_svd
from skreg.settings import TOL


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
