"""The residuals and their autocorrelation."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from skreg._typing import Array
from skreg.plot._axis import Axis, check_axis, check_shape
from skreg.plot._display import GUIDE, MAX_POINTS, Display, Style, draw_image, draw_line, pyplot
from skreg.plot._fitted import FittedTarget
from skreg.plot._rows import Rows
from skreg.spectral.whiteness import autocorrelation

# Lags are shown up to this one, and to a quarter of the rows: longer ones have too few pairs.
_LONGEST_LAG = 40
# An image's colours span this share of the residuals, so that a few outliers do not bleach it.
_COLOURED = 0.995
# Outliers this many times the other residuals would flatten them on a linear axis.
_FAR_OUT = 10


@dataclass(eq=False, repr=False)
class ResidualDisplay(Display):
    """The residuals y − Xw − b in the order of the rows, above their autocorrelation.

    The autocorrelation at lag k is Σ rᵢrᵢ₊ₖ / Σ rᵢ². For white noise, 95 % of its values lie
    within ±1.96/√n, which is shaded. Slow waves mean that the fit smooths too much, that
    the model misses something, or that the noise is correlated.

    Parameters
    ----------
    residuals : ndarray of shape (n_samples,) or (height, width)
        NaN marks a row that is absent. A 2-D array is drawn as an image, with the
        autocorrelation along each direction. Complex ones are drawn as their two parts, or
        as an image of their magnitude.
    x : ndarray of shape (n_samples,), default=None
        Where the rows lie; by default at their indices. Lags are always counted in rows.
    outliers : boolean ndarray shaped like ``residuals``, default=None
        The rows to mark, and to leave out of the autocorrelation.
    name : str, default="residual"
        The label of the y axis.

    Attributes
    ----------
    autocorrelation : ndarray of shape (n_lags,), or (2, n_lags) for an image
        At the lags 1, 2, and so on. For an image, first down and then across.
    ax_, autocorrelation_ax_ : matplotlib.axes.Axes
    figure_ : matplotlib.figure.Figure

    See Also
    --------
    skreg.noise.AR : Noise that is correlated along the rows.
    skreg.selection.NCP : Makes the residuals look like white noise.
    skreg.plot.diagnose : The main plots of a fit in one figure.

    Examples
    --------
    >>> import numpy as np
    >>> from skreg.plot import ResidualDisplay
    >>> ResidualDisplay(np.tile([1.0, -1.0], 5)).plot().autocorrelation
    array([-0.9,  0.8])
    """

    residuals: Array
    x: Array | None = field(default=None, kw_only=True)
    outliers: Array | None = field(default=None, kw_only=True)
    name: str = field(default="residual", kw_only=True)

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any,
        *,
        sample_weight: Any = None,
        sigma: Any = None,
        ax: Any = None,
        target: int = 0,
        shape: tuple[int, int] | None = None,
        x: ArrayLike | None = None,
        **kwargs: Any,
    ) -> "ResidualDisplay":
        """Draw a fit's residuals, on the data that it was fitted to or on new data.

        Parameters
        ----------
        estimator : estimator
            A fitted skreg estimator, a pipeline that ends in one, or a fitted search.
        X, y, sample_weight, sigma
            As for ``fit``. The residuals are corrected for the weights, ``sigma`` and the fit's
            ``noise_``, so that they look like white noise if the model is right.
        ax : matplotlib.axes.Axes or a pair of them, default=None
            As for ``plot``.
        target : int, default=0
            The column of a 2-D ``y``.
        shape : (height, width), default=None
            Draw the residuals as an image of this shape, filled row by row.
        x : array-like of shape (n_samples,), default=None
            As for the class.
        **kwargs
            Matplotlib's keywords for the points or the image, such as ``color`` or ``cmap``.

        Returns
        -------
        display
        """
        rows = Rows(FittedTarget(estimator, target), X, y, sample_weight, sigma)
        return cls._from_rows(rows, shape, x).plot(ax, **kwargs)

    @classmethod
    def _from_rows(cls, rows: Rows, shape: Any, x: Any, prefix: str = "") -> "ResidualDisplay":
        residuals, outliers = rows.by_sample()
        x = check_axis(x, f"{prefix}x", len(residuals), "rows")
        if shape is not None:
            shape = check_shape(shape, f"{prefix}shape", len(residuals))
            residuals, outliers = residuals.reshape(shape), outliers.reshape(shape)
        name = "whitened residual" if rows.is_whitened else "residual"
        return cls(residuals, x=x, outliers=outliers, name=name)

    @property
    def autocorrelation(self) -> Array:
        values = np.where(self._counted, self.residuals, 0.0)
        values = values / (np.abs(values).max() or 1.0)
        lags = range(1, max(min(_LONGEST_LAG, min(values.shape) // 4), 1) + 1)
        found = []
        for lines in [values[:, None]] if values.ndim == 1 else [values, values.T]:
            columns = np.hstack([lines.real, lines.imag]) if np.iscomplexobj(lines) else lines
            squares = np.sum(columns**2, axis=0)
            shares = squares / (squares.sum() or 1.0)
            found.append([autocorrelation(columns, lag) @ shares for lag in lags])
        return np.array(found[0] if values.ndim == 1 else found)

    def plot(self, ax: Any = None, **kwargs: Any) -> "ResidualDisplay":
        """Draw the picture.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or a pair of them, default=None
            Where to draw the residuals and their autocorrelation; by default in a new figure.
            A single subplot gives up its lower part to the autocorrelation.
        **kwargs
            Matplotlib's keywords for the points or the image, such as ``color`` or ``cmap``.

        Returns
        -------
        self
            With ``ax_``, ``autocorrelation_ax_`` and ``figure_`` set.
        """
        upper, self.autocorrelation_ax_ = _two_axes(ax)
        return super().plot(upper, **kwargs)

    @property
    def _counted(self) -> Array:
        present = ~np.isnan(self.residuals)
        return present if self.outliers is None else present & ~self.outliers

    def _draw(self, ax: Any, style: Style) -> None:
        if self.residuals.ndim == 2:
            self._draw_image(ax, style)
            self._draw_autocorrelation(self.autocorrelation_ax_, None)
        else:
            self._draw_autocorrelation(self.autocorrelation_ax_, self._draw_points(ax, style))

    def _draw_image(self, ax: Any, style: Style) -> None:
        reach = np.nanquantile(np.abs(self.residuals), _COLOURED) or 1.0
        if np.iscomplexobj(self.residuals):
            draw_image(ax, np.abs(self.residuals), style, cmap="Reds", vmin=0, vmax=reach)
        else:
            draw_image(ax, self.residuals, style, cmap="RdBu_r", vmin=-reach, vmax=reach)
        ax.set_ylabel(self.name)

    def _draw_points(self, ax: Any, style: Style) -> Any:
        """Returns the colour that they got."""
        axis, count = Axis.of(self.x, len(self.residuals)), len(self.residuals)
        size = 4 if count <= 100 else 2 if count <= MAX_POINTS else 1
        dots = {"linestyle": "none", "markersize": size, "rasterized": count > MAX_POINTS}
        parts = {"": self.residuals}
        if np.iscomplexobj(self.residuals):
            parts = {"real": self.residuals.real, "imaginary": self.residuals.imag}
        lines = [
            draw_line(ax, axis.places, part, style, marker=marker, label=label, **dots)
            for (label, part), marker in zip(parts.items(), "os", strict=False)
        ]
        if self.outliers is not None and self.outliers.any():
            marked = np.concatenate([part[self.outliers] for part in parts.values()])
            places = np.tile(axis.places[self.outliers], len(parts))
            ax.plot(places, marked, "C3x", markersize=size + 2, label="outliers")
            rest = np.abs(self.residuals[self._counted]).max(initial=0.0)
            if 0 < _FAR_OUT * rest < np.abs(marked).max():
                ax.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(rest)))
        ax.axhline(0, zorder=3, **GUIDE)
        axis.label(ax, "row")
        ax.set_ylabel(self.name)
        if ax.get_legend_handles_labels()[0]:
            ax.legend(fontsize="small", ncols=3)
        return lines[0].get_color()

    def _draw_autocorrelation(self, ax: Any, color: Any) -> None:
        values = self.autocorrelation
        lags = np.arange(1, values.shape[-1] + 1)
        if values.ndim == 1:
            ax.plot(lags, values, "o", markersize=3, color=color)
            ax.vlines(lags, 0, values, color=color, linewidth=1)
        else:
            ax.plot(lags, values.T, ".-", label=["down", "across"])
        count = np.count_nonzero(self._counted) * (1 + np.iscomplexobj(self.residuals))
        reach = ndtri(0.975) / np.sqrt(count or 1)
        ax.axhspan(-reach, reach, color="0.85", linewidth=0, zorder=0, label="white noise")
        ax.locator_params(axis="x", integer=True)
        ax.set(xlabel="lag", ylabel="autocorrelation")
        ax.margins(y=0.15)
        ax.legend(
            fontsize="small",
            ncols=3,
            loc="lower right",
            bbox_to_anchor=(1, 1),
            frameon=False,
            borderpad=0,
            borderaxespad=0.2,
        )


def _two_axes(ax: Any) -> tuple[Any, Any]:
    ratios = {"height_ratios": (2, 1)}
    if ax is None:
        return tuple(pyplot().subplots(2, layout="constrained", **ratios)[1])
    if np.shape(ax) == (2,):
        return ax[0], ax[1]
    if np.ndim(ax) or ax.get_subplotspec() is None:
        raise ValueError("ax must be one subplot, or a pair of axes for the two parts.")
    grid = ax.get_subplotspec().subgridspec(2, 1, **ratios)
    ax.set_subplotspec(grid[0])
    return ax, ax.figure.add_subplot(grid[1])
