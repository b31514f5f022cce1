"""Tikhonov regularization in general form."""

from typing import Any

from skreg._typing import Array, PerTarget
from skreg.estimators.arguments import check_alpha, check_constraints, check_prior, check_terms
from skreg.estimators.docstrings import documented
from skreg.estimators.regularized import StreamingEstimator
from skreg.problem.problem import Problem
from skreg.selection.base import Rule
from skreg.spectral.data import Data


@documented
class GeneralFormTikhonov(StreamingEstimator):
    """Ridge regression with a penalty on the roughness of the coefficients.

    It minimizes ‖Xw − y‖² + α‖L(w − prior)‖², and chooses α from the data. Use it when the
    coefficients form a curve or an image, so that neighbours should be alike.

    Parameters
    ----------
    {alpha}
        If ``L`` is a tuple, pass a tuple with one number for each penalty, or a single rule.
        ``"auto"``, ``"reml"`` and ``"gcv"`` choose each α separately. Any other rule starts
        from the values that ``"auto"`` finds, and multiplies them all by one factor.
    L : int, array, sparse matrix, operator or tuple of those, default=1
    {L}
        A tuple gives a sum of penalties, each with its own α.
    {prior}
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
    alpha_ : float, or ndarray with one for each penalty
        The α that was used.
    {diagnostics}
    {spectrum}

    See Also
    --------
    skreg.TikhonovRegressor : Ridge regression that chooses α.
    skreg.RobustPenaltyRegressor : Robust losses, other penalties, and constraints.
    skreg.operators.Gradient : Differences between neighbouring pixels.
    skreg.operators.derivative : A derivative on an uneven grid.
    skreg.operators.on_columns : Penalizes only some of the coefficients.

    Notes
    -----
    What L maps to zero is not penalized: constants for ``L=1``, and straight lines for ``L=2``.
    If X maps such a direction to zero too, the data say nothing about it, and w equals the
    prior along it.

    Examples
    --------
    >>> import numpy as np
    >>> from skreg import GeneralFormTikhonov
    >>> model = GeneralFormTikhonov(1e6, L=2, fit_intercept=False)
    >>> model.fit(np.eye(4), [1.0, 2.5, 2.5, 4.0]).coef_.round(2)
    array([1.15, 2.05, 2.95, 3.85])
    """

    alpha_: PerTarget

    def __init__(
        self,
        alpha: Any = "auto",
        *,
        L: Any = 1,
        prior: Any = None,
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
        self.L = L
        self.prior = prior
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
        problem = Problem(
            data,
            check_terms(self.L, n_features),
            constraints=check_constraints(n_features, self.positive),
            prior=check_prior(self.prior, n_features, data.n_targets),
        )
        return problem, check_alpha(self.alpha, data.n_targets, len(problem.terms))
