"""The routes through XᵀX and XXᵀ, which decline when they would lose digits.

Their error is about ε·cond². Both measure the condition number of what they have
computed and return None if that error would pass 1e-8.
"""

from itertools import chain

import numpy as np

from skreg._typing import Array, Matrix
from skreg.operators.adapters import linear_map
from skreg.operators.svd import EPS, column_norms
from skreg.settings import TOL
from skreg.spectral.data import Data
from skreg.spectral.factor import Factor, Mean, center

_LARGEST_SQUARED_CONDITION = TOL.accurate / EPS


def gram_factor(data: Data) -> Factor | None:
    """The triangular factor of tall data, by Cholesky from XᵀX."""
    targets, y_mean = center(data.Y, data)
    gram, cross, origin, sums = _products(data, targets)
    norms = np.sqrt(np.diag(gram))
    shift = sums / data.tally.precision
    gram -= np.outer(sums, shift)
    if np.any(norms <= 1e-7 * np.abs(origin) * np.sqrt(data.tally.precision)):
        return None
    # Cholesky's error does not depend on the columns' units, so neither does the test.
    unit_gram = gram / norms / norms[:, None]
    try:
        lower = np.linalg.cholesky(unit_gram)
    except np.linalg.LinAlgError:
        return None
    inverse = np.linalg.inv(lower)
    # A bound on the condition number settles most cases, and spares them the eigenvalues.
    condition = max(np.abs(unit_gram).sum(axis=0).max(), 1.0) * np.vdot(inverse, inverse)
    if not condition < TOL.rough * _LARGEST_SQUARED_CONDITION:
        values = np.linalg.eigvalsh(unit_gram)
        if values[0] * _LARGEST_SQUARED_CONDITION < max(values[-1], 1.0):
            return None
        condition = values[-1] / values[0]

    reduced = inverse @ (cross / norms[:, None])
    x_mean = Mean(origin, shift)
    total = column_norms(targets) ** 2
    outside = total - column_norms(reduced) ** 2
    cancelled = outside <= EPS / TOL.accurate * total * condition
    if cancelled.any():
        coef = inverse.T @ reduced[:, cancelled] / norms[:, None]
        outside[cancelled] = _residual_squares(data, x_mean, targets[:, cancelled], coef)
    return Factor(lower.T * norms, reduced, outside, x_mean, y_mean, data.tally, data.fit_intercept)


def _products(data: Data, targets: Array) -> tuple[Array, Array, Array, Array]:
    """XᵀX and Xᵀy, weighted, about an origin near the mean; that origin; and the sums about it."""
    n_features = data.shape[1]
    origin = np.zeros(n_features)
    blocks = data.blocks()
    first = next(blocks)
    if data.fit_intercept:
        mean = first.noise.precision @ first.X / first.tally.precision
        squares = np.einsum("i,ij,ij->j", first.noise.precision, first.X, first.X)
        # A mean within the spread costs one bit to correct afterwards, and X need not be copied.
        origin = mean * np.any(2 * first.tally.precision * mean**2 > squares)
    is_ready = isinstance(data.X, np.ndarray) and data.X.dtype == np.float64 and data.kept is None
    is_whole = is_ready and not (origin.any() or data.noise.is_weighted) and data.X.flags.forc
    gram = np.zeros((n_features, n_features))
    moments = np.zeros((1 + data.n_targets, n_features))
    start = 0
    for block in [data] if is_whole else chain([first], blocks):
        X = block.noise.whiten(block.X - origin if origin.any() else block.X)
        gram += X.T @ X
        moments[0] += np.sqrt(block.noise.precision) @ X if data.fit_intercept else 0
        moments[1:] += targets[start : start + len(X)].T @ X
        start += len(X)
    return gram, moments[1:].T, origin, moments[0]


def _residual_squares(data: Data, x_mean: Mean, targets: Array, coef: Array) -> Array:
    squares = np.zeros(coef.shape[1])
    for block in data.blocks():
        fitted = block.noise.whiten((block.X - x_mean.origin) @ coef - x_mean.shift @ coef)
        fitted -= targets[block.row_numbers]
        squares += column_norms(fitted) ** 2
    return squares


def wide_gram_svd(matrix: Array, rank: int, floor: float) -> tuple[Array, Array, Matrix] | None:
    """U, s and V of a wide matrix of known rank, from XXᵀ; V stays implicit unless X is square."""
    squares, left = np.linalg.eigh(matrix @ matrix.T)
    squares, left = squares[::-1][:rank], np.ascontiguousarray(left[:, ::-1][:, :rank])
    if rank < 1 or squares[-1] <= max(squares[0] / _LARGEST_SQUARED_CONDITION, floor**2):
        return None
    values = np.sqrt(squares)
    if len(matrix) == matrix.shape[1]:
        return left, values, matrix.T @ (left / values)
    right = linear_map(
        (matrix.shape[1], rank),
        lambda z: matrix.T @ ((left / values) @ z),
        lambda w: (left / values).T @ (matrix @ w),
    )
    return left, values, right
