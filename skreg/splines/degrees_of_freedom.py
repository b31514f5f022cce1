"""How the degrees of freedom of an additive model are shared among its terms."""

from typing import Any

import numpy as np

from skreg._typing import Array
from skreg.operators.adapters import to_dense
from skreg.spectral.data import Data
from skreg.splines.basis import Basis


def term_degrees_of_freedom(
    basis: Basis, model: Any, seen: list[Data], is_monotone: Array
) -> Array:
    """Each term's part of the trace of C·XᵀX, for the covariance C and the centred design X."""
    total = np.atleast_1d(model.effective_dof_)[:, None] - 1
    if len(basis.terms) == 1:
        return total
    covariances = model.covariance_ if isinstance(model.covariance_, list) else [model.covariance_]
    grams = list(map(_centred_gram, seen))
    traces = [
        np.sum(covariance.toarray() * grams[j % len(grams)], axis=1)
        for j, covariance in enumerate(covariances)
    ]
    parts = np.maximum(np.add.reduceat(traces, [span.start for span in basis.spans], axis=1), 0)
    parts[~parts.any(axis=1)] = 1  # without noise, the covariance is zero and tells nothing
    if is_monotone.any():  # those terms alone give up what the constraints take
        parts = _adding_up(parts, model._free_dof[:, None] - 1)
        left = np.maximum(total - parts[:, ~is_monotone].sum(axis=1, keepdims=True), 0)
        parts[:, is_monotone] = _adding_up(parts[:, is_monotone], left)
    return _adding_up(parts, total)


def _adding_up(parts: Array, totals: Array) -> Array:
    sums = parts.sum(axis=1, keepdims=True)
    return totals * parts / np.where(sums > 0, sums, 1.0)


def _centred_gram(data: Data) -> Array:
    X = data.noise.whiten(data.matrix)
    sums = X.T @ np.sqrt(data.noise.precision)
    return to_dense(X.T @ X) - np.outer(sums, sums) / data.tally.precision
