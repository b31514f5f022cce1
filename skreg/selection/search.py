"""Searches over the parameter: global where fits are cheap, local where they are not."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.optimize import brentq
from scipy.signal import find_peaks

from skreg._typing import Array
from skreg.operators.svd import EPS, TINY
from skreg.selection.family import Score
from skreg.selection.solved import SolvedFamily
from skreg.settings import PRICE, TOL

T = TypeVar("T")

_ZOOM_POINTS = 33
_FEW_ZOOM_POINTS = 5  # all that the interpolation reads
_FINEST_STEP = 0.3  # in decades, where each fit is costly; the error is flat on that scale
# Parabolas span enough to ignore the roughness of an approximate criterion.
_SPAN = 0.06
_QUARTIC = np.linalg.inv(np.vander(np.arange(-2.0, 3.0), increasing=True))


class Locator(ABC):
    """A way to read sampled values of a criterion, (n_params, n_targets)."""

    # The derivative of the criterion that vanishes at the point.
    order = 1

    @abstractmethod
    def locate(self, values: Array, discrete: bool) -> tuple[Array, Array]:
        """Each column's chosen row, and whether the point is really there."""


class Lowest(Locator):
    """The global minimum, which may lie at an end."""

    def locate(self, values: Array, discrete: bool) -> tuple[Array, Array]:
        # Values that differ by rounding alone are ties, won by the simpler model.
        ordered = values if discrete else values[::-1]
        least = ordered.min(axis=0)
        index = np.argmax(ordered <= least + 1e-14 * np.abs(least), axis=0)
        index = index if discrete else len(values) - 1 - index
        return index, np.ones(len(index), dtype=bool)


class Dip(Locator):
    """A minimum away from the ends: the most prominent, or the lowest below a cap."""

    def __init__(self, cap: float | None = None) -> None:
        self.cap = cap

    def locate(self, values: Array, discrete: bool) -> tuple[Array, Array]:
        # Without a dip, the fit that is closest to least squares does least harm.
        index = np.full(values.shape[1], len(values) - 1 if discrete else 0)
        found = np.zeros(len(index), dtype=bool)
        for column, curve in enumerate(values.T):
            usable = np.flatnonzero(np.isfinite(curve))
            floor = -np.inf if self.cap is None else -self.cap
            dips, shapes = find_peaks(-curve[usable], height=floor, prominence=1e-9)
            if dips.size:
                merit = shapes["prominences" if self.cap is None else "peak_heights"]
                index[column], found[column] = usable[dips[merit.argmax()]], True
        return index, found


class Root(Locator):
    """The simplest model whose criterion is not above zero."""

    order = 0

    def locate(self, values: Array, discrete: bool) -> tuple[Array, Array]:
        below = (values if discrete else values[::-1]) <= 0
        index = np.where(below.any(axis=0), below.argmax(axis=0), len(values) - 1)
        found = below.any(axis=0) & (index > 0)
        return (index if discrete else len(values) - 1 - index), found


class Outcome(NamedTuple):
    """The result of a search for some targets."""

    params: Array  # (n_targets,)
    found: Array  # (n_targets,), whether the locator found its point
    tried: Array  # (n_params,), ascending
    values: Array  # (n_params, n_targets)
    reached: Array | None = None  # after a scan, the score at each target's own choice


def scan(score: Score, locator: Locator, grid: Array, targets: Array, discrete: bool) -> Outcome:
    """Choose among the points of a grid."""
    values = score(grid, targets)
    index, found = locator.locate(values, discrete)
    return Outcome(grid[index], found, grid, values, values[index, np.arange(len(index))])


def scan_and_refine(
    score: Score, locator: Locator, grid: Array, targets: Array, is_costly: bool
) -> Outcome:
    """Scan a grid of α, zoom in on the best point, and interpolate there."""
    coarse = scan(score, locator, grid, targets, discrete=False)
    index = np.searchsorted(grid, coarse.params)
    params = coarse.params.copy()
    inside = coarse.found & (index < len(grid) - 1) & ((index > 0) | (locator.order == 0))
    reached = np.array(coarse.reached)
    # Targets that chose the same point share one finer grid.
    for point in np.unique(index[inside]):
        members = np.flatnonzero(inside & (index == point))
        low, high = np.log(grid[[point - locator.order, point + 1]])
        fine = np.linspace(low, high, _FEW_ZOOM_POINTS if is_costly else _ZOOM_POINTS)
        values = score(np.exp(fine), targets if len(members) == len(index) else targets[members])
        position, reached[members] = _interpolate(values, locator.order)
        params[members] = np.exp(low + position * (fine[1] - fine[0]))
    return Outcome(params, coarse.found, grid, coarse.values, reached)


