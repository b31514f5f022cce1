"""Whether the data of an inverse problem hold an offset that no fading solution explains.

The constants were set on problems like those of ``intercept`` in examples/benchmarks/prepared.py.
"""

import numpy as np
from scipy.special import logsumexp

from skreg._typing import Array
from skreg.operators.regularizer import project_out
from skreg.operators.svd import TINY, column_norms, ranked_svd, safe_norms
from skreg.problem.problem import Goal
from skreg.selection.posterior import Hypotheses, Prior
from skreg.settings import TOL
from skreg.spectral.data import batches
from skreg.spectral.spectrum import Profile

_CLEAR = 4.0  # as the log of a Bayes factor
# No model is taken to be better than this share of y, or a filter's ripples would be an offset.
_MODEL_ERROR = 1e-3


def shows_offset(
    X: Array, Y: Array, constants: Array, levels: Array, outside: Array, count: float
) -> Array:
    """For each target, from weighted rows that stand for ``count`` observations.

    ``constants`` are the intercept's columns, and ``levels`` what X makes of constant coefficients.
    An offset must also show beside those, so it never does if X turns a constant into a constant.
    """
    sizes = np.hypot(safe_norms(Y), np.sqrt(outside)) + TINY
    scales = np.full(X.shape[1], safe_norms(X).max())
    level = ranked_svd(levels, np.full(levels.shape[1], scales.sum()))[0]
    rest = (np.sqrt(outside) / sizes) ** 2 + _MODEL_ERROR**2
    Y = Y / sizes
    constants = constants / safe_norms(constants)
    shows = np.ones(len(sizes), dtype=bool)
    for free in (level[:, :0], level):
        if shows.any():
            X, Y, constants = (project_out(free, each) for each in (X, Y, constants))
            shows &= _log_odds(X, Y, constants, scales, rest, count - free.shape[1]) > _CLEAR
    return shows


def _log_odds(
    X: Array, Y: Array, constants: Array, scales: Array, rest: Array, count: float
) -> Array:
    """Of an offset that may be as large as y, against none. Y and the constants have unit norms."""
    constants = constants[:, column_norms(constants) > TOL.visible]
    left, values, _ = ranked_svd(X, scales)
    if not (constants.size and values.size):
        return np.full(len(rest), np.inf if constants.size else 0.0)
    ones = np.ones(len(values))
    profile = Profile(values, 0 * ones[:, None], ones, ones, ones[:1], count, 0, 0, ones)
    prior = Prior(profile, Goal())
    lost = Hypotheses(prior.rows, profile, profile.unit).lost

    def products(first: Array, second: Array) -> Array:
        """Of pairs of columns, as each hypothesis weighs them."""
        beyond = np.sum(project_out(left, first) * project_out(left, second), axis=0)
        return lost @ ((left.T @ first) * (left.T @ second)) + beyond

    odds = []
    for part in batches(Y.shape[1], len(lost)):
        y = Y[:, part]
        misfit = products(y, y) + rest[part]
        without = prior.log_weights + prior.log_visible - count / 2 * np.log(misfit)
        gain = np.zeros(misfit.shape)
        for constant in constants.T[:, :, None]:
            precision = products(constant, constant)
            smaller = np.maximum(misfit - products(constant, y) ** 2 / precision, _MODEL_ERROR**2)
            gain += count * np.log(misfit / smaller) - np.log1p(count * precision / smaller)
            misfit = smaller
        odds.append(logsumexp(without + gain / 2, axis=0) - logsumexp(without, axis=0))
    return np.concatenate(odds)
