"""A primal-dual interior-point method for the general objective.

Each term that is not quadratic, and each inequality, gets slacks and multipliers of its own.
They can be eliminated, so every iteration is one weighted least-squares objective.
"""

from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from skreg._progress import Report
from skreg._typing import Array
from skreg.convex.cones import Cones
from skreg.convex.hessian import Block, Hessian
from skreg.convex.newton import SLOPE_GROWTH, Curvature, Expansion, newton
from skreg.convex.objective import Objective, Summand, floored_curvature
from skreg.convex.scale import mean_curvature
from skreg.convex.splits import Split
from skreg.operators.svd import EPS, TINY, safe_norm
from skreg.penalties import L2
from skreg.problem.constraints import Constraints
from skreg.problem.result import Iterate
from skreg.settings import TOL

_NEWTON_PATIENCE = 30
_CORRECTORS = 2
# Margins and tolerances treat all variables alike, which costs digits beyond this ratio.
_ALIKE = 1e3
# The next values are judgements, and were not derived.
# The iteration ends after this many steps that leave more than this share of the error.
_MOST_STALLS = 5
_STALLING = 0.8
_TO_BOUNDARY = 0.995  # the share of the way to the nearest bound that a step may go


def interior_point(
    objective: Objective, start: Array, unit: float, tol: float, max_iter: int, report: Report
) -> Iterate:
    """Minimize to a relative duality gap of ``tol``; ``unit`` is the typical |x|."""
    units = _variable_units(objective, start)
    if units is None:
        return _minimize(objective, start, unit, tol, max_iter, report)
    found = _minimize(objective.in_units(units), start / units, unit, tol, max_iter, report)
    return replace(found, x=found.x * units)


def _variable_units(objective: Objective, start: Array) -> Array | None:
    """Powers of two that give all variables a like curvature, or None if they have one."""
    squares = sum(
        np.mean(t.weight) * mean_curvature(t.penalty, t.argument(start)) * t.column_squares
        for t in objective.terms
    )
    squares = np.where(squares > 0, squares, np.max(squares) or 1.0)
    if squares.max() <= _ALIKE**2 * squares.min():
        return None
    return 2.0 ** np.round(np.log2(squares.max() / squares) / 2)


def _minimize(
    objective: Objective, start: Array, unit: float, tol: float, max_iter: int, report: Report
) -> Iterate:
    penalties = [term.penalty for term in objective.terms]
    spent = 0
    is_curved = all(p.smooth for p in penalties) and not all(p.is_quadratic for p in penalties)
    if is_curved and not objective.constraints:
        patience = min(max_iter, _NEWTON_PATIENCE)
        found = newton(partial(_expand, objective), start, tol, patience, report, True)
        if found.converged or found.n_iter >= max_iter:
            return found
        start = found.x
        spent = found.n_iter
    # With a small threshold a smooth term is nearly a kink, and is better split too.
    found = _Iteration(objective, start, unit).run(tol, max_iter - spent, report)
    return replace(found, n_iter=spent + found.n_iter)


def _expand(objective: Objective, x: Array, floor: float | None) -> Expansion:
    gradient = np.zeros(len(x))
    size = 0.0
    blocks = []
    for term in objective.terms:
        z = term.argument(x)
        slope = term.penalty.derivative(z)
        gradient += term.pull(term.weight * slope)
        size += _bulk(term.weight * slope * z)
        if floor is not None:
            is_fixed = term.penalty.is_quadratic
            curvature = 1.0 if is_fixed else floored_curvature(term.penalty, z, slope, floor)
            blocks.append((term, term.weight * curvature))
    if floor is None:
        return Expansion(gradient, size, None)
    hessian = Hessian(blocks, objective.factorize)
    return Expansion(gradient, size, Curvature(hessian.step, hessian.share))


