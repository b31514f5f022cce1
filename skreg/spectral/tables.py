"""Two marks of a table of observations: a constant term, and columns in unlike units."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from skreg._typing import Array
from skreg.operators.adapters import times, to_dense
from skreg.operators.svd import EPS, safe_norms
from skreg.settings import TOL
from skreg.spectral.data import Data
from skreg.spectral.factor import PastData
from skreg.spectral.kernels import entries

# Units are unlike if a column at the last decile is this many times one at the first.
_UNLIKE = 10.0
# So many pairs of neighbouring columns are looked at. Those of a kernel are nearly parallel.
_PAIRS = 16


def has_unlike_units(data: Data) -> bool:
    """Whether the columns' sizes differ widely, and that does much to make X ill-conditioned."""
    columns = _some_columns(data)
    norms = safe_norms(columns)
    if np.count_nonzero(norms) < 2:
        return False
    low, high = np.quantile(np.log(norms[norms > 0]), [1 / 10, 9 / 10])
    if high - low < np.log(_UNLIKE):
        return False
    values = np.linalg.svd(columns[:, norms > 0] / norms[norms > 0], compute_uv=False)
    least = values[min(len(values), data.shape[0] - data.fit_intercept) - 1]
    return bool(values[0] < least * np.exp(2 * np.ptp(np.log(norms[norms > 0]))))


def _some_columns(data: Data) -> Array:
    """Weighted and centred as the fit sees them; none if the entries are not at hand."""
    n_features = data.shape[1]
    starts = np.linspace(0, max(n_features - 2, 0), _PAIRS).round().astype(int)
    places = np.unique(np.minimum([starts, starts + 1], n_features - 1))
    if isinstance(data, PastData) and data.factor is not None:
        return data.factor.matrix[:, places]
    X = entries(data.X)
    if not data.in_memory or isinstance(X, LinearOperator):
        return np.zeros((1, 0))
    columns = to_dense(X[:, places])[slice(None) if data.kept is None else data.kept]
    if data.fit_intercept:
        columns = columns - columns[0]
        columns -= np.average(columns, axis=0, weights=data.noise.weights)
    return np.sqrt(data.noise.weights)[:, None] * columns


def has_constant_term(data: Data) -> bool:
    """Whether there is an intercept, or X stands in for one.

    It does if its columns have been centred, or if some neighbouring ones add up to a constant,
    as indicators do. That all of them do says nothing, since that also holds for a blur.
    """
    X = entries(data.X)
    if data.fit_intercept or not data.in_memory or isinstance(X, LinearOperator):
        return data.fit_intercept
    rows = data.rows
    if len(rows) < _PAIRS // 2:  # so few rows can add up by chance
        return False
    probes = np.zeros((X.shape[0], 3))
    probes[rows, :2] = np.random.default_rng(0).standard_normal((len(rows), 2))
    probes[rows] -= probes[rows].mean(axis=0)
    probes[rows, 2] = 1
    products = times(X.T, probes)
    variations = products[:, :2]
    sums = products[:, 2]
    if np.abs(sums).sum() < TOL.visible * np.sqrt(len(rows)) * np.abs(variations).sum():
        return True
    return _has_constant_run(variations, sums / np.sqrt(len(rows)))


def _has_constant_run(variations: Array, levels: Array) -> bool:
    """Whether the variations of some neighbouring columns cancel, while their levels do not."""
    ends = np.vstack([np.zeros(2), np.cumsum(variations, axis=0)])
    totals = np.append(0, np.cumsum(levels))
    order = np.argsort(ends[:, 0], kind="stable")
    left_over = np.abs(np.diff(ends[order], axis=0)).max(axis=1)
    is_constant = left_over < TOL.visible * np.abs(np.diff(totals[order]))
    is_above_rounding = np.abs(np.diff(totals[order])) > np.sqrt(EPS) * np.abs(ends).max()
    is_part = np.abs(np.diff(order)) < len(levels)
    return bool(np.any(is_constant & is_above_rounding & is_part))
