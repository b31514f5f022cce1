"""One curve: its values, derivatives and bands, against SciPy and the textbook's formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import trapezoid
from scipy.interpolate import BSpline, make_smoothing_spline
from scipy.signal import lfilter

from skreg import SplineRegressor
from skreg.noise import AR
from skreg.selection import DegreesOfFreedom
from tests.oracles import gap


def wave(n, noise=0.1, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 1, n)
    return x[:, None], np.sin(6 * x) + rng.normal(0, noise, n)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize(("n", "solver"), [(40, "svd"), (600, "banded")])
def test_a_knot_at_each_point_gives_scipys_smoothing_spline(n, solver):
    rng = np.random.default_rng(1)
    x = 30 + np.cumsum(rng.uniform(0.1, 1, n))
    y = np.sin(x / 3) + rng.normal(0, 0.1, n)
    weights = rng.uniform(0.5, 2, n)
    shuffled = rng.permutation(n)
    model = SplineRegressor(2.5, n_knots=n).fit(x[shuffled, None], y[shuffled], weights[shuffled])
    assert model.solver_ == solver
    spline = make_smoothing_spline(x, y, weights, lam=2.5)
    grid = np.linspace(x[0], x[-1], 333)
    assert gap(model.predict(grid[:, None]), spline(grid)) < 1e-8
    for order in (1, 2):
        assert gap(model.derivative(grid[:, None], order)[:, 0], spline(grid, order)) < 1e-7


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize(("n", "n_knots"), [(91, 10), (1501, 501)])
def test_values_and_error_bars_follow_the_normal_equations(order, n, n_knots):
    x = np.linspace(2, 5, n)
    y = np.sin(3 * x) + np.random.default_rng(0).normal(0, 0.1, n)
    degree = 2 * order - 1
    knots = np.pad(np.linspace(2, 5, n_knots), degree, "edge")
    splines = BSpline(knots, np.eye(len(knots) - degree - 1), degree)
    fine = 2 + 3 * (np.arange(9000) + 0.5) / 9000
    alpha = 0.03 ** (2 * order - 1)
    normal = splines(x).T @ splines(x)
    inverse = np.linalg.inv(normal + alpha * splines(fine, order).T @ splines(fine, order) / 3000)
    coef = inverse @ splines(x).T @ y
    dof = np.sum(inverse * normal)
    noise = np.linalg.norm(splines(x) @ coef - y) / np.sqrt(n - dof)

    model = SplineRegressor(alpha, n_knots=n_knots, order=order).fit(x[:, None], y)
    new = np.array([2.01, 3.1416, 4.99])
    stds = [noise * np.sqrt(np.diag(splines(new, k) @ inverse @ splines(new, k).T)) for k in (0, 1)]
    assert_allclose([model.effective_dof_, model.term_dof_[0] + 1], dof, rtol=1e-3)
    values, curve_std = model.predict(new[:, None], True, with_noise=False)
    assert_allclose(values, splines(new) @ coef, atol=1e-4)
    assert_allclose(curve_std, stds[0], rtol=1e-3)
    assert_allclose(model.predict(new[:, None], True)[1], np.hypot(stds[0], noise), rtol=1e-3)
    assert_allclose(model.predict_terms(new[:, None], True)[1][:, 0], stds[0], rtol=1e-3)
    slopes, slopes_std = model.derivative(new[:, None], return_std=True)
    assert_allclose(slopes[:, 0], splines(new, 1) @ coef, rtol=1e-3)
    assert_allclose(slopes_std[:, 0], stds[1], rtol=1e-3)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_beyond_the_data_a_curve_is_its_taylor_polynomial(order):
    X, y = wave(200)
    model = SplineRegressor(order=order).fit(X, y)
    for end, steps in ((X.min(), -np.arange(1.0, 5)), (X.max(), np.arange(1.0, 5))):
        terms = [model.predict([[end]])[0]]
        terms += [model.derivative([[end]], k)[0, 0] / k for k in range(1, order)]
        polynomial = np.polynomial.Polynomial(terms)
        values, std = model.predict(end + steps[:, None], True)
        assert_allclose(values, polynomial(steps), rtol=1e-9)
        slopes = model.derivative(end + steps[:, None])[:, 0]
        assert_allclose(slopes, polynomial.deriv()(steps), rtol=1e-9)
        assert order == 1 or np.all(np.diff(std) > 0)


def test_a_periodic_curve_is_the_optimum_among_periodic_ones():
    x = np.arange(48.0) / 2
    y = np.cos(2 * np.pi * x / 24) + np.sin(2 * np.pi * x / 8)
    model = SplineRegressor(30.0, period=24).fit(x[:, None] + 24 * np.arange(48)[:, None], y)
    # Each wave is damped by 1/(1 + αω⁴/density), as far as cubic splines can hold it.
    gains = [1 / (1 + 30 * (2 * np.pi / length) ** 4 / 2) for length in (24, 8)]
    new = np.linspace(-30, 50, 77)
    expected = gains[0] * np.cos(2 * np.pi * new / 24) + gains[1] * np.sin(2 * np.pi * new / 8)
    assert_allclose(model.predict(new[:, None]), expected, atol=1e-4)


@pytest.mark.parametrize("direction", [1, -1])
def test_a_monotone_curve(direction):
    X, noisy = wave(300, 0.3)
    truth = direction * np.maximum(X[:, 0] - 0.5, 0) * 4
    y = truth + noisy - np.sin(6 * X[:, 0])
    grid = np.linspace(-1, 2, 1000)[:, None]
    free = SplineRegressor().fit(X, y)
    model = SplineRegressor(monotonic_cst=direction).fit(X, y)
    assert np.min(direction * free.derivative(grid)) < -0.05
    assert np.min(direction * model.derivative(grid)) > -1e-8
    assert rms(model.predict(X) - truth) < 0.06
    twin = SplineRegressor(model.alpha_).fit(X, y)
    assert_allclose(model.predict(grid, True)[1], twin.predict(grid, True)[1])


@pytest.mark.parametrize(("n", "cycles"), [(700, 40), (2000, 150), (6000, 400)])
def test_the_knots_grow_to_waves_that_the_first_ones_take_for_noise(n, cycles):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 1, n)
    truth = 20 * x**2 + np.sin(2 * np.pi * cycles * x)
    model = SplineRegressor().fit(x[:, None], truth + rng.normal(0, 0.2, n))
    assert rms(model.predict(x[:, None]) - truth) < 0.16
    assert SplineRegressor().fit(*wave(n)).n_knots_ == 100


@pytest.mark.parametrize("far", [3, 1e2, 1e6, 1e9])
@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("n_columns", [1, 2])
def test_a_far_x_leaves_the_rest_alone(far, order, n_columns):
    X, y = wave(300)
    X = np.hstack([X, wave(300, seed=1)[0]])[:, :n_columns]
    with_far = np.vstack([X, [far, 0.5][:n_columns]])
    model = SplineRegressor(order=order).fit(with_far, np.append(y, 0))
    assert rms(model.predict(X) - np.sin(6 * X[:, 0])) < 0.035


@pytest.mark.parametrize("width", [1e-3, 1e-9, 1e-15])
def test_clustered_x(width):
    X, y = wave(300)
    centres = np.round(5 * X)
    model = SplineRegressor().fit(
        centres + width * X, np.cos(centres[:, 0]) + y - np.sin(6 * X[:, 0])
    )
    assert rms(model.predict(centres) - np.cos(centres[:, 0])) < 0.03


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("n", [1, 2, 3, 5])
def test_a_handful_of_rows(n, order):
    x = np.arange(n, dtype=float)[:, None]
    model = SplineRegressor(order=order).fit(x, 2 * x[:, 0] + 1)
    assert_allclose(model.predict(x[-1:] / 2), x[-1] + 1)


def test_units_offsets_order_and_copies_do_not_matter():
    X, y = wave(200)
    expected = SplineRegressor().fit(X, y).predict(X, True)
    moved = 1.7e9 + 1e5 * X
    found = SplineRegressor().fit(moved[::-1], 1e-6 * y[::-1]).predict(moved, True)
    assert_allclose(np.multiply(found, 1e6), expected, atol=1e-5)
    counts = np.arange(200) % 4
    weighted = SplineRegressor().fit(X, np.where(counts, y, np.nan), counts)
    copied = SplineRegressor().fit(X.repeat(counts, axis=0), y.repeat(counts))
    assert_allclose(weighted.predict(X, True), copied.predict(X, True), atol=1e-6)


def test_each_target_has_its_own_fit():
    X, y = wave(200)
    Y = np.column_stack([y, X[:, 0] + wave(200, seed=1)[1]])
    model = SplineRegressor().fit(X, Y)
    for j in range(2):
        alone = SplineRegressor().fit(X, Y[:, j])
        assert_allclose(np.array(model.predict(X, True))[..., j], alone.predict(X, True), atol=1e-8)
        slopes = np.array(model.derivative(X, 1, True))[:, :, j]
        assert_allclose(slopes, alone.derivative(X, 1, True), atol=1e-6)


@pytest.mark.parametrize("n", [100, 900])
def test_bands_cover_the_truth_at_uneven_repeated_dates(n):
    covered = []
    for seed in range(15):
        rng = np.random.default_rng(seed)
        days = np.round(400 * rng.beta(1.2, 2, n)).astype(int)
        dates = np.datetime64("2021-03-01") + days[:, None].astype("timedelta64[D]")
        model = SplineRegressor().fit(dates, np.sin(days / 30) + rng.normal(0, 0.3, n))
        values, std = model.predict(dates, True, with_noise=False)
        slopes, slopes_std = (86400 * each[:, 0] for each in model.derivative(dates, 1, True))
        scores = (values - np.sin(days / 30)) / std, (slopes - np.cos(days / 30) / 30) / slopes_std
        covered.append([np.mean(np.abs(scores) < limit, axis=1) for limit in (1.96, 0.2)])
    wide, narrow = np.mean(covered, axis=0)
    assert wide.min() > 0.92 and narrow.max() < 0.5


def test_a_robust_loss_ignores_outliers():
    X, y = wave(300)
    y[::15] += 50
    model = SplineRegressor(loss="huber").fit(X, y)
    assert rms(model.predict(X) - np.sin(6 * X[:, 0])) < 0.04
    assert model.outliers_[::15].all() and model.outliers_.sum() < 25


@pytest.mark.parametrize("n", [300, 2000])
@pytest.mark.parametrize("loss", ["l1", "huber", "quantile"])
def test_mostly_zeros_are_no_sign_of_exact_data(n, loss):
    X, noisy = wave(n, noise=1 / 3)
    median = np.maximum(np.sin(6 * X[:, 0]) - 0.5, 0)
    model = SplineRegressor(loss=loss).fit(X, np.maximum(noisy - 0.5, 0))
    assert rms(model.predict(X) - median) < 0.6 * rms(np.maximum(noisy - 0.5, 0) - median)


@pytest.mark.parametrize("dof", [300, 400])
@pytest.mark.filterwarnings("ignore:No fit has 400")
def test_all_the_degrees_of_freedom_that_there_are(dof):
    assert_allclose(
        SplineRegressor(DegreesOfFreedom(dof)).fit(*wave(300)).effective_dof_, 300, 0.01
    )


def test_correlated_noise_is_not_followed():
    x = np.linspace(0, 1, 800)
    noise = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(0, 0.1, 800))
    plain, model = (
        SplineRegressor(noise=each).fit(x[:, None], np.sin(6 * x) + noise) for each in (None, AR(1))
    )
    assert_allclose(model.noise_.coef_, 0.8, atol=0.06)
    assert model.effective_dof_ < 15 < plain.effective_dof_ / 3


def test_the_spread_of_counts_follows_their_mean():
    x = np.linspace(0, 1, 600)[:, None]
    mean = 10 + 300 * x[:, 0] ** 2
    model = SplineRegressor(noise="poisson").fit(x, np.random.default_rng(0).poisson(mean))
    assert_allclose(model.predict(x, True)[1], np.sqrt(mean), rtol=0.15)


def test_the_penalty_is_the_integral_in_the_units_of_x():
    X, y = wave(200)
    model = SplineRegressor(DegreesOfFreedom(7), order=3).fit(50 * X, y)
    grid = np.linspace(50 * X.min(), 50 * X.max(), 20_000)
    integral = trapezoid(model.derivative(grid[:, None], 3)[:, 0] ** 2, grid)
    fitted = model.predict(50 * X)
    # At the optimum, scaling the fit changes the objective by nothing.
    assert_allclose(model.alpha_ * integral, (y - fitted) @ fitted, rtol=1e-4)
    assert_allclose(model.effective_dof_, 7)


def test_the_seasons_of_carbon_dioxide():
    table = pytest.importorskip("statsmodels.datasets").co2.load_pandas().data.dropna()
    dates = table.index.to_frame()
    assert np.std(SplineRegressor().fit(dates, table["co2"]).predict(dates) - table["co2"]) < 0.4
