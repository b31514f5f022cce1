"""Each example of a real job runs as it stands, and shows what its text claims."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import find_peaks

from skreg import TikhonovRegressor

plt = pytest.importorskip("matplotlib.pyplot")

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


@pytest.fixture
def run(monkeypatch, capsys):
    """Run a script that needs the given packages, and return its variables."""
    plt.switch_backend("agg")
    plt.close("all")
    monkeypatch.setattr(plt, "show", lambda: None)

    def run(folder, name, *packages):
        for package in packages:
            pytest.importorskip(package)
        variables = runpy.run_path(str(EXAMPLES / folder / f"plot_{name}.py"), run_name="__main__")
        assert plt.get_fignums() and capsys.readouterr().out
        return SimpleNamespace(**variables)

    yield run
    plt.close("all")


def test_calibration(run):
    ex = run("regression", "calibration")
    assert ex.errors["skreg, L=2"] < 0.92 * min(ex.errors["RidgeCV"], ex.errors["least squares"])
    coef = ex.pipelines["skreg, L=2"][-1].coef_
    below, band, above = np.interp([1350, 1500, 1650], ex.wavelength, coef)
    assert max(below, above) < 0 < band


def test_grid_search(run):
    ex = run("regression", "grid_search", "statsmodels")
    assert ex.errors["tuned skreg"] < 0.75 * ex.errors["before tuning"]
    assert_allclose(ex.errors["tuned least squares"], ex.errors["tuned skreg"], rtol=0.05)
    worst, worst_plain = (-s.cv_results_["mean_test_score"].min() for s in (ex.search, ex.plain))
    assert worst < worst_plain / 2


def test_outliers(run):
    ex = run("regression", "outliers")
    assert ex.scores["ridge, spoiled data"] < 0.1
    assert ex.scores["robust, spoiled data"] > ex.scores["ridge, clean data"] - 0.02 > 0.4
    assert_array_equal(ex.flagged, np.sort(ex.mistyped))


def test_grouped_penalties(run):
    ex = run("regression", "grouped_penalties")
    measurements, products = ex.grouped.alpha_
    assert measurements < ex.ridge.alpha_ < products and products > 20 * measurements
    gain = ex.scores["two alphas"] - ex.scores["one alpha"]
    assert gain.min() > 0 and gain.mean() > 0.04


def test_error_bars(run):
    ex = run("regression", "error_bars")
    assert 0.91 < ex.inside.mean() < 0.99
    assert ex.covered.mean() > 0.95 and ex.margin.max() < ex.survey.coef.max() / 5
    assert min(ex.margin[[0, -1]]) > ex.margin[10:-10].max()
    assert 0.9 * ex.true_mass < ex.low < ex.true_mass < ex.high < 1.1 * ex.true_mass


def test_dask(run):
    ex = run("regression", "dask", "dask.array")
    assert ex.errors["All rows"] < ex.errors["One chunk"] / 3
    assert isinstance(ex.predictions, ex.da.Array)
    in_memory = TikhonovRegressor().fit(*ex.da.compute(ex.X, ex.y))
    assert_allclose(ex.model.coef_, in_memory.coef_, atol=1e-3)


def test_smoothing_with_gaps(run):
    errors = run("signals", "smoothing_with_gaps", "statsmodels").errors
    assert 2 * errors["with seasons"] < errors["smooth curve"] < 0.8 * errors["straight line"]


def test_derivative(run):
    ex = run("signals", "derivative")
    assert ex.errors["skreg"] < ex.errors["differences"] / 20
    assert_allclose([ex.model.intercept_, ex.model.noise_std_], [3, 0.05], rtol=0.05)
    assert np.abs(ex.model.coef_ - ex.speed).argmax() in (0, len(ex.time) - 1)


def test_relaxation_times(run):
    ex = run("signals", "relaxation_times")
    assert np.mean(ex.estimates["Positive only"] == 0) > 0.75 and ex.errors["Positive only"] > 1
    assert ex.estimates["Smooth only"].min() < -1e-3 and ex.model.coef_.min() >= 0
    assert ex.errors["Smooth and positive"] < min(0.1, ex.errors["Smooth only"])
    assert_allclose(ex.tau[find_peaks(ex.model.coef_, height=0.002)[0]], [10, 200], rtol=0.15)
    assert_allclose(ex.share, 0.35, atol=0.01)


def test_impedance(run):
    ex = run("signals", "impedance")
    assert_allclose(ex.resistances, [10, 20, 30], rtol=0.02)
    assert_allclose(ex.tau[find_peaks(ex.distribution, height=1)[0]], [1e-3, 3e-2], rtol=0.2)
    assert np.linalg.norm(ex.distribution - ex.truth) < 0.1 * np.linalg.norm(ex.truth)


def test_correlated_noise(run):
    ex = run("signals", "correlated_noise")
    assert ex.plain.residual_correlation_ > 0.8
    assert_allclose(ex.model.noise_.coef_, [0.95], atol=0.03)
    assert ex.errors["With noise=AR(1)"] < ex.errors["Noise taken as independent"] / 2


def test_deblurring(run):
    ex = run("images", "deblurring", "skimage")
    assert ex.errors["Restored"] < 0.55 * ex.errors["Blurred"]
    too_small, chosen, too_large = ex.errors_by_alpha.values()
    assert 1.4 * chosen < min(too_small, too_large)
    assert_allclose(ex.model.noise_std_, 0.003, rtol=0.1)
    assert ex.errors_by_penalty["Total variation"] < 0.9 * ex.errors_by_penalty["Squares"]


def test_colour_denoising(run):
    errors = run("images", "colour_denoising", "skimage").errors
    assert errors["Shared edges"] < min(0.92 * errors["Each difference alone"], errors["Noisy"] / 2)


def test_tomography(run):
    ex = run("images", "tomography", "skimage")
    assert ex.X.shape[0] < ex.X.shape[1] and ex.model.coef_.min() >= 0
    assert ex.errors["Total variation"] < 0.55 * ex.errors["Back-projection"]
