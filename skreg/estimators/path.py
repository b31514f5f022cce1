"""The solutions for many values of the parameter."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from skreg._progress import silent
from skreg.estimators.attributes import check_coefficients
from skreg.estimators.idle import idle_arguments
from skreg.estimators.regularized import RegularizedEstimator
from skreg.exceptions import warn
from skreg.loops.noise_models import joined, path_of_part
from skreg.selection.base import check_grid_size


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
    """Compute the coefficients for many values of α, or of another parameter.

    This is faster than a loop over ``fit``, because X is factored only once, or each solve
    starts from the one before. With ``noise="poisson"`` or ``"relative"`` there is no such
    saving, since the weights of the rows depend on the parameter.

    Parameters
    ----------
    estimator : skreg estimator
        The model, which is not changed. ``params`` takes the place of its own ``alpha``,
        ``n_components`` or ``n_iter``.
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

    See Also
    --------
    skreg.plot.LCurveDisplay : Draws the L-curve.
    skreg.operators.factorize : Decomposes X once, for many fits.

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
    own = estimator.get_params(deep=False) if isinstance(estimator, RegularizedEstimator) else {}
    name = next((name for name in ("alpha", "n_components", "n_iter") if name in own), None)
    if name is None:
        raise ValueError(
            "estimator must be a skreg estimator with coefficients, and with alpha, n_components "
            f"or n_iter; got {estimator!r}."
        )
    check_grid_size(params, "params")
    values = np.asarray(params)
    if values.ndim not in (1, 2) or not values.size or values.dtype.kind not in "iuf":
        raise ValueError(f"params must be a non-empty list of values of {name}; got {params!r}.")

    model = clone(estimator).set_params(**({"threshold": None} if "threshold" in own else {}))
    data, is_flat = model._check_data(X, y, sample_weight, sigma, None)
    model = model._by_position()
    steps = [model.set_params(**{name: value})._pose(data)[1] for value in values]
    problem = model._pose_with_goal(data)[0]
    request = model._request(np.min(steps, axis=0), data.shape[1], silent)
    request = replace(request, store_covariance=False)
    problem = problem.with_intercept(model._intercepts(problem, request).any())
    found = model._parts(problem, request)
    shares = np.split(np.array(steps), len(found), axis=1)
    paths = [path_of_part(*pair, model._fit_posed) for pair in zip(found, shares, strict=True)]
    results = [joined(list(each), problem) for each in zip(*paths, strict=True)]
    warn(idle_arguments(problem, request))
    results = list(map(check_coefficients, results))
    warn([doubt for result in results for doubt in result.doubts])
    targets = 0 if is_flat else slice(None)
    coefs = np.array([result.coef[targets] for result in results])
    intercepts = np.array([result.intercept[targets] for result in results])
    return (coefs, intercepts) if return_intercept else coefs
