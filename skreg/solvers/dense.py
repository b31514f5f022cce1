"""Quadratic fits from the SVD of a dense factor, which serves every parameter and target."""

from dataclasses import replace
from functools import cached_property, partial
from math import prod

import numpy as np

from skreg._typing import Array
from skreg.describe.filtered import filtered, with_conditioning
from skreg.exceptions import AccuracyWarning
from skreg.operators.adapters import typical_scales
from skreg.operators.costs import product_cost, svd_cost
from skreg.operators.regularizer import FACTOR_LIMIT, Diagonal
from skreg.operators.svd import column_norms, safe_norms
from skreg.problem.problem import Problem
from skreg.problem.result import Result
from skreg.problem.unweighted import is_uneven
from skreg.selection.filtered import FilteredFamily
from skreg.selection.several import Likelihood, Penalties, QuickPenalties
from skreg.settings import PRICE, TOL
from skreg.solvers.base import QuadraticSolver
from skreg.spectral.dense import Factored, Factoring, dense_spectrum, stacked_solution
from skreg.spectral.folds import dense_folds
from skreg.spectral.spectrum import Spectrum
from skreg.task import DENSE_ROUTES, Refusal, Task

# The standard form can lose three digits more than its bound says. It does so where L's
# inverse magnifies X by 1e5, or columns differ by 1e3 (tests/estimators/test_hard_inputs.py).
_UNBOUNDED_LOSS = 1e3
_MAGNIFIED = 1e5


def with_factor(task: Task) -> Problem:
    """The problem with its rows centred, weighted and perhaps compressed, as a dense matrix."""
    if task.problem.factored is not None:
        return task.problem
    wants_left = task.problem.is_robust or task.needs.leverages or task.needs.residuals
    factoring = Factoring.cheapest(task.data, task.solver, wants_left)
    data = factoring.explicit(task.data)
    return replace(task.problem, data=data, factored=Factored.of(data, factoring))


def factor_cost(task: Task) -> float:
    """The operations of ``with_factor``."""
    side = min(task.data.shape)
    entries = float(task.n_rows) * task.n_features
    compressing = 3 * PRICE.flop * entries * side * (task.n_rows > side)
    return 4 * entries + compressing + task.is_operator * side * product_cost(task.data.X) / 4


def spectrum_cost(task: Task) -> float:
    """Those of the SVD of the factor, and of L if that has no structure."""
    shape = min(task.data.shape), task.n_features
    # With an L, the standard form and the condition numbers take passes of their own.
    passes = 0 if task.L.is_identity else 300
    return svd_cost(*shape) + task.inverse_cost + passes * prod(shape)


