"""Searches over the parameter: global where fits are cheap, local where they are not."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from skreg._typing import Array
from skreg.selection.family import Score
from skreg.selection.goals import Dip, Goal

_ZOOM_POINTS = 33
_FINEST_STEP = 0.3  # in decades, where each fit is costly; the error is flat on that scale
_QUARTIC = np.linalg.inv(np.vander(np.arange(-2.0, 3.0), increasing=True))


@dataclass(frozen=True)
class Outcome:
    """The result of a search for some targets."""

    params: Array  # (n_targets,)
    found: Array  # (n_targets,), whether the goal was met
    tried: Array  # (n_params,), ascending
    values: Array  # (n_params, n_targets)


def scan(score: Score, goal: Goal, grid: Array, targets: Array, discrete: bool) -> Outcome:
    """Choose among the points of a grid."""
    values = score(grid, targets)
    index, found = goal.locate(values, discrete)
    return Outcome(grid[index], found, grid, values)


def scan_and_refine(score: Score, goal: Goal, grid: Array, targets: Array) -> Outcome:
    """Scan a grid of α, zoom in on the best point, and interpolate there."""
    coarse = scan(score, goal, grid, targets, discrete=False)
    index, params = np.searchsorted(grid, coarse.params), coarse.params.copy()
    inside = coarse.found & (index < len(grid) - 1) & ((index > 0) | (goal.order == 0))
    # Targets that chose the same point share one finer grid.
    for point in np.unique(index[inside]):
        members = np.flatnonzero(inside & (index == point))
        low, high = np.log(grid[[point - goal.order, point + 1]])
        fine = np.linspace(low, high, _ZOOM_POINTS)
        values = score(np.exp(fine), targets if len(members) == len(index) else targets[members])
        position = _interpolate(values, goal.order)
        params[members] = np.exp(low + position * (fine[1] - fine[0]))
    return Outcome(params, coarse.found, grid, coarse.values)


def _interpolate(values: Array, order: int) -> Array:
    """The fractional row at which each column, or its derivative, is zero."""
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
    return middle + np.where(np.abs(position - start) <= 1, position, start)


def walk(score: Score, goal: Goal, start: float, targets: Array, reach: int) -> Outcome:
    """Search by decades from a starting α, in about ten fits, for one column."""
    seen: dict[float, float] = {}

    def at(decade: float) -> float:
        if decade not in seen:
            seen[decade] = float(score(np.array([start * 10**decade]), targets)[0, 0])
        return seen[decade]

    if goal.order:
        best = _walk_downhill(at, reach)
        found = abs(best) < reach - 0.5
        if isinstance(goal, Dip) and not found:  # an end of the range is no corner
            best = 0.0
    else:
        best, found = _walk_to_root(at, reach)
    decades = sorted(seen)
    tried = np.array([start * 10**decade for decade in decades])
    values = np.array([[seen[decade]] for decade in decades])
    return Outcome(tried[[decades.index(best)]], np.array([found]), tried, values)


def largest_within(
    score: Score, outcome: Outcome, margins: Array, ceilings: Array, targets: Array, refine: bool
) -> Outcome:
    """The largest α, up to a ceiling, whose score is within a margin of the least one found."""
    limits, params, tried = (
        outcome.values.min(axis=0) + margins,
        outcome.params.copy(),
        outcome.tried,
    )
    for column, (limit, ceiling) in enumerate(zip(limits, ceilings, strict=True)):
        low = tried[(outcome.values[:, column] <= limit) & (tried <= ceiling)].max(
            initial=params[column]
        )
        high = trial = min(tried[tried > low].min(initial=np.inf), ceiling)
        while refine and 0 < low < high < np.inf:
            is_within = score(np.array([trial]), targets[[column]])[0, 0] <= limit
            low, high = (trial, high) if is_within else (low, trial)
            if (trial := np.sqrt(low) * np.sqrt(high)) < low * 10 ** (_FINEST_STEP / 2):
                break
        params[column] = low
    return replace(outcome, params=params)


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
