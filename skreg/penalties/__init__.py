"""Convex functions for the residual (losses) and for Lw (penalties)."""

from skreg.penalties.asymmetric import Expectile, Quantile
from skreg.penalties.base import Penalty
from skreg.penalties.entropy import Entropy
from skreg.penalties.norms import L1, L2, GroupL1, Lp
from skreg.penalties.thresholded import Fair, Huber, Logistic

__all__ = [
    "L1",
    "L2",
    "Entropy",
    "Expectile",
    "Fair",
    "GroupL1",
    "Huber",
    "Logistic",
    "Lp",
    "Penalty",
    "Quantile",
]

PENALTIES: dict[str, type[Penalty]] = {
    kind.__name__.lower(): kind
    for kind in (L2, L1, GroupL1, Lp, Huber, Fair, Logistic, Entropy, Quantile, Expectile)
}
