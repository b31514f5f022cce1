"""A fit without the weights, which keeps the default rule on course where the noise is known.

That rule expects the solution to fade along the singular vectors of X. Weights change those
vectors, and put first the ones that lie in the quietest rows, whatever the solution holds there.
"""

from dataclasses import replace
from functools import cache

from skreg._typing import Array
from skreg.problem.problem import Problem
from skreg.problem.unweighted import is_uneven, unweighted
from skreg.selection import Auto
from skreg.selection.filtered import Rough
from skreg.settings import TOL
from skreg.spectral.filters import Tikhonov
from skreg.stages.pilot import Fit
from skreg.task import Request


def unweighted_fit(problem: Problem, fit: Fit) -> Rough | None:
    """Makes that fit on demand; None if it would be no different, or the goal is prediction."""
    if not is_uneven(problem):
        return None

    @cache
    def rough() -> tuple[Array, Array]:
        plain = replace(problem, data=unweighted(problem.data), filter=Tikhonov(), factored=None)
        if problem.data.whitening is not None:  # its correlation is known
            plain = replace(plain, goal=replace(plain.goal, is_kernel=False))
        result = fit(plain, Request(Auto(), tol=TOL.rough, is_draft=True))
        return result.coef.T, result.noise.relative_error

    return rough
