"""The pilot of a constrained fit, for data that are more exact than its solvers."""

from dataclasses import replace

import numpy as np

from skreg.problem.result import Result
from skreg.spectral.spectrum import NO_NOISE


def resolvable(pilot: Result, n_observations: float) -> Result:
    """The pilot as it would be with the rounding errors of single precision in y.

    Solvers tell an active bound from the sign of a gradient. With less noise, and so a smaller
    α, that sign is itself a rounding error.
    """
    table = pilot.table
    assert table is not None and pilot.params is not None and pilot.noise is not None
    owners = table.get("target", np.zeros(len(table["parameter"]), dtype=int))
    least = np.zeros(len(pilot.coef))
    np.maximum.at(least, owners, NO_NOISE * table["residual_norm"])
    params = pilot.params.copy()
    for target in np.flatnonzero(pilot.residual_norm < least):
        is_coarse = (owners == target) & (table["residual_norm"] >= least[target])
        params[target] = table["parameter"][is_coarse].min()
    noise = replace(pilot.noise, std=np.maximum(pilot.noise.std, least / np.sqrt(n_observations)))
    residual_norm = np.maximum(pilot.residual_norm, least)
    return replace(pilot, params=params, noise=noise, residual_norm=residual_norm)
