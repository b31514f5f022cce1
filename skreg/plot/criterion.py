"""A rule's criterion."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skreg._typing import Array
from skreg.plot._display import CHOSEN, Diagnostic, Style, draw_line, zoom
from skreg.plot._fitted import FittedTarget
from skreg.selection.base import Rule

# The view keeps α within this factor of the chosen one,
_ALPHA_REACH = 1e6
# and a positive criterion within this factor of its value there.
_CRITERION_REACH = 1e4
# Beside a plateau, it ends this many times the plateau's height above the least value,
_PLATEAU = 10
# or this share of that value above it, so that a shallow dip is seen.
_SHALLOW = 0.1
# Magnitudes that differ by more than this factor get a logarithmic scale.
_WIDE = 20

_NAMES = {
    "auto": "default rule's criterion, in arbitrary units",
    "cv": "cross-validated squared error",
    "discrepancy": "discrepancy: residual² − allowed²",
    "gcv": "GCV function",
    "lcurve": "L-curve criterion",
    "loo": "leave-one-out squared error",
    "ncp": "NCP distance from white noise",
    "quasi-optimality": "quasi-optimality: change of the solution",
    "reginska": "Regińska's log product of the norms",
    "reml": "REML: −2 log-likelihood",
    "upre": "UPRE: predictive risk",
}


@dataclass(eq=False, repr=False)
class CriterionDisplay(Diagnostic):
    """The curve by which a rule chose the parameter, with the chosen point.

    A clear dip means that the data determine the parameter well, and a flat curve that many
    values do about equally well. The view starts on the part around the choice. With several
    penalties, the criterion is drawn against the steps of the search.

    Parameters
    ----------
    parameters : ndarray of shape (n_params,)
        The values that were tried, in ascending order.
    criterion : ndarray of shape (n_params,)
        The criterion at each.
    chosen : float
        The value that was chosen. Between two that were tried, it is drawn on the line.
    parameter_name : str, default="alpha"
        The label of the x axis, which is logarithmic for ``"alpha"``.
    label : str, default="chosen"
        The chosen point's entry in the legend.
    criterion_name : str, default="criterion"
        The label of the y axis. ``from_estimator`` takes it from the rule.

    Attributes
    ----------
    ax_ : matplotlib.axes.Axes
    figure_ : matplotlib.figure.Figure

    See Also
    --------
    skreg.plot.LCurveDisplay : Draws the L-curve.
    skreg.plot.diagnose : The main plots of a fit in one figure.
    skreg.selection.Auto : The default rule.

    Examples
    --------
    >>> from skreg import TikhonovRegressor
    >>> from skreg.datasets import make_shaw
    >>> from skreg.plot import CriterionDisplay
    >>> shaw = make_shaw(100, noise=1e-3, random_state=0)
    >>> model = TikhonovRegressor(fit_intercept=False).fit(shaw.X, shaw.y)
    >>> CriterionDisplay.from_estimator(model).chosen == model.alpha_
    True
    """

    parameters: Array
    criterion: Array
    chosen: float
    parameter_name: str = "alpha"
    label: str = "chosen"
    criterion_name: str = field(default="criterion", kw_only=True)

    @classmethod
    def _from_fit(cls, fit: FittedTarget) -> "CriterionDisplay":
        results, (name, chosen) = fit.results, fit.parameter
        if not results:
            raise ValueError(
                "This fit has no cv_results_, and so no criterion. Fit with a rule, such as "
                f"{name}='auto'; for an IterativeRegressor with inner, plot its inner_."
            )
        criterion, title = results["criterion"], _criterion_name(fit.rule)
        if "parameter" not in results:
            steps = np.arange(1, len(criterion) + 1)
            tried = [results[f"parameter_{j}"] for j in range(len(chosen))]
            gaps = np.abs(np.log(np.transpose(tried) / chosen)).sum(axis=1)
            label = f"nearest to {fit.label}"
            # The default rule finds the ratios of the α by REML.
            title = _NAMES["reml"] if title == _NAMES["auto"] else title
            return cls(
                steps,
                criterion,
                gaps.argmin() + 1,
                "step of the search",
                label,
                criterion_name=title,
            )
        if np.size(chosen) > 1:  # one factor on α in fixed ratios was searched
            gaps = np.abs(results["solution_norm"] - fit.get("solution_norm_"))
            chosen = results["parameter"][gaps.argmin()]
        order = np.argsort(results["parameter"])
        parameters, chosen = results["parameter"][order], np.ravel(chosen)[0].item()
        return cls(parameters, criterion[order], chosen, name, fit.label, criterion_name=title)

    def _draw(self, ax: Any, style: Style) -> None:
        # A rule stores −∞, the criterion of an exact fit, as the lowest finite number.
        finite = np.abs(self.criterion) < np.finfo(np.float64).max
        x, y = self.parameters[finite], self.criterion[finite]
        if not x.size:
            raise ValueError(
                "The criterion is nowhere finite, as happens if every fit matches y exactly. "
                "Check y, or try another rule."
            )
        is_alpha = self.parameter_name == "alpha"
        if not is_alpha:
            ax.locator_params(axis="x", integer=True)
        elif x[0] > 0:
            ax.set_xscale("log")
        else:
            ax.set_xscale("symlog", linthresh=x[1] if len(x) > 1 else 1)
        place = ax.xaxis.get_transform().transform
        height = np.interp(place(np.array([self.chosen]))[0], place(x), y)

        near = self._near(x, y, height)
        heights = np.minimum(y[near], _top(x[near], y[near], self.chosen, height))
        _scale_criterion(ax, heights)
        marker = "." if np.count_nonzero(near) <= 40 else ""
        draw_line(
            ax, self.parameters, np.where(finite, self.criterion, np.nan), style, marker=marker
        )
        ax.plot(self.chosen, height, label=self.label, **CHOSEN)
        zoom(ax, np.append(x[near], self.chosen), np.append(heights, height))
        ax.set(xlabel="α" if is_alpha else self.parameter_name, ylabel=self.criterion_name)
        ax.legend(fontsize="small")

    def _near(self, x: Array, y: Array, height: float) -> Array:
        """Which points belong in the first view."""
        if self.parameter_name == "alpha":
            near = (x >= self.chosen / _ALPHA_REACH) & (x <= self.chosen * _ALPHA_REACH)
        else:
            near = x <= max(4 * self.chosen, 30)
        if y.min() > 0:  # a criterion may all but vanish at the choice, so its neighbours count
            level = np.sort(y[near])[:3].max(initial=height)
            near &= y <= _CRITERION_REACH * level
        return near if np.count_nonzero(near) > 2 else np.ones_like(near)


def _top(x: Array, y: Array, chosen: float, height: float) -> float:
    """The highest value in the first view, so that one tall side does not hide the dip."""
    sides = y[x < chosen], y[x > chosen]
    if y.min() <= 0 or not all(side.size for side in sides):
        return np.inf
    rise = max(min(side.max() for side in sides), height) - y.min()
    return y.min() + max(_PLATEAU * rise, _SHALLOW * y.min())


def _criterion_name(rule: Rule | None) -> str:
    if rule is None:
        return "criterion"
    if (scoring := getattr(rule, "scoring", None)) is not None:
        return f"{type(rule).__name__}: minus {scoring if isinstance(scoring, str) else 'score'}"
    # A user's subclass inherits the short name, but may minimize something else.
    return _NAMES.get(vars(type(rule)).get("short_name", ""), f"{type(rule).__name__} criterion")


def _scale_criterion(ax: Any, values: Array) -> None:
    """Linear, unless large values would flatten the dip or the change of sign."""
    low, high = values.min(), values.max()
    if 0 < _WIDE * low < high:
        ax.set_yscale("log")
    elif 0 < -_WIDE * low < high:
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(-low)))
