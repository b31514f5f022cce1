"""Add to a subspace solution the part outside it that minimizes a penalty."""

import numpy as np
from scipy import sparse

from skreg._progress import Report
from skreg._typing import Array
from skreg.convex.admm import Admm
from skreg.convex.formulation import check_unit, unseen_term
from skreg.convex.interior import interior_point
from skreg.convex.objective import Objective, Summand
from skreg.operators.adapters import explicit, linear_map, typical_scales
from skreg.operators.regularizer import Regularizer
from skreg.penalties import L2, Penalty
from skreg.problem.constraints import Constraints
from skreg.problem.result import Iterate
from skreg.settings import PRICE, TOL


def refine(
    coef: Array,
    components: Array,
    regularizer: Regularizer,
    penalty: Penalty,
    solver: str,
    tol: float | None,
    max_iter: int | None,
    report: Report,
) -> Iterate:
    """Minimize Σ penalty(Lw) over the w with ``components @ w == components @ coef``."""
    n_rows, n_features = regularizer.matrix.shape
    if len(components) >= n_features or not n_rows or not (coef.any() or penalty.is_one_sided):
        return Iterate(coef, 1, True, lambda: np.nan, "none")
    levels = components @ coef
    free = Constraints.none(n_features)
    constraints = Constraints(free.lower, free.upper, sparse.csr_array(components), levels, levels)
    unit = check_unit(float(np.abs(coef).max()))
    # The dense steps take n³ operations, and the others products with the components.
    dense = PRICE.newton_steps * PRICE.flop * n_features**3
    iterated = TOL.splitting_steps * (100 * PRICE.call + 10 * components.size + 200 * n_rows)
    if solver == "admm" or (solver in ("auto", "none") and iterated < dense):
        objective = Objective(
            [Summand(regularizer.matrix, np.zeros(n_rows), 1.0, penalty)], constraints
        )
        same = linear_map((n_features,) * 2, np.copy, np.copy)
        return Admm(coef, unit, lambda _: same).solve(
            objective, tol or TOL.rough, max_iter or TOL.splitting_steps, report
        )

    term = Summand(explicit(regularizer.matrix), np.zeros(n_rows), 1.0, penalty)
    held = [Summand(components, levels, 1.0, L2())] * bool(len(components))
    gain = typical_scales(term.matrix)[0]
    anchor = unseen_term(Objective([term, *held], free), coef, gain / unit ** (not penalty.smooth))
    objective = Objective([term] if anchor is None else [term, anchor], constraints)
    return interior_point(
        objective, coef, unit, tol or TOL.gap, max_iter or TOL.newton_steps, report
    )