class _Iteration:
    def __init__(self, objective: Objective, start: Array, unit: float) -> None:
        self.objective = objective
        limits = objective.constraints
        self.equalities, self.levels = limits.equalities()
        x = start + (self.levels - self.equalities @ start) @ self.equalities
        self.x = x = np.clip(x, limits.lower, limits.upper)
        self.unit = unit = safe_norm(x) / np.sqrt(len(x)) or unit

        self.whole = [t for t in objective.terms if t.penalty.is_quadratic]
        self.splits: list[Split | Cones] = [
            Cones(t, x, unit) if t.penalty.is_grouped else Split(t, x, unit, False)
            for t in objective.terms
            if not t.penalty.is_quadratic
        ]
        self.splits += [
            Split(t, x, unit, True) for t in _inequalities(limits, objective.factorize is None)
        ]
        self.n_sides = sum(split.n_sides for split in self.splits)

        # Start well inside: a gap as large as the objective costs only a few steps.
        size = self._size() + sum(_bulk(s.first_costs) for s in self.splits)
        if limits:
            size += _bulk(objective.terms[0].value(x + unit * 1e-1))
        size = size or 1.0
        self.rounding = sum(_rounding(term, x) for term in objective.terms) + TOL.rounding**2 * size
        for split in self.splits:
            split.start(size / self.n_sides)

    def run(self, tol: float, max_iter: int, report: Report) -> Iterate:
        best = self.x
        least = np.inf
        stalled = 0
        n_iter = 0
        blocks: list[Block] = []
        best_hessian = None
        best_splits = []
        while n_iter < max(max_iter, 1) and stalled < _MOST_STALLS:
            n_iter += 1
            blocks = [(term, term.weight) for term in self.whole]
            blocks += [split.linearize(self.x) for split in self.splits]
            hessian = Hessian(blocks, self.objective.factorize, self.equalities)
            pulls = (term.pull(term.weight * term.argument(self.x)) for term in self.whole)
            force = -sum(pulls, np.zeros(len(self.x)))

            gap = sum(split.gap for split in self.splits)
            step = self._direction(hessian, force, [0.0] * len(self.splits))
            excess = max(gap + self._energy(step) - self.rounding, 0)
            error = excess and excess / (self._size() + excess)
            error = max(error, TOL.gap * self._violation())
            report(f"gap {error:.1e}")
            stalled += bool(least < TOL.visible and error > _STALLING * least)
            if error < least or least > TOL.visible:
                best = self.x
                least = error
                best_hessian = hessian
                best_splits = list(map(copy, self.splits))
            if error <= tol:
                best = best if self.splits else best + step
                break

            if self.splits:  # Mehrotra's predictor tells how fast the gap can close
                length = min(1.0, *(split.room() for split in self.splits))
                closing = sum(split.gap_at(length) for split in self.splits) / gap
                aim = max(closing**3, 1e-4) * gap / self.n_sides
                products = [split.corrected(aim, length) for split in self.splits]
                step = self._centered_direction(hessian, force, products, aim)
            self._advance(step)
            if n_iter == max_iter and not self.splits:
                best = self.x

        def dof() -> float:
            assert best_hessian is not None
            hessian = best_hessian
            if any(isinstance(split, Cones) for split in best_splits):
                own = [*blocks[: len(self.whole)], *(split.curvature() for split in best_splits)]
                hessian = Hessian(own, self.objective.factorize, self.equalities)
            is_loss = [term is self.objective.terms[0] for term, _ in hessian.blocks]
            return hessian.share(is_loss.index(True))

        converged = least <= tol or stalled >= _MOST_STALLS
        solver = "interior-point" if self.splits else "newton"
        x = self._snap(best, best_splits, 10 * max(tol, TOL.gap))
        return Iterate(x, n_iter, converged, dof, solver)

    def _direction(self, hessian: Hessian, force: Array, products: list) -> Array:
        for split, product in zip(self.splits, products, strict=True):
            force = force + split.aim(product)
        step = hessian.step(force, self.levels - self.equalities @ self.x)
        for split in self.splits:
            split.follow(step)
        return step

    def _centered_direction(
        self, hessian: Hessian, force: Array, products: list, aim: float
    ) -> Array:
        """Gondzio's correctors: re-aim the few products that block a longer step."""
        step = self._direction(hessian, force, products)
        for _ in range(_CORRECTORS):
            room = min(split.room() for split in self.splits)
            if room > 0.9:
                break
            length = min(1.0, 1.3 * room + 0.2)
            pairs = zip(self.splits, products, strict=True)
            corrected = [split.recentred(old, aim, length) for split, old in pairs]
            step = self._direction(hessian, force, corrected)
            if min(split.room() for split in self.splits) < room:
                return self._direction(hessian, force, products)
            products = corrected
        return step

    def _energy(self, step: Array) -> float:
        """The squared length of the step in the Hessian's norm."""
        parts = [np.sum(term.weight * term.apply(step) ** 2) for term in self.whole]
        return float(sum(parts) + sum(split.energy() for split in self.splits))

    def _advance(self, step: Array) -> None:
        length = min([1.0, *(_TO_BOUNDARY * split.room() for split in self.splits)])
        energy = self._energy(step)
        bend = sum(np.sum(term.weight * term.apply(step) ** 2) for term in self.whole)
        # Armijo's test in a form that needs neither a feasible point nor differences
        # of large objective values: the slope may grow about as the model said.
        for _ in range(60):
            growth = length * bend + sum(split.slope_growth(length) for split in self.splits)
            if growth <= SLOPE_GROWTH * energy:
                break
            length /= 2
        self.x = self.x + length * step
        for split in self.splits:
            split.advance(length)

    def _size(self) -> float:
        loss, *penalties = self.objective.terms
        size = _bulk(loss.value(self.x)) if loss.shift.any() else np.abs(loss.value(self.x)).sum()
        return float(size + sum(np.abs(term.value(self.x)).sum() for term in penalties))

    def _violation(self) -> float:
        """The largest violation of a constraint, in units of what is tolerated."""
        size = max(np.abs(self.x).max(), TOL.visible * self.unit)
        gaps = [np.abs(self.levels - self.equalities @ self.x)]
        gaps += [
            -s.term.argument(self.x) / np.maximum(s.row_sizes, TINY)
            for s in self.splits
            if s.is_one_sided
        ]
        return float(np.concatenate(gaps).max(initial=0.0) / (1e3 * EPS * size))

    def _snap(self, x: Array, splits: list[Split | Cones], cost: float) -> Array:
        """Put coefficients exactly on the bounds and kinks that they have reached."""
        limits = self.objective.constraints
        snapped = x.copy()
        for split in splits:
            rows = split.tight()
            matrix = split.term.matrix
            penalty = split.term.penalty
            kinked = split.is_constraint or not (penalty.smooth or penalty.is_one_sided)
            if kinked and sparse.issparse(matrix) and np.all(np.diff(matrix.indptr) == 1):
                snapped[matrix.indices[rows]] = split.term.shift[rows] / matrix.data[rows]
        x, snapped = (np.clip(v, limits.lower, limits.upper) + 0.0 for v in (x, snapped))
        harmless = (
            self.objective.objective(snapped) <= self.objective.objective(x) + cost * self._size()
        )
        return snapped if harmless and not limits.has_rows else x


