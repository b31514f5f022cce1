"""The coarsest Daubechies wavelets on a grid."""

from functools import reduce
from math import prod

import numpy as np
from scipy.special import binom

from skreg._typing import Array
from skreg.operators.checks import check_shape, is_positive_integer

# The filter comes from a polynomial's roots, which lose digits as its degree grows.
_MOST_MOMENTS = 20


def daubechies_basis(shape: int | tuple[int, ...], dimension: int, *, moments: int = 4) -> Array:
    """The coarsest Daubechies wavelets, for use as an estimator's ``preconditioner``.

    An iterative solver fits these components directly, and iterates only on the rest. The
    wavelets are periodic. The constant comes first, and then ever finer levels of 1, 2, 4, …
    wavelets. A level helps most when it is complete, so let `dimension` be a power of 2 for a
    signal, and a power of 4 for a square image.

    Parameters
    ----------
    shape : int or tuple of int
        The length of the signal, or the shape of the image. For a length that is no
        power of 2, the wavelets of the next such power are averaged over each cell
        and made orthonormal again.
    dimension : int
        How many vectors to return.
    moments : int, default=4
        The number of vanishing moments, from 1 to 20. The filter has twice as many
        taps, and 1 gives Haar's wavelets.

    Returns
    -------
    ndarray of shape (n_features, dimension)
        Orthonormal columns, flattened row-major.

    See Also
    --------
    skreg.operators.cosine_basis : Smooth cosines, as a preconditioner.
    skreg.IterativeRegressor : Regularizes by stopping an iteration early.

    Examples
    --------
    >>> from skreg.operators import daubechies_basis
    >>> daubechies_basis(4, 2, moments=1).T
    array([[ 0.5,  0.5,  0.5,  0.5],
           [ 0.5,  0.5, -0.5, -0.5]])
    """
    lengths = check_shape(shape)
    if not is_positive_integer(dimension) or dimension > prod(lengths):
        raise ValueError(f"dimension must be between 1 and {prod(lengths)}; got {dimension!r}.")
    if not is_positive_integer(moments) or moments > _MOST_MOMENTS:
        raise ValueError(f"moments must be between 1 and {_MOST_MOMENTS}; got {moments!r}.")
    # Wavelet i belongs to a level that resolves 2^bit_length(i) cells. The finest axis decides.
    fineness = [np.where(np.arange(n), 2.0 ** np.frexp(np.arange(n))[1] / n, 0) for n in lengths]
    first = np.argsort(reduce(np.maximum.outer, fineness).ravel(), kind="stable")[:dimension]
    basis, taps = np.ones((1, dimension)), _scaling_filter(moments)
    for length, index in zip(lengths, np.unravel_index(first, lengths), strict=True):
        wavelets = _wavelets(length, index.max() + 1, taps)[:, index]
        basis = (basis[:, None] * wavelets).reshape(-1, dimension)
    return basis


def _scaling_filter(moments: int) -> Array:
    """The filter of least phase with |H|² = 2·cos²ᵖ(θ/2)·Σₖ C(p − 1 + k, k)·sin²ᵏ(θ/2)."""
    k = np.arange(moments)
    cosines = 1 - 2 * np.roots(binom(moments - 1 + k, k)[::-1]).astype(complex)
    zeros = cosines + np.sqrt(cosines**2 - 1)
    zeros = np.where(np.abs(zeros) < 1, zeros, 1 / zeros)
    taps = np.convolve(np.real(np.poly(zeros)), binom(moments, np.arange(moments + 1)))
    return taps * (np.sqrt(2) / taps.sum())


def _wavelets(length: int, count: int, taps: Array) -> Array:
    """The first columns of the inverse wavelet transform."""
    detail_taps = taps[::-1] * (-1.0) ** np.arange(len(taps))
    values = np.eye(1, count)
    while (size := len(values)) < length:
        details, finer = np.eye(size, count, size), np.zeros((2 * size, count))
        for shift, (low, high) in enumerate(zip(taps, detail_taps, strict=True)):
            finer[(2 * np.arange(size) + shift) % (2 * size)] += low * values + high * details
        values = finer
    if size == length:
        return values
    edges, sums = np.linspace(0, size, length + 1), np.pad(values.cumsum(axis=0), [(1, 0), (0, 0)])
    cells = np.diff([np.interp(edges, np.arange(size + 1), column) for column in sums.T]).T
    basis, triangle = np.linalg.qr(cells)
    return basis * np.copysign(1.0, triangle.diagonal())
