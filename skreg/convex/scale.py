"""Robust scales, and the quadratic penalty that acts like a given one."""

import numpy as np
from scipy.special import ndtri

from skreg._typing import Array
from skreg.penalties import Penalty
from skreg.settings import TOL

_NORMAL_MEDIAN = float(ndtri(0.75))
_NORMAL_SAMPLE = ndtri((np.arange(400) + 0.5) / 400)
_LARGEST_SAMPLE = 1_000_000

# Residuals beyond this many scales are outliers.
OUTLIER_SCALES = 3.0
# This share of them on one side swells such a scale by a third, and twice that carries it away.
_LOPSIDED = 0.15


def sample_stride(n_rows: int) -> int:
    """Every how many rows to look at for a scale."""
    return -(-n_rows // _LARGEST_SAMPLE)


def robust_scale(values: Array, weights: Array | None = None) -> float:
    """The weighted median of |values|, as the standard deviation of normal noise."""
    sizes = np.abs(values)
    if weights is None or np.ptp(weights) == 0:
        if not sizes.size:
            return 0.0
        low, high = (sizes.size - 1) // 2, sizes.size // 2
        sizes = np.partition(sizes, [low, high], axis=None)  # np.median has far more overhead
        return float(sizes[low] + sizes[high]) / 2 / _NORMAL_MEDIAN
    order = np.argsort(sizes)
    shares = np.cumsum(weights[order]) / weights.sum()
    # Both neighbours of an exact half, as the median of repeated rows has.
    middle = np.searchsorted(shares, [0.5 - TOL.rounding, 0.5 + TOL.rounding])
    return float(sizes[order[middle]].mean()) / _NORMAL_MEDIAN


def weighted_median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    return values[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]]


def bulk(values: Array, weights: Array) -> tuple[float, float]:
    """The middle and the scale of the values, once outliers have been peeled off."""
    is_kept = np.ones(len(values), dtype=bool)
    while True:
        middle = weighted_median(values[is_kept], weights[is_kept])
        scale = robust_scale(values[is_kept] - middle, weights[is_kept])
        is_near = is_kept & (np.abs(values - middle) <= OUTLIER_SCALES * scale)
        if np.array_equal(is_near, is_kept) or 2 * weights @ is_near < weights.sum():
            return middle, scale
        is_kept = is_near


def is_lopsided(values: Array, weights: Array) -> bool:
    """Whether so many outliers lie on one side that they swell a median of absolute values."""
    if abs(np.average(np.sign(values), weights=weights)) < _LOPSIDED:  # which is quick to see
        return False
    middle, scale = bulk(values, weights)
    is_far = np.abs(values - middle) > OUTLIER_SCALES * scale
    return abs(np.average(np.sign(values - middle) * is_far, weights=weights)) > _LOPSIDED


def mean_curvature(penalty: Penalty, z: Array) -> float:
    """Σ z·f′(z) / Σ z²: the c for which c·z²/2 pulls as hard as f does on z."""
    size = float(np.abs(z).max(initial=0.0))
    if penalty.is_quadratic or size == 0:
        return 1.0
    if penalty.is_one_sided:
        return float(penalty.second_derivative(np.abs(z).mean(keepdims=True))[0])
    unit = z / size
    return float(abs(unit @ penalty.derivative(z)) / (unit @ unit) / size) or 1.0


def noise_curvature(loss: Penalty, scale: float) -> float:
    """The loss's expected second derivative on normal noise, kinks included."""
    return mean_curvature(loss, scale * _NORMAL_SAMPLE)


def robust_weights(loss: Penalty, residuals: Array, scale: float) -> Array:
    """f′(r)/r relative to its value for small r: 1 for inliers, near 0 for outliers."""
    is_curved = loss.smooth and loss.second_derivative(np.zeros(1))[0] > 0.5
    smallest = TOL.accurate * scale if is_curved else scale
    z = np.copysign(np.maximum(np.abs(residuals), smallest), residuals)
    z = np.append(z, [smallest, -smallest])
    weights = loss.derivative(z) / z
    return weights[:-2] / (weights[-2:].max() or 1.0)
