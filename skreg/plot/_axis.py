"""Where the entries of a vector are drawn: at their indices, on a grid, or under names."""

from datetime import tzinfo
from typing import Any, NamedTuple

import numpy as np

from skreg._typing import Array
from skreg.dates import as_times, seconds, time_zone

# More names than this cannot be read side by side.
_MOST_NAMES = 40
# Names whose lengths add up to more characters than this are turned upright.
_LINE_LENGTH = 50
# A grid over this factor or more is logarithmic if its ratios agree better than its steps.
_WIDE_GRID = 30


class Axis(NamedTuple):
    """The places of the entries, with their names if they have no order."""

    places: Array
    names: Array | None = None
    title: str | None = None  # None for indices and names
    zone: tzinfo | None = None  # in which dates are written

    @classmethod
    def of(cls, x: Any, count: int) -> "Axis":
        if x is None:
            return cls(np.arange(count))
        name = getattr(x, "name", None)
        title = as_text(name) if isinstance(name, str) and name else None
        if (times := as_times(x)) is not None:
            if times.dtype.kind == "m":
                return cls(seconds(times), title=f"{title or 'time'} (s)")
            return cls(times, title=title or "date", zone=time_zone(x))
        places = np.asarray(x)
        if places.dtype.kind in "OU" and all(isinstance(each, str) for each in places):
            if (numbers := _as_grid(places)) is None:
                return cls(np.arange(count), places)
            places = numbers
        return cls(places, title=title or "$x$")

    def label(self, ax: Any, entry: str) -> None:
        """Set the x axis' scale, ticks and label."""
        ax.set_xlabel(self.title or entry)
        if self.names is not None:
            step = -(-len(self.names) // _MOST_NAMES)
            names = list(map(as_text, self.names[::step]))
            is_long = len(names) * max(map(len, names)) > _LINE_LENGTH
            turned = {"rotation": 90, "fontsize": "small"} if is_long else {}
            ax.set_xticks(self.places[::step], names, **turned)
        elif self.title is None:
            ax.locator_params(axis="x", integer=True)
        elif self.places.dtype.kind == "M":
            from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

            locator = AutoDateLocator(self.zone, minticks=3, maxticks=7)  # as fit half a figure
            ax.xaxis.set(
                major_locator=locator, major_formatter=ConciseDateFormatter(locator, self.zone)
            )
        elif _is_geometric(self.places):
            ax.set_xscale("log")


def check_axis(values: Any, name: str, count: int, entries: str) -> Any:
    """One value for each entry; a pandas object stays one, for its name."""
    if values is None:
        return None
    flat = values if hasattr(values, "name") and np.ndim(values) == 1 else np.ravel(values)
    if len(flat) != count:
        raise ValueError(
            f"{name} must have one entry for each of the {count} {entries}; got {len(flat)}."
        )
    return flat


def check_shape(shape: Any, name: str, count: int) -> tuple[int, int]:
    """The height and width of an image with this many pixels."""
    sides = np.asarray(shape)
    if (
        sides.shape != (2,)
        or sides.dtype.kind not in "iu"
        or sides.min() < 1
        or sides.prod() != count
    ):
        raise ValueError(f"{name} must be (height, width) with {count} pixels; got {shape!r}.")
    return int(sides[0]), int(sides[1])


def as_text(name: str) -> str:
    """Matplotlib reads what is between dollar signs as mathematics."""
    return name.replace("$", r"\$")


def _as_grid(names: Array) -> Array | None:
    """Names that are numbers in order, as the wavelengths of a spectrum are."""
    try:
        numbers = names.astype(float)
    except ValueError:
        return None
    steps = np.diff(numbers)
    return numbers if np.all(steps > 0) or np.all(steps < 0) else None


def _is_geometric(places: Array) -> bool:
    if places.dtype.kind not in "iuf" or len(places) < 3:
        return False
    grid = np.unique(places)
    if not (len(grid) > 2 and 0 < _WIDE_GRID * grid[0] <= grid[-1] < np.inf):
        return False
    steps, ratios = np.diff(grid), np.diff(np.log(grid))
    return bool(ratios.std() / ratios.mean() < steps.std() / steps.mean())
