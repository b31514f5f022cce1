"""Minimize ‖Aw − b‖² + α‖w‖² over w ≥ 0 in the dual, for many b and α together.

The optimum is w = max(Aᵀc, 0), where Aw + αc = b. That equation is the gradient of a convex,
piecewise quadratic function of c, so a Newton step that keeps the same coefficients free is exact
(Butler, Reeds and Dawson). It has only as many unknowns as A has significant singular values.
"""

import numpy as np

from skreg._typing import Array
from skreg.convex.newton import SLOPE_GROWTH
from skreg.operators.svd import EPS, TINY, column_norms, safe_norms
from skreg.settings import TOL
from skreg.spectral.data import batches

# LAPACK spends microseconds on each matrix. Steps across the whole stack beat that for at least
# this many matrices of at most this size.
_MANY = 100
_SMALL = 20
# Newton's steps converge in a few if α falls by no more than this at a time.
_STRIDE = 10.0
# On the way, w need only be right to this share.
_ON_THE_WAY = 0.03
# A full step that moves w by less than this share leaves only rounding error.
_STILL = 1e-7
# Rows with this share of α in all slow Newton's method to a gain of its root in each step.
_FAINT = 1e-4
# The solutions that are kept for each target, to start the next from.
_KEPT = 12


def solve_each(matrices: Array, vectors: Array) -> Array:
    """The solutions for vectors of shape (k, count). The matrices may be overwritten."""
    if not _is_stacked(matrices):
        return np.linalg.solve(matrices.transpose(2, 0, 1), vectors.T[:, :, None])[:, :, 0].T
    lower = _cholesky(matrices)
    found = vectors.copy()
    for row in range(len(lower)):
        found[row] -= np.einsum("it,it->t", lower[row, :row], found[:row])
        found[row] /= lower[row, row]
    for row in reversed(range(len(lower))):
        found[row] /= lower[row, row]
        found[:row] -= lower[row, :row] * found[row]
    return found


def smoother_traces(grams: Array, alphas: Array) -> Array:
    """trace(G(G + αI)⁻¹) for each G and its α. The matrices may be overwritten."""
    size = len(grams)
    if not _is_stacked(grams):
        squares = np.linalg.eigvalsh(grams.transpose(2, 0, 1))
        return np.sum(squares / (np.abs(squares) + alphas[:, None]), axis=1)
    grams[np.diag_indices(size)] += alphas
    lower = _cholesky(grams)
    inverse = np.zeros(lower.shape)
    for row in range(size):
        inverse[row, :row] = -np.einsum("it,ijt->jt", lower[row, :row], inverse[:row, :row])
        inverse[row, row] = 1
        inverse[row, : row + 1] /= lower[row, row]
    return np.maximum(size - alphas * np.einsum("ijt,ijt->t", inverse, inverse), 0)


def _is_stacked(matrices: Array) -> bool:
    return len(matrices) <= _SMALL and matrices.shape[2] >= _MANY


def _cholesky(matrices: Array) -> Array:
    """In place, in the lower triangle."""
    for k in range(len(matrices)):
        column = matrices[k:, k]
        column -= np.einsum("ijt,jt->it", matrices[k:, :k], matrices[k, :k])
        column /= np.sqrt(column[0])
    return matrices


