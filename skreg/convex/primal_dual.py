"""Chambolle and Pock's primal–dual iteration, with a step for each coefficient.

An iteration costs one product with each matrix and its transpose, where ADMM takes
several. Bounds hold at every iterate.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from skreg._progress import Report
from skreg._typing import Array
from skreg.convex import optimality
from skreg.convex.objective import Objective
from skreg.convex.optimality import Part
from skreg.operators.adapters import typical_scales
from skreg.operators.svd import TINY
from skreg.problem.result import Iterate
from skreg.settings import TOL

_RELAXATION = 1.8  # any value below 2 converges, and the larger ones faster
_CHECK_EVERY = 20  # a check costs about two iterations
# A term's dual step is this many times its slopes over the distance that x has to go.
# Measured on tomography and random sparse designs, where 3 to 30 all did well.
_DUAL_STEP = 10.0
# The steps are set anew ever more rarely, since convergence is proved only for fixed ones.
_SLOWDOWN = 2
_WINDOW = 3  # checks over which a rough run watches the objective


@dataclass
class PrimalDual:
    """Keeps its multipliers between calls, so that a path starts warm.

    ``majorants`` are diagonals Dⱼ ≥ MⱼᵀMⱼ, one for each term.
    """

    x: Array
    majorants: list[Array]
    column_norms: Array | float = 1.0
    parts: list[Part] = field(default_factory=list)
    steps: list[float] = field(default_factory=list)

    def twin(self) -> "PrimalDual":
        """A solver that goes on from here without disturbing this one."""
        return replace(self)

    def solve(
        self, objective: Objective, tol: float, max_iter: int, report: Report, rough: bool = False
    ) -> Iterate:
        """Iterate until the gap and the residuals are below ``tol``.

        A ``rough`` run also ends once the objective has nearly stopped falling.
        """
        self._adopt(objective)
        n_iter = 0
        error = np.inf
        next_tuning = 0
        point = self.x
        values = []
        while n_iter < max_iter and error > tol:
            if n_iter >= next_tuning:
                self._tune()
                next_tuning = _SLOWDOWN * n_iter
            count = min(_CHECK_EVERY, max_iter - n_iter)
            point, error = self._run(objective, count)
            n_iter += count
            report(f"residual {error:.1e}")
            if rough:
                values.append(abs(objective.objective(point)))
                spread = np.ptp(values[-_WINDOW - 1 :])
                if len(values) > _WINDOW and spread <= TOL.coarse * values[-1]:
                    error = 0.0
        point = optimality.finished(point, self.parts, objective.constraints)
        return Iterate(point, n_iter, error <= tol, lambda: np.nan, "primal-dual")

    def _adopt(self, objective: Objective) -> None:
        if self.parts:
            self.parts = [
                replace(p, term=t, slope=p.slope * np.mean(t.weight) / np.mean(p.term.weight))
                for p, t in zip(self.parts, objective.terms, strict=True)
            ]
            return
        self.parts = [
            Part(t, z, z, t.weight * t.penalty.derivative(z), typical_scales(t.matrix)[0])
            for t in objective.terms
            for z in [t.argument(self.x)]
        ]

    def _tune(self) -> None:
        distance = optimality.extent(self.x, self.parts[0])
        # Nothing is known of a term without slopes, so it gets the loss's unit curvature.
        self.steps = [
            _DUAL_STEP * float(np.linalg.norm(p.slope) / max(np.sqrt(d.mean()) * distance, TINY))
            or 1.0
            for p, d in zip(self.parts, self.majorants, strict=True)
        ]

    def _run(self, objective: Objective, count: int) -> tuple[Array, float]:
        """Take some steps; returns the last feasible point and its error."""
        terms = objective.terms
        limits = objective.constraints
        x = self.x
        transposes = [term.transpose for term in terms]
        stiffness = np.array(self.steps) @ np.array(self.majorants)
        stride = 1 / np.where(stiffness > 0, stiffness, np.inf)
        slopes = [part.slope for part in self.parts]
        for _ in range(count):
            pushed = x - stride * sum(M @ u for M, u in zip(transposes, slopes, strict=True))
            point = np.clip(pushed, limits.lower, limits.upper)
            ahead = 2 * point - x
            exact = []
            for j, (term, step) in enumerate(zip(terms, self.steps, strict=True)):
                pulled = term.matrix @ ahead - term.shift + slopes[j] / step
                if term.penalty.is_quadratic:
                    value = pulled / (1 + term.weight / step)
                else:
                    value = term.penalty.prox(pulled, term.weight / step)
                exact.append((value, step * (pulled - value)))
                slopes[j] = slopes[j] + _RELAXATION * (exact[j][1] - slopes[j])
            x = x + _RELAXATION * (point - x)

        parts = []
        for part, (value, slope) in zip(self.parts, exact, strict=True):
            z = part.term.argument(point)
            parts.append(replace(part, z=z, value=value, slope=slope))
        forces = [M @ part.slope for M, part in zip(transposes, parts, strict=True)]
        # A bound takes up whatever presses against it.
        total = np.sum(forces, axis=0)
        held = np.where(total > 0, point <= limits.lower, point >= limits.upper)
        error = max(
            *optimality.lags(point, parts),
            sum(optimality.gaps(point, parts)),
            optimality.imbalance(parts, [f * ~held for f in forces], self.column_norms),
        )
        self.x = x
        self.parts = [replace(p, slope=u) for p, u in zip(parts, slopes, strict=True)]
        return point, error
