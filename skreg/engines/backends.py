"""One target's convex objective, put in the form that each solver wants."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from skreg._typing import Array, Matrix
from skreg.banded.rows import WIDEST_BAND
from skreg.convex import active_set
from skreg.convex.interior import interior_point
from skreg.convex.newton import newton
from skreg.convex.objective import Objective, Summand
from skreg.convex.sweeps import Sweeper
from skreg.convex.unseen import unseen_term
from skreg.engines.base import Request
from skreg.engines.filtering import components, covariances, with_conditioning
from skreg.engines.pilot import Pilot
from skreg.operators.adapters import (
    explicit,
    to_dense,
    typical_scales,
    widened,
)
from skreg.operators.memory import check_dense_svd_fits
from skreg.operators.svd import LARGEST, SMALLEST, rounding_level
from skreg.penalties import L2, Penalty
from skreg.problem.constraints import Constraints
from skreg.problem.problem import Problem, shares_of_largest
from skreg.problem.result import Iterate, Result, Spectral
from skreg.selection.filtered import FilteredFamily
from skreg.spectral.data import Data
from skreg.spectral.factor import Factor

DENSE_TOL, DENSE_MAX_ITER = 1e-10, 200
# While a rule compares fits, this much accuracy is enough.
_SEARCH_TOL = 1e-7
# Judgements: the steps that Newton's method gets before an interior point takes over, and
# those of the active-set method from the last α's solution and from an interior point's.
_NEWTON_STEPS, _WARM_PIVOTS, _FINAL_PIVOTS = 40, 10, 60


def check_unit(size: float) -> float:
    """The coefficients' typical size, refused if the solvers could not square it."""
    if size and not SMALLEST < size < LARGEST:
        raise ValueError(
            f"The coefficients would be of size {size:.0e}, whose square is out of range for "
            "this solver. Express X or y in other units."
        )
    return size or 1.0


class Backend(ABC):
    """Solves for one value of the parameter after another, each from the last."""

    is_rough = False

    def __init__(self, problem: Problem, request: Request, pilot: Pilot | None) -> None:
        self.problem, self.request, self.pilot = problem, request, pilot

    @abstractmethod
    def solve(self, alphas: Array, loss: Penalty, final: bool) -> Iterate: ...

    @abstractmethod
    def coefficients(self, x: Array) -> tuple[Array, float]:
        """The coefficients and the intercept that a solver's x stands for."""

    def describe(self, result: Result, alphas: Array) -> Result:
        """Add what only this backend knows; ``alphas`` are those of an equal quadratic loss."""
        return result

    def _limits(self, final: bool) -> tuple[float, int]:
        tol = self.request.tol or DENSE_TOL
        return tol if final else max(tol, _SEARCH_TOL), self.request.max_iter or DENSE_MAX_ITER


