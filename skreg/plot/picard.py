"""The Picard plot."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from skreg._typing import Array
from skreg.estimators.arguments import check_terms
from skreg.estimators.general_form import GeneralFormTikhonov
from skreg.estimators.regularized import RegularizedEstimator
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
from skreg.plot._fitted import FittedTarget, check_target
from skreg.plot._spectrum import points, spectral_family
from skreg.problem.problem import Problem
from skreg.selection import Auto
from skreg.spectral.data import Data
from skreg.spectral.filters import Tikhonov

# The view follows the singular values down to this share of the one at the cut-off.
_DEPTH = 1e-4
# This share of the coefficients may lie below the view; they are small by chance.
_LOW_SHARE = 0.02


@dataclass(eq=False, repr=False)
class PicardDisplay(Diagnostic):
    """The singular values sᵢ, the target's coefficients ``|uᵢᵀy|``, and their ratio.

    The coefficients fall until they reach the noise level. From there on the ratio is
    amplified noise, so a good cut-off lies near that point. The view starts around the
    cut-off. Of a spectrum with more than 2000 values a sample is drawn.

    Where X is too large to factor, the spectrum is estimated. Each point is then the root
    mean square of a group of neighbouring coefficients, and the axis says so.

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
        The number of components of which the fit keeps at least half. For a fit that is
        not a filter, such as a non-negative one, it is the penalized degrees of freedom.
    indices : ndarray of shape (rank,), default=None
        For an estimated spectrum, the index in the middle of each point's group.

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
            A ``RefinedRegressor`` stands for the fit that it refined.
        X, y, sample_weight, sigma : default=None
            What ``fit`` was given. They are needed if the fit has no ``singular_values_``.
            The plot then shows the least-squares problem with the same L, prior and
            intercept, and without the rows' errors that a robust loss has rejected.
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
        data = None if X is None and y is None else fit.read(X, y, sample_weight, sigma)
        return cls._from_fit(fit, data).plot(ax, **kwargs)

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
        """Draw the Picard plot before any fit, with the default rule's noise level and cut-off.

        Parameters
        ----------
        X, y, sample_weight, sigma
            As for an estimator's ``fit``.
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
        model = GeneralFormTikhonov(fit_intercept=fit_intercept)
        data = model._check_data(X, y, sample_weight, sigma, None)[0]
        check_target(target, data.n_targets)
        terms = check_terms(L, data.shape[1], several=False)
        family = spectral_family(Problem(data.target(target), terms))
        values, coefficients, indices = points(family)
        cutoff = _count_kept(values, indices, Auto().select(family).params[0])
        display = cls(values, coefficients, family.noise_std[0], cutoff, indices=indices)
        return display.plot(ax, **kwargs)

    @classmethod
    def _from_fit(cls, fit: FittedTarget, data: Data | None = None) -> "PicardDisplay":
        if data is not None:
            fit.check_training_data(data)
        base = fit.regularized()
        if base.has_spectrum or data is None:
            values, coefficients, factors = base.spectrum()
            cutoff = int(np.count_nonzero(factors >= 0.5))
            return cls(values, coefficients, base.noise_std, cutoff)
        problem = _posed(base, data if base is fit else data.target(fit.target))
        name, value = base.parameter
        alphas = np.ravel(value) if name == "alpha" else np.ones(1)
        family = spectral_family(replace(problem.quadratic(), filter=Tikhonov()).combined(alphas))
        values, coefficients, indices = points(family)
        if name == "alpha" and problem.is_ridge and not problem.is_robust:
            cutoff = _count_kept(values, indices, alphas.max())
        else:
            cutoff = round(max(0.0, base.get("effective_dof_") - family.spectrum.n_free))
        return cls(values, coefficients, base.noise_std, cutoff, indices=indices)

    def _draw(self, ax: Any, style: Style) -> None:
        count = len(self.singular_values)
        if not count:
            raise ValueError("The Picard plot is empty: X has no penalized direction that it sees.")
        indices = np.arange(1, count + 1) if self.indices is None else self.indices
        last = last_in_view(self.cutoff, indices[-1])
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


def _posed(fit: FittedTarget, data: Data) -> Problem:
    """The problem that the fit solved for its target."""
    assert isinstance(fit.model, RegularizedEstimator)
    problem = fit.model._pose(data)[0]
    if problem.is_robust:
        problem = replace(problem, data=fit.without_outliers(data))
    return problem.targets()[fit.target]


def _count_kept(values: Array, indices: Array | None, alpha: float) -> int:
    """How many singular values Tikhonov's filter keeps at least half of."""
    if indices is None or not values.size:
        return int(np.count_nonzero(values >= np.sqrt(alpha)))
    return int(np.interp(-np.log(max(alpha, 1e-300)) / 2, -np.log(values), indices, left=0))
