"""Quadratic fits by Golub–Kahan projection, in which one basis serves every α."""

from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from skreg._typing import Array
from skreg.engines.base import Engine, chosen
from skreg.engines.filtering import filtered
from skreg.engines.stacked import MAX_ITER, NEEDS_EVERY_VECTOR, TOL, solve_stacked
from skreg.engines.traits import Refusal
from skreg.engines.unweighted import unweighted_fit
from skreg.exceptions import SelectionWarning
from skreg.iterative.bases import GolubKahan, basis_cap, growing_sizes
from skreg.iterative.matrix_free import intercept_direction, operator_form
from skreg.iterative.projected import Projector
from skreg.iterative.quadrature import is_bounded, is_solved, norm_bounds
from skreg.operators.svd import safe_norm
from skreg.problem.problem import Problem
from skreg.problem.result import Convergence, Result
from skreg.selection import Auto
from skreg.selection.base import Rule, Selection
from skreg.selection.filtered import FilteredFamily
from skreg.spectral.spectrum import Profile

# A filter with a kink converges slowly, and is stopped at three digits.
_KINK_TOL = 1e-3
# Beyond this many entries, reorthogonalizing costs more than the steps that it saves.
_CHEAP_BASIS = 20_000_000
# A sparse X has cheap products and a preconditioner, so that point comes sooner.
_CHEAP_SPARSE_BASIS = 800_000
# The mean squares of this many noise components are known to 14 %, so twice is seven times that.
_ENOUGH_COMPONENTS, _CLEARLY_LARGER = 100, 2
# A component counts as damped where s² is a tenth of α.
_DAMPED = 0.1


