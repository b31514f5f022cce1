"""Derivatives on an uneven grid."""

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from skreg._typing import Array, Matrix
from skreg.dates import as_times, seconds
from skreg.operators.checks import check_order, check_real
from skreg.operators.svd import EPS
from skreg.settings import TOL

_ENDS = ("free", "zero", "periodic")


def derivative(points: ArrayLike, order: int, ends: str = "free", *, period: Any = None) -> Matrix:
    """A derivative on an unevenly spaced grid, for use as `L`.

    It is scaled so that ‖Lw‖² approximates the integral of the squared derivative. The same α
    therefore gives the same smoothness on a finer grid.

    Parameters
    ----------
    points : array-like of shape (n,)
        The positions t of the coefficients, strictly increasing. Dates and durations are
        measured in seconds, whatever their resolution or time zone. A period, such as a month,
        stands for its start.
    order : int
        Which derivative, from 0 to n − 1.
    ends : {"free", "zero", "periodic"}, default="free"
        With "free", polynomials of a degree below `order` are not penalized. With
        "zero", the curve is zero at ⌈order/2⌉ more points beyond each end, spaced like
        the last two. With "periodic", the first point follows the last, so do not
        give both ends of the period.
    period : float or duration, default=None
        The length of the period, for ``ends="periodic"``. By default, the step from
        the last point to the first is the mean of the two steps beside it.

    Returns
    -------
    L : scipy.sparse.csr_array of shape (n_rows, n)
        It has n − order rows for "free", n for "periodic", and for "zero" n, or n + 1
        if the order is odd.

    See Also
    --------
    skreg.operators.Gradient : Differences between neighbouring pixels.
    skreg.GeneralFormTikhonov : A penalty on roughness, or on any Lw.

    Notes
    -----
    For the order k, entry i of Lw is k!·w[tᵢ, …, tᵢ₊ₖ]·√((tᵢ₊ₖ − tᵢ)/k), where w[…] is the
    divided difference. Order 0 gives the trapezoidal rule.

    Examples
    --------
    >>> import numpy as np
    >>> from skreg.operators import derivative
    >>> t = np.array([0.0, 0.5, 2.0, 4.0])
    >>> print(round(np.sum((derivative(t, 1) @ (3 * t)) ** 2), 9))  # ∫ 3² dt
    36.0
    """
    t, order = _check_points(points), check_order(order, "order")
    if order >= len(t):
        raise ValueError(f"order must be below the number of points, {len(t)}; got {order}.")
    if not isinstance(ends, str) or ends not in _ENDS:
        raise ValueError(f"ends must be one of {_ENDS}; got {ends!r}.")
    if period is not None and ends != "periodic":
        raise ValueError(f"period needs ends='periodic'; got ends={ends!r}.")

    n = len(t)
    steps = np.diff(t)
    neighbours = np.maximum(np.append(steps[1:], 0), np.append(0, steps[:-1]))
    # Over such a step, differences of differences lose more digits than a fit may.
    if order > 1 and (close := np.flatnonzero(steps * TOL.visible < EPS * neighbours)).size:
        raise ValueError(
            f"points[{close[0]}] and points[{close[0] + 1}] differ by only {steps[close[0]]:.2g}, "
            "so they are one point but for rounding. Round the points, as with "
            "np.round(points, 9), and merge repeated ones."
        )
    outer = {"free": (0.0, 0.0), "zero": (steps[0], steps[-1])}.get(ends)
    before, after = outer or (_closing_step(t, period),) * 2
    if order == 0:
        widths = (np.append(before, steps) + np.append(steps, after)) / 2
        return sparse.csr_array(sparse.diags_array(np.sqrt(widths)))

    # L starts as the map to the values on the extended grid.
    L = sparse.csr_array(sparse.eye_array(n))
    if ends == "periodic":
        L, steps = L[np.arange(n + order) % n], np.resize(np.append(steps, after), n + order - 1)
    elif ends == "zero":
        extra = (order + 1) // 2
        L = sparse.eye_array(n + 2 * extra, n, k=-extra)
        steps = np.pad(steps, extra, "edge")
    for k in range(1, order + 1):
        widths = np.convolve(steps, np.full(k, 1 / k), "valid")
        shape = len(widths), len(widths) + 1
        L = sparse.diags_array([-1 / widths, 1 / widths], offsets=[0, 1], shape=shape) @ L
    return sparse.csr_array(sparse.diags_array(np.sqrt(widths)) @ L)


def _check_points(points: ArrayLike) -> Array:
    times = as_times(points)
    if times is not None and np.isnat(times).any():
        raise ValueError("points has missing dates (NaT). Drop them, with their columns of X.")
    t = check_real(points if times is None else seconds(times), "points")
    if t.ndim != 1 or len(t) < 2:
        raise ValueError(f"points must be 1-D, with at least two entries; got shape {t.shape}.")
    if (wrong := np.flatnonzero(np.diff(t) <= 0)).size:
        i = wrong[0]
        before, after = (f"{t[k]:g}" if times is None else times[k] for k in (i, i + 1))
        raise ValueError(
            f"points must be strictly increasing, but points[{i + 1}] = {after} follows "
            f"{before}. Sort them, with the columns of X, and merge repeated ones."
        )
    return t


def _closing_step(t: Array, period: Any) -> float:
    if period is None:
        return float((t[1] - t[0]) + (t[-1] - t[-2])) / 2
    if (duration := as_times([period])) is not None and duration.dtype.kind == "m":
        period = float(seconds(duration)[0])
    span = float(t[-1] - t[0])
    if not (isinstance(period, Real) and span < float(period) < np.inf):
        raise ValueError(
            f"period must be a finite number above the span of points, {span:g}; got {period!r}. "
            "If the last point repeats the first, leave it out."
        )
    return float(period) - span
