"""Scores, stored predictions and thresholds, against RidgeCV and HuberRegressor."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.linear_model import HuberRegressor, Ridge, RidgeCV
from sklearn.metrics import make_scorer, mean_absolute_error
from sklearn.model_selection import GridSearchCV, LeaveOneOut, cross_val_predict

from skreg import (
    ComplexRegressor,
    GeneralFormTikhonov,
    IterativeRegressor,
    RobustPenaltyRegressor,
    TikhonovRegressor,
    TSVDRegressor,
)
from skreg.noise import AR
from skreg.penalties import Fair, Huber, Logistic
from skreg.selection import LOOCV, CrossValidation
from tests.oracles import differences, gap, regression, stacked

pytestmark = pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")

GRID = [10.0, 0.1, 1000.0, 3.0, 30.0]
MAE = "neg_mean_absolute_error"


def data(m=40, n=12, targets=()):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(m, n))
    return X, X @ rng.normal(size=(n, *targets)) + 5 + 2 * rng.normal(size=(m, *targets))


def worst_error(estimator, X, y):
    return -np.abs(estimator.predict(X) - y).max()


@pytest.mark.parametrize("scoring", [None, "r2", MAE, worst_error])
@pytest.mark.parametrize("shape", [(40, 12), (15, 25)])
def test_leave_one_out_scores_as_ridgecv(scoring, shape):
    X, y = data(*shape)
    theirs = RidgeCV(GRID, scoring=scoring).fit(X, y)
    ours = TikhonovRegressor(LOOCV(grid=GRID, scoring=scoring)).fit(X, y)
    assert (ours.alpha_, ours.best_score_) == pytest.approx((theirs.alpha_, theirs.best_score_))


@pytest.mark.parametrize("scoring", [None, MAE])
@pytest.mark.parametrize("shared", [True, False])
def test_several_targets_score_as_ridgecv(scoring, shared):
    X, Y = data(targets=(3,))
    theirs = RidgeCV(GRID, scoring=scoring, alpha_per_target=not shared).fit(X, Y)
    ours = TikhonovRegressor(LOOCV(grid=GRID, scoring=scoring, shared=shared)).fit(X, Y)
    np.testing.assert_allclose(ours.alpha_, theirs.alpha_)
    np.testing.assert_allclose(ours.best_score_, theirs.best_score_)


@pytest.mark.parametrize("scoring", [None, MAE])
def test_each_target_has_the_score_of_its_own_choice(scoring):
    X, Y = data(targets=(3,))
    ours = TikhonovRegressor(LOOCV(scoring=scoring)).fit(X, Y)
    for alpha, score, y in zip(ours.alpha_, ours.best_score_, Y.T, strict=True):
        assert score == pytest.approx(RidgeCV([alpha], scoring=scoring).fit(X, y).best_score_, 1e-8)


def test_stored_predictions_are_those_of_ridgecv():
    X, Y = data(targets=(2,))
    theirs = RidgeCV(GRID, store_cv_results=True).fit(X, Y)
    ours = TikhonovRegressor(LOOCV(grid=GRID, store_cv_results=True)).fit(X, Y)
    assert gap((ours.cv_predictions_.swapaxes(0, 1) - Y[..., None]) ** 2, theirs.cv_results_) < 1e-9
    assert not hasattr(ours.set_params(alpha=LOOCV()).fit(X, Y), "loo_predictions_")
    assert not hasattr(ours.set_params(alpha="gcv").fit(X, Y), "best_score_")


@pytest.mark.parametrize("scoring", [None, MAE])
@pytest.mark.parametrize("banded", [False, True])
def test_weighted_predictions_equal_refits(scoring, banded):
    X, y = data()
    if banded:
        X = sparse.identity(6000, format="csr")
        y = np.sin(np.arange(6000) / 100) + np.random.default_rng(0).normal(size=6000)
    weights = np.arange(len(y)) % 4 / 2
    rule = LOOCV(grid=GRID, scoring=scoring, store_cv_results=True)
    model = GeneralFormTikhonov(rule, fit_intercept=not banded).fit(X, y, weights)
    assert (model.solver_ == "banded") == banded
    np.testing.assert_array_equal(np.isnan(model.loo_predictions_), weights == 0)
    for row in (1, 2, 7):
        others = weights * (np.arange(len(y)) != row)
        refit = clone(model).set_params(alpha=model.alpha_).fit(X, y, others)
        tolerance = 1e-4 if banded else 1e-9  # the banded route interpolates between values of α
        assert model.loo_predictions_[row] == pytest.approx(refit.predict(X)[row], rel=tolerance)
    errors, weights = (y - model.loo_predictions_)[weights > 0], weights[weights > 0]
    loss = np.average(abs(errors), weights=weights) if scoring else np.mean(weights * errors**2)
    assert model.best_score_ == pytest.approx(-loss)


def test_several_penalties_and_complex_data_store_predictions():
    X, y = data()
    rule = LOOCV(store_cv_results=True)
    model = GeneralFormTikhonov(rule, L=(0, 1)).fit(X, y)
    L = np.vstack([np.sqrt(model.alpha_[k]) * differences(12, k) for k in (0, 1)])
    coef, intercept = stacked(X[1:], y[1:], 1.0, L)
    assert model.loo_predictions_[0] == pytest.approx(X[0] @ coef + intercept)
    X, y = X + 1j * X[::-1], y + 1j * y[::-1]
    model = ComplexRegressor(TikhonovRegressor(rule)).fit(X, y)
    refit = ComplexRegressor(TikhonovRegressor(model.alpha_)).fit(X[1:], y[1:])
    assert model.loo_predictions_[0] == pytest.approx(refit.predict(X)[0])


def test_a_search_without_a_grid_beats_any_grid():
    X, y = data()
    model = TikhonovRegressor(LOOCV(scoring="r2", store_cv_results=True)).fit(X, y)
    assert model.best_score_ >= RidgeCV(np.logspace(-2, 3, 30), scoring="r2").fit(X, y).best_score_
    refits = cross_val_predict(Ridge(model.alpha_), X, y, cv=LeaveOneOut())
    assert gap(model.loo_predictions_, refits) < 1e-9


@pytest.mark.parametrize("scoring", [None, "r2", MAE, worst_error])
def test_folds_score_as_ridgecv(scoring):
    X, y = data()
    theirs = RidgeCV(GRID, cv=4, scoring=scoring or "neg_mean_squared_error").fit(X, y)
    ours = TikhonovRegressor(CrossValidation(4, grid=GRID, scoring=scoring)).fit(X, y)
    assert (ours.alpha_, ours.best_score_) == pytest.approx((theirs.alpha_, theirs.best_score_))


@pytest.mark.parametrize(
    ("estimator", "name", "grid"),
    [
        (GeneralFormTikhonov(L=2, prior=1.0), "alpha", GRID),
        (TikhonovRegressor(positive=True), "alpha", GRID),
        (RobustPenaltyRegressor(loss=Huber(2.0)), "alpha", GRID),
        (TSVDRegressor(), "n_components", [2, 6, 10]),
        (IterativeRegressor(), "n_iter", [1, 2, 5]),
    ],
)
def test_folds_score_as_a_grid_search(estimator, name, grid):
    X, Y = data(targets=(2,))
    rule = CrossValidation(3, grid=grid, scoring=MAE)
    ours = clone(estimator).set_params(**{name: rule}).fit(X, Y)
    search = GridSearchCV(estimator, {name: grid}, cv=3, scoring=MAE).fit(X, Y[:, 1])
    assert getattr(ours, f"{name}_")[1] == search.best_params_[name]
    assert ours.best_score_[1] == pytest.approx(search.best_score_, rel=1e-5)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (TikhonovRegressor(LOOCV(scoring="mae")), "scoring must be None"),
        (TikhonovRegressor(CrossValidation(scoring=mean_absolute_error)), "make_scorer"),
        (TikhonovRegressor(LOOCV(store_cv_results="yes")), "True or False"),
        (RobustPenaltyRegressor(LOOCV(store_cv_results=True)), "cross_val_predict"),
        (TikhonovRegressor(LOOCV(scoring="r2"), noise=AR(coef=[0.5])), "mixes the rows"),
        (TikhonovRegressor(LOOCV(store_cv_results=True), noise=AR(1)), "mixes the rows"),
        (TikhonovRegressor([0.1, 1, 10]), r"LOOCV\(grid=\.\.\.\)"),
        (GeneralFormTikhonov(np.array(GRID), L=(0, 1)), r"2 penalties.*LOOCV\(grid="),
        (RobustPenaltyRegressor(loss=Huber(1.0, epsilon=2)), "not both"),
        (RobustPenaltyRegressor(loss=Fair(epsilon=0)), "epsilon must be"),
    ],
)
def test_refusals(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(*data(), sample_weight=np.linspace(1, 2, 40))


def test_counts_keep_their_score():
    X = np.random.default_rng(0).uniform(size=(40, 3))
    y = np.random.default_rng(1).poisson(20 + X @ [50, 10, 30])
    rule = LOOCV(scoring=MAE, store_cv_results=True)
    model = TikhonovRegressor(rule, noise="poisson").fit(X, y)
    error = np.average(abs(y - model.loo_predictions_), weights=1 / model.predict(X))
    assert model.best_score_ == pytest.approx(-error, rel=0.02)


def test_a_list_is_still_one_alpha_for_each_target():
    X, Y = data(targets=(2,))
    assert (
        gap(TikhonovRegressor([1, 9]).fit(X, Y).coef_, Ridge(np.array([1, 9])).fit(X, Y).coef_)
        < 1e-9
    )


@pytest.mark.parametrize("kind", [Huber, Fair, Logistic])
def test_epsilon_is_in_units_of_the_scale(kind):
    X, y = data(200, 3)
    y[::20] += 50
    model = RobustPenaltyRegressor(0.0, loss=kind(epsilon=2.5))
    small, large = (clone(model).fit(X, unit * y) for unit in (1, 1000))
    assert small.loss_.beta == pytest.approx(2.5 * small.scale_)
    assert gap(large.coef_, 1000 * small.coef_) < 1e-6
    assert gap(model.set_params(loss=small.loss_).fit(X, y).coef_, small.coef_) < 1e-6


def test_the_threshold_of_huberregressor_gives_its_fit():
    X, y = data(200, 3)
    y[::20] += 50
    theirs = HuberRegressor(epsilon=1.35, alpha=0, tol=1e-9).fit(X, y)
    same = RobustPenaltyRegressor(0.0, loss=Huber(1.35 * theirs.scale_)).fit(X, y)
    assert gap(same.coef_, theirs.coef_) < 1e-4
    ours = RobustPenaltyRegressor(0.0, loss=Huber(epsilon=1.35)).fit(X, y)
    assert theirs.scale_ < ours.scale_
    assert gap(ours.predict(X), theirs.predict(X)) < 0.02


@pytest.mark.parametrize("rule", [CrossValidation, LOOCV])
@pytest.mark.parametrize("grid", [None, np.logspace(-2, 3, 6)], ids=["search", "grid"])
@pytest.mark.parametrize(
    "scoring",
    [
        "r2",
        "neg_median_absolute_error",
        "neg_max_error",  # which has no form for several targets
        make_scorer(mean_absolute_error, greater_is_better=False),
        make_scorer(mean_absolute_error, greater_is_better=False, multioutput="uniform_average"),
        lambda model, X, y: -np.abs(model.predict(X) - y.reshape(len(X))).mean(),
    ],
    ids=range(6),
)
def test_targets_that_are_scored_together_get_their_own_choice(rule, grid, scoring):
    X, Y = regression(30, 12, noise=2.0, n_targets=3)
    model = TikhonovRegressor(rule(grid=grid, scoring=scoring))
    together = clone(model).fit(X, Y * [1, 100, 0.01])
    alone = [clone(model).fit(X, y) for y in (Y * [1, 100, 0.01]).T]
    np.testing.assert_allclose(together.alpha_, [each.alpha_ for each in alone], rtol=1e-5)
    np.testing.assert_allclose(
        together.best_score_, [each.best_score_ for each in alone], rtol=1e-6
    )


@pytest.mark.parametrize("rule", [CrossValidation, LOOCV])
def test_the_calls_of_a_metric_do_not_grow_with_the_targets(rule):
    calls = []

    def metric(y, predicted, *, sample_weight=None, multioutput="uniform_average"):
        calls.append(1)
        return -mean_absolute_error(
            y, predicted, sample_weight=sample_weight, multioutput=multioutput
        )

    X, Y = regression(n_targets=200)
    model = TikhonovRegressor(rule(grid=[0.1, 1, 10, 100], scoring=make_scorer(metric)))
    model.fit(X, Y, sample_weight=np.linspace(1, 2, len(X)))
    assert 0 < len(calls) < 10


@pytest.mark.filterwarnings("ignore:R\\^2 score is not well-defined")
def test_a_late_fold_with_one_row_is_reported():
    with pytest.raises(ValueError, match="gave NaN on a fold"):
        TikhonovRegressor(CrossValidation(5, scoring="r2")).fit(*regression(9, 3, n_targets=2))
