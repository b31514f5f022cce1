"""Hybrid methods: project the problem on a Krylov basis, and regularize it there."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skreg._typing import Array
from skreg.exceptions import collected_warnings
from skreg.fit import fit
from skreg.iterative.bases import growing_sizes
from skreg.iterative.iteration import Iteration
from skreg.iterative.projected import Projector
from skreg.operators.adapters import linear_map, times
from skreg.operators.regularizer import identity
from skreg.operators.svd import safe_norm
from skreg.problem.problem import Problem
from skreg.problem.result import Result
from skreg.settings import TOL
from skreg.stages.choice import select_and_solve
from skreg.task import Request


def fit_hybrid(problem: Problem, request: Request) -> Result:
    """The inner fit sees the same rows, noise, groups and intercept as the outer one."""

    def work(solver: Any) -> Result:
        rule = request.rule
        if rule and rule._takes_pilot and not rule.shared:
            return Result.join([_grown(part.iteration, request, None) for part in solver.parts])
        plain = select_and_solve(solver, fit)  # the count is chosen as without an inner fit
        assert plain.n_iter is not None
        pairs = zip(solver.parts, plain.n_iter.tolist(), strict=True)
        result = Result.join([_grown(part.iteration, request, count) for part, count in pairs])
        doubts = result.doubts + plain.doubts
        return replace(result, table=plain.table, validation=plain.validation, doubts=doubts)

    return fit(problem, request, work)


def _grown(iteration: Iteration, request: Request, count: int | None) -> Result:
    """Fit on a basis of this size, or on one that grows until the solution stands still."""
    # Choosing the count has run the basis ahead, and the inner fit must not see that.
    projector = iteration.fresh_projector()
    run = projector.runs[0]
    cap = min(iteration.cap, request.max_iter or iteration.cap)
    result = iteration.result(np.zeros(iteration.matrix.shape[1]), iteration.n_fixed)
    result = replace(result, inner=[None])
    settled = True
    for size in growing_sizes(cap) if count is None else [count]:
        projector.grow(size)
        request.report(f"basis of {run.size}")
        if not run.size:
            break
        previous = result.coef[0]
        result = _fit_inner(request.inner, iteration, projector)
        reach = safe_norm(result.coef[0] - iteration.offset)
        if settled := run.exhausted or safe_norm(result.coef[0] - previous) <= TOL.rough * reach:
            break
    result = iteration.described(result, run.size, run.right.stack[: run.size])
    message = f"The hybrid solution was still changing after {cap} iterations. Raise max_iter."
    return result if settled or count else result.doubted(ConvergenceWarning, message)


def _fit_inner(inner: Any, iteration: Iteration, projector: Projector) -> Result:
    data = iteration.problem.data
    basis = projector.runs[0].right.stack[: projector.size]
    # Least squares has fitted the fixed directions; a robust loss must do so again.
    free = iteration.fixed_basis[:, : None if inner.is_robust else 0]
    n_free = free.shape[1]
    lift = linear_map(
        (len(free), n_free + len(basis)),
        lambda z: free @ z[:n_free] + times(iteration.back, basis.T @ z[n_free:]),
        lambda w: np.vstack([free.T @ w, basis @ times(iteration.back.T, w)]),
    )
    projected = replace(
        data,
        X=linear_map((data.shape[0], lift.shape[1]), lambda z: times(data.matrix, lift @ z), None),
        Y=data.Y - times(data.matrix, iteration.offset[:, None]),
        kept=None,
        spectrum=lambda: _in_coordinates(projector, basis),
    )
    with collected_warnings() as doubts:
        fitted = inner.fit(projected, lift, n_free, iteration.problem.goal)
    coef = iteration.offset + lift @ fitted.coef_
    dof = fitted.effective_dof_ - data.fit_intercept - n_free + iteration.n_fixed
    intercept = float(fitted.intercept_) if inner.is_robust else None
    return replace(iteration.result_of(coef, dof, intercept), inner=[fitted], doubts=doubts)


def _in_coordinates(projector: Projector, basis: Array) -> Any:
    """The whole problem's spectrum, leading back only to the coordinates in the basis."""
    spectrum = projector.spectrum()
    size = len(basis)
    return replace(
        spectrum,
        basis=linear_map(
            (size, len(spectrum.values)), lambda z: basis @ (spectrum.basis @ z), None
        ),
        offset=np.zeros((size, 1)),
        free_basis=np.zeros((size, 0)),
        x_mean=np.zeros(size),
        lengths=np.ones(len(spectrum.values)),
        regularizer=identity(basis.shape[1]),
    )
