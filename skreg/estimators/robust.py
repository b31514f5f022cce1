"""Robust, edge-preserving and constrained regularization."""

from typing import Any

from skreg._typing import Array, PerTarget
from skreg.estimators.arguments import (
    check_alpha,
    check_constraints,
    check_penalty,
    check_prior,
    check_terms,
)
from skreg.estimators.docstrings import documented
from skreg.estimators.regularized import RegularizedEstimator
from skreg.estimators.sparsity import PenaltyOfLMixin
from skreg.operators.regularizer import Diagonal
from skreg.penalties import Entropy, Penalty
from skreg.problem.problem import Problem, Term
from skreg.selection.base import Rule
from skreg.spectral.data import Data


@documented
class RobustPenaltyRegressor(PenaltyOfLMixin, RegularizedEstimator):
    """Regularized regression that resists outliers, keeps edges, or obeys constraints.

    It minimizes Σ loss(Xw − y) + α Σ penalty(L(w − prior)), and chooses α from the data. The
    defaults give Ridge with a loss that resists outliers. ``loss="l2"`` with ``penalty="l1"``
    gives the lasso.

    Parameters
    ----------
    {alpha}
        With several penalties, pass a tuple with one number for each, or a single rule.
    loss : str or Penalty, default="huber"
        The function of the residuals: ``"l2"``, ``"l1"``, ``"lp"``, ``"huber"``, ``"fair"``,
        ``"logistic"``, or an object from :mod:`skreg.penalties`. ``"l2"`` is least squares, and
        most others give large residuals less weight. ``Quantile(q)`` and ``Expectile(q)`` fit
        above or below the middle of the data.
    penalty : str, Penalty or tuple of those, default="l2"
        The function of Lw: any of the losses, ``"groupl1"`` or ``"entropy"``. ``"l1"`` with
        ``L=1`` is total variation, which favours flat stretches with sharp steps between them.
        For a picture, use ``"groupl1"`` with a ``Gradient``.
    L : int, array, sparse matrix, operator or tuple of those, default=0
    {L}
        A tuple gives a sum of penalties.
    {prior}
    {positive}
    bounds : (low, high), default=None
        Limits on the coefficients; each is None, a number or one for each feature. Any
        labels are matched to the columns of X.
    constraints : scipy.optimize.LinearConstraint or list of them, default=None
        Linear equalities and inequalities on the coefficients.
    {fit_intercept}
    solver : str, default="auto"
        How the solution is computed. ``"auto"`` takes the cheapest way. ``"interior-point"``
        factors dense or sparse matrices, and is the most accurate. ``"admm"``, the alternating
        direction method of multipliers, needs only products with X, and reaches about three
        digits. Any other value of ``solver_`` is accepted too.
    {limits}
    {store_covariance}
        The same goes for any penalty other than ``"l2"``.
    {verbose}
    {noise}

    Attributes
    ----------
    {coefficients}
    alpha_ : float, or ndarray with one for each penalty
        The α that was used.
    scale_ : float
        The standard deviation of the residuals, estimated so that outliers do not affect it.
    weights_ : ndarray of shape (n_samples,)
        How much each row counts in the fit: 1 for a small residual r, and near 0 for an
        outlier. It is loss′(r)/r.
    outliers_ : boolean ndarray of shape (n_samples,)
        The rows whose residual exceeds three times ``scale_``.
    loss_ : Penalty
        The loss, with the threshold that was used.
    penalty_ : Penalty or tuple
        The penalty, with the threshold that was used.
    n_iter_ : int
        The iterations of the last solve.
    {diagnostics}

    See Also
    --------
    skreg.GeneralFormTikhonov : A penalty on roughness, or on any Lw.
    skreg.penalties.Huber : Quadratic for small values, and linear for large ones.
    skreg.penalties.L1 : The absolute value.
    skreg.penalties.GroupL1 : The sum of the norms of groups of entries.
    skreg.sample_solutions : Error bars for any fit.

    Notes
    -----
    This is the general objective of Jacobsen (2004), §3.1. ``"l2"`` is z²/2, so with it as both
    the loss and the penalty, α means what it does in ``Ridge``. The losses resist outliers in
    y, but not in X.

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
        fit_intercept: bool | str = "auto",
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
        terms = check_terms(self.L, n_features, self.penalty)
        alpha = check_alpha(self.alpha, data.n_targets, len(terms))
        problem = Problem(
            data,
            tuple(map(_with_automatic_level, terms)) if isinstance(alpha, Rule) else terms,
            check_penalty(self.loss, "loss"),
            check_constraints(n_features, self.positive, self.bounds, self.constraints),
            check_prior(self.prior, n_features, data.n_targets),
        )
        return problem, alpha


def _with_automatic_level(term: Term) -> Term:
    """Under a rule an entropy follows the units of the data, unless its level has been set."""
    is_weighted = isinstance(term.regularizer, Diagonal) and not term.regularizer.is_identity
    is_free = isinstance(term.penalty, Entropy) and term.penalty.level is None
    return Term(term.regularizer, Entropy("auto")) if is_free and not is_weighted else term
