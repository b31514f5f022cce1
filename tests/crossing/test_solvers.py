"""Every solver, forced on the small problems that it accepts, against the independent optimum."""

import numpy as np
import pytest

import skreg.fit
from skreg.plan import SOLVERS, attempts, plan
from tests.crossing.draws import KINDS, SPARSE_KINDS, draw
from tests.crossing.oracle import check_solution
from tests.crossing.test_crossing import fit, is_refusal

WANTED = 8  # problems for each solver
MOST_DRAWS = 2000
# Entries of some axes, without which few draws would suit a solver.
SQUARES = {"estimator": "robust", "loss": "l2", "terms": "one"}
FAVOURED = {
    "LassoSolver": SQUARES | {"penalty0": "l1", "L0": "0"},
    "PrimalDualSolver": SQUARES | {"penalty0": "l1"},
    "ChainSolver": SQUARES | {"penalty0": "l1", "L0": "1", "X": "samples"},
    "DualSolver": SQUARES | {"penalty0": "groups", "X": "samples"},
    "NonNegativeSolver": {"estimator": "general", "constraints": "positive"},
    "ProjectedSolver": {"estimator": "hybrid"},
}


class Unsuited(Exception):
    """The solver does not accept this draw."""


def forced(solver, finished):
    """A plan that gives the user's own problem to this solver alone."""
    tasks = []

    def planned(task):
        is_inner = task.data.spectrum is not None
        if (tasks and not is_inner) or is_inner != (solver.__name__ == "ProjectedSolver"):
            return attempts(task)
        tasks.append(task)
        if not (solver.kind(task) and solver.suits(task)):
            raise Unsuited
        if any(each.solver is solver for each in plan(task)):
            finished.append(solver)
            return [(solver, np.inf)]
        raise Unsuited

    return planned


@pytest.mark.parametrize("solver", SOLVERS, ids=lambda solver: solver.__name__)
def test_a_solver_agrees_with_the_optimum(solver, monkeypatch):
    count = 0
    for seed in range(MOST_DRAWS):
        case = draw(seed, KINDS | SPARSE_KINDS, solver.names[0], FAVOURED.get(solver.__name__, {}))
        is_hybrid = case.names["estimator"] == "hybrid"
        is_slow = solver.names[0] == "admm" and case.names["parameter"] != "number"
        if is_slow or is_hybrid != (solver.__name__ == "ProjectedSolver"):
            continue
        finished = []
        monkeypatch.setattr(skreg.fit, "attempts", forced(solver, finished))
        try:
            fitted = fit(case.model, case.X, case)
        except Unsuited:
            continue
        except ValueError as error:
            assert is_refusal(str(error), case)
            continue
        print(seed, case)  # shown if the test fails
        check_solution(case, fitted)
        count += bool(finished)
        if count == WANTED:
            return
    pytest.fail(f"Only {count} draws reached {solver.__name__}.")
