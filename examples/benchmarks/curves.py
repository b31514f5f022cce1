"""Curves, additive models and quantiles, beside mgcv, pyGAM, SciPy and scikit-learn.

The folder holds mgcv.json, which has for some tables the test RMSE of R's mgcv on five splits.
"""

import contextlib
import io
import json
import operator
from functools import partial, reduce

import numpy as np
from command import measured
from scipy.interpolate import make_smoothing_spline
from scipy.stats import norm
from sklearn.linear_model import QuantileRegressor
from timing import Figure, difference, fit_time, header, in_turns, peak_bytes, row, seconds

from skreg import RobustPenaltyRegressor, SplineRegressor
from skreg.penalties import Quantile

SHAPES = {
    "3 waves": lambda x: np.sin(6 * np.pi * x),
    "20 waves": lambda x: np.sin(40 * np.pi * x),
    "a chirp": lambda x: np.sin(40 * x**3),
    "a narrow bump": lambda x: 2 * np.exp(-(((x - 0.4) / 0.02) ** 2)),
}


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def arrays(folder, name):
    """Those of the file with this name, or None."""
    paths = measured(folder, f"{name}.npz")
    return dict(np.load(paths[0])) if paths else None


def mgcv_splits(folder):
    """Each table's name, with the training data, test data and mgcv's error for each split."""
    for path in measured(folder, "mgcv.json"):
        for name, errors in json.loads(path.read_text()).items():
            if not name.startswith("table_"):
                continue
            X, y = (arrays(folder, name)[key].astype(float) for key in "Xy")
            splits = []
            for seed, error in enumerate(errors):
                is_train = np.zeros(len(y), dtype=bool)
                is_train[np.random.default_rng(seed).permutation(len(y))[: int(0.7 * len(y))]] = (
                    True
                )
                splits.append(((X[is_train], y[is_train]), (X[~is_train], y[~is_train]), error))
            yield name.removeprefix("table_"), splits


def misfit(model, X, y):
    return rms(model.predict(X) - y)


def by_pygam(X, y):
    import pygam

    terms = [(pygam.s if len(np.unique(x)) > 12 else pygam.l)(j) for j, x in enumerate(X.T)]
    with contextlib.redirect_stdout(io.StringIO()):
        return pygam.LinearGAM(reduce(operator.add, terms)).gridsearch(X, y, progress=False)


def additive(folder):
    for name, ((train, test, _), *_) in mgcv_splits(folder):
        model = SplineRegressor()
        times = in_turns(partial(model.fit, *train), partial(by_pygam, *train))
        ratio = misfit(model, *test) / misfit(by_pygam(*train), *test)
        work = "{}, {} × {}".format(name, *train[0].shape)
        yield Figure(work, "pyGAM's `gridsearch`", *times, 0.2, f"test error ratio {ratio:.2f}")


def noisy_wave(n):
    rng = np.random.default_rng(0)
    x = (np.arange(n) + rng.uniform(0, 0.9, n)) / n
    return x[:, None], np.sin(20 * x) + rng.normal(0, 0.3, n)


def curve():
    X, y = noisy_wave(10_000)
    model = SplineRegressor()
    our_time = fit_time(model, X, y)
    # SciPy's search covers a range of lam that suits points about 1 apart.
    peer_time, peer = seconds(partial(make_smoothing_spline, len(y) * X[:, 0], y))
    truth = np.sin(20 * X[:, 0])
    ratio = rms(model.predict(X) - truth) / rms(peer(len(y) * X[:, 0]) - truth)
    work = "10 000 uneven points"
    yield Figure(
        work, "`make_smoothing_spline`", our_time, peer_time, 0.1, f"error ratio {ratio:.2f}"
    )
    fits = [partial(model.fit, *noisy_wave(n)) for n in (1_000_000, 100_000)]
    yield Figure("a million points", "100 000 points", *in_turns(*fits), 13)
    peaks = [peak_bytes(each) / 1e6 for each in fits]
    yield Figure("their memory", "100 000 points", *peaks, 10.5, unit="MB")


def quantile():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(3000, 10))
    y = X @ rng.normal(size=10) + rng.standard_t(3, 3000)
    ours = RobustPenaltyRegressor(0, loss=Quantile(0.9))
    peer = QuantileRegressor(quantile=0.9, alpha=0, solver="highs-ipm")  # its fastest
    times = in_turns(partial(ours.fit, X, y), partial(peer.fit, X, y))
    gap = difference(ours.coef_, peer.coef_)
    yield Figure("3000 × 10, q = 0.9, α = 0", "`QuantileRegressor`", *times, 0.2, gap)


