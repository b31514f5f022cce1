"""A second opinion on the choice of a named rule."""

import numpy as np

from skreg._typing import Array
from skreg.operators.svd import safe_norm
from skreg.selection.distance import expected_error_ratio
from skreg.selection.filtered import FilteredFamily
from skreg.selection.prediction import held_out_error_ratio
from skreg.selection.risk import risk
from skreg.selection.solved import SolvedFamily

# A named rule is reported when its expected error is this many times the default's.
_FAR_OFF = 4.0
# Without a spectrum, it is suspect when its α is this many decades from the pilot's.
FAR_DECADES = 5


def default_rules_doubts(name: str, family: FilteredFamily, params: Array) -> list[str]:
    """A warning if the default rule expects to do far better, by the measure of its goal."""
    if family.data.predicts and not family.data.in_memory:  # it would take another pass
        return []
    if family.data.predicts:
        ratio, better = held_out_error_ratio(family, params)
        measure, remedy = "The squared error of predictions", "Try 'auto'."
    else:
        ratio, better = expected_error_ratio(family, params)
        measure, remedy = "The error in coef_", "Try 'auto', and look at skreg.plot.PicardDisplay."
    worst = int(ratio.argmax())
    message = (
        f"{name} chose {params[worst]:.4g}, far from where the data put it (near "
        f"{better[worst]:.3g}, according to the default rule). {measure} is expected to be "
        f"{ratio[worst]:.3g} times as large as with that value. {remedy}"
    )
    return [message] * int(ratio[worst] > _FAR_OFF)


def is_far_from_pilot(family: SolvedFamily, param: float, start: float, target: int) -> bool:
    """Whether a far α has changed the solution by half, and the data do not speak for it."""
    if abs(np.log10(param / start)) <= FAR_DECADES:
        return False
    chosen, first = (family.one("coef", each, target) for each in (param, start))
    if safe_norm(chosen - first) <= safe_norm(first) / 2:
        return False
    with np.errstate(divide="ignore", invalid="ignore"):
        risks = risk(family)(np.array([param, start]), np.array([target]))[:, 0]
    # The risk scatters by about the root of the number of observations.
    return not risks[0] < risks[1] - _FAR_OFF * np.sqrt(family.n_observations)
