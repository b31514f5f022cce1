"""Many small positive definite systems, (k, k, count), solved together."""

import numpy as np

from skreg._typing import Array

# LAPACK spends microseconds on each matrix. Steps across the whole stack beat that for at least
# this many matrices of at most this size.
_MANY = 100
_SMALL = 20


def solve_each(matrices: Array, vectors: Array) -> Array:
    """The solutions for vectors of shape (k, count). The matrices may be overwritten."""
    if not _is_stacked(matrices):
        return np.linalg.solve(matrices.transpose(2, 0, 1), vectors.T[:, :, None])[:, :, 0].T
    lower = _cholesky(matrices)
    found = vectors.copy()
    for row in range(len(lower)):
        found[row] -= np.einsum("it,it->t", lower[row, :row], found[:row])
        found[row] /= lower[row, row]
    for row in reversed(range(len(lower))):
        found[row] /= lower[row, row]
        found[:row] -= lower[row, :row] * found[row]
    return found


def smoother_traces(grams: Array, alphas: Array) -> Array:
    """trace(G(G + αI)⁻¹) for each G and its α. The matrices may be overwritten."""
    size = len(grams)
    if not _is_stacked(grams):
        squares = np.linalg.eigvalsh(grams.transpose(2, 0, 1))
        return np.sum(squares / (np.abs(squares) + alphas[:, None]), axis=1)
    grams[np.diag_indices(size)] += alphas
    lower = _cholesky(grams)
    inverse = np.zeros(lower.shape)
    for row in range(size):
        inverse[row, :row] = -np.einsum("it,ijt->jt", lower[row, :row], inverse[:row, :row])
        inverse[row, row] = 1
        inverse[row, : row + 1] /= lower[row, row]
    return np.maximum(size - alphas * np.einsum("ijt,ijt->t", inverse, inverse), 0)


def _is_stacked(matrices: Array) -> bool:
    return len(matrices) <= _SMALL and matrices.shape[2] >= _MANY


def _cholesky(matrices: Array) -> Array:
    """In place, in the lower triangle."""
    for k in range(len(matrices)):
        column = matrices[k:, k]
        column -= np.einsum("ijt,jt->it", matrices[k:, :k], matrices[k, :k])
        column /= np.sqrt(column[0])
    return matrices
