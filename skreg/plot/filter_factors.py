"""The filter factors."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skreg._typing import Array
from skreg.plot._display import (
    Diagnostic,
    Style,
    draw_line,
    label_index_axis,
    last_in_view,
    shown_indices,
)
from skreg.plot._fitted import FittedTarget


@dataclass(eq=False, repr=False)
class FilterFactorDisplay(Diagnostic):
    """How much of the least-squares solution a fit keeps along each singular vector.

    A filter factor of 1 keeps a component whole, and 0 removes it. Draw several fits on the
    same axes to compare them. The view starts on the part where the factors fall. If there are
    more than 2000, only some are drawn.

    Parameters
    ----------
    filter_factors : ndarray of shape (rank,)
        In the order of descending singular values.
    label : str, default="filter"
        The entry in the legend.

    Attributes
    ----------
    ax_ : matplotlib.axes.Axes
    figure_ : matplotlib.figure.Figure

    See Also
    --------
    skreg.plot.PicardDisplay : Shows where the signal ends and the noise begins.
    skreg.plot.diagnose : The main plots of a fit in one figure.

    Examples
    --------
    >>> import numpy as np
    >>> from skreg import TikhonovRegressor
    >>> from skreg.plot import FilterFactorDisplay
    >>> model = TikhonovRegressor(1.0, fit_intercept=False).fit(np.diag([3, 1]), [1, 1])
    >>> FilterFactorDisplay.from_estimator(model).filter_factors
    array([0.9, 0.5])
    """

    filter_factors: Array
    label: str = "filter"

    @classmethod
    def _from_fit(cls, fit: FittedTarget) -> "FilterFactorDisplay":
        name = type(fit.model).__name__.removesuffix("Regressor")
        return cls(fit.spectrum()[2][:: fit.copies], f"{name}, {fit.label}")

    def _draw(self, ax: Any, style: Style) -> None:
        count = len(self.filter_factors)
        last = last_in_view(np.sum(self.filter_factors), count)
        shown = shown_indices(count, last)
        earlier = ax.get_xlim()[1] if ax.lines else 0  # another fit's view must not shrink
        marker = "." if last <= 100 else ""
        draw_line(ax, shown + 1, self.filter_factors[shown], style, marker=marker, label=self.label)
        label_index_axis(ax, last)
        ax.set_xlim(right=max(earlier, ax.get_xlim()[1]))
        ax.set(ylabel="filter factor $f_i$", ylim=(-0.05, 1.05))
        ax.legend(fontsize="small")
