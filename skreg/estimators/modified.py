"""Fuhry's modified Tikhonov regularization."""

from typing import Any

from skreg.estimators.arguments import check_alpha
from skreg.estimators.docstrings import documented
from skreg.estimators.regularized import StreamingEstimator
from skreg.operators.regularizer import identity
from skreg.spectral.filters import ModifiedTikhonov


@documented
class ModifiedTikhonovRegressor(StreamingEstimator):
    """Tikhonov regularization that leaves the well-determined components undamped.

    Parameters
    ----------
    {alpha}
    {fit_intercept}
    {solver}
    {store_covariance}

    Attributes
    ----------
    {coefficients}
    alpha_ : float
        The α that was used.
    {diagnostics}
    {spectrum}

    Notes
    -----
    The filter factors are fᵢ = sᵢ²/max(sᵢ², α): 1 above √α, as in a truncated SVD, and
    decaying like Tikhonov's below it (Fuhry 2011, §4).

    Examples
    --------
    >>> import numpy as np
    >>> from skreg import ModifiedTikhonovRegressor
    >>> model = ModifiedTikhonovRegressor(4.0, fit_intercept=False)
    >>> model.fit(np.diag([3.0, 1.0]), [3.0, 1.0]).coef_
    array([1.  , 0.25])
    """

    def __init__(
        self,
        alpha: Any = "auto",
        *,
        fit_intercept: bool = True,
        solver: str = "auto",
        store_covariance: bool = False,
    ) -> None:
        self.alpha = alpha
        self.fit_intercept = fit_intercept
        self.solver = solver
        self.store_covariance = store_covariance

    def _describe(self, shape: tuple[float, int], n_targets: int) -> dict[str, Any]:
        return {
            "parameter": check_alpha(self.alpha, n_targets),
            "terms": [identity(shape[1])],
            "filter": ModifiedTikhonov(),
        }
