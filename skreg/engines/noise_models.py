"""Fits under a model of the noise, as fits to data whose noise is independent and known."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skreg._typing import Array
from skreg.engines.autoregression import estimate_ar
from skreg.engines.base import Request
from skreg.engines.whitening import (
    ar_correlation,
    ar_whitener,
    correlation_of,
    correlation_whitener,
    whitened,
)
from skreg.exceptions import Doubts, collected_warnings
from skreg.noise import AR, Model, VarianceModel
from skreg.problem.problem import Problem
from skreg.problem.result import Result
from skreg.spectral.data import Data
from skreg.spectral.whiteness import autocorrelation

Fit = Callable[[Problem, Request], Result]

# Changes in the logarithm of the rows' standard deviations, as a root mean square. Below the
# first, a rule's choice no longer moves; the second is convergence; and above the third, a fit
# that has stalled is reported. An inexact solver stalls between the last two.
_ROUGH, _SETTLED, _UNSETTLED = 0.02, 1e-7, 0.05
# Judgements: the rounds in which a rule may choose again, the rounds in all, the rounds without
# progress that count as a stall, and the least share of a change that a round applies.
_MOST_CHOICES, _MOST_ROUNDS, _PATIENCE = 6, 100, 5
_LEAST_STEP = 0.05


class Part(NamedTuple):
    """Some targets that share their noise, and its model, with any coefficients estimated."""

    problem: Problem
    request: Request
    model: Model | None
    doubts: Doubts


def is_per_target(data: Data, model: Model | None) -> bool:
    """Whether each target has noise of its own."""
    is_given = model is None or (isinstance(model, AR) and model.coef is not None)
    return data.n_targets > 1 and (data.noise.target_sigma is not None or not is_given)


def independent(data: Data, model: Model | None, fitted: Array | None = None) -> Data:
    """The data as an engine sees them; a variance model needs one target's fitted values."""
    noise = data.noise
    if noise.covariance is not None:
        correlation = correlation_of(noise.covariance)
        return whitened(data, correlation_whitener(correlation), correlation)
    if isinstance(model, AR):
        return whitened(data, ar_whitener(model.coef_, data), ar_correlation(model.coef_, data))
    if model is None:
        return data
    assert fitted is not None
    return _with_sigma(data, model, model.std(fitted))


def parts(problem: Problem, request: Request, model: Model | None, fit: Fit) -> list[Part]:
    """The problem, split by target if need be, with all of the model that α does not affect."""
    if not is_per_target(problem.data, model):
        return [_part(problem, request, model, fit)]
    rule, count, given = request.rule, problem.data.n_targets, np.asarray(request.parameter)
    own = [rule.for_target(j, count) if rule else given[[j]] for j in range(count)]
    pairs = zip(problem.targets(), own, strict=True)
    return [_part(each, replace(request, parameter=value), model, fit) for each, value in pairs]


def fit_part(part: Part, fit: Fit) -> Result:
    """The fit of some targets, with their model."""
    problem, request, model, doubts = part
    if isinstance(model, VarianceModel):
        result, data = _reweighted(problem, request, model, fit)
    else:
        data = independent(problem.data, model)
        result = fit(replace(problem, data=data), request)
    return replace(
        result,
        noise_models=None if model is None else [model] * data.n_targets,
        residual_correlation=autocorrelation(data.residuals(result.coef.T, result.intercept)),
        doubts=doubts + result.doubts,
    )


def path_of_part(part: Part, steps: Array, fit: Fit) -> list[Result]:
    """The fits for several parameters, from one engine unless the weights depend on them."""
    problem, request, model, doubts = part
    if isinstance(model, VarianceModel):
        return [
            _reweighted(problem, replace(request, parameter=step), model, fit)[0] for step in steps
        ]
    problem = replace(problem, data=independent(problem.data, model))
    results = map(request.planner(problem, request).solve, steps)
    return [replace(result, doubts=doubts + result.doubts) for result in results]


def joined(results: list[Result], problem: Problem) -> Result:
    """Parts as one result. Weighted differently, they have no singular vectors in common."""
    result = Result.join(results)
    if len(results) == 1:
        return result
    is_nested = problem.filter.name == "truncation"
    return replace(result, spectral=None, components=None if is_nested else result.components)


