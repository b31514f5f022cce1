"""Robust, edge-preserving and constrained regularization."""

from typing import Any

from skreg._typing import Array, PerTarget
from skreg.estimators.arguments import (
    SOLVERS,
    check_alpha,
    check_constraints,
    check_penalty,
    check_prior,
    check_terms,
)
from skreg.estimators.docstrings import documented
from skreg.estimators.regularized import RegularizedEstimator
from skreg.estimators.sparsity import PenaltyOfLMixin
from skreg.penalties import Penalty
from skreg.problem.problem import Problem
from skreg.selection.base import Rule
from skreg.spectral.data import Data


@documented
class RobustPenaltyRegressor(PenaltyOfLMixin, RegularizedEstimator):
    """Minimize Σ loss(Xw − y) + α Σ penalty(L(w − prior)), under constraints.

    Parameters
    ----------
    {alpha}
        With several terms, a tuple of numbers or one rule.
    loss : str or Penalty, default="huber"
        ``"l2"``, ``"l1"``, ``"lp"``, ``"huber"``, ``"fair"``, ``"logistic"``, or an
        object from :mod:`skreg.penalties`.
    penalty : str, Penalty or tuple of those, default="l2"
        Any of those, or ``"entropy"``. ``"l1"`` with ``L=1`` is total variation.
    L : int, array, sparse matrix, operator or tuple of those, default=0
    {L}
        A tuple gives a sum of penalties.
    {prior}
    {positive}
    bounds : (low, high), default=None
        Limits on the coefficients; each is None, a number or one for each feature.
    constraints : scipy.optimize.LinearConstraint or list of them, default=None
        Linear equalities and inequalities on the coefficients.
    {fit_intercept}
    solver : str, default="auto"
        ``"interior-point"`` forces the dense solvers and ``"admm"`` the matrix-free
        one. The routes of :class:`TikhonovRegressor` are accepted too.
    {limits}
    {store_covariance}
        It needs ``penalty="l2"`` and no constraints.
    {verbose}
    {noise}

    Attributes
    ----------
    {coefficients}
    alpha_ : float, or ndarray with one for each penalty
        The α that was used.
    scale_ : float
        The inliers' residual scale, as a standard deviation.
    weights_ : ndarray of shape (n_samples,)
        How much each row counts, loss′(r)/r: 1 for a small residual.
    outliers_ : boolean ndarray of shape (n_samples,)
        The rows whose residual exceeds three times ``scale_``.
    loss_ : Penalty
        The loss, with the threshold that was used.
    penalty_ : Penalty or tuple
        The penalty, likewise.
    n_iter_ : int
        The iterations of the last solve.
    {diagnostics}

    Notes
    -----
    This is the general objective of Jacobsen (2004), §3.1. ``"l2"`` is z²/2, so with
    it as loss and penalty α means what it does in :class:`TikhonovRegressor`. The
    losses resist outliers in y, not in X.

    Examples
    --------
    >>> import numpy as np
    >>> from skreg import RobustPenaltyRegressor
    >>> x = np.arange(20.0)
    >>> y = 2 * x + 1
    >>> y[7] = 500
    >>> model = RobustPenaltyRegressor().fit(x[:, None], y)
    >>> print(f"{model.coef_[0]:.3f} {model.intercept_:.3f}", np.flatnonzero(model.outliers_))
    2.000 1.000 [7]
    """

    _solvers = (*SOLVERS, "interior-point", "admm")

    _always_reports_outliers = True

    alpha_: PerTarget
    scale_: PerTarget
    weights_: Array
    outliers_: Array
    loss_: Penalty | list[Penalty]
    penalty_: Penalty | tuple[Penalty, ...] | list[Any]

    def __init__(
        self,
        alpha: Any = "auto",
        *,
        loss: Any = "huber",
        penalty: Any = "l2",
        L: Any = 0,
        prior: Any = None,
        positive: Any = False,
        bounds: Any = None,
        constraints: Any = None,
        fit_intercept: bool = True,
        solver: str = "auto",
        tol: float | None = None,
        max_iter: int | None = None,
        store_covariance: bool = False,
        verbose: bool = False,
        noise: Any = None,
    ) -> None:
        self.alpha = alpha
        self.loss = loss
        self.penalty = penalty
        self.L = L
        self.prior = prior
        self.positive = positive
        self.bounds = bounds
        self.constraints = constraints
        self.fit_intercept = fit_intercept
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.store_covariance = store_covariance
        self.verbose = verbose
        self.noise = noise

    def _pose(self, data: Data) -> tuple[Problem, Rule | Array]:
        n_features = data.shape[1]
        problem = Problem(
            data,
            check_terms(self.L, n_features, self.penalty),
            check_penalty(self.loss, "loss"),
            check_constraints(n_features, self.positive, self.bounds, self.constraints),
            check_prior(self.prior, n_features, data.n_targets),
        )
        return problem, check_alpha(self.alpha, data.n_targets, len(problem.terms))
