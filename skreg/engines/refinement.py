"""Add to a subspace solution the part outside it that minimizes a penalty."""

import numpy as np

from skreg._progress import Report
from skreg._typing import Array
from skreg.convex.admm import Admm
from skreg.convex.interior import interior_point
from skreg.convex.objective import Objective, Summand
from skreg.convex.unseen import unseen_term
from skreg.engines.backends import DENSE_MAX_ITER, DENSE_TOL, check_unit
from skreg.engines.splitting import ADMM_MAX_ITER, ADMM_TOL
from skreg.operators.adapters import explicit, linear_map, typical_scales
from skreg.operators.regularizer import Regularizer
from skreg.penalties import L2, Penalty
from skreg.problem.constraints import Constraints
from skreg.problem.result import Iterate


def refine(
    coef: Array,
    components: Array,
    regularizer: Regularizer,
    penalty: Penalty,
    is_dense: bool,
    tol: float | None,
    max_iter: int | None,
    report: Report,
) -> Iterate:
    """Minimize Σ penalty(Lw) over the w with ``components @ w == components @ coef``."""
    n_rows, n_features = regularizer.matrix.shape
    if len(components) >= n_features or not n_rows or not (coef.any() or penalty.is_one_sided):
        return Iterate(coef, 1, True, lambda: np.nan, "none")
    levels, free = components @ coef, Constraints.none(n_features)
    constraints = Constraints(free.lower, free.upper, components, levels, levels)
    unit = check_unit(float(np.abs(coef).max()))
    if not is_dense:
        objective = Objective(
            [Summand(regularizer.matrix, np.zeros(n_rows), 1.0, penalty)], constraints
        )
        same = linear_map((n_features,) * 2, np.copy, np.copy)
        return Admm(coef, unit, lambda _: same).solve(
            objective, tol or ADMM_TOL, max_iter or ADMM_MAX_ITER, report
        )

    term = Summand(explicit(regularizer.matrix), np.zeros(n_rows), 1.0, penalty)
    held = [Summand(components, levels, 1.0, L2())] * bool(len(components))
    gain = typical_scales(term.matrix)[0]
    anchor = unseen_term(Objective([term, *held], free), coef, gain / unit ** (not penalty.smooth))
    objective = Objective([term] if anchor is None else [term, anchor], constraints)
    return interior_point(
        objective, coef, unit, tol or DENSE_TOL, max_iter or DENSE_MAX_ITER, report
    )
