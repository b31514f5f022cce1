"""The path of an ℓ1 penalty, down from the α at which all coefficients vanish."""

import numpy as np

from skreg._typing import Array
from skreg.selection.solved import SolvedFamily
from skreg.settings import TOL

# Steps this fine keep each fit close to the last. The reach is that of a walk.
_PER_DECADE = 8
# With more of the observations spent, the residuals say too little about the noise.
_SATURATED = 0.75
# Beyond this many non-zeros, the path ends at three times GCV's best count so far, which the
# default rule stays below.
_COSTLY = 100


def descend(family: SolvedFamily, top: float, spread: float) -> None:
    """Have a rule scan the family from ``top``, instead of searching from the pilot's guess.

    ``spread`` is the size of the largest column over that of the smallest, which enters that
    much later.
    """
    decades = family.reach + int(np.log10(spread))
    steps = top * 10 ** (-np.arange(decades * _PER_DECADE + 1) / _PER_DECADE)
    count = max(_count(family, steps, spread, target) for target in family.all_targets)
    family.steps = steps[:count][::-1].tolist()


def _count(family: SolvedFamily, steps: Array, spread: float, target: int) -> int:
    """How many steps it takes until the fit is saturated, far too large, or at rest."""
    n = family.n_observations
    n_coefficients = family.data.shape[1] + family.data.fit_intercept
    most_dof = _rank(family, target) or n_coefficients
    before = np.inf
    best = np.inf, 0.0
    for count, step in enumerate(steps, 1):
        dof = family.one("effective_dof", step, target)
        residual = family.one("residual_norm", step, target)
        # A step that lowers the squared residual by a hundredth of a variance has converged.
        is_still = dof > most_dof - 1 and before <= residual * (1 + TOL.coarse / (2 * n))
        # Positive coefficients cannot grow by cancelling, so after a small gain no large one comes.
        is_past_all = family.is_constrained and step < TOL.coarse * steps[0] / spread
        is_still |= is_past_all and before <= residual * (1 + 1 / (2 * n))
        is_saturated = dof > _SATURATED * n and n_coefficients >= n
        best = min(best, (residual / max(n - dof, 1), dof))
        if count > 2 and (is_still or is_saturated or dof > max(_COSTLY, 3 * best[1])):
            break
        before = residual
    return count


def _rank(family: SolvedFamily, target: int) -> int | None:
    """That of X with its intercept, if the pilot knows it. Empty and repeated columns lower it."""
    fit = family.pilot.fit
    if fit.spectral is None:
        return None
    return round(fit.effective_dof[target] + np.sum(1 - fit.spectral.filter_factors[target]))
