"""Robust, bounded and total-variation fits whose Hessian is banded, at any length."""

from dataclasses import replace

import numpy as np

from skreg._typing import Array, Matrix
from skreg.banded.rows import as_sparse
from skreg.convex.objective import Objective
from skreg.engines.backends import HessianBackend
from skreg.engines.base import Request
from skreg.engines.convex import DenseConvexEngine
from skreg.engines.pilot import Pilot
from skreg.operators.svd import EPS
from skreg.penalties import Penalty
from skreg.problem.problem import Problem
from skreg.problem.result import Iterate
from skreg.spectral.data import Data
from skreg.spectral.factor import Factor, Mean


def keeps_band(problem: Problem) -> bool:
    """Whether neither a constraint nor the intercept ties distant coefficients together."""
    if problem.constraints:
        return not (len(problem.constraints.matrix) or problem.data.fit_intercept)
    return not problem.data.fit_intercept or _level_gain(problem) != 0


def _level_gain(problem: Problem) -> float:
    """What adding one to every coefficient adds to all of Xw, if that is all that it does."""
    ones = np.ones(problem.data.shape[1])
    for L in (as_sparse(term.regularizer.matrix) for term in problem.terms):
        if np.any(np.abs(L @ ones) > 16 * EPS * (abs(L) @ ones)):
            return 0.0
    sums = problem.data.matrix @ ones
    return float(sums[0]) if np.ptp(sums) <= 64 * EPS * abs(sums[0]) else 0.0


class BandedBackend(HessianBackend):
    """The coefficients carry the intercept while solving, and hand their mean over to it."""

    def __init__(self, problem: Problem, request: Request, pilot: Pilot | None) -> None:
        data = problem.data
        self.level_gain = _level_gain(problem) if data.fit_intercept else 0.0
        self.median = float(np.median(data.Y)) * data.fit_intercept
        plain = replace(data, Y=data.Y - self.median, fit_intercept=False)
        super().__init__(replace(problem, data=plain), request, pilot)
        if pilot is not None and self.level_gain:
            self.x += (pilot.result.intercept[0] - self.median) / self.level_gain

    def solve(self, alphas: Array, loss: Penalty, final: bool) -> Iterate:
        found = super().solve(alphas, loss, final)
        is_counted = bool(self.level_gain) and not self.problem.is_robust  # as the intercept
        return replace(found, dof=lambda: found.dof() - is_counted)

    def coefficients(self, x: Array) -> tuple[Array, float]:
        shift = float(np.mean(x - self.prior)) if self.level_gain else 0.0
        return x - shift, self.median + self.level_gain * shift

    def _anchored(self, objective: Objective) -> Objective:
        return objective  # finding the unseen directions would take a dense matrix

    def _factor(self) -> Factor:
        data = self.problem.data
        X, y = as_sparse(data.noise.whiten(self._design(data))), data.noise.whiten(data.Y)
        x_mean, y_mean = (Mean(np.zeros(n), np.zeros(n)) for n in (X.shape[1], 1))
        return Factor(X, y, np.zeros(1), x_mean, y_mean, data.tally, False)

    def _design(self, data: Data) -> Matrix:
        return as_sparse(data.X)[slice(None) if data.kept is None else data.kept]

    def _with_intercept(self, X: Matrix, data: Data) -> Matrix:
        return X

    def _matrix(self, L: Matrix) -> Matrix:
        return as_sparse(L)


class BandedConvexEngine(DenseConvexEngine):
    """The dense route's methods, with one banded factorization for each of their steps."""

    backend = BandedBackend
