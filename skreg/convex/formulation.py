"""One target's problem as a general objective in the coefficients themselves."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skreg._typing import Array, Matrix
from skreg.convex.hessian import DAMPING, safe_cholesky, sum_of_grams
from skreg.convex.objective import Objective, Summand
from skreg.convex.scale import mean_curvature
from skreg.iterative.matrix_free import operator_factor
from skreg.operators.adapters import (
    linear_map,
    squared_column_norms,
    to_dense,
    typical_scales,
    widened,
)
from skreg.operators.regularizer import Regularizer, orthogonal_complement
from skreg.operators.svd import LARGEST, SMALLEST, ranked_svd
from skreg.penalties import L2, Penalty
from skreg.problem.constraints import Constraints
from skreg.problem.problem import Problem, Term
from skreg.problem.result import Pilot
from skreg.settings import TOL


def check_unit(size: float) -> float:
    """The coefficients' typical size, refused if the solvers could not square it."""
    if size and not SMALLEST < size < LARGEST:
        raise ValueError(
            f"The coefficients would be of size {size:.0e}, whose square is out of range for "
            "this solver. Express X or y in other units."
        )
    return size or 1.0


class Misfit(NamedTuple):
    """The loss. The intercept is ``level + lever * x[-1] − x_mean @ w``."""

    summand: Summand
    x_mean: Array
    level: float
    lever: float = 0.0  # the size of the intercept's column, or zero if that is eliminated

    @classmethod
    def of(cls, problem: Problem, X: Matrix, x_mean: Array, lever: float) -> "Misfit":
        """For rows that are neither weighted nor centred, but by the caller."""
        noise = problem.data.noise
        level = float(np.median(problem.data.Y)) * problem.data.fit_intercept
        target = noise.standardize(problem.data.Y - level)[:, 0]
        weights = noise.weights if noise.sample_weight is not None or problem.is_robust else 1.0
        summand = Summand(noise.standardize(X), target, weights, problem.loss)
        return cls(summand, x_mean, level, lever)


def centred_misfit(problem: Problem) -> Misfit:
    """From the dense factor if there is one, and otherwise with X as an operator.

    A quadratic loss has its intercept eliminated. Any other has it as one more variable,
    measured at the mean of X so that offsets cost no digits.
    """
    data = problem.data
    if not problem.is_robust:
        factor = operator_factor(data) if problem.factored is None else problem.factored.factor
        is_plain = problem.factored is None and sparse.issparse(data.X) and not data.fit_intercept
        X = sparse.csr_array(data.noise.whiten(data.matrix)) if is_plain else factor.matrix
        summand = Summand(X, factor.targets[:, 0], 1.0, problem.loss)
        return Misfit(summand, factor.x_mean.value, factor.y_mean.value[0])
    X = data.matrix if problem.factored is None else to_dense(data.matrix)
    if not data.fit_intercept:
        return Misfit.of(problem, X, np.zeros(data.shape[1]), 0.0)
    x_mean = X.T @ data.noise.precision / data.tally.precision
    if problem.factored is not None:
        centred = X - X[0]  # exact for a constant column
        centred -= np.average(centred, axis=0, weights=data.noise.precision)
        lever = float(np.sqrt(np.mean(centred**2))) or 1.0
        return Misfit.of(problem, np.column_stack([centred, np.full(len(X), lever)]), x_mean, lever)
    lever = float(typical_scales(X)[0] / np.sqrt(X.shape[0])) or 1.0
    row = np.append(-x_mean, lever)[None]
    extended = linear_map(
        (X.shape[0], X.shape[1] + 1),
        lambda x: X @ x[:-1] + row @ x,
        lambda u: np.pad(X.T @ u, ((0, 1), (0, 0))) + row.T * u.sum(axis=0),
    )
    return Misfit.of(problem, extended, x_mean, lever)


