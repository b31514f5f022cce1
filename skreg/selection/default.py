"""The one place that picks the default rule's strategy, and the noise level that follows."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skreg._typing import Array
from skreg.selection.constrained import Constrained
from skreg.selection.family import Family
from skreg.selection.filtered import FilteredFamily
from skreg.selection.hedge import Hedge
from skreg.selection.prediction import Prediction
from skreg.selection.solution import Solution


def strategy_of(family: Family) -> Any:
    """The family keeps it, so that the choice, its warnings and its error bars share the work."""
    if family.strategy is None:
        if not isinstance(family, FilteredFamily):
            family.strategy = Constrained(family)
        elif family.goal.predicts:
            family.strategy = Prediction(family)
        else:
            family.strategy = (Hedge if family.goal.may_be_kernel else Solution)(family)
    return family.strategy


def noise_level(family: Family, noise_std: ArrayLike | None) -> Array:
    """The given standard deviation, else 1 under ``sigma``, else an estimate."""
    if noise_std is not None:
        return per_target(noise_std, "noise_std", family.n_targets)
    stated = family.stated_noise
    return strategy_of(family).noise.std if stated is None else np.full(family.n_targets, stated)


def per_target(value: ArrayLike, name: str, n_targets: int) -> Array:
    """A non-negative number for each target, from one number or one each."""
    try:
        values = np.broadcast_to(np.asarray(value, dtype=np.float64), (n_targets,))
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if not np.all(np.isfinite(values) & (values >= 0)):
        each = f", or one for each of the {n_targets} targets" if n_targets > 1 else ""
        raise ValueError(f"{name} must be a finite number ≥ 0{each}; got {value!r}.")
    return values
