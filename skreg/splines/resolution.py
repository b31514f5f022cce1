"""How many knots a curve needs, so that its penalty limits it and not its basis."""

from typing import NamedTuple

import numpy as np

from skreg._typing import Array

# With this many knots for each degree of freedom, and residuals that look like noise, more knots
# hardly lower the error (the suite "knots" of examples/benchmarks/accuracy.py).
_KNOTS_PER_DOF = 1.2
# Of the statistic below, in standard deviations. Passing it by chance costs only time.
_SIGNIFICANT = 4.5
# A wave takes two degrees of freedom, and cubic splines follow it closely with twice the knots.
_DOF_PER_WAVE = 2
_KNOTS_PER_WAVE = 4


class Resolution(NamedTuple):
    """The knots of one curve, and the degrees of freedom from which its α is searched."""

    n_knots: int
    dof: float = 2.0  # nearly a straight line; from 5, skewed tables were predicted worse

    def after(self, dof: float, n_waves: int, most_knots: int) -> "Resolution":
        """What a fit with this many degrees of freedom, and waves left over, asks for."""
        needed = max(_KNOTS_PER_DOF * dof, _KNOTS_PER_WAVE * n_waves)
        n_knots = self.n_knots
        if n_knots < min(needed, most_knots):
            n_knots = int(min(max(needed, 2 * n_knots), most_knots))
        # The likelihood can have one peak without the waves, and a far higher one with them.
        is_missed = n_waves > dof
        return Resolution(n_knots, max(self.dof, _DOF_PER_WAVE * n_waves * is_missed))


def waves_in_residuals(sums: Array) -> int:
    """How many there are at the scale at which the residuals are most clearly not noise, or 0.

    ``sums`` has the weighted residuals at each distinct x, in order. A basis that is too coarse
    takes finer waves for noise, so its degrees of freedom cannot tell. Haar's wavelets can. Their
    energy is compared with what the same residuals would give with random signs, which holds
    whatever the noise of each.
    """
    size = np.abs(sums).max(initial=0.0) or 1.0
    blocks = np.array([sums / size, (sums / size) ** 2, (sums / size) ** 4])
    clearest = _SIGNIFICANT
    count = 0
    while blocks.shape[1] > 1:
        pairs = blocks[:, : blocks.shape[1] // 2 * 2]
        details = pairs[0, ::2] - pairs[0, 1::2]
        blocks = pairs[:, ::2] + pairs[:, 1::2]
        _, squares, fourths = blocks
        excess = np.sum(details**2 - squares)
        spread = np.sqrt(2 * max(np.sum(squares**2 - fourths), 0))
        if excess > clearest * spread > 0:
            clearest = excess / spread
            count = len(details)
    return count
