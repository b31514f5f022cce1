"""The solution, as a curve or an image."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from skreg._typing import Array
from skreg.plot._display import GUIDE, Display
from skreg.plot._fitted import FittedTarget


@dataclass(eq=False, repr=False)
class SolutionDisplay(Display):
    """The coefficients as a curve with its 95 % band, or as an image.

    Parameters
    ----------
    coef : ndarray of shape (n_features,) or (height, width)
        The solution. A 2-D one is drawn as an image, without a band.
    coef_std : ndarray of shape (n_features,), default=None
        Standard deviations, for the band.
    x : ndarray of shape (n_features,), default=None
        Where the curve's points lie; by default at their indices.
    truth : ndarray with n_features entries, default=None
        A known solution. It is drawn beside a curve, and sets an image's grey scale.
    label : str, default="estimate"
        The curve's entry in the legend.

    Attributes
    ----------
    ax_ : matplotlib.axes.Axes
    figure_ : matplotlib.figure.Figure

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
    ) -> "SolutionDisplay":
        """Draw a fit's ``coef_``, with a band if it has ``coef_std_``.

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
            As for the class.

        Returns
        -------
        display
        """
        fit = FittedTarget(estimator, target)
        coef = fit.get("coef_")
        x, truth = _per_feature(x, "x", coef), _per_feature(truth, "truth", coef)
        if shape is not None:
            if np.shape(shape) != (2,) or np.prod(shape) != coef.size:
                raise ValueError(
                    f"shape must be (height, width) with {coef.size} pixels; got {shape!r}."
                )
            coef = coef.reshape(shape)
        return cls(coef, fit.get("coef_std_"), x, truth, label).plot(ax)

    def _draw(self, ax: Any) -> None:
        if self.coef.ndim == 2:
            self._draw_image(ax)
        else:
            self._draw_curve(ax)

    def _draw_image(self, ax: Any) -> None:
        scale = self.coef if self.truth is None else self.truth
        image = ax.imshow(self.coef, cmap="gray", vmin=scale.min(), vmax=scale.max())
        ax.figure.colorbar(image, cax=ax.inset_axes([1.03, 0, 0.04, 1]))
        ax.set(xticks=[], yticks=[])

    def _draw_curve(self, ax: Any) -> None:
        x = np.arange(len(self.coef)) if self.x is None else self.x
        (line,) = ax.plot(x, self.coef, label=self.label)
        if self.coef_std is not None:
            reach = ndtri(0.975) * self.coef_std
            band = {"color": line.get_color(), "alpha": 0.25, "linewidth": 0}
            ax.fill_between(x, self.coef - reach, self.coef + reach, label="95 % band", **band)
        if self.truth is not None:
            ax.plot(x, self.truth, linestyle="--", label="truth", zorder=3, **GUIDE)
        ax.set(xlabel="feature" if self.x is None else "$x$", ylabel="coefficient")
        ax.legend(fontsize="small")


def _per_feature(values: ArrayLike | None, name: str, coef: Array) -> Array | None:
    if values is None:
        return None
    flat = np.ravel(values)
    if flat.size != coef.size:
        raise ValueError(
            f"{name} must have one entry for each of the {coef.size} features; got {flat.size}."
        )
    return flat
