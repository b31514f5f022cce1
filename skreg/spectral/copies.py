"""Telling copies of a row from observations that agree by chance.

Equal rows are observations, as in every other package, unless only copying explains them. A
bootstrap or a careless join repeats rows exactly, which is no evidence of low noise. It never gives
equal rows of X different values of y, and it leaves many rows single. Repeats of every row are
copies too if all have equally few, or if X is continuous, so that none can recur by chance.
"""

from dataclasses import replace

import numpy as np

from skreg._typing import Array
from skreg.operators.svd import EPS
from skreg.spectral.data import Data
from skreg.spectral.spectrum import Spectrum

# A bootstrap leaves 37 % of its rows single, and one of twice the size 14 %.
_SINGLE_SHARE = 0.1


def counted(data: Data) -> Data:
    """The data, with the share of an observation that each row stands for."""
    if np.diff(np.sort(data.Y[:, 0])).all():  # as nearly always
        return data
    rng, n_rows = np.random.default_rng(0), len(data.Y)
    x_label = _labels(data.image(rng.standard_normal(data.shape[1])))
    if x_label.max() == n_rows - 1:
        return data
    y_label = np.unique(data.Y, axis=0, return_inverse=True)[1].ravel()
    pairs, first, label = np.unique(x_label * n_rows + y_label, True, True)
    weights = data.noise.weights
    if len(pairs) > x_label.max() + 1:
        # Where most values of y recur, whole weights are those of a table of frequencies.
        is_shared = np.bincount(pairs % n_rows)[y_label] > 1
        is_counted = data.tally.whole and np.average(is_shared, weights=weights) > 1 / 2
        return replace(data, noise=replace(data.noise, counts=weights)) if is_counted else data
    repeats = np.bincount(label)
    if np.sum(repeats == 1) < _SINGLE_SHARE * n_rows:
        column = data.image(np.eye(1, data.shape[1], data.shape[1] // 2)[0])
        is_continuous = _labels(column).max() == x_label.max()
        most = len(pairs) if is_continuous else np.sqrt(len(pairs))
        if repeats.mean() >= most or (np.ptp(repeats) and not is_continuous):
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


def _labels(keys: Array) -> Array:
    """Consecutive numbers, which keys share if they differ by rounding alone."""
    order = np.argsort(keys)
    is_new = np.diff(keys[order]) > 16 * EPS * np.abs(keys).max()
    labels = np.empty(len(keys), dtype=np.int64)
    labels[order] = np.concatenate([[0], np.cumsum(is_new)])
    return labels
