"""The unbiased predictive risk estimator."""

from numpy.typing import ArrayLike

from skreg._typing import Array
from skreg.selection.base import Rule
from skreg.selection.default import noise_level
from skreg.selection.docstrings import documented
from skreg.selection.family import Family, Score


@documented
class UPRE(Rule):
    """The unbiased predictive risk estimator (UPRE), also known as Mallows' Cp.

    It minimizes ‖Xw − y‖² + σ²(2·dof − n), an estimate of the squared error of the fitted
    values. Here σ is the standard deviation of the noise, n is the number of observations, and
    dof the effective degrees of freedom of the fit. Its name is ``"upre"``.

    Parameters
    ----------
    noise_std : float or array-like of shape (n_targets,), default=None
        The standard deviation of the noise, for a row of weight 1. By default it is estimated
        from the data. If ``fit`` is given ``sigma``, it is a multiple of that, and is 1 by
        default.
    {search}

    See Also
    --------
    skreg.selection.GCV : Generalized cross-validation.
    skreg.selection.Discrepancy : Matches the residual to a known noise level.
    skreg.selection.Auto : The default rule.

    Examples
    --------
    >>> from skreg import TikhonovRegressor
    >>> from skreg.datasets import make_phillips
    >>> from skreg.selection import UPRE
    >>> problem = make_phillips(100, noise=0.01, random_state=2)
    >>> model = TikhonovRegressor(UPRE(), fit_intercept=False)
    >>> round(model.fit(problem.X, problem.y).effective_dof_)
    10
    """

    short_name = "upre"

    def __init__(
        self,
        noise_std: ArrayLike | None = None,
        *,
        grid: ArrayLike | None = None,
        shared: bool = False,
    ) -> None:
        super().__init__(grid=grid, shared=shared)
        self.noise_std = noise_std

    def _score(self, family: Family) -> Score:
        variance = noise_level(family, self.noise_std) ** 2

        def score(params: Array, targets: Array) -> Array:
            path = family.path(params, targets)
            optimism = variance[targets] * (2 * path.effective_dof - path.n_samples)
            return path.residual_norm**2 + optimism

        return score
