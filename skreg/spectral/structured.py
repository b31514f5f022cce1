"""The spectrum of an operator that knows its own SVD."""

import numpy as np

from skreg._typing import Array, Matrix
from skreg.operators.adapters import linear_map, times
from skreg.operators.decomposition import Decomposition
from skreg.operators.factorize import Factorized
from skreg.operators.regularizer import Regularizer
from skreg.operators.structure import factored_shapes, penalty_diagonal
from skreg.operators.svd import EPS, column_norms
from skreg.settings import TOL
from skreg.spectral.data import Data
from skreg.spectral.spectrum import Spectrum


def has_own_svd(data: Data) -> bool:
    """Whether X knows its SVD, and all its rows take part with equal weights."""
    has_svd = factored_shapes(data.X) is not None
    return has_svd and data.kept is None and not np.ptp(data.noise.precision)


def is_diagonal(data: Data, regularizer: Regularizer) -> bool:
    """Whether that SVD also diagonalizes L and the intercept."""
    if not has_own_svd(data):
        return False
    svd = data.X.svd()
    if data.fit_intercept and _constant_column(svd) is None:
        return False
    is_complete = len(svd.singular_values) == data.shape[1]
    return regularizer.is_identity or (
        is_complete and penalty_diagonal(svd, regularizer.structure)[1]
    )


def structured_spectrum(data: Data, regularizer: Regularizer, prior: Array | None) -> Spectrum:
    """The spectrum from X's own SVD.

    Unless ``is_diagonal``, L is replaced by its diagonal in X's basis and the intercept
    by an estimate. That is close enough to choose α, but not to solve.
    """
    svd, (n_rows, n_features) = data.X.svd(), data.shape
    root, roughness = np.sqrt(data.noise.precision[0]), np.ones(len(svd.singular_values))
    if not regularizer.is_identity:
        roughness = np.sqrt(penalty_diagonal(svd, regularizer.structure)[0])
    level = 0.0 if isinstance(data.X, Factorized) else 8 * EPS
    seen = svd.singular_values > level * svd.singular_values.max(initial=0.0)
    Y = data.Y if prior is None else data.Y - data.X @ prior
    x_mean, y_mean = np.zeros(n_features), np.zeros(data.n_targets)
    if data.fit_intercept and (constant := _constant_column(svd)) is not None:
        seen[constant] = False  # the intercept takes it over
        x_mean, y_mean = data.X.T @ np.full(n_rows, 1 / n_rows), data.Y.mean(axis=0)
        Y = Y - Y.mean(axis=0)
    elif data.fit_intercept:
        Y = Y - _baseline(svd, Y)
    beta = times(svd.left.T, Y)
    residual = np.zeros(Y.shape)
    if seen.sum() + data.fit_intercept < n_rows:
        residual = root * (Y - times(svd.left, beta * seen[:, None]))
    free = np.flatnonzero(seen & (roughness == 0))
    free_basis = times(_columns(svd.right, free), np.diag(1 / (root * svd.singular_values[free])))
    order = np.flatnonzero(seen & (roughness > 0))
    values = root * svd.singular_values[order] / roughness[order]
    descending = np.argsort(-values)
    order, values = order[descending], values[descending]

    offset = free_basis @ (root * beta[free])
    basis = _columns(svd.right, order, None if regularizer.is_identity else 1 / roughness[order])
    return Spectrum(
        values=values,
        beta=root * beta[order],
        outside=column_norms(residual) ** 2,
        basis=basis,
        offset=offset if prior is None else offset + prior,
        free_basis=free_basis,
        x_mean=x_mean,
        y_mean=y_mean,
        tally=data.tally,
        centered=data.fit_intercept,
        regularizer=regularizer,
        expand=None,
        route="structured",
        left=_columns(svd.left, order),
        left_residual=residual,
        lengths=roughness[order] ** -2.0,
    )


def _constant_column(svd: Decomposition) -> int | None:
    """Which left singular vector is a constant, if one is."""
    n_rows = svd.left.shape[0]
    overlaps = np.abs(svd.left.T @ np.full(n_rows, n_rows**-0.5))
    large = overlaps >= 0.5
    is_alone = large.sum() == 1 and np.linalg.norm(overlaps[~large]) < TOL.rounding
    return int(large.argmax()) if is_alone and overlaps.max() > 1 - TOL.rounding else None


def _baseline(svd: Decomposition, Y: Array) -> Array:
    """The intercept, from the directions in which X leaves hardly any signal."""
    strong = svd.singular_values > np.median(svd.singular_values)
    ones = np.ones(len(Y))
    trace = ones - svd.left @ (strong * (svd.left.T @ ones))
    return trace @ Y / (trace @ trace) if trace @ trace > TOL.rounding * len(Y) else Y.mean(axis=0)


def _columns(matrix: Matrix, index: Array, factors: Array | None = None) -> Matrix:
    """``matrix[:, index] * factors``, for an operator too."""
    gains = 1.0 if factors is None else factors[:, None]
    if isinstance(matrix, np.ndarray):
        return matrix[:, index] * np.transpose(gains)

    def forward(z: Array) -> Array:
        spread = np.zeros((matrix.shape[1], z.shape[1]))
        spread[index] = gains * z
        return matrix @ spread

    return linear_map(
        (matrix.shape[0], len(index)), forward, lambda w: gains * (matrix.T @ w)[index]
    )
