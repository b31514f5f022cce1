"""The argument ``sigma``: standard deviations or a covariance, and rows that have no noise.

A row without noise, or a combination of rows, would be an exact constraint. But zeros mostly
come from estimating the noise from the data, where nothing exact is meant. So they are accepted
only where both readings give the same fit.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg, sparse

from skreg._typing import Array, Matrix
from skreg.estimators.arrays import check_finite
from skreg.labels import TARGETS, column_labels, in_order, listed
from skreg.noise import Noise
from skreg.operators.adapters import to_dense
from skreg.problem.whitening import correlation_of, correlation_whitener
from skreg.settings import PRICE, TOL
from skreg.spectral.data import Data

_COUNTS = "For counts, leave sigma out and pass noise='poisson', which allows empty bins."
_NOT_DEFINITE = "sigma must be positive definite, as a covariance"


def with_targets_in_order(sigma: Any, y: Any) -> Any:
    """A ``sigma`` shaped like y, with its columns in the order of y's."""
    labels = column_labels(sigma)
    targets = labels and column_labels(y)
    is_like_y = labels and targets and len(labels) == len(targets)
    return in_order(sigma, targets, "sigma", TARGETS) if is_like_y else sigma


def with_sigma_matrix(noise: Noise, sigma: Matrix, y_shape: tuple[int, ...]) -> Noise:
    """The noise with a ``sigma`` of several axes, which is a covariance or shaped like y."""
    n_rows = y_shape[0]
    is_square = sigma.shape == (n_rows, n_rows)
    is_like_y = len(y_shape) == 2 and sigma.shape in (y_shape, (*y_shape, 1))
    is_like_y &= not sparse.issparse(sigma)
    if is_square and is_like_y:
        raise ValueError(
            f"sigma has shape {sigma.shape}, so it could be a covariance, or each entry's "
            "standard deviation. Pass scipy.sparse.csr_array(sigma) for a covariance, or "
            "sigma[:, :, None] for standard deviations."
        )
    if is_square:
        return replace(noise, covariance=sigma)
    if not is_like_y:
        raise ValueError(
            f"sigma must be a number or have shape ({n_rows},), be a dense array shaped like y, "
            f"or be a covariance of shape ({n_rows}, {n_rows}); got {sigma.shape}. For some of "
            "the rows, as in cross-validation, cut a covariance along both axes."
        )
    sigma = sigma.reshape(y_shape)
    return (
        replace(noise, sigma=sigma[:, 0]) if y_shape[1] == 1 else replace(noise, target_sigma=sigma)
    )


def with_checked_sigma(data: Data, first_row: int) -> Data:
    """The data with a covariance's diagonal as ``sigma``, and without rows that say nothing."""
    noise = data.noise
    if not noise.n_rows or (noise.sigma is None and not noise.is_structured):
        return data
    given = noise.sigma if noise.target_sigma is None else noise.target_sigma
    check_finite(noise.covariance if given is None else given, "sigma")
    if noise.covariance is not None:
        given = noise.covariance.diagonal()
    assert given is not None
    least = given.reshape(noise.n_rows, -1).min(axis=1)
    if not np.all(least > 0):
        return with_checked_sigma(_without_noiseless_rows(data, least, first_row), first_row)
    return data if noise.covariance is None else _with_whitener(data, noise.covariance)


def _without_noiseless_rows(data: Data, least: Array, first_row: int) -> Data:
    demand = "sigma must be > 0" if data.noise.covariance is None else _NOT_DEFINITE
    what = "it" if data.noise.covariance is None else "its diagonal"
    numbers = first_row + data.rows
    if np.any(least < 0):
        raise ValueError(
            f"{demand}, but {what} is negative in the rows {listed(numbers[least < 0])}. It "
            "describes the size of the noise."
        )
    is_exact = (least == 0) & _contents(data).any(axis=1)
    if is_exact.any() or not least.any():
        rows = numbers[is_exact] if is_exact.any() else numbers
        raise ValueError(
            f"{demand}, but {what} is 0 in the rows {listed(rows)}, as if they had no noise. "
            f"{_COUNTS} To leave those rows out, give them a sample_weight of 0. To fit them "
            "almost exactly, give them a small sigma."
        )
    return data.take(np.flatnonzero(least))  # the others read 0 = 0


