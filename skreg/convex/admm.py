"""The alternating direction method of multipliers, for operators of any size.

Each term that is not quadratic, and the constraint set, gets its own copy of its
argument. The copies are updated row by row; x by a few preconditioned conjugate
gradient steps from where it was.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from skreg._progress import Report
from skreg._typing import Array, Matrix
from skreg.convex.constraints import Constraints
from skreg.convex.problem import Optimum, Problem, Term
from skreg.convex.scale import mean_curvature
from skreg.penalties import L2

# The weight of each term's MᵀM, the constraints' identity last, to an approximate inverse.
Preconditioning = Callable[[Sequence[float]], Matrix]

_RELAXATION = 1.7
_MOST_INNER_STEPS = 20


@dataclass
class _Copy:
    """A term's copy of its argument, with the multiplier divided by the stiffness."""

    term: Term
    prox: Callable[[Array, float], Array] | None  # None for a quadratic term
    stiffness: float
    value: Array
    dual: Array
    gain: float  # by how much the term's matrix typically stretches a vector


class Admm:
    """Keeps its copies and multipliers between calls, so that a path starts warm."""

    def __init__(
        self, start: Array, unit: float, preconditioning: Preconditioning
    ) -> None:
        self.x, self.unit, self.preconditioning = start.copy(), unit, preconditioning
        self.copies: list[_Copy] = []

    def solve(
        self, problem: Problem, tol: float, max_iter: int, report: Report
    ) -> Optimum:
        """Iterate until the relative primal and dual residuals are below ``tol``."""
        self._adopt(problem)
        split = [copy for copy in self.copies if copy.prox is not None]
        inverse, converged, n_iter = self._inverse(), False, 0
        while n_iter < max_iter and not converged:
            n_iter += 1
            self._update_x(inverse, 0.3 if split else 1e-4)
            measure = n_iter % 5 == 0 or not split
            arguments = [self._update_copy(copy) for copy in split]
            if not measure:
                continue
            primal, dual = self._residuals(split, arguments)
            report(f"residual {max(*primal, dual):.1e}")
            converged = max(*primal, dual) <= tol
            if (
                n_iter % 10 == 0
                and n_iter <= 1000
                and self._balance(split, primal, dual)
            ):
                inverse = self._inverse()
        x = (
            self.x
            if not problem.constraints
            else _projection(problem.constraints)(self.x, 1.0)
        )
        return Optimum(x, n_iter, converged, lambda: np.nan, "admm")

    def _adopt(self, problem: Problem) -> None:
        pairs = [(t, None if t.penalty._quadratic else _prox(t)) for t in problem.terms]
        if problem.constraints:
            same = Term(
                sparse.identity(len(self.x), format="csr"), 0 * self.x, 0.0, L2()
            )
            pairs.append((same, _projection(problem.constraints)))
        if len(self.copies) == len(pairs):
            for copy, (term, prox) in zip(self.copies, pairs, strict=True):
                if np.any(term.weight):
                    copy.stiffness *= float(
                        np.mean(term.weight) / np.mean(copy.term.weight)
                    )
                copy.term, copy.prox = term, prox
            return
        probe = np.random.default_rng(0).standard_normal(len(self.x))
        self.copies = []
        for term, prox in pairs:
            z, weight = term.argument(self.x), float(np.mean(term.weight))
            image = term.matrix @ probe
            gain = float(np.linalg.norm(image) / np.linalg.norm(probe))
            stiffness = weight * mean_curvature(
                term.penalty, z if z.any() else self.unit * image
            )
            if not weight:  # the constraints: a fraction of the loss's own curvature
                stiffness = 0.1 * self.copies[0].stiffness * self.copies[0].gain ** 2
            self.copies.append(_Copy(term, prox, stiffness or 1.0, z, 0 * z, gain))

    def _inverse(self) -> Matrix:
        return self.preconditioning([copy.stiffness for copy in self.copies])

    def _weight(self, copy: _Copy) -> Array | float:
        return copy.term.weight if copy.prox is None else copy.stiffness

    def _force(self) -> Array:
        force = np.zeros(len(self.x))
        for copy in self.copies:
            z = copy.term.argument(self.x)
            miss = z if copy.prox is None else z - copy.value + copy.dual
            force -= copy.term.matrix.T @ (self._weight(copy) * miss)
        return force

    def _update_x(self, inverse: Matrix, reduction: float) -> None:
        force = self._force()
        size = np.abs(force).max()
        if not size:
            return
        force /= size
        direction = pull = inverse @ force
        energy = first = force @ pull
        for _ in range(_MOST_INNER_STEPS):
            bent = sum(
                c.term.matrix.T @ (self._weight(c) * (c.term.matrix @ direction))
                for c in self.copies
            )
            length = energy / (direction @ bent)
            self.x = self.x + (size * length) * direction
            force -= length * bent
            pull = inverse @ force
            previous, energy = energy, force @ pull
            if energy <= reduction**2 * first:
                break
            direction = pull + (energy / previous) * direction

    def _update_copy(self, copy: _Copy) -> Array:
        assert copy.prox is not None
        z = copy.term.argument(self.x)
        pulled = _RELAXATION * z + (1 - _RELAXATION) * copy.value + copy.dual
        copy.value = copy.prox(pulled, copy.stiffness)
        copy.dual = pulled - copy.value
        return z

    def _residuals(
        self, split: list[_Copy], arguments: list[Array]
    ) -> tuple[list[float], float]:
        """How far the copies are from their arguments, and the forces from balance."""
        norm, primal = np.linalg.norm, [0.0]
        for copy, z in zip(split, arguments, strict=True):
            size = max(
                norm(z), norm(copy.value), 1e-4 * copy.gain * norm(self.x), 1e-300
            )
            primal.append(float(norm(z - copy.value) / size))
        forces = [
            c.term.matrix.T
            @ (self._weight(c) * (c.dual if c.prox else c.term.argument(self.x)))
            for c in self.copies
        ]
        loss = self.copies[0]
        floor = 1e-9 * loss.stiffness * norm(loss.term.matrix.T @ loss.term.shift)
        size = max(*map(norm, forces), floor, 1e-300)
        return primal, float(norm(np.sum(forces, axis=0)) / size)

    def _balance(self, split: list[_Copy], primal: list[float], dual: float) -> bool:
        """Stiffen the copies that lag behind, and loosen those that hold x back."""
        changed = False
        for copy, lag in zip(split, primal[1:], strict=True):
            factor = float(
                np.clip(np.sqrt(_PRIMAL_EMPHASIS * lag / (dual + 1e-300)), 0.25, 4)
            )
            if lag and not 0.6 < factor < 1.7:
                copy.stiffness, copy.dual, changed = (
                    copy.stiffness * factor,
                    copy.dual / factor,
                    True,
                )
        return changed


_PRIMAL_EMPHASIS = 5.0


def _prox(term: Term) -> Callable[[Array, float], Array]:
    return lambda z, stiffness: term.penalty._prox(z, term.weight / stiffness)


def _projection(limits: Constraints) -> Callable[[Array, float], Array]:
    if not len(limits.matrix):
        return lambda z, _: np.clip(z, limits.lower, limits.upper)
    if limits.has_bounds or np.any(limits.low != limits.high):
        raise ValueError(
            f"With {len(limits.lower)} coefficients, constraints may be bounds alone or "
            "equalities alone. Inequalities and mixtures need the dense solver, which "
            "solver='interior-point' forces."
        )
    rows, levels = limits.equalities()
    return lambda z, _: z + (levels - rows @ z) @ rows
