"""Plausible solutions of any fit."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted

from skreg._progress import silent
from skreg._typing import Array
from skreg.estimators.base import LinearEstimator
from skreg.estimators.complex import ComplexRegressor
from skreg.estimators.general_form import GeneralFormTikhonov
from skreg.estimators.iterative import IterativeRegressor
from skreg.estimators.noise import SAME_FIT, SAME_RESIDUAL, as_fitted
from skreg.estimators.refined import RefinedRegressor
from skreg.estimators.regularized import RegularizedEstimator
from skreg.exceptions import ArgumentWarning, Doubts, warn
from skreg.loops.sampling import Sampler
from skreg.operators.adapters import DENSE_LIMIT
from skreg.operators.checks import is_positive_integer
from skreg.operators.svd import safe_norms
from skreg.problem.problem import Problem, Term
from skreg.selection.base import Rule
from skreg.selection.goal import with_goal
from skreg.spectral.data import Data

# Samples are drawn in batches, each with its own seed, so that n_jobs does not change them.
_BATCH = 25
# So many fix a percentile to three digits, which is more than its assumptions can bear.
_MOST_SAMPLES = 1_000_000


def sample_solutions(
    fitted: Any,
    X: Any,
    y: Any,
    n_samples: int = 200,
    random_state: Any = None,
    *,
    sample_weight: Any = None,
    sigma: Any = None,
    groups: Any = None,
    n_jobs: int | None = None,
) -> Array:
    """Draw solutions that the data and the penalty leave plausible.

    Their percentiles are error bars for the coefficients, or for anything computed from
    them, such as the area under a peak. They obey the fit's constraints.

    Parameters
    ----------
    fitted : skreg estimator
        A fitted model. It is not changed.
    X, y
        The data that it was fitted to.
    n_samples : int, default=200
        How many solutions to draw. With constraints, an ℓ1 or entropy penalty, or a large
        operator, each one takes about as long as a fit with a given α.
    random_state : int, Generator, RandomState or None, default=None
        Pass a number for the same samples every time.
    sample_weight, sigma, groups
        As they were passed to ``fit``.
    n_jobs : int, default=None
        The number of processes, as in scikit-learn.

    Returns
    -------
    ndarray of shape (n_samples, n_features) or (n_samples, n_targets, n_features)

    See Also
    --------
    skreg.plot.SolutionDisplay : Draws the coefficients with their error bars.
    skreg.spectral.Covariance : The covariance of the coefficients.

    Notes
    -----
    With a smooth penalty, a sample is ``coef_`` plus a random error e. The error is normal,
    with the covariance that ``store_covariance=True`` gives. An estimator that has no
    covariance borrows that of a Tikhonov fit with the same ``L``.

    Under constraints, the model is fitted again for each sample, with Xe added to y and e added
    to the prior. With an ℓ1 or entropy penalty, it is fitted again to y plus new noise, with a
    random α between 0.1 and 2 times ``alpha_``.

    Examples
    --------
    >>> import numpy as np
    >>> from skreg import TikhonovRegressor, sample_solutions
    >>> from skreg.datasets import make_phillips
    >>> problem = make_phillips(40, noise=0.01, random_state=0)
    >>> model = TikhonovRegressor(positive=True, fit_intercept=False).fit(problem.X, problem.y)
    >>> samples = sample_solutions(model, problem.X, problem.y, 50, random_state=0)
    >>> low, high = np.percentile(samples, [2.5, 97.5], axis=0)
    >>> samples.shape, bool(low.min() >= 0)
    ((50, 40), True)
    """
    if isinstance(fitted, ComplexRegressor):
        real = fitted._real_arguments(X, y, sample_weight, sigma, groups)
        real |= {"n_samples": n_samples, "random_state": random_state, "n_jobs": n_jobs}
        return fitted._complex_coef(sample_solutions(fitted.estimator_, **real))
    if not isinstance(fitted, LinearEstimator):
        raise ValueError(
            f"fitted must be a skreg estimator with coefficients; got {type(fitted).__name__}. "
            "From a search, pass best_estimator_. From a pipeline, pass its last step and the "
            "transformed X."
        )
    check_is_fitted(fitted)
    most = max(min(_MOST_SAMPLES, DENSE_LIMIT // fitted.coef_.size), 1)
    if not (is_positive_integer(n_samples) and n_samples <= most):
        raise ValueError(
            f"n_samples must be a whole number from 1 to {most} for this model; got "
            f"{n_samples!r}. A few hundred are enough for error bars."
        )
    data = fitted._read_again(X, y, sample_weight, sigma, groups)
    coefs = np.atleast_2d(fitted.coef_)
    if not data.in_memory:
        raise ValueError(
            "sample_solutions needs X in memory. For Dask input, fit with store_covariance=True."
        )
    seen = as_fitted(fitted, data)
    seen = seen if len(seen) == len(coefs) else [seen[0].target(j) for j in range(len(coefs))]
    warn(_other_data(fitted, seen))
    counts = np.diff([*range(0, n_samples, _BATCH), n_samples])
    seeds = iter(_seeds(random_state, len(counts) * len(coefs)))
    batches = Parallel(n_jobs)(
        delayed(sampler.draw)(count, np.random.default_rng(next(seeds)))
        for sampler in _samplers(fitted._by_position(), data, seen)
        for count in counts
    )
    warn([doubt for _, doubts in batches for doubt in doubts])
    samples = np.vstack([batch for batch, _ in batches]).reshape(len(coefs), n_samples, -1)
    return samples[0] if fitted.coef_.ndim == 1 else samples.swapaxes(0, 1)


def _seeds(random_state: Any, count: int) -> Array:
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31 - 1)
    try:
        return np.random.default_rng(random_state).integers(2**63, size=count)
    except (TypeError, ValueError):
        raise ValueError(
            f"random_state must be a whole number ≥ 0, a generator or None; got {random_state!r}."
        ) from None


def _other_data(fitted: Any, seen: list[Data]) -> Doubts:
    """A warning if a least-squares fit was not made from these targets, with these weights."""
    message = (
        "These data do not give the residuals that the fit was left with, so they seem to be "
        "other data, and the samples may spread too much or too little. Pass the X, y, "
        "sample_weight and sigma that fit was given."
    )
    coefs, intercepts = np.atleast_2d(fitted.coef_), np.atleast_1d(fitted.intercept_)
    # Some models stored by 0.1.0 have no norm, and then nothing is compared.
    norms = np.atleast_1d(getattr(fitted, "residual_norm_", np.nan * intercepts))
    losses = np.ravel(np.array(getattr(fitted, "loss_", []), dtype=object))
    if not all(loss.is_quadratic for loss in losses):  # whose norm is that of the inliers
        return []
    for own, coef, intercept, norm in zip(seen, coefs, intercepts, norms, strict=True):
        residuals = own.Y - own.image(coef[:, None]) - intercept
        found, size = safe_norms(own.noise.whiten(np.hstack([residuals, own.Y])))
        if abs(found - norm) > SAME_RESIDUAL * norm + SAME_FIT * size:
            return [(message, ArgumentWarning)]
    return []


def _samplers(fitted: Any, data: Data, seen: list[Data]) -> list[Sampler]:
    """One for each target, given its data as the fit saw them."""
    model: RegularizedEstimator = clone(fitted)
    if isinstance(fitted, IterativeRegressor | RefinedRegressor):
        model = GeneralFormTikhonov(L=0 if fitted.L is None else fitted.L)
    problem, parameter = model._pose(data)
    problem = with_goal(problem, getattr(fitted, "goal_", "auto"))
    count, samplers = data.n_targets, []
    coefs = np.atleast_2d(fitted.coef_)
    alphas = np.reshape(getattr(fitted, "alpha_", np.zeros(count)), (count, -1))
    for j, own in enumerate(problem.targets()):
        own = replace(own, data=seen[j])
        rule = parameter.for_target(j, count) if isinstance(parameter, Rule) else parameter[[j]]
        request = model._request(rule, data.shape[1], silent)
        if not request.has_posterior and hasattr(fitted, "alpha_"):
            request = replace(request, parameter=alphas[[j]])
        samplers.append(Sampler.of(_with_thresholds(own, fitted, j), request, coefs[j], alphas[j]))
    return samplers


def _with_thresholds(problem: Problem, fitted: Any, target: int) -> Problem:
    """For refits, the loss and the penalties with their thresholds where the fit put them."""
    if problem.is_ridge or not hasattr(fitted, "penalty_"):
        return problem
    loss, kept = fitted.loss_, fitted.penalty_
    if fitted.coef_.ndim > 1:
        loss, kept = loss[target], kept[target]
    pairs = zip(problem.terms, kept if isinstance(kept, tuple) else (kept,), strict=True)
    terms = tuple(Term(term.regularizer, penalty) for term, penalty in pairs)
    return replace(problem, terms=terms, loss=loss)
