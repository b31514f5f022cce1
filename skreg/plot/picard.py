"""The Picard plot."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skreg._typing import Array
from skreg.plot._display import GUIDE, Diagnostic, label_index_axis, shown_indices
from skreg.plot._fitted import FittedTarget


@dataclass(eq=False, repr=False)
class PicardDisplay(Diagnostic):
    """The singular values sᵢ, the target's coefficients ``|uᵢᵀy|``, and their ratio.

    The coefficients fall until they reach the noise level. From there on the ratio is
    amplified noise, so a good cut-off lies near that point. Of a spectrum with more
    than 2000 values a sample is drawn, on a logarithmic index axis.

    Parameters
    ----------
    singular_values : ndarray of shape (rank,)
        In descending order.
    coefficients : ndarray of shape (rank,)
        The target's coefficients uᵢᵀy.
    noise_std : float
        The noise level. A fit estimates it from its residual, so one that smooths too
        much puts it too high.
    cutoff : int
        The number of components of which the fit keeps at least half.

    Attributes
    ----------
    ax_ : matplotlib.axes.Axes
    figure_ : matplotlib.figure.Figure

    Examples
    --------
    >>> from skreg import TSVDRegressor
    >>> from skreg.datasets import make_shaw
    >>> from skreg.plot import PicardDisplay
    >>> shaw = make_shaw(100, noise=1e-3, random_state=0)
    >>> model = TSVDRegressor(7, fit_intercept=False).fit(shaw.X, shaw.y)
    >>> PicardDisplay.from_estimator(model).cutoff
    7
    """

    singular_values: Array
    coefficients: Array
    noise_std: float
    cutoff: int

    @classmethod
    def _from_fit(cls, fit: FittedTarget) -> "PicardDisplay":
        values, coefficients, factors = fit.spectrum()
        cutoff = int(np.count_nonzero(factors >= 0.5))
        return cls(values, coefficients, fit.get("noise_std_"), cutoff)

    def _draw(self, ax: Any) -> None:
        count = len(self.singular_values)
        shown = shown_indices(count)
        values, sizes = self.singular_values[shown], np.abs(self.coefficients[shown])
        dots = {"linestyle": "none", "markersize": 4 if count <= 100 else 2}
        ax.plot(shown + 1, values, label="$s_i$", zorder=3)
        ax.plot(shown + 1, sizes, marker="o", label=r"$|u_i^\top y|$", **dots)
        ax.plot(shown + 1, sizes / values, marker="x", label=r"$|u_i^\top y|/s_i$", **dots)
        ax.set_yscale("log", nonpositive="mask")
        if self.noise_std > 0:
            ax.axhline(self.noise_std, linestyle=":", label="noise level", **GUIDE)
        ax.axvline(self.cutoff + 0.5, linestyle="--", label="cut-off", **GUIDE)
        label_index_axis(ax, count)
        ax.set_ylabel("magnitude")
        # Headroom for the legend, since the points fill all four corners.
        ax.margins(y=0.25)
        ax.legend(fontsize="small", ncols=2, loc="upper left", columnspacing=1)