def _bulk(values: Array) -> float:
    """The sum of sizes, with gross outliers capped so that they set no tolerance."""
    sizes = np.abs(values)
    place = 3 * sizes.size // 4
    quartile = np.partition(sizes, place, axis=None)[place]  # np.quantile has far more overhead
    return float(np.minimum(sizes, quartile / TOL.visible).sum())


def _rounding(term: Summand, x: Array) -> float:
    """What the term would be worth if its argument were only rounding error."""
    error = 16 * EPS * term.with_matrix(abs(term.matrix)).apply(np.abs(x))
    return float(np.sum(np.abs(term.weight * term.penalty.value(error))))


def _inequalities(limits: Constraints, is_dense: bool) -> list[Summand]:
    """The inequality constraints, as terms whose argument must not be negative."""
    units = sparse.eye_array(len(limits.lower), format="csr")
    general = limits.matrix
    if is_dense and 20 * general.nnz > np.prod(general.shape):  # for its quicker products
        general = general.toarray()
    terms = []
    for matrix, low, high in (
        (units, limits.lower, limits.upper),
        (general, limits.low, limits.high),
    ):
        for sign, level in ((1.0, low), (-1.0, high)):
            rows = np.flatnonzero(np.isfinite(level) & (low != high))
            if rows.size:
                terms.append(Summand(sign * matrix[rows], sign * level[rows], 0.0, L2()))
    return terms
