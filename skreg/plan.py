"""The one place that says which solvers take a problem, and in which order they are tried."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from skreg.solvers.admm import AdmmSolver
from skreg.solvers.base import Solver
from skreg.solvers.bounded import BoundedSolver
from skreg.solvers.denoising import ChainSolver, DualSolver
from skreg.solvers.dense import DenseSolver
from skreg.solvers.direct import BandedSolver, SparseSolver
from skreg.solvers.interior import BandedInteriorSolver, InteriorSolver, SparseInteriorSolver
from skreg.solvers.krylov import KrylovSolver
from skreg.solvers.lasso import LassoSolver
from skreg.solvers.nonnegative import NonNegativeSolver
from skreg.solvers.primal_dual import PrimalDualSolver
from skreg.solvers.projected import ProjectedSolver
from skreg.solvers.robust import RobustSolver
from skreg.solvers.stacked import StackedSolver
from skreg.solvers.stopping import StoppingSolver
from skreg.solvers.structured import StructuredSolver
from skreg.solvers.truncated import TruncatedSolver
from skreg.task import Refusal, Task, refuse

SOLVERS: tuple[type[Solver], ...] = (
    DenseSolver,
    StructuredSolver,
    BandedSolver,
    SparseSolver,
    KrylovSolver,
    StackedSolver,
    TruncatedSolver,
    ProjectedSolver,
    StoppingSolver,
    RobustSolver,
    InteriorSolver,
    BandedInteriorSolver,
    SparseInteriorSolver,
    NonNegativeSolver,
    LassoSolver,
    ChainSolver,
    DualSolver,
    BoundedSolver,
    PrimalDualSolver,
    AdmmSolver,
)
_QUICKLY_PRICED = [each for each in SOLVERS if each.is_quickly_priced]

# What no solver can do; each adds its own.
REFUSALS = (
    Refusal(
        lambda t: not t.data.has_rows and t.problem.is_robust,
        "partial_fit needs loss='l2', since a robust loss must see the rows again",
        "Call fit",
    ),
    Refusal(
        lambda t: not t.data.has_rows and t.needs.rows_again,
        "{rule} needs the rows again, and partial_fit does not keep them",
        "Call fit, or use a rule such as 'auto', 'gcv' or 'reml'",
    ),
    Refusal(
        lambda t: t.is_dask and t.request.method,
        "IterativeRegressor takes no Dask input",
        "Use TikhonovRegressor, which fits it in one pass",
    ),
    Refusal(
        lambda t: (
            t.is_dask
            and (t.request.names_preconditioner or t.solver in ("svd", "gram", "sketch", "krylov"))
        ),
        "Dask input is fitted by QR, not by another solver or with a preconditioner",
        "Use solver='auto' and no preconditioner",
    ),
    Refusal(
        lambda t: t.is_dask and t.needs.residuals,
        "{rule} needs all the residuals in memory, which Dask input does not give",
        "Use 'auto', 'gcv' or 'loo'",
    ),
    Refusal(
        lambda t: (
            t.is_dask and t.problem.loss.is_asymmetric and (t.rule or t.request.store_covariance)
        ),
        "With a Quantile or Expectile loss, a rule and error bars need the rows in memory",
        "Fit a sample in memory, or give alpha as a number",
    ),
    Refusal(
        lambda t: t.needs.likelihood and not t.is_tikhonov,
        "{rule} is not defined for truncation (TSVDRegressor) or ModifiedTikhonovRegressor, "
        "which have no likelihood",
        "Use 'auto' or 'gcv'",
    ),
)


class Candidate(NamedTuple):
    """A solver that accepts a task, and the operations that it is expected to take."""

    solver: type[Solver]
    cost: float


def plan(task: Task) -> list[Candidate]:
    """The solvers that accept a task, cheapest first, or a ValueError that says why none does."""
    refuse(task, REFUSALS)
    named = [each for each in SOLVERS if task.solver in ("auto", *each.names)]
    suited = [each for each in named if each.kind(task) and each.suits(task)]
    if not suited:
        scopes = dict.fromkeys(each.scope for each in named if task.solver == each.names[0])
        raise ValueError(f"solver='{task.solver}' needs {', or '.join(scopes)}. Use solver='auto'.")
    ranked = [Candidate(each, each.cost(task) if suited[1:] else np.nan) for each in suited]
    ranked.sort(key=lambda each: each.cost)
    accepted = [each for each in ranked if not any(r.applies(task) for r in each.solver.refusals)]
    if not accepted:
        refuse(task, ranked[0].solver.refusals)
    return accepted


def attempts(task: Task) -> Iterator[tuple[type[Solver], float]]:
    """Each solver to try in turn, with the operations after which it is given up.

    Iterating is given up once it has cost as much as the next exact solver would.
    """
    yield from _unrivalled(task)
    candidates = plan(task)
    for place, (kind, _) in enumerate(candidates):
        exact = (each.cost for each in candidates[place:] if each.solver.is_exact)
        yield kind, next(exact, np.inf)


def _unrivalled(task: Task) -> Iterator[tuple[type[Solver], float]]:
    """A solver that is cheapest whatever the pattern of the non-zeros, which is slow to find."""
    quick = [each for each in _QUICKLY_PRICED if each.kind(task) and each.suits(task)]
    if task.solver != "auto" or not quick:
        return
    able = [each for each in SOLVERS if each.kind(task)]
    floors = {each: each.least_cost(task) for each in able}
    best = min(floors, key=floors.__getitem__)
    if best in quick and not any(each.applies(task) for each in (*REFUSALS, *best.refusals)):
        yield best, min(floors[each] for each in able if each.is_exact)


@cache
def solver_names() -> list[str]:
    """The values that the argument ``solver`` may take."""
    return list(dict.fromkeys(["auto", *(name for each in SOLVERS for name in each.names)]))
