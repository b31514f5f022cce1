"""Fits under a model of the noise, as fits to data whose noise is independent and known."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skreg._typing import Array
from skreg.exceptions import Doubts, collected_warnings
from skreg.fit import fit as drive
from skreg.loops.autoregression import estimate_ar
from skreg.loops.reweighting import Fit, reweighted, with_sigma
from skreg.noise import AR, Model, VarianceModel
from skreg.problem.problem import Problem
from skreg.problem.result import Result
from skreg.problem.whitening import (
    ar_correlation,
    ar_whitener,
    correlation_of,
    correlation_whitener,
    whitened,
)
from skreg.selection import Auto
from skreg.spectral.data import Data
from skreg.spectral.whiteness import autocorrelation
from skreg.task import Refusal, Request, Task, refuse

# Each coefficient adds about ten fits. This is a year of weeks.
_HIGHEST_ORDER = 52

NEEDS_ROWS = Refusal(
    lambda t: not t.data.in_memory and (t.model is not None or t.data.noise.is_structured),
    "noise, and a sigma with two axes, need all the rows in memory, so they do not work with "
    "Dask input or partial_fit",
    "Call fit with arrays, or pass one sigma for each row",
)
# These are checked before whitening, after which the noise is like any other.
REFUSALS = (
    NEEDS_ROWS,
    Refusal(
        lambda t: t.model is not None and t.data.noise.covariance is not None,
        "A covariance as sigma leaves nothing for noise to model, since it already describes the "
        "noise fully",
        "Leave one of them out",
    ),
    Refusal(
        lambda t: (
            isinstance(t.model, VarianceModel)
            and (t.data.noise.sigma is not None or t.data.noise.is_structured)
        ),
        "sigma and noise='poisson' or 'relative' both set each row's variance",
        "Leave one of them out, or pass sample_weight instead of sigma",
    ),
    Refusal(
        lambda t: (
            t.problem.loss.is_asymmetric
            and (isinstance(t.model, AR) or t.data.noise.covariance is not None)
        ),
        "A Quantile or Expectile loss needs each row's own residual, and correlated noise mixes "
        "the rows during the fit",
        "Leave out noise=AR(), or pass one sigma for each row",
    ),
    Refusal(
        lambda t: t.is_shared and is_per_target(t.data, t.model),
        "shared=True needs the same noise in all targets, so it does not work with noise that is "
        "estimated for each, or with a sigma shaped like y",
        "Fit each target with its own parameter, or give AR its coef",
    ),
    Refusal(
        lambda t: (
            t.method.square and (isinstance(t.model, AR) or t.data.noise.covariance is not None)
        ),
        "{method} needs the rows of X to match its columns, and correlated noise mixes the rows "
        "during the fit",
        "Use method='lsqr'",
    ),
    Refusal(
        lambda t: _order(t.model) > 0 and not t.L.has_inverse and t.pattern is None,
        "Estimating noise=AR(order) needs a likelihood, which cannot be computed for so large an "
        "L unless X and L are sparse, or L is a difference order, a diagonal or a first-order "
        "Gradient",
        "Give the coefficients, as AR(coef=...)",
    ),
    Refusal(
        lambda t: _order(t.model) > _HIGHEST_ORDER,
        f"noise=AR(order) estimates at most {_HIGHEST_ORDER} coefficients",
        "Lower the order, or give the coefficients as AR(coef=...)",
    ),
)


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
    """The data as a solver sees them; a variance model needs one target's fitted values."""
    noise = data.noise
    if noise.covariance is not None:
        correlation = correlation_of(noise.covariance)
        whitener = correlation_whitener(correlation) if noise.whitener is None else noise.whitener
        return whitened(data, whitener, correlation)
    if isinstance(model, AR):
        return whitened(data, ar_whitener(model.coef_, data), ar_correlation(model.coef_, data))
    if model is None:
        return data
    assert fitted is not None
    return with_sigma(data, model.std(fitted))


def parts(problem: Problem, request: Request, model: Model | None, fit: Fit) -> list[Part]:
    """The problem, split by target if need be, with all of the model that α does not affect."""
    refuse(Task(problem, request, model), REFUSALS)
    if not is_per_target(problem.data, model):
        return [_part(problem, request, model, fit)]
    count = problem.data.n_targets
    targets = enumerate(problem.targets())
    return [_part(own, request.for_target(j, count), model, fit) for j, own in targets]


def fit_part(part: Part, fit: Fit) -> Result:
    """The fit of some targets, with their model."""
    problem, request, model, doubts = part
    if isinstance(model, VarianceModel):
        result, data = reweighted(problem, request, model, fit)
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
    """The fits for several parameters, from one solver unless the weights depend on them."""
    problem, request, model, doubts = part
    if isinstance(model, VarianceModel) or request.inner is not None:
        return [fit_part(part._replace(request=replace(request, parameter=s)), fit) for s in steps]
    problem = replace(problem, data=independent(problem.data, model))
    results = drive(problem, request, lambda solver: list(map(solver.solve, steps)))
    return [replace(result, doubts=doubts + result.doubts) for result in results]


def joined(results: list[Result], problem: Problem, order: Array | None = None) -> Result:
    """Parts as one result. Weighted differently, they have no singular vectors in common."""
    result = Result.join(results, order)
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
    coef, doubts = estimate_ar(inliers, _order(model))
    return Part(problem, request, model._with_coef(coef), doubts)


def _inliers(problem: Problem, request: Request, fit: Fit) -> Problem:
    """The problem with gaps for its outliers, which would hide the correlation."""
    data = problem.data
    with collected_warnings():
        # By the default rule, so that the noise does not depend on how α was given.
        found = fit(problem, replace(request, parameter=Auto(), store_covariance=False)).outliers
    assert found is not None and found.outliers is not None
    is_outlier = found.outliers[0, data.rows]
    return replace(problem, data=data.take(np.flatnonzero(~is_outlier)))


def _order(model: Model | None) -> int:
    """How many coefficients are to be estimated, or −1 if the model is not of that kind."""
    if not isinstance(model, AR) or model.coef is not None:
        return -1
    return 1 if model.order is None else model.order
