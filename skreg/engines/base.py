"""What every engine is asked, and what it offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from skreg._progress import Report, silent
from skreg._typing import Array
from skreg.engines.traits import Refusal
from skreg.exceptions import SelectionWarning
from skreg.problem.problem import Problem
from skreg.problem.result import Result
from skreg.selection.base import Rule, Selection
from skreg.selection.family import Family


@dataclass(frozen=True)
class Request:
    """How a problem is to be solved."""

    parameter: Rule | Array  # a rule, or values of shape (n_targets, n_terms)
    planner: Callable[[Problem, "Request"], "Engine"]  # for the problems that an engine poses
    solver: str = "auto"
    preconditioner: Any = "auto"
    tol: float | None = None
    max_iter: int | None = None
    store_covariance: bool = False
    method: str | None = None  # the iteration that is stopped early
    inner: Any = None  # what fits a hybrid's projected problem
    report: Report = silent
    believed_bands: bool = False  # the covariance is that of the default rule's posterior

    @property
    def rule(self) -> Rule | None:
        return self.parameter if isinstance(self.parameter, Rule) else None

    @property
    def names_preconditioner(self) -> bool:
        """Whether the user has asked for a particular preconditioner."""
        choice = self.preconditioner
        return not (choice is None or (isinstance(choice, str) and choice == "auto"))

    def engine(self, problem: Problem, parameter: Rule | Array, **changes: Any) -> "Engine":
        """The planned engine for another problem or parameter."""
        return self.planner(problem, replace(self, parameter=parameter, **changes))


class Engine(ABC):
    """One way to solve a problem. It does not change the problem, or pick another engine."""

    refusals: ClassVar[tuple[Refusal, ...]] = ()

    def __init__(self, problem: Problem, request: Request) -> None:
        self.problem, self.request = problem, request

    @abstractmethod
    def family(self) -> Family:
        """The fits that a rule chooses from."""

    @abstractmethod
    def solve(self, params: Array) -> Result:
        """The fit for parameters of shape (n_targets, n_terms)."""

    def choose(self, rule: Rule) -> Result:
        """The fit at the rule's choice."""
        selection = rule.select(self.family())
        return chosen(self.solve(selection.params[:, None]), selection)

    def fit(self) -> Result:
        """The fit that was requested."""
        parameter = self.request.parameter
        return self.choose(parameter) if isinstance(parameter, Rule) else self.solve(parameter)

    def choose_apart(self, rule: Rule, choose: Callable[[int, Rule], Result]) -> Result:
        """Let ``choose`` fit each target, given its index and its own version of the rule."""
        count = self.problem.data.n_targets
        return Result.join([choose(j, rule.for_target(j, count)) for j in range(count)])


def chosen(result: Result, selection: Selection) -> Result:
    """The result with a rule's table and doubts."""
    found: dict[str, Any] = {
        "noise": selection.noise,
        "residual_correlation": selection.correlation,
    }
    return replace(result, table=selection.table, **found).doubted(
        SelectionWarning, *selection.doubts
    )
