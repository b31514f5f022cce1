"""Refusing a default fit that is ruled by noise in directions which L leaves free."""

import numpy as np

from skreg.operators.adapters import has_adjoint, times
from skreg.operators.regularizer import Diagonal
from skreg.operators.svd import TINY, ranked_svd, safe_norms
from skreg.problem.problem import Problem
from skreg.problem.result import Result
from skreg.spectral.factor import center

# A norm this many times the noise's standard deviation is more than chance would give.
_BY_CHANCE = 4.0
# X sees a direction faintly if it sees y this many times better. An L without structure is
# factored only for coefficients this many times the least that fit y.
_SUSPECT = 10.0


def check_null_space(problem: Problem, result: Result) -> None:
    """No α can hold back the part of the solution that X hardly sees and L does not see at all."""
    data = problem.data
    is_diagonal = all(isinstance(term.regularizer, Diagonal) for term in problem.terms)
    if is_diagonal or problem.constraints or problem.goal.predicts:
        return
    if not (data.in_memory and has_adjoint(data.X)):
        return
    L = problem.balanced().regularizer
    Y = center(data.Y, data)[0]
    sizes = safe_norms(result.coef.T)
    pulls = times(data.matrix.T, data.noise.whiten(Y / (safe_norms(Y) + TINY)))
    least = safe_norms(Y) / (safe_norms(pulls) + TINY)  # no smaller coefficients can fit y
    if not (L.has_inverse and np.any(sizes > (1 if L.has_quick_inverse else _SUSPECT) * least)):
        return
    images = data.noise.whiten(data.image(L.null_space))
    values = ranked_svd(images, np.full(images.shape[1], np.max(safe_norms(pulls))))[1]
    noise = result.noise_std * safe_norms(1 / values[:, None])
    is_faint = _SUSPECT * values.min(initial=np.inf) < safe_norms(pulls)
    if np.any(is_faint & (noise > least) & (_BY_CHANCE * noise > sizes)):
        raise ValueError(
            f"L leaves {L.null_space.shape[1]} direction(s) of the coefficients unpenalized, and X "
            "sees some of them so faintly that the solution would be magnified noise for any "
            "alpha. Penalize those too, as GeneralFormTikhonov does with L=(L, 0), or use a lower "
            "order, or give L rows for the boundary."
        )
