"""Robust, edge-preserving and constrained regularization."""

from typing import Any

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
from skreg.fitting.convex import describe_outliers
from skreg.fitting.setup import Fit, Setup
from skreg.fitting.source import Source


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

    def _describe(self, shape: tuple[float, int], n_targets: int) -> dict[str, Any]:
        terms = check_terms(self.L, shape[1])
        given = self.penalty if isinstance(self.penalty, tuple) else (self.penalty,) * len(terms)
        if not isinstance(self.L, tuple):
            terms *= len(given)
        if not given or len(given) != len(terms):
            raise ValueError(
                f"penalty must have one entry for each L: got {len(given)} and {len(terms)}."
            )
        return {
            "parameter": check_alpha(self.alpha, n_targets, len(terms)),
            "terms": terms,
            "prior": check_prior(self.prior, shape[1], n_targets),
            "loss": check_penalty(self.loss, "loss"),
            "penalties": [check_penalty(penalty, "penalty") for penalty in given],
            "constraints": check_constraints(
                shape[1], self.positive, self.bounds, self.constraints
            ),
        }

    def _finish(self, fit: Fit, source: Source, setup: Setup) -> Fit:
        if setup.is_quadratic:  # fitted by filtering, which knows nothing of outliers
            count = source.n_targets
            parts = [
                describe_outliers(fit.target(j), source.rows.target(j), setup.loss, setup.penalties)
                for j in range(count)
            ]
            fit.each |= Fit.join(parts).each
        return fit
