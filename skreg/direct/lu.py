"""Σ MᵀDM by SciPy's sparse LU factorization, in the order in which the columns come."""

import operator
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from skreg._typing import Array
from skreg.banded.rows import Rows, Weighted
from skreg.exceptions import Declined
from skreg.operators.adapters import compressed_columns, scale_rows, stack_rows
from skreg.operators.svd import EPS, TINY


class Singular(Declined):
    """X and L leave some direction undetermined, as far as rounding lets one tell."""

    def __init__(self) -> None:
        super().__init__(
            "X and L leave some direction of the coefficients undetermined, or alpha is so "
            "large that rounding errors in L outweigh X"
        )


class SparseFactor:
    """The normal equations H = Σ MᵀDM, which need no pivoting.

    If the weights of the ``traced`` block are multiplied by 1 + iε, the imaginary part of
    log det H is ε·trace(H⁻¹MᵀDM), and the real parts stay as they are. So one complex
    factorization gives the exact degrees of freedom with the solution.
    """

    def __init__(self, blocks: Sequence[Weighted], traced: Rows | None = None) -> None:
        self.blocks = blocks
        self.traced = traced
        step = 1 + 1j * EPS**2
        weighted: list[Any] = [
            (rows, weights * step if rows is traced else weights) for rows, weights in blocks
        ]
        try:
            self.lu = self._factor(weighted)
            self.pivots = self.lu.U.diagonal()[self.lu.perm_c]
        except RuntimeError:  # which is how SciPy reports a pivot of zero
            self.pivots = np.zeros(blocks[0][0].n_columns)

    def _factor(self, blocks: Sequence[Weighted]) -> SuperLU:
        normal = reduce(operator.add, (rows.sparse_gram(weights) for rows, weights in blocks))
        self.diagonal = normal.diagonal().real
        # Narrow panels took two thirds of the default's time on surfaces.
        panels = (1, 4) if self.traced is None else (4, 8)
        return splu(compressed_columns(normal), "NATURAL", 0.0, *panels, {"SymmetricMode": True})

    @property
    def smallest_pivot(self) -> float:
        """The least share of a column's length that the columns before it do not span."""
        return float(np.sqrt(max(np.min(self.pivots.real / (self.diagonal + TINY)), 0)))

    @property
    def log_determinant(self) -> float:
        return float(np.log(np.abs(self.pivots.real)).sum())

    def solve(self, force: Array) -> Array:
        """H⁻¹ force."""
        return self.lu.solve(force.astype(self.pivots.dtype)).real

    def trace(self, block: Weighted) -> float:
        """trace(H⁻¹MᵀDM)."""
        factor = self if block[0] is self.traced else type(self)(self.blocks, block[0])
        return float(np.sum(factor.pivots.imag / factor.pivots.real) / EPS**2)


class AugmentedFactor(SparseFactor):
    """The system [0, Aᵀ; A, −I] for the weighted stack A, with pivoting.

    It costs several times as much, but squares nothing. So it holds where some rows outweigh
    the others by any factor, as those of L do at a huge α or between two close points.
    """

    def _factor(self, blocks: Sequence[Weighted]) -> SuperLU:
        rows, weights = self.blocks[0]
        self.unit = float(np.sqrt(np.mean(weights)) * abs(rows.matrix).max()) or 1.0
        roots = (np.broadcast_to(np.sqrt(w) / self.unit, len(rows.first)) for rows, w in blocks)
        stack = stack_rows(list(map(scale_rows, roots, (rows.matrix for rows, _ in blocks))))
        whole = sparse.block_array([[None, stack.T], [stack, -sparse.eye_array(stack.shape[0])]])
        self.matrix = compressed_columns(whole)
        return splu(self.matrix)

    @property
    def log_determinant(self) -> float:
        return super().log_determinant + 2 * self.blocks[0][0].n_columns * np.log(self.unit)

    def solve(self, force: Array) -> Array:
        return self.refined(force)[0]

    def refined(self, force: Array) -> tuple[Array, Array]:
        """H⁻¹ force, and the last correction to it."""
        if not self.pivots.all():
            raise Singular
        n = len(force)
        known = np.zeros((len(self.pivots), *force.shape[1:]))
        known[:n] = force / self.unit / self.unit
        found = super().solve(known)
        for _ in range(2):
            step = super().solve(known - (self.matrix @ found).real)
            found = found + step
        return found[:n], step[:n]
