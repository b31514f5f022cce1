"""The default can be left alone, and a doubtful choice says so."""

import numpy as np
import pytest
from benchmarks.problems import NOISE_LEVELS, classical
from sklearn.datasets import load_diabetes

from skreg import (
    GeneralFormTikhonov,
    ModifiedTikhonovRegressor,
    RobustPenaltyRegressor,
    SelectionWarning,
    TikhonovRegressor,
    TSVDRegressor,
)
from skreg.datasets import make_heat, make_phillips, make_shaw
from skreg.selection import GCV, Discrepancy, LCurve
from skreg.selection.names import RULES
from tests.oracles import differences, gap, regression, stacked


@pytest.mark.parametrize(
    ("suite", "order", "median", "share"),
    [(classical, 0, 1.1, 0.005), (classical, 1, 1.15, 0.005)],
)
@pytest.mark.filterwarnings("ignore:The data cannot tell")
def test_the_default_is_near_the_best(suite, order, median, share, rng):
    ratios = []
    for X, coef in suite(48).values():
        exact = X @ coef
        noise = rng.normal(size=(len(exact), 100))
        Y = exact[:, None] + noise * np.repeat(NOISE_LEVELS, 25) * np.linalg.norm(
            exact
        ) / np.linalg.norm(noise, axis=0)
        L = differences(48, order)
        alphas = np.linalg.norm(X, 2) ** 2 * np.logspace(-14, 5, 100)
        path = [np.linalg.pinv(np.vstack([X, np.sqrt(a) * L]))[:, : len(X)] @ Y for a in alphas]
        least = np.linalg.norm(path - coef[:, None], axis=1).min(axis=0)
        found = GeneralFormTikhonov(L=order, fit_intercept=False).fit(X, Y).coef_
        ratios += list(np.linalg.norm(found - coef, axis=1) / least)
    assert np.median(ratios) <= median
    assert np.mean(np.array(ratios) > 10) <= share


def test_outliers_cost_a_robust_fit_little():
    errors = {name: [] for name in ("clean", "huber", "fair", "logistic")}
    for seed in range(7):
        heat, rng = make_heat(200, 0.01, seed), np.random.default_rng(seed)
        y, rows = heat.y.copy(), rng.choice(200, 6, replace=False)
        y[rows] += rng.choice([-1, 1], 6) * heat.y.max()
        errors["clean"].append(
            gap(GeneralFormTikhonov(L=2, fit_intercept=False).fit(heat.X, heat.y).coef_, heat.coef)
        )
        for loss in list(errors)[1:]:
            model = RobustPenaltyRegressor(loss=loss, L=2, fit_intercept=False).fit(heat.X, y)
            errors[loss].append(gap(model.coef_, heat.coef))
            assert model.outliers_[rows].all()
            assert model.outliers_.sum() < 14
            assert model.weights_[rows].max() < 0.05 < 0.5 < np.median(model.weights_)
            assert model.scale_ == pytest.approx(heat.noise_norm / np.sqrt(200), rel=0.35)
    assert max(map(np.median, errors.values())) <= 1.3 * np.median(errors["clean"])


@pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")
@pytest.mark.parametrize("rule", [name for name in RULES if name != "reml"])
@pytest.mark.parametrize(
    ("estimator", "options"),
    [
        (TikhonovRegressor, {}),
        (TSVDRegressor, {}),
        (TSVDRegressor, {"loss": "fair"}),
        (ModifiedTikhonovRegressor, {}),
        (GeneralFormTikhonov, {"L": 2}),
        (GeneralFormTikhonov, {"L": 2, "positive": True}),
        (RobustPenaltyRegressor, {}),
        (RobustPenaltyRegressor, {"penalty": "l1", "L": 2}),
    ],
    ids=str,
)
def test_every_rule_with_every_method(rule, estimator, options):
    problem = make_phillips(64, noise=0.01, random_state=2)
    model = estimator(rule, fit_intercept=False, **options)
    if rule == "loo" and ("positive" in options or "penalty" in options):
        with pytest.raises(ValueError, match="not defined"):
            model.fit(problem.X, problem.y)
    else:
        assert gap(model.fit(problem.X, problem.y).coef_, problem.coef) < 0.3


