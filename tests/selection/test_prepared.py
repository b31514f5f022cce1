"""Filtering, resampling and projecting leave directions without noise, which hold no signal."""

import numpy as np
import pytest
from scipy import interpolate, linalg, ndimage, signal
from scipy.spatial.distance import cdist

from skreg import GeneralFormTikhonov, TikhonovRegressor
from skreg.datasets import make_gravity, make_phillips
from skreg.noise import AR
from tests.kernels import blur, bumps, least_gap, rms
from tests.oracles import gap

pytestmark = pytest.mark.filterwarnings("ignore:The data cannot tell")

N = 150
ROWS = np.eye(N)
KERNELS = {
    "blur": (blur(N, 0.03), bumps(N)),
    "phillips": (make_phillips(N).X, make_phillips(N).coef),
    "gravity": (make_gravity(N).X, make_gravity(N).coef),
}
FILTERS = {
    "butterworth": signal.sosfiltfilt(signal.butter(3, 0.2, output="sos"), ROWS, axis=0),
    "gaussian": ndimage.gaussian_filter1d(ROWS, 1.5, axis=0),
    "hann": ndimage.convolve1d(ROWS, np.hanning(9) / 4, axis=0),
}
COARSE, FINE = np.arange(0, N, 3), np.linspace(0, N - 3, N)
TRENDS = np.linalg.qr(np.vander(np.linspace(-1, 1, N), 2))[0]
MAPS = FILTERS | {
    "linear upsampling": interpolate.make_interp_spline(COARSE, ROWS[COARSE], 1)(FINE),
    "cubic upsampling": interpolate.CubicSpline(COARSE, ROWS[COARSE])(FINE),
    "mean removed": ROWS - 1 / N,
    "trend removed": ROWS - TRENDS @ TRENDS.T,
}


def excess(model, name, preparation, applies_to_x, has_sigma=False):
    """The median error over the least that any α gives, with a floor for errors that are tiny."""
    X, truth = KERNELS[name]
    std, rng, ratios = 0.01 * rms(X @ truth), np.random.default_rng(0), []
    sigma = std * rms(np.linalg.norm(preparation, axis=1)) if has_sigma else None
    design = preparation @ X if applies_to_x else X
    for _ in range(5):
        y = preparation @ (X @ truth + std * rng.normal(size=N))
        error = gap(model.fit(design, y, sigma=sigma).coef_, truth)
        ratios.append(error / max(least_gap(design, y, truth), 0.03))
    return np.median(ratios)


@pytest.mark.parametrize("has_sigma", [False, True])
@pytest.mark.parametrize("kind", FILTERS)
@pytest.mark.parametrize("name", KERNELS)
def test_y_has_been_filtered(name, kind, has_sigma):
    assert excess(TikhonovRegressor(), name, FILTERS[kind], False, has_sigma) < 1.6


@pytest.mark.parametrize("has_sigma", [False, True])
@pytest.mark.parametrize("kind", MAPS)
@pytest.mark.parametrize("name", KERNELS)
def test_x_and_y_have_been_prepared_alike(name, kind, has_sigma):
    assert excess(TikhonovRegressor(), name, MAPS[kind], True, has_sigma) < 1.6


@pytest.mark.filterwarnings("ignore:The estimated noise is close to a random walk")
@pytest.mark.parametrize("kind", FILTERS)
@pytest.mark.parametrize("name", ["blur", "phillips"])
def test_an_autoregression_for_noise_that_has_no_high_frequencies(name, kind):
    assert excess(TikhonovRegressor(noise=AR(2)), name, FILTERS[kind], False) < 1.6


@pytest.mark.filterwarnings("ignore:The estimated noise is close to a random walk")
def test_an_autoregression_of_too_low_an_order_never_blows_up(rng):
    X, truth = KERNELS["blur"]
    Y = FILTERS["butterworth"] @ ((X @ truth)[:, None] + 0.003 * rng.normal(size=(N, 10)))
    assert max(gap(coef, truth) for coef in TikhonovRegressor(noise=AR(1)).fit(X, Y).coef_) < 1


