"""Plausible solutions of one target's problem, around its fit."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.linalg import lsqr

from skreg._typing import Array
from skreg.exceptions import Doubts
from skreg.fit import fit
from skreg.operators.regularizer import Regularizer
from skreg.operators.svd import SMALLEST
from skreg.plan import plan
from skreg.problem.problem import Problem
from skreg.problem.result import Result
from skreg.selection import Auto
from skreg.selection.stated import believed_std
from skreg.spectral.covariance import Covariance
from skreg.spectral.filters import Tikhonov
from skreg.task import Request, Task

# Refits at one α all share its bias, so α is drawn evenly in its logarithm between these
# multiples. They were set on examples/benchmarks/intervals.py.
_WEAKEST = 0.1
_STRONGEST = 2.0
_USUAL_COUNT = 200  # of samples, whose solves a covariance must be cheaper than

Samples = tuple[Array, Doubts]  # (count, n_features), and the warnings of any refits


@dataclass(frozen=True)
class GaussianErrors:
    """Normal errors around a fit whose solution depends linearly on its data."""

    covariance: Covariance

    def draw(self, count: int, rng: np.random.Generator) -> Samples:
        return self.covariance.draw(count, rng), []


@dataclass(frozen=True)
class SolvedErrors:
    """The same without a covariance: Tikhonov fits to pure noise, from a random prior."""

    problem: Problem
    request: Request
    alpha: float
    noise_std: float

    def draw(self, count: int, rng: np.random.Generator) -> Samples:
        problem = self.problem
        data = self.problem.data
        prior = _rough(problem.regularizer, count, rng) * self.noise_std
        prior /= np.sqrt(self.alpha or np.inf)
        noisy = problem.with_data(replace(data, Y=self.noise_std * _noise(problem, count, rng)))
        alphas = np.full((count, 1), self.alpha)
        result = fit(replace(noisy, prior=prior), replace(self.request, parameter=alphas))
        return result.coef, result.doubts


@dataclass(frozen=True)
class Sampler:
    """Draws solutions in one of three ways.

    With a smooth penalty, the errors are normal and are added to the fit. Under
    constraints, y and the prior move by such an error, and the fit is made again. With a
    kink or entropy it is made again with more noise in y, which keeps zeros and steps.
    """

    problem: Problem
    request: Request
    coef: Array
    alphas: Array
    errors: GaussianErrors | SolvedErrors | None
    noise_std: float

    @classmethod
    def of(cls, problem: Problem, request: Request, coef: Array, alphas: Array) -> "Sampler":
        request = replace(request, store_covariance=False)
        if problem.is_squared.all():
            return cls(problem, request, coef, alphas, _errors(problem, request), np.nan)
        relaxed = replace(problem.balanced(), loss=problem.loss)
        default = Request(Auto(), has_posterior=True)
        if all(term.penalty.smooth and not term.penalty.is_one_sided for term in problem.terms):
            return cls(problem, request, coef, alphas, _errors(relaxed, default), np.nan)
        noise_std = _noise_std(fit(relaxed, default), problem)
        return cls(problem, request, coef, alphas, None, noise_std)

    def draw(self, count: int, rng: np.random.Generator) -> Samples:
        problem = self.problem
        data = self.problem.data
        prior = np.zeros((len(self.coef), 1)) if problem.prior is None else problem.prior
        alphas = np.tile(self.alphas, (count, 1))
        if self.errors is None:
            change = self.noise_std * _noise(problem, count, rng)
            prior = prior.repeat(count, 1)
            alphas = alphas * _WEAKEST * (_STRONGEST / _WEAKEST) ** rng.random((count, 1))
            doubts: Doubts = []
        else:
            errors, doubts = self.errors.draw(count, rng)
            if not problem.constraints:
                return self.coef + errors, doubts
            change = data.image(errors.T)
            prior = prior + errors.T
        if 0 < np.abs(change).max() < SMALLEST:  # no noise at all, as in a target of zeros
            return np.tile(self.coef, (count, 1)), doubts
        moved = replace(problem, data=replace(data, Y=data.Y + change), prior=prior)
        result = fit(moved, replace(self.request, parameter=alphas))
        return result.coef, doubts + result.doubts


def _errors(problem: Problem, request: Request) -> GaussianErrors | SolvedErrors:
    free = replace(problem, constraints=None)
    if problem.constraints:  # the solver and its limits were meant for the constraints
        request = replace(request, solver="auto", tol=None, max_iter=None)
    with suppress(ValueError):  # refused, as too large for a covariance
        stored = replace(request, store_covariance=True)
        cost, plain = (plan(Task(free, each))[0].cost for each in (stored, request))
        if not cost > _USUAL_COUNT * plain:
            return GaussianErrors(fit(free, stored).covariance[0])
    parameter = request.parameter if problem.filter.name == "tikhonov" else Auto()
    request = replace(request, solver="auto", parameter=parameter)
    free = replace(free, filter=Tikhonov())
    found = fit(free, request)
    alphas = found.params[0]
    noise_std = _noise_std(found, problem)
    return SolvedErrors(free.quadratic().combined(alphas), request, alphas.max(), noise_std)


def _noise_std(found: Result, problem: Problem) -> float:
    if found.noise is not None:
        return float(found.noise.effective_std[0])
    spare = problem.tally.n_observations - found.effective_dof
    return float(believed_std(found.noise_std, spare, problem.tally.stated_noise)[0])


def _noise(problem: Problem, count: int, rng: np.random.Generator) -> Array:
    """Noise that has unit variance once the rows are weighted."""
    precision = problem.data.noise.precision
    return rng.normal(size=(len(precision), count)) / np.sqrt(precision)[:, None]


def _rough(L: Regularizer, count: int, rng: np.random.Generator) -> Array:
    """Coefficients whose Lw is as nearly standard normal as L allows."""
    if L.has_quick_inverse:
        return L.inverse(rng.normal(size=(L.rank, count)))
    return np.transpose([lsqr(L.matrix, z)[0] for z in rng.normal(size=(count, L.matrix.shape[0]))])
