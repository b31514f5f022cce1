"""The normalized cumulative periodogram."""

import numpy as np
from scipy import fft

from skreg._typing import Array
from skreg.operators.svd import column_norms
from skreg.selection.base import Rule
from skreg.selection.docstrings import documented
from skreg.selection.family import Family, Needs, Path, Score


@documented
class NCP(Rule):
    """Choose the fit whose residuals look most like white noise.

    NCP stands for the normalized cumulative periodogram, the share of the residuals' power that
    lies below each frequency. For white noise that is a straight line, and the rule minimizes
    the distance from it. It reads the rows in their order, so it suits signals sampled on a
    line, and not shuffled data. Its name is ``"ncp"``.

    Parameters
    ----------
    {search}

    See Also
    --------
    skreg.plot.ResidualDisplay : Draws the residuals and their autocorrelation.
    skreg.selection.Discrepancy : Matches the residual to a known noise level.
    skreg.selection.Auto : The default rule.

    Examples
    --------
    >>> from skreg import TikhonovRegressor
    >>> from skreg.datasets import make_phillips
    >>> from skreg.selection import NCP
    >>> problem = make_phillips(100, noise=0.01, random_state=2)
    >>> model = TikhonovRegressor(NCP(), fit_intercept=False)
    >>> round(model.fit(problem.X, problem.y).effective_dof_)
    8
    """

    short_name = "ncp"
    needs = Needs(residuals=True, whole_range=True)

    def _score(self, family: Family) -> Score:
        data = family.data
        if data.shape[0] < 4:
            raise ValueError(f"NCP needs at least 4 rows; got n_samples={data.shape[0]}.")
        return super()._score(family)

    def criterion(self, path: Path) -> Array:
        columns = [
            np.concatenate([_distance_from_white(part) for part in path.residuals(column)])
            for column in range(len(path.targets))
        ]
        return np.transpose(columns)

    def _default_grid(self, family: Family) -> Array:
        return family.inner_grid()


def _distance_from_white(residuals: Array) -> Array:
    power = np.abs(fft.rfft(residuals, axis=0)[1:]) ** 2
    line = np.arange(1, len(power) + 1)[:, None] / len(power)
    return column_norms(np.cumsum(power, axis=0) / power.sum(axis=0) - line)