def _interpolate(values: Array, order: int) -> tuple[Array, Array]:
    """The fractional row at which each column, or its derivative, is zero, and its value there."""
    best = (values if order else np.abs(values)).argmin(axis=0)
    middle = np.clip(best, 2, len(values) - 3)
    window = np.take_along_axis(values, middle + np.arange(-2, 3)[:, None], axis=0)
    position = start = (best - middle).astype(np.float64)
    with np.errstate(all="ignore"):  # a flat or broken curve keeps its grid point
        terms = _QUARTIC @ (window - order * window[2])
        powers = np.arange(1, 5)[:, None]
        curve = terms[1:] * powers if order else terms
        slope = curve[1:] * powers[: len(curve) - 1]
        for _ in range(4):
            monomials = position ** np.arange(len(curve))[:, None]
            step = np.sum(curve * monomials, axis=0) / np.sum(slope * monomials[:-1], axis=0)
            position = position - step
        value = polyval(position, terms, tensor=False) + order * window[2]
    is_near = np.abs(position - start) <= 1
    at_best = values[best, np.arange(len(best))]
    return middle + np.where(is_near, position, start), np.where(is_near, value, at_best)


def paired(score: Score, family: SolvedFamily, params: Array, targets: Array) -> Array:
    """The score of each target at its own parameter, after all have been fitted together."""
    family.prepare(params, targets)
    values = np.empty(len(params))
    for param in set(params.tolist()):
        own = params == param
        values[own] = score(np.array([param]), targets[own])[0]
    return values


def in_step(
    score: Score, family: SolvedFamily, targets: Array, searches: list[Generator[float, float, T]]
) -> list[T]:
    """Run a search for each target, one trial of all at a time.

    A search yields each α that it wants to try, and is sent the score there.
    """
    found: dict[int, T] = {}
    replies: dict[int, Any] = dict.fromkeys(range(len(searches)))
    while True:
        wanted = {}
        for column, reply in replies.items():
            try:
                wanted[column] = searches[column].send(reply)
            except StopIteration as end:
                found[column] = end.value
        if not wanted:
            return [found[column] for column in range(len(searches))]
        values = paired(score, family, np.array(list(wanted.values())), targets[list(wanted)])
        replies = dict(zip(wanted, values.tolist(), strict=True))


def walk(
    score: Score, family: SolvedFamily, locator: Locator, starts: Array, targets: Array
) -> list[Outcome]:
    """Search by decades from each target's start, in about ten fits, or four in denoising."""
    reach = family.reach
    if not locator.order:
        return [_walk_to_root(score, start, targets[[j]], reach) for j, start in enumerate(starts)]
    needs_dip = isinstance(locator, Dip)
    if family.denoises and not needs_dip:
        searches = [_bracket(start, reach) for start in starts.tolist()]
    else:
        searches = [_walk_downhill(start, reach, needs_dip) for start in starts.tolist()]
    return in_step(score, family, targets, searches)


def largest_within(
    score: Score,
    family: SolvedFamily,
    outcomes: list[Outcome],
    margins: Array,
    ceilings: Array,
    targets: Array,
    refine: bool,
) -> list[Outcome]:
    """The largest α, up to a ceiling, whose score is within a margin of the least one found."""
    curves = [
        (param, outcome.tried.tolist(), values)
        for outcome in outcomes
        for param, values in zip(outcome.params.tolist(), outcome.values.T.tolist(), strict=True)
    ]

    def search(curve: tuple, margin: float, ceiling: float) -> Generator[float, float, float]:
        param, tried, values = curve
        limit = min(values) + margin
        pairs = zip(tried, values, strict=True)
        low = max(
            [param] + [alpha for alpha, value in pairs if value <= limit and alpha <= ceiling]
        )
        high = trial = min([ceiling] + [alpha for alpha in tried if alpha > low])
        while refine and 0 < low < high < np.inf:
            low, high = (trial, high) if (yield trial) <= limit else (low, trial)
            if (trial := low**0.5 * high**0.5) < low * 10 ** (_FINEST_STEP / 2):
                break
        return low

    searches = list(map(search, curves, margins.tolist(), ceilings.tolist()))
    params = iter(in_step(score, family, targets, searches))
    return [each._replace(params=np.fromiter(params, float, len(each.params))) for each in outcomes]


