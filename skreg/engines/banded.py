"""Tikhonov fits with a banded X and L: smoothing, gap filling, splines and short blurs."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skreg._typing import Array
from skreg.banded.covariance import BandedCovariance
from skreg.banded.ladder import Ladder
from skreg.banded.tikhonov import BandedProblem, BandedSystem, SingularError
from skreg.engines.base import Engine
from skreg.engines.unweighted import unweighted_fit
from skreg.operators.svd import EPS, safe_norms
from skreg.problem.result import Convergence, Result, noise_from_residual
from skreg.selection.base import Rule
from skreg.selection.filtered import FilteredFamily, FilteredPath
from skreg.spectral.spectrum import Spectrum


class BandedEngine(Engine):
    """One factorization for a given α, and a ladder of them for a rule."""

    @cached_property
    def banded(self) -> BandedProblem:
        return BandedProblem(self.problem.data, self.problem.regularizer.matrix)

    @cached_property
    def ladder(self) -> Ladder:
        return Ladder(self.banded, self.problem.regularizer, self.request.report)

    def fit(self) -> Result:
        try:
            return super().fit()
        except SingularError:
            return self._iterated(self.request.parameter)

    def family(self) -> FilteredFamily:
        return _BandedFamily(self.ladder.spectrum(self.problem.data, self.problem.prior), self)

    def choose(self, rule: Rule) -> Result:
        targets = self.problem.targets()
        if len(targets) == 1:
            return _with_believed_noise(super().choose(rule))

        def choose_one(target: int, own: Rule) -> Result:
            engine = BandedEngine(targets[target], self.request)
            engine.banded, engine.ladder = self.banded, self.ladder
            return engine.choose(own)

        return self.choose_apart(rule, choose_one)

    def solve(self, params: Array) -> Result:
        try:
            return self._factored(params)
        except SingularError:
            return self._iterated(params)

    def _iterated(self, parameter: Rule | Array) -> Result:
        """The standard form holds at any α, and iterating finds the smallest of many solutions."""
        problem = self.problem
        result = self.request.engine(problem, parameter, solver="krylov", preconditioner=None).fit()
        assert result.params is not None
        if problem.regularizer.has_quick_inverse or EPS * result.params.max() < self.banded.balance:
            return result
        return result.doubted(
            ConvergenceWarning,
            "alpha is so large that rounding errors in L outweigh X, so the fit may be far off. "
            "Lower alpha, use fewer coefficients, or pass L as a difference order.",
        )

    def _factored(self, params: Array) -> Result:
        banded, data, prior, count = self.banded, self.problem.data, self.problem.prior, len(params)
        targets = data.noise.whiten(data.Y) - (0.0 if prior is None else banded.X @ prior)
        coef, (intercept, dof) = np.empty((data.shape[1], count)), np.empty((2, count))
        systems = {}
        for alpha in np.unique(params):
            own = params[:, 0] == alpha
            system = BandedSystem(banded, alpha)
            if self.request.store_covariance:
                systems[alpha] = system
            coef[:, own], intercept[own] = system.fit(targets[:, own])
            dof[own] = system.dof
        residual = safe_norms(targets - banded.X @ coef - banded.ones * intercept)
        noise = noise_from_residual(residual, data.tally.n_observations - dof)
        size, coef = safe_norms(banded.L @ coef), coef if prior is None else coef + prior
        result = Result(coef.T, intercept, dof, noise, residual, size, "banded", params)
        result = replace(result, convergence=Convergence(np.ones(count, dtype=int)))
        if not self.request.store_covariance:
            return result
        pairs = zip(params[:, 0], noise, strict=True)
        return replace(result, covariance=[BandedCovariance.of(systems[a], s) for a, s in pairs])


def _with_believed_noise(result: Result) -> Result:
    """Widen the error bars by the correlation that the default rule has found in the noise."""
    if result.covariance is None or result.noise is None:
        return result
    (own,), noise = result.covariance, result.noise
    if isinstance(own, BandedCovariance):
        own = replace(own, noise_std=float(noise.std[0] * np.sqrt(noise.inflation[0])))
    return replace(result, covariance=[own])


class _BandedFamily(FilteredFamily):
    """The ladder's spectrum, and a factorization for each α whose leverages are asked for."""

    def __init__(self, spectrum: Spectrum, engine: BandedEngine) -> None:
        problem = engine.problem
        rough = unweighted_fit(problem, engine.request)
        super().__init__(spectrum, problem.filter, problem.data, rough=rough)
        self.engine = engine

    def grid(self) -> Array:
        rule = self.engine.request.rule
        if rule is None or not rule.needs.leverages:
            return super().grid()
        return self.engine.ladder.grid(self.spectrum.values)

    def path(self, params: Array, targets: Array) -> FilteredPath:
        return _BandedPath(self, params, targets)


class _BandedPath(FilteredPath):
    family: _BandedFamily

    def leverages(self, column: int) -> Array:
        banded = self.family.engine.banded
        return np.column_stack([BandedSystem(banded, alpha).leverages for alpha in self.params])
