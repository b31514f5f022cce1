"""Axes, names, keywords and bands, and the figure that holds all the plots."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import LogNorm
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator
from sklearn.datasets import load_diabetes
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skreg import (
    ComplexRegressor,
    GeneralFormTikhonov,
    IterativeRegressor,
    RobustPenaltyRegressor,
    SplineRegressor,
    TikhonovRegressor,
    plot,
)
from skreg.plot.criterion import _NAMES
from skreg.selection import GCV
from skreg.selection.names import RULES

PLAIN = {"fit_intercept": False}


@pytest.fixture
def model(problem):
    return TikhonovRegressor(**PLAIN).fit(problem.X, problem.y)


def band_at(display, x, which=0):
    outline = display.ax_.collections[which].get_paths()[0].vertices
    return np.unique(outline[outline[:, 0] == x, 1])


@pytest.mark.parametrize("name", [name for name in plot.__all__ if name.endswith("Display")])
def test_matplotlibs_keywords_in_any_spelling(problem, model, name):
    data = (problem.X, problem.y) * (name == "ResidualDisplay")
    if name == "TermsDisplay":
        model = SplineRegressor().fit(problem.X[:, :1], problem.y)
    display = getattr(plot, name).from_estimator(model, *data, c="m", ls=":", ms=9, label="mine")
    (line,) = [line for line in display.ax_.lines if line.get_label() == "mine"]
    assert (line.get_color(), line.get_linestyle(), line.get_markersize()) == ("m", ":", 9)


def test_keywords_of_an_image():
    display = plot.SolutionDisplay(np.arange(1.0, 7).reshape(2, 3))
    image = display.plot(cmap="magma", norm=LogNorm(), extent=(0, 3, 0, 2)).ax_.images[0]
    assert (image.get_cmap().name, type(image.norm)) == ("magma", LogNorm)
    assert len(display.ax_.get_xticks())


def test_criterion_is_named(problem):
    class Mine(GCV):
        pass

    assert set(_NAMES) == set(RULES)
    for rule, name in [("gcv", "GCV"), ("loo", "leave-one-out"), (Mine(), "Mine")]:
        model = TikhonovRegressor(rule, **PLAIN).fit(problem.X, problem.y)
        assert name in plot.CriterionDisplay.from_estimator(model).ax_.get_ylabel()


def test_shallow_dip_is_not_flattened_by_a_tall_side():
    alphas = np.geomspace(1e-5, 1e5, 101)
    criterion = 100 - 1 / (1 + np.log(alphas) ** 2) + np.maximum(alphas - 3, 0)
    low, high = plot.CriterionDisplay(alphas, criterion, 1.0).plot().ax_.get_ylim()
    assert low < 99 < 100 < high < 120


def test_feature_names_pass_through_a_pipeline():
    pytest.importorskip("pandas")
    X, y = load_diabetes(return_X_y=True, as_frame=True)
    for model in TikhonovRegressor(), make_pipeline(StandardScaler(), TikhonovRegressor()):
        ax = plot.SolutionDisplay.from_estimator(model.fit(X, y)).ax_
        assert [label.get_text() for label in ax.get_xticklabels()] == list(X.columns)
    X.columns = [str(900 + 5 * i) for i in range(10)]
    ax = plot.SolutionDisplay.from_estimator(TikhonovRegressor().fit(X, y)).ax_
    assert_allclose(ax.lines[0].get_xdata(), np.arange(900, 950, 5))


def test_given_axis_has_its_name_and_scale(model):
    pandas = pytest.importorskip("pandas")
    ax = plot.SolutionDisplay.from_estimator(
        model, x=pandas.Series(np.geomspace(1, 1e4, 32), name="T2")
    ).ax_
    assert (ax.get_xlabel(), ax.get_xscale()) == ("T2", "log")
    ax = plot.SolutionDisplay.from_estimator(model, x=np.linspace(1, 1e4, 32)).ax_
    assert ax.get_xscale() == "linear"


def test_band_holds_the_middle_of_the_samples(problem):
    model = TikhonovRegressor(0.1).fit(problem.X, np.c_[problem.y, problem.y])
    samples = np.arange(201.0)[:, None, None] * [[1], [2]] + np.arange(32)
    display = plot.SolutionDisplay.from_estimator(model, samples=samples, target=1)
    assert_allclose(band_at(display, 7), [17, 397])
    for bad in samples[:, 0], samples[:1], samples * np.nan:
        with pytest.raises(ValueError, match="samples must"):
            plot.SolutionDisplay.from_estimator(model, samples=bad)


def test_complex_solution_has_two_parts_with_bands(problem):
    X, y = problem.X * np.exp(0.1j * np.arange(32)), problem.y * (1 + 2j)
    model = ComplexRegressor(TikhonovRegressor(0.1, store_covariance=True)).fit(X, y)
    display, w = plot.SolutionDisplay.from_estimator(model), model.coef_
    assert_allclose([line.get_ydata() for line in display.ax_.lines], [w.real, w.imag])
    edges = w[7].imag + np.array([-1.96, 1.96]) * model.coef_std_[7]
    assert_allclose(band_at(display, 7, which=1), edges, rtol=1e-3)
    image = plot.SolutionDisplay.from_estimator(model, shape=(4, 8)).ax_.images[0]
    assert_allclose(image.get_array().ravel(), abs(w))


@pytest.mark.parametrize(
    ("model", "last"),
    [
        (GeneralFormTikhonov(positive=True, **PLAIN), "default rule"),
        (GeneralFormTikhonov(L=(0, 2), **PLAIN), "REML"),
        (TikhonovRegressor("lcurve", **PLAIN), "solution norm"),
        (TikhonovRegressor(0.1, noise="relative", **PLAIN), "solution norm"),
        (IterativeRegressor(9, inner=TikhonovRegressor("gcv"), **PLAIN), "GCV"),
        (RobustPenaltyRegressor(0.1, penalty="l1", L=1, **PLAIN), "No rule"),
        (ComplexRegressor(TikhonovRegressor(positive=True, **PLAIN), "real"), "default rule"),
    ],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore:LCurve chose")
def test_diagnose(problem, model, last):
    X, y = problem.X, problem.y + 1 * (getattr(model, "noise", None) is not None)
    if isinstance(model, ComplexRegressor):
        X, y = X * (1 + 1j), y + 1j * y[::-1]
    solution, residuals, _, picard, choice = plot.diagnose(model.fit(X, y), X, y).axes
    assert_allclose(solution.lines[0].get_ydata(), model.coef_)
    scale = abs(model.predict(X)) if hasattr(model, "noise_") else 1
    assert_allclose(residuals.lines[0].get_ydata(), (y - model.predict(X)).real / scale, atol=1e-9)
    assert np.all(np.diff(picard.lines[0].get_ydata()) <= 0)
    assert last in (choice.get_ylabel() or choice.texts[0].get_text())


def test_diagnose_explains_a_panel_that_it_cannot_draw(rng):
    X = LinearOperator((1200, 1200), matvec=lambda w: w + np.roll(w, 1) / 2, dtype=float)
    y = rng.normal(size=1200)
    model = IterativeRegressor(3, method="gmres", **PLAIN).fit(X, y)
    assert "rmatvec" in plot.diagnose(model, X, y).axes[3].texts[0].get_text()


def test_diagnose_refuses_before_it_opens_a_figure(problem, model):
    with pytest.raises(ValueError, match="data_shape must"):
        plot.diagnose(model, problem.X, problem.y, data_shape=(5, 5))
    assert not plt.get_fignums()


def test_names_are_text_and_labelled_values_follow_them():
    pd = pytest.importorskip("pandas")
    names = [r"$\nonsense$", "cost in $ and $_", "<script>"]
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 3)), columns=names)
    model = TikhonovRegressor(1.0).fit(X, X.sum(axis=1))
    truth = pd.Series([1.0, 2.0, 3.0], names)
    display = plot.SolutionDisplay.from_estimator(model, truth=truth[::-1])
    display.figure_.canvas.draw()
    assert list(display.truth) == [1, 2, 3]
    display = plot.SolutionDisplay.from_estimator(model, x=truth.rename(names[0]))
    display.figure_.canvas.draw()
    assert display.ax_.get_xlabel() == r"\$\nonsense\$"
