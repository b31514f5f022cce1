"""Scorers that fail, and scorers and weights, against GridSearchCV."""

import warnings

import numpy as np
import pytest
from sklearn import config_context
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.metrics import make_scorer, mean_absolute_error
from sklearn.model_selection import GridSearchCV, KFold

from skreg import ArgumentWarning, RobustPenaltyRegressor, SelectionWarning, TikhonovRegressor
from skreg.selection import LOOCV, CrossValidation
from tests.oracles import regression

GRID = [1e-4, 1.0, 10.0, 1e3]
pytestmark = pytest.mark.filterwarnings("ignore:.* chose ")


def counts(seed=0):
    rng = np.random.default_rng(seed)
    X = rng.uniform(size=(40, 25))
    return X, rng.poisson(X[:, :3] @ [6.0, 4.0, 2.0]).astype(float)


def plain(model, X, y):
    return -np.abs(model.predict(X) - y).mean()


def held_out_errors(X, y, weights, alpha, weighs_scores):
    errors = []
    for train, test in KFold(5).split(X):
        error = abs(Ridge(alpha).fit(X[train], y[train], weights[train]).predict(X[test]) - y[test])
        errors.append(np.average(error, weights=weights[test] if weighs_scores else None))
    return np.mean(errors)


@pytest.mark.parametrize("scoring", ["neg_mean_poisson_deviance", "neg_mean_squared_log_error"])
def test_a_failing_score_rules_its_alpha_out(scoring):
    X, y = counts()
    Y = np.column_stack([y, y + 100])  # the second never fails
    with pytest.warns(SelectionWarning, match="ruled out.*ValueError"):
        model = TikhonovRegressor(CrossValidation(5, grid=GRID, scoring=scoring)).fit(X, Y)
    for alpha, score, target in zip(model.alpha_, model.best_score_, Y.T, strict=True):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            search = GridSearchCV(Ridge(), {"alpha": GRID}, scoring=scoring).fit(X, target)
        assert (alpha, score) == pytest.approx((search.best_params_["alpha"], search.best_score_))


@pytest.mark.parametrize("fail", [lambda: np.nan, lambda: 1 / 0])
@pytest.mark.parametrize(
    ("model", "rule"),
    [
        (TikhonovRegressor(), LOOCV),
        (TikhonovRegressor(), CrossValidation),
        (TikhonovRegressor(positive=True), CrossValidation),
        (RobustPenaltyRegressor(), CrossValidation),
    ],
)
def test_a_search_finds_where_the_score_works(model, rule, fail):
    X, y = regression()

    def only_flat(model, X, y_test):
        return plain(model, X, y_test) if model.predict(X).std() < 0.2 * y.std() else fail()

    with pytest.warns(SelectionWarning, match="ruled out"):
        model = clone(model).set_params(alpha=rule(scoring=only_flat)).fit(X, y)
    assert np.isfinite(model.best_score_)
    assert 0.02 < model.predict(X).std() / y.std() < 0.3
    with pytest.raises(ValueError, match="failed at every value"):
        model.set_params(alpha=rule(scoring=lambda *_: fail())).fit(X, y)


def test_a_plain_scorer_gets_no_weights(rng):
    X, y = regression()
    weights = rng.uniform(0.1, 9, 60)
    model = TikhonovRegressor(CrossValidation(5, grid=[3.0], scoring=plain))
    expected = pytest.approx(-held_out_errors(X, y, weights, 3.0, False))
    assert model.fit(X, y, sigma=weights**-0.5).best_score_ == expected
    with pytest.warns(ArgumentWarning, match="takes no sample_weight"):
        assert model.fit(X, y, weights).best_score_ == expected


@pytest.mark.parametrize("n_targets", [None, 2])
@pytest.mark.parametrize("request_", [True, False, None, "other_weight"])
def test_routing_decides_on_the_weights(request_, n_targets, rng):
    X, Y = regression(n_targets=n_targets)
    weights = rng.uniform(0.1, 9, 60)
    with config_context(enable_metadata_routing=True):
        scorer = make_scorer(mean_absolute_error, greater_is_better=False)
        scorer.set_score_request(sample_weight=request_)
        model = clone(TikhonovRegressor(CrossValidation(5, grid=[3.0], scoring=scorer)))
        scores = np.ravel(model.fit(X, Y, weights).best_score_)
        model.set_params(alpha__scoring=plain).fit(X, Y, weights)  # which needs no warning
    y = Y.reshape(60, -1)[:, -1]
    assert scores[-1] == pytest.approx(
        -held_out_errors(X, y, weights, 3.0, request_ in (True, None))
    )
