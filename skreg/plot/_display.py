"""What the displays share: the axes and the look."""

from abc import ABC, abstractmethod
from typing import Any, TypeVar

import numpy as np

from skreg._typing import Array
from skreg.plot._fitted import FittedTarget

Self = TypeVar("Self", bound="Display")
Kind = TypeVar("Kind", bound="Diagnostic")

CHOSEN = {"color": "C3", "marker": "o", "linestyle": "none", "zorder": 3}
GUIDE = {"color": "0.35", "linewidth": 1}
# Longer spectra are thinned: more points than this cannot be told apart.
MAX_POINTS = 2000
_MARGINS = np.array([-0.06, 0.06])


class Display(ABC):
    """Data to plot, kept apart from the estimator so that they can be drawn again."""

    ax_: Any
    figure_: Any

    def plot(self: Self, ax: Any = None) -> Self:
        """Draw the picture.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            Where to draw; by default in a new figure.

        Returns
        -------
        self
            With ``ax_`` and ``figure_`` set.
        """
        self.ax_ = _new_axes() if ax is None else ax
        self.figure_ = self.ax_.figure
        self._draw(self.ax_)
        return self

    @abstractmethod
    def _draw(self, ax: Any) -> None: ...


class Diagnostic(Display):
    """A display of how a fit was regularized."""

    @classmethod
    def from_estimator(cls: type[Kind], estimator: Any, *, ax: Any = None, target: int = 0) -> Kind:
        """Draw the picture for a fit.

        Parameters
        ----------
        estimator : estimator
            A fitted skreg estimator, a pipeline that ends in one, or a fitted search.
            A ``RefinedRegressor`` stands for the fit that it refined.
        ax : matplotlib.axes.Axes, default=None
            Where to draw; by default in a new figure.
        target : int, default=0
            The column of a 2-D ``y``.

        Returns
        -------
        display
        """
        return cls._from_fit(FittedTarget(estimator, target).regularized()).plot(ax)

    @classmethod
    @abstractmethod
    def _from_fit(cls: type[Kind], fit: FittedTarget) -> Kind: ...


def shown_indices(count: int) -> Array:
    """Which of a spectrum's entries to draw: all, or a sample even in log index."""
    if count <= MAX_POINTS:
        return np.arange(count)
    return np.unique(np.geomspace(1, count, MAX_POINTS).round().astype(int)) - 1


def label_index_axis(ax: Any, count: int) -> None:
    """Set up an x axis for the entries that `shown_indices` picks."""
    ax.set_xlabel("index $i$")
    if count > MAX_POINTS:
        ax.set_xscale("log")
    else:
        ax.locator_params(axis="x", integer=True)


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


def _new_axes() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError('skreg.plot needs matplotlib: pip install "skreg[plot]"') from error
    return plt.subplots(layout="constrained")[1]
