"""ℓ1 and elastic-net penalties on plain coefficients, by coordinate descent."""

from skreg.engines.convex import DenseConvexEngine
from skreg.problem.problem import Problem


def is_lasso(problem: Problem) -> bool:
    """Whether coordinate descent can solve the problem."""
    return False


class LassoEngine(DenseConvexEngine):
    """Coordinate descent."""