class DenseSolver(QuadraticSolver):
    """It takes a shortcut through a Gram matrix or a sketch where that keeps the digits."""

    names = (*DENSE_ROUTES, "interior-point")
    scope = "an X that can be factored as a dense matrix"
    refusals = (
        Refusal(
            lambda t: not t.L.has_inverse,
            f"A dense route must factor L, which is limited to {FACTOR_LIMIT} columns unless L is "
            "a difference order, a diagonal or a first-order Gradient",
            "Use GeneralFormTikhonov with solver='auto'",
        ),
    )

    @classmethod
    def suits(cls, task: Task) -> bool:
        return task.may_factor or task.solver != "auto"

    @classmethod
    def cost(cls, task: Task) -> float:
        n_spectra = 1 + task.needs.refits * PRICE.folds
        n_spectra += task.needs.stand_in and is_uneven(task.problem)  # one without the weights
        n_spectra += task.chooses_several * 2 * PRICE.trials * task.data.n_targets
        return factor_cost(task) + n_spectra * spectrum_cost(task)

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.problem = with_factor(task)
        assert self.problem.factored is not None
        self.factored = self.problem.factored
        self.is_batched = not task.chooses_several

    @cached_property
    def spectrum(self) -> Spectrum:
        return self.factored.spectrum(self.problem.balanced().regularizer, self.problem.prior)

    @cached_property
    def likelihood(self) -> Likelihood | None:
        return Likelihood.of(self.problem, self.factored.factor) if self.task.is_tikhonov else None

    def adopt(self, whole: "DenseSolver", index: int) -> None:
        if self.task.rule is not None:
            self.spectrum = whole.spectrum.select(np.array([index]))
        if self.task.chooses_several:
            self.likelihood = whole.likelihood and whole.likelihood.select(np.array([index]))

    def family(self) -> FilteredFamily:
        return self._family

    @cached_property
    def _family(self) -> FilteredFamily:
        """Kept, so that the error bars share the default rule's look at the noise."""
        problem = self.problem
        diagonalize = partial(
            dense_spectrum, regularizer=self.spectrum.regularizer, prior=problem.prior
        )
        return FilteredFamily(
            self.spectrum,
            problem,
            lambda splits: dense_folds(problem.data.labelled, splits, diagonalize),
        )

    def penalties(self, plain: Penalties) -> Penalties:
        """The search for several α, with REML's steps by Cholesky where that is accurate."""
        likelihood = self.likelihood and self.likelihood.select(plain.targets)
        return QuickPenalties(**vars(plain), likelihood=likelihood)

    def solve_term(self, params: Array) -> Result:
        asked = self.request.solver
        route = self.spectrum.route
        result = filtered(self.family(), params, self.request)
        if route == "sketch" and asked == "auto" and self._is_shaky(result):
            way = self.factored.factoring
            exact = way._replace(shortcuts=tuple(each for each in way.shortcuts if each != route))
            factored = replace(self.factored, factoring=exact)
            return self.posed(replace(self.problem, factored=factored)).solve_term(params)
        if asked in ("gram", "sketch") and route != asked and self.problem.data.has_rows:
            result = result.doubted(
                AccuracyWarning,
                f"solver='{asked}' would lose accuracy on this X, so '{route}' was used. Pass "
                "solver='auto'.",
            )
        if self.task.is_tikhonov:
            result = self._redone_on_stack(result, params)
        if not self.request.wants_conditioning:
            return result
        return with_conditioning(result, self.spectrum, self.factored.factor.matrix)

    def _is_shaky(self, result: Result) -> bool:
        """By the least-squares perturbation bound, for an error of ε·σ₁ in the matrix."""
        assert result.params is not None
        cutoff = np.sqrt(self.problem.filter.damping(self.spectrum.values, result.params[:, 0]))
        with np.errstate(all="ignore"):
            leverage = np.nan_to_num(result.residual_norm / (cutoff * result.solution_norm))
            return bool(np.any(self.spectrum.error / cutoff * (1 + leverage) > TOL.accurate))

    def _redone_on_stack(self, result: Result, alphas: Array) -> Result:
        """Solve again where the standard form has lost digits that the problem has not.

        It inherits the condition number of L, and it mixes columns of different units. And
        where X hardly sees L's null space, that part is so large that L sees its rounding.
        """
        spectrum = self.spectrum
        factor = self.factored.factor
        L = self.problem.regularizer
        if isinstance(L, Diagonal) or L.n_features > FACTOR_LIMIT:
            return result
        norms = np.sort(column_norms(factor.matrix))
        is_hidden = bool(np.any(TOL.visible * norms[-1] * safe_norms(spectrum.free_basis) > 1))
        doubtful = is_hidden | (_UNBOUNDED_LOSS * spectrum.error > TOL.accurate * np.sqrt(alphas))
        if not doubtful.any():
            return result
        gain = spectrum.values.max(initial=0) * typical_scales(L.matrix)[0] / np.linalg.norm(norms)
        is_even = norms[-1] <= _UNBOUNDED_LOSS * norms[len(norms) // 4]
        if gain <= _MAGNIFIED and is_even:
            doubtful &= is_hidden | (alphas == 0)
        coef = result.coef.copy()
        for alpha in np.unique(alphas[doubtful]):
            better = stacked_solution(factor, L, self.problem.prior, alpha, is_hidden and is_even)
            if better is not None:
                coef[alphas == alpha] = better.T[alphas == alpha]
        return replace(result, coef=coef, intercept=spectrum.y_mean - coef @ spectrum.x_mean)
