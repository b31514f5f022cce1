"""Solving with Σ MᵀDM, by Cholesky where that is safe and by QR where it is not."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from skreg._typing import Array
from skreg.convex.problem import Term
from skreg.operators.adapters import to_dense

Block = tuple[Term, Array | float]

_SMALLEST_PIVOT = 1e-6


class Hessian:
    """A factored Σ MᵀDM, restricted to the steps that equality constraints allow."""

    def __init__(self, blocks: Sequence[Block], equalities: Array) -> None:
        self.blocks, self.equalities = blocks, equalities
        total = np.zeros((equalities.shape[1],) * 2)
        for term, curvature in blocks:
            _add(total, term.gram(curvature))
        # Curvature across the constraints changes no step, and fills in a null space.
        diagonal = np.diag(total)
        self._stiffness = (
            np.exp(np.log(diagonal[diagonal > 0]).mean() / 2) if diagonal.any() else 1.0
        )
        if len(equalities):
            total += (self._stiffness * equalities.T) @ (self._stiffness * equalities)
        self._units = np.sqrt(np.where(np.diag(total) > 0, np.diag(total), 1.0))
        self._upper = self._cholesky(total)
        self._response = np.array([self._solve(row) for row in equalities]).reshape(
            equalities.shape
        )
        self._schur = (
            np.linalg.inv(equalities @ self._response.T) if len(equalities) else None
        )

    def step(self, force: Array, gap: Array) -> Array:
        """The d that minimizes dᵀHd/2 − forceᵀd subject to Ed = gap."""
        step = self._solve(force)
        if self._schur is not None:
            # Solving again without the force that the constraints absorb avoids the
            # cancellation of two large steps.
            force = (
                force + (self._schur @ (gap - self.equalities @ step)) @ self.equalities
            )
            step = self._solve(force)
            for _ in range(2):
                step += (self._schur @ (gap - self.equalities @ step)) @ self._response
        return step

    def share(self, block: Block) -> float:
        """trace(H⁻¹MᵀDM): the degrees of freedom that one block controls."""
        term, curvature = block
        rows = np.reshape(np.sqrt(curvature), (-1, 1)) * to_dense(term.matrix)
        whitened = (rows / self._units) @ _triangular_inverse(self._upper)
        share = np.sum(whitened**2)
        if self._schur is not None:
            blocked = rows @ self._response.T
            share -= np.sum((blocked @ self._schur) * blocked)
        return float(share)

    def _cholesky(self, total: Array) -> Array:
        total /= self._units
        total /= self._units[:, None]
        try:
            lower = np.linalg.cholesky(total.T)
            if np.diag(lower).min() > _SMALLEST_PIVOT:
                return lower.T
        except np.linalg.LinAlgError:
            pass
        rows = [
            np.reshape(np.sqrt(d), (-1, 1)) * to_dense(t.matrix) for t, d in self.blocks
        ]
        stack = np.vstack([*rows, self._stiffness * self.equalities]) / self._units
        # A trace of damping keeps the step finite along directions that nothing sees.
        stack = np.vstack([stack, 1e-11 * np.eye(len(total))])
        return np.asfortranarray(np.linalg.qr(stack, mode="r"))

    def _solve(self, force: Array) -> Array:
        # Level-2 BLAS runs on the calling thread, so it does not wake a second pool.
        half = blas.dtrsv(self._upper, force / self._units, trans=1)
        return blas.dtrsv(self._upper, half) / self._units


def _add(total: Array, part: Array) -> None:
    if sparse.issparse(part):
        entries = sparse.coo_array(part)
        np.add.at(total, (entries.row, entries.col), entries.data)
    else:
        total += part


def _triangular_inverse(upper: Array) -> Array:
    """Invert by halves, which NumPy can do with matrix products alone."""
    half = len(upper) // 2
    if half < 32:
        return np.linalg.inv(upper)
    inverse = np.zeros(upper.shape)
    top = inverse[:half, :half] = _triangular_inverse(upper[:half, :half])
    bottom = inverse[half:, half:] = _triangular_inverse(upper[half:, half:])
    inverse[:half, half:] = -top @ upper[:half, half:] @ bottom
    return inverse