def measured_curves(folder):
    header("table", "test error over mgcv's", "worst split")
    means = []
    for name, splits in mgcv_splits(folder):
        ratios = [misfit(SplineRegressor().fit(*a), *b) / error for a, b, error in splits]
        means.append(np.mean(np.log(ratios)))
        row(name, f"{np.exp(means[-1]):.3f}", f"{max(ratios):.2f}")
    if means:
        row("all", f"{np.exp(np.mean(means)):.3f}", "")
    if bar := arrays(folder, "pezzack"):
        time = bar["t"][:, None]
        bends = SplineRegressor(order=3).fit(time, bar["angle_noisy"]).derivative(time, 2)[:, 0]
        steps = np.arange(len(time))
        peer = make_smoothing_spline(steps, bar["angle_noisy"])(steps, 2) / bar["t"][1] ** 2
        errors = [rms(each - bar["accel"]) for each in (bends, peer)]
        print("\nPezzack's acceleration: error {:.2f}, and SciPy's {:.2f} rad/s²".format(*errors))
    if air := arrays(folder, "co2"):
        known = np.isfinite(air["ppm"])
        data = air["year"][known, None], air["ppm"][known]
        print(f"Carbon dioxide: residual {misfit(SplineRegressor().fit(*data), *data):.2f} ppm")


def curve_bands(count=20):
    header("curve", "rows", "values", "slopes")
    for name, shape in SHAPES.items():
        for n in (300, 3000):
            covered = []
            for seed in range(count):
                rng = np.random.default_rng(seed)
                days = np.round(1000 * rng.beta(1.2, 1.6, n))
                dates = np.datetime64("2020-01-01") + days[:, None].astype("timedelta64[D]")
                model = SplineRegressor().fit(dates, shape(days / 1000) + rng.normal(0, 0.3, n))
                values, std = model.predict(dates, True, with_noise=False)
                slopes, slopes_std = (
                    86400 * each[:, 0] for each in model.derivative(dates, 1, True)
                )
                true_slopes = (shape((days + 0.005) / 1000) - shape((days - 0.005) / 1000)) / 0.01
                scores = (values - shape(days / 1000)) / std, (slopes - true_slopes) / slopes_std
                covered.append(np.mean(np.abs(scores) < 1.96, axis=1))
            row(name, n, *(f"{100 * each:.1f} %" for each in np.mean(covered, axis=0)))


def knots():
    header("curve", "error over that with 300 knots: mean", "worst")
    for name, shape in SHAPES.items():
        ratios = []
        for n, noise in ((400, 0.3), (1000, 1.0), (1000, 0.1), (3000, 0.3)):
            rng = np.random.default_rng(0)
            X = rng.uniform(size=(n, 3))
            truth = shape(X[:, 0]) + np.sin(4 * X[:, 1:]).sum(axis=1)
            y = truth + rng.normal(0, noise, n)
            fits = [SplineRegressor(n_knots=each).fit(X, y) for each in ("auto", {0: 300})]
            ratios.append(np.divide(*(misfit(each, X, truth) for each in fits)))
        row(name, f"{np.mean(ratios):.2f}", f"{max(ratios):.2f}")


def quantile_curves(count=20):
    header("rows", "below it at small x", "at large x", "draws with both from 88 to 92 %")
    grid = np.linspace(0, 1, 300)
    for n in (300, 1000, 3000, 10_000):
        shares = []
        for seed in range(count):
            rng = np.random.default_rng(seed)
            x = rng.uniform(0, 1, n)
            y = np.sin(8 * x) + (0.1 + x) * rng.normal(size=n)
            top = SplineRegressor(loss=Quantile(0.9)).fit(x[:, None], y).predict(grid[:, None])
            shares.append(norm.cdf((top - np.sin(8 * grid)) / (0.1 + grid)).reshape(2, -1).mean(1))
        are_met = np.all(np.abs(np.subtract(shares, 0.9)) <= 0.02, axis=1)
        row(
            n,
            *(f"{100 * each:.1f} %" for each in np.mean(shares, axis=0)),
            f"{sum(are_met)} of {count}",
        )
