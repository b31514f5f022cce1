"""Regularization by stopping an iteration early, and the hybrid methods."""

from typing import Any

import numpy as np

from skreg._progress import Report, silent
from skreg.estimators.arguments import (
    check_choice,
    check_count,
    check_limits,
    check_preconditioner,
    check_terms,
)
from skreg.estimators.base import LinearEstimator
from skreg.estimators.docstrings import documented
from skreg.estimators.hybrid import fit_hybrid
from skreg.exceptions import ArgumentWarning, warn
from skreg.fitting.iteration import choose_count, fit_iterate
from skreg.fitting.route import idle_groups
from skreg.fitting.setup import Fit, Setup
from skreg.fitting.system import System
from skreg.iterative.methods import METHODS
from skreg.operators.adapters import transpose_gap
from skreg.selection.base import Selection
from skreg.spectral.data import Data


@documented
class IterativeRegressor(LinearEstimator):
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

    Attributes
    ----------
    {coefficients}
    n_iter_ : int
        The count that was used; fewer than asked for if the exact answer came sooner.
    components_ : ndarray of shape (n_vectors, n_features)
        Orthonormal rows that span the Krylov space; a list for several targets.
    inner_ : estimator
        The fitted ``inner``, whose coefficients are coordinates in that space.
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
    ) -> None:
        self.n_iter = n_iter
        self.method = method
        self.inner = inner
        self.L = L
        self.preconditioner = preconditioner
        self.fit_intercept = fit_intercept
        self.max_iter = max_iter
        self.verbose = verbose

    @property
    def _needs_adjoint(self) -> bool:  # type: ignore[override]
        method = METHODS[check_choice(self.method, "method", METHODS)]
        return not method.square or self.L is not None

    def _setup(self, shape: tuple[float, int], n_targets: int, report: Report = silent) -> Setup:
        choice = check_preconditioner(self.preconditioner, shape[1])
        return Setup(
            check_count(self.n_iter, "n_iter", n_targets),
            check_terms(self.L, shape[1], several=False),
            preconditioner=None if isinstance(choice, str) and choice == "auto" else choice,
            report=report,
            **check_limits(None, self.max_iter),
        )

    def _systems(self, data: Data, setup: Setup) -> list[System]:
        self._check_method(data, setup)
        count = data.n_targets
        return [System(data.target(j), setup.target(j, count), self.method) for j in range(count)]

    def _fit_path(self, data: Data, setups: list[Setup]) -> list[Fit]:
        systems = self._systems(data, setups[0])
        return [
            Fit.join([self._fit_one(s, Selection(setup.values[0])) for s in systems])
            for setup in setups
        ]

    def _fit(self, data: Data, report: Report) -> Fit:
        setup = self._setup(data.shape, data.n_targets, report)
        idle = list(idle_groups(data, setup)) if self.inner is None else []
        tried = setup.values if setup.rule is None else setup.rule.grid
        if setup.max_iter and tried is not None and np.max(tried) > setup.max_iter:
            idle.append("max_iter has no effect on counts that are given. Leave it out.")
        warn([(message, ArgumentWarning) for message in idle])
        systems = self._systems(data, setup)
        if setup.is_joint:
            selection = choose_count(systems)
            fits = [self._fit_one(system, Selection(selection.params[:1])) for system in systems]
            return Fit.join(fits).chosen_by(selection)
        return Fit.join([self._fit_one(system, None) for system in systems])

    def _fit_one(self, system: System, selection: Selection | None) -> Fit:
        if self.inner is not None:
            return fit_hybrid(system, self.inner, selection)
        return fit_iterate(system, selection or choose_count([system]))

    def _check_method(self, data: Data, setup: Setup) -> None:
        name = check_choice(self.method, "method", METHODS)
        method, has_penalty = METHODS[name], not setup.terms[0].is_identity
        if not data.in_memory:
            raise ValueError(
                "IterativeRegressor takes no Dask input; TikhonovRegressor fits it in one pass."
            )
        if method.square and data.shape[0] != data.shape[1]:
            raise ValueError(
                f"method='{name}' needs a square X, and the rows of positive weight have shape "
                f"{data.shape}. Use method='lsqr'."
            )
        if method.symmetric and transpose_gap(data.matrix, data.matrix) > 1e-6:
            raise ValueError(
                f"method='{name}' needs a symmetric X. Use method='rrgmres' or 'lsqr'."
            )
        if has_penalty and setup.preconditioner is not None:
            raise ValueError("Give either L or a preconditioner: L acts as one.")
        if method.process == "stationary" and (
            has_penalty or setup.preconditioner is not None or self.inner is not None
        ):
            raise ValueError(
                f"method='{name}' has no basis, so it takes no L, preconditioner or "
                "inner. Use 'gmres'."
            )
