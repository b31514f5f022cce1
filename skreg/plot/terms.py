"""The terms of an additive model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from skreg._typing import Array
from skreg.estimators.arrays import as_numbers
from skreg.estimators.attributes import feature_labels
from skreg.estimators.positional import Columns
from skreg.estimators.term_arguments import picked_columns
from skreg.plot._axis import Axis, as_text
from skreg.plot._display import MAX_POINTS, Style, draw_line, pyplot
from skreg.plot._fitted import FittedTarget

_REACH = float(ndtri(0.975))  # of a 95 % band, in standard deviations
_ABREAST = 3  # panels in a row
_PANEL_SIZE = np.array([4.0, 3.0])  # in inches
# A curve is drawn through this many points between two knots, and through MAX_POINTS at least.
_PER_KNOT = 4


@dataclass(eq=False, repr=False)
class TermsDisplay:
    """Each term of a :class:`~skreg.SplineRegressor` with its 95 % band, in a panel of its own.

    A panel shows what one column adds to the intercept, over the range that the fit has seen. If
    the data are given, it also shows the partial residuals: y less the intercept and all the
    other terms. They should scatter evenly around the curve.

    Parameters
    ----------
    names : list
        The label of each term's column.
    x : list of ndarray
        For each term, the numbers, dates or categories at which it is drawn.
    terms, terms_std : list of ndarray
        Its values there, and their standard deviations.
    points : list of (ndarray, ndarray), default=None
        For each term, the places and the values of its partial residuals. The place of a category
        is its position in ``x``.
    zones : list of tzinfo or None, default=None
        For each term, the time zone in which its dates are written.

    Attributes
    ----------
    axes_ : ndarray of matplotlib.axes.Axes, of shape (n_terms,)
    ax_ : matplotlib.axes.Axes
        The first of them.
    figure_ : matplotlib.figure.Figure

    See Also
    --------
    skreg.SplineRegressor : Smooth curves and additive models.
    skreg.plot.ResidualDisplay : Draws the residuals and their autocorrelation.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skreg import SplineRegressor
    >>> from skreg.plot import TermsDisplay
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> model = SplineRegressor().fit(X, y)
    >>> display = TermsDisplay.from_estimator(model, X, y, features=["age", "bmi"])
    >>> [ax.get_xlabel() for ax in display.axes_]
    ['age', 'bmi']
    """

    names: list[Any]
    x: list[Array]
    terms: list[Array]
    terms_std: list[Array]
    points: list[tuple[Array, Array]] | None = None
    zones: list[Any] | None = None

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any = None,
        y: Any = None,
        *,
        features: Any = None,
        ax: Any = None,
        target: int = 0,
        **kwargs: Any,
    ) -> "TermsDisplay":
        """Draw the terms of a fit.

        Parameters
        ----------
        estimator : estimator
            A fitted ``SplineRegressor``, a pipeline that ends in one, or a fitted search.
        X, y : as for ``fit``, default=None
            Data whose partial residuals are drawn too. Rows with a missing value are left out.
        features : names or positions, default=None
            The columns to draw; by default all.
        ax : matplotlib.axes.Axes or array of them, default=None
            One for each term; by default in a new figure.
        target : int, default=0
            The column of a 2-D ``y``.
        **kwargs
            Matplotlib's keywords for the curves, such as ``color``.

        Returns
        -------
        display
        """
        return cls._from_fit(FittedTarget(estimator, target), X, y, features).plot(ax, **kwargs)

    @classmethod
    def _from_fit(cls, fit: FittedTarget, X: Any, y: Any, features: Any) -> "TermsDisplay":
        model = fit.additive
        if model is None:
            raise ValueError(
                f"TermsDisplay needs a SplineRegressor; got {type(fit.outer).__name__}. Draw its "
                "coefficients with SolutionDisplay."
            )
        known = Columns(X, model.n_features_in_, model._feature_labels, None)
        columns = picked_columns(slice(None) if features is None else features, "features", known)
        grids = {j: _grid(model, j) for j in columns}
        curves, stds = (
            [function(j, grid, 0)[:, fit.target] for j, grid in grids.items()]
            for function in (model._terms.term, model._terms.term_std)
        )
        return cls(
            [_title(model, j) for j in columns],
            [model._encodings[j].restored(grid) for j, grid in grids.items()],
            curves,
            stds,
            None if X is None and y is None else _partial_residuals(fit, X, y, columns),
            [model._encodings[j].zone for j in columns],
        )

    def plot(self, ax: Any = None, **kwargs: Any) -> "TermsDisplay":
        """Draw the picture.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or array of them, default=None
            One for each term; by default in a new figure.
        **kwargs
            Matplotlib's keywords for the curves, such as ``color``.

        Returns
        -------
        self
            With ``axes_``, ``ax_`` and ``figure_`` set.
        """
        count = len(self.names)
        self.axes_ = _panels(count) if ax is None else np.ravel(ax)
        if len(self.axes_) != count:
            raise ValueError(
                f"ax must have one Axes for each of the {count} terms; got {len(self.axes_)}. "
                "Choose terms with features."
            )
        self.ax_ = self.axes_[0]
        self.figure_ = self.ax_.figure
        for place, panel in enumerate(self.axes_):
            self._draw(panel, place, kwargs)
        return self

    def _draw(self, ax: Any, place: int, style: Style) -> None:
        x = np.asarray(self.x[place])
        title = as_text(str(self.names[place]))
        is_apart = x.dtype.kind in "OU"
        if is_apart:
            axis = Axis(np.arange(len(x)), x.astype(str), title)
        else:
            axis = Axis(x, title=title, zone=self.zones[place] if self.zones else None)
        term = self.terms[place]
        reach = _REACH * self.terms_std[place]
        look = {"marker": "o", "markersize": 4, "linestyle": "none"} if is_apart else {}
        colour = draw_line(ax, axis.places, term, style, zorder=3, **look).get_color()
        band = axis.places, term - reach, term + reach
        if is_apart:
            ax.vlines(*band, color=colour, zorder=2)
        else:
            ax.fill_between(*band, color=colour, alpha=0.25, linewidth=0, zorder=2)
        if self.points is not None:
            ax.plot(*self.points[place], ".", color="0.6", markersize=2, zorder=1)
        axis.label(ax, "")
        ax.set_ylabel("term")


def _title(model: Any, column: int) -> Any:
    label = feature_labels(model)[column]
    is_duration = isinstance(model._encodings[column].origin, np.timedelta64)
    return f"{label} (s)" if is_duration else label


def _grid(model: Any, column: int) -> Array:
    """The numbers at which a term is drawn: even steps, and more where the knots are dense."""
    term = model._terms.basis.terms[column]
    if term.kind == "categories":
        return np.arange(term.size - 1)
    low, high = model._terms.ranges[column]
    grid = np.linspace(low, high, MAX_POINTS)
    if term.kind != "smooth":
        return grid
    steps = np.linspace(0, term.n_knots - 1, _PER_KNOT * term.n_knots)
    return np.union1d(
        grid, low + (high - low) * np.interp(steps, range(term.n_knots), term.splines.knots)
    )


def _partial_residuals(
    fit: FittedTarget, X: Any, y: Any, columns: list[int]
) -> list[tuple[Array, Array]]:
    if X is None or y is None:
        raise ValueError("X and y must both be given, or both be left out.")
    model: Any = fit.additive
    for step in fit.transformers[:-1]:
        X = step.transform(X)
    known = np.isfinite(model._encoded(X, reset=False)).all(axis=1)
    targets = as_numbers(y, "y")
    if len(targets) == len(known):  # or else reading them says so
        known &= np.isfinite(targets.reshape(len(known), -1)).all(axis=1)
    values, data, _ = model._read(X, y, 1.0 * known)
    values = values[data.rows]
    residuals = (data.Y - model._terms.total(values))[:, fit.target]
    points = []
    for j in columns:
        encoding = model._encodings[j]
        places = (
            values[:, j] if encoding.categories is not None else encoding.restored(values[:, j])
        )
        points.append((places, residuals + model._terms.term(j, values[:, j], 0)[:, fit.target]))
    return points


def _panels(count: int) -> Array:
    abreast = min(count, _ABREAST)
    rows = -(-count // abreast)
    size = tuple(_PANEL_SIZE * (abreast, rows)) if count > 1 else None
    figure = pyplot().figure(figsize=size, layout="constrained")
    return np.array([figure.add_subplot(rows, abreast, place + 1) for place in range(count)])
