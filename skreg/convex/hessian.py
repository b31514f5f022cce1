"""Solving with Σ MᵀDM, by Cholesky where that is safe and by QR where it is not."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from skreg._typing import Array
from skreg.banded.factor import BandedFactor, BorderedFactor, Weighted
from skreg.banded.rows import WIDEST_BAND, Rows
from skreg.convex.objective import Summand
from skreg.operators.adapters import to_dense

Block = tuple[Summand, Array | float]

_SMALLEST_PIVOT = 1e-6
# A trace of damping keeps the step finite along directions that nothing sees.
_DAMPING = 1e-11


class Hessian:
    """A factored Σ MᵀDM, restricted to the steps that equality constraints allow."""

    def __init__(self, blocks: Sequence[Block], equalities: Array) -> None:
        self.blocks, self.equalities = blocks, equalities
        self._bands = None if len(equalities) else banded_factor(blocks) or _bordered(blocks)
        self._schur: Array | None = None
        if self._bands is None:
            self._factor_densely()

    def _factor_densely(self) -> None:
        blocks, equalities = self.blocks, self.equalities
        total = sum_of_grams(blocks)
        # Curvature across the constraints changes no step, and fills in a null space.
        diagonal = np.diag(total)
        stiffness = np.exp(np.log(diagonal[diagonal > 0]).mean() / 2) if diagonal.any() else 1.0
        if len(equalities):
            blas.dsyrk(1.0, stiffness * equalities.T, 1.0, total, lower=1, overwrite_c=1)
        units = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
        lower = safe_cholesky(total, _SMALLEST_PIVOT)
        if lower is None:
            stack = np.vstack(
                [*map(_rows, blocks), stiffness * equalities, np.diag(_DAMPING * units)]
            )
            triangle = lapack.dgeqrt(min(32, len(units)), stack)[0][: len(units)]
            lower = np.asfortranarray(triangle.T)
        self._lower = lower
        self._response = np.array([self._solve(row) for row in equalities]).reshape(
            equalities.shape
        )
        self._schur = np.linalg.inv(equalities @ self._response.T) if len(equalities) else None

    def step(self, force: Array, gap: Array) -> Array:
        """The d that minimizes dᵀHd/2 − forceᵀd subject to Ed = gap."""
        step = self._solve(force)
        if self._schur is not None:
            # Solving again without the force that the constraints absorb avoids the
            # cancellation of two large steps.
            absorbed = self._schur @ (gap - self.equalities @ step)
            step = self._solve(force + absorbed @ self.equalities)
            for _ in range(2):
                step += (self._schur @ (gap - self.equalities @ step)) @ self._response
        return step

    def share(self, block: Block) -> float:
        """trace(H⁻¹MᵀDM): the degrees of freedom that one block controls."""
        if isinstance(self._bands, BorderedFactor):
            index = [each is block for each in self.blocks].index(True)
            return self._bands.trace((block[0].bordered[0].rows, block[1]), index)
        if self._bands is not None:
            return self._bands.trace((block[0].rows, block[1]))
        rows = _rows(block)
        share = np.sum(blas.dtrsm(1.0, self._lower, rows.T, lower=1) ** 2)
        if self._schur is not None:
            blocked = rows @ self._response.T
            share -= np.sum((blocked @ self._schur) * blocked)
        return float(share)

    def _solve(self, force: Array) -> Array:
        if self._bands is not None:
            return self._bands.solve(force)
        half = blas.dtrsv(self._lower, force, lower=1)
        return blas.dtrsv(self._lower, half, lower=1, trans=1)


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


def banded_factor(blocks: Sequence[Block]) -> BandedFactor | None:
    """The factor of Σ MᵀDM, or None if that is not narrow."""
    width, size = 1 + max(term.bandwidth for term, _ in blocks), blocks[0][0].matrix.shape[1]
    if width > min(size / 8, WIDEST_BAND + 1):
        return None
    parts: list[Weighted] = [(term.rows, curvature) for term, curvature in blocks]
    factor = BandedFactor.of(parts, _SMALLEST_PIVOT)
    if factor.smallest_pivot > _DAMPING:
        return factor
    units = np.where(factor.diagonal > 0, factor.diagonal, 1.0)
    damping = Rows(np.arange(size), np.ones((1, size)), size), _DAMPING**2 * units
    return BandedFactor.of([*parts, damping], _SMALLEST_PIVOT)


def _bordered(blocks: Sequence[Block]) -> BorderedFactor | None:
    """The same if all but the last variable are narrow."""
    if not all(sparse.issparse(term.matrix) for term, _ in blocks):
        return None
    parts = [(*term.bordered, curvature) for term, curvature in blocks]
    body = banded_factor([(term, curvature) for term, _, curvature in parts])
    if body is None:
        return None
    return BorderedFactor(body, [(t.matrix, c, w) for t, c, w in parts], _DAMPING)


def _rows(block: Block) -> Array:
    term, curvature = block
    return np.reshape(np.sqrt(curvature), (-1, 1)) * to_dense(term.matrix)
