"""The default rule's warnings about the noise."""

import numpy as np

from skreg._typing import Array
from skreg.operators.svd import TINY
from skreg.selection.belief import Belief

# Error bars are off by up to 30 %; at this factor they are wrong.
_CONTRADICTED = 2.0


def doubts(belief: Belief, stated: float | None) -> list[str]:
    """What the default rule should tell the user."""

    messages = []
    if belief.is_unsure.any():
        remedy = "Pass the noise's standard deviation to fit as sigma, if you know it."
        messages.append(
            f"The data cannot tell noise from signal{_where(belief.is_unsure)}: explanations that "
            "fit about equally well give very different solutions, and the default rule has "
            "taken a cautious one. "
            + (
                remedy
                if stated is None
                else "Check sigma, and compare fits with more and with less regularization."
            )
        )
    if stated is not None:
        messages += contradiction(np.where(belief.is_unsure, 1.0, belief.noise_std / stated))
    if belief.has_pattern.any():
        messages.append(
            f"The residuals{_where(belief.has_pattern)} follow a pattern that no coefficients can "
            "remove, and the default rule has taken it for noise. If it is a drift in the "
            "measurement, pass noise=AR(1). Otherwise check X, and any baseline or offset."
        )
    return messages


def contradiction(ratios: Array) -> list[str]:
    """A warning if the noise that was found, over the stated one, is far from 1 for a target."""
    ratios = np.maximum(ratios, TINY)
    is_wrong = np.maximum(ratios, 1 / ratios) > _CONTRADICTED
    if not is_wrong.any():
        return []
    return [
        f"The noise in the data is about {np.median(ratios[is_wrong]):.2g} times "
        f"sigma{_where(is_wrong)}, so the default rule has followed the data instead of "
        "sigma. Check sigma and the model. If sigma only says which rows are noisier "
        "than others, pass sample_weight=1 / sigma**2 instead."
    ]


def _where(flags: Array) -> str:
    return f" for {flags.sum()} of the {len(flags)} targets" if len(flags) > 1 else ""
