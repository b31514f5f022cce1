"""MTSVD, PP-TSVD and their relatives."""

from typing import Any

import numpy as np
from sklearn.base import clone

from skreg._progress import Report
from skreg.convex.scale import robust_scale
from skreg.estimators.arguments import check_limits, check_penalty, check_terms
from skreg.estimators.base import LinearEstimator
from skreg.estimators.docstrings import documented
from skreg.estimators.sparsity import PenaltyOfLMixin
from skreg.estimators.tsvd import TSVDRegressor
from skreg.fitting.convex import convergence_doubts
from skreg.fitting.refinement import refine
from skreg.fitting.setup import Fit
from skreg.operators.adapters import times
from skreg.spectral.data import Data


@documented
class RefinedRegressor(PenaltyOfLMixin, LinearEstimator):
    """Complete a subspace solution with the part outside that minimizes penalty(Lw).

    Parameters
    ----------
    estimator : estimator, default=None
        Any linear estimator with ``components_``, such as :class:`TSVDRegressor`
        (the default) or :class:`IterativeRegressor`.
    penalty : str or Penalty, default="l1"
        ``"l1"`` gives piecewise polynomials (PP-TSVD, PP-LSQR), and ``"l2"`` smooth
        solutions (MTSVD). Any other from :mod:`skreg.penalties` works too.
    L : int, array, sparse matrix or operator, default=1
    {L}
    {limits}
    {verbose}

    Attributes
    ----------
    {coefficients}
    estimator_ : estimator
        The fitted subspace estimator; a list for several targets.
    solver_ : str
        The solver of the refinement.
    n_iter_ : int
        Its iterations.

    Notes
    -----
    With w₀ the subspace solution and V its basis, w minimizes Σ penalty(Lw) subject to
    Vᵀw = Vᵀw₀ (Jacobsen 2004, §3.1.2). There is an intercept if ``estimator`` fits one.

    Examples
    --------
    >>> import numpy as np
    >>> from skreg import RefinedRegressor, TSVDRegressor
    >>> from skreg.datasets import make_deriv2
    >>> X, step = make_deriv2(8).X, np.repeat([1.0, 3.0], 4)
    >>> model = RefinedRegressor(TSVDRegressor(3, fit_intercept=False))
    >>> model.fit(X, X @ step).coef_.round(6)
    array([1., 1., 1., 1., 3., 3., 3., 3.])
    """

    def __init__(
        self,
        estimator: Any = None,
        *,
        penalty: Any = "l1",
        L: Any = 1,
        tol: float | None = None,
        max_iter: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.estimator = estimator
        self.penalty = penalty
        self.L = L
        self.tol = tol
        self.max_iter = max_iter
        self.verbose = verbose

    @property
    def _base(self) -> Any:
        return TSVDRegressor() if self.estimator is None else self.estimator

    @property
    def _has_intercept(self) -> bool:
        return bool(getattr(self._base, "fit_intercept", False))

    _needs_adjoint = False  # the subspace estimator decides

    def _fit(self, data: Data, report: Report) -> Fit:
        if not hasattr(self._base, "fit") or isinstance(self._base, type):
            raise ValueError(
                f"estimator must be an estimator with components_; got {self.estimator!r}."
            )
        if not data.in_memory:
            raise ValueError("RefinedRegressor takes no Dask input. Fit it to a sample in memory.")
        return Fit.join([self._fit_one(data.target(j), report) for j in range(data.n_targets)])

    def _fit_one(self, data: Data, report: Report) -> Fit:
        regularizer = check_terms(self.L, data.shape[1], several=False)[0]
        penalty, limits = (
            check_penalty(self.penalty, "penalty"),
            check_limits(self.tol, self.max_iter),
        )
        rows = {name: getattr(data, name) for name in ("sample_weight", "sigma", "groups")}
        base = clone(self._base).fit(
            data.matrix, data.Y[:, 0], **{k: v for k, v in rows.items() if v is not None}
        )
        if not (hasattr(base, "components_") and hasattr(base, "coef_")):
            raise ValueError(
                f"estimator must have components_ and coef_ after fitting, and {base!r} has not. "
                "Use TSVDRegressor, or IterativeRegressor with a Krylov method."
            )
        scale = robust_scale(times(regularizer.matrix, base.coef_)) or 1.0
        found = refine(
            base.coef_,
            base.components_,
            regularizer,
            penalty._with_scale(scale),
            report=report,
            **limits,
        )
        # The new part moves the fit a little; the intercept takes up the mean of that.
        moved = np.average(data.matrix @ (found.x - base.coef_), weights=data.precision)
        intercept = getattr(base, "intercept_", 0.0) - moved * data.fit_intercept
        each = {
            "coef": found.x[None],
            "intercept": np.array([intercept]),
            "n_iter": np.array([found.n_iter]),
        }
        return Fit(
            each | {"estimator": [base]}, {"solver": found.solver}, doubts=convergence_doubts(found)
        )
