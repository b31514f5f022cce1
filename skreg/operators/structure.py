"""What an operator's structure reveals: its SVD, and a penalty in that basis."""

from functools import reduce
from math import prod

import numpy as np
from scipy.sparse.linalg import aslinearoperator

from skreg._typing import Array, Matrix
from skreg.operators.adapters import estimate_squares, to_dense
from skreg.operators.base import Scaled, StructuredOperator
from skreg.operators.convolution import Convolution
from skreg.operators.decomposition import Decomposition
from skreg.operators.gradient import Gradient
from skreg.operators.kronecker import Kronecker
from skreg.operators.svd import column_norms, rounding_level
from skreg.operators.transforms import CosineBasis, HartleyBasis

# A basis with at most this many entries is cheap to write out.
_SMALL_BASIS = 2**20
# The estimate of each diagonal entry has a relative error of at most √(2/16).
_N_PROBES = 16


def exact_svd(X: Matrix) -> Decomposition | None:
    """Return the SVD that the structure of X gives, or None.

    Parameters
    ----------
    X : array-like, sparse matrix or operator of shape (m, n)
        Only a `Kronecker`, `Convolution` or `Factorized` can have such an SVD.

    Returns
    -------
    decomposition : Decomposition or None
        X keeps it, so a second call is free.
    """
    return X._decomposition if isinstance(X, StructuredOperator) else None


def factored_shapes(X: Matrix) -> list[tuple[int, ...]] | None:
    """The dense matrices that `exact_svd` has yet to factor, or None if X has no such SVD."""
    if not isinstance(X, StructuredOperator):
        return None
    return [] if vars(X).get("_decomposition") else X._factored_shapes


def approximate_svd(X: Matrix) -> Decomposition | None:
    """Return the SVD of X or of a nearby operator, for use as a preconditioner.

    Parameters
    ----------
    X : array-like, sparse matrix or operator of shape (m, n)
        Any matrix.

    Returns
    -------
    decomposition : Decomposition or None
        `exact_svd` if there is one; otherwise, for a `Convolution`, one in a DCT
        basis V for which V diag(s²) Vᵀ is close to XᵀX; None for anything else.
    """
    exact = exact_svd(X)
    if exact is None and isinstance(X, Convolution):
        return X._nearby_decomposition
    return exact


def penalty_diagonal(decomposition: Decomposition, L: Matrix) -> tuple[Array, bool]:
    """Return the diagonal of VᵀLᵀLV, where V is ``decomposition.right``.

    The values are exact for a small or dense V, for a `Gradient` on the image shape
    of a structured V, and for a `Kronecker` whose factors match those of V.
    Otherwise they are a repeatable, unbiased estimate.

    Parameters
    ----------
    decomposition : Decomposition
        With V of shape (n, k).
    L : ndarray, sparse matrix or operator of shape (p, n)
        The penalty's matrix.

    Returns
    -------
    diagonal : ndarray of shape (k,)
        ‖Lv‖² for each column v of V.
    is_diagonal : bool
        True only if the values are exact and all other entries vanish.
    """
    basis = decomposition.right
    if len(L.shape) != 2 or L.shape[1] != basis.shape[0]:
        raise ValueError(f"L must be 2-D with {basis.shape[0]} columns; got shape {L.shape}.")
    return _diagonal(basis, aslinearoperator(L) if hasattr(L, "matvec") else L)


def _diagonal(basis: Matrix, L: Matrix) -> tuple[Array, bool]:
    if isinstance(L, Scaled):
        values, is_diagonal = _diagonal(basis, L.operator)
        return L.factor**2 * values, is_diagonal

    if (
        isinstance(basis, CosineBasis | HartleyBasis)
        and isinstance(L, Gradient)
        and L.image_shape == basis.image_shape
    ):
        if isinstance(basis, HartleyBasis):
            return _hartley_roughness(L.image_shape, L.order), False
        axes = [_cosine_roughness(length, L.order) for length in L.image_shape]
        return reduce(np.add.outer, axes).ravel(), L.order == 1

    if isinstance(basis, Kronecker):
        lengths = tuple(factor.shape[0] for factor in basis.factors)
        if isinstance(L, Gradient) and L.image_shape == lengths:
            parts = [_axis_roughness(factor, L.order) for factor in basis.factors]
            return _combine(np.add, parts)
        if isinstance(L, Kronecker) and lengths == tuple(f.shape[1] for f in L.factors):
            return _combine(np.multiply, list(map(_diagonal, basis.factors, L.factors)))

    if isinstance(basis, np.ndarray) or prod(basis.shape) <= _SMALL_BASIS:
        return _explicit_diagonal(to_dense(basis), L)
    return estimate_squares(lambda z: basis.T @ (L.T @ z), L.shape[0], _N_PROBES), False


def _combine(operation: np.ufunc, parts: list[tuple[Array, bool]]) -> tuple[Array, bool]:
    values, flags = zip(*parts, strict=True)
    return reduce(operation.outer, values).ravel(), all(flags)


def _axis_roughness(basis: Matrix, order: int) -> tuple[Array, bool]:
    if basis.shape[0] <= order:
        return np.zeros(basis.shape[1]), True
    return _diagonal(basis, Gradient(basis.shape[0], order))


# Differences scale a wave of frequency θ by (2 sin(θ/2))^order and shift its phase.
# The two closed forms below sum its square over the n − order remaining samples.


def _cosine_roughness(n: int, order: int) -> Array:
    values = np.zeros(n)
    if n > order:
        theta = np.pi * np.arange(1, n) / n
        ends = (-1) ** order * np.sin(order * theta) / np.sin(theta)
        values[1:] = (2 * np.sin(theta / 2)) ** (2 * order) * (n - order - ends) / n
    return values


def _hartley_roughness(shape: tuple[int, ...], order: int) -> Array:
    values = np.zeros(shape)
    for axis, n in enumerate(shape):
        if n <= order:
            continue
        theta = 2 * np.pi * np.arange(n) / n
        gain = (2 * np.sin(theta / 2)) ** (2 * order) / n
        lines = np.moveaxis(values, axis, -1)
        lines += gain * (n - order)
        # The ends' share averages out over the other axes, unless 2θ ≡ 0 on them all.
        in_step = [np.flatnonzero(2 * np.arange(m) % m == 0) for m in lines.shape[:-1]]
        lines[np.ix_(*in_step)] += gain * (-1) ** order * np.sin(order * theta)
    return np.maximum(values, 0.0).ravel()


def _explicit_diagonal(basis: Array, L: Matrix) -> tuple[Array, bool]:
    if basis.shape[1] == 0:
        return np.zeros(0), True
    penalized = np.asarray(L @ basis)
    norms = column_norms(penalized)
    tolerance = 8 * rounding_level(max(L.shape))

    def orthogonal(count: int) -> bool:
        gram = penalized[:, :count].T @ penalized
        np.fill_diagonal(gram, 0.0)
        return bool(np.all(np.abs(gram) <= tolerance * np.outer(norms[:count], norms)))

    # A few rows nearly always settle it, at a fraction of the cost.
    return norms**2, orthogonal(4) and orthogonal(norms.size)
