"""Solving with Σ MᵀDM, by Cholesky where that is safe and by a stabler way where it is not."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from skreg._typing import Array
from skreg.banded.factor import BandedFactor
from skreg.banded.rows import Rows, Weighted
from skreg.convex.objective import Summand
from skreg.direct.lu import AugmentedFactor, SparseFactor
from skreg.operators.adapters import to_dense
from skreg.settings import TOL

Block = tuple[Summand, Array | float]

# A trace of damping keeps the step finite along directions that nothing sees.
DAMPING = 1e-11


class Hessian:
    """A factored Σ MᵀDM, restricted to the steps that equality constraints allow."""

    def __init__(self, blocks: Sequence[Block], factorize: Any, equalities: Any = ()) -> None:
        """``factorize`` is one of the sparse classes below, or None for a dense factor."""
        self.blocks = blocks
        self.equalities = equalities
        self.factor = factorize(blocks) if factorize else DenseHessian(blocks, equalities)
        if len(equalities):
            self._response = np.array([self.factor.solve(row) for row in equalities])
            self._schur = np.linalg.inv(equalities @ self._response.T)

    def step(self, force: Array, gap: Array | float = 0.0) -> Array:
        """The d that minimizes dᵀHd/2 − forceᵀd subject to Ed = gap."""
        step = self.factor.solve(force)
        if len(self.equalities):
            # Solving again without the force that the constraints absorb avoids the
            # cancellation of two large steps.
            absorbed = self._schur @ (gap - self.equalities @ step)
            step = self.factor.solve(force + absorbed @ self.equalities)
            for _ in range(2):
                step += (self._schur @ (gap - self.equalities @ step)) @ self._response
        return step

    def share(self, index: int = 0) -> float:
        """The degrees of freedom that one block controls."""
        share = self.factor.trace(index)
        if len(self.equalities):
            term, curvature = self.blocks[index]
            blocked = np.reshape(np.sqrt(curvature), (-1, 1)) * (term.matrix @ self._response.T)
            share -= float(np.sum((blocked @ self._schur) * blocked))
        return share


class DenseHessian:
    """By Cholesky, or by QR if a pivot is so small that squaring would cost its digits."""

    def __init__(self, blocks: Sequence[Block], equalities: Array) -> None:
        self.blocks = blocks
        total = sum_of_grams(blocks)
        diagonal = np.diag(total)
        held = np.reshape(equalities, (-1, len(total)))
        if len(held):  # curvature across the constraints changes no step, and fills a null space
            typical = np.exp(np.log(diagonal[diagonal > 0]).mean() / 2) if diagonal.any() else 1
            held = typical * held
            blas.dsyrk(1.0, held.T, 1.0, total, lower=1, overwrite_c=1)
        units = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
        lower = safe_cholesky(total, TOL.visible)
        if lower is None:
            stack = np.vstack([*map(_dense_rows, blocks), held, np.diag(DAMPING * units)])
            lower = np.asfortranarray(lapack.dgeqrt(min(32, len(units)), stack)[0][: len(units)].T)
        self.lower = lower

    def solve(self, force: Array) -> Array:
        return blas.dtrsv(self.lower, blas.dtrsv(self.lower, force, lower=1), lower=1, trans=1)

    def trace(self, index: int) -> float:
        rows = _dense_rows(self.blocks[index])
        return float(np.sum(blas.dtrsm(1.0, self.lower, rows.T, lower=1) ** 2))


class SparseHessian:
    """The same for sparse blocks, within their band or by a sparse LU factorization."""

    def __init__(self, blocks: Sequence[Block], is_banded: bool) -> None:
        self.parts: list[Weighted] = [(term.rows, curvature) for term, curvature in blocks]
        factor = BandedFactor.by_cholesky(self.parts) if is_banded else SparseFactor(self.parts)
        if factor.smallest_pivot <= TOL.visible:
            diagonal = factor.diagonal
            units = Rows(sparse.eye_array(len(diagonal)))
            damped = [*self.parts, (units, DAMPING**2 * np.where(diagonal > 0, diagonal, 1.0))]
            factor = BandedFactor.by_qr(damped, diagonal) if is_banded else AugmentedFactor(damped)
        self.factor = factor

    def solve(self, force: Array) -> Array:
        return self.factor.solve(force)

    def trace(self, index: int) -> float:
        return self.factor.trace(self.parts[index])


class BorderedHessian:
    """The same with one more column, which may be full, such as an intercept's."""

    def __init__(self, blocks: Sequence[Block], is_banded: bool) -> None:
        parts = [(*term.bordered, curvature) for term, curvature in blocks]
        self.body = SparseHessian([(body, curvature) for body, _, curvature in parts], is_banded)
        self.imitation = np.zeros(blocks[0][0].matrix.shape[1] - 1)
        missed = [last for _, last, _ in parts]
        for _ in range(2):  # the second pass refines
            pulls = [body.pull(w * rest) for (body, _, w), rest in zip(parts, missed, strict=True)]
            self.imitation += self.body.solve(np.sum(pulls, axis=0))
            missed = [last - body.apply(self.imitation) for body, last, _ in parts]
        # Sums of squares, where the Schur complement as a difference would cancel.
        self.costs = [np.sum(w * rest**2) for (*_, w), rest in zip(parts, missed, strict=True)]
        size = sum(np.sum(w * last**2) for _, last, w in parts)
        self.cost = float(sum(self.costs) + DAMPING**2 * size) or 1.0

    def solve(self, force: Array) -> Array:
        last = (force[-1] - self.imitation @ force[:-1]) / self.cost
        return np.append(self.body.solve(force[:-1]) - last * self.imitation, last)

    def trace(self, index: int) -> float:
        return self.body.trace(index) + float(self.costs[index]) / self.cost


def sum_of_grams(blocks: Sequence[Block]) -> Array:
    """Σ MᵀDM, of which only the lower triangle is valid."""
    total = np.zeros((blocks[0][0].matrix.shape[1],) * 2, order="F")
    for term, curvature in blocks:
        term.add_gram(total, curvature)
    return total


def safe_cholesky(matrix: Array, smallest_pivot: float) -> Array | None:
    """The lower factor, in place, or None if a pivot is small beside its column."""
    units = np.sqrt(np.diag(matrix))
    lower, info = lapack.dpotrf(matrix, lower=1, clean=0, overwrite_a=1)
    return lower if info == 0 and np.all(np.diag(lower) > smallest_pivot * units) else None


def _dense_rows(block: Block) -> Array:
    term, curvature = block
    return np.reshape(np.sqrt(curvature), (-1, 1)) * to_dense(term.matrix)
