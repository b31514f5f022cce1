"""A problem and how it is to be solved, with the facts by which solvers judge it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from skreg._progress import Report, silent
from skreg._typing import Array, Matrix
from skreg.direct.lu import Pattern
from skreg.exceptions import Declined
from skreg.iterative.iteration import METHODS
from skreg.noise import Model
from skreg.operators.costs import product_cost, svd_cost
from skreg.operators.entries import sparse_form
from skreg.operators.factorize import Factorized
from skreg.operators.regularizer import Diagonal, Regularizer
from skreg.problem.denoising import samples_of
from skreg.problem.problem import Problem, Term
from skreg.problem.result import Iterate
from skreg.selection.base import Rule, Selection
from skreg.selection.family import Needs
from skreg.settings import PRICE

DENSE_ROUTES = ("svd", "qr", "gram", "sketch")


@dataclass
class Budget:
    """The operations that iterating may still take, before factoring would have been cheaper.

    Nobody knows beforehand how many iterations a problem needs. With this, a wrong guess at
    most doubles the cost.
    """

    limit: float = np.inf
    spent: float = 0.0

    def spend(self, operations: float) -> None:
        self.spent += operations
        if self.spent > self.limit:
            raise Declined("The iteration converges too slowly")

    def affordable(self, max_iter: int, each: float) -> int:
        """How many iterations of this cost are allowed."""
        return int(min(max_iter, max(self.limit - self.spent, 0) / each + 1))

    def charge(self, operations: float, has_converged: bool) -> None:
        """Count a run, whose result is kept if it has converged."""
        self.spent += operations
        if not has_converged:
            self.spend(0)

    def run(self, iterate: Callable[[int], Iterate], max_iter: int, each: float) -> Iterate:
        """Call ``iterate`` with as many iterations, of this cost each, as are allowed."""
        found = iterate(self.affordable(max_iter, each))
        self.charge((found.effort or found.n_iter) * each, found.converged)
        return found


@dataclass(frozen=True)
class Request:
    """How a problem is to be solved."""

    parameter: Rule | Array  # a rule, or values of shape (n_targets, n_terms)
    solver: str = "auto"
    preconditioner: Any = "auto"
    tol: float | None = None
    max_iter: int | None = None
    store_covariance: bool = False
    method: str | None = None  # the iteration that is stopped early
    inner: Any = None  # what fits a hybrid's projected problem
    report: Report = silent
    has_posterior: bool = False  # the covariance is that of the default rule's posterior
    repeats: int = 1  # how many such fits a loop is about to make
    is_draft: bool = False  # it only guides another fit, and so gets no second look
    wants_conditioning: bool = True  # the condition numbers, which take a few products
    budget: Budget = field(default_factory=Budget)

    @property
    def rule(self) -> Rule | None:
        return self.parameter if isinstance(self.parameter, Rule) else None

    @property
    def names_preconditioner(self) -> bool:
        """Whether the user has asked for a particular preconditioner."""
        choice = self.preconditioner
        return not (choice is None or (isinstance(choice, str) and choice == "auto"))

    def for_target(self, index: Any, n_targets: int) -> "Request":
        rule = self.rule
        own = rule.for_target(index, n_targets) if rule else np.asarray(self.parameter)[[index]]
        return replace(self, parameter=own)


class Task:
    """Reading these facts takes at most a few passes over X, and factors nothing."""

    def __init__(self, problem: Problem, request: Request, model: Model | None = None) -> None:
        self.problem = problem
        self.request = request
        self.model = model  # of the noise, as long as the rows have not been whitened
        self.data = data = problem.data
        self.n_rows, self.n_features = data.shape
        self.rule = request.rule
        self.needs = self.rule.needs if self.rule else Needs()
        self.method = METHODS[request.method or "lsqr"]
        self.is_tikhonov = problem.filter.name == "tikhonov"
        self.is_shared = bool(self.rule and self.rule.shared) and data.n_targets > 1
        self.chooses_several = self.rule is not None and len(problem.terms) > 1
        self.is_dask = data.has_rows and not data.in_memory
        self.is_operator = isinstance(data.X, LinearOperator)
        # Otherwise X is at hand only as a dense factor, or as a hybrid's projection.
        self.has_products = data.in_memory and problem.factored is None and data.spectrum is None
        self.selection: Selection | None = None  # made before a solver declined the final fit
        self.solver = request.solver
        if not data.has_rows and self.solver != "auto":
            self.solver = "qr"
        elif data.spectrum is not None and self.solver not in DENSE_ROUTES:
            self.solver = "auto"
        elif self.solver == "auto" and request.names_preconditioner and not request.method:
            self.solver = "krylov" if self.has_products and problem.is_quadratic else "auto"

    @cached_property
    def L(self) -> Regularizer:
        """All the penalties as one."""
        return self.problem.combined(np.ones(len(self.problem.terms))).regularizer

    @property
    def is_regularized(self) -> bool:
        return self.rule is not None or bool(np.max(self.request.parameter, axis=1).all())

    @property
    def may_factor(self) -> bool:
        """Whether X is dense already, or may be made so; a sparse one is read in blocks."""
        X = self.data.X
        if not self.has_products or isinstance(X, np.ndarray | Factorized):
            return True
        height = min(self.n_rows, self.n_features) if sparse.issparse(X) else self.n_rows
        return height * self.n_features <= PRICE.dense_entries or self.solver in DENSE_ROUTES

    @cached_property
    def pattern(self) -> Pattern | None:
        """That of the rows of X in use, of each L and of the inequalities, if all are sparse."""
        if not self.has_products or (X := sparse_form(self.data.X)) is None:
            return None
        others: list[Any] = list(map(_coupled_entries, self.problem.terms))
        if (limits := self.problem.constraints) and limits.has_rows:
            others.append(limits.matrix[np.flatnonzero(limits.low != limits.high)])
        if any(each is None for each in others):
            return None
        return Pattern([X if self.data.kept is None else X[self.data.kept], *others])

    @cached_property
    def samples(self) -> Matrix | None:
        """X as a sparse matrix, if the problem is one of denoising."""
        return samples_of(self.problem)

    @property
    def denoises_by_norms(self) -> bool:
        """Whether it is least squares on such an X, with one sum of norms and at most bounds."""
        problem = self.problem
        has_rows = problem.constraints is not None and problem.constraints.has_rows
        is_plain = len(problem.terms) == 1 and not (problem.is_robust or has_rows)
        return is_plain and problem.terms[0].penalty.is_norm and self.samples is not None

    @property
    def denoises_picture(self) -> bool:
        """Whether L also ties each coefficient to several others, as on a grid or a graph."""
        return self.denoises_by_norms and self.L.matrix.shape[0] > self.n_features

    @cached_property
    def products(self) -> float:
        """The cost of a product with X and with each L."""
        matrices = [term.regularizer for term in self.problem.terms]
        costs = [
            2 * PRICE.call + 4 * self.n_features if L.is_identity else product_cost(L.matrix)
            for L in matrices
        ]
        return product_cost(self.data.X) + sum(costs)

    @cached_property
    def iterations(self) -> float:
        """How many an iterative method is expected to take without a good preconditioner.

        Each carries information across one row of X or L, and it has to cross them all.
        """
        if self.pattern is None:
            crossings = 0 if isinstance(self.L, Diagonal) else np.sqrt(self.n_features)
        else:
            lengths = [M.nnz / max(M.shape[0], 1) for M in self.pattern.matrices[1:]]
            crossings = self.n_features / self.pattern.cut * np.clip(max(lengths) - 1, 1, 3) ** 2
        return max(PRICE.iterations, 5 * float(crossings))

    @property
    def n_solves(self) -> int:
        """How many solves each target takes, if the rule has no spectrum to choose from."""
        return 1 + bool(self.rule) * PRICE.trials * (1 + self.needs.refits * PRICE.folds)

    @property
    def inverse_cost(self) -> float:
        """What it takes to invert L, for the standard form."""
        return 0.0 if self.L.has_quick_inverse else svd_cost(*self.L.matrix.shape)

    @property
    def svd_worth(self) -> float:
        """What a solver is charged for giving no SVD. A loop has no use for that."""
        return PRICE.svd_worth / self.request.repeats


def _coupled_entries(term: Term) -> Matrix | None:
    """L, with the rows of each group mixed as they are in a Hessian. Its null space stays."""
    entries = term.regularizer.entries
    if entries is None or not term.penalty.is_grouped:
        return entries
    groups = term.groups
    if groups.sizes @ groups.sums(np.diff(entries.indptr)) > PRICE.dense_entries:
        return None
    members = groups.columns(np.ones(entries.shape[0]))
    return entries + members @ (members.T @ entries)


class Refusal(NamedTuple):
    """A combination that cannot be fitted; ``{rule}`` and ``{method}`` are filled in."""

    applies: Callable[[Task], object]
    combination: str
    remedy: str

    def error(self, task: Task | None = None) -> ValueError:
        names = {"rule": type(task.rule).__name__, "method": task.request.method} if task else {}
        return ValueError(f"{self.combination.format_map(names)}. {self.remedy}.")


def refuse(task: Task, refusals: tuple[Refusal, ...]) -> None:
    """Raise the error of the first refusal that applies."""
    for refusal in refusals:
        if refusal.applies(task):
            raise refusal.error(task)