@pytest.mark.parametrize("level", [1e-3, 3e-2])
def test_sigma_beside_rows_that_follow_from_the_others(level, rng):
    X, truth = KERNELS["phillips"]
    upsampling = interpolate.CubicSpline(np.arange(0, N, 2), ROWS[::2])(np.linspace(0, N - 2, N))
    y = upsampling @ (X @ truth + level * rng.normal(size=N))
    sigma = level * rms(np.linalg.norm(upsampling, axis=1))
    assert gap(TikhonovRegressor().fit(upsampling @ X, y, sigma=sigma).coef_, truth) < 0.1


@pytest.mark.parametrize("kind", FILTERS)
def test_a_tall_kernel_that_could_be_a_basis(kind, rng):
    X, truth = blur(50, 0.05, N), bumps(50)
    Y = FILTERS[kind] @ ((X @ truth)[:, None] + 0.003 * rng.normal(size=(N, 10)))
    assert max(gap(coef, truth) for coef in TikhonovRegressor().fit(X, Y).coef_) < 0.3


def test_a_basis_that_could_be_a_kernel_still_follows_a_step(rng):
    x = np.sort(rng.random(120))
    X, step = np.exp(-(((x[:, None] - np.linspace(0, 1, 25)) / 0.08) ** 2)), (x > 0.4) - 0.6
    y = step + 0.05 * rng.normal(size=120)
    assert TikhonovRegressor().fit(X, y).score(X, y) > 0.93


def test_a_kernel_whose_rows_a_projection_has_roughened(rng):
    X, truth = KERNELS["gravity"]
    artefacts = np.linalg.qr(rng.normal(size=(N, 8)))[0]
    projection = ROWS - artefacts @ artefacts.T
    Y = projection @ ((X @ truth)[:, None] + 0.03 * rng.normal(size=(N, 40)))
    assert max(gap(coef, truth) for coef in TikhonovRegressor().fit(projection @ X, Y).coef_) < 1


@pytest.mark.parametrize("n_sensors", [20, 48])
@pytest.mark.parametrize("has_sigma", [False, True])
def test_few_sensors_referred_to_their_mean(n_sensors, has_sigma, rng):
    sensors, sources = rng.random((n_sensors, 2)), rng.random((400, 2))
    X = (cdist(sensors, sources) ** 2 + 0.1**2) ** -1.5 * rng.normal(size=400)
    X -= X.mean(axis=0)
    truth = np.exp(-cdist(sources, [[0.4, 0.5]], "sqeuclidean")[:, 0] / 0.05)
    std = 0.7 * rms(X @ truth)
    basis = linalg.null_space(np.ones((1, n_sensors))).T
    model, errors = TikhonovRegressor(fit_intercept=False), []
    for _ in range(5):
        y = X @ truth + std * rng.normal(size=n_sensors)
        fit = model.fit(X, y - y.mean(), sigma=std if has_sigma else None)
        errors.append(gap(fit.coef_, truth) / least_gap(basis @ X, basis @ y, truth))
    assert np.median(errors) < 1.1


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("cycles", [14, 22])
@pytest.mark.parametrize("has_sigma", [False, True])
def test_a_wave_packet_beside_a_smooth_bump_is_kept(order, cycles, has_sigma, rng):
    t, X = np.linspace(0, 1, N), blur(N, 0.015)
    packet = 0.4 * np.exp(-0.5 * ((t - 0.7) / 0.07) ** 2) * np.sin(2 * np.pi * cycles * t)
    truth = np.exp(-0.5 * ((t - 0.3) / 0.09) ** 2) + packet
    y = X @ truth + 1e-3 * rng.normal(size=N)
    fit = GeneralFormTikhonov(L=order).fit(X, y, sigma=1e-3 if has_sigma else None)
    assert abs((fit.coef_ - truth) @ packet) < 0.05 * packet @ packet
    assert rms(fit.coef_ - truth) < 0.5 * rms(packet)
