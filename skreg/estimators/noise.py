"""The arguments that describe the noise: ``noise``, and ``sigma`` with two axes."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from skreg._typing import Array, Matrix
from skreg.estimators.arrays import as_numbers, check_finite
from skreg.loops.noise_models import independent, is_per_target
from skreg.noise import AR, Model, Noise, Poisson, Relative, VarianceModel, is_stationary
from skreg.operators.adapters import scale_rows
from skreg.settings import TOL
from skreg.spectral.data import Data

_NAMED: dict[str, type[VarianceModel]] = {"poisson": Poisson, "relative": Relative}
# The training data give the fit's residual norm to this share of it, or of the norm of y.
# The first is loose because a noise model's weights may stop short of convergence.
SAME_RESIDUAL, SAME_FIT = 0.1, 1e-5


def check_noise(noise: Any) -> Model | None:
    """The model that the argument stands for."""
    if isinstance(noise, str) and noise in _NAMED:
        return _NAMED[noise]()
    if noise is None or isinstance(noise, VarianceModel):
        return noise
    if not isinstance(noise, AR):
        raise ValueError(
            f"noise must be None, 'poisson', 'relative' or a skreg.noise.AR; got {noise!r}. "
            "Pass a known noise level to fit, as sigma."
        )
    order: Any = noise.order
    if order is not None and (
        isinstance(order, bool) or not isinstance(order, Integral) or int(order) < 0
    ):
        raise ValueError(
            f"The order of noise must be a whole number ≥ 0; got {order!r}. Give known "
            "coefficients as AR(coef=...)."
        )
    if noise.coef is None:
        return noise
    coef = np.atleast_1d(as_numbers(np.atleast_1d(noise.coef), "The coef of noise"))
    if coef.ndim != 1 or order not in (None, len(coef)):
        raise ValueError(
            f"The coef of noise must list one number for each lag; got shape {coef.shape} with "
            f"order={order}. Give either order or coef."
        )
    if not is_stationary(coef):
        raise ValueError(
            f"noise must be stationary, and AR(coef={coef.tolist()}) is not. A single coefficient "
            "must lie between -1 and 1. For several, all roots of z^p - coef[0] z^(p-1) - ... - "
            "coef[p-1] must lie inside the unit circle."
        )
    return AR(coef=coef)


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


def checked_sigma(noise: Noise) -> Noise:
    """The noise of the rows in use, with a covariance's diagonal as ``sigma``."""
    for values in (noise.sigma, noise.target_sigma):
        if values is not None:
            check_finite(values, "sigma")
            if np.any(values <= 0):
                raise ValueError("sigma must be > 0: it is each sample's noise standard deviation.")
    if (covariance := noise.covariance) is None or not noise.n_rows:
        return noise
    check_finite(covariance, "sigma")
    if np.any(covariance.diagonal() <= 0):
        raise ValueError(
            "sigma must be positive definite, as a covariance; its diagonal is not > 0."
        )
    sigma = np.sqrt(covariance.diagonal())
    correlation = scale_rows(1 / sigma, scale_rows(1 / sigma, covariance).T)
    if abs(correlation - correlation.T).max() > TOL.visible:
        raise ValueError(
            "sigma must be symmetric, as a covariance. Pass the covariance itself, not a factor "
            "or a triangle of it."
        )
    is_diagonal = (covariance != 0).sum() == len(sigma)
    return replace(noise, sigma=sigma, covariance=None if is_diagonal else covariance)


def as_fitted(fitted: Any, data: Data) -> list[Data]:
    """The data as a fitted estimator's last fit saw them.

    There is one entry for all the targets, or one for each if their noise differs. In each,
    Y − Xw − b is independent noise whose size goes with ``noise.sigma`` and the weights.
    """
    models = getattr(fitted, "noise_", None)
    models = models if isinstance(models, list) else [models] * data.n_targets
    if not (models[0] or data.noise.is_structured):
        return [data]
    coef, intercept = np.atleast_2d(fitted.coef_), np.atleast_1d(fitted.intercept_)
    values: Array = data.image(coef.T) + intercept
    if is_per_target(data, models[0]) or any(each is not models[0] for each in models):
        return [independent(data.target(j), own, values[:, j]) for j, own in enumerate(models)]
    return [independent(data, models[0], values[:, 0])]
