"""MTSVD, PP-TSVD and their relatives."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from sklearn.base import clone

from skreg._progress import Report
from skreg.convex.refinement import refine
from skreg.convex.scale import robust_scale
from skreg.estimators.arguments import check_choice, check_limits, check_penalty, check_terms
from skreg.estimators.base import LinearEstimator
from skreg.estimators.docstrings import documented
from skreg.estimators.noise import as_fitted
from skreg.estimators.sparsity import PenaltyOfLMixin
from skreg.estimators.tsvd import TSVDRegressor
from skreg.operators.adapters import times
from skreg.operators.checks import check_adjoint
from skreg.operators.svd import safe_norm
from skreg.problem.problem import Goal
from skreg.problem.result import Result
from skreg.spectral.data import Data
from skreg.spectral.whiteness import autocorrelation


@documented
class RefinedRegressor(PenaltyOfLMixin, LinearEstimator):
    """Restore the edges, or the smoothness, that a truncated solution has lost.

    A truncated SVD, or an iteration that is stopped early, determines the coefficients along a
    few directions and sets the rest to zero. This estimator keeps the part that was determined,
    and chooses the rest so that Σ penalty(Lw) is least.

    Parameters
    ----------
    estimator : estimator, default=None
        The fit to start from. It must have ``components_``, as :class:`skreg.TSVDRegressor`
        (the default) and :class:`skreg.IterativeRegressor` do.
    penalty : str or Penalty, default="l1"
        ``"l1"`` gives a solution that is piecewise constant for ``L=1``, and piecewise linear
        for ``L=2``. ``"l2"`` gives a smooth one. Any other penalty from :mod:`skreg.penalties`
        works too.
    L : int, array, sparse matrix or operator, default=1
    {L}
    {limits}
    {verbose}
    {noise}
    solver : str, default="auto"
        How the refinement is computed. ``"interior-point"`` and ``"newton"`` factor dense
        matrices, and ``"admm"`` iterates to about three digits. ``"auto"`` takes the cheaper way.

    Attributes
    ----------
    {coefficients}
    estimator_ : estimator
        The fitted ``estimator``. It is a list if ``y`` is 2-D.
    n_iter_ : int
        The iterations of the refinement.
    {diagnostics}

    See Also
    --------
    skreg.TSVDRegressor : Drops the weak components of X.
    skreg.IterativeRegressor : Regularizes by stopping an iteration early.
    skreg.RobustPenaltyRegressor : Robust losses, other penalties, and constraints.

    Notes
    -----
    Let w₀ be the solution of ``estimator``, and let the columns of V be its ``components_``.
    Then w minimizes Σ penalty(Lw) subject to Vᵀw = Vᵀw₀ (Jacobsen 2004, §3.1.2). There is an
    intercept if ``estimator`` fits one.

    The literature calls this the modified truncated SVD (MTSVD) for ``penalty="l2"``, and the
    piecewise polynomial truncated SVD (PP-TSVD) or PP-LSQR for ``penalty="l1"``.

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

    _names: ClassVar = {"inner": "estimator"}

    solver: str = "auto"  # models stored by 0.1.0 and 0.2.0 lack it
    estimator_: Any

    def __init__(
        self,
        estimator: Any = None,
        *,
        penalty: Any = "l1",
        L: Any = 1,
        tol: float | None = None,
        max_iter: int | None = None,
        verbose: bool = False,
        noise: Any = None,
        solver: str = "auto",
    ) -> None:
        self.estimator = estimator
        self.penalty = penalty
        self.L = L
        self.tol = tol
        self.max_iter = max_iter
        self.verbose = verbose
        self.noise = noise
        self.solver = solver

    @property
    def _base(self) -> Any:
        return TSVDRegressor() if self.estimator is None else self.estimator

    @property
    def _has_intercept(self) -> bool:
        return bool(getattr(self._base, "fit_intercept", False))

    _needs_adjoint = False  # the subspace estimator decides

    def _solve(self, data: Data, report: Report, goal: Goal | None = None) -> Result:
        if not hasattr(self._base, "fit") or isinstance(self._base, type):
            raise ValueError(
                f"estimator must be an estimator with components_; got {self.estimator!r}."
            )
        if not data.in_memory:
            raise ValueError("RefinedRegressor takes no Dask input. Fit it to a sample in memory.")
        targets = map(data.target, range(data.n_targets))
        return Result.join([self._fit_one(own, report, goal) for own in targets])

    def _fit_one(self, raw: Data, report: Report, goal: Goal | None) -> Result:
        (term,) = check_terms(self.L, raw.shape[1], check_penalty(self.penalty, "penalty"), False)
        limits, base = check_limits(self.tol, self.max_iter), self._fitted_base(raw, goal)
        if not (hasattr(base, "components_") and hasattr(base, "coef_")):
            raise ValueError(
                f"estimator must have components_ and coef_ after fitting, and {base!r} has not. "
                "Use TSVDRegressor, or IterativeRegressor with a Krylov method such as 'lsqr'."
            )
        (data,) = as_fitted(base, raw) if isinstance(base, LinearEstimator) else [raw]
        L, basis = term.regularizer, base.components_
        penalty = term.penalty.with_scale(robust_scale(times(L.matrix, base.coef_)) or 1.0)
        solver = check_choice(
            self.solver, "solver", ("auto", "interior-point", "newton", "admm", "none")
        )
        found = refine(base.coef_, basis, L, penalty, solver, *limits, report)
        # The new part moves the fit a little; the intercept takes up the mean of that.
        moved = np.average(data.image(found.x - base.coef_), weights=data.noise.precision)
        intercept = getattr(base, "intercept_", 0.0) - moved * data.fit_intercept
        result = Result.single(
            found.x,
            intercept,
            getattr(base, "effective_dof_", len(basis) + data.fit_intercept),
            safe_norm(data.residuals(found.x[:, None], np.array(intercept))[:, 0]),
            safe_norm(times(L.matrix, found.x)),
            data.tally.n_observations,
        )
        if hasattr(base, "noise_") or raw.noise.is_structured:
            residuals = data.residuals(result.coef.T, result.intercept)
            result = replace(result, residual_correlation=autocorrelation(residuals))
        models = [base.noise_] if hasattr(base, "noise_") else None
        result = result.ended(found.solver, found.n_iter).unless_converged(found)
        flags = np.array([data.fit_intercept])
        return replace(result, inner=[base], noise_models=models, fit_intercept=flags)

    def _fitted_base(self, data: Data, goal: Goal | None) -> Any:
        """The subspace estimator, which also estimates any model of the noise."""
        base, noise = clone(self._base), data.noise
        is_ours = isinstance(base, LinearEstimator)
        if is_ours and self.noise is not None:
            base.set_params(noise=self.noise)
        # Rows with independent noise are all that ``fit`` can be told: no gaps, no whitening.
        is_plain = noise.is_stated and noise.new_variance is None
        if is_ours and (base._models_noise(data) or not is_plain):
            check_adjoint(data.X, "X", base._needs_adjoint and data.spectrum is None)
            base.n_features_in_ = data.shape[1]
            return base._fit_data(data if data.spectrum is None else data.densified(), True, goal)
        if self._models_noise(data):
            raise ValueError(
                "noise, and a covariance as sigma, need a skreg estimator as estimator, since "
                "others cannot model the noise. Use TSVDRegressor or IterativeRegressor."
            )
        rows = {"sample_weight": noise.sample_weight, "sigma": noise.sigma, "groups": data.groups}
        X = data.matrix if data.spectrum is None else data.densified().X
        given = {name: values for name, values in rows.items() if values is not None}
        return base.fit(X, data.Y[:, 0], **given)
