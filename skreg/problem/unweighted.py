"""The same rows with the mean variance in each."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from skreg._typing import Array
from skreg.problem.problem import Problem
from skreg.spectral.data import Data


def is_uneven(problem: Problem) -> bool:
    """Whether the rows are weighted or whitened in a way that can mislead the default rule."""
    data = problem.data
    if problem.goal.predicts or not data.in_memory or data.spectrum is not None:
        return False
    return data.whitening is not None or bool(np.ptp(_variances(data)))


def variance_ratio(data: Data) -> float:
    """The largest variance over the least, among nine tenths of the rows."""
    low, high = np.quantile(_variances(data), [1 / 20, 19 / 20])
    return high / low if data.whitening is None else np.inf


def _copies(data: Data) -> Array | None:
    """Weights that are whole numbers stand for repeated rows, and so they stay."""
    return data.noise.sample_weight if data.tally.whole else None


def _variances(data: Data) -> Array:
    copies = _copies(data)
    return (1 if copies is None else copies) / data.noise.precision


def unweighted(data: Data) -> Data:
    """The same rows with the mean variance in each, and a note of the true covariance."""
    whitening = data.whitening
    if whitening is not None:
        data = replace(whitening.original, Y=whitening.restore(data.Y))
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
