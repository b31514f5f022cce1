"""The triangular factor of a banded Σ MᵀDM, and the band of its inverse."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg import lapack

from skreg._typing import Array, Matrix
from skreg.banded.inverse import inverse_bands
from skreg.banded.rows import Rows

Weighted = tuple[Rows, Array | float]

# Columns per dense QR, where the loop's overhead and the work on zeros cost about the same.
_PANEL = 24


@dataclass(frozen=True)
class BandedFactor:
    """H = CCᵀ, with C lower triangular and stored by its diagonals."""

    lower: Array  # (width, n)
    diagonal: Array  # of H

    @classmethod
    def of(cls, blocks: Sequence[Weighted], smallest_pivot: float) -> "BandedFactor":
        """By Cholesky, or by QR if a pivot is so small that squaring would cost its digits."""
        factor = cls.by_cholesky(blocks)
        is_safe = factor.smallest_pivot > smallest_pivot
        return factor if is_safe else cls.by_qr(blocks, factor.diagonal)

    @classmethod
    def by_cholesky(cls, blocks: Sequence[Weighted]) -> "BandedFactor":
        """If it breaks down, the smallest pivot is zero."""
        bands = np.zeros((max(rows.width for rows, _ in blocks), blocks[0][0].n_columns))
        for rows, weights in blocks:
            bands[: rows.width] += rows.gram(weights)
        lower, info = lapack.dpbtrf(bands, lower=1)
        return cls(lower if info == 0 else np.zeros(bands.shape), bands[0].copy())

    @classmethod
    def by_qr(cls, blocks: Sequence[Weighted], diagonal: Array) -> "BandedFactor":
        return cls(_triangle(blocks, max(rows.width for rows, _ in blocks)), diagonal)

    @property
    def smallest_pivot(self) -> float:
        """The least share of a column's length that the columns before it do not span."""
        return float(np.min(np.abs(self.lower[0]) / np.sqrt(np.maximum(self.diagonal, 1e-300))))

    @property
    def log_determinant(self) -> float:
        return float(2 * np.log(np.abs(self.lower[0])).sum())

    def solve(self, force: Array) -> Array:
        """H⁻¹ force."""
        return lapack.dpbtrs(self.lower, force, lower=1)[0]

    def whiten_back(self, white: Array) -> Array:
        """C⁻ᵀ white, which turns independent columns into ones with covariance H⁻¹."""
        return lapack.dtbtrs(self.lower, white, uplo="L", trans="T")[0]

    def trace(self, block: Weighted) -> float:
        """trace(H⁻¹MᵀDM)."""
        rows, weights = block
        bands = inverse_bands(self.lower, self.diagonal, rows.gram(weights)[0].max())
        return float(np.sum(weights * rows.quadratic_forms(bands)))

    def inverse_bands(self) -> Array:
        """The entries of H⁻¹ within the band."""
        return inverse_bands(self.lower, self.diagonal)


class BorderedFactor:
    """The same for matrices with one more column, which may be full, such as an intercept's."""

    def __init__(
        self,
        body: BandedFactor,
        blocks: Sequence[tuple[Matrix, Array, Array | float]],
        floor: float,
    ) -> None:
        """Each block is the banded columns, the last column and the rows' weights."""
        self.body, self.imitation = body, np.zeros(len(body.diagonal))
        missed = [last for _, last, _ in blocks]
        for _ in range(2):  # the second pass refines
            pulls = (M.T @ (w * rest) for (M, _, w), rest in zip(blocks, missed, strict=True))
            self.imitation += body.solve(sum(pulls, np.zeros(len(body.diagonal))))
            missed = [last - M @ self.imitation for M, last, _ in blocks]
        # Sums of squares, where the Schur complement as a difference would cancel.
        self.costs = [np.sum(w * rest**2) for (*_, w), rest in zip(blocks, missed, strict=True)]
        size = sum(np.sum(w * last**2) for _, last, w in blocks)
        self.cost = float(sum(self.costs) + floor**2 * size) or 1.0

    def solve(self, force: Array) -> Array:
        """H⁻¹ force."""
        last = (force[-1] - self.imitation @ force[:-1]) / self.cost
        return np.append(self.body.solve(force[:-1]) - last * self.imitation, last)

    def trace(self, block: Weighted, index: int) -> float:
        """trace(H⁻¹MᵀDM) for the block at this index, given its banded columns."""
        return self.body.trace(block) + float(self.costs[index]) / self.cost


def _triangle(blocks: Sequence[Weighted], width: int) -> Array:
    """The transposed R of the stacked rows, by dense QR of one panel of columns after another."""
    n, first = blocks[0][0].n_columns, np.concatenate([rows.first for rows, _ in blocks])
    parts = [np.pad(r.values * np.sqrt(w), ((0, width - r.width), (0, 0))) for r, w in blocks]
    size = max(_PANEL, width)
    panels, columns = np.divmod(first, size)
    order = np.argsort(panels, kind="stable")
    values, n_panels, extra = np.hstack(parts).T[order], -(-n // size), width - 1
    ends, span = np.searchsorted(panels[order], np.arange(n_panels + 1)), size + extra
    # Where each entry goes in its panel's array, below the rows that the last one left over.
    rows = np.arange(len(order)) - ends[panels[order]] + extra
    places = (rows * span + columns[order])[:, None] + np.arange(width)
    diagonals = np.arange(size)[:, None], np.arange(size)[:, None] + np.arange(width)
    upper, left_over = np.zeros((n_panels, size, width)), np.zeros((extra, extra))
    triangular = np.triu(np.ones((extra, extra)))
    for panel, (start, end) in enumerate(pairwise(ends)):
        stack = np.zeros((max(end - start + extra, span), span))
        stack[:extra, :extra] = left_over
        stack.put(places[start:end], values[start:end])
        triangle = lapack.dgeqrf(stack, overwrite_a=1)[0]
        upper[panel], left_over = triangle[diagonals], triangle[size:span, size:] * triangular
    return upper.reshape(-1, width)[:n].T
