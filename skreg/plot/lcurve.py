"""The L-curve."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skreg._typing import Array
from skreg.estimators.modified import ModifiedTikhonovRegressor
from skreg.operators.svd import TINY
from skreg.plot._display import CHOSEN, MAX_POINTS, Diagnostic, Style, draw_line, zoom
from skreg.plot._fitted import FittedTarget
from skreg.spectral.filters import Filter, ModifiedTikhonov, Tikhonov, Truncation

_N_ALPHAS = 300
# The first view keeps the two norms between these multiples of the fit's own.
# The residual's reaches far, to show the corner from a fit that smooths too much.
_BELOW, _ABOVE = np.array([1e-4, 0.03]), 1e3


@dataclass(eq=False, repr=False)
class LCurveDisplay(Diagnostic):
    """The L-curve: the size of the solution against the misfit, as the parameter varies.

    The fit is marked, and a good one usually lies near the corner. On the steep branch above it
    the noise is amplified, and on the flat branch to its right the signal is lost.

    If the fit has ``singular_values_``, the whole curve is drawn, even for a given α. Otherwise
    the curve joins the points that the rule tried. The iterative solver ``"krylov"`` only
    approximates those, so a ribbon shows where the exact curve lies.

    Parameters
    ----------
    residual_norm, solution_norm : ndarray of shape (n_params,)
        The curve.
    chosen : (float, float)
        The two norms of the fit.
    bounds : ndarray of shape (2, n_params, 2), default=None
        The lower and the upper bound on the two norms at each point.
    label : str, default="chosen"
        The chosen point's entry in the legend.

    Attributes
    ----------
    ax_ : matplotlib.axes.Axes
    figure_ : matplotlib.figure.Figure

    See Also
    --------
    skreg.selection.LCurve : Chooses the corner of the L-curve.
    skreg.plot.CriterionDisplay : The curve by which a rule chose.
    skreg.plot.diagnose : The main plots of a fit in one figure.

    Examples
    --------
    >>> from skreg import TikhonovRegressor
    >>> from skreg.datasets import make_shaw
    >>> from skreg.plot import LCurveDisplay
    >>> shaw = make_shaw(100, noise=1e-3, random_state=0)
    >>> model = TikhonovRegressor("lcurve", fit_intercept=False).fit(shaw.X, shaw.y)
    >>> LCurveDisplay.from_estimator(model).ax_.get_xscale()
    'log'
    """

    residual_norm: Array
    solution_norm: Array
    chosen: tuple[float, float]
    bounds: Array | None = None
    label: str = "chosen"

    @classmethod
    def _from_fit(cls, fit: FittedTarget) -> "LCurveDisplay":
        chosen = fit.get("residual_norm_"), fit.get("solution_norm_")
        # A robust fit has no such norm: its spectrum holds at its own weights only.
        if fit.has_spectrum and fit.get("unexplained_norm_") is not None:
            return cls(*_spectral_curve(fit), chosen, label=fit.label)
        results, name = fit.results, fit.parameter[0]
        if "parameter" not in results:
            raise ValueError(
                "An L-curve needs a least-squares fit with singular_values_, or a rule that "
                "searched along one parameter, and this fit has neither. Fit with one penalty "
                f"and a rule, such as {name}='lcurve'; for an IterativeRegressor with inner, plot "
                "its inner_."
            )
        order = np.argsort(results["parameter"])

        def points(suffix: str) -> Array:
            names = f"residual_norm{suffix}", f"solution_norm{suffix}"
            return np.column_stack([results[name][order] for name in names])

        bounds = None
        if "residual_norm_lower" in results:
            bounds = np.array([points("_lower"), points("_upper")])
        residual_norm, solution_norm = points("").T
        return cls(residual_norm, solution_norm, chosen, bounds, fit.label)

    def _draw(self, ax: Any, style: Style) -> None:
        curve = np.column_stack([self.residual_norm, self.solution_norm])
        visible = np.all(np.isfinite(curve) & (curve > 0), axis=1)
        if not visible.any():
            raise ValueError(
                "The L-curve is empty: one of its norms is zero throughout. That happens if the "
                "intercept and the unpenalized coefficients alone fit y exactly, or if the "
                "penalty sets all the others to zero."
            )
        curve, chosen = curve[visible], np.array(self.chosen)
        ax.set_xscale("log", nonpositive="mask")
        ax.set_yscale("log", nonpositive="mask")
        line = draw_line(
            ax, curve[:, 0], curve[:, 1], style, marker="." if len(curve) <= 60 else ""
        )
        if self.bounds is not None:
            lower, upper = self.bounds[:, visible]
            outline = np.vstack([lower, upper[::-1]]).clip(TINY, 1 / TINY)
            ribbon = {"color": line.get_color(), "alpha": 0.25, "linewidth": 0}
            (patch,) = ax.fill(*curve.T, label="quadrature bounds", **ribbon)
            patch.set_xy(outline)  # loose bounds must not set the axes' limits
        ax.plot(*chosen, label=self.label, **CHOSEN)

        near = np.all((curve >= _BELOW * chosen) & (curve <= _ABOVE * chosen), axis=1)
        # One more point at each end, so that a long step out of the view is seen.
        near = np.convolve(near, np.ones(3))[1:-1] > 0
        zoom(ax, *np.vstack([curve[near] if near.any() else curve, chosen]).T)
        _thin_ticks(ax)
        ax.set(xlabel="residual norm", ylabel="solution norm")
        ax.legend(fontsize="small")


def _thin_ticks(ax: Any) -> None:
    """On about one decade matplotlib labels the minor ticks, and they would overlap."""
    low, high = ax.get_xlim()
    if 5 < high / low < 100:
        ax.xaxis.get_minor_locator().set_params(subs=[3.0])


def _spectral_curve(fit: FittedTarget) -> tuple[Array, Array]:
    """Both norms over the whole range of the fit's own filter."""
    values, coefficients, _ = fit.spectrum()
    starts = _bin_starts(values)
    ranks = np.append(starts[1:], len(values))
    energy = np.add.reduceat(coefficients**2, starts)
    amplified = np.add.reduceat((coefficients / values) ** 2, starts)
    centres = np.sqrt(values[starts]) * np.sqrt(values[ranks - 1])

    family = _filter_of(fit)
    if family.discrete:
        params = ranks
    else:
        params = np.geomspace(values[-1] / 10, values[0] * 10, _N_ALPHAS) ** 2
    kept, lost = family.split(centres, ranks, params)
    squares = lost**2 @ energy + fit.get("unexplained_norm_") ** 2
    return np.sqrt(squares), np.sqrt(kept**2 @ amplified)


def _bin_starts(values: Array) -> Array:
    """Where groups of nearly equal values begin; in a short spectrum, everywhere."""
    if len(values) <= MAX_POINTS:
        return np.arange(len(values))
    levels = np.geomspace(values[0], values[-1], MAX_POINTS, endpoint=False)
    starts = np.searchsorted(-values, -levels)
    return np.unique(np.append(starts[starts < len(values)], 0))


def _filter_of(fit: FittedTarget) -> Filter:
    if isinstance(fit.model, ModifiedTikhonovRegressor):
        return ModifiedTikhonov()
    return Tikhonov() if fit.parameter[0] == "alpha" else Truncation()
