"""Tikhonov fits by preconditioned iterations on the stack [X; √α·L], one α at a time."""

from dataclasses import replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skreg._typing import Array
from skreg.engines.base import Engine, Request, chosen
from skreg.engines.traits import Refusal
from skreg.iterative.matrix_free import column_squares, operator_form
from skreg.iterative.tikhonov import StackedSolver
from skreg.operators.adapters import scale_columns, typical_scales
from skreg.operators.regularizer import identity
from skreg.operators.svd import safe_norm, safe_norms
from skreg.problem.problem import Problem, Term
from skreg.problem.result import Result
from skreg.selection import Auto
from skreg.selection.base import Rule
from skreg.selection.filtered import FilteredFamily
from skreg.selection.solved import Hint, SolvedFamily, Solver
from skreg.spectral.seamless import can_join_ends, join_ends
from skreg.spectral.structured import has_own_svd, structured_spectrum

TOL, MAX_ITER = 1e-8, 20_000
# Norms are right to three digits at this tolerance, which is all that a rule or a plot sees.
_SEARCH_TOL, _PILOT_TOL = 1e-3, 1e-2

NEEDS_EVERY_VECTOR = (
    Refusal(
        lambda t: t.covariance,
        "store_covariance=True needs every singular vector, and the iterative solver 'krylov', "
        "which is used for an X that is too large to factor, finds only some",
        "Use solver='svd', or fit without it",
    ),
    Refusal(
        lambda t: t.needs.leverages,
        "{rule} needs every singular vector, and the iterative solver 'krylov', which is used "
        "for a large X, finds only some",
        "Use 'gcv', which approximates leave-one-out, or solver='svd'",
    ),
)


class StackedEngine(Engine):
    """Where the standard form is out of reach, or far slower than a preconditioner."""

    refusals = (
        *NEEDS_EVERY_VECTOR,
        Refusal(
            lambda t: t.needs.likelihood or t.needs.spectrum,
            "{rule} is not defined for a large L without structure, because it needs singular "
            "values, which are too costly to compute for such an L",
            "Use 'auto' or 'gcv'",
        ),
    )

    def family(self) -> SolvedFamily:
        problem, stand_in = self.problem, self._stand_in()
        if stand_in is None:
            starts, noise, has_signal = self._pilot_on_unit_columns()
        else:
            starts = Auto().select(stand_in).params
            noise = stand_in.noise_std
            has_signal = stand_in.has_signal
        hints = [Hint(noise[j], start, has_signal=has_signal[j]) for j, start in enumerate(starts)]
        targets = problem.targets()

        def make_solver(target: int, rows: Array | None) -> Solver:
            own = targets[target]
            own = own if rows is None else own.with_data(own.data.take(rows))
            return lambda alpha: self._roughly(own, alpha, with_dof=rows is None)

        return SolvedFamily(problem.data, problem.tally, make_solver, hints.__getitem__, True)

    def solve(self, params: Array) -> Result:
        pairs = zip(self.problem.targets(), params[:, 0], strict=True)
        return Result.join([solve_stacked(own, self.request, alpha) for own, alpha in pairs])

    def choose(self, rule: Rule) -> Result:
        if not rule.needs.stand_in or (stand_in := self._stand_in()) is None:
            return super().choose(rule)
        selection, targets = rule.select(stand_in), self.problem.targets()
        result = self.solve(selection.params[:, None])
        selection = selection.retraced(result, lambda j, a: self._roughly(targets[j], a, False))
        assert selection.table is not None
        # A stand-in may have fewer rows, and keeps the same share of them.
        selection.table["effective_dof"] *= self.problem.data.shape[0] / stand_in.data.shape[0]
        return chosen(result, selection)

    def _roughly(self, problem: Problem, alpha: float, with_dof: bool) -> Result:
        self.request.report(f"alpha {alpha:.3g}")
        return solve_stacked(problem, replace(self.request, tol=_SEARCH_TOL), alpha, None, with_dof)

    def _stand_in(self) -> FilteredFamily | None:
        """A spectrum that is close enough to choose α by, though not to solve."""
        problem = self.problem
        if can_join_ends(problem.data, problem.regularizer):
            data, L = join_ends(problem.data, problem.regularizer, problem.prior)
            return FilteredFamily(structured_spectrum(data, L, None), problem.filter, data)
        if not has_own_svd(problem.data):
            return None
        spectrum = structured_spectrum(problem.data, problem.regularizer, problem.prior)
        return FilteredFamily(spectrum, problem.filter, problem.data)

    def _pilot_on_unit_columns(self) -> tuple[Array, Array, Array]:
        """A first α, the noise level and any signal, from the easiest problem for a basis."""
        data, squares = self.problem.data, column_squares(self.problem.data)
        norms = np.sqrt(np.where(squares > 0, squares, 1.0))
        scaled = replace(data, X=scale_columns(data.matrix, 1 / norms), kept=None)
        plain = Problem(scaled, (Term(identity(len(norms))),))
        options = {"solver": "krylov", "preconditioner": "auto", "tol": _PILOT_TOL}
        pilot = self.request.engine(plain, Auto(), **options).fit()
        assert pilot.params is not None and pilot.noise is not None
        # The α at which the same coefficients, in their own units, cost as much.
        shrinkage = safe_norms(pilot.coef.T) / np.maximum(
            safe_norms((pilot.coef / norms).T), 1e-300
        )
        gain = typical_scales(self.problem.regularizer.matrix)[0] or 1.0
        factor = np.where(shrinkage > 0, shrinkage, 1.0) / gain
        return pilot.params[:, 0] * factor**2, pilot.noise_std, pilot.noise.has_signal


def solve_stacked(
    problem: Problem,
    request: Request,
    alpha: float,
    draft: Result | None = None,
    with_dof: bool = True,
) -> Result:
    """Solve one target to ``tol``, going on from a draft if there is one."""
    form = operator_form(problem.data, problem.regularizer, problem.prior)
    solver = StackedSolver(problem.data, form, alpha, request.preconditioner)
    max_iter, tol, factor = request.max_iter or MAX_ITER, request.tol or TOL, form.factor
    prior = 0.0 if problem.prior is None else problem.prior[:, 0]
    start, spent, dof = None, 0, np.nan
    if draft is not None and draft.convergence is not None:
        start, spent = draft.coef[0] - prior, int(draft.convergence.n_iter[0])
        dof = draft.effective_dof[0]
    elif with_dof:
        dof = solver.effective_dof(max_iter)
    found = solver.solve(form.unexplained[:, 0], tol, max(max_iter - spent, 0), start)
    result = Result.single(
        coef := found.x + prior,
        factor.y_mean.value[0] - factor.x_mean.value @ coef,
        dof,
        float(np.linalg.norm(factor.matrix @ found.x - form.unexplained[:, 0])),
        safe_norm(problem.regularizer.matrix @ found.x),
        problem.tally.n_observations,
    ).ended(replace(found, n_iter=max(spent + found.n_iter, 1)), alpha)
    message = (
        f"The iteration did not reach tol={tol:g} in max_iter={max_iter} steps; the last solution "
        "is returned, and may be inaccurate. Raise max_iter or alpha, or try a preconditioner."
    )
    return result if found.converged else result.doubted(ConvergenceWarning, message)
