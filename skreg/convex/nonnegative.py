"""Minimize ‖Aw − b‖² + α‖Lw‖² over w ≥ 0, for many b or many α."""

from functools import lru_cache, partial

import numpy as np
from scipy.optimize import nnls

from skreg._typing import Array
from skreg.convex.newton import SLOPE_GROWTH
from skreg.exceptions import Declined
from skreg.operators.svd import EPS, LARGEST, SMALLEST, TINY, column_norms
from skreg.settings import TOL

# Optimality is accepted at this share of the gradient at zero, or of a column's own size.
_OPTIMAL = 1e-11
_INDEPENDENT = 1e-10
# The dual's Newton steps converge in a few if α falls by no more than this at a time.
_STRIDE = 10.0
_MOST_STEPS = 60
# A full step that moves w by less than this share leaves only rounding error.
_STILL = 1e-7
# Rows with this share of α in all slow Newton's method to a gain of its root in each step.
_FAINT = 1e-4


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


class Dual:
    """For L = I and an A with few rows: w = max(Aᵀc, 0), where Aw + αc = b.

    That equation is the gradient of a convex, piecewise quadratic function of c, so a
    Newton step that keeps the same coefficients free is exact (Butler, Reeds and Dawson).
    """

    def __init__(self, A: Array) -> None:
        self.unit = float(np.linalg.norm(A)) or 1.0
        sizes = column_norms(A.T) / self.unit
        self.order = np.argsort(-sizes)
        self.columns = np.ascontiguousarray(A[self.order].T) / self.unit
        self.tails = np.cumsum(sizes[self.order][::-1] ** 2)[::-1]  # from each row on
        self._path: dict[float, Array] = {}  # c by α, for the last target
        self._target = np.zeros(0)

    def fit(self, targets: Array, alpha: float) -> tuple[Array, Array]:
        """Coefficients (k, n) and degrees of freedom (k,) for targets of shape (k, m)."""
        coef, dof = zip(
            *(self._follow(b, alpha / self.unit**2) for b in targets[:, self.order]), strict=True
        )
        return np.array(coef) / self.unit, np.array(dof)

    def _follow(self, target: Array, alpha: float) -> tuple[Array, float]:
        if alpha < EPS:
            raise Unsolved
        if not np.array_equal(target, self._target):
            self._path = {np.inf: target}
            self._target = target
        reached = min(known for known in self._path if known >= alpha)
        dual = self._path[reached]
        while reached > alpha:
            reached = max(min(reached, 1.0) / _STRIDE, alpha)
            self._path[reached] = dual = self._newton(target, reached, dual, TOL.coarse)
        dual = self._newton(target, alpha, dual, _STILL)
        coef = np.maximum(self.columns @ dual, 0)
        free = self.columns[coef > 0, : self._rank(alpha)]
        short = min(free, free.T, key=len)
        squares = np.linalg.eigvalsh(short @ short.T)
        return coef, float(np.sum(squares / (np.abs(squares) + alpha)))

    def _rank(self, alpha: float) -> int:
        """How many rows the Hessian needs; beyond them it is α times the identity."""
        return max(int(np.sum(self.tails > _FAINT * alpha)), 1)

    def _newton(self, target: Array, alpha: float, dual: Array, still: float) -> Array:
        columns = self.columns
        rank = self._rank(alpha)
        for _ in range(_MOST_STEPS):
            pull = columns @ dual
            free = columns[pull > 0]
            force = target - alpha * dual - pull[pull > 0] @ free
            step = force / alpha
            free = free[:, :rank]
            step[:rank] = np.linalg.solve(free.T @ free + alpha * np.eye(rank), force[:rank])
            change = columns @ step
            length = 1.0
            now = np.maximum(pull, 0)
            if np.linalg.norm(np.maximum(pull + change, 0) - now) <= still * np.linalg.norm(now):
                return dual + step
            slope = -force @ step
            bend = alpha * step @ step
            # Halve the step until the slope along it is no longer far past zero.
            while (
                length > EPS
                and (length * bend + (np.maximum(pull + length * change, 0) - now) @ change)
                > -SLOPE_GROWTH * slope
            ):
                length /= 2
            dual = dual + length * step
        raise Unsolved
