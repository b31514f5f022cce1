"""Estimating autoregressive noise by restricted maximum likelihood.

A flexible fit absorbs the slow part of the noise, so its residuals understate the correlation,
and refitting with that makes it worse. The likelihood with the coefficients integrated out has
no such bias. It is that of the problem's quadratic form, at the best α for each correlation.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import minimize_scalar

from skreg._typing import Array
from skreg.exceptions import AccuracyWarning, Doubts
from skreg.fit import fit
from skreg.noise import Noise, from_partial_correlations
from skreg.operators.regularizer import Diagonal
from skreg.plan import plan
from skreg.problem.problem import Problem, Term
from skreg.problem.whitening import ar_whitener, whitened
from skreg.selection.filtered import FilteredFamily
from skreg.selection.reml import REML
from skreg.selection.search import descend_by_parabolas
from skreg.settings import PRICE
from skreg.spectral.factor import row_factor
from skreg.spectral.filters import Tikhonov
from skreg.spectral.standard_form import StandardForm
from skreg.task import Request, Task

# Taking the noise for signal can be a local optimum, so the first lag is scanned.
_STARTS = (0.0, 0.5, 0.8, 0.95)
# The first power is Tikhonov's prior. Alone, it lets a smoother signal explain part of the
# noise (examples/benchmarks/noise_models.py, smoothing).
_POWERS = (1.0, 1.5, 2.0, 3.0, 5.0)
_MARGIN = 30  # the scan of log α reaches this far beyond the spectrum, in twice as many steps
_LARGEST = 0.999  # of a partial correlation: a memory of a thousand rows
# The rows that stand for a large problem, as memory allows: a standard error of 0.04 to 0.07.
_STRETCH = 200, 600


def estimate_ar(problem: Problem, order: int) -> tuple[Array, Doubts]:
    """The coefficients for a single target's noise, and any doubts of them."""
    data = problem.data
    if not order:
        return np.zeros(0), []
    if len(data.Y) <= 2 * order + 2:
        raise ValueError(
            f"noise has order {order}, which is too many coefficients to estimate from "
            f"{len(data.Y)} sample(s). Lower the order, or give them as AR(coef=...)."
        )
    quadratic = replace(problem.balanced(), filter=Tikhonov())
    request = Request(REML(), repeats=2 * PRICE.trials * order)
    typical = _under(quadratic, np.full(order, 0.5 / order))[0]
    if not plan(Task(typical, request))[0].solver.is_exact:
        quadratic = _middle_rows(quadratic)

    @cache
    def deviance(*point: float) -> float:
        """At the artanh of the partial correlations, whose standard errors are 1/√n."""
        white, volume = _under(quadratic, from_partial_correlations(np.tanh(point)))
        return fit(white, request, lambda solver: _least_deviance(solver.family())) + volume

    starts = np.outer(np.arctanh(_STARTS), np.arange(order) == 0)
    values = np.array([deviance(*start) for start in starts])
    reach = np.arctanh(_LARGEST)
    if not np.isfinite(values).all():  # an exact fit leaves no noise to look at
        return np.zeros(order), []
    found = descend_by_parabolas(lambda x: deviance(*x), starts[values.argmin()], reach)
    message = (
        "The estimated noise is close to a random walk, so it cannot be told from a trend, and "
        "part of the signal may have been mistaken for noise. Add the trend to X, or give noise "
        "as AR(coef=...)."
    )
    doubts: Doubts = [(message, AccuracyWarning)] if np.abs(found).max() >= reach else []
    return from_partial_correlations(np.tanh(found)), doubts


def _under(problem: Problem, coef: Array) -> tuple[Problem, float]:
    """The whitened problem, and the log determinant of the noise's correlations."""
    whitener = ar_whitener(coef, problem.data)
    volume = -2 * np.log(whitener.diagonal()).sum()
    return replace(problem, data=whitened(problem.data, whitener)), volume


def _middle_rows(problem: Problem) -> Problem:
    """A dense problem with the same likelihood as a stretch of the rows, and as few columns.

    Where X is only applied, the likelihood of all rows is slow, and too rough to differentiate.
    """
    n_rows, n_features = problem.data.shape
    count = min(n_rows, int(np.clip(PRICE.dense_entries // n_features, *_STRETCH)))
    data = problem.data.take((n_rows - count) // 2 + np.arange(count))
    factor = row_factor(replace(data, fit_intercept=False, noise=Noise(count)))
    form = StandardForm(factor, problem.regularizer, problem.prior, factor.scales)
    columns = np.hstack([form.free_image, np.transpose(np.linalg.qr(form.matrix.T, "r"))])
    assert data.kept is not None
    rows = data.kept - data.kept[0]
    X = np.zeros((rows[-1] + 1, columns.shape[1]))
    X[rows] = columns
    L = Diagonal(1.0 * (np.arange(X.shape[1]) >= form.free_image.shape[1]))
    return Problem(replace(data, X=X, Y=form.unexplained, kept=rows), (Term(L),), goal=problem.goal)


def _least_deviance(family: FilteredFamily) -> float:
    """−2 log-likelihood for the best signal, whose variance over the noise's is (s²/α)^power."""
    spectrum = family.spectrum
    profile = family.spectrum.profile
    energy = profile.energy[:, 0]
    outside = profile.outside[0]
    if not (energy.any() or outside):
        return -np.inf
    logs = 2 * np.log(profile.values)
    n_left = profile.n_observations - profile.n_free

    def at(log_alpha: Array, power: float) -> Array:
        excess = np.logaddexp(0, power * (logs - np.asarray(log_alpha)[..., None]))
        return n_left * np.log(np.exp(-excess) @ energy + outside) + excess @ profile.counts

    span = (logs.min(), logs.max()) if logs.size else (0.0, 0.0)
    grid = np.linspace(span[0] - _MARGIN, span[1] + _MARGIN, 2 * _MARGIN)
    best = np.inf
    for power in _POWERS:
        nearest = grid[at(grid, power).argmin()] + (grid[1] - grid[0]) * np.array([-1, 1])
        best = min(best, minimize_scalar(at, bounds=nearest, args=(power,), method="bounded").fun)
    # Whitening also changes the volume of the unpenalized directions.
    free = np.linalg.svd(spectrum.free_basis, compute_uv=False) if spectrum.free_basis.size else 1
    return best + spectrum.centered * np.log(spectrum.tally.precision) - 2 * np.sum(np.log(free))
