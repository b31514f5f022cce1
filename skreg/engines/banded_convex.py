"""Robust, bounded and total-variation fits whose Hessian is banded, at any length."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from skreg._typing import Array, Matrix
from skreg.banded.rows import as_sparse
from skreg.banded.tikhonov import level_gain
from skreg.convex.objective import Objective
from skreg.engines.backends import HessianBackend
from skreg.engines.base import Request
from skreg.engines.convex import DenseConvexEngine
from skreg.engines.pilot import Pilot
from skreg.operators.adapters import widened
from skreg.penalties import Penalty
from skreg.problem.constraints import Constraints
from skreg.problem.problem import Problem
from skreg.problem.result import Iterate
from skreg.spectral.data import Data
from skreg.spectral.factor import Factor, Mean


def keeps_band(problem: Problem) -> bool:
    """Whether any constraints are bounds with room between them: an equality needs dense steps."""
    limits = problem.constraints
    return not (limits and (len(limits.matrix) or np.any(limits.lower == limits.upper)))


class BandedBackend(HessianBackend):
    """The intercept is one more column, beside the band.

    If a constant in the coefficients does the same at no cost, they carry it while solving,
    and then hand over as much of their mean as their bounds allow.
    """

    def __init__(self, problem: Problem, request: Request, pilot: Pilot | None) -> None:
        data, self.bounds = problem.data, problem.constraints or Constraints.none(1)
        X, penalties = _rows(data), [as_sparse(term.regularizer.matrix) for term in problem.terms]
        self.level_gain = level_gain(X, penalties) if data.fit_intercept else 0.0
        is_boxed = np.isfinite(self.bounds.lower).any() and np.isfinite(self.bounds.upper).any()
        is_carried = bool(self.level_gain) and not is_boxed
        if is_carried:  # some shift satisfies bounds on one side, whatever the fit
            problem = replace(problem, constraints=None)
        elif data.fit_intercept:
            self.lever = float(np.linalg.norm(X.data) / np.sqrt(np.prod(X.shape, dtype=float))) or 1
            X = sparse.hstack([X, sparse.csr_array(np.full((X.shape[0], 1), self.lever))], "csr")
        self.X, self.has_intercept = X, data.fit_intercept
        self.median = float(np.median(data.Y)) * data.fit_intercept
        plain = replace(data, Y=data.Y - self.median, fit_intercept=False)
        super().__init__(replace(problem, data=plain), request, pilot)
        level = 0.0 if pilot is None else pilot.result.intercept[0] - self.median
        if is_carried:
            self.x += level / self.level_gain
        elif self.n_extra:
            self.x[-1] = level / self.lever

    def solve(self, alphas: Array, loss: Penalty, final: bool) -> Iterate:
        found = super().solve(alphas, loss, final)
        is_counted = self.has_intercept and not self.problem.is_robust  # by the caller
        return replace(found, dof=lambda: max(found.dof() - is_counted, 0.0))

    def coefficients(self, x: Array) -> tuple[Array, float]:
        (coef, intercept), lower, upper = (
            super().coefficients(x),
            self.bounds.lower,
            self.bounds.upper,
        )
        if not self.level_gain:
            return coef, self.median + intercept
        shift = np.clip(np.mean(coef - self.prior), np.max(coef - upper), np.min(coef - lower))
        return np.clip(
            coef - shift, lower, upper
        ), self.median + intercept + self.level_gain * shift

    def _anchored(self, objective: Objective) -> Objective:
        return objective  # finding the unseen directions would take a dense matrix

    def _factor(self) -> Factor:
        data = self.problem.data
        X, y = as_sparse(data.noise.whiten(self.X)), data.noise.whiten(data.Y)
        x_mean, y_mean = (Mean(np.zeros(n), np.zeros(n)) for n in (data.shape[1], 1))
        return Factor(X, y, np.zeros(1), x_mean, y_mean, data.tally, False)

    def _design(self, data: Data) -> Matrix:
        return self.X

    def _with_intercept(self, X: Matrix, data: Data) -> Matrix:
        return X

    def _matrix(self, L: Matrix) -> Matrix:
        return widened(as_sparse(L), self.X.shape[1])


def _rows(data: Data) -> Matrix:
    X = as_sparse(data.X)
    return X if data.kept is None else X[data.kept]


class BandedConvexEngine(DenseConvexEngine):
    """The dense route's methods, with one banded factorization for each of their steps."""

    backend = BandedBackend
