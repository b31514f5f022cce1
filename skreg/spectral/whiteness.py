"""Quick looks at residuals, which decide whether noise that is not white is worth modelling."""

import numpy as np

from skreg._typing import Array
from skreg.operators.svd import TINY

# In standard deviations of a statistic; white noise passes in all but 0.5 % of draws.
UNUSUAL = 3.0
# Sizes that go with the fit this weakly vary by about 7 %, too little to move α.
_SLIGHT = 0.1
# Rows are pooled by their fitted value in this many groups, each of at least this size.
_GROUPS, _SMALLEST_GROUP = 8, 12


def autocorrelation(residuals: Array, lag: int = 1) -> Array:
    """Of each column with itself, ``lag`` rows on; zero for a column of zeros."""
    squares = np.einsum("ij,ij->j", residuals, residuals)
    lagged = np.einsum("ij,ij->j", residuals[lag:], residuals[: max(len(residuals) - lag, 0)])
    return lagged / np.where(squares > 0, squares, 1.0)


def looks_correlated(residuals: Array, share: Array | float = 0.0) -> Array:
    """Whether each column is too smooth, or has sloping power at the high frequencies.

    A fit removes the low frequencies, and the second test does not depend on how many. In an
    image it does, so a correlation below the ``share`` of dimensions that was fitted is ignored.
    """
    first = autocorrelation(residuals)
    slope = np.abs(first - autocorrelation(residuals, 2)) / np.sqrt(2)
    return np.maximum(first, slope) > np.maximum(UNUSUAL / np.sqrt(len(residuals)), share)


def looks_uneven(residuals: Array, fitted: Array) -> Array:
    """Whether each column's size goes with that of the fitted values."""
    if len(residuals) < 2 * _SMALLEST_GROUP:
        return np.zeros(residuals.shape[1], dtype=bool)
    sizes, levels = np.abs(residuals), np.abs(fitted)
    sizes -= sizes.mean(axis=0)
    levels -= levels.mean(axis=0)
    norms = [np.sqrt(np.einsum("ij,ij->j", each, each)) for each in (sizes, levels)]
    least = max(UNUSUAL / np.sqrt(len(residuals)), _SLIGHT)
    return np.abs(np.einsum("ij,ij->j", sizes, levels)) > least * norms[0] * norms[1] + TINY


def row_variances(residual: Array, fitted: Array) -> Array:
    """Each row's noise variance over the mean, as a function of its fitted value."""
    levels = np.abs(fitted)
    groups = np.array_split(np.argsort(levels), min(_GROUPS, len(levels) // _SMALLEST_GROUP))
    places = [levels[rows].mean() for rows in groups]
    variances = np.interp(levels, places, [np.mean(residual[rows] ** 2) for rows in groups])
    return np.maximum(variances / variances.mean(), 1e-6)
