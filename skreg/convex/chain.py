"""Total variation along a line, exactly, by a primal–dual active-set method.

It minimizes Σ precision·(x − observed)²/2 + Σ limit·|Δx|. Given the signs of the jumps, each flat
stretch has its level in closed form, and running sums give the pull on every link. A jump is
closed if it has the wrong sign, and a link gives way if the pull exceeds its limit.
"""

import numpy as np

from skreg._typing import Array
from skreg.operators.svd import EPS


def chain_minimum(
    observed: Array, precision: Array, limits: Array, signs: Array, max_iter: int
) -> tuple[Array, Array, int] | None:
    """The optimum, the signs of its jumps and the rounds taken from these ``signs``, or None."""
    centre = np.median(observed)
    observed = observed - centre
    moments = precision * observed
    signs = np.where(limits > 0, signs, 0.0)
    is_cut = limits == 0
    for n_iter in range(1, max_iter + 1):
        jumps = np.flatnonzero((signs != 0) | is_cut)
        starts = np.append(0, jumps + 1)
        weights = np.add.reduceat(precision, starts)
        sums = np.add.reduceat(moments, starts)
        while True:
            pulls = np.concatenate([[0], limits[jumps] * signs[jumps], [0]])
            levels = (sums + np.diff(pulls)) / weights
            is_wrong = np.diff(levels) * signs[jumps] < 0
            if not is_wrong.any():
                break
            signs[jumps[is_wrong]] = 0
            jumps = jumps[~is_wrong]
            kept = np.flatnonzero(np.append(True, ~is_wrong))
            weights = np.add.reduceat(weights, kept)
            sums = np.add.reduceat(sums, kept)
        starts = np.append(0, jumps + 1)
        lengths = np.diff(starts, append=len(observed))
        x = levels.repeat(lengths)
        forces = np.cumsum(precision * x - moments)
        # Each stretch starts from its own jump's pull, so that no rounding is carried over.
        forces += (pulls[:-1] - np.append(0, forces[jumps])).repeat(lengths)
        rounding = 16 * EPS * (np.add.reduceat(np.abs(moments), starts) + np.abs(pulls[1:]))
        excess = np.abs(forces[:-1]) - limits - rounding.repeat(lengths)[:-1]
        excess[jumps] = 0
        strained = np.flatnonzero(excess > 0)
        if not strained.size:
            return x + centre, signs, n_iter
        peaks = _peaks(strained, excess[strained], np.sign(forces[strained]))
        signs[peaks] = np.sign(forces[peaks])
    return None


def _peaks(links: Array, excess: Array, signs: Array) -> Array:
    """Of each run of neighbouring links that are pulled the same way, the one pulled hardest."""
    starts = np.flatnonzero(np.append(True, (np.diff(links) > 1) | (np.diff(signs) != 0)))
    highest = np.maximum.reduceat(excess, starts).repeat(np.diff(starts, append=len(links)))
    return links[excess == highest]
