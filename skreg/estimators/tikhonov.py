"""Standard Tikhonov regularization."""

from typing import Any

from skreg._typing import Array, PerTarget
from skreg.estimators.arguments import check_alpha, check_constraints
from skreg.estimators.docstrings import documented
from skreg.estimators.regularized import StreamingEstimator
from skreg.operators.regularizer import identity
from skreg.problem.problem import Problem, Term
from skreg.selection.base import Rule
from skreg.spectral.data import Data


@documented
class TikhonovRegressor(StreamingEstimator):
    """Ridge regression that chooses α from the data.

    It minimizes ‖Xw − y‖² + α‖w‖², so α means what it does in scikit-learn's ``Ridge``. The
    literature on inverse problems calls this Tikhonov regularization, and often writes λ² for
    α.

    Parameters
    ----------
    {alpha}
    {positive}
    {fit_intercept}
    {solver}
    {preconditioner}
    {limits}
    {store_covariance}
    {verbose}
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
    skreg.GeneralFormTikhonov : A penalty on roughness, or on any Lw.
    skreg.RobustPenaltyRegressor : Robust losses, other penalties, and constraints.
    skreg.selection.Auto : The default rule.
    skreg.plot.diagnose : The main plots of a fit in one figure.

    Notes
    -----
    With the singular value decomposition (SVD) X = Σ sᵢuᵢvᵢᵀ, the solution is w = Σ fᵢ
    (uᵢᵀy / sᵢ) vᵢ. The filter factors fᵢ = sᵢ²/(sᵢ² + α) damp the components with small
    singular values, which would amplify the noise. At α = 0 the result is the least-squares
    solution of least norm.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skreg import TikhonovRegressor
    >>> X, y = load_diabetes(return_X_y=True)
    >>> model = TikhonovRegressor().fit(X, y)
    >>> print(round(model.score(X, y), 2), round(model.effective_dof_))
    0.52 10
    """

    alpha_: PerTarget

    def __init__(
        self,
        alpha: Any = "auto",
        *,
        positive: Any = False,
        fit_intercept: bool | str = "auto",
        solver: str = "auto",
        preconditioner: Any = "auto",
        tol: float | None = None,
        max_iter: int | None = None,
        store_covariance: bool = False,
        verbose: bool = False,
        noise: Any = None,
    ) -> None:
        self.alpha = alpha
        self.positive = positive
        self.fit_intercept = fit_intercept
        self.solver = solver
        self.preconditioner = preconditioner
        self.tol = tol
        self.max_iter = max_iter
        self.store_covariance = store_covariance
        self.verbose = verbose
        self.noise = noise

    def _pose(self, data: Data) -> tuple[Problem, Rule | Array]:
        n_features = data.shape[1]
        limits = check_constraints(n_features, self.positive)
        problem = Problem(data, (Term(identity(n_features)),), constraints=limits)
        return problem, check_alpha(self.alpha, data.n_targets)