def _part(problem: Problem, request: Request, model: Model | None, fit: Fit) -> Part:
    if isinstance(model, VarianceModel):
        return Part(problem, request, model._for_values(problem.data.Y[:, 0]), [])
    if model is None:
        return Part(problem, request, None, [])
    if model.coef is not None:
        return Part(problem, request, model._with_coef(model.coef), [])
    inliers = _inliers(problem, request, fit) if problem.is_robust else problem
    coef, doubts = estimate_ar(inliers, request, 1 if model.order is None else model.order)
    return Part(problem, request, model._with_coef(coef), doubts)


def _inliers(problem: Problem, request: Request, fit: Fit) -> Problem:
    """The problem with gaps for its outliers, which would hide the correlation."""
    data = problem.data
    with collected_warnings():
        found = fit(problem, replace(request, store_covariance=False)).outliers
    assert found is not None and found.outliers is not None
    is_outlier = found.outliers[0] if data.kept is None else found.outliers[0, data.kept]
    return replace(problem, data=data.take(np.flatnonzero(~is_outlier)))


def _with_sigma(data: Data, model: VarianceModel, sigma: Array) -> Data:
    # A new observation's noise depends on its prediction, so ``predict`` adds it.
    noise = replace(data.noise, sigma=sigma, is_stated=False, new_variance=0.0)
    return replace(data, noise=noise)


def _choice(result: Result, request: Request) -> Array:
    """What the rule chose, as a given parameter. An iteration reports it as its count."""
    if request.method:
        assert result.convergence is not None
        return result.convergence.n_iter[:, None]
    assert result.params is not None
    return result.params


def _reweighted(
    problem: Problem, request: Request, model: VarianceModel, fit: Fit
) -> tuple[Result, Data]:
    """Weigh the rows by the last fit until that stands still.

    A rule chooses in the first rounds only, since its jumps would keep the weights moving.
    The default rule chooses α before them, with the mean variance in every row. It expects the
    signal to fade along the singular vectors, and these weights put the emptiest rows first.
    """
    raw = problem.data
    logs = np.log(model.std(model._first_guess(raw.Y[:, 0])))
    chosen, sizes, step, previous = None, [], 1.0, None
    is_count = request.method or problem.filter.name == "truncation"
    if request.rule and request.rule.needs.stand_in and not is_count:
        variance = np.average(model.std(raw.Y[:, 0]) ** 2, weights=raw.noise.weights)
        even = _with_sigma(raw, model, np.full(len(logs), np.sqrt(variance)))
        chosen = fit(replace(problem, data=even), request)
        request = replace(request, parameter=_choice(chosen, request))
    for count in range(1, _MOST_ROUNDS + 1):
        data = _with_sigma(raw, model, np.exp(logs))
        result = fit(replace(problem, data=data), request)
        change = np.log(model.std(raw.image(result.coef[0]) + result.intercept[0])) - logs
        sizes.append(float(np.sqrt(np.average(change**2, weights=raw.noise.weights))))
        has_stalled = np.argmin(sizes) < len(sizes) - _PATIENCE
        if not sizes[-1] > _SETTLED or has_stalled:
            break
        if previous is not None:  # Aitken's step, which damps an oscillation
            turn = change - previous
            step = np.clip(-step * (previous @ turn) / (turn @ turn or 1.0), _LEAST_STEP, 1)
        logs, previous = logs + step * change, change
        if request.rule and (sizes[-1] < _ROUGH or count >= _MOST_CHOICES):
            chosen, request = result, replace(request, parameter=_choice(result, request))
            sizes, previous = sizes[-1:], None
    if chosen is not None:
        result = replace(result, table=chosen.table, validation=chosen.validation)
        result = replace(result, doubts=chosen.doubts + result.doubts)
    if sizes[-1] > _UNSETTLED:
        result = result.doubted(
            ConvergenceWarning,
            "The weights of the noise model had not settled, as can happen where fitted values "
            "are near zero. Regularize more, use positive=True, or pass sigma instead of noise.",
        )
    return result, data