def _with_whitener(data: Data, covariance: Matrix) -> Data:
    correlation = correlation_of(covariance)
    if abs(correlation - correlation.T).max() > TOL.visible:
        raise ValueError(
            "sigma must be symmetric, as a covariance. Pass the covariance itself, not a factor "
            "or a triangle of it."
        )
    noise = replace(data.noise, sigma=np.sqrt(covariance.diagonal()))
    if (covariance != 0).sum() == noise.n_rows:
        return replace(data, noise=replace(noise, covariance=None))
    try:
        return replace(data, noise=replace(noise, whitener=correlation_whitener(correlation)))
    except linalg.LinAlgError:
        data = _without_singularity(replace(data, noise=noise), correlation)
        return _with_whitener(data, data.noise.covariance)


def _without_singularity(data: Data, correlation: Matrix) -> Data:
    """The same fit with a covariance of full rank, if there is no doubt about what that is."""
    remedy = "If it is singular or nearly so, add a small variance to its diagonal."
    noise = data.noise
    if sparse.issparse(correlation) and noise.n_rows**2 > PRICE.dense_entries:
        raise ValueError(f"{_NOT_DEFINITE}. {remedy}")
    values, vectors = linalg.eigh(to_dense(correlation))
    exact = vectors[:, values <= TOL.rounding * values[-1]]  # combinations without noise
    if values[0] < -TOL.visible * values[-1] or not exact.size:
        raise ValueError(f"{_NOT_DEFINITE}; it has an eigenvalue that is not > 0. {remedy}")
    contents = noise.whiten(_contents(data))
    sizes = np.linalg.norm(contents, axis=0)
    if np.all(np.linalg.norm(exact.T @ contents, axis=0) <= TOL.accurate * sizes):
        return data.take(np.setdiff1d(np.arange(noise.n_rows), _implied_rows(exact)))
    assert noise.sigma is not None
    constant = noise.sigma * np.sqrt(noise.weights)
    is_sum = abs(constant @ exact[:, 0]) >= (1 - TOL.accurate) * np.linalg.norm(constant)
    if data.fit_intercept and exact.shape[1] == 1 and is_sum and np.ptp(noise.weights) == 0:
        # Noise that is common to all rows moves only the intercept, so a little may be added.
        common = TOL.visible * np.mean(noise.sigma**2)
        return replace(data, noise=replace(noise, covariance=to_dense(noise.covariance) + common))
    involved = np.linalg.norm(exact, axis=1) > TOL.visible
    raise ValueError(
        f"{_NOT_DEFINITE}, but it is singular: it gives no noise to {exact.shape[1]} "
        f"combination(s) of the rows {listed(data.rows[involved])}, as for data that were "
        "normalized to a fixed sum. To fit those combinations almost exactly, add a small "
        "variance to its diagonal. To leave them free, give a sample_weight of 0 to the rows "
        f"{listed(data.rows[_implied_rows(exact)])}. {_COUNTS}"
    )


def _implied_rows(exact: Array) -> Array:
    """One row for each combination without noise, whose noise follows from that of the rest."""
    return np.sort(linalg.qr(exact.T, mode="r", pivoting=True)[1][: exact.shape[1]])


def _contents(data: Data) -> Array:
    """Columns on which a combination of rows vanishes only if it reads 0 = 0."""
    probe = np.random.default_rng(0).standard_normal((data.shape[1], 1))
    constant = np.full((len(data.Y), 1), float(data.fit_intercept))
    return np.hstack([data.image(probe), data.Y, constant])
