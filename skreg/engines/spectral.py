"""Quadratic fits by filtering a spectrum: that of a dense factor, or an operator's own."""

from dataclasses import replace

import numpy as np

from skreg._typing import Array
from skreg.engines.base import Engine, Request
from skreg.engines.filtering import filtered, with_conditioning
from skreg.engines.traits import Refusal
from skreg.engines.unweighted import unweighted_fit
from skreg.exceptions import AccuracyWarning
from skreg.operators.adapters import typical_scales
from skreg.operators.regularizer import FACTOR_LIMIT, Diagonal
from skreg.operators.svd import column_norms
from skreg.problem.problem import Problem
from skreg.problem.result import Result
from skreg.selection.filtered import FilteredFamily
from skreg.spectral.dense import dense_spectrum, stacked_solution
from skreg.spectral.folds import dense_folds
from skreg.spectral.structured import structured_spectrum

# The relative error in the coefficients above which a slower, safer way is taken.
_TOLERATED = 1e-8
# The standard form can lose three digits more than its bound says. It does so where L's
# inverse magnifies X by 1e5, or columns differ by 1e3 (tests/estimators/test_hard_inputs.py).
_UNBOUNDED_LOSS, _MAGNIFIED, _UNLIKE = 1e3, 1e5, 1e3


class SpectralEngine(Engine):
    """One SVD of the dense factor serves every parameter and every target."""

    def __init__(self, problem: Problem, request: Request) -> None:
        super().__init__(problem, request)
        assert problem.factored is not None
        self.factored = problem.factored
        self.spectrum = self.factored.spectrum(problem.regularizer, problem.prior)
        self.rough = unweighted_fit(problem, request)

    def family(self) -> FilteredFamily:
        problem = self.problem
        return FilteredFamily(
            self.spectrum,
            problem.filter,
            problem.data,
            lambda splits: dense_folds(
                problem.data.labelled,
                splits,
                lambda factor: dense_spectrum(factor, problem.regularizer, problem.prior),
            ),
            rough=self.rough,
        )

    def solve(self, params: Array) -> Result:
        spectrum, solver = self.spectrum, self.request.solver
        result = filtered(self.family(), params, self.request)
        if spectrum.route == "sketch" and solver == "auto" and self._is_shaky(result):
            return self._without_sketch().solve(params)
        if solver in ("gram", "sketch") and spectrum.route != solver and self.problem.data.has_rows:
            result = result.doubted(
                AccuracyWarning,
                f"solver='{solver}' would lose accuracy on this X, so '{spectrum.route}' was "
                "used. Pass solver='auto'.",
            )
        if self.problem.filter.name == "tikhonov":
            result = self._redone_on_stack(result, params[:, 0])
        return with_conditioning(result, spectrum, self.factored.factor.matrix)

    def _without_sketch(self) -> "SpectralEngine":
        way = self.factored.factoring
        exact = way._replace(shortcuts=tuple(name for name in way.shortcuts if name != "sketch"))
        factored = replace(self.factored, factoring=exact)
        return SpectralEngine(replace(self.problem, factored=factored), self.request)

    def _is_shaky(self, result: Result) -> bool:
        """By the least-squares perturbation bound, for an error of ε·σ₁ in the matrix."""
        assert result.params is not None
        cutoff = np.sqrt(self.problem.filter.damping(self.spectrum.values, result.params[:, 0]))
        with np.errstate(all="ignore"):
            leverage = np.nan_to_num(result.residual_norm / (cutoff * result.solution_norm))
            return bool(np.any(self.spectrum.error / cutoff * (1 + leverage) > _TOLERATED))

    def _redone_on_stack(self, result: Result, alphas: Array) -> Result:
        """Solve again where the standard form has lost digits that the problem has not.

        It inherits the condition number of L, and it mixes columns of different units.
        """
        spectrum, factor, L = self.spectrum, self.factored.factor, self.problem.regularizer
        doubtful = _UNBOUNDED_LOSS * spectrum.error > _TOLERATED * np.sqrt(alphas)
        if isinstance(L, Diagonal) or L.n_features > FACTOR_LIMIT or not doubtful.any():
            return result
        norms = np.sort(column_norms(factor.matrix))
        gain = spectrum.values[0] * typical_scales(L.matrix)[0] / np.linalg.norm(norms)
        if gain <= _MAGNIFIED and norms[-1] <= _UNLIKE * norms[len(norms) // 4]:
            doubtful &= alphas == 0
        coef = result.coef.copy()
        for alpha in np.unique(alphas[doubtful]):
            if (better := stacked_solution(factor, L, self.problem.prior, alpha)) is not None:
                coef[alphas == alpha] = better.T[alphas == alpha]
        return replace(result, coef=coef, intercept=spectrum.y_mean - coef @ spectrum.x_mean)


class StructuredEngine(Engine):
    """The spectrum of a Kronecker product, a convolution or a factorized matrix."""

    refusals = (
        Refusal(
            lambda t: not t.diagonal or t.needs.refits,
            "solver='structured' needs a Kronecker, Convolution or factorized X whose SVD can be "
            "used as it is. Unequal weights and the rule 'cv' prevent that, and so do most "
            "choices of L and often the intercept",
            "Use solver='auto'",
        ),
    )

    def __init__(self, problem: Problem, request: Request) -> None:
        super().__init__(problem, request)
        self.spectrum = structured_spectrum(problem.data, problem.regularizer, problem.prior)

    def family(self) -> FilteredFamily:
        return FilteredFamily(self.spectrum, self.problem.filter, self.problem.data)

    def solve(self, params: Array) -> Result:
        return with_conditioning(filtered(self.family(), params, self.request), self.spectrum)
