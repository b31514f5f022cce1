"""The default rule for a tall X that may be a kernel or a basis, where y shows no offset."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from skreg.problem.problem import Goal
from skreg.selection.filtered import FilteredFamily
from skreg.selection.prediction import Prediction
from skreg.selection.solution import Solution
from skreg.selection.strategy import Estimate
from skreg.spectral.filters import Tikhonov

# The solution may leave this share of y's squares unexplained, which is noise of 14 %. Bases that
# were fitted to steps and chirps left more, and the kernels of examples/benchmarks leave less.
_UNEXPLAINED = 0.02


class Hedge(Solution):
    """It aims at the solution, unless that would take much of y for noise. Then it predicts."""

    @cached_property
    def estimate(self) -> Estimate:
        profile = self.profile
        estimate = self._estimate()
        residuals = np.sum(estimate.lost**2 * profile.energy, axis=0) + profile.outside
        if (is_table := residuals > _UNEXPLAINED * profile.size).any():
            goal = Goal(predicts=True, may_be_kernel=True)
            problem = replace(self.family.problem, goal=goal, filter=Tikhonov())
            as_table = FilteredFamily(self.spectrum, problem, None, self.family.spectrum_only)
            prediction = Prediction(as_table)
            alphas = prediction.choice(as_table.grid(), False, True).params
            kept, lost = problem.filter.split(profile.values, profile.ranks, alphas)
            predicting = replace(prediction.estimate, kept=kept.T, lost=lost.T)
            estimate.adopt(is_table, predicting, is_table)
        return estimate
