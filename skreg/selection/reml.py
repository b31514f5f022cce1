"""Restricted maximum likelihood."""

import numpy as np

from skreg._typing import Array
from skreg.selection.base import Rule
from skreg.selection.family import Family, Path, Score
from skreg.selection.filtered import FilteredFamily, FilteredPath


class REML(Rule):
    """Restricted maximum likelihood, with Lw drawn from N(0, σ²/α).

    The criterion is −2 log-likelihood with σ² profiled out, up to a constant:
    (n − q)·log(‖Xw − y‖² + α‖Lw‖²) + Σ log(1 + sᵢ²/α), for q unpenalized
    parameters. It is defined for Tikhonov's filter only.

    Parameters
    ----------
    grid : array-like of shape (n_params,), default=None
        The values to choose from; by default the whole range is searched.
    shared : bool, default=False
        Choose one parameter for all targets.

    Examples
    --------
    >>> from skreg import TikhonovRegressor
    >>> from sklearn.datasets import load_diabetes
    >>> from skreg.selection import REML
    >>> X, y = load_diabetes(return_X_y=True)
    >>> round(TikhonovRegressor(REML()).fit(X, y).effective_dof_)
    10
    """

    def _score(self, family: Family) -> Score:
        if not (isinstance(family, FilteredFamily) and family.is_tikhonov):
            raise family.refusal(self, "'auto' or 'gcv'")
        return super()._score(family)

    def criterion(self, path: Path) -> Array:
        assert isinstance(path, FilteredPath)
        profile = path.profile
        objective = path.lost @ profile.energy + profile.outside
        log_determinant = -np.log(path.lost) @ profile.counts
        return (path.n_samples - profile.n_free) * np.log(objective) + log_determinant[:, None]
