"""Problems in which each row of X observes one coefficient, so that XᵀX is diagonal."""

from dataclasses import dataclass

import numpy as np

from skreg._typing import Array, Matrix
from skreg.operators.entries import sparse_form
from skreg.problem.problem import Problem


def samples_of(problem: Problem) -> Matrix | None:
    """X as a sparse matrix, if it observes every coefficient, and each row no more than one.

    An intercept must be the same as a constant in the coefficients, which no term penalizes.
    """
    data = problem.data
    if not data.in_memory or data.spectrum is not None or data.shape[0] < data.shape[1]:
        return None
    if (X := sparse_form(data.X)) is None:
        return None
    X = X if data.kept is None else X[data.kept]
    lengths = np.diff(X.indptr)
    if lengths.max() > 1 or not np.bincount(X.indices, minlength=X.shape[1]).all():
        return None
    if not data.fit_intercept:
        return X
    is_level = lengths.all() and not np.ptp(X.data)
    return X if is_level and all(t.regularizer.ignores_level for t in problem.terms) else None


@dataclass(frozen=True)
class Denoising:
    """The loss Σ precision·(w − prior − observed)²/2 of one target, up to a constant."""

    precision: Array
    observed: Array
    prior: Array

    @classmethod
    def of(cls, problem: Problem, samples: Matrix, target: int = 0) -> "Denoising":
        data = problem.data
        rows = np.diff(samples.indptr) > 0
        pull = data.noise.precision[rows] * samples.data
        precision = np.bincount(samples.indices, pull * samples.data)
        observed = np.bincount(samples.indices, pull * data.Y[rows, target]) / precision
        prior = 0 * observed if problem.prior is None else problem.prior[:, target]
        return cls(precision, observed - prior, prior)
