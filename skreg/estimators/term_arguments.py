"""From the arguments of ``SplineRegressor`` to the term of each column."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np

from skreg._typing import Array
from skreg.dates import as_times, seconds
from skreg.estimators.positional import Columns, chosen_columns
from skreg.estimators.table import Encoding
from skreg.exceptions import ArgumentWarning, Doubts
from skreg.labels import FEATURES, in_order, labels_of, positions
from skreg.operators.checks import is_positive_integer
from skreg.operators.columns import OnColumns
from skreg.operators.svd import LARGEST
from skreg.splines.bsplines import BSplines, resolved, spread_knots
from skreg.splines.terms import Curve, Levels, Line, Term

# A column with no more distinct values, such as a month or a grade, is linear by default.
_FEW_VALUES = 12
# Beyond this, a penalty on a few hundred knots has a condition number of 1/ε.
_HIGHEST_ORDER = 5


@dataclass(frozen=True)
class Feature:
    """One column's values in the rows that are fitted, and what is asked of its term."""

    name: str
    values: Array
    encoding: Encoding
    is_smooth: bool | None  # None leaves it to the number of distinct values
    n_knots: int | None  # None lets it grow
    order: int
    period: float | None
    direction: int

    @cached_property
    def is_curve(self) -> bool:
        if self.encoding.categories is not None or not np.ptp(self.values):
            return False
        if self.period is not None:  # at a single phase it is a constant
            return len(self.possible_knots) > 2
        if self.is_smooth is None:
            return len(self.distinct[0]) > _FEW_VALUES
        return self.is_smooth

    @property
    def is_penalized(self) -> bool:
        return self.is_curve or self.encoding.categories is not None

    @cached_property
    def distinct(self) -> tuple[Array, Array]:
        """The distinct values on a scale from 0 to 1, and which of them each row has."""
        places = (self.values - self.values.min()) / self._width
        return np.unique(places if self.period is None else places % 1, return_inverse=True)

    @cached_property
    def possible_knots(self) -> Array:
        points, places = self.distinct
        knots = resolved(points)
        gaps = np.searchsorted(knots, points, "right")
        n_rows = np.bincount(gaps[places])
        if n_rows.max() > len(places) / 2 and np.sum(gaps == n_rows.argmax()) > _FEW_VALUES:
            raise ValueError(
                f"Most values of {self.name} lie so close together, beside its whole range, that "
                "a curve cannot bend between them. Remove any far outliers, round it, or pass "
                "its logarithm."
            )
        return knots

    def term(self, n_knots: int) -> Term:
        if self.encoding.categories is not None:
            return Levels(len(self.encoding.categories) + 1)
        if not self.is_curve:
            return Line(float(self.values.min()), 0.0 if self.period else self._width)
        if abs(np.log(self._width)) * (2 * self.order - 1) > np.log(LARGEST):
            raise ValueError(
                f"{self.name} spans {self._width:.3g}, which puts its alpha out of the range of "
                "floating point. Express it in other units."
            )
        # The data must determine the polynomials that are not penalized.
        order = min(self.order, len(self.possible_knots))
        fewest = 3 if self.period else 2  # a period's two ends are one knot
        knots = spread_knots(self.possible_knots, max(n_knots, fewest))
        splines = BSplines(knots, order, self.period is not None)
        return Curve(float(self.values.min()), self._width, splines)

    def doubts(self) -> Doubts:
        """A warning for text that is more like dates or identifiers than like categories."""
        count = len(self.encoding.categories or ())
        message = (
            f"{self.name} has {count} categories in {len(self.values)} rows, too few rows for "
            "each. If it holds dates or numbers as text, convert it, and otherwise drop it."
        )
        return [(message, ArgumentWarning)] * (count > max(len(self.values) / 2, _FEW_VALUES))

    @property
    def _width(self) -> float:
        return self.period or float(np.ptp(self.values))


def features_of(
    model: Any, values: Array, encodings: list[Encoding], columns: Columns
) -> list[Feature]:
    """A feature for each column, from the estimator's arguments."""
    names = column_names(columns.features, columns.count)
    asked = zip(
        _smooth(model.smooth, columns),
        per_column(model.n_knots, "n_knots", "auto", columns),
        per_column(model.order, "order", 2, columns),
        per_column(model.period, "period", None, columns, is_shared=False),
        per_column(model.monotonic_cst, "monotonic_cst", 0, columns, is_shared=False),
        strict=True,
    )
    return [
        _feature(name, np.ascontiguousarray(x), encoding, *arguments)
        for name, x, encoding, arguments in zip(names, values.T, encodings, asked, strict=True)
    ]


def alpha_by_term(alpha: Any, features: list[Feature], columns: Columns) -> Any:
    """The argument ``alpha``, with any names followed to the penalized terms."""
    if labels_of(alpha) is None:
        return alpha
    penalized = [j for j, feature in enumerate(features) if feature.is_penalized]
    labels = [(columns.features or range(columns.count))[j] for j in penalized]
    return tuple(in_order(alpha, labels, "alpha", "the smooth and categorical columns of X"))


