"""Tikhonov fits with a sparse X and L: signals, splines, surfaces and graphs."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import sparse

from skreg._typing import Array
from skreg.describe.filtered import filtered
from skreg.direct.even_grid import EvenGrid, is_even_grid
from skreg.direct.ladder import STEP, Ladder
from skreg.direct.lu import Pattern, Singular
from skreg.direct.spectra import Spectra
from skreg.direct.tikhonov import DirectProblem, System
from skreg.iterative.matrix_free import intercept_direction
from skreg.operators.regularizer import Difference, Regularizer, combine, project_out
from skreg.operators.svd import safe_norm, safe_norms
from skreg.problem.problem import Problem
from skreg.problem.result import Result
from skreg.problem.unweighted import is_uneven, unweighted, variance_ratio
from skreg.selection.base import Rule, Selection
from skreg.selection.filtered import FilteredFamily, FilteredPath
from skreg.selection.several import Penalties, SolvedPenalties
from skreg.selection.stated import believed_std
from skreg.settings import PRICE, TOL
from skreg.solvers.base import QuadraticSolver
from skreg.spectral.data import Data
from skreg.spectral.spectrum import Spectrum
from skreg.task import Request, Task


def fill_is_affordable(task: Task, is_banded: bool) -> bool:
    """Whether X and L are sparse, and their factor takes no more than a few dense X would."""
    return task.pattern is not None and task.pattern.entries(is_banded) <= 8 * PRICE.dense_entries


def pattern_of(task: Task) -> Pattern:
    """That of a task whose fill is affordable."""
    assert task.pattern is not None
    return task.pattern


class SparseSolver(QuadraticSolver):
    """One factorization for a given α, and a ladder of them for a rule."""

    names: ClassVar[tuple[str, ...]] = ("sparse",)
    scope = "a sparse X and L, Tikhonov's filter and alpha > 0, without error bars or 'loo'"
    is_banded = False

    @classmethod
    def suits(cls, task: Task) -> bool:
        needs_inverse = task.request.store_covariance or task.needs.leverages
        is_pooled = task.is_shared and (task.needs.of_spectrum or task.chooses_several)
        return (
            task.is_tikhonov
            and fill_is_affordable(task, cls.is_banded)
            and task.is_regularized
            and (cls.is_banded or not needs_inverse)
            and not is_pooled
        )

    @classmethod
    def cost(cls, task: Task) -> float:
        pattern = pattern_of(task)
        n_targets = task.data.n_targets
        solving = 4 * pattern.entries(cls.is_banded) + 20 * (PRICE.call + task.n_rows)
        cost = task.svd_worth + pattern.cost(cls.is_banded, True) + n_targets * solving
        if task.rule is None:
            return cost
        factoring = pattern.cost(cls.is_banded, False)
        # Each target's fits at the rungs are diagonalized, and the rule weighs the result.
        choosing = PRICE.trials * (10 * solving + 500 * PRICE.call)
        again = 3 * factoring * (task.n_solves if task.needs.rows_again or task.is_shared else 1)
        again += task.chooses_several * (5 * PRICE.trials * factoring + choosing)
        return cost + PRICE.trials * factoring + n_targets * (choosing + again)

    @cached_property
    def L(self) -> Regularizer:
        return self.problem.balanced().regularizer

    @cached_property
    def direct(self) -> DirectProblem:
        return self.ordered(self.problem.data, self.L)

    @cached_property
    def judged(self) -> Data:
        """The data from which the rule chooses.

        The default rule checks a weighted fit against an unweighted one. Outside a narrow band
        a second ladder is dear, so within one of its steps the unweighted one serves alone.
        """
        data = self.problem.data
        if self.direct.is_narrow or not self.task.needs.stand_in:
            return data
        if is_uneven(self.problem) and variance_ratio(data) < STEP:
            data = unweighted(data)
        # A ladder's vectors are made from y, so they would overstate its noisy rows' variances.
        return replace(data, covariance=None) if sparse.issparse(data.covariance) else data

    @cached_property
    def ladder(self) -> Ladder:
        direct = self.direct
        if self.judged is not self.problem.data:
            direct = self.ordered(self.judged, self.L)
        return Ladder(direct, self.L, self.request.report)

    @cached_property
    def spectra(self) -> Spectra:
        return EvenGrid(self.direct, self.L) if self.is_batched else self.ladder

    @cached_property
    def is_batched(self) -> bool:  # type: ignore[override]
        task = self.task
        has_one_spectrum = not (task.needs.leverages or task.needs.refits or task.chooses_several)
        return has_one_spectrum and is_even_grid(self.direct)

    def ordered(self, data: Data, L: Regularizer) -> DirectProblem:
        """These rows and this L, in the order in which this solver factors."""
        return DirectProblem(data, pattern_of(self.task), L.entries, self.is_banded)

    def posed(self, problem: Problem, request: Request | None = None) -> Any:
        solver = super().posed(problem, request)
        if problem.data.kept is self.problem.data.kept:
            solver.task.pattern = pattern_of(self.task)
        return solver

    def with_targets(self, problem: Problem, request: Request) -> Any:
        solver = self.posed(problem, request)
        solver.direct = self.direct
        if request.rule and self.serves(request.rule):
            solver.spectra = self.spectra
            if not self.is_batched:
                solver.ladder = self.ladder
        return solver

    def serves(self, rule: Rule) -> bool:
        return not rule.needs.refits and (self.is_batched or not self.task.is_shared)

    @cached_property
    def spectrum(self) -> Spectrum:
        return self.spectra.spectrum(self.judged, self.problem.prior)

    def family(self) -> FilteredFamily:
        problem = self.problem
        spectrum = self.spectrum
        if self.task.needs.leverages:
            return _FamilyWithLeverages(self.ladder, spectrum, problem)
        return FilteredFamily(spectrum, replace(problem, data=self.judged))

    def penalties(self, plain: Penalties) -> Penalties:
        """The search for several α, with a factorization for each trial."""
        n_free = self.ladder.free.shape[1] + self.problem.data.fit_intercept
        strongest = self.problem.balance / self.problem.balance.max() * self.ladder.alphas[-2]
        trials = _Trials(self, plain.matrices, n_free, strongest)
        return SolvedPenalties(**vars(plain), solve=trials)

    def solve_term(self, params: Array) -> Result:
        if self.request.is_draft and len(params) == 1:  # the spectrum's fit has three digits
            return replace(filtered(self.family(), params, self.request), spectral=None)
        direct = self.direct
        data = self.problem.data
        targets = direct.targets(data, self.problem.prior)
        coef = np.empty((data.shape[1], len(params)))
        intercept, dof = np.empty((2, len(params)))
        unpenalized = self._unpenalized_fit(targets)
        rest = targets - direct.X @ unpenalized
        systems = {}
        for alpha in np.unique(params):
            own = params == alpha
            if self._is_beyond_spectrum(alpha):
                spectrum = self.spectrum.select(np.flatnonzero(own))
                family = FilteredFamily(spectrum, replace(self.problem, data=data.select(own)))
                fit = filtered(family, params[own], self.request)
                prior = 0 if self.problem.prior is None else self.problem.prior[:, own]
                coef[:, own] = fit.coef.T - prior
                intercept[own] = fit.intercept
                dof[own] = fit.effective_dof
                continue
            system = System(direct, alpha)
            coef[:, own], intercept[own] = system.fit(rest[:, own])
            coef[:, own] += unpenalized[:, own]
            dof[own] = system.dof
            if self.request.store_covariance:
                systems[alpha] = system
        residual = safe_norms(targets - direct.X @ coef - direct.ones * intercept)
        size = safe_norms(direct.L @ coef)
        coef = direct.restored(coef) + (0 if self.problem.prior is None else self.problem.prior)
        result = Result.of(coef.T, intercept, dof, residual, size, data.tally.n_observations)
        result = result.ended(self.names[0], 1, params)
        if not systems:
            return result
        spare = data.tally.n_observations - dof
        stated = data.tally.stated_noise
        pairs = zip(params, believed_std(result.noise_std, spare, stated).tolist(), strict=True)
        found: list[Any] = [
            replace(systems[a].covariance(std), follows_sigma=std == stated) for a, std in pairs
        ]
        return replace(result, covariance=found)

    def _unpenalized_fit(self, targets: Array) -> Array:
        """A level or a trend that L ignores. At a large α, the solve would blur it by rounding."""
        direct = self.direct
        n_features = direct.X.shape[1]
        order = self.L.order if isinstance(self.L, Difference) else int(self.L.ignores_level)
        first = int(direct.data.fit_intercept)  # which takes the level
        if order <= first or direct.has_unreached:
            return np.zeros((n_features, targets.shape[1]))
        span = legvander(np.linspace(-1, 1, n_features), order - 1)[:, first:]
        span = span - first * span.mean(axis=0)
        span = span if direct.order is None else span[direct.order]
        image = project_out(intercept_direction(direct.data), direct.X @ span)
        return span @ np.linalg.lstsq(image.T @ image, image.T @ targets, rcond=TOL.accurate)[0]

    def _is_beyond_spectrum(self, alpha: float) -> bool:
        """Whether a rule keeps only the smoothest cosines, which factoring would hardly resolve."""
        if self.task.rule is None or self.request.store_covariance or not self.is_batched:
            return False
        return bool(alpha > self.spectrum.values[0] ** 2)

    def describe(self, result: Result, selection: Selection) -> Result:
        """Widen the error bars by the correlation that the default rule has found in the noise."""
        if result.covariance and selection.noise:
            pairs: Any = zip(result.covariance, selection.noise.effective_std, strict=True)
            result = replace(result, covariance=[replace(c, noise_std=s) for c, s in pairs])
        return selection.added_to(result)


class BandedSolver(SparseSolver):
    """The same within a band, which also gives leverages and error bars."""

    names = ("banded",)
    scope = "a sparse X and L whose rows span few columns, Tikhonov's filter and alpha > 0"
    is_banded = True


@dataclass
class _Trials:
    """The fit at several α, with what GCV and REML read of it."""

    solver: SparseSolver
    matrices: Any
    n_free: int
    strongest: Array  # multiples of the terms at which hardly a penalized component is left
    known: dict[tuple, float] = field(default_factory=dict)

    def __call__(self, alphas: Array, needs_likelihood: bool) -> Any:
        problem = self.solver.problem
        direct = self.solver.ordered(self.solver.judged, combine(self.matrices, alphas))
        targets = direct.targets(direct.data, problem.prior)
        try:
            system = System(direct, 1.0, with_dof=not needs_likelihood)
            coef, intercept = system.fit(targets)
            rank = system.n_parameters - self.n_free
            dof = np.nan if needs_likelihood else system.dof
            penalty = self._penalty_determinant(direct, alphas, rank) if needs_likelihood else 0.0
        except Singular:
            return None
        count = problem.tally.n_observations
        residual = safe_norm((targets - direct.X @ coef - direct.ones * intercept)[:, 0])
        size = safe_norm(direct.L @ coef[:, 0])
        return SimpleNamespace(
            n_samples=count,
            n_free=self.n_free,
            residual_norm=residual,
            solution_norm=size,
            objective=residual**2 + size**2,
            effective_dof=dof,
            squared_dof=dof,
            residual_dof=count - dof,
            log_determinant=system.log_determinant - penalty,
        )

    def _penalty_determinant(self, direct: DirectProblem, alphas: Array, rank: int) -> float:
        """Its logarithm, from so large a multiple of these α that X no longer counts."""
        ratios = tuple(np.log(alphas / alphas[0]).round(9))
        if ratios not in self.known:
            factor = np.max(self.strongest / alphas)
            top = System(direct, factor, with_dof=False)
            self.known[ratios] = top.log_determinant - rank * np.log(factor * alphas[0])
        return self.known[ratios] + rank * np.log(alphas[0])


class _FamilyWithLeverages(FilteredFamily):
    """The ladder's spectrum, and a factorization for each α whose leverages are asked for."""

    def __init__(self, ladder: Ladder, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.ladder = ladder

    def grid(self) -> Array:
        return self.ladder.grid(self.spectrum.values)

    def path(self, params: Array, targets: Array) -> FilteredPath:
        return _PathWithLeverages(self, params, targets)


class _PathWithLeverages(FilteredPath):
    family: _FamilyWithLeverages

    def leverages(self, column: int) -> Array:
        direct = self.family.ladder.problem
        return np.column_stack([System(direct, alpha).leverages for alpha in self.params])
