"""Denoising under a sum of norms, by accelerated projected gradient steps on the dual.

To minimize Σ precision·(x − observed)²/2 + α Σ ‖(Lx)_g‖, each group gets a vector p_g in the unit
ball, and x = observed − αLᵀp/precision, clipped to any bounds (Beck and Teboulle, 2009). Every
such p gives a duality gap, and twice the gap bounds the weighted squared distance to the optimum.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from skreg._progress import Report
from skreg._typing import Array, Matrix
from skreg.operators.groups import Groups
from skreg.operators.svd import TINY

_CHECK_EVERY = 5  # a check costs about one step


class Observed(NamedTuple):
    """The data, and their differences in the layout of the dual."""

    values: Array
    differences: Array


class Run(NamedTuple):
    """Where some steps have led."""

    x: Array
    dual: Array
    n_iter: int
    gap: float  # over the objective


class DualGradient:
    """The dual has a column for each group, padded with zeros, so that a step needs no indexing.

    Steps are bound by memory, and take half as long in single precision. They work on the
    change in x, in units that follow α, so neither an offset nor the data's units cost digits.
    """

    def __init__(
        self,
        L: Matrix,
        groups: Groups,
        precision: Array,
        bounds: tuple[Array, Array] | None,
        dtype: Any,
    ) -> None:
        self.L = L
        self.bounds = bounds
        self.dtype = dtype
        self.shape = int(groups.sizes.max()), len(groups.sizes)
        self.slots = groups.places * self.shape[1] + groups.index
        self.gain = np.abs(L.data).max()
        self.reach = self.gain / precision.mean()  # the unit of a change in x, over α
        self.precision = (precision / precision.mean()).astype(dtype)
        rows = self.slots.repeat(np.diff(L.indptr))
        values = (L.data / self.gain).astype(dtype)
        size = self.shape[0] * self.shape[1], L.shape[1]
        self.matrix, self.transpose = _with_transpose(values, rows, L.indices, size)
        self.yielding = 1 / self.precision if np.ptp(precision) else None
        # By Gershgorin's theorem these steps are short enough.
        loads = abs(self.transpose) @ np.ones(size[0], dtype) / self.precision
        stiffness = (abs(self.matrix) @ loads).reshape(self.shape).max(axis=0)
        self.steps = 1 / np.where(stiffness > 0, stiffness, dtype(1))

    def start(self) -> Array:
        return np.zeros(self.shape, self.dtype)

    def observed(self, values: Array) -> Observed:
        differences = np.zeros(self.shape)
        differences.ravel()[self.slots] = self.L @ values / self.gain
        return Observed(values, differences)

    def solve(
        self, data: Observed, alpha: float, dual: Array, tol: float, max_iter: int, report: Report
    ) -> Run:
        """Step from ``dual`` until the gap is below ``tol``, or without checks if that is zero."""
        unit = alpha * self.reach
        differences = self._in_units(data.differences, unit)
        room = [self._in_units(data.values - side, unit) for side in self.bounds or ()]

        def change_and_slopes(dual: Array) -> tuple[Array, Array]:
            change = self._change(dual)
            if room:
                np.maximum(np.minimum(change, room[0], out=change), room[1], out=change)
            slopes = (self.matrix @ change).reshape(self.shape)
            return change, np.subtract(differences, slopes, out=slopes)

        ahead = dual
        momentum = 1.0
        gap = np.inf
        n_iter = 0
        while n_iter < max_iter and gap > tol:
            n_iter += 1
            new = change_and_slopes(ahead)[1]
            new *= self.steps
            new += ahead
            norms = _norms(new)
            new /= np.maximum(norms, 1, out=norms)
            previous = momentum
            momentum = (1 + (1 + 4 * previous**2) ** 0.5) / 2
            ahead = new - dual
            ahead *= (previous - 1) / momentum
            ahead += new
            dual = new
            if tol and (n_iter % _CHECK_EVERY == 0 or n_iter == max_iter):
                gap = self._gap(dual, *change_and_slopes(dual))
                report(f"duality gap {gap:.1e}")
        x = data.values - unit * self._change(dual).astype(np.float64)
        return Run(np.clip(x, *self.bounds) if self.bounds else x, dual, n_iter, gap)

    def _change(self, dual: Array) -> Array:
        pull = self.transpose @ dual.ravel()
        return pull if self.yielding is None else pull * self.yielding

    def _gap(self, dual: Array, change: Array, slopes: Array) -> float:
        norms = _norms(slopes)
        gap = float(np.sum(norms - np.einsum("ij,ij->j", dual, slopes)))
        return gap / (float(np.sum(self.precision * change**2) / 2 + norms.sum()) + TINY)

    def _in_units(self, values: Array, unit: float) -> Array:
        """Cut off where only their direction counts any more, so that squares stay finite."""
        largest = float(np.finfo(self.dtype).max) ** (1 / 3) * unit
        return (np.clip(values, -largest, largest) / unit).astype(self.dtype)


def _norms(columns: Array) -> Array:
    if len(columns) == 1:
        return np.abs(columns[0])
    squares = np.einsum("ij,ij->j", columns, columns)
    return np.sqrt(squares, out=squares)


def _with_transpose(
    values: Array, rows: Array, columns: Array, shape: tuple[int, int]
) -> tuple[Matrix, Matrix]:
    """Stored by diagonals if those are few, as on a grid, since that takes no indices."""
    shifted = columns - rows + shape[0]
    offsets = np.flatnonzero(np.bincount(shifted))
    if len(offsets) * min(shape) > 2 * len(values):
        matrix = sparse.csr_array((values, (rows, columns)), shape)
        return matrix, matrix.T.tocsr()
    which = np.searchsorted(offsets, shifted)

    def by_diagonals(places: Array, offsets: Array, shape: tuple[int, int]) -> Matrix:
        diagonals = np.zeros((len(offsets), shape[1]), values.dtype)
        diagonals.ravel()[which * shape[1] + places] = values
        return sparse.dia_array((diagonals, offsets), shape)

    offsets -= shape[0]
    return by_diagonals(columns, offsets, shape), by_diagonals(rows, -offsets, shape[::-1])
