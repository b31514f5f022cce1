"""The display of an additive model's terms, and the other displays on such a model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skreg import SplineRegressor, TikhonovRegressor, plot

pd = pytest.importorskip("pandas")
plt = pytest.importorskip("matplotlib.pyplot")

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame({"x": RNG.uniform(0, 6, 200), "site": RNG.choice(["a", "b"], 200)})
TABLE["date"] = pd.date_range("2020-01-01", periods=200, tz="UTC")
Y = np.sin(TABLE["x"]) + (TABLE["site"] == "b") + RNG.normal(0, 0.1, 200)


def test_the_curve_its_band_and_the_partial_residuals():
    model = SplineRegressor().fit(TABLE, Y)
    display = plot.TermsDisplay.from_estimator(model, TABLE, Y.mask(Y.index == 0), color="red")
    assert [ax.get_xlabel() for ax in display.axes_] == ["x", "site", "date"]
    curve, points = display.axes_[0].lines
    x, drawn = curve.get_data()
    terms, stds = model.predict_terms(TABLE.iloc[[0] * len(x)].assign(x=x), True)
    assert_allclose(drawn, terms[:, 0])
    assert curve.get_color() == "red"
    band = display.axes_[0].collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose(band.max(), np.max(terms[:, 0] + 1.96 * stds[:, 0]), rtol=1e-4)
    partial = Y - model.predict(TABLE) + model.predict_terms(TABLE)[:, 0]
    assert_allclose(points.get_data(), [TABLE["x"][1:], partial[1:]])
    assert [label.get_text() for label in display.axes_[1].get_xticklabels()] == ["a", "b"]
    assert display.x[2][-1] == np.datetime64("2020-07-18")


def test_chosen_terms_of_a_pipeline_on_given_axes():
    X = np.column_stack([TABLE["x"], RNG.normal(size=200)])
    pipeline = make_pipeline(StandardScaler(), SplineRegressor()).fit(X, np.c_[Y, -Y])
    axes = plt.subplots(2)[1]
    first, second = (
        plot.TermsDisplay.from_estimator(pipeline, X, np.c_[Y, -Y], features=0, ax=ax, target=j)
        for j, ax in enumerate(axes)
    )
    assert second.ax_ is axes[1]
    assert_allclose(first.terms, -np.array(second.terms), atol=1e-9)
    assert_allclose(first.points[0][0], pipeline[0].transform(X)[:, 0])
    with pytest.raises(ValueError, match="one Axes for each of the 2 terms"):
        plot.TermsDisplay.from_estimator(pipeline, ax=axes[0])


def test_the_other_displays():
    model = SplineRegressor().fit(TABLE, Y)
    figure = plot.diagnose(model, TABLE, Y)
    assert figure.axes[0].get_xlabel() == "x"
    residuals = plot.ResidualDisplay.from_estimator(model, TABLE, Y).residuals
    assert_allclose(residuals, Y - model.predict(TABLE), atol=1e-9)
    with pytest.raises(ValueError, match="Use TermsDisplay"):
        plot.SolutionDisplay.from_estimator(model)
    with pytest.raises(ValueError, match="needs a SplineRegressor"):
        plot.TermsDisplay.from_estimator(TikhonovRegressor().fit(TABLE[["x"]], Y))
