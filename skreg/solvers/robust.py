"""A robust loss with a quadratic penalty or a truncation, in the coordinates of the spectrum."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from skreg._typing import Array
from skreg.convex.interior import interior_point
from skreg.convex.newton import newton
from skreg.convex.objective import Objective, Summand
from skreg.convex.sweeps import Sweeper
from skreg.describe.filtered import components, covariances, with_conditioning
from skreg.operators.svd import EPS, LARGEST
from skreg.penalties import L2, Penalty
from skreg.problem.constraints import Constraints
from skreg.problem.problem import shares_of_largest
from skreg.problem.result import Iterate, Result, Spectral
from skreg.selection.filtered import FilteredFamily
from skreg.settings import PRICE
from skreg.solvers.convex import ConvexSolver
from skreg.solvers.dense import factor_cost, spectrum_cost, with_factor
from skreg.task import DENSE_ROUTES, Refusal, Task


def _can_stream(task: Task) -> bool:
    """Whether Newton steps and the pilot's α are all that the fit needs."""
    needs_search = task.rule and not task.rule._takes_pilot
    return task.problem.loss.smooth and not (needs_search or task.is_shared or task.chooses_several)


class RobustSolver(ConvexSolver):
    """Newton's method, whose Hessian is well conditioned there. It can also stream the rows."""

    names = ("newton", "interior-point", *DENSE_ROUTES)
    scope = "a robust loss with squared penalties"
    refusals = (
        *ConvexSolver.shared_refusals,
        Refusal(
            lambda t: t.is_dask and not _can_stream(t),
            "On Dask input, a robust fit needs a smooth loss such as 'huber', and a number or "
            "'auto' as its parameter",
            "Fit a sample in memory",
        ),
    )

    x: Array

    @classmethod
    def suits(cls, task: Task) -> bool:
        may_factor = task.may_factor or task.problem.filter.discrete
        return task.problem.is_ridge and may_factor and task.L.has_inverse

    @classmethod
    def cost(cls, task: Task) -> float:
        side = min(task.data.shape)
        step = PRICE.flop * side**2 * (task.n_rows + 2 * side) + 50 * PRICE.call
        steps = cls.n_solves(task) * PRICE.newton_steps / 4
        return factor_cost(task) + spectrum_cost(task) + steps * step

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.problem = with_factor(task)
        self.factored: Any = self.problem.factored
        self.shares = np.zeros(len(self.problem.terms))  # in the penalty that is diagonalized

    def minimize(self, alphas: Array, loss: Penalty, final: bool) -> Iterate:
        self._diagonalize(shares_of_largest(alphas))
        spectrum = self.sweeper.spectrum
        report = self.request.report
        tol, max_iter = self.limits(final)
        if self.problem.filter.discrete:
            ridge = np.zeros(spectrum.n_free + min(int(alphas[0]), len(spectrum.values)))
        else:
            ratios = np.minimum(np.sqrt(alphas.max()) / spectrum.values, EPS * LARGEST)
            ridge = np.concatenate([np.zeros(spectrum.n_free), ratios**2])
        start = np.concatenate([self.x, np.zeros(len(ridge))])[: len(ridge)]
        found = Iterate(start, 0, False)
        if not len(ridge):
            return Iterate(start, 1, True, lambda: 0.0, "newton")
        if loss.smooth:
            patience = 2 * PRICE.newton_steps if self.problem.data.in_memory else max_iter
            expand = partial(self.sweeper.expand, loss, ridge)
            # A pass over distributed rows costs far more than the Hessian that rides on it.
            renew = self.sweeper.held is None
            found = newton(expand, start, tol, min(max_iter, patience), report, renew)
        if not found.converged and found.n_iter < max_iter:
            rows = self.sweeper.gather()
            roots = np.sqrt(rows.weights)
            design = rows.design[:, : len(ridge)] / roots[:, None]
            terms = [Summand(design, rows.target / roots, rows.weights, loss)]
            if ridge.any():
                shrinking = sparse.diags_array(np.sqrt(ridge), format="csr")
                terms.append(Summand(shrinking, 0 * ridge, 1.0, L2()))
            objective = Objective(terms, Constraints.none(len(ridge)))
            unit = np.abs(rows.target).max() or 1.0
            rest = interior_point(objective, found.x, unit, tol, max_iter - found.n_iter, report)
            found = replace(rest, n_iter=found.n_iter + rest.n_iter)
        self.x = found.x
        return found

    def _diagonalize(self, shares: Array) -> None:
        """Take the pilot's basis, or make that of the terms in these proportions."""
        if np.allclose(shares, self.shares, 64 * EPS, 0):
            return
        problem = self.problem
        cleaning = self.calibration.cleaning
        self.shares = shares
        if cleaning.coordinates is not None and len(shares) == 1:
            self.sweeper: Sweeper = cleaning.sweeper
            self.x = cleaning.coordinates
        else:
            spectrum = self.factored.spectrum(problem.combined(shares).regularizer, problem.prior)
            self.sweeper = Sweeper(problem.data, spectrum, problem.prior)
            self.x = self.sweeper.least_squares

    def coefficients(self, x: Array) -> tuple[Array, float]:
        return self.sweeper.geometry.coefficients(x)

    def completed(self, result: Result, alphas: Array) -> Result:
        spectrum = self.sweeper.spectrum
        pseudo = self.calibration.pilot.fit.spectral
        assert pseudo and result.params is not None
        params = alphas.max(keepdims=True)
        if self.problem.filter.discrete:
            params = np.minimum(result.params[0], len(spectrum.values)).astype(int)
            subspace = components(spectrum, int(params[0]))
            result = replace(result, params=params[None], components=[subspace])
        if self.request.store_covariance:
            covariance = covariances(self._cleaned(pseudo), params, result.noise_std, self.request)
            result = replace(result, covariance=covariance)
        if len(alphas) > 1:
            return result
        kept = self.problem.filter.factors(spectrum.values, params)
        result = replace(
            result, spectral=Spectral(spectrum.values, kept.T, pseudo.picard_coefficients)
        )
        return with_conditioning(result, spectrum, self.factored.factor.matrix)

    def _cleaned(self, pseudo: Spectral) -> FilteredFamily:
        """The quadratic fits to the data without their outliers."""
        problem = self.problem
        spectrum = self.sweeper.spectrum
        data = self.calibration.cleaning.data
        assert pseudo.unexplained_norm is not None
        if data is None:  # the rows are not at hand, but the pilot's spectrum is
            beta = pseudo.picard_coefficients.T
            spectrum = replace(
                spectrum, beta=beta, outside=pseudo.unexplained_norm**2, left_residual=None
            )
        elif self.request.has_posterior:
            spectrum = self.factored.again(data).spectrum(spectrum.regularizer, problem.prior)
        return FilteredFamily(spectrum, replace(problem, data=data or problem.data))
