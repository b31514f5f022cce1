"""The residuals that are drawn, and their autocorrelation, against formulas written here."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skreg import ComplexRegressor, RobustPenaltyRegressor, TikhonovRegressor
from skreg.noise import AR
from skreg.plot import ResidualDisplay


@pytest.fixture
def data(rng):
    X = rng.uniform(1, 2, size=(200, 3))
    return X, X @ [5, 10, 15] + signal.lfilter([1], [1, -0.8], rng.normal(size=200))


def correlations(r, count):
    return (np.correlate(r, r, "full")[len(r) :][:count] / np.vdot(r, r)).real


def test_residuals_of_a_pipeline_with_their_autocorrelation(data):
    X, y = data
    model = make_pipeline(StandardScaler(), "passthrough", TikhonovRegressor(1.0)).fit(X, y)
    t, r = np.linspace(0, 5, 200), y - model.predict(X)
    display = ResidualDisplay.from_estimator(model, X, y, x=t)
    assert_allclose(display.ax_.lines[0].get_xydata(), np.c_[t, r], atol=1e-10)
    lower = display.autocorrelation_ax_
    assert_allclose(lower.lines[0].get_xydata(), np.c_[1:41, correlations(r, 40)], atol=1e-10)
    band = lower.patches[0]
    top = band.get_patch_transform().transform(band.get_path().vertices)[:, 1].max()
    assert top == pytest.approx(1.96 / np.sqrt(200), rel=1e-3)


def test_absent_rows_keep_their_places(data, rng):
    X, y = data
    weights, sigma = rng.integers(3, size=200), rng.uniform(1, 2, (200, 2))
    Y = np.where(weights[:, None], np.c_[y, -y], np.nan)
    model = TikhonovRegressor(1.0).fit(X, Y, weights, sigma)
    display = ResidualDisplay.from_estimator(
        model, X, Y, sample_weight=weights, sigma=sigma, target=1
    )
    r = np.sqrt(weights) * ((Y - model.predict(X)) / sigma)[:, 1]
    assert_allclose(display.residuals, r, atol=1e-10)
    assert_allclose(display.autocorrelation, correlations(np.nan_to_num(r), 40), atol=1e-10)


def test_noise_models_are_whitened(data, rng):
    X, y = data

    def check(model, covariance, **given):
        display = ResidualDisplay.from_estimator(model, X, y, **given)
        r = linalg.solve(linalg.cholesky(covariance, lower=True), y - model.predict(X))
        assert_allclose(display.residuals, r, atol=1e-8)
        assert display.ax_.get_ylabel() == "whitened residual"
        return display

    model = TikhonovRegressor(0.1, noise=AR(1)).fit(X, y)
    display = check(model, linalg.toeplitz(model.noise_.coef_[0] ** np.arange(200)))
    assert abs(display.autocorrelation[0]) < 0.15
    model = TikhonovRegressor(0.1, noise="poisson").fit(X, y)
    check(model, np.diag(model.predict(X)))
    covariance = np.cov(rng.normal(size=(200, 260)))
    check(TikhonovRegressor(0.1).fit(X, y, sigma=covariance), covariance, sigma=covariance)


def test_outliers_are_marked_and_left_out(data):
    X, y = data
    y[::25] += 300
    model = RobustPenaltyRegressor(0.01).fit(X, y)
    display = ResidualDisplay.from_estimator(model, X, y)
    assert set(range(0, 200, 25)) <= set(display.ax_.lines[1].get_xdata())
    inliers = (y - model.predict(X)) * ~model.outliers_
    assert_allclose(display.autocorrelation, correlations(inliers, 40), atol=1e-10)


def test_image_has_a_correlation_in_each_direction(data):
    X, y = data
    model = TikhonovRegressor(1.0).fit(X, y)
    display = ResidualDisplay.from_estimator(model, X, y, shape=(10, 20))
    r = (y - model.predict(X)).reshape(10, 20)
    assert_allclose(display.ax_.images[0].get_array(), r, atol=1e-10)
    full = signal.correlate2d(r, r) / np.sum(r**2)
    assert_allclose(display.autocorrelation, [full[10:12, 19], full[9, 20:22]], atol=1e-10)


def test_complex_residuals(data):
    X, y = data[0] * np.exp(1j * np.arange(3)), data[1] + 1j * data[1][::-1]
    model = ComplexRegressor(TikhonovRegressor(1.0)).fit(X, y, sigma=2.0)
    display = ResidualDisplay.from_estimator(model, X, y, sigma=2.0)
    r = (y - model.predict(X)) / 2
    assert_allclose([line.get_ydata() for line in display.ax_.lines[:2]], [r.real, r.imag])
    assert_allclose(display.autocorrelation, correlations(r, 40), atol=1e-10)


def test_dask_input(data):
    array = pytest.importorskip("dask.array")
    X, y = (array.from_array(each, chunks=64) for each in data)
    model = TikhonovRegressor(1.0).fit(X, y)
    display = ResidualDisplay.from_estimator(model, X, y)
    assert_allclose(display.residuals, data[1] - model.predict(data[0]), atol=1e-10)


def test_one_subplot_is_shared_with_the_autocorrelation(rng):
    figure, (left, right) = plt.subplots(1, 2, layout="constrained")
    display = ResidualDisplay(rng.normal(size=50)).plot(right)
    figure.canvas.draw()
    upper, lower = right.get_position(), display.autocorrelation_ax_.get_position()
    assert lower.y1 < upper.y0
    assert lower.x0 > left.get_position().x1


def test_other_targets_are_refused(data):
    X, y = data
    with pytest.raises(ValueError, match="y must have 1 target"):
        ResidualDisplay.from_estimator(TikhonovRegressor().fit(X, y), X, np.c_[y, y])
