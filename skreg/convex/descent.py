"""min ‖Az − b‖²/2 + l1·‖z‖₁ + l2·‖z‖²/2, by descent on a working set of coordinates.

Proximal gradient steps find the signs, an active-set method the values, and a duality gap on all
the columns says whether the set must grow. With many non-zeros, quasi-Newton steps at fixed signs
come first, since they need no Gram matrix.
"""

from functools import partial
from itertools import islice

import numpy as np
from scipy.linalg import blas

from skreg._progress import Report
from skreg._typing import Array
from skreg.convex.design import Design
from skreg.convex.quasi_newton import steps_in_box
from skreg.operators.svd import TINY
from skreg.problem.result import Iterate
from skreg.settings import TOL

# The set takes as many new columns as there are non-zeros, and at least this many.
_LEAST_GROWTH = 50
# Beyond this many columns, their Gram matrix is not worth forming.
_WIDEST_GRAM = 2000
# From this many non-zeros, the pivots of a round cost more than a few hundred products.
_MANY = 400
# A round of quasi-Newton steps aims at this share of the gap, and takes at most so many.
_ROUND_GAIN = 0.01
_ROUND_STEPS = 1000
# Proximal steps only have to find the signs, and pivots finish. A pivot costs more steps the
# larger the set is. On the lasso's benchmark, kernels and tables, one step for every four
# columns was faster than one for every column or two.
_COLUMNS_PER_STEP = 4
# Pivots in one round: enough to shed the surplus non-zeros that a crawling descent leaves.
_PIVOTS = 100
# On the diagonal, it lets dependent columns be factored; the step then removes one of them.
_JITTER = 1e-13
# A column that adds less than this share to those before it adds little more than the jitter.
_DEPENDENT = 1e-11
# Rounds in a row that fail to halve the gap, before the problem counts as too hard.
_PATIENCE = 4


