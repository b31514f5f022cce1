"""The solutions for many values of the parameter."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from skreg.estimators.base import LinearEstimator, check_coefficients
from skreg.estimators.regularized import RegularizedEstimator
from skreg.exceptions import warn
from skreg.fitting.dispatch import fit_path
from skreg.fitting.route import choose_route


def regularization_path(
    estimator: Any,
    X: Any,
    y: Any,
    params: ArrayLike,
    *,
    sample_weight: Any = None,
    sigma: Any = None,
    return_intercept: bool = False,
) -> Any:
    """The coefficients for each of many parameters, from one factorization.

    Robust and constrained fits start each solve from the one before. An
    ``IterativeRegressor`` builds its basis once.

    Parameters
    ----------
    estimator : skreg estimator
        It is not changed, and its own first argument is ignored.
    X, y, sample_weight, sigma
        As for ``fit``.
    params : array-like of shape (n_params,) or (n_params, n_penalties)
        Values of ``alpha``, ``n_components`` or ``n_iter``.
    return_intercept : bool, default=False
        Return the intercepts too.

    Returns
    -------
    coefs : ndarray of shape (n_params, n_features) or (n_params, n_targets, n_features)
    intercepts : ndarray of shape (n_params,) or (n_params, n_targets)
        Only with ``return_intercept=True``.

    Examples
    --------
    >>> import numpy as np
    >>> from skreg import TikhonovRegressor, regularization_path
    >>> model = TikhonovRegressor(fit_intercept=False)
    >>> regularization_path(model, np.eye(2), [4.0, 8.0], [0, 1, 3])
    array([[4., 8.],
           [2., 4.],
           [1., 2.]])
    """
    own = estimator.get_params(deep=False) if isinstance(estimator, LinearEstimator) else {}
    name = next((name for name in ("alpha", "n_components", "n_iter") if name in own), None)
    if name is None:
        raise ValueError(
            "estimator must be a skreg estimator with alpha, n_components or n_iter; got "
            f"{estimator!r}."
        )
    values = np.asarray(params)
    if values.ndim not in (1, 2) or not values.size or values.dtype.kind not in "iuf":
        raise ValueError(f"params must be a non-empty list of values of {name}; got {params!r}.")

    model = clone(estimator).set_params(**({"threshold": None} if "threshold" in own else {}))
    data, is_flat = model._check_data(X, y, sample_weight, sigma, None)
    shape = data.X.shape[0], data.shape[1]
    setups = [model.set_params(**{name: value})._setup(shape, data.n_targets) for value in values]
    if isinstance(model, RegularizedEstimator):
        fits = fit_path(
            choose_route(data, setups[0]), [replace(s, store_covariance=False) for s in setups]
        )
    else:
        fits = model._fit_path(data, setups)
    for fit in fits:
        check_coefficients(fit)
    warn([doubt for fit in fits for doubt in fit.doubts])
    targets = 0 if is_flat else slice(None)
    coefs, intercepts = (
        np.array([fit.each[key][targets] for fit in fits]) for key in ("coef", "intercept")
    )
    return (coefs, intercepts) if return_intercept else coefs
