"""The truncated SVD and GSVD."""

from numbers import Real
from typing import Any, ClassVar

import numpy as np

from skreg._typing import Array, PerTarget
from skreg.estimators.arguments import check_count, check_penalty, check_terms
from skreg.estimators.docstrings import documented
from skreg.estimators.regularized import StreamingEstimator
from skreg.penalties import Penalty
from skreg.problem.problem import Problem
from skreg.selection.base import Rule
from skreg.selection.threshold import Threshold
from skreg.spectral.data import Data
from skreg.spectral.filters import Truncation


@documented
class TSVDRegressor(StreamingEstimator):
    """Fit on the leading singular vectors of X, and drop the rest.

    Parameters
    ----------
    n_components : int ≥ 0, str or Rule, default="auto"
        How many to keep, or a rule from :mod:`skreg.selection` that chooses.
    threshold : float ≥ 0, default=None
        Keep the singular values that are at least this large, instead of a count.
    L : int, array, sparse matrix or operator, default=None
    {L}
        It gives the truncated GSVD. The null space of L is always fitted, and is not
        counted in ``n_components``.
    loss : str or Penalty, default="l2"
        Any loss from :mod:`skreg.penalties`, minimized within the subspace.
    {fit_intercept}
    {solver}
    {limits}
    {store_covariance}
    {verbose}
    {noise}

    Attributes
    ----------
    {coefficients}
    n_components_ : int
        The count that was used; at most the numerical rank.
    components_ : ndarray of shape (n_vectors, n_features)
        Orthonormal rows that span the solution's subspace; for several targets, the
        largest of them. Absent if it would have more than 10⁸ entries.
    {diagnostics}
    {spectrum}
    scale_, weights_, outliers_, loss_
        With a robust loss, as in :class:`RobustPenaltyRegressor`.

    Notes
    -----
    With X = Σ sᵢuᵢvᵢᵀ, the solution is w = Σ (uᵢᵀy / sᵢ) vᵢ over i ≤ ``n_components``.

    Examples
    --------
    >>> from skreg import TSVDRegressor
    >>> from skreg.datasets import make_hilbert
    >>> hilbert = make_hilbert(12)
    >>> model = TSVDRegressor(7, fit_intercept=False).fit(hilbert.X, hilbert.y)
    >>> print(f"{abs(model.coef_ - 1).max():.1e}")
    1.6e-04
    """

    _names: ClassVar = {"params": "n_components"}

    n_components_: int | Array
    components_: Array
    scale_: PerTarget
    weights_: Array
    outliers_: Array
    loss_: Penalty | list[Penalty]

    def __init__(
        self,
        n_components: Any = "auto",
        *,
        threshold: float | None = None,
        L: Any = None,
        loss: Any = "l2",
        fit_intercept: bool = True,
        solver: str = "auto",
        tol: float | None = None,
        max_iter: int | None = None,
        store_covariance: bool = False,
        verbose: bool = False,
        noise: Any = None,
    ) -> None:
        self.n_components = n_components
        self.threshold = threshold
        self.L = L
        self.loss = loss
        self.fit_intercept = fit_intercept
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.store_covariance = store_covariance
        self.verbose = verbose
        self.noise = noise

    def _pose(self, data: Data) -> tuple[Problem, Rule | Array]:
        terms = check_terms(self.L, data.shape[1], several=False)
        problem = Problem(data, terms, check_penalty(self.loss, "loss"), filter=Truncation())
        if (threshold := self.threshold) is None:
            most = min(data.X.shape) if data.has_rows else data.shape[1]
            return problem, check_count(self.n_components, "n_components", data.n_targets, most)
        if not (isinstance(threshold, Real) and 0 <= threshold < np.inf):
            raise ValueError(f"threshold must be None or a finite number ≥ 0; got {threshold!r}.")
        if not (isinstance(self.n_components, str) and self.n_components == "auto"):
            raise ValueError("Give either n_components or threshold, not both.")
        return problem, Threshold(threshold)
