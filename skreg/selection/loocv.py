"""Exact leave-one-out cross-validation."""

import operator
from functools import partial

import numpy as np

from skreg._typing import Array
from skreg.operators.svd import column_norms
from skreg.selection.base import Rule
from skreg.selection.docstrings import documented
from skreg.selection.family import Family, Needs, Score
from skreg.selection.filtered import FilteredFamily
from skreg.spectral.data import Data
from skreg.spectral.rows import RowGeometry


@documented
class LOOCV(Rule):
    """Exact leave-one-out: minimize the mean of (rᵢ / (1 − hᵢᵢ))², as ``RidgeCV`` does.

    The mean is weighted like the fit. A row is left out with its whole weight and all its
    copies; from a table of counts, one observation is. For Tikhonov's filter the result equals
    n refits; for the other filters, n refits that keep the singular vectors of all the rows.

    Parameters
    ----------
    {search}

    Examples
    --------
    >>> from skreg import TikhonovRegressor
    >>> from skreg.datasets import make_phillips
    >>> from skreg.selection import LOOCV
    >>> problem = make_phillips(100, noise=0.01, random_state=2)
    >>> model = TikhonovRegressor(LOOCV(), fit_intercept=False)
    >>> round(model.fit(problem.X, problem.y).effective_dof_)
    10
    """

    short_name = "loo"
    needs = Needs(leverages=True)

    def _score(self, family: Family) -> Score:
        assert isinstance(family, FilteredFamily)
        data, spectrum = family.data, family.spectrum
        if spectrum.density is not None:  # its few vectors do not give the leverages
            return partial(_error_by_path, family)
        geometry = RowGeometry(spectrum)

        def score(params: Array, targets: Array) -> Array:
            lost = family.filter.split(spectrum.values, spectrum.ranks, params)[1].T
            error = partial(_squared_error, geometry, lost, targets)
            total = data.reduce(error, operator.add) if spectrum.left is None else error(data)
            return total / family.n_observations

        return score


def _squared_error(geometry: RowGeometry, lost: Array, targets: Array, block: Data) -> Array:
    """The block's weighted leave-one-out errors, (n_params, n_targets)."""
    design, residual = geometry.design(block)
    left = design[:, geometry.n_free :]
    kept = geometry.left_residual
    residual = residual - left @ geometry.beta if kept is None else kept
    slack = _for_one_copy(geometry.slack(design, lost), block)
    errors = np.empty((lost.shape[1], len(targets)))
    with np.errstate(divide="ignore", invalid="ignore"):  # this may run on a worker
        for column, target in enumerate(targets):
            held_out = left @ (lost * geometry.beta[:, [target]])
            held_out += residual[:, [target]]
            held_out /= slack
            errors[:, column] = column_norms(held_out) ** 2
    return errors


def _error_by_path(family: FilteredFamily, params: Array, targets: Array) -> Array:
    path = family.path(params, targets)
    slack = _for_one_copy(1 - path.leverages(0), family.data)
    held_out = [np.hstack(list(path.residuals(j))) / slack for j in range(len(targets))]
    return np.column_stack(list(map(column_norms, held_out))) ** 2 / family.n_observations


def _for_one_copy(slack: Array, block: Data) -> Array:
    """1 − hᵢᵢ when one observation is left out, of the several that a row may stand for."""
    counts = block.noise.counts
    return slack if counts is None else 1 - 1 / counts[:, None] + slack / counts[:, None]
