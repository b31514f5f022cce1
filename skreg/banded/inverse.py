"""The entries of Z = (CCᵀ)⁻¹ within the band of C, by Takahashi's recurrence.

CᵀZ is lower triangular with the diagonal 1/diag(C), which gives each row of Z's band from
the rows below it. Z is also the covariance of xᵢ = −Σ ratios[k, i]·xᵢ₊ₖ + noise, where the
noise has the variance own[i].
"""

import numpy as np
from scipy.linalg import lapack, solve_triangular

from skreg._typing import Array

# Up to this width, LAPACK's width³ steps for a row of the inverse beat a loop in Python.
_NARROW = 6
# Rows for one step of that loop, where its calls cost about as much as its products.
_BLOCK = 32
# The recurrence loses as many digits as the largest ZᵢᵢHᵢᵢ has; this leaves four or more.
_MOST_SPREAD = 1e12
# Penalties of up to one more than this order leave nothing to cancel in such differences.
_HIGHEST_ORDER = 4


def inverse_bands(lower: Array, diagonal: Array, weight: float = 0.0) -> Array:
    """Z's bands from those of C and the diagonal of CCᵀ, to be multiplied by up to ``weight``."""
    width, n = lower.shape
    ratios = np.array(lower, order="C")
    own = 1 / ratios[0] ** 2
    ratios[1:] /= ratios[0]
    for k in range(1, width):
        ratios[k, max(n - k, 0) :] = 0
    with np.errstate(over="ignore", invalid="ignore"):
        bands = (_inverse_at_once if width <= _NARROW else _inverse_by_blocks)(ratios, own)
        is_accurate = bands[0].min() > 0 and np.max(bands[0] * diagonal) <= _MOST_SPREAD
        if is_accurate or not 2 < width < n:
            return bands
        smooth = _inverse_by_differences(ratios, own)
        # Its errors are a share of the large entries, which swamp those of heavily weighted rows.
        return smooth if weight * smooth[0].max() <= _MOST_SPREAD else bands


def _inverse_at_once(ratios: Array, own: Array) -> Array:
    """The recurrence as one banded triangular system in all the entries."""
    width, n = ratios.shape
    system, known = np.zeros((n, width, (width - 1) ** 2 + 1)), np.zeros((n, width))
    known[:, 0] = own
    for k in range(width):
        for j in range(1, width):
            system[:, k, min(j, k) * width + abs(j - k) - k] += ratios[j]
    bands, entries = system.reshape(n * width, -1).T, known.reshape(-1, 1)
    return lapack.dtbtrs(bands, entries, "L", "T", "U", overwrite_b=1)[0].reshape(n, width).T


def _inverse_by_blocks(ratios: Array, own: Array) -> Array:
    """The recurrence for some rows at a time, given the window of Z that follows them."""
    width, n = ratios.shape
    bands = np.zeros((width, n))
    window = np.zeros((width, width))
    for end in range(n, 0, -_BLOCK):
        size = min(end, _BLOCK)
        steps = np.arange(size)
        diagonals = steps, steps + np.arange(width)[:, None]
        rows = np.zeros((size, size + width))
        rows[diagonals] = ratios[:, end - size : end]
        rows[steps, steps] = 1
        inverse = np.linalg.inv(rows[:, :size])
        carried = -inverse @ rows[:, size:]
        side = carried @ window
        corner = inverse * own[end - size : end] @ inverse.T + side @ carried.T
        corner = (corner + corner.T) / 2  # any asymmetry would grow from block to block
        whole = np.block([[corner, side], [side.T, window]])
        bands[:, end - size : end] = whole[diagonals]
        window = whole[:width, :width]
    return bands


def _inverse_by_differences(ratios: Array, own: Array) -> Array:
    """The recurrence for the differences of x, since a smooth x's own covariances cancel."""
    size, n = len(ratios) - 1, len(own)
    # Orthogonal polynomials on the window are its mean and its differences, well scaled.
    powers = np.vander(np.linspace(-1, 1, size), min(size, _HIGHEST_ORDER + 1), increasing=True)
    back = np.linalg.qr(powers, mode="complete")[0]
    forward = back.T
    corner = np.eye(size)
    for k in range(1, size):
        corner += np.diag(ratios[k, n - size : n - k], k)
    root = solve_triangular(corner, np.diag(np.sqrt(own[-size:])), check_finite=False)
    last = forward @ root
    pulls, shift = ratios[1:, -size - 1 :: -1].T @ back, forward @ np.eye(size, k=-1) @ back
    firsts = _propagate(last @ last.T, shift, forward[:, 0], pulls, own[-size - 1 :: -1])
    bands = np.zeros((size + 1, n))
    bands[:size, :-size] = back @ firsts[::-1].T
    for k in range(size):
        bands[k, n - size : n - k] = np.diag(root @ root.T, k)
    for k in range(1, size + 1):
        bands[size, :-k] -= ratios[k, :-k] * bands[size - k, k:]
    return bands


def _propagate(start: Array, shift: Array, entry: Array, pulls: Array, own: Array) -> Array:
    """W·e after each step W ← AWAᵀ + own·eeᵀ, with A = shift − e·pullᵀ.

    All stretches of √n steps advance together: once to learn what each does to its start,
    and once more from their true starts.
    """
    (n, size), length = pulls.shape, int(np.sqrt(len(own))) + 1
    pulls = np.pad(pulls, ((0, length**2 - n), (0, 0))).reshape(length, length, 1, size)
    own = np.pad(own, (0, length**2 - n)).reshape(length, length, 1, 1)

    def advance(step: int, covariances: Array) -> tuple[Array, Array]:
        A = shift - entry[:, None] * pulls[:, step]
        return A, A @ covariances @ A.swapaxes(1, 2) + own[:, step] * np.outer(entry, entry)

    maps, added = np.eye(size), np.zeros((size, size))
    for step in range(length):
        A, added = advance(step, added)
        maps = A @ maps
    starts = [start]
    for stretch in range(length - 1):
        starts.append(maps[stretch] @ starts[-1] @ maps[stretch].T + added[stretch])
    covariances, rows = np.array(starts), np.empty((length, length, size))
    for step in range(length):
        covariances = advance(step, covariances)[1]
        rows[:, step] = covariances @ entry
    return rows.reshape(-1, size)[:n]
