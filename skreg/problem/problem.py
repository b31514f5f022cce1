"""A regularized problem, without its parameter."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from skreg._typing import Array
from skreg.noise import Tally
from skreg.operators.groups import Groups
from skreg.operators.regularizer import Diagonal, Regularizer, combine
from skreg.operators.svd import column_norms
from skreg.penalties import L2, GroupL1, Penalty
from skreg.problem.constraints import Constraints
from skreg.spectral.data import Data
from skreg.spectral.dense import Factored, Factoring
from skreg.spectral.filters import Filter, Tikhonov


@dataclass(frozen=True)
class Goal:
    """It is decided once, for the caller's X, and every fit that is derived from that keeps it."""

    predicts: bool = False  # it aims at new rows, and not at the coefficients
    is_kernel: bool = False  # X is an instrument's
    is_scattered: bool = False  # its rows are points in no order, along which noise has no colour
    may_be_kernel: bool = False  # or a table, so α must be tolerable for both
    is_smooth: bool = False  # along its columns, as both kernels and measured spectra are
    has_unlike_units: bool = False  # it is those of its columns that make X ill-conditioned
    is_curve: bool = False  # X is a basis of splines, whose penalty can be believed as a prior

    @property
    def name(self) -> str:
        return "prediction" if self.predicts else "solution"

    @property
    def without_offset(self) -> "Goal":
        """A table would hardly lack one."""
        return replace(self, predicts=False, is_kernel=True) if self.may_be_kernel else self

    @property
    def is_table(self) -> bool:
        return self.predicts and not self.may_be_kernel


@dataclass(frozen=True)
class Term:
    """Σ penalty(L(w − prior)), which one α multiplies."""

    regularizer: Regularizer
    penalty: Penalty = field(default_factory=L2)

    @cached_property
    def groups(self) -> Groups:
        """The rows of L whose norm the penalty takes; by default each is alone."""
        if isinstance(self.penalty, GroupL1):
            return Groups.of(self.penalty.groups)
        return Groups(np.arange(self.regularizer.matrix.shape[0]))


