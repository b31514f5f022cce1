"""Non-negative Tikhonov fits with few coefficients or few effective rows."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from skreg._typing import Array
from skreg.convex.nonnegative import Dual, Primal, UnsolvedError
from skreg.engines.base import Engine
from skreg.engines.convex import DenseConvexEngine
from skreg.engines.resolution import resolvable
from skreg.exceptions import SelectionWarning
from skreg.operators.adapters import times, to_dense
from skreg.operators.structure import exact_svd
from skreg.operators.svd import safe_norms
from skreg.problem.problem import Problem
from skreg.problem.result import Convergence, Result, noise_from_residual
from skreg.selection import Auto
from skreg.selection.base import Rule
from skreg.selection.solved import BatchedFamily, Hint
from skreg.spectral.factor import Factor, Mean
from skreg.spectral.structured import structured_spectrum

# Up to this many coefficients SciPy's active-set method beats an interior point.
FEW_COEFFICIENTS = 128
# Singular values below this share of the first move no coefficient at any α that the dual takes.
_NEGLIGIBLE = 1e-11
_STARTS = 8  # of a search in each decade of α, half of its own finest step apart


def is_nonnegative(problem: Problem) -> bool:
    """Whether the problem is Tikhonov's, under w ≥ 0 and nothing else."""
    limits, terms = problem.constraints, problem.terms
    if not (limits and limits.is_positive) or problem.is_robust:
        return False
    if problem.prior is not None and problem.data.shape[1] > FEW_COEFFICIENTS:
        return False  # the dual has no place for a prior
    return len(terms) == 1 and terms[0].penalty.is_quadratic


def effective_rank(problem: Problem) -> int:
    """How many rows the dual needs, for an operator that knows its SVD."""
    svd = exact_svd(problem.data.X)
    assert svd is not None
    return int(np.sum(svd.singular_values > _NEGLIGIBLE * svd.singular_values.max()))


class NonNegativeEngine(Engine):
    """All targets share one compression of X, and one pilot for the rule."""

    refusals = DenseConvexEngine.refusals

    def choose(self, rule: Rule) -> Result:
        try:
            return super().choose(rule)
        except UnsolvedError:
            return self._general.choose(rule)

    @cached_property
    def _general(self) -> Engine:
        """The engine that takes over where these methods cannot certify a solution."""
        solver = "admm" if self.problem.factored is None else "interior-point"
        return self.request.engine(self.problem, self.request.parameter, solver=solver)

    @cached_property
    def factor(self) -> Factor:
        problem = self.problem
        if problem.factored is not None:
            return problem.factored.factor
        found = structured_spectrum(problem.data, problem.regularizer, None)
        rank = effective_rank(problem)
        matrix = (found.leading_basis(rank) * found.values[:rank]).T
        outside = found.outside + np.sum(found.beta[rank:] ** 2, axis=0)
        x_mean, y_mean = (Mean(0 * mean, mean) for mean in (found.x_mean, found.y_mean))
        return Factor(
            matrix, found.beta[:rank], outside, x_mean, y_mean, found.tally, found.centered
        )

    @cached_property
    def method(self) -> Primal | Dual:
        A, L = self.factor.matrix, self.problem.regularizer
        if A.shape[1] <= FEW_COEFFICIENTS:
            return Primal(A, to_dense(L.matrix))
        if 2 * len(A) > A.shape[1]:  # the factorization found no low rank
            raise UnsolvedError
        return Dual(A)

    def family(self) -> BatchedFamily:
        problem, data = self.problem, self.problem.data
        pilot = self.request.engine(problem.quadratic(), Auto()).fit()
        pilot = resolvable(pilot, problem.tally.n_observations)
        assert pilot.noise is not None and pilot.params is not None
        # Targets share a factorization wherever their searches meet.
        unit = np.sum(self.factor.matrix**2) * problem.balance[0] or 1.0
        starts = unit * 10 ** (np.round(_STARTS * np.log10(pilot.params[:, 0] / unit)) / _STARTS)
        common = Hint(
            np.nan,
            is_constrained=True,
            doubts=tuple(text for text, kind in pilot.doubts if kind is SelectionWarning),
        )
        hints = [
            replace(
                common,
                noise_std=pilot.noise.std[j] or 1.0,
                param=starts[j],
                inflation=pilot.noise.inflation[j],
                has_signal=pilot.noise.has_signal[j],
                dof=pilot.effective_dof[j],
                residual_norm=pilot.residual_norm[j],
                doubts=() if j else common.doubts,
            )
            for j in range(data.n_targets)
        ]
        return BatchedFamily(data, problem.tally, self._fit, hints)

    def solve(self, params: Array) -> Result:
        try:
            return self._fit(params[:, 0], np.arange(len(params)))
        except UnsolvedError:
            return self._general.solve(params)

    def _fit(self, alphas: Array, which: Array) -> Result:
        factor, params = self.factor, alphas[:, None]
        self.request.report(f"alpha {alphas[0]:.3g}")
        targets = wanted = factor.targets.T[which]
        L, prior = self.problem.regularizer, self.problem.prior
        if prior is not None:
            wanted = np.hstack([targets, times(L.matrix, prior[:, which]).T])
        coef, dof = np.empty((len(targets), factor.matrix.shape[1])), np.empty(len(targets))
        for alpha in set(alphas.tolist()):
            own = alphas == alpha
            coef[own], dof[own] = self.method.fit(wanted[own], alpha)
        dof += factor.centered
        inside = safe_norms(factor.matrix @ coef.T - targets.T)
        residual = np.hypot(inside, np.sqrt(factor.outside[which]))
        noise = noise_from_residual(residual, factor.tally.n_observations - dof)
        intercept = factor.y_mean.value[which] - coef @ factor.x_mean.value
        change = coef.T if prior is None else coef.T - prior[:, which]
        size = safe_norms(change if L.is_identity else times(L.matrix, change))
        steps = Convergence(np.ones(len(coef), dtype=int))
        return Result(
            coef, intercept, dof, noise, residual, size, "active-set", params, None, steps
        )
