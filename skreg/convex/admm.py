"""The alternating direction method of multipliers, for operators of any size.

Each term that is not quadratic, and the constraint set, gets its own copy of its
argument. The copies are updated row by row; x by a few preconditioned conjugate
gradient steps from where it was.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile

import numpy as np
from scipy import sparse

from skreg._progress import Report
from skreg._typing import Array, Matrix
from skreg.convex import optimality
from skreg.convex.objective import Objective, Summand
from skreg.convex.optimality import Part
from skreg.convex.scale import mean_curvature
from skreg.iterative.conjugate_gradients import conjugate_gradients
from skreg.operators.svd import TINY
from skreg.penalties import L2
from skreg.problem.constraints import Constraints
from skreg.problem.result import Iterate
from skreg.settings import PRICE, TOL

# The weight of each term's MᵀM, the constraints' identity last, to an approximate inverse.
Preconditioning = Callable[[Sequence[float]], Matrix]

_RELAXATION = 1.7  # Eckstein's over-relaxation, which works best between 1.5 and 1.8
_MOST_INNER_STEPS = 20  # beyond these, updating the copies helps more than another step
_CHECK_EVERY = 10  # a check costs about one iteration
# The inner steps reduce the force by this factor at first. A run that drags on beyond so many
# iterations is held up by what such rough steps miss.
_ROUGH = 0.3
_ROUGH_ITERATIONS = 400
# Polishing may take a few seconds: this many iterations times the length of the vectors.
_POLISH_WORK = 1e7
# Stiffnesses are tuned so that the dual residual is this many times the primal one,
# ever more rarely, since convergence is proved only for fixed ones.
_PRIMAL_EMPHASIS = 10.0
_SLOWDOWN = 1.5
# The residuals are too noisy to justify a larger change at once, or a smaller one at all.
_LARGEST_CHANGE = 4.0
_LEAST_CHANGE = 1.7
# How far a stiffness may be tuned. A smooth term's own curvature is already about right.
_SMOOTH_REACH = 10.0
_REACH = 1000.0
# Few constraints are active, so they start at this share of the loss's curvature.
_CONSTRAINT_SHARE = 0.1


@dataclass
class _Copy:
    """A term's copy of its argument, with the multiplier divided by the stiffness."""

    term: Summand
    prox: Callable[[Array, float], Array] | None  # None for a quadratic term
    stiffness: float
    value: Array
    dual: Array
    gain: float  # by how much the term's matrix typically stretches a vector
    z: Array  # the argument at the current x
    tuning: float = 1.0  # the factor by which the stiffness has been changed

    @property
    def weight(self) -> Array | float:
        return self.term.weight if self.prox is None else self.stiffness

    @property
    def part(self) -> Part:
        if self.prox is None:
            return Part(self.term, self.z, self.z, self.weight * self.z, self.gain)
        return Part(self.term, self.z, self.value, self.stiffness * self.dual, self.gain)


