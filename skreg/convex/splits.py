"""A term with a kink, or an inequality, as the interior-point method sees it.

The term is split as z = p − q, with p, q > 0 under a logarithmic barrier, which makes it smooth.
An inequality is the same with one side and no cost. The sides eliminate to a weight for each row.
"""

import numpy as np

from skreg._typing import Array
from skreg.convex.hessian import Block
from skreg.convex.objective import Summand
from skreg.settings import TOL


def recentring(products: Array, aim: float) -> Array:
    """Gondzio's correction, which brings each product to within a factor of ten of the aim."""
    return np.maximum(np.clip(products, aim / 10, 10 * aim) - products, -10 * aim)


class Split:
    """One term's slacks and multipliers, each of shape (n_sides, n_rows)."""

    def __init__(self, term: Summand, x: Array, unit: float, is_constraint: bool) -> None:
        self.term = term
        self.is_constraint = is_constraint
        self.is_one_sided = is_constraint or term.penalty.is_one_sided
        self.signs = np.array([[1.0]] if self.is_one_sided else [[1.0], [-1.0]])
        z = term.argument(x)
        self.row_sizes = np.asarray(abs(term.matrix).sum(axis=1)).ravel()
        margin = np.median(np.abs(z)) + TOL.rough * unit * (self.row_sizes + (self.row_sizes == 0))
        self.margin = margin
        self.slack = np.maximum(self.signs * z, 0) + margin
        self.n_sides = self.slack.size
        self.first_costs = self.cost(0, self.slack)

    def start(self, product: float) -> None:
        """Set the multipliers, for about this gap on each side."""
        pull = self.cost(1, self.slack) * self.margin / self.slack
        self.multiplier = np.maximum(product / self.slack, pull)

    @property
    def gap(self) -> float:
        return float(np.sum(self.slack * self.multiplier))

    def cost(self, order: int, slack: Array) -> Array:
        """The sides' cost, or its first or second derivative."""
        if self.is_constraint:
            return np.zeros(slack.shape)
        penalty = self.term.penalty
        function = (penalty.value, penalty.derivative, penalty.second_derivative)[order]
        values = function((self.signs * slack).ravel()).reshape(slack.shape)
        return self.term.weight * values * self.signs**order

    def linearize(self, x: Array) -> Block:
        self.slope = self.cost(1, self.slack)
        self.stiffness = self.cost(2, self.slack) + self.multiplier / self.slack
        self.mismatch = self.term.argument(x) - np.sum(self.signs * self.slack, axis=0)
        self.weight = 1 / np.sum(1 / self.stiffness, axis=0)
        return self.term, self.weight

    def aim(self, products: Array | float) -> Array:
        """Aim slack × multiplier at these products; returns the force on x."""
        self.products = products
        self.push = products / self.slack - self.slope
        self.offset = self.mismatch - np.sum(self.signs * self.push / self.stiffness, axis=0)
        return -(self.term.pull(self.weight * self.offset))

    def follow(self, step: Array) -> None:
        move = self.term.apply(step)
        dual = self.weight * (move + self.offset)
        self.d_slack = (self.signs * dual + self.push) / self.stiffness
        # That cancels on a row's softest side, which follows from z = p − q instead.
        softest = 1 * (self.stiffness[-1] < self.stiffness[0]), np.arange(len(move))
        self.d_slack[softest] = 0
        rest = move + self.mismatch - np.sum(self.signs * self.d_slack, axis=0)
        self.d_slack[softest] = self.signs[softest[0], 0] * rest
        self.d_multiplier = (self.products - self.multiplier * self.d_slack) / self.slack
        self.d_multiplier -= self.multiplier

    def room(self) -> float:
        """The step length at which a slack or a multiplier would reach zero."""
        shrink = -min(
            np.min(self.d_slack / self.slack), np.min(self.d_multiplier / self.multiplier)
        )
        return 1 / max(shrink, TOL.rough)

    def gap_at(self, length: float) -> float:
        return float(self._products_at(length).sum())

    def corrected(self, aim: float, length: float) -> Array:
        """The products to aim at, less what the linearization of the last step missed."""
        return aim - length * self.d_slack * self.d_multiplier

    def recentred(self, products: Array, aim: float, length: float) -> Array:
        """The same for the few products that would be far from the aim after this step."""
        return products + recentring(self._products_at(length), aim)

    def energy(self) -> float:
        """The squared length of the step in the Hessian's norm."""
        return float(np.sum(self.stiffness * self.d_slack**2))

    def slope_growth(self, length: float) -> float:
        """By how much the slope of the cost grows along the step."""
        slope = self.cost(1, self.slack + length * self.d_slack)
        return float(np.sum((slope - self.slope) * self.d_slack))

    def advance(self, length: float) -> None:
        self.slack = self.slack + length * self.d_slack
        self.multiplier = self.multiplier + length * self.d_multiplier

    def curvature(self) -> Block:
        """That of the term itself, if the last linearization was at the optimum."""
        return self.term, self.weight

    def _products_at(self, length: float) -> Array:
        slack = self.slack + length * self.d_slack
        return slack * (self.multiplier + length * self.d_multiplier)

    def tight(self) -> Array:
        """The rows whose slacks are all heading for zero."""
        return np.all(self.d_slack / self.slack < self.d_multiplier / self.multiplier, axis=0)
