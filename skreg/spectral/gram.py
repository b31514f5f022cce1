"""The routes through XᵀX and XXᵀ, which decline when they would lose digits.

Their error is about ε·cond². Both measure the condition number of what they have
computed and return None if that error would pass 1e-8.
"""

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
    n_features = data.shape[1]
    targets, y_mean = center(data.Y, data)
    gram, cross = np.zeros((n_features,) * 2), np.zeros((n_features, data.n_targets))
    origin, sums = np.zeros(n_features), np.zeros(n_features)

    for block in data.blocks():
        span = slice(block.row_numbers[0], block.row_numbers[-1] + 1)
        X = block.X
        if data.fit_intercept:
            if span.start == 0:  # near enough to the mean to correct afterwards
                origin = block.noise.precision @ X / block.tally.precision
            X = X - origin
            sums += block.noise.precision @ X
        X = block.noise.whiten(X)
        gram += X.T @ X
        cross += X.T @ targets[span]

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
    values = np.linalg.eigvalsh(unit_gram)
    if values[0] * _LARGEST_SQUARED_CONDITION < max(values[-1], 1.0):
        return None

    inverse = np.linalg.inv(lower)
    reduced = inverse @ (cross / norms[:, None])
    x_mean = Mean(origin, shift)
    total = column_norms(targets) ** 2
    outside = total - column_norms(reduced) ** 2
    cancelled = outside * values[0] <= EPS / TOL.accurate * total * values[-1]
    if cancelled.any():
        coef = inverse.T @ reduced[:, cancelled] / norms[:, None]
        outside[cancelled] = _residual_squares(data, x_mean, targets[:, cancelled], coef)
    return Factor(lower.T * norms, reduced, outside, x_mean, y_mean, data.tally, data.fit_intercept)


def _residual_squares(data: Data, x_mean: Mean, targets: Array, coef: Array) -> Array:
    squares = np.zeros(coef.shape[1])
    for block in data.blocks():
        fitted = block.noise.whiten((block.X - x_mean.origin) @ coef - x_mean.shift @ coef)
        fitted -= targets[block.row_numbers]
        squares += column_norms(fitted) ** 2
    return squares


def wide_gram_svd(matrix: Array, rank: int, floor: float) -> tuple[Array, Array, Matrix] | None:
    """U, s and V of a wide matrix of known rank, from XXᵀ; V stays implicit."""
    squares, left = np.linalg.eigh(matrix @ matrix.T)
    squares, left = squares[::-1][:rank], np.ascontiguousarray(left[:, ::-1][:, :rank])
    if rank < 1 or squares[-1] <= max(squares[0] / _LARGEST_SQUARED_CONDITION, floor**2):
        return None
    values = np.sqrt(squares)
    right = linear_map(
        (matrix.shape[1], rank),
        lambda z: matrix.T @ ((left / values) @ z),
        lambda w: (left / values).T @ (matrix @ w),
    )
    return left, values, right