@dataclass
class Admm:
    """Keeps its copies and multipliers between calls, so that a path starts warm."""

    x: Array
    unit: float
    preconditioning: Preconditioning
    column_norms: Array | float = 1.0  # so that forces on small columns count too
    copies: list[_Copy] = field(default_factory=list)

    def twin(self) -> "Admm":
        """A solver that goes on from here without disturbing this one."""
        return replace(self, copies=list(map(replace, self.copies)))

    def solve(
        self,
        objective: Objective,
        tol: float,
        max_iter: int,
        report: Report,
        polish: bool = False,
        allowance: float = np.inf,
    ) -> Iterate:
        """Iterate until the gap and the primal and dual residuals are below ``tol``.

        With ``polish``, go on for three more digits as long as that is cheap. The ``allowance``
        counts iterations of the usual effort, which have three inner steps.
        """
        length = max(len(self.x), len(objective.terms[0].shift), PRICE.call)
        affordable = polish * _POLISH_WORK / length
        self._adopt(objective)
        split = [copy for copy in self.copies if copy.prox is not None]
        inverse = self._inverse()
        error = np.inf
        n_iter = 0
        n_steps = None
        next_balance = effort = 0.0
        self._refresh()
        while n_iter < max_iter and effort < allowance:
            if not error > (TOL.rough * tol if n_iter < affordable else tol):
                break
            n_iter += 1
            # The number of inner steps is found now and then, and kept in between.
            reduction = _ROUGH if n_iter <= _ROUGH_ITERATIONS else TOL.coarse
            n_steps = self._update_x(inverse, n_steps, reduction if split else TOL.pilot)
            effort += (1 + n_steps) / 4
            for copy in split:
                self._update_copy(copy)
            if split and n_iter % _CHECK_EVERY:
                continue
            self._refresh()
            primal, dual = self._residuals()
            error = max(*primal, dual)
            n_steps = None
            report(f"residual {error:.1e}")
            if n_iter >= next_balance and self._balance(primal, dual):
                next_balance = _SLOWDOWN * n_iter
                inverse = self._inverse()
        x = optimality.finished(self.x, [c.part for c in self.copies], objective.constraints)
        return Iterate(x, n_iter, error <= tol, lambda: np.nan, "admm", effort)

    def _adopt(self, objective: Objective) -> None:
        pairs = [(t, None if t.penalty.is_quadratic else _prox(t)) for t in objective.terms]
        if objective.constraints:
            same = Summand(sparse.eye_array(len(self.x), format="csr"), 0 * self.x, 0.0, L2())
            pairs.append((same, _projection(objective.constraints)))
        if len(self.copies) == len(pairs):
            for copy, (term, prox) in zip(self.copies, pairs, strict=True):
                if np.any(term.weight):
                    copy.stiffness *= float(np.mean(term.weight) / np.mean(copy.term.weight))
                copy.term = term
                copy.prox = prox
            return
        probe = np.random.default_rng(0).standard_normal(len(self.x))
        self.copies = []
        for term, prox in pairs:
            z = term.argument(self.x)
            weight = float(np.mean(term.weight))
            image = term.matrix @ probe
            gain = float(np.linalg.norm(image) / np.linalg.norm(probe))
            typical = z if self.copies else optimality.without_outliers(z)
            stiffness = weight * mean_curvature(
                term.penalty, typical if z.any() else self.unit * image
            )
            if not weight:
                stiffness = _CONSTRAINT_SHARE * self.copies[0].stiffness * self.copies[0].gain ** 2
            stiffness = stiffness or 1.0
            dual = term.weight * term.penalty.derivative(z) / stiffness * term.penalty.smooth
            self.copies.append(_Copy(term, prox, stiffness, z, dual, gain, z))

    def _inverse(self) -> Matrix:
        return self.preconditioning([copy.stiffness for copy in self.copies])

    def _refresh(self) -> None:
        """Recompute what the iterations only update, so that no error builds up."""
        self._quadratic_force = np.zeros(len(self.x))
        for copy in self.copies:
            copy.z = copy.term.argument(self.x)
            if copy.prox is None:
                self._quadratic_force -= copy.term.transpose @ (copy.weight * copy.z)

    def _update_x(self, inverse: Matrix, n_steps: int | None, reduction: float) -> int:
        """Take this many conjugate gradient steps, or enough for the reduction."""
        force = self._quadratic_force.copy()
        for c in self.copies:
            if c.prox is not None:
                force -= c.stiffness * (c.term.transpose @ (c.z - c.value + c.dual))
        unit = np.abs(force).max() or 1.0
        force /= unit

        def pull() -> tuple[Array, float]:
            pulled = inverse @ force
            size = float(np.sqrt(max(force @ pulled, 0.0)))
            return pulled / (size or 1.0), size

        def advance(direction: Array, _: float, size: float) -> None:
            images = [c.term.matrix @ direction for c in self.copies]
            pairs = list(zip(self.copies, images, strict=True))
            bends = [c.term.transpose @ (c.weight * image) for c, image in pairs]
            bent = sum(bends[1:], bends[0])
            length = size / (direction @ bent)
            force[:] -= length * bent
            self.x = self.x + (unit * length) * direction
            for (c, image), bend in zip(pairs, bends, strict=True):
                if c.prox is None:
                    self._quadratic_force = self._quadratic_force - (unit * length) * bend
                else:
                    c.z = c.z + (unit * length) * image

        steps = conjugate_gradients(pull, advance, n_steps or _MOST_INNER_STEPS)
        first = next(steps)[1]
        needed = (
            sum(1 for _ in takewhile(lambda p: p[1] > reduction * first, steps)) if first else 0
        )
        return n_steps or 1 + needed

    def _update_copy(self, copy: _Copy) -> None:
        assert copy.prox is not None
        pulled = _RELAXATION * copy.z + (1 - _RELAXATION) * copy.value + copy.dual
        copy.value = copy.prox(pulled, copy.stiffness)
        copy.dual = pulled - copy.value

    def _residuals(self) -> tuple[list[float], float]:
        """How far the copies are from their arguments, and the forces from balance."""
        parts = [copy.part for copy in self.copies]
        primal = np.maximum(optimality.lags(self.x, parts), optimality.gaps(self.x, parts))
        forces = [part.term.transpose @ part.slope for part in parts]
        return primal.tolist(), optimality.imbalance(parts, forces, self.column_norms)

    def _balance(self, primal: list[float], dual: float) -> bool:
        """Stiffen the copies that lag behind, and loosen those that hold x back."""
        changed = False
        for copy, lag in zip(self.copies, primal, strict=True):
            factor = np.sqrt(_PRIMAL_EMPHASIS * lag / (dual + TINY))
            factor = np.clip(factor, 1 / _LARGEST_CHANGE, _LARGEST_CHANGE)
            is_smooth = copy.term.penalty.smooth and np.any(copy.term.weight)
            reach = _SMOOTH_REACH if is_smooth else _REACH
            factor = float(np.clip(copy.tuning * factor, 1 / reach, reach)) / copy.tuning
            if lag and not 1 / _LEAST_CHANGE < factor < _LEAST_CHANGE:
                copy.stiffness = copy.stiffness * factor
                copy.dual = copy.dual / factor
                copy.tuning = copy.tuning * factor
                changed = True
        return changed


def _prox(term: Summand) -> Callable[[Array, float], Array]:
    return lambda z, stiffness: term.penalty.prox(z, term.weight / stiffness)


def _projection(limits: Constraints) -> Callable[[Array, float], Array]:
    if not limits.has_rows:
        return lambda z, _: np.clip(z, limits.lower, limits.upper)
    rows, levels = limits.equalities()
    return lambda z, _: z + (levels - rows @ z) @ rows
