"""The triangular factor of a banded Σ MᵀDM, and the band of its inverse."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg import lapack

from skreg._typing import Array
from skreg.banded.inverse import inverse_bands
from skreg.banded.rows import Weighted
from skreg.operators.svd import TINY

# Columns per dense QR, where the loop's overhead and the work on zeros cost about the same.
_PANEL = 24


@dataclass(frozen=True)
class BandedFactor:
    """H = CCᵀ, with C lower triangular and stored by its diagonals."""

    lower: Array  # (width, n)
    diagonal: Array  # of H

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
        return float(np.min(np.abs(self.lower[0]) / np.sqrt(np.maximum(self.diagonal, TINY))))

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
        bands = self.inverse_bands()
        if np.ndim(weights):  # heavy rows would cancel the digits of light ones in the sums below
            return float(weights @ rows.quadratic_forms(bands))
        sums = np.einsum("kj,kj->k", rows.gram(weights), bands[: rows.width])
        return float(2 * sums.sum() - sums[0])

    def inverse_bands(self) -> Array:
        """The entries of H⁻¹ within the band."""
        return inverse_bands(self.lower, self.diagonal)


def _triangle(blocks: Sequence[Weighted], width: int) -> Array:
    """The transposed R of the stacked rows, by dense QR of one panel of columns after another."""
    n = blocks[0][0].n_columns
    first = np.concatenate([rows.first for rows, _ in blocks])
    parts = [np.zeros((width, len(rows.first))) for rows, _ in blocks]
    for part, (rows, weights) in zip(parts, blocks, strict=True):
        part[rows.diagonals[0]] = rows.diagonals[1] * np.sqrt(weights)
    size = max(_PANEL, width)
    panels, columns = np.divmod(first, size)
    order = np.argsort(panels, kind="stable")
    values = np.hstack(parts).T[order]
    n_panels = -(-n // size)
    extra = width - 1
    ends = np.searchsorted(panels[order], np.arange(n_panels + 1))
    span = size + extra
    # Where each entry goes in its panel's array, below the rows that the last one left over.
    heights = np.arange(len(order)) - ends[panels[order]] + extra
    places = (heights * span + columns[order])[:, None] + np.arange(width)
    diagonals = np.arange(size)[:, None], np.arange(size)[:, None] + np.arange(width)
    upper = np.zeros((n_panels, size, width))
    left_over = np.zeros((extra, extra))
    triangular = np.triu(np.ones((extra, extra)))
    for panel, (start, end) in enumerate(pairwise(ends)):
        stack = np.zeros((max(end - start + extra, span), span))
        stack[:extra, :extra] = left_over
        stack.put(places[start:end], values[start:end])
        triangle = lapack.dgeqrf(stack, overwrite_a=1)[0]
        upper[panel] = triangle[diagonals]
        left_over = triangle[size:span, size:] * triangular
    return upper.reshape(-1, width)[:n].T