class KrylovEngine(Engine):
    """Grows the basis until the choice and the solution stand still."""

    refusals = (
        *NEEDS_EVERY_VECTOR,
        Refusal(
            lambda t: t.needs.refits,
            "{rule} with truncation (TSVDRegressor) or ModifiedTikhonovRegressor needs a dense "
            "factorization of each fold, which the iterative solver 'krylov' does not make",
            "Use 'gcv' or 'auto', or solver='qr'",
        ),
    )

    def family(self) -> FilteredFamily:
        projector = _projector(self.problem)
        projector.grow(self._cap(self.problem))
        return FilteredFamily(projector.spectrum(), self.problem.filter, self.problem.data)

    def solve(self, params: Array) -> Result:
        def given(alpha: Array) -> Callable[[FilteredFamily], Selection]:
            return lambda _: Selection(alpha)

        return Result.join(list(map(self._fit, self.problem.targets(), map(given, params))))

    def choose(self, rule: Rule) -> Result:
        if rule.shared:
            return self._fit(self.problem, rule.select, rule)
        targets = self.problem.targets()
        return self.choose_apart(rule, lambda j, own: self._fit(targets[j], own.select, own))

    def _cap(self, problem: Problem) -> int:
        room = basis_cap(problem.data.shape, problem.data.n_targets)
        return min(room, self.request.max_iter or MAX_ITER)

    def _fit(
        self,
        problem: Problem,
        select: Callable[[FilteredFamily], Selection],
        rule: Rule | None = None,
    ) -> Result:
        request, projector, cap = self.request, _projector(problem), self._cap(problem)
        runs, previous, coef = cast(list[GolubKahan], projector.runs), np.zeros(1), np.zeros(1)
        sizes, spectrum_only, stays = growing_sizes(cap), rule is not None, False
        cheap = _CHEAP_SPARSE_BASIS if sparse.issparse(problem.data.X) else _CHEAP_BASIS
        rough = unweighted_fit(problem, request)
        is_counted = False  # the probes converge as the norms do, well before the solution
        while True:
            # A look at the rows costs products, so it waits until the basis has settled.
            projector.grow(size := projector.size if stays else next(sizes))
            request.report(f"basis of {projector.size}")
            spectrum = projector.spectrum(is_counted)
            family = FilteredFamily(
                spectrum, problem.filter, problem.data, spectrum_only=spectrum_only, rough=rough
            )
            selection = select(family)
            params = reach = selection.params
            if rule is not None and rule.needs.whole_range:  # a better point may lie further on
                reach = np.minimum(params, Auto().select(family).params)
            settled = rule is None or all(map(is_bounded, runs, reach))
            if family.is_tikhonov:
                is_counted = settled and rule is not None
                solved = all(
                    is_solved(*p, request.tol or TOL) for p in zip(runs, params, strict=True)
                )
                hands_over = request.names_preconditioner or size * max(problem.data.shape) > cheap
            else:  # a filter with a kink has no such bound, so watch it settle
                previous, coef = (
                    previous if stays else coef,
                    filtered(family, params[:, None], request).coef.ravel(),
                )
                solved = safe_norm(coef - previous) <= _KINK_TOL * safe_norm(coef)
                solved, hands_over = solved or projector.exhausted, False
            stays = (settled and (solved or hands_over)) or projector.exhausted or size == cap
            if stays and not spectrum_only:
                break
            spectrum_only &= not stays
        result = self._result(problem, family, params, runs, solved)
        if selection.table is not None and family.is_tikhonov:
            grid = selection.table["parameter"].reshape(len(runs), -1)[0]
            bounds = [norm_bounds(run, np.maximum(grid, 1e-300)) for run in runs]
            selection.table.update({k: np.concatenate([b[k] for b in bounds]) for k in bounds[0]})
        result = chosen(result, selection)
        if (
            rule is not None
            and not projector.exhausted
            and _signal_goes_on(spectrum.profile, params)
            # Probes that stopped early count too few, so they catch up before this is believed.
            and _signal_goes_on(projector.spectrum().profile, params)
        ):
            result = result.doubted(
                SelectionWarning,
                "The data still hold signal where the chosen alpha treats them as noise, so "
                "alpha may be too large. The iterative solver 'krylov' has not reached the weak "
                "directions of X, and cannot tell by how much. Scale the columns of X to equal "
                "norms, give alpha as a number, or use solver='qr'.",
            )
        if settled and (solved or family.is_tikhonov):
            return result
        return result.doubted(
            ConvergenceWarning,
            f"The Krylov basis reached its limit of {cap} vectors, one for each iteration of the "
            "solver, before "
            + ("the solution had settled." if settled else "the choice of alpha was certain.")
            + " The problem may need hardly any regularization; give alpha as a number, raise "
            "max_iter, or use solver='qr'.",
        )

    def _result(
        self, problem: Problem, family: FilteredFamily, params: Array, runs: list, solved: bool
    ) -> Result:
        """The projected solution, finished without a basis where it is not accurate yet."""
        result, request = filtered(family, params[:, None], self.request), self.request
        result = replace(result, convergence=Convergence(np.array([max(r.size, 1) for r in runs])))
        if not family.is_tikhonov or (solved and not request.names_preconditioner):
            return result
        parts = enumerate(problem.targets())
        return Result.join(
            [solve_stacked(p, request, params[j], result.target(j)) for j, p in parts]
        )


def _projector(problem: Problem) -> Projector:
    form = operator_form(problem.data, problem.regularizer, problem.prior)
    return Projector(form, intercept_direction(problem.data))


def _signal_goes_on(profile: Profile, alphas: Array) -> bool:
    """Whether the damped components are clearly larger than those beyond the basis."""
    damped = profile.values <= np.sqrt(_DAMPED * alphas)[:, None]
    counts, beyond = damped @ profile.counts, profile.n_observations - profile.counts.sum()
    energy = np.sum(damped * profile.energy.T, axis=1)
    is_larger = energy * beyond > _CLEARLY_LARGER * counts * profile.outside
    return bool(np.any((np.minimum(counts, beyond) > _ENOUGH_COMPONENTS) & is_larger))
