"""Estimating autoregressive noise by restricted maximum likelihood.

A flexible fit absorbs the slow part of the noise, so its residuals understate the correlation,
and refitting with that makes it worse. The likelihood with the coefficients integrated out has
no such bias. It is that of the problem's quadratic form, at the best α for each correlation.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from skreg._typing import Array
from skreg.engines.base import Request
from skreg.exceptions import AccuracyWarning, Doubts
from skreg.noise import from_partial_correlations
from skreg.problem.problem import Problem
from skreg.problem.whitening import ar_whitener, whitened
from skreg.selection.filtered import FilteredFamily
from skreg.selection.reml import REML
from skreg.spectral.filters import Tikhonov

# Taking the noise for signal can be a local optimum, so the first lag is scanned.
_STARTS = (0.0, 0.5, 0.8, 0.95)
_LARGEST = 0.999  # of a partial correlation: a memory of a thousand rows
# The search counts in standard errors: its difference step, and where it stops.
_STEP, _CLOSE, _MOST_STEPS = 0.5, 0.05, 20


def estimate_ar(problem: Problem, request: Request, order: int) -> tuple[Array, Doubts]:
    """The coefficients for a single target's noise, and any doubts of them."""
    data = problem.data
    if not order:
        return np.zeros(0), []
    if len(data.Y) <= 2 * order + 2:
        raise ValueError(
            f"noise has order {order}, which is too many coefficients to estimate from "
            f"{len(data.Y)} sample(s). Lower the order, or give them as AR(coef=...)."
        )
    quadratic = replace(problem.quadratic().combined(problem.balance), filter=Tikhonov())
    rule, rows = REML(), np.arange(len(data.Y)) if data.kept is None else data.kept
    plain = Request(rule, request.planner)
    unit = len(rows) ** -0.5  # the standard error of artanh of a partial correlation

    def deviance(point: Array) -> float:
        whitener = ar_whitener(from_partial_correlations(np.tanh(unit * point)), rows)
        engine = plain.engine(replace(quadratic, data=whitened(data, whitener)), rule)
        family = engine.family()
        assert isinstance(family, FilteredFamily)
        return _least_deviance(family, rule) - 2 * np.log(whitener.diagonal()).sum()

    def with_gradient(point: Array) -> tuple[float, Array]:
        steps = _STEP * np.eye(order)
        rises = np.array([deviance(point + step) - deviance(point - step) for step in steps])
        return (deviance(point) - lowest) / 2, rises / (4 * _STEP)

    starts = np.outer(np.arctanh(_STARTS) / unit, np.arange(order) == 0)
    values = np.array([deviance(start) for start in starts])
    lowest, reach = values.min(), np.arctanh(_LARGEST) / unit
    if not np.isfinite(values).all():  # an exact fit leaves no noise to look at
        return np.zeros(order), []
    found = minimize(
        with_gradient,
        starts[values.argmin()],
        jac=True,
        method="L-BFGS-B",
        bounds=[(-reach, reach)] * order,
        options={"gtol": _CLOSE, "maxfun": _MOST_STEPS, "maxls": 6},
    )
    message = (
        "The estimated noise is close to a random walk, so it cannot be told from a trend, and "
        "may have taken up signal. Add the trend to X, or give noise as AR(coef=...)."
    )
    doubts: Doubts = [(message, AccuracyWarning)] if np.abs(found.x).max() > reach - 1 else []
    return from_partial_correlations(np.tanh(unit * found.x)), doubts


def _least_deviance(family: FilteredFamily, rule: REML) -> float:
    """REML's criterion at its best α, with the terms that whitening changes and α does not."""
    spectrum, targets = family.spectrum, family.all_targets
    if not (np.any(spectrum.beta) or np.any(spectrum.outside)):
        return -np.inf
    best = rule.criterion(family.path(rule.select(family).params, targets))[0, 0]
    free = np.linalg.svd(spectrum.free_basis, compute_uv=False) if spectrum.free_basis.size else 1
    return best + spectrum.centered * np.log(spectrum.tally.precision) - 2 * np.sum(np.log(free))
