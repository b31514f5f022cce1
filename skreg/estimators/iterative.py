"""Regularization by stopping an iteration early, and the hybrid methods."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone

from skreg._progress import Report
from skreg._typing import Array, Matrix
from skreg.estimators.arguments import (
    check_choice,
    check_count,
    check_penalty,
    check_regularizers,
    check_terms,
)
from skreg.estimators.base import LinearEstimator
from skreg.estimators.docstrings import documented
from skreg.estimators.regularized import RegularizedEstimator
from skreg.iterative.iteration import METHODS
from skreg.operators.adapters import times, to_dense
from skreg.problem.problem import Goal, Problem
from skreg.selection.base import Rule
from skreg.spectral.data import Data
from skreg.task import Request


class InnerEstimator:
    """Fits a clone whose arguments refer to the coordinates in a Krylov basis."""

    def __init__(self, estimator: Any) -> None:
        if not isinstance(estimator, LinearEstimator):
            raise ValueError(
                "inner must be a skreg estimator with coefficients, such as TikhonovRegressor(); "
                f"got {estimator!r}."
            )
        self.estimator = estimator
        self.is_robust = not check_penalty(getattr(estimator, "loss", "l2"), "loss").is_quadratic

    def fit(self, data: Data, lift: Matrix, n_free: int, goal: Goal) -> LinearEstimator:
        model, size = clone(self.estimator), lift.shape[1]
        changes: dict[str, Any] = {}
        for name, value in model.get_params().items():
            last = name.rpartition("__")[2]
            is_given = value is not None and value is not False
            if last in ("positive", "bounds", "constraints", "prior") and is_given:
                raise ValueError(
                    "inner works on coordinates in a Krylov basis, and not on the coefficients "
                    f"themselves, so {last} has no meaning there. Remove it, or use "
                    "RobustPenaltyRegressor instead."
                )
            if last == "noise" and is_given:
                raise ValueError(
                    "inner sees the rows as the outer estimator has weighted them, so it takes "
                    "no noise. Give noise to the IterativeRegressor."
                )
            if last == "fit_intercept":
                changes[name] = data.fit_intercept
            elif last == "n_components" and isinstance(value, int | np.integer):
                changes[name] = min(value, size - n_free)
            elif last == "L":
                matrices = check_regularizers(value, lift.shape[0])
                is_ridge = getattr(model, "penalty", "l2") == "l2"
                if value is None or (is_ridge and len(matrices) == 1 and matrices[0].is_identity):
                    changes[name] = 1.0 * (np.arange(size) >= n_free) if n_free else value
                else:
                    mapped = tuple(times(L.matrix, to_dense(lift)) for L in matrices)
                    changes[name] = mapped if isinstance(value, tuple) else mapped[0]
        model.set_params(**changes).n_features_in_ = size
        return model._fit_data(data, True, goal)


@documented
class IterativeRegressor(RegularizedEstimator):
    """Iterate towards the least-squares solution, and stop before the noise enters.

    The first iterations fit the strong components of y, and later ones fit its noise. The
    number of iterations therefore plays the part of α in Ridge. The methods need little more
    than products with X, so they suit large sparse matrices and operators.

    Parameters
    ----------
    n_iter : int ≥ 0, str or Rule, default="auto"
        The number of iterations, or a rule from :mod:`skreg.selection` that chooses it.
    method : str, default="lsqr"
        The iteration. ``"lsqr"`` and ``"cgls"`` (conjugate gradients for least squares) work
        for any X, and give the same result. ``"cg"``, ``"minres"`` and ``"mr2"`` need a
        symmetric X. ``"gmres"``, ``"rrgmres"``, ``"jacobi"`` and ``"gauss-seidel"`` need a
        square X, but no products with its transpose.
    inner : estimator, default=None
        A skreg estimator, such as ``TikhonovRegressor()``, that regularizes the solution within
        the directions that the iterations have found. This is called a hybrid method. Too many
        iterations then do no harm, and ``n_iter="auto"`` goes on until the solution stops
        changing.
    L : int, array, sparse matrix or operator, default=None
    {L}
        The early iterates then have a small ‖Lw‖, so ``L=1`` or ``L=2`` makes them smoother.
    preconditioner : str, operator, array or None, default=None
        ``"jacobi"``, ``"gauss-seidel"``, ``"tikhonov"``, ``"subspace"`` or a matrix, as in
        :class:`skreg.TikhonovRegressor`. Here it changes the result too, since the iteration is
        stopped before it converges.
    {fit_intercept}
    max_iter : int, default=None
        The most iterations that a rule may try.
    {verbose}
    {noise}

    Attributes
    ----------
    {coefficients}
    n_iter_ : int
        The number of iterations. It is less than ``n_iter`` if the exact solution was reached
        sooner.
    components_ : ndarray of shape (n_vectors, n_features)
        Orthonormal rows that span the directions which the iterations have found, the Krylov
        space. It is a list if ``y`` is 2-D.
    inner_ : estimator
        The fitted ``inner``. Its ``coef_`` holds coordinates in the Krylov space, and not one
        value for each feature.
    {diagnostics}

    See Also
    --------
    skreg.TikhonovRegressor : Ridge regression that chooses α.
    skreg.RefinedRegressor : Restores edges to a truncated solution.
    skreg.selection.Discrepancy : Matches the residual to a known noise level.

    Notes
    -----
    After k iterations, LSQR gives the w that minimizes ‖Xw − y‖ among the combinations of Xᵀy,
    …, (XᵀX)ᵏ⁻¹Xᵀy. The minimal residual methods GMRES and MINRES combine y, …, Xᵏ⁻¹y instead.
    Their range-restricted forms, RRGMRES and MR-II, combine Xy, …, Xᵏy, which keeps the raw
    noise of y out of the solution. These vectors are kept orthogonal against rounding errors
    (Jacobsen 2004, §2.3 and §3.2.3).

    Examples
    --------
    >>> from skreg import IterativeRegressor
    >>> from skreg.datasets import make_shaw
    >>> shaw = make_shaw(100, noise=1e-3, random_state=0)
    >>> IterativeRegressor(fit_intercept=False).fit(shaw.X, shaw.y).n_iter_
    7
    """

    components_: Array | list[Array]
    inner_: Any

    def __init__(
        self,
        n_iter: Any = "auto",
        *,
        method: str = "lsqr",
        inner: Any = None,
        L: Any = None,
        preconditioner: Any = None,
        fit_intercept: bool | str = "auto",
        max_iter: int | None = None,
        verbose: bool = False,
        noise: Any = None,
    ) -> None:
        self.n_iter = n_iter
        self.method = method
        self.inner = inner
        self.L = L
        self.preconditioner = preconditioner
        self.fit_intercept = fit_intercept
        self.max_iter = max_iter
        self.verbose = verbose
        self.noise = noise

    @property
    def _needs_adjoint(self) -> bool:  # type: ignore[override]
        method = METHODS[check_choice(self.method, "method", METHODS)]
        return not method.square or self.L is not None

    def _pose(self, data: Data) -> tuple[Problem, Rule | Array]:
        problem = Problem(data, check_terms(self.L, data.shape[1], several=False))
        return problem, check_count(self.n_iter, "n_iter", data.n_targets)

    def _has_rule(self, parameter: Rule | Array) -> bool:
        inner = getattr(self.inner, "alpha", getattr(self.inner, "n_components", None))
        return isinstance(parameter, Rule) or isinstance(inner, str | Rule)

    def _request(self, parameter: Rule | Array, n_features: int, report: Report) -> Request:
        request = super()._request(parameter, n_features, report)
        return replace(
            request,
            preconditioner=request.preconditioner if request.names_preconditioner else None,
            method=check_choice(self.method, "method", METHODS),
            inner=None if self.inner is None else InnerEstimator(self.inner),
        )
