"""Which fits the displays take, and what they say about the others."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skreg import (
    IterativeRegressor,
    RefinedRegressor,
    RobustPenaltyRegressor,
    TikhonovRegressor,
    TSVDRegressor,
    plot,
)

NEED_DATA = ("ResidualDisplay", "diagnose")
every_display = pytest.mark.parametrize(
    "kind", [getattr(plot, n) for n in plot.__all__ if n not in (*NEED_DATA, "TermsDisplay")]
)


def assert_same_lines(first, second):
    assert first.ax_.lines
    for a, b in zip(first.ax_.lines, second.ax_.lines, strict=True):
        np.testing.assert_allclose(a.get_xydata(), b.get_xydata(), rtol=1e-4, atol=1e-12)


@every_display
def test_search_over_a_pipeline(problem, kind):
    grid = {"tikhonovregressor__fit_intercept": [False]}
    search = GridSearchCV(make_pipeline(TikhonovRegressor()), grid, cv=2)
    figure, ax = plt.subplots()
    display = kind.from_estimator(search.fit(problem.X, problem.y), ax=ax)
    assert (display.ax_, display.figure_) == (ax, figure)
    bare = TikhonovRegressor(fit_intercept=False).fit(problem.X, problem.y)
    assert_same_lines(display, kind.from_estimator(bare))


@every_display
@pytest.mark.parametrize("model", [TSVDRegressor(), RefinedRegressor(penalty="l2")], ids=repr)
def test_one_of_several_targets(problem, rng, kind, model):
    Y = np.column_stack([problem.y, 3 * problem.y + rng.standard_normal(32)])
    both, alone = clone(model).fit(problem.X, Y), clone(model).fit(problem.X, Y[:, 1])
    assert_same_lines(kind.from_estimator(both, target=1), kind.from_estimator(alone))


def test_refined_solution_is_the_refined_one(problem):
    model = RefinedRegressor(penalty="l2").fit(problem.X, problem.y)
    assert np.array_equal(plot.SolutionDisplay.from_estimator(model).coef, model.coef_)


@pytest.mark.parametrize(
    ("kind", "model", "options", "message"),
    [
        (plot.CriterionDisplay, TikhonovRegressor(1.0), {}, "alpha='auto'"),
        (plot.LCurveDisplay, IterativeRegressor(3), {}, "n_iter='lcurve'"),
        (plot.PicardDisplay, IterativeRegressor(3), {}, "given X and y"),
        (plot.PicardDisplay, IterativeRegressor(3), {"X": np.eye(32)}, "both be given"),
        (plot.FilterFactorDisplay, IterativeRegressor(3), {}, "solver='svd'"),
        (plot.FilterFactorDisplay, Ridge(), {}, "skreg estimator"),
        (plot.SolutionDisplay, TSVDRegressor(3), {"target": 1}, "from 0 to 0"),
        (plot.SolutionDisplay, TSVDRegressor(3), {"shape": (5, 5)}, "32 pixels"),
        (plot.SolutionDisplay, TSVDRegressor(3), {"truth": [1]}, "truth must"),
    ],
)
def test_refusal_names_the_remedy(problem, kind, model, options, message):
    with pytest.raises(ValueError, match=message):
        kind.from_estimator(model.fit(problem.X, problem.y), **options)
    assert not plt.get_fignums()


def test_unfitted():
    with pytest.raises(NotFittedError):
        plot.LCurveDisplay.from_estimator(TikhonovRegressor())


def test_a_lasso_of_zeros_is_diagnosed_without_a_warning():
    X, y = np.random.default_rng(0).normal(size=(50, 8)), np.zeros(50)
    model = RobustPenaltyRegressor(loss="l2", penalty="l1").fit(X, y)
    (reason,) = plot.diagnose(model, X, y).axes[-1].texts
    assert "nowhere finite" in reason.get_text()
