"""Add to a subspace solution the part outside it that minimizes a penalty."""

import numpy as np

from skreg._progress import Report
from skreg._typing import Array
from skreg.convex.admm import Admm
from skreg.convex.constraints import Constraints
from skreg.convex.interior import interior_point
from skreg.convex.problem import Optimum, Problem, Term
from skreg.convex.unseen import unseen_term
from skreg.fitting.backends import ADMM_MAX_ITER, ADMM_TOL, DENSE_MAX_ITER, DENSE_TOL
from skreg.fitting.model import DENSE_WIDTH
from skreg.operators.adapters import explicit, linear_map, typical_scales
from skreg.operators.regularizer import Regularizer
from skreg.penalties import L2, Penalty


def refine(
    coef: Array,
    components: Array,
    regularizer: Regularizer,
    penalty: Penalty,
    tol: float | None,
    max_iter: int | None,
    report: Report,
) -> Optimum:
    """Minimize Σ penalty(Lw) over the w with ``components @ w == components @ coef``."""
    n_rows, n_features = regularizer.matrix.shape
    if len(components) >= n_features or not n_rows or not (coef.any() or penalty._nonnegative):
        return Optimum(coef, 1, True, lambda: np.nan, "none")
    levels, free = components @ coef, Constraints.none(n_features)
    constraints = Constraints(free.lower, free.upper, components, levels, levels)
    unit = float(np.abs(coef).max()) or 1.0
    if not 1e-140 < unit < 1e140:
        raise ValueError(
            f"Coefficients of size {unit:.0e} are out of range. Express X or y in other units."
        )
    if n_features > DENSE_WIDTH:
        problem = Problem([Term(regularizer.matrix, np.zeros(n_rows), 1.0, penalty)], constraints)
        same = linear_map((n_features,) * 2, np.copy, np.copy)
        return Admm(coef, unit, lambda _: same).solve(
            problem, tol or ADMM_TOL, max_iter or ADMM_MAX_ITER, report
        )

    term = Term(explicit(regularizer.matrix), np.zeros(n_rows), 1.0, penalty)
    held = [Term(components, levels, 1.0, L2())] * bool(len(components))
    gain = typical_scales(term.matrix)[0]
    anchor = unseen_term(Problem([term, *held], free), coef, gain / unit ** (not penalty.smooth))
    problem = Problem([term] if anchor is None else [term, anchor], constraints)
    return interior_point(problem, coef, unit, tol or DENSE_TOL, max_iter or DENSE_MAX_ITER, report)