def descend_by_parabolas(
    function: Callable[[Array], float], point: Array, reach: float, still: float = _SPAN / 2
) -> Array:
    """Parabolic steps along each axis in turn, for a costly function whose axes hardly interact.

    It ends after a round that has moved less than ``still`` along each.
    """
    for _ in range(PRICE.trials):
        start = point
        for axis in np.eye(len(point)):
            below, value, above = (function(point + side * _SPAN * axis) for side in (-1, 0, 1))
            step = _SPAN * (below - above) / max(2 * (above + below - 2 * value), EPS)
            step = np.clip(np.nan_to_num(step), -0.5, 0.5)
            while True:
                trial = np.clip(point + step * axis, -reach, reach)
                if abs(step) <= _SPAN or function(trial) < value:
                    break
                step /= 2
            point = trial
        if np.abs(point - start).max() < still:
            break
    return point


def _outcome(start: float, best: float, found: bool, scores: dict[float, float]) -> Outcome:
    """From the scores at some decades from the start."""
    decades, values = zip(*sorted(scores.items()), strict=True)
    tried = np.array([start * 10**decade for decade in decades])
    return Outcome(
        np.array([start * 10**best]), np.array([found]), tried, np.array(values)[:, None]
    )


def _walk_downhill(start: float, reach: int, needs_dip: bool) -> Generator[float, float, Outcome]:
    best = 0.0
    scores = {best: (yield start)}

    def is_lower(decade: float) -> Generator[float, float, bool]:
        if decade not in scores:
            scores[decade] = yield start * 10**decade
        # Smaller gains are the solver's tolerance, and would not be repeatable.
        return scores[decade] < scores[best] - TOL.visible * min(abs(scores[best]), 1 / TINY)

    for direction in (1, -1):
        ahead = 1
        # Looking two decades ahead steps over the kinks that active sets leave.
        # From a start without a score, the first fit that has one may be anywhere.
        while (ahead <= 2 or scores[best] == np.inf) and abs(best + direction * ahead) <= reach:
            if (yield from is_lower(best + direction * ahead)):
                best += direction * ahead
                ahead = 0
            ahead += 1
        if best > 1:
            break
    for step in (1 / 2, 1 / 4):
        if (yield from is_lower(best + step)):
            best += step
        elif (yield from is_lower(best - step)):
            best -= step
    found = abs(best) < reach - 0.5
    if needs_dip:  # a fall that ends where the criterion is undefined, as at Lw = 0, is no dip
        found &= scores[min((each for each in scores if each > best), default=best)] < np.inf
    return _outcome(start, best if found or not needs_dip else 0.0, found, scores)


def _bracket(start: float, reach: int) -> Generator[float, float, Outcome]:
    """Go downhill in growing steps, narrow the bracket, and end at the vertex of its parabola."""
    scores = {0.0: (yield start)}
    decade = _FINEST_STEP / 2
    while True:
        scores[decade] = yield start * 10**decade
        known = sorted(scores)
        best = min(known, key=lambda each: (scores[each], abs(each)))
        place = known.index(best)
        if place in (0, len(known) - 1):
            if abs(best) >= reach:
                return _outcome(start, best, False, scores)
            step = max(abs(best), _FINEST_STEP / 2)
            decade = max(best - step, -reach) if place == 0 else min(best + step, reach)
            continue
        low, high = known[place - 1], known[place + 1]
        if high - low > 2 * _FINEST_STEP:
            decade = (best + (low if best - low > high - best else high)) / 2
            continue
        falling = (scores[low] - scores[best]) / (best - low)
        rising = (scores[high] - scores[best]) / (high - best)
        if 0 < falling + rising < np.inf:
            best = (low + best + (high - low) * falling / (falling + rising)) / 2
        return _outcome(start, best, True, scores)


def _walk_to_root(score: Score, start: float, target: Array, reach: int) -> Outcome:
    scores: dict[float, float] = {}

    def at(decade: float) -> float:
        scores[decade] = score(np.array([start * 10**decade]), target)[0, 0]
        return scores[decade]

    direction = 1 if at(0.0) <= 0 else -1
    previous = 0.0
    for distance in (1, 2, 4, max(reach, 5)):
        decade = float(direction * distance)
        if (at(decade) <= 0) != (at(previous) <= 0):
            root = brentq(at, previous, decade, xtol=2 * TOL.rough)
            at(root)
            return _outcome(start, root, True, scores)
        previous = decade
    return _outcome(start, previous, False, scores)
