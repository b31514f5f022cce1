"""Noticing arguments that a fit cannot use."""

from skreg.exceptions import ArgumentWarning, Doubts
from skreg.problem.problem import Problem
from skreg.task import Request


def idle_arguments(problem: Problem, request: Request) -> Doubts:
    """A warning for each."""
    data = problem.data
    rule = request.rule
    solver = request.solver
    is_named = request.names_preconditioner and not request.method
    found = []
    if not data.has_rows and (is_named or solver not in ("auto", "qr")):
        found.append("partial_fit always uses QR, so solver and preconditioner have no effect.")
    elif is_named and solver not in ("auto", "krylov"):
        found.append(f"preconditioner has no effect with solver='{solver}'. Leave one of them out.")
    elif is_named and not problem.is_quadratic:
        found.append("preconditioner has no effect on a constrained fit. Leave it out.")
    if solver == "structured" and not problem.is_quadratic:
        found.append(
            "solver='structured' applies to quadratic fits only: least squares with a squared "
            "penalty and no constraints. Use solver='auto'."
        )
    if data.has_groups and rule and not (rule.needs.refits or request.inner or data.spectrum):
        found.append(
            f"groups has no effect on the rule {type(rule).__name__}. To keep each group together "
            "while choosing, use the rule 'cv'."
        )
    return [(message, ArgumentWarning) for message in found]