@pytest.mark.parametrize("rule", ["auto", "gcv", "loo", "cv", "reml", "upre"])
def test_ordinary_fits_are_silent(rule):
    for X, y in [load_diabetes(return_X_y=True), *(regression(200, 10, seed=s) for s in range(5))]:
        assert TikhonovRegressor(rule).fit(X, y).score(X, y) > 0.5


def test_the_end_of_a_grid():
    with pytest.warns(SelectionWarning, match="end of its grid.*Widen") as caught:
        TikhonovRegressor(GCV(grid=[1e3, 1e4])).fit(*regression())
    assert caught[0].filename == __file__


@pytest.mark.parametrize("estimator", [TikhonovRegressor, TSVDRegressor, ModifiedTikhonovRegressor])
@pytest.mark.parametrize("n_rows", [10, 40])
def test_no_corner(estimator, n_rows, rng):
    X = np.linalg.qr(rng.normal(size=(n_rows, 10)))[0]
    with pytest.warns(SelectionWarning, match="no corner.*Try"):
        estimator("lcurve", fit_intercept=False).fit(X, rng.normal(size=n_rows))


def test_no_corner_under_constraints():
    X, y = regression(120, 5, noise=4)
    with pytest.warns(SelectionWarning, match="no corner"):
        model = RobustPenaltyRegressor("lcurve", loss="l2", bounds=(-9, 9)).fit(X, y)
    assert model.score(X, y) > 0.9 * TikhonovRegressor().fit(X, y).score(X, y)


@pytest.mark.parametrize("rule", ["lcurve", "reginska"])
@pytest.mark.parametrize("solver", ["auto", "interior-point"])
def test_the_fall_to_a_flat_solution_is_no_corner(rule, solver, rng):
    steps = np.repeat([0.0, 1.0], 100)
    model = RobustPenaltyRegressor(rule, loss="l2", penalty="l1", L=1, solver=solver)
    with pytest.warns(SelectionWarning, match="no corner"):
        model.set_params(fit_intercept=False).fit(np.eye(200), steps + 0.5 * rng.normal(size=200))
    assert gap(model.coef_, steps) < 0.5


def test_a_grid_that_misses_the_corner():
    shaw = make_shaw(64, 0.01, 0)
    with pytest.warns(SelectionWarning, match="no corner within the grid"):
        TikhonovRegressor(LCurve(grid=[0.1, 1, 10, 100]), fit_intercept=False).fit(shaw.X, shaw.y)


@pytest.mark.parametrize("estimator", [TikhonovRegressor, TSVDRegressor, ModifiedTikhonovRegressor])
def test_no_root(estimator):
    X, y = regression(50, 5)
    coef, level = stacked(X, y, 0)
    least = np.linalg.norm(X @ coef + level - y)
    with pytest.warns(SelectionWarning, match=f"no root.*0.101 is below.*{least:.4g}"):
        assert gap(estimator(Discrepancy(0.1)).fit(X, y).coef_, estimator().fit(X, y).coef_) < 1e-12
    with pytest.warns(
        SelectionWarning, match=f"no root.*1010 is above.*{np.linalg.norm(y - y.mean()):.4g}"
    ):
        np.testing.assert_allclose(estimator(Discrepancy(1000)).fit(X, y).predict(X), y.mean())


def test_a_failure_of_gcv_is_reported(recwarn):
    failures = 0
    for seed in range(40):
        shaw = make_shaw(32, 0.01, seed)
        recwarn.clear()
        error = gap(
            TikhonovRegressor("gcv", fit_intercept=False).fit(shaw.X, shaw.y).coef_, shaw.coef
        )
        failures += error > 3
        if error > 3 or error < 0.2:
            assert any("far from where" in str(w.message) for w in recwarn) == (error > 3)
    assert failures >= 3
