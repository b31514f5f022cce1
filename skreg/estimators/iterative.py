"""Regularization by stopping an iteration early, and the hybrid methods."""

from dataclasses import replace
from typing import Any

from skreg._progress import Report
from skreg._typing import Array
from skreg.engines.base import Request
from skreg.estimators.arguments import check_choice, check_count, check_terms
from skreg.estimators.docstrings import documented
from skreg.estimators.inner import InnerEstimator
from skreg.estimators.regularized import RegularizedEstimator
from skreg.iterative.methods import METHODS
from skreg.problem.problem import Problem
from skreg.selection.base import Rule
from skreg.spectral.data import Data


@documented
class IterativeRegressor(RegularizedEstimator):
    """Iterate towards the least-squares solution, and stop before the noise enters.

    Parameters
    ----------
    n_iter : int ≥ 0, str or Rule, default="auto"
        The number of iterations, or a rule from :mod:`skreg.selection` that stops them.
    method : str, default="lsqr"
        For any X, ``"lsqr"`` or ``"cgls"``, which have the same iterates. For a
        symmetric X, ``"cg"``, ``"minres"`` or ``"mr2"``. For a square X, which needs
        no adjoint, ``"gmres"``, ``"rrgmres"``, ``"jacobi"`` or ``"gauss-seidel"``.
    inner : estimator, default=None
        A skreg estimator to fit the projected problem, which makes the method a
        hybrid. Too many iterations then do no harm, and ``"auto"`` goes on until the
        solution stands still.
    L : int, array, sparse matrix or operator, default=None
    {L}
        The iteration then runs on the standard form, and gives smoother iterates.
    preconditioner : str, operator, array or None, default=None
        ``"jacobi"``, ``"gauss-seidel"``, ``"tikhonov"``, ``"subspace"``, a basis of
        shape (n_features, k), or a square P to iterate on XP. It changes the iterates.
    {fit_intercept}
    max_iter : int, default=None
        The most iterations that a rule may try.
    {verbose}
    {noise}

    Attributes
    ----------
    {coefficients}
    n_iter_ : int
        The count that was used; fewer than asked for if the exact answer came sooner.
    components_ : ndarray of shape (n_vectors, n_features)
        Orthonormal rows that span the Krylov space; a list for several targets.
    inner_ : estimator
        The fitted ``inner``, whose coefficients are coordinates in that space. It sees the
        same weights, ``sigma``, ``groups`` and intercept.
    {diagnostics}

    Notes
    -----
    LSQR's iterate k minimizes ‖Xw − y‖ over the span of Xᵀy, …, (XᵀX)ᵏ⁻¹Xᵀy. GMRES and
    MINRES use y, …, Xᵏ⁻¹y, and RRGMRES and MR-II use Xy, …, Xᵏy. All bases are
    reorthogonalized (Jacobsen 2004, §2.3 and §3.2.3).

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
        fit_intercept: bool = True,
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

    def _request(self, parameter: Rule | Array, n_features: int, report: Report) -> Request:
        request = super()._request(parameter, n_features, report)
        return replace(
            request,
            preconditioner=request.preconditioner if request.names_preconditioner else None,
            method=check_choice(self.method, "method", METHODS),
            inner=None if self.inner is None else InnerEstimator(self.inner),
        )
