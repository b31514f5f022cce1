"""Dates mean the same in every form, in derivatives and in plots."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from skreg import GeneralFormTikhonov
from skreg.operators import derivative
from tests.oracles import gap

pd = pytest.importorskip("pandas")

MONTHS = pd.date_range("2024-01-01", periods=6, freq="MS")
SECONDS = 86400.0 * np.array([0, 31, 60, 91, 121, 152])
DATES = {
    **{unit: MONTHS.to_numpy().astype(f"datetime64[{unit}]") for unit in ("M", "D", "s", "ns")},
    "index": MONTHS.as_unit("ms"),
    "zone": pd.Series(MONTHS.tz_localize("UTC").tz_convert("America/New_York")),
    "periods": MONTHS.to_period("M"),
    "series of periods": pd.Series(MONTHS.to_period("D")),
    "list of periods": list(MONTHS.to_period("M")),
    "timestamps": list(MONTHS.tz_localize("UTC").tz_convert("Europe/Paris")),
    "dates": [date(2024, month, 1) for month in range(1, 7)],
}
DURATIONS = {
    "days": (SECONDS // 86400).astype(int).astype("timedelta64[D]"),
    "pandas": MONTHS - MONTHS[0],
    "python": [timedelta(seconds=each) for each in SECONDS],
}


@pytest.mark.parametrize("points", [*DATES.values(), *DURATIONS.values()], ids=[*DATES, *DURATIONS])
def test_the_unit_is_the_second(points):
    assert gap(derivative(points, 2).toarray(), derivative(SECONDS, 2).toarray()) < 1e-13


def test_polars_dates():
    polars = pytest.importorskip("polars")
    days = polars.Series(DATES["dates"])
    for points in (days, days.cast(polars.Datetime("ms", "Asia/Tokyo"))):
        assert gap(derivative(points, 1).toarray(), derivative(SECONDS, 1).toarray()) < 1e-13


def test_clocks_that_change_and_steps_of_nanoseconds():
    nights = [datetime(2024, 3, day, tzinfo=ZoneInfo("Europe/Paris")) for day in (30, 31)]
    nights.append(nights[-1] + timedelta(days=1))
    fine = np.datetime64("2024-01-01", "ns") + np.array([0, 3, 4], "timedelta64[ns]")
    for points, steps in ((nights, [86400, 82800]), (fine, [3e-9, 1e-9])):
        assert gap(derivative(points, 1).diagonal() ** -2, np.array(steps)) < 1e-12


def test_a_period_is_a_duration_or_seconds():
    expected = derivative(SECONDS, 2, "periodic", period=366 * 86400).toarray()
    for period in (366 * 86400, timedelta(366), np.timedelta64(366, "D"), pd.Timedelta("366D")):
        assert gap(derivative(MONTHS, 2, "periodic", period=period).toarray(), expected) < 1e-13


def test_bad_dates():
    with pytest.raises(ValueError, match="missing dates"):
        derivative(MONTHS.insert(2, pd.NaT), 1)
    with pytest.raises(ValueError, match=r"2024-05-01.* follows 2024-06-01"):
        derivative(MONTHS[::-1], 1)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_alpha_converts_as_the_migration_page_says(order, rng):
    days = np.sort(rng.choice(400, 90, replace=False))
    y = np.sin(days / 40) + 0.1 * rng.normal(size=90)
    dates = np.datetime64("2024-01-01") + days.astype("timedelta64[D]")

    def smooth(points, alpha):
        model = GeneralFormTikhonov(alpha, L=derivative(points, order), fit_intercept=False)
        return model.fit(np.eye(90), y).coef_

    assert gap(smooth(dates, 50 * 86400.0 ** (2 * order - 1)), smooth(days, 50)) < 1e-8
    assert gap(smooth(dates, "auto"), smooth(days, "auto")) < 1e-3


@pytest.mark.parametrize("x", [*DATES.values(), *DURATIONS.values()], ids=[*DATES, *DURATIONS])
def test_plots_put_them_in_the_same_places(x):
    pytest.importorskip("matplotlib").use("agg")
    import matplotlib.pyplot as plt
    from matplotlib.dates import date2num

    from skreg.plot import ResidualDisplay, SolutionDisplay

    expected = SECONDS if any(x is each for each in DURATIONS.values()) else date2num(MONTHS)
    for display in (ResidualDisplay(SECONDS, x=x), SolutionDisplay(SECONDS, SECONDS / 9, x)):
        display.plot().figure_.canvas.draw()
        assert gap(display.ax_.lines[0].get_xdata(orig=False), expected) < 1e-12
        plt.close(display.figure_)
