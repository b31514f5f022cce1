"""How far a splitting method is from the optimum, and the point that it returns.

Every measure is a ratio that stays the same when the units change, a constant is added
to the solution, or an outlier moves further out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from skreg._typing import Array
from skreg.convex.objective import Summand
from skreg.convex.scale import robust_scale
from skreg.operators.svd import EPS, TINY
from skreg.problem.constraints import Constraints

# Normal noise never gets this many scales out, so clipping there changes outliers alone.
_FAR_SCALES = 10.0
# What vanishes at the optimum is measured against this share of a neighbouring quantity.
_VANISHING = 1e-2
# Sums of products are known to a few ε, and the finest tolerance asked for is about 1e-7.
_ROUNDING = 1e7 * EPS


@dataclass(frozen=True)
class Part:
    """A term's argument z, and a nearby value at which the term has exactly this slope."""

    term: Summand
    z: Array
    value: Array
    slope: Array
    gain: float  # by how much the term's matrix typically stretches a vector


def without_outliers(z: Array) -> Array:
    """z with its far entries clipped."""
    reach = _FAR_SCALES * robust_scale(z[z != 0])
    return np.clip(z, -reach, reach)


def extent(x: Array, loss: Part) -> float:
    """The length against which changes in x are measured."""
    unresolved = np.linalg.norm(_inliers(loss)) / (loss.gain or np.inf)
    return float(max(np.linalg.norm(x - x.mean()), unresolved, TINY))


def lags(x: Array, parts: Sequence[Part]) -> list[float]:
    """How far each argument is from its value, the loss first."""
    norm = np.linalg.norm
    found = []
    floor = max(_VANISHING * extent(x, parts[0]), _ROUNDING * float(norm(x)))
    for part in parts:
        if not np.any(part.term.weight):  # the constraints
            size = part.gain * floor / _VANISHING
        else:
            size = float(norm(_inliers(part) if part is parts[0] else part.z))
        found.append(float(norm(part.z - part.value) / max(size, part.gain * floor, TINY)))
    return found


def gaps(x: Array, parts: Sequence[Part]) -> list[float]:
    """Each term's share of the duality gap, over the objective without its outliers.

    Beside a kink, a lag that is small in norm can still cost much. The gap is
    f(z) − f(v) − f′(v)(z − v), which convexity bounds without subtracting values of f.
    """
    found = []
    total = TINY
    size = float(np.sqrt(np.mean(x**2)))
    for part in parts:
        term = part.term
        z = _inliers(part) if part is parts[0] else part.z
        if term.penalty.is_one_sided:  # its slope is unbounded near zero, where it costs little
            found.append(0.0)
        else:
            excess = term.weight * term.penalty.derivative(part.z) - part.slope
            found.append(float(abs(excess @ (part.z - part.value))) * bool(np.any(term.weight)))
        total += np.sum(term.weight * np.abs(term.penalty.value(np.abs(z))))
        total += _ROUNDING * size * part.gain * np.abs(part.slope).sum()
    return [gap / total for gap in found]


def imbalance(parts: Sequence[Part], forces: Sequence[Array], column_norms: Array | float) -> float:
    """The sum of the forces on x, over the strongest penalty's."""

    def strength(force: Array) -> float:
        return float(np.linalg.norm(force / column_norms))

    loss = parts[0]
    sizes = list(map(strength, forces))
    # Where the fit is exact all forces vanish, down to the rounding of the fitted values.
    blur = _ROUNDING * np.abs(loss.z + loss.term.shift)
    noise = loss.term.weight * loss.term.penalty.derivative(blur) * loss.term.penalty.smooth
    size = max(*sizes, strength(loss.term.transpose @ noise), TINY)
    # Against active constraints the loss pulls hard, while a weak penalty alone
    # decides the free coefficients; the imbalance must be small beside that.
    pulls = [s for s, part in zip(sizes[1:], parts[1:], strict=True) if np.any(part.term.weight)]
    if pulls:
        size = max(*pulls, _VANISHING * size)
    return strength(np.sum(forces, axis=0)) / size


def finished(x: Array, parts: Sequence[Part], limits: Constraints) -> Array:
    """x within its constraints, with the zeros and signs that diagonal penalties gave it."""
    x, free = x.copy(), np.ones(len(x), dtype=bool)
    for part in parts[1:]:
        term = part.term
        if term.penalty.smooth or not sparse.issparse(term.matrix):
            continue
        entries = sparse.coo_array(term.matrix)
        row, column, entry = (
            a[entries.data != 0] for a in (entries.row, entries.col, entries.data)
        )
        exact = part.z < 0 if term.penalty.is_one_sided else part.value == 0
        take = exact[row] & (np.bincount(row, minlength=len(exact))[row] == 1)
        x[column[take]] = (part.value + term.shift)[row[take]] / entry[take]
        free[column[take]] = False
    if not limits.has_rows:
        return np.clip(x, limits.lower, limits.upper)
    rows, levels = limits.equalities()
    if free.any() and not free.all():
        x[free] += np.linalg.lstsq(rows[:, free], levels - rows @ x, rcond=None)[0]
        if limits.violation(x) <= _ROUNDING:
            return x
    return x + (levels - rows @ x) @ rows


def _inliers(loss: Part) -> Array:
    return loss.z if loss.term.penalty.is_quadratic else without_outliers(loss.z)
