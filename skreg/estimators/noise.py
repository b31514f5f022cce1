"""The argument ``noise``, and the data as a fit with it saw them."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from skreg._typing import Array
from skreg.estimators.arrays import as_numbers
from skreg.loops.noise_models import independent, is_per_target
from skreg.noise import AR, Model, Poisson, Relative, VarianceModel, is_stationary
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


def as_fitted(fitted: Any, data: Data) -> list[Data]:
    """The data as a fitted estimator's last fit saw them.

    There is one entry for all the targets, or one for each if their noise differs. In each,
    Y − Xw − b is independent noise whose size goes with ``noise.sigma`` and the weights.
    """
    models = getattr(fitted, "noise_", None)
    models = models if isinstance(models, list) else [models] * data.n_targets
    flags = getattr(fitted, "fit_intercept_", data.fit_intercept)
    data = replace(data, fit_intercept=bool(np.any(flags)))
    if not (models[0] or data.noise.is_structured or np.ndim(flags)):
        return [data]
    coef, intercept = np.atleast_2d(fitted.coef_), np.atleast_1d(fitted.intercept_)
    values: Array = data.image(coef.T) + intercept
    is_same = all(each is models[0] for each in models) and not np.ndim(flags)
    if is_same and not is_per_target(data, models[0]):
        return [independent(data, models[0], values[:, 0])]
    flags = np.broadcast_to(flags, len(models)).tolist()
    parts = [replace(data.target(j), fit_intercept=flag) for j, flag in enumerate(flags)]
    return list(map(independent, parts, models, values.T))
