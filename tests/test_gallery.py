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
Bbox = pytest.importorskip("matplotlib.transforms").Bbox

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = ROOT / "examples"


def covered_by_legends():
    """The labels of the curves and points that lie under a legend, in all open figures."""
    covered = []
    for figure in map(plt.figure, plt.get_fignums()):
        axes = [ax for ax in figure.axes if ax.get_legend()]
        if axes:
            figure.draw_without_rendering()
        for ax in axes:
            box = Bbox.intersection(ax.get_legend().get_window_extent(), ax.bbox)
            # A reference line across the whole plot, such as a cut-off, is not data.
            for line in [line for line in ax.lines if box and line.get_transform() is ax.transData]:
                path = ax.transData.transform_path(line.get_path())
                is_curve = line.get_linestyle() != "None"
                is_crossed = is_curve and path.intersects_bbox(box, filled=False)
                if is_crossed or box.count_contains(path.vertices):
                    covered.append(line.get_label())
    return covered


@pytest.fixture(autouse=True)
def no_open_figures():
    plt.switch_backend("agg")
    plt.close("all")
    yield
    plt.close("all")


@pytest.fixture
def run(monkeypatch, capsys):
    """Run a script that needs the given packages, and return its variables."""
    monkeypatch.setattr(plt, "show", lambda: None)

    def run(folder, name, *packages):
        for package in packages:
            pytest.importorskip(package)
        variables = runpy.run_path(str(EXAMPLES / folder / f"plot_{name}.py"), run_name="__main__")
        assert plt.get_fignums() and capsys.readouterr().out
        assert covered_by_legends() == []
        return SimpleNamespace(**variables)

    return run


@pytest.mark.parametrize("path", sorted(ROOT.glob("docs/figures/*.py")), ids=lambda path: path.stem)
def test_figure_of_the_manual(path):
    if "pandas" in path.read_text("utf-8"):
        pytest.importorskip("pandas")
    runpy.run_path(str(path))
    assert plt.get_fignums()
    assert covered_by_legends() == []


def test_a_legend_over_data_is_noticed():
    _, ax = plt.subplots()
    ax.plot([0, 1], [0, 1], label="line")
    ax.plot([0, 1], [0, 1], "o", label="ends")
    ax.legend(loc="center")
    assert covered_by_legends() == ["line"]


def test_calibration(run):
    ex = run("regression", "calibration", "chemotools", "pandas")
    for peer in ("RidgeCV", "PLS"):
        assert_allclose(ex.errors["skreg"], ex.errors[peer], rtol=0.1)
    usual = ex.errors[["RidgeCV", "PLS"]].min(axis=1)
    narrow, middle, wide = ex.errors[["skreg, L=1", "skreg, L=2"]].div(usual, axis=0).to_numpy()
    assert min(narrow) > 1 and max(wide) < 0.5
    assert_allclose(middle, 1, atol=0.2)
    assert ex.errors_online["PLS"] == min(ex.errors_online.values()) > 5


def test_grid_search(run):
    ex = run("regression", "grid_search", "statsmodels")
    assert max(ex.errors.values()) < 1.02 * min(ex.errors.values()) < 0.75 * ex.unchanged
    for search in ex.searches.values():
        assert search.best_params_["history__kw_args"] == {"years": 2}
        assert search.best_params_["products__degree"] == 2
    worst = {name: errors.max() for name, errors in ex.validation.items()}
    assert worst.pop("least squares") > 2 * max(worst.values())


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


def test_curves(run):
    ex = run("regression", "curves", "statsmodels")
    yearly = ex.ppm.groupby(ex.ppm.index.year).mean()
    assert_allclose(ex.rate["1966-07":"2000-06"].mean(), (yearly[2000] - yearly[1966]) / 34, 0.01)
    assert 1.7 < ex.rate["1990":"1999"].mean() / ex.rate["1960":"1969"].mean() < 2.3
    assert ex.rate.idxmax().year in (1997, 1998)


def test_baseline(run):
    assert max(run("signals", "baseline").errors.values()) < 0.05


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
