"""How many knots a curve needs, so that its penalty limits it and not its basis."""

import numpy as np

from skreg._typing import Array

# With this many knots for each degree of freedom, and residuals that look like noise, more knots
# lower the error by a few percent at most (the suite "knots" of examples/benchmarks/curves.py).
KNOTS_PER_DOF = 1.2
# Of the statistic below, in standard deviations. Passing it by chance costs only time.
_SIGNIFICANT = 4.5
# Knots for each of the wiggles that the residuals show.
_KNOTS_PER_WIGGLE = 4


def knots_for_residuals(sums: Array) -> int:
    """Enough for the scale at which the residuals are most clearly not noise, or else 0.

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
            count = _KNOTS_PER_WIGGLE * len(details)
    return count
