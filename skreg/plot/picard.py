"""The Picard plot."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from skreg._typing import Array
from skreg.estimators.arrays import as_dask
from skreg.estimators.complex import ComplexRegressor
from skreg.estimators.general_form import GeneralFormTikhonov
from skreg.estimators.stacking import as_complex
from skreg.operators.real_form import is_complex
from skreg.plot._display import (
    GUIDE,
    Diagnostic,
    Style,
    draw_line,
    label_index_axis,
    last_in_view,
    shown_indices,
    zoom,
)
from skreg.plot._fitted import FittedTarget
from skreg.plot._rows import Rows
from skreg.plot._spectrum import Points, points, spectral_family
from skreg.spectral.filters import Tikhonov

# The view follows the singular values down to this share of the one at the cut-off.
_DEPTH = 1e-4
# This share of the coefficients may lie below the view; they are small by chance.
_LOW_SHARE = 0.02


@dataclass(eq=False, repr=False)
class PicardDisplay(Diagnostic):
    """The Picard plot, which shows where the signal in y ends and the noise begins.

    It draws the singular values sᵢ of X, the size ``|uᵢᵀy|`` of y along each singular vector,
    and their ratio. The sizes fall until they reach the noise level. From there on the ratio is
    amplified noise, so a good fit cuts off near that point.

    The view starts around the cut-off. If there are more than 2000 singular values, only some
    are drawn. If X is too large to factor, they are estimated. Each point is then the root mean
    square of a group of neighbours, and the label of the axis says so.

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
        The number of components of which the fit keeps at least half. If that is not known, as
        for a fit with constraints, it is the effective degrees of freedom without the
        unpenalized ones.
    indices : ndarray of shape (rank,), default=None
        For an estimated spectrum, the index in the middle of each point's group.

    Attributes
    ----------
    ax_ : matplotlib.axes.Axes
    figure_ : matplotlib.figure.Figure

    See Also
    --------
    skreg.plot.FilterFactorDisplay : How much of each component a fit keeps.
    skreg.TSVDRegressor : Drops the weak components of X.
    skreg.plot.diagnose : The main plots of a fit in one figure.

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
    indices: Array | None = field(default=None, kw_only=True)

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any = None,
        y: Any = None,
        *,
        sample_weight: Any = None,
        sigma: Any = None,
        ax: Any = None,
        target: int = 0,
        **kwargs: Any,
    ) -> "PicardDisplay":
        """Draw the Picard plot of a fit.

        Parameters
        ----------
        estimator : estimator
            A fitted skreg estimator, a pipeline that ends in one, or a fitted search.
            For a ``RefinedRegressor``, the plot shows its ``estimator_``.
        X, y, sample_weight, sigma : default=None
            What ``fit`` was given. They are needed if the fit has no ``singular_values_``.
            The plot then shows the least-squares problem with the same L, prior,
            intercept and noise model, and with fitted values in place of a robust fit's outliers.
        ax : matplotlib.axes.Axes, default=None
            Where to draw; by default in a new figure.
        target : int, default=0
            The column of a 2-D ``y``.
        **kwargs
            Matplotlib's keywords for the coefficients' points, such as ``color``.

        Returns
        -------
        display
        """
        fit = FittedTarget(estimator, target)
        rows = None if X is None and y is None else Rows(fit, X, y, sample_weight, sigma)
        return cls._from_fit(fit, rows).plot(ax, **kwargs)

    @classmethod
    def from_data(
        cls,
        X: Any,
        y: Any,
        *,
        L: Any = 0,
        fit_intercept: bool = False,
        sample_weight: Any = None,
        sigma: Any = None,
        ax: Any = None,
        target: int = 0,
        **kwargs: Any,
    ) -> "PicardDisplay":
        """Draw the Picard plot of X and y, with the noise level and cut-off of a default fit.

        Parameters
        ----------
        X, y, sample_weight, sigma
            As for an estimator's ``fit``. X and y may be complex.
        L : int, array, sparse matrix or operator, default=0
            The penalty's matrix. Any but the identity gives generalized singular values.
        fit_intercept : bool, default=False
            Centre X and y first, as the estimators do by default.
        ax, target, **kwargs
            As for ``from_estimator``.

        Returns
        -------
        display
        """
        model: Any = GeneralFormTikhonov(L=L, fit_intercept=fit_intercept)
        given = {} if as_dask(X) is not None or y is None else {"X": X, "y": y}
        if any(is_complex(as_complex(each, name)) for name, each in given.items()):
            model = ComplexRegressor(model)
        weights = {"sample_weight": sample_weight, "sigma": sigma}
        model.fit(X, y, **weights)
        return cls.from_estimator(model, X, y, ax=ax, target=target, **weights, **kwargs)

    @classmethod
    def _from_fit(cls, fit: FittedTarget, rows: Rows | None = None) -> "PicardDisplay":
        if rows is not None:
            rows.warn_unless_fitted()
        base = fit.regularized()
        if base.has_spectrum or rows is None:
            values, coefficients, factors = base.spectrum()
            found, kept = Points(values, coefficients), float(np.count_nonzero(factors >= 0.5))
        else:
            found, kept = _computed(base, rows)
        values, coefficients, indices = found.paired() if fit.copies == 2 else found
        noise_std = base.get("noise_std_") * np.sqrt(fit.copies)
        return cls(values, coefficients, noise_std, round(kept / fit.copies), indices=indices)

    def _draw(self, ax: Any, style: Style) -> None:
        count = len(self.singular_values)
        if not count:
            raise ValueError(
                "The Picard plot is empty: no penalized coefficient has any effect on the fitted "
                "values."
            )
        indices = np.arange(1, count + 1) if self.indices is None else self.indices
        last = last_in_view(self.cutoff, max(indices[-1], self.cutoff))
        shown = shown_indices(count, last)
        indices, values = indices[shown], self.singular_values[shown]
        sizes = np.abs(self.coefficients[shown])
        near = indices <= max(last, indices[0])
        dots = {"linestyle": "none", "markersize": 4 if near.sum() <= 100 else 2}
        ax.plot(indices, values, label="$s_i$", zorder=3)
        draw_line(
            ax, indices, sizes, style, marker="o", label=r"$|u_i^\top y|$", zorder=2.5, **dots
        )
        ax.plot(indices, sizes / values, marker="x", label=r"$|u_i^\top y|/s_i$", **dots)
        ax.set_yscale("log", nonpositive="mask")
        if self.noise_std > 0:
            ax.axhline(self.noise_std, linestyle=":", label="noise level", zorder=3, **GUIDE)
        ax.axvline(self.cutoff + 0.5, linestyle="--", label="cut-off", zorder=3, **GUIDE)

        deep = near & (values >= _DEPTH * np.interp(self.cutoff, indices, values))
        floor = np.quantile(sizes[near], _LOW_SHARE)
        kept = np.maximum(sizes, floor)
        heights = np.concatenate([values[deep], kept[near], (kept / values)[deep]])
        zoom(ax, indices[near], np.append(heights, self.noise_std))
        low, high = ax.get_ylim()
        # Headroom for the legend, since the points fill all four corners.
        ax.set_ylim(low, high * (high / low) ** 0.2)
        label_index_axis(ax, last)
        ax.set_ylabel("magnitude" if self.indices is None else "magnitude, estimated in groups")
        ax.legend(fontsize="small", ncols=3, loc="upper left", columnspacing=1, handletextpad=0.4)


def _computed(fit: FittedTarget, rows: Rows) -> tuple[Points, float]:
    """The spectrum of the fit's least-squares counterpart, and how much of it the fit keeps."""
    problem, (name, value) = rows.posed(fit), fit.parameter
    alphas = np.ravel(value) if name == "alpha" else np.ones(1)
    family = spectral_family(replace(problem.quadratic(), filter=Tikhonov()).combined(alphas))
    found = points(family)
    if name == "alpha" and problem.is_quadratic and found.indices is None:
        return found, float(np.count_nonzero(found.values >= np.sqrt(alphas.max())))
    return found, max(0.0, fit.get("effective_dof_") - family.spectrum.n_free)