class Descent:
    """Solves for one pair of strengths after another, each from the last."""

    def __init__(self, design: Design, positive: bool, report: Report) -> None:
        self.design = design
        self.positive = positive
        self.report = report
        self.z = np.zeros(len(design.scales))
        self.members = np.zeros(0, dtype=int)
        self.gram = np.zeros((0, 0))

    @property
    def largest_l1(self) -> float:
        """The least l1 at which the solution is zero."""
        return float(self._pull(self.design.correlate(self.design.target)).max(initial=0.0))

    def solve(self, l1: float, l2: float, tol: float, max_iter: int, final: bool) -> Iterate:
        """Stops unconverged before ``max_iter`` rounds if the gap no longer closes."""
        least = np.inf
        idle = 0
        is_rough = False  # whether the last round was one of quasi-Newton steps
        # The gap is of first order in the slopes' errors, and what a rule sees is of second order.
        enough = tol if final else max(tol, np.sqrt(TOL.search_gap))
        for n_iter in range(max_iter + 1):
            gap, slope = self._gap(l1, l2)
            self.report(f"duality gap {gap:.1e}")
            least, idle = (gap, 0) if gap < least / 2 else (least, idle + 1)
            # At a tiny l1, rounding keeps the gap above tol.
            converged = bool(gap <= tol or (idle > 1 and gap <= TOL.search_gap))
            converged |= is_rough and gap <= enough
            if converged or idle > _PATIENCE or n_iter == max_iter:
                break
            count = int(np.count_nonzero(self.z))
            is_near = gap <= TOL.pilot or idle > 1  # or the steps are too slow
            is_rough = count > (_WIDEST_GRAM if is_near and (final or idle > 1) else _MANY)
            if is_rough:
                self._descend(slope, l1, l2, max(enough, gap * _ROUND_GAIN))
                idle = idle if np.count_nonzero(self.z) <= count else 0
                continue
            if self._grow(slope, l1):
                idle = 0
            self._improve(slope, l1, l2)
        active = np.flatnonzero(self.z)
        dof = partial(self._dof, active, l2, len(active) > (_WIDEST_GRAM if final else _MANY))
        return Iterate(self.z.copy(), max(n_iter, 1), converged, dof, "coordinate-descent")

    def _pull(self, slope: Array) -> Array:
        return slope if self.positive else np.abs(slope)

    def _gap(self, l1: float, l2: float) -> tuple[float, Array]:
        """The duality gap over the objective, and minus the gradient of its smooth part."""
        z = self.z
        residual = self.design.residual(self.z)
        slope = self.design.correlate(residual) - l2 * z
        squares = residual @ residual + l2 * (z @ z)
        penalty = l1 * np.abs(z).sum()
        shrink = l1 / self._pull(slope).max(initial=l1)  # makes the residual dual feasible
        gap = (1 - shrink) ** 2 * squares / 2 + penalty - shrink * (slope @ z)
        return gap / (squares / 2 + penalty or 1.0), slope

    def _entering(self, slope: Array, l1: float, inside: Array) -> Array:
        """The other columns that pull hardest against zero."""
        excess = self._pull(slope) - l1
        excess[inside] = 0
        room = max(int(np.count_nonzero(self.z)), _LEAST_GROWTH)
        count = min(int(np.count_nonzero(excess > 0)), room)
        return np.argpartition(-excess, count - 1)[:count]

    def _grow(self, slope: Array, l1: float) -> bool:
        """Admit the non-zeros and the columns that pull, and say if there were any new ones."""
        if len(self.members) > _WIDEST_GRAM:
            kept = np.flatnonzero(self.z[self.members])
            self.members = self.members[kept]
            self.gram = self.gram[np.ix_(kept, kept)]
        inside = np.union1d(self.members, np.flatnonzero(self.z))
        new = np.append(np.setdiff1d(inside, self.members), self._entering(slope, l1, inside))
        if not len(new):
            return False
        self.members = np.concatenate([self.members, new])
        side = self.design.gram(self.members, new)
        self.gram = np.block([[self.gram, side[: -len(new)]], [side.T]])
        return True

    def _descend(self, slope: Array, l1: float, l2: float, gap: float) -> None:
        """Steps within the orthant, until the slopes there would leave about this gap."""
        inside = np.flatnonzero(self.z)
        index = np.sort(np.append(inside, self._entering(slope, l1, inside)))
        signs = np.sign(np.where(self.z[index] == 0, slope[index], self.z[index]))
        product, diagonal = self.design.hessian(index)
        steps = steps_in_box(
            lambda sizes: signs * product(signs * sizes) + l2 * sizes,
            lambda gradient: gradient / (diagonal + l2),
            np.abs(self.z[index]),
            l1 - signs * slope[index],
            0.0,
            np.inf,
        )
        # An error in the slopes adds to the gap in proportion to the penalty's share.
        residual = self.design.residual(self.z)
        tolerated = gap * (l1 + residual @ residual / 2 / np.abs(self.z).sum()) / 2
        tolerated = min(tolerated, np.sqrt(gap) * l1 / 2)
        for sizes, gradient, _ in islice(steps, _ROUND_STEPS):
            self.z[index] = signs * sizes
            if np.max(np.where(sizes > 0, np.abs(gradient), -gradient)) <= tolerated:
                break

    def _improve(self, slope: Array, l1: float, l2: float) -> None:
        z = self.z[self.members]
        gram = self.gram + l2 * np.eye(len(z)) if l2 else self.gram
        # From the true slope, so that each round corrects the Gram matrix's rounding.
        moment = slope[self.members] + gram @ z
        z = _shrink(gram, moment, z, l1, self.positive)
        self.z[self.members] = _pivot(gram, moment, z, l1, self.positive)

    def _dof(self, active: Array, l2: float, is_rough: bool) -> float:
        """The trace of the ridge smoother on the active columns; without l2, their rank."""
        if not len(active):
            return 0.0
        if is_rough:  # as if their singular values were all alike
            rank = min(len(active), len(self.design.target))
            return rank / (1 + l2 * rank / self.design.squared_norm(active))
        known = np.flatnonzero(np.isin(self.members[: len(self.gram)], active))
        is_known = len(known) == len(active)
        gram = self.gram[np.ix_(known, known)] if is_known else self.design.gram(active, active)
        if l2:
            values = np.maximum(np.linalg.eigvalsh(gram), 0)
            return float(np.sum(values / (values + l2)))
        if (root := _root(gram)) is None:
            return float(np.linalg.matrix_rank(gram, hermitian=True))
        return float(np.count_nonzero(root.diagonal() ** 2 > _DEPENDENT * gram.diagonal()))


