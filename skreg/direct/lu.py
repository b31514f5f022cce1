"""Σ MᵀDM for sparse M: where its non-zeros lie, and SciPy's LU factorization of it."""

import operator
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee
from scipy.sparse.linalg import SuperLU, spilu, splu

from skreg._typing import Array, Matrix
from skreg.banded.rows import Rows, Weighted, row_spans
from skreg.exceptions import Declined
from skreg.operators.adapters import compressed_columns, scale_rows, stack_rows
from skreg.operators.svd import EPS, TINY
from skreg.settings import PRICE

# On a mesh, elimination stores about this many dense blocks of the size of the widest cut.
# It and the counts below were fitted to SuperLU's times on grids of 400 to 65 000 points.
_CUTS = 30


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


def _graph(matrix: Matrix) -> Matrix:
    """The columns and then the rows of a CSR matrix as nodes, linked by its entries."""
    # By hand, since block_array would take half as long as the factorization of a small mesh.
    columns = matrix.tocsc()
    links = np.append(columns.indices + matrix.shape[1], matrix.indices).astype(np.intc)
    starts = np.append(columns.indptr, matrix.indptr[1:] + matrix.nnz).astype(np.intc)
    return sparse.csr_array((np.ones(len(links)), links, starts), (sum(matrix.shape),) * 2)


class Pattern:
    """The non-zeros of some CSR matrices with the same columns."""

    def __init__(self, matrices: Sequence[Matrix]) -> None:
        self.matrices = matrices
        self.n_columns = matrices[0].shape[1]
        lengths = np.concatenate([np.diff(matrix.indptr) for matrix in matrices]).astype(float)
        self.longest_row = lengths.max(initial=1)
        self.n_products = lengths @ lengths  # that forming Σ MᵀM takes
        self.band_order: Array | None = None  # of the columns, if their own is not as narrow
        self.width = self.cut = max(row_spans(matrix)[1] for matrix in matrices)
        self.hubs = np.zeros(self.n_columns, dtype=bool)
        self.n_diagonals = self.width  # on which any row has an entry
        if self.width > 2 * self.longest_row:
            self._reorder()

    def _reorder(self) -> None:
        """Find a narrower band, and how many columns it takes to cut the rest in two."""
        links = stack_rows(self.matrices)
        links = with_hubs = abs(links[np.flatnonzero(np.diff(links.indptr) > 1)])
        degrees = np.bincount(links.indices, minlength=self.n_columns)
        # A column that meets most others would be eliminated last, and spoils any band.
        self.hubs = degrees > np.sqrt(self.n_columns) * np.median(degrees[degrees > 0])
        links = links[:, np.flatnonzero(~self.hubs)]
        graph = _graph(links)
        order = reverse_cuthill_mckee(graph, symmetric_mode=True)
        order = order[order < links.shape[1]]
        rows = Rows(links[:, order])
        width = rows.width
        # A few long rows add little fill.
        typical = min(width, round(4 * rows.places.sum() / max(links.nnz, 1)) + 1)
        n_cycles = links.nnz - graph.shape[0] + connected_components(graph, directed=False)[0]
        self.cut = min(self.width, min(typical, n_cycles + 1) + int(self.hubs.sum()))
        if 2 * width < self.width and not self.hubs.any():
            self.band_order = order
            self.width = width
        else:
            rows = Rows(with_hubs)
        self.n_diagonals = len(np.unique(rows.places))

    @cached_property
    def sparse_order(self) -> Array:
        """The columns by minimum degree, which keeps the fill small."""
        plain = np.flatnonzero(~self.hubs)
        links = stack_rows(self.matrices)[:, plain].sign()
        gram = abs(links).T @ abs(links) + sparse.eye_array(len(plain))
        # SciPy gives the order only with a factorization, so one that drops everything is made.
        ordered = spilu(
            compressed_columns(gram),
            drop_tol=np.inf,
            fill_factor=1,
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
        return np.append(plain[np.argsort(ordered.perm_c)], np.flatnonzero(self.hubs))

    @cached_property
    def unreached(self) -> Array:
        """The columns that no chain of rows links to any that the first matrix touches."""
        is_seen = np.bincount(self.matrices[0].indices, minlength=self.n_columns) > 0
        if is_seen.all():
            return np.zeros(0, dtype=int)
        labels = connected_components(_graph(stack_rows(self.matrices)), directed=False)[1]
        labels = labels[: self.n_columns]
        return np.flatnonzero(~np.isin(labels, labels[is_seen]))

    def entries(self, is_banded: bool) -> float:
        """How many numbers a factorization stores."""
        if is_banded:
            return float(self.n_columns * self.width)
        return self.n_products + 2 * self.cut * min(self.n_columns, _CUTS * self.cut)

    def cost(self, is_banded: bool, with_trace: bool) -> float:
        """That of one factorization, and perhaps of the degrees of freedom."""
        n = self.n_columns
        if is_banded:
            n_rows = max(matrix.shape[0] for matrix in self.matrices)
            forming = self.n_diagonals**2 * (PRICE.call + 2 * n_rows)
            factoring = n * (100 + 10 * self.width + 5 * PRICE.flop * self.width**2)
            return (forming + factoring + 50 * PRICE.call) * (1 + 3 * with_trace)
        blocks = self.cut**2 * min(n, _CUTS * self.cut)
        factoring = n * (1000 + 15 * min(self.cut, n**0.5 * 2)) + 4 * PRICE.flop * blocks
        return (20 * self.n_products + factoring + 500 * PRICE.call) * (1 + with_trace)
