"""A fit without the weights, which keeps the default rule on course where the noise is known.

That rule expects the solution to fade along the singular vectors of X. Weights change those
vectors, and put first the ones that lie in the quietest rows, whatever the solution holds there.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from skreg._typing import Array
from skreg.problem.problem import Problem
from skreg.selection import Auto
from skreg.selection.filtered import Rough
from skreg.settings import TOL
from skreg.spectral.data import Data
from skreg.spectral.filters import Tikhonov
from skreg.stages.pilot import Fit
from skreg.task import Request


def unweighted_fit(problem: Problem, fit: Fit, resolution: float = 1.0) -> Rough | None:
    """Makes that fit on demand; None if it would be no different, or the goal is prediction.

    Weights within a factor move no s² by more, so they matter only beyond the ``resolution``.
    """
    data = problem.data
    if data.predicts or not data.in_memory or data.spectrum is not None:
        return None
    variances = _variances(data)
    if data.whitening is None and not np.ptp(variances):
        return None
    low, high = np.quantile(variances, [1 / 20, 19 / 20])
    if data.whitening is None and 1 < resolution > high / low:
        return None

    @cache
    def rough() -> tuple[Array, Array]:
        plain = replace(problem, data=_unweighted(data), filter=Tikhonov(), factored=None)
        result = fit(plain, Request(Auto(), tol=TOL.rough, is_draft=True))
        return result.coef.T, result.noise.relative_error

    return rough


def _copies(data: Data) -> Array | None:
    """Weights that are whole numbers stand for repeated rows, and so they stay."""
    return data.noise.sample_weight if data.tally.whole else None


def _variances(data: Data) -> Array:
    copies = _copies(data)
    return (1 if copies is None else copies) / data.noise.precision


def _unweighted(data: Data) -> Data:
    """The same rows with the mean variance in each, and a note of the true covariance."""
    whitening = data.whitening
    if whitening is not None:
        data = replace(whitening.original, Y=whitening.restore(data.Y), is_kernel=False)
    variances = _variances(data)
    copies = _copies(data)
    mean = np.average(variances, weights=copies)
    covariance = sparse.diags_array(variances / mean)
    if whitening is not None:
        roots = aslinearoperator(covariance.sqrt())
        covariance = roots @ aslinearoperator(whitening.correlation) @ roots
    noise = replace(
        data.noise,
        sample_weight=copies,
        sigma=np.full(len(variances), np.sqrt(mean)),
        is_stated=data.tally.has_sigma,
        covariance=None,
    )
    return replace(data, noise=noise, covariance=covariance)
