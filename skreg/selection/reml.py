"""Restricted maximum likelihood."""

from typing import Any

import numpy as np

from skreg._typing import Array
from skreg.operators.svd import column_norms
from skreg.selection.base import Rule
from skreg.selection.docstrings import documented
from skreg.selection.family import Needs, Path
from skreg.selection.several import Shares


@documented
class REML(Rule):
    """Restricted maximum likelihood (REML): the α that makes the data most probable.

    It takes the entries of Lw for independent normal numbers with variance σ²/α, where σ² is
    the variance of the noise. This is the idea behind mixed models and ``BayesianRidge``. It
    needs a quadratic penalty, and is not defined for truncation, early stopping, modified
    Tikhonov or constraints. Its name is ``"reml"``.

    Parameters
    ----------
    {search}

    See Also
    --------
    skreg.selection.Auto : The default rule.
    skreg.selection.GCV : Generalized cross-validation.

    Notes
    -----
    Up to a constant, the criterion is −2 times the log-likelihood at the best σ²:
    (n − q)·log(‖Xw − y‖² + α‖Lw‖²) + Σ log(1 + sᵢ²/α). Here n is the number of observations, q
    the number of unpenalized parameters, and sᵢ are the singular values.

    Examples
    --------
    >>> from skreg import TikhonovRegressor
    >>> from sklearn.datasets import load_diabetes
    >>> from skreg.selection import REML
    >>> X, y = load_diabetes(return_X_y=True)
    >>> round(TikhonovRegressor(REML()).fit(X, y).effective_dof_)
    10
    """

    short_name = "reml"
    needs = Needs(likelihood=True)

    def criterion(self, path: Path) -> Array:
        fits: Any = path
        return (path.n_samples - fits.n_free) * np.log(fits.objective) + path.log_determinant

    def _deviance(self, path: Path) -> float:
        return np.sum(self.criterion(path))

    def with_gradient(self, shares: Shares) -> tuple[float, Array]:
        """The criterion, and its gradient in the log α of several penalties."""
        spectrum = shares.spectrum
        penalties = np.array([column_norms(M @ shares.solution) ** 2 for M in shares.matrices])
        objectives = shares.lost @ spectrum.beta**2 + spectrum.outside
        gradient = (shares.path.n_samples - spectrum.n_free) * penalties @ (1 / objectives)
        gradient -= len(objectives) * shares.diagonals @ shares.kept
        return self._deviance(shares.path), gradient