class SpectralBackend(Backend):
    """A robust loss with a quadratic penalty or a truncation, in spectral coordinates."""

    def __init__(self, problem: Problem, request: Request, pilot: Pilot | None) -> None:
        super().__init__(problem, request, pilot)
        self.shares = np.zeros(0)  # of the terms in the penalty that the sweeper diagonalizes
        if pilot and pilot.sweeper and pilot.coordinates is not None and len(problem.terms) == 1:
            self.sweeper, self.v, self.shares = pilot.sweeper, pilot.coordinates, np.ones(1)

    def solve(self, alphas: Array, loss: Penalty, final: bool) -> Iterate:
        problem, shares = self.problem, shares_of_largest(alphas)
        if len(shares) != len(self.shares) or np.any(
            abs(shares - self.shares) > 1e-14 * self.shares
        ):
            assert problem.factored is not None
            found = problem.factored.spectrum(problem.combined(alphas).regularizer, problem.prior)
            self.sweeper, self.shares = Sweeper(problem.data, found, problem.prior), shares
            self.v = self.sweeper.least_squares
        return self._solve(alphas.max(), loss, final)

    def describe(self, result: Result, alphas: Array) -> Result:
        spectrum, filter, factored = (
            self.sweeper.spectrum,
            self.problem.filter,
            self.problem.factored,
        )
        assert self.pilot and self.pilot.result.spectral and factored and result.params is not None
        params = alphas.max(keepdims=True)
        if filter.discrete:
            params = np.minimum(result.params[0], len(spectrum.values)).astype(int)
            subspace = components(spectrum, int(params[0]))
            result = replace(result, params=params[None], components=[subspace])
        kept = filter.factors(spectrum.values, params)
        if self.request.store_covariance:
            covariance = covariances(self._cleaned(), params, result.noise_std, self.request)
            result = replace(result, covariance=covariance)
        if len(alphas) > 1:
            return result
        part = Spectral(spectrum.values, kept.T, self.pilot.result.spectral.picard_coefficients)
        return with_conditioning(replace(result, spectral=part), spectrum, factored.factor.matrix)

    def _cleaned(self) -> FilteredFamily:
        """The quadratic fits to the data without their outliers."""
        problem, pilot, spectrum = self.problem, self.pilot, self.sweeper.spectrum
        pseudo = pilot and pilot.result.spectral
        assert pilot and pseudo and pseudo.unexplained_norm is not None
        if pilot.cleaned is None:  # the rows are not at hand, but the pilot's spectrum is
            beta, outside = pseudo.picard_coefficients.T, pseudo.unexplained_norm**2
            spectrum = replace(spectrum, beta=beta, outside=outside, left_residual=None)
        elif self.request.believed_bands:
            assert problem.factored is not None
            again = problem.factored.again(pilot.cleaned)
            spectrum = again.spectrum(spectrum.regularizer, problem.prior)
        return FilteredFamily(spectrum, problem.filter, pilot.cleaned or problem.data)

    def _solve(self, alpha: float, loss: Penalty, final: bool) -> Iterate:
        spectrum, report = self.sweeper.spectrum, self.request.report
        tol, max_iter = self._limits(final)
        if self.problem.filter.discrete:
            ridge = np.zeros(spectrum.n_free + min(int(alpha), len(spectrum.values)))
        else:
            ratios = np.minimum(np.sqrt(alpha) / spectrum.values, 1e120)
            ridge = np.concatenate([np.zeros(spectrum.n_free), ratios**2])
        start, spent = np.concatenate([self.v, np.zeros(len(ridge))])[: len(ridge)], 0
        if not len(ridge):
            return Iterate(start, 1, True, lambda: 0.0, "newton")
        if loss.smooth:
            patience = min(max_iter, _NEWTON_STEPS) if self.sweeper.data.in_memory else max_iter
            # A pass over distributed rows costs far more than the Hessian that rides on it.
            expand, renew = partial(self.sweeper.expand, loss, ridge), self.sweeper.held is None
            found = newton(expand, start, tol * 1e-4, patience, report, renew)
            start, spent = found.x, found.n_iter
        if not loss.smooth or not (found.converged or spent >= max_iter):
            rows = self.sweeper.gather()
            roots = np.sqrt(rows.weights)
            terms = [
                Summand(
                    rows.design[:, : len(ridge)] / roots[:, None],
                    rows.target / roots,
                    rows.weights,
                    loss,
                ),
                Summand(sparse.csr_array(sparse.diags(np.sqrt(ridge))), 0 * ridge, 1.0, L2()),
            ]
            objective = Objective(terms, Constraints.none(len(ridge)))
            found = interior_point(
                objective, start, np.abs(rows.target).max() or 1.0, tol, max_iter - spent, report
            )
            found = replace(found, n_iter=spent + found.n_iter)
        self.v = found.x
        return found

    def coefficients(self, x: Array) -> tuple[Array, float]:
        return self.sweeper.geometry.coefficients(x)


class GeneralBackend(Backend):
    """Any objective, in the coefficients themselves.

    A quadratic loss has its intercept eliminated. Any other has it as one more
    variable, measured at the mean of X so that offsets cost no digits.
    """

    def __init__(self, problem: Problem, request: Request, pilot: Pilot | None) -> None:
        super().__init__(problem, request, pilot)
        n_features = problem.data.shape[1]
        if not problem.is_robust:
            factor = self._factor()
            self.loss = Summand(factor.matrix, factor.targets[:, 0], 1.0, problem.loss)
            self.x_mean, self.level = factor.x_mean.value, factor.y_mean.value[0]
        else:
            self.loss = self._robust_loss(problem.data)
        self.n_extra = self.loss.matrix.shape[1] - n_features
        self.prior = np.zeros(n_features) if problem.prior is None else problem.prior[:, 0]
        self.terms = [
            Summand(self._matrix(L), L @ self.prior, 1.0, term.penalty)
            for term in problem.terms
            for L in [term.regularizer.matrix]
        ]
        self.constraints = problem.constraints or Constraints.none(n_features)
        coef, intercept = self.prior, self.level - self.x_mean @ self.prior
        if pilot is not None:
            coef, intercept = pilot.coef, pilot.result.intercept[0]
        self.x = coef.copy()
        if self.n_extra:
            self.constraints = self.constraints.with_free_variable()
            self.x = np.append(coef, (intercept - self.level + self.x_mean @ coef) / self.lever)
        self.gain = typical_scales(self.loss.matrix)[0] or 1.0
        size = np.linalg.norm(self.loss.shift) / self.gain / np.sqrt(len(self.x))
        self.unit = check_unit(float(size))

    def coefficients(self, x: Array) -> tuple[Array, float]:
        coef = x[: len(self.prior)]
        shift = self.lever * x[-1] if self.n_extra else 0.0
        return coef, float(self.level + shift - self.x_mean @ coef)

    def _objective(self, alphas: Array, loss: Penalty) -> Objective:
        pairs = zip(self.terms, alphas, strict=True)
        terms = [term.times(float(alpha)) for term, alpha in pairs if alpha and term.shift.size]
        return Objective([replace(self.loss, penalty=loss), *terms], self.constraints)

    def _robust_loss(self, data: Data) -> Summand:
        X, y = self._design(data), data.Y[:, 0]
        self.x_mean, self.level = np.zeros(data.shape[1]), 0.0
        if data.fit_intercept:
            self.x_mean, self.level = (
                X.T @ data.noise.precision / data.tally.precision,
                np.median(y),
            )
            X = self._with_intercept(X, data)
        noise, target = data.noise, data.noise.standardize(data.Y - self.level)[:, 0]
        return Summand(noise.standardize(X), target, noise.weights, self.problem.loss)

    lever = 1.0  # the intercept's column, sized like the others

    @abstractmethod
    def _factor(self) -> Factor: ...

    @abstractmethod
    def _design(self, data: Data) -> Matrix: ...

    @abstractmethod
    def _with_intercept(self, X: Matrix, data: Data) -> Matrix: ...

    @abstractmethod
    def _matrix(self, L: Matrix) -> Matrix: ...


