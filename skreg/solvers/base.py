"""What every solver is asked, and what it offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np

from skreg._typing import Array
from skreg.problem.problem import Problem
from skreg.problem.result import Pilot, Result, for_target
from skreg.selection.base import Rule, Selection
from skreg.selection.filtered import FilteredFamily
from skreg.task import Refusal, Request, Task

Self = TypeVar("Self", bound="Solver")
Select = Callable[[FilteredFamily], Selection]


class Solver(ABC):
    """One way to solve a problem for given parameters."""

    names: ClassVar[tuple[str, ...]]  # the values of ``solver`` that admit it, its own first
    scope: ClassVar[str]  # the problems that it suits, in words
    refusals: ClassVar[tuple[Refusal, ...]] = ()  # what it cannot do for those
    is_exact: ClassVar[bool] = True  # or it iterates to ``tol``, within the budget
    is_quickly_priced: ClassVar[bool] = False  # and may take less than pricing the others would
    is_batched = False  # whether a rule does best to see all the targets at once
    has_rough_trials = False  # too rough to show how constraints move the best α
    needs_pilot = False
    pilot: Pilot | None = None

    @staticmethod
    @abstractmethod
    def kind(task: Task) -> bool:
        """Whether the objective is of the kind that this family of solvers is for."""

    @classmethod
    def suits(cls, task: Task) -> bool:
        """Whether the problem has the structure that this solver relies on."""
        return True

    @classmethod
    def cost(cls, task: Task) -> float:
        """The operations of the whole fit, with the rule's search."""
        return 0.0

    @classmethod
    def least_cost(cls, task: Task) -> float:
        """A floor under that, which needs no look at the pattern of the non-zeros."""
        return cls.cost(task) if cls.suits(task) else np.inf

    def __init__(self, task: Task) -> None:
        self.task = task
        self.problem = task.problem
        self.request = task.request

    def solve(self, params: Array) -> Result:
        """The final fit, for parameters of shape (n_targets, n_terms)."""
        pairs = zip(self.parts, params, strict=True)
        return Result.join([part.solve_one(own, True, True) for part, own in pairs])

    def trials(self, params: Array, targets: Array, with_dof: bool = True) -> Result:
        """Fits of these targets, each with its own parameters, good enough to compare."""
        pairs = zip(targets, params, strict=True)
        return Result.join([self.parts[j].solve_one(own, False, with_dof) for j, own in pairs])

    def solve_one(self, params: Array, final: bool, with_dof: bool) -> Result:
        """The fit of a single target, from the last one if that helps."""
        return self.solve(params[None])

    def describe(self, result: Result, selection: Selection) -> Result:
        """The final fit, with what the rule has found."""
        return selection.added_to(result)

    def posed(self: Self, problem: Problem, request: Request | None = None) -> Self:
        """The same way to solve a related problem."""
        solver = type(self)(Task(problem, request or self.request))
        solver.pilot = self.pilot
        return solver

    def on_rows(self: Self, rows: Array) -> Self:
        """The same for the training rows of a fold."""
        solver = self.posed(self.problem.with_data(self.problem.data.take(rows)))
        solver.pilot = self.pilot and self.pilot.for_other_rows()
        return solver

    def with_targets(self: Self, problem: Problem, request: Request) -> Self:
        """The same for other targets on the same rows, which may share a factorization."""
        return self.posed(problem, request)

    @cached_property
    def _parts(self) -> list[Any]:
        count = self.problem.data.n_targets
        problems = enumerate(self.problem.targets())
        parts = [self.with_targets(own, self.request.for_target(j, count)) for j, own in problems]
        for j, part in enumerate(parts):
            part.pilot = for_target(self.pilot, j)
            part.adopt(self, j)
        return parts

    @property
    def parts(self: Self) -> list[Self]:
        """A solver for each target."""
        return [self] if self.problem.data.n_targets == 1 else self._parts

    def adopt(self, whole: Any, index: int) -> None:  # noqa: B027
        """Take what the solver of all the targets has computed for this one."""


class QuadraticSolver(Solver):
    """For least squares with squared penalties, which for given α add up to one."""

    @staticmethod
    def kind(task: Task) -> bool:
        return task.problem.is_quadratic and not task.request.method

    def serves(self, rule: Rule) -> bool:
        """Whether the rule can choose from ``family``, and so needs no solves."""
        return True

    @abstractmethod
    def family(self) -> FilteredFamily:
        """The fits for every parameter, from a spectrum; several penalties are balanced."""

    def search(self, select: Select) -> Selection:
        """Offer ever better spectra, until the choice that is made from them stands."""
        return select(self.family())

    def solve(self, params: Array) -> Result:
        if params.shape[1] == 1:
            return self.solve_term(params[:, 0])
        if np.any(params != params[0]):
            return super().solve(params)
        largest = params.max(axis=1, keepdims=True)
        request = replace(self.request, parameter=largest)
        result = self.posed(self.problem.combined(params[0]), request).solve(largest)
        return replace(result, params=params)

    @abstractmethod
    def solve_term(self, params: Array) -> Result:
        """The fit for a single penalty, and a parameter for each target."""
