"""The solution, as a curve or an image."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from skreg._typing import Array
from skreg.plot._axis import Axis, check_axis, check_shape
from skreg.plot._display import GUIDE, Display, Style, draw_image, draw_line
from skreg.plot._fitted import FittedTarget

_TAILS = np.array([0.025, 0.975])


@dataclass(eq=False, repr=False)
class SolutionDisplay(Display):
    """The coefficients as a curve with its 95 % band, or as an image.

    Parameters
    ----------
    coef : ndarray of shape (n_features,) or (height, width)
        The solution. A 2-D one is drawn as an image, without a band. A complex curve is
        drawn as its two parts, and a complex image as its magnitude.
    coef_std : ndarray of shape (n_features,), default=None
        Standard deviations, for the band.
    x : ndarray of shape (n_features,), default=None
        Where the curve's points lie; by default at their indices. A grid with a constant
        ratio gets a logarithmic axis. Names give separate points with error bars.
    truth : ndarray with n_features entries, default=None
        A known solution. It is drawn beside a curve, and sets an image's grey scale.
    label : str, default="estimate"
        The curve's entry in the legend.
    samples : ndarray of shape (n_samples, n_features), default=None
        Plausible solutions, as from ``skreg.sample_solutions``. The band then holds the
        middle 95 % of them at each feature, and ``coef_std`` is not used.

    Attributes
    ----------
    ax_ : matplotlib.axes.Axes
    figure_ : matplotlib.figure.Figure

    See Also
    --------
    skreg.sample_solutions : Error bars for any fit.
    skreg.plot.diagnose : The main plots of a fit in one figure.

    Examples
    --------
    >>> from skreg import TikhonovRegressor
    >>> from skreg.datasets import make_shaw
    >>> from skreg.plot import SolutionDisplay
    >>> shaw = make_shaw(100, noise=1e-3, random_state=0)
    >>> model = TikhonovRegressor(fit_intercept=False, store_covariance=True)
    >>> model = model.fit(shaw.X, shaw.y)
    >>> SolutionDisplay.from_estimator(model, truth=shaw.coef).coef_std.shape
    (100,)
    """

    coef: Array
    coef_std: Array | None = None
    x: Array | None = None
    truth: Array | None = None
    label: str = "estimate"
    samples: Array | None = field(default=None, kw_only=True)

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        ax: Any = None,
        target: int = 0,
        shape: tuple[int, int] | None = None,
        x: ArrayLike | None = None,
        truth: ArrayLike | None = None,
        label: str = "estimate",
        samples: ArrayLike | None = None,
        **kwargs: Any,
    ) -> "SolutionDisplay":
        """Draw a fit's ``coef_``, with a band from ``samples`` or else from ``coef_std_``.

        Parameters
        ----------
        estimator : estimator
            A fitted skreg estimator, a pipeline that ends in one, or a fitted search.
        ax : matplotlib.axes.Axes, default=None
            Where to draw; by default in a new figure.
        target : int, default=0
            The column of a 2-D ``y``.
        shape : (height, width), default=None
            Draw an image of this shape, filled row by row.
        x, truth, label
            As for the class. By default ``x`` is the names of the features, if they have any.
        samples : array-like, default=None
            Of shape (n_samples, n_features), or (n_samples, n_targets, n_features).
        **kwargs
            Matplotlib's keywords for the curve or the image, such as ``color`` or ``cmap``.

        Returns
        -------
        display
        """
        fit = FittedTarget(estimator, target)
        return cls._from_fit(fit, shape, x, truth, samples, label).plot(ax, **kwargs)

    @classmethod
    def _from_fit(
        cls,
        fit: FittedTarget,
        shape: Any,
        x: Any,
        truth: Any,
        samples: Any,
        label: str = "estimate",
    ) -> "SolutionDisplay":
        if fit.additive is not None:
            raise ValueError("A SplineRegressor has terms, not coefficients. Use TermsDisplay.")
        coef = fit.coef
        x = check_axis(
            fit.feature_names if x is None else fit.by_feature(x, "x"), "x", coef.size, "features"
        )
        truth = check_axis(fit.by_feature(truth, "truth"), "truth", coef.size, "features")
        if samples is not None:
            samples = _check_samples(fit.by_feature(samples, "samples"), fit.outer.coef_.shape)
            samples = samples[:, fit.target] if samples.ndim == 3 else samples
        if shape is not None:
            coef = coef.reshape(check_shape(shape, "shape", coef.size))
        truth = None if truth is None else np.asarray(truth)
        return cls(coef, fit.coef_std, x, truth, label, samples=samples)

    def _draw(self, ax: Any, style: Style) -> None:
        if self.coef.ndim == 2:
            self._draw_image(ax, style)
            return
        axis = Axis.of(self.x, len(self.coef))
        if np.iscomplexobj(self.coef):
            name = style.get("label", self.label)
            real = self._draw_curve(ax, axis, np.real, style | {"label": f"{name}, real"})
            other = self._draw_curve(ax, axis, np.imag, style | {"label": f"{name}, imaginary"})
            if np.array_equal(real.get_color(), other.get_color()):  # the user has given one
                other.set_alpha(0.5)
        else:
            self._draw_curve(ax, axis, np.real, style)
        if axis.names is not None:
            ax.axhline(0, zorder=1, **(GUIDE | {"color": "0.8"}))
        axis.label(ax, "feature")
        ax.set_ylabel("coefficient")
        if ax.get_legend_handles_labels()[1] not in ([], ["estimate"]):
            ax.legend(fontsize="small")

    def _draw_image(self, ax: Any, style: Style) -> None:
        pixels, scale = self.coef, self.coef if self.truth is None else self.truth
        if np.iscomplexobj(pixels):
            pixels, scale = np.abs(pixels), np.abs(scale)
        draw_image(ax, pixels, style, cmap="gray", vmin=scale.min(), vmax=scale.max())

    def _draw_curve(self, ax: Any, axis: Axis, part: Any, style: Style) -> Any:
        x, is_apart, is_first = axis.places, axis.names is not None, part is np.real
        look = {"marker": "o", "markersize": 4, "linestyle": "none"} if is_apart else {}
        line = draw_line(ax, x, part(self.coef), style, label=self.label, **look)
        if (limits := self._band(part)) is not None:
            band = {"color": line.get_color(), "label": "95 % band" if is_first else None}
            if is_apart:
                ax.vlines(x, *limits, alpha=0.5, **band)
            else:
                ax.fill_between(x, *limits, alpha=0.25, linewidth=0, **band)
        if self.truth is not None:
            look = {"marker": "x", "linestyle": "none"} if is_apart else {"linestyle": "--"}
            label = "truth" if is_first else None
            ax.plot(x, part(self.truth), label=label, zorder=3, **look, **GUIDE)
        return line

    def _band(self, part: Any) -> Array | None:
        """The lower and the upper edge, for the real or the imaginary part."""
        if self.samples is not None:
            return np.quantile(part(_check_samples(self.samples, self.coef.shape)), _TAILS, axis=0)
        if self.coef_std is None:
            return None
        return part(self.coef) + ndtri(_TAILS)[:, None] * self.coef_std


def _check_samples(samples: ArrayLike, shape: tuple[int, ...]) -> Array:
    values = np.asarray(samples)
    if values.shape[1:] != shape or len(values) < 2:
        raise ValueError(
            f"samples must have shape (n_samples, {', '.join(map(str, shape))}), with at least "
            f"two solutions, as skreg.sample_solutions returns; got {values.shape}."
        )
    if values.dtype.kind not in "iufc" or not np.isfinite(values).all():
        raise ValueError("samples must hold finite numbers only.")
    return values
