"""Least norm along the directions that no term of an objective can see."""

import numpy as np

from skreg._typing import Array
from skreg.convex.hessian import DAMPING, safe_cholesky, sum_of_grams
from skreg.convex.objective import Objective, Summand
from skreg.convex.scale import mean_curvature
from skreg.operators.adapters import squared_column_norms, to_dense
from skreg.operators.regularizer import orthogonal_complement
from skreg.operators.svd import ranked_svd
from skreg.penalties import L2
from skreg.settings import TOL


def unseen_term(
    objective: Objective, origin: Array, gain: float, level: float | None = None
) -> Summand | None:
    """A pull towards ``origin`` along those directions, or None if there are none.

    ``gain`` is the typical column norm of the loss's matrix, and ``level`` its
    relative rounding error.
    """
    sizes = [float(squared_column_norms(term.matrix).sum()) or 1.0 for term in objective.terms]
    shares = [(term, 1 / size) for term, size in zip(objective.terms, sizes, strict=True)]
    # With pivots of ten times what the solvers trust, every direction is seen.
    if safe_cholesky(sum_of_grams(shares), 10 * TOL.visible) is not None:
        return None
    rows = [
        to_dense(t.matrix) / np.sqrt(size) for t, size in zip(objective.terms, sizes, strict=True)
    ]
    unseen = orthogonal_complement(ranked_svd(np.vstack(rows), level=level)[2]).T
    if not len(unseen):
        return None
    loss = objective.terms[0]
    weight = gain**2 * mean_curvature(loss.penalty, loss.shift)
    # Constraints tie those directions to the others, so there the pull must be faint.
    return Summand(
        unseen, unseen @ origin, weight * (DAMPING if objective.constraints else 1.0), L2()
    )
