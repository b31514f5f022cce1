"""A sum of the norms of groups, as the interior-point method sees it.

Each group z gets a bound t ≥ ‖z‖, so that the slack (t, z) lies in a second-order cone. So does
the multiplier (w, −u), where w is the term's weight and u its slope. Steps are taken in the
scaling of Nesterov and Todd, which maps both to the same point.
"""

from typing import NamedTuple

import numpy as np

from skreg._typing import Array
from skreg.convex.hessian import Block
from skreg.convex.objective import Summand
from skreg.convex.splits import recentring
from skreg.operators.adapters import scale_rows
from skreg.operators.groups import Groups
from skreg.operators.svd import EPS
from skreg.penalties import GroupL1
from skreg.settings import TOL


class _Vector(NamedTuple):
    """A head for each group, and a tail with an entry for each row."""

    head: Array
    tail: Array

    def plus(self, factor: float, other: "_Vector") -> "_Vector":
        return _Vector(self.head + factor * other.head, self.tail + factor * other.tail)


class Cones:
    """One term's slacks and multipliers. The methods are those of ``Split``.

    The slacks are in units of their start and the multipliers in units of w, so that no
    product of them leaves the range of floating point.
    """

    is_constraint = is_one_sided = False

    def __init__(self, term: Summand, x: Array, unit: float) -> None:
        assert isinstance(term.penalty, GroupL1)
        self.term = term
        self.groups = groups = Groups.of(term.penalty.groups)
        self.row_sizes = np.asarray(abs(term.matrix).sum(axis=1)).ravel()
        z = term.argument(x)
        self.unit = np.median(groups.norms(z)) + TOL.rough * unit * (self.row_sizes.mean() or 1.0)
        self.cost_unit = float(np.mean(term.weight)) * self.unit
        # This point lies on the central path.
        bound = 1 + np.hypot(1, groups.norms(z) / self.unit)
        self.slack = _Vector(bound, z / self.unit)
        self.multiplier = _Vector(np.ones(len(bound)), -self.slack.tail / bound[groups.index])
        self.n_sides = len(bound)
        self.first_costs = self.cost_unit * bound

    def start(self, product: float) -> None:
        """The weight has fixed the multipliers already."""

    @property
    def gap(self) -> float:
        return self.cost_unit * float(self._dot(self.slack, self.multiplier).sum())

    def linearize(self, x: Array) -> Block:
        index = self.groups.index
        self.mismatch = self.term.argument(x) / self.unit - self.slack.tail
        sizes = np.sqrt([self._determinant(self.slack), self._determinant(self.multiplier)])
        cosine = self._dot(self.slack, self.multiplier) / sizes[0] / sizes[1]
        first, second = sizes * np.sqrt(2 * (1 + np.maximum(cosine, 1)))
        tail = self.slack.tail / first[index] - self.multiplier.tail / second[index]
        self.axis = _Vector(np.sqrt(1 + self.groups.sums(tail**2)), tail)
        self.gain = np.sqrt(sizes[0] / sizes[1])
        self.meeting = self._scaled(self.multiplier, 1)
        self.meeting_determinant = sizes[0] * sizes[1]
        # The Hessian is (I + 2aaᵀ)⁻¹/gain², for the axis's tail a.
        self.flattening = 1 / (2 * self.axis.head**2 - 1)
        return self._block(1 / self.gain**2, tail, self.flattening)

    def aim(self, products: _Vector | float) -> Array:
        index = self.groups.index
        meeting = self.meeting
        self.wanted = _Vector(-meeting.head, -meeting.tail)
        if isinstance(products, _Vector):  # divide them by the meeting point
            head = meeting.head * products.head - self.groups.sums(meeting.tail * products.tail)
            head /= self.meeting_determinant
            tail = (products.tail - head[index] * meeting.tail) / meeting.head[index]
            self.wanted = self.wanted.plus(1, _Vector(head, tail))
        self.offset = self._scaled(self.wanted, 1)
        pull = self.multiplier.tail + self._bent(self.offset.tail - self.mismatch)
        return self.term.pull(self.term.weight * pull)

    def follow(self, step: Array) -> None:
        move = self.term.apply(step) / self.unit + self.mismatch
        rest = self.offset.tail - move
        self.d_multiplier = _Vector(np.zeros(self.n_sides), self._bent(rest))
        along = self.groups.sums(self.axis.tail * rest) * self.flattening
        self.d_slack = _Vector(self.offset.head - 2 * self.axis.head * along, move)

    def room(self) -> float:
        shrink = TOL.rough
        for point, step in ((self.slack, self.d_slack), (self.multiplier, self.d_multiplier)):
            # The determinant along the step is a parabola, whose first root is sought.
            constant = self._determinant(point)
            linear = point.head * step.head - self.groups.sums(point.tail * step.tail)
            square = step.head**2 - self.groups.sums(step.tail**2)
            root = np.sqrt(np.maximum(linear**2 - constant * square, 0))
            shrink = max(shrink, np.max((root - linear) / constant))
        return 1 / shrink

    def gap_at(self, length: float) -> float:
        slack = self.slack.plus(length, self.d_slack)
        multiplier = self.multiplier.plus(length, self.d_multiplier)
        return self.cost_unit * float(self._dot(slack, multiplier).sum())

    def corrected(self, aim: float, length: float) -> _Vector:
        missed = self._product(*self._scaled_steps())
        return _Vector(aim / self.cost_unit - length * missed.head, -length * missed.tail)

    def recentred(self, products: _Vector, aim: float, length: float) -> _Vector:
        reached = self._product(*(self.meeting.plus(length, each) for each in self._scaled_steps()))
        spread = self.groups.norms(reached.tail)
        eigenvalues = np.array([reached.head + spread, reached.head - spread])
        upper, lower = recentring(eigenvalues, aim / self.cost_unit)
        turn = (upper - lower) / np.where(spread > 0, spread, 1.0)
        return products.plus(0.5, _Vector(upper + lower, turn[self.groups.index] * reached.tail))

    def energy(self) -> float:
        step = self._scaled(self.d_slack, -1)
        return self.cost_unit * float(self._dot(step, step).sum())

    def slope_growth(self, length: float) -> float:
        return 0.0

    def advance(self, length: float) -> None:
        self.slack = self.slack.plus(length, self.d_slack)
        self.multiplier = self.multiplier.plus(length, self.d_multiplier)

    def curvature(self) -> Block:
        """w(I − uuᵀ/w²)/t, which the scaling gives only on the central path."""
        room = self._determinant(self.multiplier)
        return self._block(1 / self.slack.head, self.multiplier.tail, room)

    def tight(self) -> Array:
        """The rows of the groups that are heading for zero."""
        return (self.slack.head < self._determinant(self.multiplier))[self.groups.index]

    def _block(self, stiffness: Array, direction: Array, share: Array) -> Block:
        """Each group with this stiffness, and with a share of it along the direction."""
        groups = self.groups
        lengths = groups.norms(direction)
        units = groups.columns(direction / np.where(lengths > 0, lengths, 1.0)[groups.index])
        along = units @ scale_rows(1 - np.sqrt(share), units.T @ self.term.matrix)
        weights = self.term.weight / self.unit * stiffness[groups.index]
        return self.term.with_matrix(self.term.matrix - along), weights

    def _bent(self, tail: Array) -> Array:
        """The product with the Hessian."""
        index = self.groups.index
        along = 2 * self.flattening * self.groups.sums(self.axis.tail * tail)
        return (tail - along[index] * self.axis.tail) / (self.gain**2)[index]

    def _scaled(self, vector: _Vector, power: int) -> _Vector:
        """The product with the scaling, or with its inverse."""
        index = self.groups.index
        axis = self.axis
        along = power * self.groups.sums(axis.tail * vector.tail)
        turn = power * (vector.head + along / (1 + axis.head))
        gain = self.gain**power
        tail = vector.tail + turn[index] * axis.tail
        return _Vector(gain * (axis.head * vector.head + along), gain[index] * tail)

    def _scaled_steps(self) -> tuple[_Vector, _Vector]:
        """Of the slack and of the multiplier, as seen from their meeting point."""
        first = self._scaled(self.d_slack, -1)
        return first, self.wanted.plus(-1, first)

    def _product(self, first: _Vector, second: _Vector) -> _Vector:
        """Jordan's product, which takes the place of slack × multiplier."""
        index = self.groups.index
        tail = first.head[index] * second.tail + second.head[index] * first.tail
        return _Vector(self._dot(first, second), tail)

    def _dot(self, first: _Vector, second: _Vector) -> Array:
        return first.head * second.head + self.groups.sums(first.tail * second.tail)

    def _determinant(self, vector: _Vector) -> Array:
        length = self.groups.norms(vector.tail)
        return np.maximum(vector.head - length, EPS * vector.head) * (vector.head + length)