class HessianBackend(GeneralBackend):
    """Newton, active-set and interior-point methods on explicit matrices."""

    is_warm = False  # whether x is the solution at another α

    @abstractmethod
    def _anchored(self, objective: Objective) -> Objective:
        """The objective with a term that holds the directions which nothing else sees."""

    def solve(self, alphas: Array, loss: Penalty, final: bool) -> Iterate:
        objective = self._anchored(self._objective(alphas, loss))
        pivots = active_set.applies_to(objective)
        found = (
            active_set.pivot(objective, self.x, _WARM_PIVOTS) if pivots and self.is_warm else None
        )
        if found is None:
            tol, max_iter = self._limits(final)
            # Swapping bounds finishes the job exactly, once the iterate is close.
            rough = max(tol, _SEARCH_TOL) if pivots else tol
            found = interior_point(
                objective, self.x, self.unit, rough, max_iter, self.request.report
            )
            if pivots and found.converged:
                finish = active_set.pivot(objective, found.x, _FINAL_PIVOTS) or interior_point(
                    objective, found.x, self.unit, tol, max_iter, self.request.report
                )
                found = replace(finish, n_iter=found.n_iter + finish.n_iter)
        self.x, self.is_warm = found.x, True
        return found


class DenseBackend(HessianBackend):
    """The Hessian as a dense matrix, unless it turns out to be narrow."""

    def __init__(self, problem: Problem, request: Request, pilot: Pilot | None) -> None:
        check_dense_svd_fits((problem.data.shape[1],) * 2)  # the Hessian and its QR
        super().__init__(problem, request, pilot)
        matrix = self.loss.matrix
        if np.count_nonzero(matrix) <= len(matrix) * min(WIDEST_BAND, len(self.x) / 8):
            narrow = replace(self.loss, matrix=sparse.csr_array(matrix), _cache={})
            self.loss = narrow if narrow.bandwidth < WIDEST_BAND else self.loss
        self._unseen: dict[int, Summand | None] = {}  # by the number of terms, as α may be 0
        self._level = rounding_level(max(problem.tally.n_rows, len(self.x)))

    def _anchored(self, objective: Objective) -> Objective:
        if len(objective.terms) not in self._unseen:
            origin = np.pad(self.prior, (0, self.n_extra))
            self._unseen[len(objective.terms)] = unseen_term(
                objective, origin, self.gain, self._level
            )
        if (anchor := self._unseen[len(objective.terms)]) is not None:
            objective.terms.append(anchor)
        return objective

    def _factor(self) -> Factor:
        assert self.problem.factored is not None
        return self.problem.factored.factor

    def _design(self, data: Data) -> Matrix:
        return to_dense(data.matrix)

    def _with_intercept(self, X: Matrix, data: Data) -> Matrix:
        centered = X - X[0]  # exact for a constant column
        centered -= np.average(centered, axis=0, weights=data.noise.precision)
        self.lever = float(np.sqrt(np.mean(centered**2))) or 1.0
        return np.column_stack([centered, np.full(len(X), self.lever)])

    def _matrix(self, L: Matrix) -> Matrix:
        L = explicit(L)
        if not sparse.issparse(L):
            return np.pad(L, ((0, 0), (0, self.n_extra)))
        return widened(L, L.shape[1] + self.n_extra)
