"""One figure with all that there is to see of a fit."""

from collections.abc import Callable
from textwrap import fill
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skreg.plot._display import Display, pyplot
from skreg.plot._fitted import FittedTarget
from skreg.plot._rows import Rows
from skreg.plot.criterion import CriterionDisplay
from skreg.plot.lcurve import LCurveDisplay
from skreg.plot.picard import PicardDisplay
from skreg.plot.residuals import ResidualDisplay
from skreg.plot.solution import SolutionDisplay
from skreg.plot.terms import TermsDisplay
from skreg.selection import LCurve


def diagnose(
    fitted: Any,
    X: Any,
    y: Any,
    *,
    sample_weight: Any = None,
    sigma: Any = None,
    target: int = 0,
    x: ArrayLike | None = None,
    shape: tuple[int, int] | None = None,
    truth: ArrayLike | None = None,
    samples: ArrayLike | None = None,
    data_x: ArrayLike | None = None,
    data_shape: tuple[int, int] | None = None,
    **kwargs: Any,
) -> Any:
    """Draw one figure by which to judge a fit.

    It shows the solution, the residuals, the Picard plot, and the curve by which the rule chose
    the parameter. If you gave the parameter yourself, the last panel shows the L-curve instead.
    A panel that cannot be drawn says why.

    Parameters
    ----------
    fitted : estimator
        A fitted skreg estimator, a pipeline that ends in one, or a fitted search.
    X, y, sample_weight, sigma
        What ``fit`` was given.
    target : int, default=0
        The column of a 2-D ``y``.
    x, shape, truth, samples : default=None
        For the solution, as in :meth:`SolutionDisplay.from_estimator`.
    data_x, data_shape : default=None
        For the residuals, as ``x`` and ``shape`` in :meth:`ResidualDisplay.from_estimator`.
        If y has as many entries as the solution, ``data_shape`` is ``shape`` by default.
    **kwargs
        Keywords for ``matplotlib.pyplot.figure``, such as ``figsize``.

    Returns
    -------
    matplotlib.figure.Figure
        Its ``axes`` are the solution, the residuals, their autocorrelation, the Picard plot
        and the rule's curve.

    See Also
    --------
    skreg.plot.SolutionDisplay : Draws the coefficients with their error bars.
    skreg.plot.ResidualDisplay : Draws the residuals and their autocorrelation.
    skreg.plot.PicardDisplay : Shows where the signal ends and the noise begins.
    skreg.plot.CriterionDisplay : The curve by which a rule chose.

    Examples
    --------
    >>> from skreg import TikhonovRegressor, plot
    >>> from skreg.datasets import make_shaw
    >>> shaw = make_shaw(100, noise=1e-3, random_state=0)
    >>> model = TikhonovRegressor(positive=True, fit_intercept=False).fit(shaw.X, shaw.y)
    >>> [ax.get_title() for ax in plot.diagnose(model, shaw.X, shaw.y).axes]
    ['Solution', 'Residuals', '', 'Picard plot', 'Choice of the parameter']
    """
    fit = FittedTarget(fitted, target)
    rows = Rows(fit, X, y, sample_weight, sigma)
    solution: Any
    if fit.additive is None:
        solution = SolutionDisplay._from_fit(fit, shape, x, truth, samples)
    else:  # there is room for one term, so the most flexible
        column = int(np.atleast_2d(fit.additive.term_dof_)[target].argmax())
        solution = TermsDisplay._from_fit(fit, X, y, column)
    if data_shape is None and data_x is None and len(rows.by_sample()[0]) == fit.coef.size:
        data_shape = shape
    residuals = ResidualDisplay._from_rows(rows, data_shape, data_x, "data_")

    plt = pyplot()
    from skreg.plot._figure import ReturnedFigure

    defaults = {"figsize": (11, 8.5), "layout": "constrained", "FigureClass": ReturnedFigure}
    figure = plt.figure(**(defaults | kwargs))
    grid = figure.add_gridspec(3, 2, height_ratios=(2, 0.9, 2.7))
    first, upper, lower, third, last = map(
        figure.add_subplot, (grid[:2, 0], grid[0, 1], grid[1, 1], grid[2, 0], grid[2, 1])
    )
    solution.plot(first).ax_.set_title("Solution")
    residuals.plot((upper, lower)).ax_.set_title("Residuals")
    _draw_or_explain(lambda: PicardDisplay._from_fit(fit, rows), third, "Picard plot")
    _draw_or_explain(lambda: _choice(fit.regularized()), last, "Choice of the parameter")
    return figure


def _choice(fit: FittedTarget) -> Display:
    """The curve from which the parameter was or could be chosen."""
    if fit.get("inner_") is not None and not fit.results:
        return _choice(FittedTarget(fit.get("inner_"), 0).regularized())
    if fit.results and not (isinstance(fit.rule, LCurve) and "parameter" in fit.results):
        return CriterionDisplay._from_fit(fit)
    if fit.results or (fit.has_spectrum and fit.get("unexplained_norm_") is not None):
        return LCurveDisplay._from_fit(fit)
    raise ValueError(f"No rule's curve was kept for {fit.label}.")


def _draw_or_explain(make: Callable[[], Display], ax: Any, title: str) -> None:
    """An empty panel gives its reason, so that the other panels can still be seen."""
    try:
        make().plot(ax)
    except ValueError as error:
        ax.text(0.5, 0.5, fill(str(error), 50), ha="center", va="center", transform=ax.transAxes)
        ax.set_axis_off()
    ax.set_title(title)
