"""The range of a numerically low-rank matrix, from a growing random sketch."""

import numpy as np

from skreg._typing import Array
from skreg.operators.regularizer import project_out
from skreg.operators.svd import EPS

_BLOCK = 32
_PROBES = 8


def sketch_pays(side: int) -> bool:
    """Whether a first block, should it fail, wastes little beside the SVD of this side."""
    return side >= _PROBES * _BLOCK


def sketch_range(matrix: Array, scales: Array, budget: int) -> Array | None:
    """Orthonormal columns that hold every column of the matrix to rounding level.

    Returns None once the remainder shrinks too slowly to get there within
    ``budget`` columns. Columns count relative to their ``scales``.
    """
    rng = np.random.default_rng(0)
    units = np.where(scales > 0, scales, np.inf)[:, None]

    def sample(width: int) -> Array:
        return matrix @ (rng.standard_normal((matrix.shape[1], width)) / units)

    probes = sample(_PROBES)
    remainder = np.linalg.norm(probes)
    goal = 16 * EPS * remainder
    samples = np.empty((matrix.shape[0], 0))
    while True:
        width = max(_BLOCK, samples.shape[1] // 2)
        samples = np.hstack([samples, sample(width)])
        basis = np.linalg.qr(samples)[0]
        previous = remainder
        remainder = np.linalg.norm(project_out(basis, project_out(basis, probes)))
        if remainder <= goal:
            return basis
        decay_per_column = np.log(previous / remainder) / width
        if decay_per_column * (budget - basis.shape[1]) <= np.log(remainder / goal):
            return None
