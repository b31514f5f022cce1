"""Searches over the parameter: global where fits are cheap, local where they are not."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.optimize import brentq

from skreg._typing import Array
from skreg.selection.family import Score
from skreg.selection.locators import Dip, Locator

T = TypeVar("T")

_ZOOM_POINTS = 33
_FINEST_STEP = 0.3  # in decades, where each fit is costly; the error is flat on that scale
_QUARTIC = np.linalg.inv(np.vander(np.arange(-2.0, 3.0), increasing=True))


@dataclass(frozen=True)
class Outcome:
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


def scan_and_refine(score: Score, locator: Locator, grid: Array, targets: Array) -> Outcome:
    """Scan a grid of α, zoom in on the best point, and interpolate there."""
    coarse = scan(score, locator, grid, targets, discrete=False)
    index, params = np.searchsorted(grid, coarse.params), coarse.params.copy()
    inside = coarse.found & (index < len(grid) - 1) & ((index > 0) | (locator.order == 0))
    reached = np.array(coarse.reached)
    # Targets that chose the same point share one finer grid.
    for point in np.unique(index[inside]):
        members = np.flatnonzero(inside & (index == point))
        low, high = np.log(grid[[point - locator.order, point + 1]])
        fine = np.linspace(low, high, _ZOOM_POINTS)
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
    is_near, at_best = np.abs(position - start) <= 1, values[best, np.arange(len(best))]
    return middle + np.where(is_near, position, start), np.where(is_near, value, at_best)


def in_step(
    score: Score, targets: Array, search: Callable[[dict[float, float], int], T]
) -> list[T]:
    """Run a search for each target, and fit those that ask for the same α together.

    ``search(scores, column)`` looks its scores up by α. Where one is missing it stops, and is
    run again from its start once that score is known.
    """
    scores: list[dict[float, float]] = [{} for _ in targets]
    found: dict[int, T] = {}
    while len(found) < len(targets):
        wanted = defaultdict(list)
        for column in set(range(len(targets))).difference(found):
            try:
                found[column] = search(scores[column], column)
            except KeyError as missing:
                wanted[missing.args[0]].append(column)
        for alpha, columns in wanted.items():
            values = score(np.array([alpha]), targets[columns])[0].tolist()
            for column, value in zip(columns, values, strict=True):
                scores[column][alpha] = value
    return [found[column] for column in range(len(targets))]


def walk(
    score: Score, locator: Locator, starts: Array, targets: Array, reach: int
) -> list[Outcome]:
    """Search by decades from each target's starting α, in about ten fits."""

    def search(scores: dict[float, float], column: int) -> Outcome:
        start = float(starts[column])
        assert start >= 0  # a NaN would never find its own score

        def at(decade: float) -> float:
            return scores[start * 10**decade]

        if locator.order:
            best = _walk_downhill(at, reach)
            found = abs(best) < reach - 0.5
            if isinstance(locator, Dip) and not found:  # an end of the range is no corner
                best = 0.0
        else:
            best, found = _walk_to_root(at, reach)
        tried, values = np.array(sorted(scores.items())).T
        return Outcome(np.array([start * 10**best]), np.array([found]), tried, values[:, None])

    return in_step(score, targets, search)


def largest_within(
    score: Score,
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

    def search(scores: dict[float, float], column: int) -> float:
        (param, tried, values), ceiling = curves[column], float(ceilings[column])
        limit = min(values) + margins[column]
        pairs = zip(tried, values, strict=True)
        low = max(
            [param] + [alpha for alpha, value in pairs if value <= limit and alpha <= ceiling]
        )
        high = trial = min([ceiling] + [alpha for alpha in tried if alpha > low])
        while refine and 0 < low < high < np.inf:
            low, high = (trial, high) if scores[trial] <= limit else (low, trial)
            if (trial := low**0.5 * high**0.5) < low * 10 ** (_FINEST_STEP / 2):
                break
        return low

    params = iter(in_step(score, targets, search))
    return [replace(each, params=np.fromiter(params, float, len(each.params))) for each in outcomes]


def _walk_downhill(at: Callable[[float], float], reach: int) -> float:
    def clearly_lower(candidate: float, best: float) -> bool:
        # Smaller gains are the solver's tolerance, and would not be repeatable.
        return at(candidate) < at(best) - 1e-6 * min(abs(at(best)), 1e300)

    best = 0.0
    for direction in (1, -1):
        ahead = 1
        # Looking two decades ahead steps over the kinks that active sets leave.
        while ahead <= 2 and abs(best + direction * ahead) <= reach:
            if clearly_lower(best + direction * ahead, best):
                best, ahead = best + direction * ahead, 1
            else:
                ahead += 1
        if best > 1:
            break
    for step in (0.5, 0.25):
        best = next((c for c in (best + step, best - step) if clearly_lower(c, best)), best)
    return best


def _walk_to_root(at: Callable[[float], float], reach: int) -> tuple[float, bool]:
    direction, previous = (1 if at(0.0) <= 0 else -1), 0.0
    for distance in (1, 2, 4, max(reach, 5)):
        decade = float(direction * distance)
        if (at(decade) <= 0) != (at(previous) <= 0):
            root = brentq(at, previous, decade, xtol=2e-3)
            at(root)
            return root, True
        previous = decade
    return previous, False
