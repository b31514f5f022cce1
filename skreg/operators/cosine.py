"""The smoothest cosines on a grid."""

from functools import reduce
from math import prod

import numpy as np
from scipy import fft

from skreg._typing import Array


def cosine_basis(shape: int | tuple[int, ...], dimension: int) -> Array:
    """The smoothest cosines on a grid, for use as an estimator's ``preconditioner``.

    They are the vectors of lowest frequency in the discrete cosine transform (DCT-II). An
    iterative solver fits these components directly, and iterates only on the rest.

    Parameters
    ----------
    shape : int or tuple of int
        The length of the signal, or the shape of the image.
    dimension : int
        How many vectors to return.

    Returns
    -------
    ndarray of shape (n_features, dimension)
        Orthonormal columns, flattened row-major.

    See Also
    --------
    skreg.operators.daubechies_basis : Coarse wavelets, as a preconditioner.
    skreg.IterativeRegressor : Regularizes by stopping an iteration early.

    Examples
    --------
    >>> from skreg.operators import cosine_basis
    >>> cosine_basis((2, 2), 1).ravel()
    array([0.5, 0.5, 0.5, 0.5])
    """
    lengths = tuple(np.atleast_1d(shape))
    size = prod(lengths)
    if not 1 <= dimension <= size:
        raise ValueError(f"dimension must be between 1 and {size}; got {dimension!r}.")
    frequency = reduce(np.add.outer, [(np.arange(n) / n) ** 2 for n in lengths])
    waves = np.zeros((size, dimension))
    waves[np.argsort(frequency.ravel(), kind="stable")[:dimension], np.arange(dimension)] = 1
    axes = tuple(range(len(lengths)))
    return fft.idctn(waves.reshape(*lengths, -1), axes=axes, norm="ortho").reshape(waves.shape)
