"""Noise whose variance follows the fitted values, by fits that weigh the rows by the last."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skreg._typing import Array
from skreg.noise import VarianceModel
from skreg.operators.svd import safe_norm
from skreg.problem.problem import Problem
from skreg.problem.result import Result
from skreg.settings import PRICE, TOL
from skreg.spectral.data import Data
from skreg.task import Request

Fit = Callable[[Problem, Request], Result]

# Changes in the logarithm of the rows' standard deviations, as a root mean square. Below the
# first, a rule's choice no longer moves; above the second, a fit that has stalled is reported.
_ROUGH = 0.02
_UNSETTLED = 0.05
# The rounds in which a rule may choose again, and those without progress that are a stall.
_PATIENCE = 5
# Weights may move the solution by this share of its expected error. With a larger one, relative
# noise did worse than no model on phillips in examples/benchmarks/noise_models.py.
_NEAR = 0.45


def with_sigma(data: Data, sigma: Array) -> Data:
    """The data with these relative standard deviations."""
    # A new observation's noise depends on its prediction, so ``predict`` adds it.
    return replace(data, noise=replace(data.noise, sigma=sigma, is_stated=False, new_variance=0.0))


def reweighted(
    problem: Problem, request: Request, model: VarianceModel, fit: Fit
) -> tuple[Result, Data]:
    """The fit once the weights stand still, and the data with those weights.

    A rule chooses in the first rounds only, since its jumps would keep the weights moving.
    The default rule chooses before them.
    """
    raw = problem.data
    logs = np.log(model.std(model._first_guess(raw.Y[:, 0])))
    chosen = previous = None
    sizes = []
    step = 1.0
    is_count = request.method or problem.filter.discrete
    if request.rule and request.rule.needs.stand_in and not is_count:
        chosen, logs = _default_choice(problem, request, model, fit)
        request = _at_choice(chosen, request)
    for count in range(PRICE.iterations):
        data = with_sigma(raw, np.exp(logs))
        each = replace(request, repeats=PRICE.trials, store_covariance=False)
        result = fit(replace(problem, data=data), each)
        change = np.log(model.std(raw.image(result.coef[0]) + result.intercept[0])) - logs
        sizes.append(float(np.sqrt(np.average(change**2, weights=raw.noise.weights))))
        if not sizes[-1] > TOL.search_gap or np.argmin(sizes) < len(sizes) - _PATIENCE:
            break
        if previous is not None:  # Aitken's step, which damps an oscillation
            turn = change - previous
            step = np.clip(-step * (previous @ turn) / (turn @ turn or 1.0), _UNSETTLED, 1)
        logs = logs + step * change
        previous = change
        if request.rule and (sizes[-1] < _ROUGH or count >= _PATIENCE):
            chosen = result
            request = _at_choice(result, request)
            sizes = sizes[-1:]
            previous = None
    if request.store_covariance or result.solver in ("banded", "sparse", "krylov"):
        result = fit(replace(problem, data=data), request)  # as a single fit would be made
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


def _default_choice(
    problem: Problem, request: Request, model: VarianceModel, fit: Fit
) -> tuple[Result, Array]:
    """The default rule's fit with weights from one without any, and their log standard deviations.

    Rows near zero get huge weights, which can distort the solution of a kernel. So its fit must
    stay near the one without weights, and the model's floor is raised until it does.
    """
    raw = problem.data
    variance = np.average(model.std(raw.Y[:, 0]) ** 2, weights=raw.noise.weights)
    even = with_sigma(raw, np.full(len(raw.Y), np.sqrt(variance)))
    plain = fit(replace(problem, data=even), request)
    fitted = raw.image(plain.coef[0]) + plain.intercept[0]
    is_judged = problem.goal.is_kernel and plain.noise is not None
    error = plain.noise.relative_error[0] if plain.noise else np.inf
    floors = model._floors(fitted) if is_judged else [model.floor_]
    for model.floor_ in floors:
        sigma = model.std(fitted)
        found = fit(replace(problem, data=with_sigma(raw, sigma)), request)
        gap = safe_norm(found.coef[0] - plain.coef[0])
        if not is_judged or not gap > _NEAR * error * safe_norm(plain.coef[0]):
            return found, np.log(sigma)
    return plain, np.log(sigma)


def _at_choice(result: Result, request: Request) -> Request:
    """With what the rule chose as a given parameter. An iteration reports that as its count."""
    found: Any = result.n_iter if request.method else result.params
    return replace(request, parameter=found.reshape(1, -1))
