"""The condition number of X, before and after regularization."""

import numpy as np

from skreg._typing import Array
from skreg.iterative.bases import GolubKahan, growing_sizes
from skreg.operators.probes import random_signs
from skreg.operators.svd import TINY, safe_norms
from skreg.settings import TOL
from skreg.spectral.spectrum import Spectrum

# Up to this side, all singular values cost less than a Krylov basis for the largest.
_DIRECT_SIDE = 50


def condition_numbers(spectrum: Spectrum, kept: Array, X: Array | None) -> tuple[float, Array]:
    """‖X‖‖X⁺‖, which is infinite without full rank, and ‖X‖ times the fit's own inverse.

    ``X`` is the centred, weighted factor, where the spectrum came from a dense one. With a
    penalty matrix, the second number is that of the least regularized target, for them all.
    Shrinking all coefficients alike can take it below 1, but makes no relative error smaller.
    """
    before, after = _norm_products(spectrum, kept, X)
    return max(before, 1.0), np.maximum(after, 1.0)


def _norm_products(spectrum: Spectrum, kept: Array, X: Array | None) -> tuple[float, Array]:
    values = spectrum.values
    free = spectrum.free_basis
    tally = spectrum.tally
    rank = len(values) + free.shape[1]
    n_features = len(free)
    if not rank:
        return np.inf, np.zeros(kept.shape[1])
    is_singular = rank < min(tally.n_rows - spectrum.centered, n_features)
    if X is None or spectrum.regularizer.is_identity:  # the basis is orthogonal
        lengths = 1.0 if spectrum.lengths is None else np.sqrt(spectrum.lengths)
        gains = np.concatenate([lengths / values, safe_norms(free)])
        shares = np.concatenate([kept, np.ones((free.shape[1], kept.shape[1]))])
        before = gains.max() / gains.min()
        after = (shares.T * gains).max(axis=1) / gains.min()
        return np.inf if is_singular else before, after
    inverse = spectrum.basis / values
    size = _spectral_norm(X)
    weakest = kept[:, kept.sum(axis=0).argmax()]
    after = np.full(kept.shape[1], size * _spectral_norm(np.hstack([inverse * weakest, free])))
    if is_singular:
        return np.inf, after
    if rank == n_features:
        return size * _spectral_norm(np.hstack([inverse, free])), after
    return size / np.linalg.svd(X, compute_uv=False)[rank - 1], after


def _spectral_norm(matrix: Array) -> float:
    if min(matrix.shape) <= _DIRECT_SIDE:
        return float(np.linalg.norm(matrix, 2))
    unit = max(matrix.max(), -matrix.min(), TINY)
    norm = 0.0
    run = GolubKahan(matrix / unit, random_signs(len(matrix))[:, 0])
    for size in growing_sizes(min(matrix.shape)):
        run.grow(size)
        previous = norm
        norm = float(np.linalg.norm(run.problem(run.size)[0], 2)) if run.size else 0.0
        if norm <= (1 + TOL.rough) * previous:
            break
    return unit * norm
