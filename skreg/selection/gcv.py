"""Generalized cross-validation."""

import numpy as np
from numpy.typing import ArrayLike

from skreg._typing import Array
from skreg.selection.base import Rule
from skreg.selection.docstrings import documented
from skreg.selection.family import Path
from skreg.selection.several import Shares


@documented
class GCV(Rule):
    """Generalized cross-validation (GCV), a fast approximation to leave-one-out.

    It minimizes ‖Xw − y‖² / (n − dof)², where n is the number of observations, and dof the
    effective degrees of freedom of the fit. Its name is ``"gcv"``.

    It aims at good predictions of y. On ill-posed problems very different coefficients predict
    equally well, so it now and then regularizes far too little. A ``gamma`` below 1 guards
    against that.

    Parameters
    ----------
    gamma : float in (0, 1], default=1.0
        1 is the textbook rule, and smaller values, such as 0.1, regularize more. This is robust
        GCV, which multiplies the criterion by γ + (1 − γ)·trace(H²)/n. Here H maps y to the
        fitted values.
    {search}

    See Also
    --------
    skreg.selection.Auto : The default rule.
    skreg.selection.LOOCV : Exact leave-one-out cross-validation.
    skreg.selection.UPRE : Estimates the error of the fitted values from the noise level.

    Examples
    --------
    >>> from skreg import TikhonovRegressor
    >>> from skreg.datasets import make_phillips
    >>> from skreg.selection import GCV
    >>> problem = make_phillips(100, noise=0.01, random_state=2)
    >>> model = TikhonovRegressor(GCV(gamma=0.1), fit_intercept=False)
    >>> round(model.fit(problem.X, problem.y).effective_dof_)
    9
    """

    short_name = "gcv"

    def __init__(
        self, gamma: float = 1.0, *, grid: ArrayLike | None = None, shared: bool = False
    ) -> None:
        super().__init__(grid=grid, shared=shared)
        self.gamma = gamma

    def criterion(self, path: Path) -> Array:
        self._check_range("gamma", 0, 1)
        value = (path.residual_norm / path.residual_dof) ** 2
        if self.gamma == 1:
            return value
        return value * (self.gamma + (1 - self.gamma) * path.squared_dof / path.n_samples)

    def _deviance(self, path: Path) -> float:
        """The criterion of all the targets, on the scale of −2 log-likelihood."""
        return path.n_samples * np.log(np.sum(self.criterion(path)))

    def with_gradient(self, shares: Shares) -> tuple[float, Array]:
        """n·log of the criterion, and its gradient in the log α of several penalties."""
        path, kept, lost, solution = shares.path, shares.kept, shares.lost, shares.solution
        n = path.n_samples
        pulls = [
            2 * np.sum((M @ (lost[:, None] * solution)) * (M @ solution)) for M in shares.matrices
        ]
        gradient = np.array(pulls) / np.sum(path.residual_norm**2)
        gradient -= 2 * shares.diagonals @ (kept * lost) / path.residual_dof[0, 0]
        caution = self.gamma * n + (1 - self.gamma) * path.squared_dof[0, 0]
        gradient -= 2 * (1 - self.gamma) * shares.diagonals @ (kept**2 * lost) / caution
        return self._deviance(path), n * gradient
