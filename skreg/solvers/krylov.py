"""Quadratic fits by Golub–Kahan projection, in which one basis serves every α."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from skreg._typing import Array
from skreg.describe.filtered import filtered
from skreg.exceptions import Declined, SelectionWarning
from skreg.iterative.bases import basis_cap, growing_sizes
from skreg.iterative.matrix_free import count_large_columns, intercept_direction, operator_form
from skreg.iterative.projected import Projector, is_bounded, is_solved, norm_bounds
from skreg.operators.costs import svd_cost
from skreg.operators.regularizer import Diagonal
from skreg.operators.svd import EPS, TINY, safe_norm
from skreg.problem.result import Result, for_target
from skreg.selection.base import Selection
from skreg.selection.filtered import FilteredFamily
from skreg.settings import PRICE, TOL
from skreg.solvers.base import Select
from skreg.solvers.matrix_free import MatrixFreeSolver
from skreg.spectral.spectrum import Profile
from skreg.task import Task

# Beyond this many entries, reorthogonalizing costs more than the steps that it saves. A sparse
# X has cheap products and a preconditioner, so that point comes sooner.
_CHEAP_BASIS = 20_000_000
_CHEAP_SPARSE_BASIS = 800_000
# The mean squares of this many noise components are known to 14 %, so twice is seven times that.
_ENOUGH_COMPONENTS = 100


def _basis_cost(task: Task, size: float) -> float:
    """That of one target's basis, with the random probes and the SVDs of the projection."""
    step = 2 * task.products + 40 * PRICE.call + size * task.n_features / 2
    step += 0 if task.L.has_quick_inverse else task.n_features**2
    return (7 if task.rule else 2) * (size * step + svd_cost(int(size), int(size)))


