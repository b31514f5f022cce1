"""Telling copies of a row from observations that agree by chance.

Bootstraps and careless joins repeat rows, and a weight of k is k copies. Copies agree
exactly, which is no evidence of low noise, so together they are one observation. In discrete
data equal rows arise by chance, and each is an observation. Chance also gives equal rows of X
different values of y, which copying never does.
"""

from dataclasses import replace

import numpy as np

from skreg._typing import Array
from skreg.operators.adapters import times
from skreg.operators.svd import EPS
from skreg.settings import TOL
from skreg.spectral.data import Data
from skreg.spectral.spectrum import Spectrum

# By chance, most repeated rows of X show more than one y. Half of that is the dividing line.
_MIXED_SHARE = 0.25


def counted(data: Data) -> Data:
    """The data, with the share of an observation that each row stands for."""
    if np.diff(np.sort(data.Y[:, 0])).all():  # as nearly always
        return data
    rng, n_rows = np.random.default_rng(0), len(data.Y)
    keys = times(data.X, rng.standard_normal(data.shape[1]))
    x_label = _labels(keys if data.kept is None else keys[data.kept])
    if x_label.max() == n_rows - 1:
        return data
    y_label = np.unique(data.Y, axis=0, return_inverse=True)[1].ravel()
    pairs, first, label = np.unique(x_label * n_rows + y_label, True, True)
    weights = data.noise.weights
    totals, n_values = np.bincount(x_label, weights), np.bincount(pairs // n_rows)
    is_discrete = 2 * (y_label.max() + 1) <= len(pairs) or all(map(_fills_a_grid, data.Y.T))
    if is_discrete and totals[n_values > 1].sum() > _MIXED_SHARE * totals[totals > 1].sum():
        counts = weights if np.all(weights == np.round(weights)) else np.ones(n_rows)
        return replace(data, noise=replace(data.noise, counts=counts))
    if len(pairs) == n_rows:
        return data
    noise = replace(data.noise, counts=weights / np.bincount(label, weights)[label])
    return replace(data, noise=noise, originals=np.sort(first))


def without_copies(spectrum: Spectrum, data: Data) -> tuple[Spectrum, Data]:
    """The same problem with one row for each set of copies, which carries their weight."""
    rows, counts = data.originals, data.noise.counts
    assert rows is not None and counts is not None
    distinct, gains = data.take(rows), counts[rows, None] ** -0.5
    noise = replace(
        distinct.noise, sample_weight=distinct.noise.weights / counts[rows], counts=None
    )
    if isinstance(spectrum.left, np.ndarray) and spectrum.left_residual is not None:
        left, residual = gains * spectrum.left[rows], gains * spectrum.left_residual[rows]
        return replace(spectrum, left=left, left_residual=residual), replace(distinct, noise=noise)
    return replace(spectrum, left=None, left_residual=None), replace(distinct, noise=noise)


def _fills_a_grid(y: Array) -> bool:
    """Whether most values lie one step from the next, as counts and rounded numbers do."""
    steps = np.diff(np.unique(y))
    return bool(steps.size and np.median(steps) <= (1 + TOL.rough) * steps.min())


def _labels(keys: Array) -> Array:
    """Consecutive numbers, which keys share if they differ by rounding alone."""
    order = np.argsort(keys)
    is_new = np.diff(keys[order]) > 16 * EPS * np.abs(keys).max()
    labels = np.empty(len(keys), dtype=np.int64)
    labels[order] = np.concatenate([[0], np.cumsum(is_new)])
    return labels
