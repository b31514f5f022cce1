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
    """Least squares on the leading singular vectors of X: the truncated SVD.

    The singular value decomposition (SVD) splits X into components, of which the weak ones
    amplify the noise. This estimator drops them, and chooses how many to keep. In statistics it
    is known as principal component regression.

    Parameters
    ----------
    n_components : int ≥ 0, str or Rule, default="auto"
        How many singular vectors to keep, or a rule from :mod:`skreg.selection` that chooses
        the number.
    threshold : float ≥ 0, default=None
        Keep the singular values that are at least this large, instead of a count.
    L : int, array, sparse matrix or operator, default=None
    {L}
        With ``L``, the method is the truncated generalized SVD (GSVD). What L does not
        penalize, such as a constant for ``L=1``, is always fitted, and is not counted in
        ``n_components``.
    loss : str or Penalty, default="l2"
        The loss on the residuals. One such as ``"huber"`` resists outliers in y; see
        :mod:`skreg.penalties`.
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
        The number of singular vectors that were kept. It is at most the rank of X.
    components_ : ndarray of shape (n_vectors, n_features)
        Orthonormal rows of which ``coef_`` is a combination. With several targets, they are
        those of the target that keeps the most. The attribute is absent if it would have more
        than 10⁸ entries.
    {diagnostics}
    {spectrum}
    scale_, weights_, outliers_, loss_
        With a robust loss, as in :class:`RobustPenaltyRegressor`.

    See Also
    --------
    skreg.TikhonovRegressor : Ridge regression that chooses α.
    skreg.ModifiedTikhonovRegressor : Shrinks only the weak components.
    skreg.RefinedRegressor : Restores edges to a truncated solution.
    skreg.plot.PicardDisplay : Shows where the signal ends and the noise begins.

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
        fit_intercept: bool | str = "auto",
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
