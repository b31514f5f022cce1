"""What the displays share: the axes and the look."""

from abc import ABC, abstractmethod
from typing import Any, TypeVar

import numpy as np

from skreg._typing import Array
from skreg.plot._fitted import FittedTarget

Self = TypeVar("Self", bound="Display")
Kind = TypeVar("Kind", bound="Diagnostic")
Style = dict[str, Any]

CHOSEN = {"color": "C3", "marker": "o", "linestyle": "none", "zorder": 3}
GUIDE = {"color": "0.35", "linewidth": 1}
# Longer spectra are thinned: more points than this cannot be told apart.
MAX_POINTS = 2000
# A spectrum opens on this multiple of the components that are kept, and on this many at least.
_PAST_CUTOFF, _FEWEST_SHOWN = 3, 20
_MARGINS = np.array([-0.06, 0.06])


class Display(ABC):
    """Data to plot, kept apart from the estimator so that they can be drawn again."""

    ax_: Any
    figure_: Any

    def plot(self: Self, ax: Any = None, **kwargs: Any) -> Self:
        """Draw the picture.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            Where to draw; by default in a new figure.
        **kwargs
            Matplotlib's keywords for the main curve, points or image, such as ``color``.

        Returns
        -------
        self
            With ``ax_`` and ``figure_`` set.
        """
        self.ax_ = pyplot().subplots(layout="constrained")[1] if ax is None else ax
        self.figure_ = self.ax_.figure
        self._draw(self.ax_, kwargs)
        return self

    @abstractmethod
    def _draw(self, ax: Any, style: Style) -> None: ...


class Diagnostic(Display):
    """A display of how a fit was regularized."""

    @classmethod
    def from_estimator(
        cls: type[Kind], estimator: Any, *, ax: Any = None, target: int = 0, **kwargs: Any
    ) -> Kind:
        """Draw the picture for a fit.

        Parameters
        ----------
        estimator : estimator
            A fitted skreg estimator, a pipeline that ends in one, or a fitted search.
            For a ``RefinedRegressor``, the plot shows its ``estimator_``.
        ax : matplotlib.axes.Axes, default=None
            Where to draw; by default in a new figure.
        target : int, default=0
            The column of a 2-D ``y``.
        **kwargs
            Matplotlib's keywords for the curve, such as ``color``.

        Returns
        -------
        display
        """
        return cls._from_fit(FittedTarget(estimator, target).regularized()).plot(ax, **kwargs)

    @classmethod
    @abstractmethod
    def _from_fit(cls: type[Kind], fit: FittedTarget) -> Kind: ...


def draw_line(ax: Any, x: Any, y: Any, style: Style, **defaults: Any) -> Any:
    """Plot with the user's keywords, in any of matplotlib's spellings, over the defaults."""
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    return ax.plot(x, y, **(defaults | normalize_kwargs(style, Line2D)))[0]


def draw_image(ax: Any, pixels: Array, style: Style, **defaults: Any) -> None:
    """Show an image with its colour bar."""
    if "norm" in style:  # matplotlib takes a norm or limits, not both
        defaults = {key: value for key, value in defaults.items() if key not in ("vmin", "vmax")}
    if max(pixels.shape) > 4 * min(pixels.shape):
        defaults["aspect"] = "auto"
    image = ax.imshow(pixels, **(defaults | style))
    ax.figure.colorbar(image, cax=ax.inset_axes([1.03, 0, 0.04, 1]))
    if "extent" not in style:
        ax.set(xticks=[], yticks=[])


def last_in_view(cutoff: float, count: float) -> int:
    """The index at which the first view of a spectrum ends."""
    return round(min(max(_PAST_CUTOFF * cutoff, _FEWEST_SHOWN), count))


def shown_indices(count: int, last: int) -> Array:
    """Which of a spectrum's entries to draw: all, or a sample that is densest up to ``last``."""
    if count <= MAX_POINTS:
        return np.arange(count)
    even = np.linspace(1, last, MAX_POINTS * 3 // 4)
    return (
        np.unique(np.append(even, np.geomspace(1, count, MAX_POINTS // 4)).round()).astype(int) - 1
    )


def label_index_axis(ax: Any, last: int) -> None:
    """Set up an x axis that ends at this index."""
    ax.set(xlabel="index $i$", xlim=(0.5 - 0.02 * last, 0.5 + 1.02 * last))
    ax.locator_params(axis="x", integer=True, nbins=6)


def zoom(ax: Any, x: Array, y: Array) -> None:
    """Limit the view to these points, with the usual margins on the axes' scales."""
    for axis, set_limits, values in ((ax.xaxis, ax.set_xlim, x), (ax.yaxis, ax.set_ylim, y)):
        scale = axis.get_transform()
        with np.errstate(divide="ignore"):
            places = scale.transform(np.asarray(values, dtype=np.float64))
        places = places[np.isfinite(places)]
        if places.size and np.ptp(places) > 1e-9 * np.abs(places).max():
            ends = np.array([places.min(), places.max()])
            set_limits(scale.inverted().transform(ends + np.ptp(ends) * _MARGINS))


def pyplot() -> Any:
    """Import matplotlib, which only drawing needs."""
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError('skreg.plot needs matplotlib: pip install "skreg[plot]"') from error
    return plt
