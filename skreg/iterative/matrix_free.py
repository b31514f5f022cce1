"""Centring, weights and the standard form, for an X that is only ever applied."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from skreg._typing import Array, Matrix
from skreg.operators.adapters import (
    has_adjoint,
    linear_map,
    squared_column_norms,
    typical_scales,
)
from skreg.operators.regularizer import Regularizer, project_out
from skreg.operators.svd import EPS
from skreg.spectral.data import Data
from skreg.spectral.factor import Factor, Mean, center
from skreg.spectral.standard_form import StandardForm


def intercept_direction(data: Data) -> Array:
    """The unit column along which an intercept moves the weighted rows, if any."""
    direction = np.sqrt(data.noise.precision / data.tally.precision)[:, None]
    return direction[:, : int(data.fit_intercept)]


def operator_factor(data: Data) -> Factor:
    """The centred, weighted problem, with its matrix as an operator."""
    X, direction = data.matrix, intercept_direction(data)
    weighted = data.noise.whiten(X)
    transpose = weighted.T
    matrix = linear_map(
        data.shape,
        lambda w: project_out(direction, weighted @ w),
        lambda u: transpose @ project_out(direction, u),
    )
    zeros = mean = np.zeros(data.shape[1])
    if data.fit_intercept and has_adjoint(X):
        mean = X.T @ data.noise.precision / data.tally.precision
    targets, y_mean = center(data.Y, data)
    outside = np.zeros(data.n_targets)
    return Factor(
        matrix, targets, outside, Mean(zeros, mean), y_mean, data.tally, data.fit_intercept
    )


def operator_form(data: Data, regularizer: Regularizer, prior: Array | None) -> StandardForm:
    """The standard form of data whose X is an operator or a large sparse matrix."""
    scales = typical_scales(data.noise.whiten(data.matrix))
    return StandardForm(operator_factor(data), regularizer, prior, scales)


def product_noise(form: StandardForm, back: Matrix | None = None) -> float:
    """The rounding error in a product of X with ``back`` (L's inverse) and a unit vector.

    It follows the size of X before centring, which can be far above the size after.
    """
    back = form.inverse if back is None else back
    gain = typical_scales(back)[0] if back.shape[1] else 0.0
    return float(form.level * np.median(form.scales) * gain)


def column_squares(data: Data) -> Array:
    """The centred, weighted columns' squared norms; for an operator, their mean."""
    X = data.noise.whiten(data.matrix)
    if isinstance(X, LinearOperator):
        return typical_scales(X) ** 2
    squares = squared_column_norms(X)
    offsets = (X.T @ intercept_direction(data)) ** 2
    return np.maximum(squares - offsets.sum(axis=1), 64 * EPS * squares)


def count_large_columns(data: Data) -> int:
    """How many columns of a sparse X have 30 times the norm of those at the lowest decile."""
    squares = column_squares(data) if sparse.issparse(data.X) else np.zeros(1)
    small = np.quantile(squares[squares > 0], 1 / 10) if squares.any() else 0
    return int(np.count_nonzero(squares > 30**2 * small))