def _root(gram: Array) -> Array | None:
    """The upper Cholesky factor, by NumPy: SciPy's would stall on NumPy's BLAS threads."""
    shifted = gram.copy()
    np.fill_diagonal(shifted, (1 + _JITTER) * gram.diagonal())
    try:
        return np.linalg.cholesky(shifted).T
    except np.linalg.LinAlgError:
        return None


# scikit-learn's descent warns when it is cut short, and no thread can silence that for itself.
def _shrink(gram: Array, moment: Array, z: Array, l1: float, positive: bool) -> Array:
    """Accelerated proximal gradient steps, which restart where the momentum leads uphill."""
    diagonal = np.maximum(gram.diagonal(), TINY)
    curvature = 1.0  # the largest that was met, relative to the diagonal
    slope = moment - gram @ z
    ahead = z
    slope_ahead = slope
    n_steps = 0
    for _ in range(len(z) // _COLUMNS_PER_STEP):
        stiffness = curvature * diagonal
        force = stiffness * ahead + slope_ahead
        new = (force - np.clip(force, -np.inf if positive else -l1, l1)) / stiffness
        new_slope = moment - gram @ new
        move = new - ahead
        imbalance = stiffness * move
        if np.abs(imbalance).max() <= TOL.rough * l1:
            return new
        excess = move @ (slope_ahead - new_slope) / (move @ imbalance)
        if excess > 1 + TOL.visible:  # the step was too long to be sure of a gain
            curvature *= max(excess, np.sqrt(2))
            continue
        n_steps = 0 if imbalance @ (new - z) < 0 else n_steps + 1
        momentum = n_steps / (n_steps + 3)
        ahead = new + momentum * (new - z)
        slope_ahead = new_slope + momentum * (new_slope - slope)
        z = new
        slope = new_slope
    return z


def _pivot(gram: Array, moment: Array, z: Array, l1: float, positive: bool) -> Array:
    """Newton steps at fixed signs, which drop an entry that reaches zero or add one that pulls."""
    z, signs = z.copy(), np.sign(z)
    for _ in range(_PIVOTS):
        active = np.flatnonzero(signs)
        if len(active):
            block = gram[active][:, active]
            slope = moment[active] - block @ z[active] - l1 * signs[active]
            if (root := _root(block)) is None:
                break
            step = blas.dtrsv(root, blas.dtrsv(root, slope, trans=1))
            crossing = np.flatnonzero((z[active] + step) * signs[active] < 0)
            if len(crossing):
                lengths = -z[active[crossing]] / step[crossing]
                z[active] += lengths.min() * step
                first = active[crossing[lengths.argmin()]]
                z[first] = signs[first] = 0
                z[z * signs < 0] = 0  # a tie, passed by rounding
                if not lengths.min():  # the entry just added cannot move
                    break
                continue
            z[active] += step
        slope = np.where(signs, 0, moment - gram @ z)
        pull = slope if positive else np.abs(slope)
        if pull.max(initial=0.0) <= l1:
            break
        signs[pull.argmax()] = np.sign(slope[pull.argmax()])
    return z
