"""The basis of Demmler and Reinsch, in which the design and the penalty are both diagonal."""

import numpy as np

from skreg._typing import Array, Matrix
from skreg.operators.svd import EPS, column_norms
from skreg.splines.bsplines import BSplines


def demmler_reinsch(design: Matrix, splines: BSplines, dof: float) -> tuple[Array, Array]:
    """Columns that mix the splines, and the root of the roughness of each.

    It is the generalized SVD of the centred design and L, from the QR of their stack. That
    inverts neither, and so holds where the gaps between knots differ by many decades.

    The columns are scaled for a fit with about ``dof`` degrees of freedom. So a search for several
    α starts from such curves, however each x is spread.
    """
    sums = design.T @ np.ones(design.shape[0])
    gram = (design.T @ design).toarray() - np.outer(sums, sums) / design.shape[0]
    kept = np.delete(np.arange(splines.size), sums.argmax())  # the intercept stands for one
    sizes = np.sqrt(sums[kept])
    divisors = np.where(sizes > 0, sizes, 1.0)
    squares, vectors = np.linalg.eigh(gram[np.ix_(kept, kept)] / divisors / divisors[:, None])
    root = np.sqrt(np.maximum(squares, 0))[:, None] * vectors.T * sizes
    L = splines.roughness().toarray()[:, kept]
    gain = np.median(column_norms(root) / column_norms(L)) or 1.0
    gain *= max(splines.size / dof, 1) ** splines.order
    stack, triangle = np.linalg.qr(np.vstack([gain * L, root]))
    _, sines, turn = np.linalg.svd(stack[: len(L)], full_matrices=len(L) < len(kept))
    weights = np.zeros(len(kept))
    rank = splines.size - (1 if splines.is_periodic else splines.order)
    weights[:rank] = np.maximum(sines[:rank], EPS) / gain
    mix = np.zeros((splines.size, len(kept)))
    mix[kept] = np.linalg.solve(triangle, turn.T)
    return mix, weights
