"""The fits of an ℓ1 penalty, on a path down from the α at which all coefficients vanish."""

from functools import cached_property

import numpy as np

from skreg._typing import Array
from skreg.selection.solved import SolvedFamily
from skreg.spectral.data import Tally

# Steps this fine keep each fit close to the last. The reach is that of a walk.
_PER_DECADE = 8
# With more of the observations spent, the residuals say too little about the noise.
_SATURATED = 0.75
# A step that lowers the squared residual by less than this many variances has converged.
_NEGLIGIBLE = 1e-2
# Fits with more non-zeros are costly. They end at this multiple of GCV's best count so far,
# which the default rule stays below.
_COSTLY, _OVERSHOOT = 1000, 3


class DescendingFamily(SolvedFamily):
    """Another family's fits, scanned from ``top`` instead of searched from a pilot's guess.

    ``spread`` is the size of the largest column over that of the smallest.
    """

    def __init__(self, family: SolvedFamily, tally: Tally, top: float, spread: float) -> None:
        super().__init__(family.data, tally, family.make_solver, family.hints.__getitem__)
        self.starts = None
        self.top = top
        self.reach += int(np.log10(spread))  # a small column enters that much later

    def grid(self) -> Array:
        return self._steps

    @cached_property
    def _steps(self) -> Array:
        steps = self.top * 10 ** (-np.arange(self.reach * _PER_DECADE + 1) / _PER_DECADE)
        count = max(self._count(steps, target) for target in range(self.n_targets))
        return steps[:count][::-1]

    def _count(self, steps: Array, target: int) -> int:
        """How many steps it takes until the fit is saturated, far too large, or at rest."""
        n, before, best = self.n_observations, np.inf, (np.inf, 0.0)
        n_coefficients = self.data.shape[1] + self.data.fit_intercept
        for count, step in enumerate(steps, 1):
            fit = self.solvers[target](float(step))
            dof, residual = fit.effective_dof[0], fit.residual_norm[0]
            is_full = dof > n_coefficients - 1
            is_still = is_full and before <= residual * (1 + _NEGLIGIBLE / (2 * n))
            is_saturated = dof > _SATURATED * n and n_coefficients >= n
            best = min(best, (residual / max(n - dof, 1), dof))
            is_past = dof > max(_COSTLY, _OVERSHOOT * best[1])
            if count > 2 and (is_still or is_saturated or is_past):
                break
            before = residual
        return count
