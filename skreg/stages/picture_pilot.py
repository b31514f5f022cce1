"""The pilot for denoising a picture: its noise and a first α, from its finest detail.

A quadratic fit would cost more than the whole search, and it takes much of a photograph's noise
for texture.
"""

from dataclasses import replace

import numpy as np

from skreg._typing import Array
from skreg.convex.scale import mean_curvature, robust_scale
from skreg.exceptions import SelectionWarning
from skreg.operators.svd import safe_norm
from skreg.problem.denoising import Denoising
from skreg.problem.pilot import Pilot
from skreg.problem.result import NoiseModel, Result, joined
from skreg.selection.stated import contradiction
from skreg.spectral.spectrum import NO_NOISE
from skreg.task import Task

# Texture can make the noise look half as large again, but not this many times.
_CONTRADICTED = 2.0


def picture_pilot(task: Task) -> Pilot:
    """Its fit is the data themselves."""
    return joined([_for_target(task, j) for j in range(task.data.n_targets)])


def _for_target(task: Task, target: int) -> Pilot:
    form = Denoising.of(task.problem, task.samples, target)
    (term,) = task.problem.terms
    L = term.regularizer.matrix if task.L.entries is None else task.L.entries
    # Noise of a known size goes through the same filter, to calibrate it.
    unit_noise = np.random.default_rng(0).standard_normal(task.n_features) / np.sqrt(form.precision)
    gain = safe_norm(L @ unit_noise) / np.sqrt(L.shape[0]) or 1.0

    def finest_detail(values: Array) -> float:
        for _ in range(2):
            values = L.T @ (L @ values / gain)
        return robust_scale(values)

    differences = L @ form.observed
    least = NO_NOISE * np.abs(differences).max() / gain
    std = max(finest_detail(form.observed) / (finest_detail(unit_noise) or 1.0), least) or 1.0
    doubts = []
    if (stated := task.problem.tally.stated_noise) is not None:
        # Its finest detail holds texture too, and nothing of noise that was filtered.
        is_wrong = std > _CONTRADICTED * stated or stated > np.std(
            form.observed * np.sqrt(form.precision)
        )
        doubts = contradiction(np.array([std / stated])) if is_wrong else []
        std = std if is_wrong else stated
    # This α takes about one standard deviation from each of a group's differences.
    alpha = std * np.sqrt(term.groups.sizes.mean() / 2) / gain
    count = task.problem.tally.n_observations
    one = np.ones(1)
    fit = Result.single(form.observed + form.prior, 0.0, count, 0.0, safe_norm(differences), count)
    fit = fit.ended("", 1, alpha * mean_curvature(term.penalty, differences))
    noise = NoiseModel(std * one, one, one > 0, np.inf * one)
    return Pilot.of(replace(fit, noise=noise).doubted(SelectionWarning, *doubts))
