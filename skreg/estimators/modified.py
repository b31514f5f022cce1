"""Fuhry's modified Tikhonov regularization."""

from typing import Any

from skreg._typing import Array, PerTarget
from skreg.estimators.arguments import check_alpha
from skreg.estimators.docstrings import documented
from skreg.estimators.regularized import StreamingEstimator
from skreg.operators.regularizer import identity
from skreg.problem.problem import Problem, Term
from skreg.selection.base import Rule
from skreg.spectral.data import Data
from skreg.spectral.filters import ModifiedTikhonov


@documented
class ModifiedTikhonovRegressor(StreamingEstimator):
    """Ridge regression that does not shrink the well-determined components.

    Ridge shrinks the solution along every singular vector of X. This estimator shrinks it only
    along those whose singular value is below √α.

    Parameters
    ----------
    {alpha}
    {fit_intercept}
    {solver}
    {store_covariance}
    {noise}

    Attributes
    ----------
    {coefficients}
    alpha_ : float
        The α that was used.
    {diagnostics}
    {spectrum}

    See Also
    --------
    skreg.TikhonovRegressor : Ridge regression that chooses α.
    skreg.TSVDRegressor : Drops the weak components of X.
    skreg.plot.FilterFactorDisplay : How much of each component a fit keeps.

    Notes
    -----
    For the singular values sᵢ, the filter factors are fᵢ = sᵢ²/max(sᵢ², α). They are 1 above
    √α, as in a truncated SVD, and below it they fall like those of Ridge (Fuhry 2011, §4).

    Examples
    --------
    >>> import numpy as np
    >>> from skreg import ModifiedTikhonovRegressor
    >>> model = ModifiedTikhonovRegressor(4.0, fit_intercept=False)
    >>> model.fit(np.diag([3.0, 1.0]), [3.0, 1.0]).coef_
    array([1.  , 0.25])
    """

    alpha_: PerTarget

    def __init__(
        self,
        alpha: Any = "auto",
        *,
        fit_intercept: bool | str = "auto",
        solver: str = "auto",
        store_covariance: bool = False,
        noise: Any = None,
    ) -> None:
        self.alpha = alpha
        self.fit_intercept = fit_intercept
        self.solver = solver
        self.store_covariance = store_covariance
        self.noise = noise

    def _pose(self, data: Data) -> tuple[Problem, Rule | Array]:
        problem = Problem(data, (Term(identity(data.shape[1])),), filter=ModifiedTikhonov())
        return problem, check_alpha(self.alpha, data.n_targets)
