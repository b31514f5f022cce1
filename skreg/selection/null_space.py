"""Refusing a default fit that is ruled by noise in directions which L leaves free."""

from dataclasses import replace

import numpy as np

from skreg._typing import Array
from skreg.noise import Noise
from skreg.operators.adapters import has_adjoint, times
from skreg.operators.regularizer import Diagonal
from skreg.operators.svd import TINY, ranked_svd, safe_norms
from skreg.problem.problem import Problem
from skreg.problem.result import Result
from skreg.spectral.data import Data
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
    sizes = safe_norms(result.coef.T)
    gains, least = _gains(data)
    if not (L.has_inverse and np.any(sizes > (1 if L.has_quick_inverse else _SUSPECT) * least)):
        return
    values, is_faint = _seen(data, L.null_space, gains)
    noise = result.noise_std * safe_norms(1 / values[:, None])
    is_noise = is_faint & (noise > least) & (_BY_CHANCE * noise > sizes)
    if not is_noise.any():
        return
    # One heavy row, or noise that drifts, makes much seem faint that X sees well.
    given = data.whitening.original if data.whitening else data
    plain = replace(given, noise=Noise(len(given.Y)))
    if np.any(is_noise & _seen(plain, L.null_space, _gains(plain)[0])[1]):
        raise ValueError(
            f"L leaves {L.null_space.shape[1]} direction(s) of the coefficients unpenalized, and X "
            "sees some of them so faintly that the solution would be magnified noise for any "
            "alpha. Penalize those too, as GeneralFormTikhonov does with L=(L, 0), or use a lower "
            "order, or give L rows for the boundary."
        )


def _gains(data: Data) -> tuple[Array, Array]:
    """How well X sees each target, and the least norm of coefficients that could fit it."""
    Y = center(data.Y, data)[0]
    norms = safe_norms(Y)
    gains = safe_norms(times(data.matrix.T, data.noise.whiten(Y / (norms + TINY))))
    return gains, norms / (gains + TINY)


def _seen(data: Data, directions: Array, gains: Array) -> tuple[Array, Array]:
    """X's singular values on these directions, and whether the least is faint beside each gain."""
    images = data.noise.whiten(data.image(directions))
    values = ranked_svd(images, np.full(images.shape[1], gains.max()))[1]
    return values, _SUSPECT * values.min(initial=np.inf) < gains