class Dual:
    """For an A whose rows are orthogonal and descend in length, and b of shape (m, n_targets)."""

    def __init__(self, A: Array, targets: Array) -> None:
        self.unit = float(np.linalg.norm(A)) or 1.0
        self.rows = A / self.unit
        self.tails = np.cumsum(column_norms(self.rows.T)[::-1] ** 2)[::-1]  # from each row on
        self.sizes = safe_norms(targets) + TINY
        self.targets = targets / self.sizes
        # At α = 1, which is the largest squared singular value or more, c is near b.
        self.known_alphas = np.ones((targets.shape[1], _KEPT))
        self.known_duals = np.repeat(self.targets.T[:, None], _KEPT, axis=1)
        self.counts = np.zeros(targets.shape[1], dtype=int)

    def rank(self, alpha: float, still: float = _STILL) -> int:
        """How many rows the Hessian needs; beyond them it is α times the identity."""
        faint = min(still, _FAINT)
        return max(int(np.sum(self.tails > faint * alpha / self.unit**2)), 1)

    def fit(self, targets: Array, alphas: Array) -> tuple[Array, Array]:
        """Coefficients (k, n) and degrees of freedom (k,), which are NaN where it has failed."""
        coef = np.empty((len(targets), self.rows.shape[1]))
        dof = np.empty(len(targets))
        each = self.rank(alphas.min()) ** 2 + 4 * self.rows.shape[1]
        with np.errstate(invalid="ignore", over="ignore"):
            for part in batches(len(targets), each):
                own = alphas[part] / self.unit**2
                found = np.maximum(self.rows.T @ self._follow(targets[part], own), 0)
                coef[part] = (found * (self.sizes[targets[part]] / self.unit)).T
                rank = self.rank(alphas[part].min())
                dof[part] = smoother_traces(self._grams(found > 0, rank), own)
        return coef, dof + 0 * coef[:, 0]

    def _follow(self, targets: Array, alphas: Array) -> Array:
        """From the nearest α that each target has been solved at."""
        nearest = np.abs(np.log(self.known_alphas[targets] / alphas[:, None])).argmin(axis=1)
        reached = self.known_alphas[targets, nearest]
        dual = self.known_duals[targets, nearest].T.copy()
        observed = self.targets[:, targets]
        # The stages are multiples of α, at which a search is likely to stop by later.
        stages = np.ceil(np.log(reached / alphas) / np.log(_STRIDE) - TOL.rough) - 1
        for stage in range(int(stages.max()), 0, -1):
            far = np.flatnonzero(stages >= stage)
            own = alphas[far] * _STRIDE**stage
            dual[:, far] = self._newton(observed[:, far], own, dual[:, far], _ON_THE_WAY)
            self._keep(targets[far], own, dual[:, far])
        dual = self._newton(observed, alphas, dual, _STILL)
        self._keep(targets, alphas, dual)
        return dual

    def _keep(self, targets: Array, alphas: Array, dual: Array) -> None:
        is_solved = np.isfinite(dual[0])
        targets = targets[is_solved]
        place = self.counts[targets] % _KEPT
        self.known_alphas[targets, place] = alphas[is_solved]
        self.known_duals[targets, place] = dual.T[is_solved]
        self.counts[targets] += 1

    def _newton(self, observed: Array, alphas: Array, dual: Array, still: float) -> Array:
        """Each column leaves once a full step would move its w by less than this share."""
        rows = self.rows
        rank = self.rank(alphas.min() * self.unit**2, still)
        found = np.full(dual.shape, np.nan)
        active = np.arange(len(alphas))
        for _ in range(TOL.newton_steps):
            pull = rows.T @ dual
            coef = np.maximum(pull, 0)
            force = observed - alphas * dual - rows @ coef
            hessians = self._grams(pull > 0, rank)
            hessians[np.diag_indices(rank)] += alphas
            step = force / alphas
            step[:rank] = solve_each(hessians, force[:rank])
            change = rows.T @ step
            moved = np.maximum(pull + change, 0) - coef
            goes_on = column_norms(moved) > still * column_norms(coef)
            allowed = SLOPE_GROWTH * np.einsum("it,it->t", force, step)
            bend = alphas * column_norms(step) ** 2
            # Halve each step until the slope along it is no longer far past zero.
            lengths = np.ones(len(active))
            long = np.flatnonzero(goes_on & (bend + np.einsum("it,it->t", moved, change) > allowed))
            while long.size:
                lengths[long] /= 2
                moved = (
                    np.maximum(pull[:, long] + lengths[long] * change[:, long], 0) - coef[:, long]
                )
                growth = lengths[long] * bend[long] + np.einsum("it,it->t", moved, change[:, long])
                long = long[(growth > allowed[long]) & (lengths[long] > EPS)]
            dual = dual + lengths * step
            if not goes_on.all():
                found[:, active[~goes_on]] = dual[:, ~goes_on]
                active = active[goes_on]
                observed, alphas, dual = (each[..., goes_on] for each in (observed, alphas, dual))
            if not active.size:
                break
        return found

    def _grams(self, is_free: Array, rank: int) -> Array:
        """AAᵀ on the leading rows and each target's free columns, (rank, rank, count)."""
        rows = self.rows[:rank]
        if is_free.shape[1] < rank:
            return np.stack([(part := rows[:, free]) @ part.T for free in is_free.T], axis=-1)
        products = (rows[:, None] * rows).reshape(rank**2, -1)
        return (products @ is_free.astype(np.float64)).reshape(rank, rank, -1)