@dataclass(frozen=True)
class Problem:
    """Minimize Σ loss(Xw − y) + Σ αⱼ·termⱼ under the constraints, or apply another filter."""

    data: Data
    terms: tuple[Term, ...]
    loss: Penalty = field(default_factory=L2)
    constraints: Constraints | None = None
    prior: Array | None = None  # (n_features, n_targets)
    filter: Filter = field(default_factory=Tikhonov)
    factored: Factored | None = None  # the data again, once a solver has factored them
    goal: Goal = field(default_factory=Goal)  # of the default rule

    @cached_property
    def is_robust(self) -> bool:
        return not self.loss.is_quadratic

    @property
    def has_separate_coefficients(self) -> bool:
        """Whether they are unconstrained, and no L ties them together."""
        is_diagonal = all(isinstance(term.regularizer, Diagonal) for term in self.terms)
        return is_diagonal and not self.constraints

    @property
    def is_squared(self) -> Array:
        """For each term, whether its penalty is z²/2."""
        return np.array([term.penalty.is_quadratic for term in self.terms])

    @property
    def is_bounded_least_squares(self) -> bool:
        has_rows = self.constraints is not None and self.constraints.has_rows
        return bool(self.is_squared.all()) and not (self.is_robust or has_rows)

    @cached_property
    def is_ridge(self) -> bool:
        """Whether all but the loss is quadratic and unconstrained."""
        return not self.constraints and all(term.penalty.is_quadratic for term in self.terms)

    @cached_property
    def is_quadratic(self) -> bool:
        return self.is_ridge and not self.is_robust

    @property
    def needs_scale(self) -> bool:
        """Whether a threshold must follow the size of the noise, or of the solution."""
        return self.is_robust or any(term.penalty.needs_scale for term in self.terms)

    @property
    def penalty(self) -> Penalty | tuple[Penalty, ...]:
        """The functions of the terms, as a user gives them."""
        penalties = tuple(term.penalty for term in self.terms)
        return penalties if len(penalties) > 1 else penalties[0]

    @property
    def has_one_matrix(self) -> bool:
        """Whether all the terms have the same L, as those of the elastic net do."""
        first, *others = (term.regularizer for term in self.terms)
        weights = getattr(first, "weights", np.nan)
        return all(L is first or np.array_equal(getattr(L, "weights", ()), weights) for L in others)

    @property
    def regularizer(self) -> Regularizer:
        """The L of a problem with a single term."""
        (term,) = self.terms
        return term.regularizer

    @property
    def tally(self) -> Tally:
        return self.data.tally if self.factored is None else self.factored.factor.tally

    @cached_property
    def balance(self) -> Array:
        """Multiples of the terms that give them the same size beside each of their columns of X.

        A group of features in other units then starts a search from the same fit.
        """
        squares = np.array([term.regularizer.column_squares for term in self.terms])
        acts = squares > 0
        counts = np.maximum(acts.sum(axis=1), 1)
        sizes = squares.sum(axis=1) / counts
        units = np.ones(len(squares))
        if self.factored is not None:
            norms = column_norms(self.factored.factor.matrix)
            units = acts @ (norms / (norms.max() or 1.0)) ** 2 / counts
            units = np.where(units > 0, units / (units.max() or 1.0), 1.0)
        return units / np.where(sizes > 0, sizes, 1.0)

    def targets(self) -> list["Problem"]:
        """The problem of each target alone; they share any factorization."""
        if self.data.n_targets == 1:
            return [self]
        return [
            replace(
                self,
                data=self.data.target(j),
                prior=None if self.prior is None else self.prior[:, [j]],
                factored=self.factored and self.factored.target(j),
            )
            for j in range(self.data.n_targets)
        ]

    def select(self, targets: Array) -> "Problem":
        """That of some of the targets, for rows in memory."""
        prior = None if self.prior is None else self.prior[:, targets]
        return replace(self, data=self.data.select(targets), prior=prior, factored=None)

    def with_intercept(self, is_kept: bool) -> "Problem":
        """Without the intercept, unless it ``is_kept``."""
        if is_kept or not self.data.fit_intercept:
            return self
        data = replace(self.data, fit_intercept=False)
        goal = self.goal.without_offset
        if data.in_memory:
            return replace(self, data=data, goal=goal)
        factored = self.factored or Factored.of(self.data, Factoring.cheapest(self.data))
        factored = replace(factored, factor=factored.factor._uncentered())
        return replace(self, data=data, goal=goal, factored=factored)

    def with_data(self, data: Data) -> "Problem":
        """Other rows or targets, factored in the same way."""
        return replace(self, data=data, factored=self.factored and self.factored.again(data))

    def quadratic(self) -> "Problem":
        """Least squares with the same matrices, squared penalties and no constraints."""
        terms = tuple(Term(term.regularizer) for term in self.terms)
        return replace(self, terms=terms, loss=L2(), constraints=None)

    def balanced(self) -> "Problem":
        """The quadratic problem with a single term, to which all terms add equally."""
        quadratic = self.quadratic()
        return quadratic.combined(self.balance) if self.terms[1:] else quadratic

    def combined(self, alphas: Array) -> "Problem":
        """Squared terms as a single one, which the largest of these α multiplies."""
        return self if len(self.terms) == 1 else self.summed(shares_of_largest(alphas))

    def summed(self, alphas: Array) -> "Problem":
        """Squared terms with these α, as a single one with α = 1."""
        matrices = [term.regularizer for term in self.terms]
        return replace(self, terms=(Term(combine(matrices, alphas)),))


def shares_of_largest(alphas: Array) -> Array:
    """The terms' α over the largest; equal shares if all are zero."""
    return alphas / alphas.max() if alphas.any() else 1 + alphas