class KrylovSolver(MatrixFreeSolver):
    """Grows the basis until the choice and the solution stand still."""

    grown: FilteredFamily  # on the basis so far

    @classmethod
    def suits(cls, task: Task) -> bool:
        if not task.is_tikhonov:
            return super().suits(task) and not task.problem.filter.discrete
        is_for_stack = task.needs.refits or (task.request.names_preconditioner and not task.rule)
        return super().suits(task) and task.L.has_inverse and not is_for_stack

    @classmethod
    def cost(cls, task: Task) -> float:
        # Without a preconditioner, each outsized column takes steps of its own.
        steps = task.iterations + 4 * count_large_columns(task.data)
        basis = _basis_cost(task, min(steps, *task.data.shape))
        return task.svd_worth + task.inverse_cost + task.data.n_targets * basis

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        room = basis_cap(task.data.shape, task.data.n_targets)
        self.cap = min(room, self.request.max_iter or TOL.krylov_steps)
        self.has_searched = self.is_settled = self.is_solved = False

    @cached_property
    def projector(self) -> Projector:
        problem = self.problem
        form = operator_form(problem.data, problem.regularizer, problem.prior)
        return Projector(form, intercept_direction(problem.data))

    def family(self) -> FilteredFamily:
        self.projector.grow(self.cap)
        return FilteredFamily(self.projector.spectrum(), self.problem)

    def search(self, select: Select) -> Selection:
        problem = self.problem
        projector = self.projector
        runs: list[Any] = projector.runs
        has_rule = self.task.rule is not None
        cheap = _CHEAP_SPARSE_BASIS if sparse.issparse(problem.data.X) else _CHEAP_BASIS
        is_counted = False  # the probes converge as the norms do, well before the solution
        coef = np.zeros(1)
        spent = 0.0
        self.has_searched = True

        def look(spectrum_only: bool) -> Selection:
            spectrum = projector.spectrum(is_counted)
            self.grown = FilteredFamily(spectrum, problem, None, spectrum_only)
            return select(self.grown)

        for size in growing_sizes(self.cap):
            cost = len(runs) * _basis_cost(self.task, size)
            self.request.budget.spend(cost - spent)
            spent = cost
            projector.grow(size)
            self.request.report(f"basis of {projector.size}")
            # A look at the rows costs products, so it waits until the basis has settled.
            for spectrum_only in (True, False) if has_rule else (False,):
                selection = look(spectrum_only)
                reach = selection.params if selection.reach is None else selection.reach
                self.is_settled = not has_rule or all(map(is_bounded, runs, reach))
                if self.task.is_tikhonov:
                    is_counted = self.is_settled and has_rule
                    tol = self.request.tol or TOL.accurate
                    self.is_solved = all(map(is_solved, runs, selection.params, [tol] * len(runs)))
                    is_costly = size * max(problem.data.shape) > cheap
                    is_done = self.is_solved or is_costly or self.request.names_preconditioner
                else:  # a filter with a kink has no such bound, so watch it settle
                    if spectrum_only == has_rule:
                        previous = coef
                    coef = filtered(self.grown, selection.params, self.request).coef.ravel()
                    is_still = safe_norm(coef - previous) <= TOL.rough * safe_norm(coef)
                    is_done = self.is_solved = is_still or projector.exhausted
                if not ((self.is_settled and is_done) or projector.exhausted or size == self.cap):
                    break
            else:
                break
        return selection

    def solve_term(self, params: Array) -> Result:
        if not self.has_searched and len(params) > 1:
            return Result.join(list(map(KrylovSolver.solve, self.parts, params[:, None, None])))
        if self.task.rule is None:
            self.search(lambda _: Selection(params))
        self._check_resolved(params)
        sizes = [max(run.size, 1) for run in self.projector.runs]
        result = filtered(self.grown, params, self.request).ended("krylov", sizes)
        if self.task.is_tikhonov and (self.request.names_preconditioner or not self.is_solved):
            # Finished without a basis, which would cost more than it saves.
            tol = self.request.tol or TOL.accurate
            parts = enumerate(self.problem.targets())
            fits = [
                self.iterate(own, params[j], tol, False, for_target(result, j)) for j, own in parts
            ]
            result = Result.join(fits)
        if self.is_settled and (self.is_solved or self.task.is_tikhonov):
            return result
        goal = "the solution had settled" if self.is_settled else "the choice of alpha was certain"
        return result.doubted(
            ConvergenceWarning,
            f"The Krylov basis reached its limit of {self.cap} vectors, one for each iteration of "
            f"the solver, before {goal}. The problem may need hardly any regularization; give "
            "alpha as a number, raise max_iter, or use solver='qr'.",
        )

    def _check_resolved(self, params: Array) -> None:
        """Decline where the rounding errors of L's inverse hide the filter's cut-off."""
        L = self.problem.regularizer
        values = self.grown.spectrum.values
        cutoffs = np.sqrt(self.problem.filter.damping(values, params))
        # Running sums grow about four times more, for each order, than what is left of them.
        error = EPS * values.max(initial=0.0) * 4.0 ** getattr(L, "order", 0)
        is_lost = (cutoffs > 0) & (TOL.coarse * cutoffs < error)
        if is_lost.any() and not isinstance(L, Diagonal):
            raise Declined("L is of too high an order, or too ill-conditioned, for this alpha")

    def describe(self, result: Result, selection: Selection) -> Result:
        runs: list[Any] = self.projector.runs
        if selection.table and self.task.is_tikhonov:
            grid = selection.table["parameter"].reshape(len(runs), -1)[0]
            bounds = [norm_bounds(run, np.maximum(grid, TINY)) for run in runs]
            selection.table.update({k: np.concatenate([b[k] for b in bounds]) for k in bounds[0]})
        result = selection.added_to(result)
        if (
            self.projector.exhausted
            or not _signal_goes_on(self.grown.spectrum.profile, selection.params)
            # Probes that stopped early count too few, so they catch up before this is believed.
            or not _signal_goes_on(self.projector.spectrum().profile, selection.params)
        ):
            return result
        return result.doubted(
            SelectionWarning,
            "The data still hold signal where the chosen alpha treats them as noise, so "
            "alpha may be too large. The iterative solver 'krylov' has not reached the weak "
            "directions of X, and cannot tell by how much. Scale the columns of X to equal "
            "norms, give alpha as a number, or use solver='qr'.",
        )


def _signal_goes_on(profile: Profile, alphas: Array) -> bool:
    """Whether the components below a tenth of α are twice as large as those beyond the basis."""
    damped = 10 * profile.values**2 <= alphas[:, None]
    counts = damped @ profile.counts
    beyond = profile.n_observations - profile.counts.sum()
    is_larger = np.sum(damped * profile.energy.T, axis=1) * beyond > 2 * counts * profile.outside
    return bool(np.any((np.minimum(counts, beyond) > _ENOUGH_COMPONENTS) & is_larger))
