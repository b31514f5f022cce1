"""The entries of Z = (CCᵀ)⁻¹ within the band of C, by Takahashi's recurrence.

CᵀZ is lower triangular with the diagonal 1/diag(C), which gives each row of Z's band from
the rows below it. Z is also the covariance of xᵢ = −Σ ratios[k, i]·xᵢ₊ₖ + noise, where the
noise has the variance own[i].
"""

import numpy as np
from scipy.linalg import blas, lapack

from skreg._typing import Array

# Up to this width, LAPACK's width³ steps for a row of the inverse beat a loop in Python.
_NARROW = 6
_STRETCH = 4096  # rows of its system, which then stays in the cache
# Rows for one step of that loop, where its calls cost about as much as its products.
_BLOCK = 48
# The plain recurrence loses as many digits as the largest ZᵢᵢHᵢᵢ has; this leaves four or more.
_MOST_SPREAD = 1e12


def inverse_bands(lower: Array, diagonal: Array) -> Array:
    """Z's bands, from those of C and the diagonal of CCᵀ."""
    width, n = lower.shape
    ratios = np.array(lower, order="C")
    own = 1 / ratios[0] ** 2
    ratios[1:] /= ratios[0]
    for k in range(1, width):
        ratios[k, max(n - k, 0) :] = 0
    if width <= _NARROW:
        with np.errstate(over="ignore", invalid="ignore"):
            bands = _inverse_by_stretches(ratios, own)
            if bands[0].min() > 0 and np.max(bands[0] * diagonal) <= _MOST_SPREAD:
                return bands
    return _inverse_by_roots(ratios, own)


def _inverse_by_stretches(ratios: Array, own: Array) -> Array:
    """The recurrence as a banded triangular system in all the entries of a stretch of rows."""
    width, n = ratios.shape
    bands = np.zeros((n + width, width))
    bands[:n, 0] = own
    for end in range(n, 0, -_STRETCH):
        start = max(end - _STRETCH, 0)
        # The rows just below the stretch are known, and have no terms of their own.
        system = np.zeros((end - start + width, width, (width - 1) ** 2 + 1))
        for k in range(width):
            for j in range(1, width):
                system[:-width, k, min(j, k) * width + abs(j - k) - k] += ratios[j, start:end]
        known = bands[start : end + width].reshape(-1, 1)
        found = lapack.dtbtrs(system.reshape(len(known), -1).T, known, "L", "T", "U")[0]
        bands[start : end + width] = found.reshape(-1, width)
    return bands[:n].T


def _inverse_by_roots(ratios: Array, own: Array) -> Array:
    """The recurrence for some rows at a time, on a square root of the window of Z below them.

    The covariances of a smooth x cancel. Their roots do so only half as much.
    """
    width, n = ratios.shape
    bands = np.zeros((width, n))
    root = np.zeros((width, width))
    block = max(_BLOCK, width // 2)
    for end in range(n, 0, -block):
        size = min(end, block)
        steps = np.arange(size)
        diagonals = steps, steps + np.arange(width)[:, None]
        rows = np.zeros((size, size + width), order="F")
        rows[diagonals] = ratios[:, end - size : end]
        # These x and the window's, as combinations of independent variables of unit variance.
        mix = np.zeros((size + width, size + width), order="F")
        mix[steps, steps] = np.sqrt(own[end - size : end])
        mix[:size, size:] = blas.dgemm(-1.0, rows[:, size:], root)
        mix[:size] = blas.dtrsm(1.0, rows[:, :size], mix[:size], diag=1)
        mix[size:, size:] = root
        bands[:, end - size : end] = blas.dgemm(1.0, mix[:size], mix, trans_b=1)[diagonals]
        root = np.triu(lapack.dgeqrt(min(16, width), mix[:width].T)[0][:width]).T
    return bands