def column_names(labels: list[Any] | None, count: int) -> list[str]:
    """As messages speak of them."""
    return [f"column {label!r} of X" for label in labels or range(count)]


def per_column(
    value: Any, name: str, default: Any, columns: Columns, is_shared: bool = True
) -> list[Any]:
    """From one value for all, one for each column, or a dict for some of them."""
    if isinstance(value, Mapping):
        labels = columns.features or []
        by_position = all(isinstance(key, Integral) and key not in labels for key in value)
        among = list(range(columns.count)) if by_position or not labels else labels
        found = [default] * columns.count
        for place, each in zip(
            positions(list(value), among, name, FEATURES), value.values(), strict=True
        ):
            found[place] = each
        return found
    if value is None:
        return [default] * columns.count
    if isinstance(value, str) or not np.iterable(value):
        if is_shared or columns.count == 1:
            return [value] * columns.count
    elif len(listed := list(in_order(value, columns.features, name, FEATURES))) == columns.count:
        return listed
    raise ValueError(
        f"{name} must have an entry for each of the {columns.count} columns of X, or be a dict "
        f"by name or position; got {value!r}."
    )


def _smooth(smooth: Any, columns: Columns) -> list[bool | None]:
    if isinstance(smooth, str) and smooth == "auto":
        return [True] if columns.count == 1 else [None] * columns.count
    if isinstance(smooth, list | tuple) and not smooth:
        return [False] * columns.count
    return np.isin(np.arange(columns.count), picked_columns(smooth, "smooth", columns)).tolist()


def picked_columns(wanted: Any, name: str, columns: Columns) -> list[int]:
    """The positions of the columns that an argument picks, as those of ``on_columns`` do."""
    try:
        choice = OnColumns(0, [wanted] if isinstance(wanted, Integral) else wanted)
        return chosen_columns(choice, columns)[0].tolist()
    except ValueError as error:
        raise ValueError(re.sub("^(on_)?columns", name, str(error))) from None


def _feature(
    name: str,
    values: Array,
    encoding: Encoding,
    is_smooth: bool | None,
    n_knots: Any,
    order: Any,
    period: Any,
    direction: Any,
) -> Feature:
    is_auto = isinstance(n_knots, str) and n_knots == "auto"
    is_none = isinstance(n_knots, Integral) and n_knots == 0  # as in n_knots_, for no curve
    if not (is_auto or is_none or (is_positive_integer(n_knots) and n_knots >= 2)):
        raise ValueError(f"n_knots must be 'auto' or a whole number ≥ 2; got {n_knots!r}.")
    n_knots = None if is_auto else int(n_knots)
    is_smooth = False if is_none else is_smooth
    if not (is_positive_integer(order) and order <= _HIGHEST_ORDER):
        raise ValueError(f"order must be a whole number from 1 to {_HIGHEST_ORDER}; got {order!r}.")
    if direction is not None and not (isinstance(direction, Real) and direction in (-1, 0, 1)):
        raise ValueError(
            "monotonic_cst must be 1 for an increasing term, -1 for a decreasing one, and "
            f"otherwise 0; got {direction!r}."
        )
    if encoding.categories is not None and (direction or period is not None):
        raise ValueError(
            f"{name} holds categories, so it can have no period or monotonic_cst. Pass it as "
            "numbers."
        )
    if period is not None:
        if direction or is_smooth is False:
            raise ValueError(
                f"{name} has a period, so it must be smooth and cannot be monotone. Leave it out "
                "of monotonic_cst, and list it in any smooth."
            )
        period = _period(period, name, values, encoding)
        is_smooth = True
    sign = 1 * (direction == 1) - (direction == -1)
    return Feature(name, values, encoding, is_smooth, n_knots, int(order), period, sign)


def _period(period: Any, name: str, values: Array, encoding: Encoding) -> float:
    """In the column's own unit, which for dates is the second."""
    times = as_times([period])
    is_duration = times is not None and times.dtype.kind == "m" and encoding.origin is not None
    length = seconds(times)[0] if is_duration and times is not None else period
    if (times is not None and not is_duration) or not (
        isinstance(length, Real) and 0 < float(length) < np.inf
    ):
        raise ValueError(
            f"The period of {name} must be None, a number > 0, or for dates a timedelta; got "
            f"{period!r}."
        )
    steps = np.diff(np.unique(values))
    if (
        encoding.origin is not None
        and not is_duration
        and steps.size
        and length <= np.median(steps)
    ):
        raise ValueError(
            f"The period of {name} is {period!r} seconds, which is less than the usual time "
            "between two rows. Pass a timedelta, such as timedelta(days=365.25)."
        )
    return float(length)