class Formulation:
    """The terms, the constraints and a start, for x = w[order] and then any intercept."""

    def __init__(
        self, problem: Problem, pilot: Pilot | None, misfit: Misfit, order: Array | None = None
    ) -> None:
        n = problem.data.shape[1]
        self.misfit = misfit
        self.loss = misfit.summand
        self.order = order
        self.n_extra = int(misfit.lever > 0)
        self.prior = np.zeros(n) if problem.prior is None else problem.prior[:, 0]
        self.terms = [self._summand(term, problem.factored is not None) for term in problem.terms]
        self.constraints = problem.constraints or Constraints.none(n)
        self.x = np.array(self.prior if pilot is None else pilot.fit.coef[0])
        if self.n_extra:
            self.constraints = self.constraints.with_free_variable()
            level = pilot.fit.intercept[0] + misfit.x_mean @ self.x - misfit.level if pilot else 0
            self.x = np.append(self.x, level / misfit.lever)
        if order is not None:
            columns = np.append(order, [n])[: len(self.x)]  # NumPy 2.6 warns of a bare n
            self.loss, *self.terms = (term.columns(columns) for term in (self.loss, *self.terms))
            self.constraints = self.constraints.reordered(columns)
            self.x = self.x[columns]
        self.gain = typical_scales(self.loss.matrix)[0] or 1.0
        size = np.linalg.norm(self.loss.shift) / self.gain / np.sqrt(len(self.x))
        self.unit = check_unit(float(size))

    def objective(self, alphas: Array, loss: Penalty) -> Objective:
        """For these α, and the loss with its threshold set."""
        pairs = zip(self.terms, alphas, strict=True)
        terms = [term.times(float(alpha)) for term, alpha in pairs if alpha and term.shift.size]
        return Objective([replace(self.loss, penalty=loss), *terms], self.constraints)

    def coefficients(self, x: Array) -> tuple[Array, float]:
        """The coefficients and the intercept that x stands for."""
        coef = x[: len(self.prior)] if self.order is None else x[np.argsort(self.order)]
        misfit = self.misfit
        return coef, float(misfit.level + misfit.lever * x[-1] - misfit.x_mean @ coef)

    def _summand(self, term: Term, is_dense: bool) -> Summand:
        L = term.regularizer
        return Summand(self._matrix(L, is_dense), L.matrix @ self.prior, 1.0, term.penalty)

    def _matrix(self, L: Regularizer, is_dense: bool) -> Matrix:
        """L with a column of zeros for any intercept."""
        width = L.n_features + self.n_extra
        if L.entries is not None:
            return widened(L.entries, width)
        if is_dense:
            return np.pad(to_dense(L.matrix), ((0, 0), (0, self.n_extra)))
        M = L.matrix
        padded = linear_map(
            (M.shape[0], width), lambda x: M @ x[:-1], lambda u: np.pad(M.T @ u, ((0, 1), (0, 0)))
        )
        return padded if self.n_extra else M


def unseen_term(
    objective: Objective, origin: Array, gain: float, level: float | None = None
) -> Summand | None:
    """A pull towards ``origin`` along those directions, or None if there are none.

    ``gain`` is the typical column norm of the loss's matrix, and ``level`` its
    relative rounding error.
    """
    sizes = [float(squared_column_norms(term.matrix).sum()) or 1.0 for term in objective.terms]
    shares = [(term, 1 / size) for term, size in zip(objective.terms, sizes, strict=True)]
    # With pivots of ten times what the solvers trust, every direction is seen.
    if safe_cholesky(sum_of_grams(shares), 10 * TOL.visible) is not None:
        return None
    rows = [
        to_dense(t.matrix) / np.sqrt(size) for t, size in zip(objective.terms, sizes, strict=True)
    ]
    unseen = orthogonal_complement(ranked_svd(np.vstack(rows), level=level)[2]).T
    if not len(unseen):
        return None
    loss = objective.terms[0]
    weight = gain**2 * mean_curvature(loss.penalty, loss.shift)
    # Constraints tie those directions to the others, so there the pull must be faint.
    return Summand(
        unseen, unseen @ origin, weight * (DAMPING if objective.constraints else 1.0), L2()
    )
