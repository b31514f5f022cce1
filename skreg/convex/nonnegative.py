"""Minimize ‖Aw − b‖² + α‖Lw‖² over w ≥ 0, for many b or many α."""

from functools import lru_cache, partial

import numpy as np
from scipy.optimize import nnls

from skreg._typing import Array
from skreg.exceptions import Declined
from skreg.operators.svd import EPS, LARGEST, SMALLEST, TINY, column_norms
from skreg.settings import TOL

# Optimality is accepted at this share of the gradient at zero, or of a column's own size.
_OPTIMAL = 1e-11
_INDEPENDENT = 1e-10


class Unsolved(Declined):
    """These methods cannot certify a solution, so a general one must take over."""

    def __init__(self) -> None:
        super().__init__("The active-set method cannot certify the optimum")


class Primal:
    """SciPy's active-set method on the stack of A and √α·L, reduced to a triangle."""

    def __init__(self, A: Array, L: Array) -> None:
        self.A = A
        self.L = L
        self._reduced = lru_cache(maxsize=256)(self._reduce)

    def fit(self, targets: Array, alpha: float) -> tuple[Array, Array]:
        """Coefficients (k, n) and degrees of freedom (k,) for targets of shape (k, m).

        Any further columns of the targets are what Lw should be near, in place of zero.
        """
        project, triangle, units, grams = self._reduced(alpha)
        inside, wanted = np.hsplit(targets, [len(self.A)])
        targets, project = np.hstack([inside, np.sqrt(alpha) * wanted]), project[: targets.shape[1]]
        sizes = column_norms(targets.T)[:, None] + TINY
        reduced = (targets / sizes) @ project
        try:
            coef = np.array([nnls(triangle, b, maxiter=30 * len(units))[0] for b in reduced])
        except (RuntimeError, ValueError) as error:  # LinAlgError is a ValueError
            raise Unsolved from error
        descent = (reduced - coef @ triangle.T) @ triangle
        is_free = coef > 0
        if np.max(np.where(is_free, np.abs(descent), descent)) > _OPTIMAL:
            raise Unsolved
        is_ill_conditioned = EPS > TOL.accurate * np.abs(np.diag(triangle)).min() ** 2 * TOL.coarse
        if is_ill_conditioned and not all(map(partial(_is_optimal, triangle), reduced, coef)):
            raise Unsolved
        return coef * (sizes / units), _traces(grams, is_free)

    def _reduce(self, alpha: float) -> tuple[Array, Array, Array, Array]:
        stack = np.vstack([self.A, np.sqrt(alpha) * self.L])
        units = column_norms(stack)
        if len(stack) < len(units) or not SMALLEST < units.min() <= units.max() < LARGEST:
            raise Unsolved
        left, triangle = np.linalg.qr(stack / units)
        if np.abs(np.diag(triangle)).min() < _INDEPENDENT:
            raise Unsolved
        whole = triangle.T @ triangle + 4 * EPS * np.eye(len(units))
        seen = self.A / units
        return left, triangle, units, np.array([whole, seen.T @ seen])


def _is_optimal(triangle: Array, target: Array, coef: Array) -> bool:
    """A test in the coefficients, which a small gradient does not bound at a small α.

    SciPy 1.12 to 1.14 solve with the squared matrix, and can be far off there.
    """
    order = np.argsort(coef == 0, kind="stable")
    count = np.count_nonzero(coef)
    system = np.column_stack([triangle[:, order], target - triangle @ coef])
    rotated = np.asarray(np.linalg.qr(system, "r"))
    correction = np.linalg.solve(rotated[:count, :count], rotated[:count, -1])
    held = rotated[count:, count:-1]
    released = rotated[count:, -1] @ held / np.sum(held**2, axis=0)  # each on its own
    error = max(np.abs(correction).max(initial=0.0), released.max(initial=0.0))
    return error <= TOL.visible * coef.max() + EPS


def _traces(grams: Array, is_free: Array) -> Array:
    """trace(H⁻¹AᵀA) on each row's free coefficients, with equal counts in one batch."""
    counts = is_free.sum(axis=1)
    traces = np.zeros(len(is_free))
    for count in set(counts.tolist()) - {0}:
        rows = np.flatnonzero(counts == count)
        for batch in (rows[i : i + 256] for i in range(0, len(rows), 256)):
            free = np.nonzero(is_free[batch])[1].reshape(-1, count)
            whole, seen = grams.reshape(2, -1).take(
                free[:, :, None] * grams.shape[1] + free[:, None], axis=1
            )
            traces[batch] = np.einsum("kii->k", np.linalg.solve(whole, seen))
    return traces
