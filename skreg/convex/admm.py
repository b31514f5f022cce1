"""The alternating direction method of multipliers, for operators of any size.

Each term that is not quadratic, and the constraint set, gets its own copy of its
argument. The copies are updated row by row; x by a few preconditioned conjugate
gradient steps from where it was.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np
from scipy import sparse

from skreg._progress import Report
from skreg._typing import Array, Matrix
from skreg.convex.objective import Objective, Summand
from skreg.convex.scale import mean_curvature
from skreg.iterative.conjugate_gradients import conjugate_gradients
from skreg.penalties import L2
from skreg.problem.constraints import Constraints
from skreg.problem.result import Iterate

# The weight of each term's MᵀM, the constraints' identity last, to an approximate inverse.
Preconditioning = Callable[[Sequence[float]], Matrix]

_RELAXATION = 1.7
_MOST_INNER_STEPS = 20
_CHECK_EVERY, _ROUGH_ITERATIONS = 10, 400
_POLISH_WORK = 1e7  # iterations times vector length: a few seconds
# Stiffnesses are tuned so that the dual residual is this many times the primal one,
# ever more rarely, since convergence is proved only for fixed ones.
_PRIMAL_EMPHASIS = 10.0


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


class Admm:
    """Keeps its copies and multipliers between calls, so that a path starts warm."""

    def __init__(
        self,
        start: Array,
        unit: float,
        preconditioning: Preconditioning,
        column_norms: Array | float = 1.0,
    ) -> None:
        self.x, self.unit, self.preconditioning = start.copy(), unit, preconditioning
        self.column_norms = column_norms  # so that forces on small columns count too
        self.copies: list[_Copy] = []

    def solve(
        self, objective: Objective, tol: float, max_iter: int, report: Report, polish: bool = False
    ) -> Iterate:
        """Iterate until the relative primal and dual residuals are below ``tol``.

        With ``polish``, go on for three more digits as long as that is cheap.
        """
        affordable = polish * _POLISH_WORK / max(len(self.x), len(objective.terms[0].shift), 4000)
        self._adopt(objective)
        split = [copy for copy in self.copies if copy.prox is not None]
        inverse, error, n_iter, n_steps = self._inverse(), np.inf, 0, None
        next_balance = 0.0
        self._refresh()
        while n_iter < max_iter and error > (1e-3 * tol if n_iter < affordable else tol):
            n_iter += 1
            # The number of inner steps is found now and then, and kept in between.
            # A run that drags on is held up by what rough steps miss, so it gets finer ones.
            reduction = (0.3 if n_iter <= _ROUGH_ITERATIONS else 0.01) if split else 1e-4
            n_steps = self._update_x(inverse, n_steps, reduction)
            for copy in split:
                self._update_copy(copy)
            if split and n_iter % _CHECK_EVERY:
                continue
            self._refresh()
            primal, dual = self._residuals(split)
            error, n_steps = max(*primal, dual), None
            report(f"residual {error:.1e}")
            if n_iter >= next_balance and self._balance(split, primal, dual):
                next_balance = 1.5 * n_iter
                inverse = self._inverse()
        x = _projection(objective.constraints)(self.x, 1.0) if objective.constraints else self.x
        return Iterate(x, n_iter, error <= tol, lambda: np.nan, "admm")

    def _adopt(self, objective: Objective) -> None:
        pairs = [(t, None if t.penalty.is_quadratic else _prox(t)) for t in objective.terms]
        if objective.constraints:
            same = Summand(sparse.identity(len(self.x), format="csr"), 0 * self.x, 0.0, L2())
            pairs.append((same, _projection(objective.constraints)))
        if len(self.copies) == len(pairs):
            for copy, (term, prox) in zip(self.copies, pairs, strict=True):
                if np.any(term.weight):
                    copy.stiffness *= float(np.mean(term.weight) / np.mean(copy.term.weight))
                copy.term, copy.prox = term, prox
            return
        probe = np.random.default_rng(0).standard_normal(len(self.x))
        self.copies = []
        for term, prox in pairs:
            z, weight = term.argument(self.x), float(np.mean(term.weight))
            image = term.matrix @ probe
            gain = float(np.linalg.norm(image) / np.linalg.norm(probe))
            stiffness = weight * mean_curvature(term.penalty, z if z.any() else self.unit * image)
            if not weight:  # the constraints: a fraction of the loss's own curvature
                stiffness = 0.1 * self.copies[0].stiffness * self.copies[0].gain ** 2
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
                self._quadratic_force -= copy.term.matrix.T @ (copy.weight * copy.z)

    def _update_x(self, inverse: Matrix, n_steps: int | None, reduction: float) -> int:
        """Take this many conjugate gradient steps, or enough for the reduction."""
        force = self._quadratic_force.copy()
        for c in self.copies:
            if c.prox is not None:
                force -= c.stiffness * (c.term.matrix.T @ (c.z - c.value + c.dual))
        unit = np.abs(force).max() or 1.0
        force /= unit

        def pull() -> tuple[Array, float]:
            pulled = inverse @ force
            size = float(np.sqrt(max(force @ pulled, 0.0)))
            return pulled / (size or 1.0), size

        def advance(direction: Array, _: float, size: float) -> None:
            images = [c.term.matrix @ direction for c in self.copies]
            pairs = list(zip(self.copies, images, strict=True))
            bends = [c.term.matrix.T @ (c.weight * image) for c, image in pairs]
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

    def _residuals(self, split: list[_Copy]) -> tuple[list[float], float]:
        """How far the copies are from their arguments, and the forces from balance."""
        norm, primal = np.linalg.norm, [0.0]
        for c in split:
            length = max(norm(c.z), norm(c.value), 1e-2 * c.gain * norm(self.x), 1e-300)
            primal.append(float(norm(c.z - c.value) / length))
        loss = self.copies[0]
        forces = [c.stiffness * (c.term.matrix.T @ c.dual) for c in split]
        pull = loss.weight * (loss.z if loss.prox is None else loss.dual)
        imbalance, floor = (
            sum(forces) - self._quadratic_force,
            1e-9 * loss.stiffness * loss.term.shift,
        )
        forces += [loss.term.matrix.T @ pull, loss.term.matrix.T @ floor]
        size = max(*map(self._strength, forces), 1e-300)
        # Against active constraints the loss pulls hard, while a weak penalty alone
        # decides the free coefficients; the imbalance must be small beside that.
        penalties = [c for c in self.copies[1:] if np.any(c.term.weight)]
        if penalties:
            pulls = (c.term.matrix.T @ (c.weight * (c.dual if c.prox else c.z)) for c in penalties)
            size = max(*map(self._strength, pulls), 1e-2 * size)
        return primal, self._strength(imbalance) / size

    def _strength(self, force: Array) -> float:
        return float(np.linalg.norm(force / self.column_norms))

    def _balance(self, split: list[_Copy], primal: list[float], dual: float) -> bool:
        """Stiffen the copies that lag behind, and loosen those that hold x back."""
        changed = False
        for copy, lag in zip(split, primal[1:], strict=True):
            factor = float(np.clip(np.sqrt(_PRIMAL_EMPHASIS * lag / (dual + 1e-300)), 0.25, 4))
            # A smooth term's own curvature is already about right.
            reach = 10 if copy.term.penalty.smooth and np.any(copy.term.weight) else 1000
            factor = float(np.clip(copy.tuning * factor, 1 / reach, reach)) / copy.tuning
            if lag and not 0.6 < factor < 1.7:
                copy.stiffness, copy.dual = copy.stiffness * factor, copy.dual / factor
                copy.tuning, changed = copy.tuning * factor, True
        return changed


def _prox(term: Summand) -> Callable[[Array, float], Array]:
    return lambda z, stiffness: term.penalty.prox(z, term.weight / stiffness)


def _projection(limits: Constraints) -> Callable[[Array, float], Array]:
    if not len(limits.matrix):
        return lambda z, _: np.clip(z, limits.lower, limits.upper)
    rows, levels = limits.equalities()
    return lambda z, _: z + (levels - rows @ z) @ rows
