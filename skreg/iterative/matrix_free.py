"""Centring, weights and the standard form, for an X that is only ever applied."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from skreg._typing import Array, Matrix
from skreg.operators.adapters import (
    has_adjoint,
    linear_map,
    squared_column_norms,
    typical_scales,
)
from skreg.operators.regularizer import Regularizer, project_out
from skreg.spectral.data import Data
from skreg.spectral.factor import Factor, Mean, center
from skreg.spectral.standard_form import StandardForm

# Columns are unlike if the largest squared norm is this many times the lowest decile's: a
# judgement, which puts the norms about 30 times apart.
_UNLIKE = 1e3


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
    return np.maximum(squares - offsets.sum(axis=1), 1e-14 * squares)


def has_unlike_columns(data: Data) -> bool:
    """Whether the columns' norms differ so much that a Krylov basis would crawl."""
    squares = column_squares(data)
    squares = squares[squares > 0]
    return bool(squares.size and squares.max() > _UNLIKE * np.quantile(squares, 0.1))
