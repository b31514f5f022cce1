"""Error bars, and the path of solutions."""

import numpy as np
import pytest
from scipy import sparse

from skreg import (
    GeneralFormTikhonov,
    IterativeRegressor,
    ModifiedTikhonovRegressor,
    RobustPenaltyRegressor,
    TikhonovRegressor,
    TSVDRegressor,
    regularization_path,
)
from tests.oracles import differences, gap, hat_matrix, regression

ESTIMATORS = [
    TikhonovRegressor,
    TSVDRegressor,
    ModifiedTikhonovRegressor,
    GeneralFormTikhonov,
    RobustPenaltyRegressor,
]


@pytest.mark.parametrize("shape", [(40, 8), (10, 25), (60, 700)])
@pytest.mark.parametrize("order", [0, 2])
def test_covariance_is_the_posterior(shape, order):
    X, y = regression(*shape)
    L, new = differences(shape[1], order), regression(5, shape[1], seed=1)[0]
    model = GeneralFormTikhonov(2.0, L=order, store_covariance=True).fit(X, y)
    design, penalty = np.column_stack([X, np.ones(len(y))]), np.pad(L, ((0, 0), (0, 1)))
    root = np.linalg.pinv(np.vstack([design, np.sqrt(2) * penalty]))
    H = design @ root[:, : len(y)]
    variance = np.sum((y - H @ y) ** 2) / (len(y) - np.trace(H))
    covariance, rows = variance * root @ root.T, np.column_stack([new, np.ones(5)])
    assert gap(model.covariance_.toarray(), covariance[:-1, :-1]) < 1e-7
    np.testing.assert_allclose(model.coef_std_, np.sqrt(np.diag(covariance))[:-1], rtol=1e-7)
    expected = np.sqrt(variance + np.diag(rows @ covariance @ rows.T))
    for held in (new, sparse.csr_array(new)):
        np.testing.assert_allclose(model.predict(held, return_std=True)[1], expected, rtol=1e-7)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("n_rows", [40, 200])
def test_prediction_intervals_cover(estimator, n_rows):
    X, Y = regression(n_rows + 200, 20, noise=1.5, n_targets=40)
    model = estimator(store_covariance=True).fit(X[:n_rows], Y[:n_rows])
    mean, std = model.predict(X[n_rows:], return_std=True)
    assert model.coef_std_.shape == model.coef_.shape
    assert 0.92 <= np.mean(np.abs(mean - Y[n_rows:]) < 1.96 * std) <= 0.98


def test_a_fit_that_does_not_ask_keeps_nothing():
    X, y = regression()
    model = (
        TikhonovRegressor(store_covariance=True)
        .fit(X, y)
        .set_params(store_covariance=False)
        .fit(X, y)
    )
    assert not hasattr(model, "covariance_")
    with pytest.raises(ValueError, match="store_covariance=True"):
        model.predict(X, return_std=True)
    with pytest.raises(AttributeError, match="store_covariance=True"):
        _ = model.coef_std_
    with pytest.raises(ValueError, match="store_covariance"):
        TikhonovRegressor(positive=True, store_covariance=True).fit(X, y)


@pytest.mark.parametrize(
    ("model", "name", "params"),
    [
        (TikhonovRegressor(), "alpha", [0, 10, 0.1]),
        (TikhonovRegressor(positive=True), "alpha", [0.1, 1, 100]),
        (ModifiedTikhonovRegressor(), "alpha", [1, 100]),
        (GeneralFormTikhonov(L=(0, 1)), "alpha", [(1, 2), (30, 0)]),
        (TSVDRegressor(L=1), "n_components", [0, 2, 7]),
        (TSVDRegressor(loss="huber"), "n_components", [5, 2]),
        (RobustPenaltyRegressor(penalty="l1", L=1), "alpha", [0.1, 1, 10]),
        (IterativeRegressor(), "n_iter", [1, 4, 2]),
    ],
    ids=str,
)
@pytest.mark.parametrize("n_targets", [None, 2])
def test_the_path_is_the_separate_fits(model, name, params, n_targets):
    X, y = regression(n_targets=n_targets)
    coefs, intercepts = regularization_path(model, X, y, params, return_intercept=True)
    assert not hasattr(model, "n_features_in_")
    for param, coef, intercept in zip(params, coefs, intercepts, strict=True):
        single = type(model)(**model.get_params() | {name: param}).fit(X, y)
        np.testing.assert_allclose(coef, single.coef_, atol=1e-6)
        np.testing.assert_allclose(intercept, single.intercept_, atol=1e-6)


def test_the_path_factors_once(monkeypatch):
    calls, original = [], np.linalg.svd
    monkeypatch.setattr(np.linalg, "svd", lambda *a, **k: calls.append(1) or original(*a, **k))
    regularization_path(TikhonovRegressor(), *regression(), np.logspace(-3, 3, 20))
    assert len(calls) == 1


def test_summary():
    X, y = regression()
    summary = TikhonovRegressor(30.0).fit(X, y).summary()
    centered = X - X.mean(axis=0)
    inverse = np.linalg.solve(centered.T @ centered + 30 * np.eye(8), centered.T)
    assert summary["condition number before"] == pytest.approx(np.linalg.cond(centered))
    assert summary["condition number after"] == pytest.approx(
        np.linalg.norm(centered, 2) * np.linalg.norm(inverse, 2)
    )
    assert summary["degrees of freedom"] == pytest.approx(
        np.trace(hat_matrix(X, 30, intercept=True))
    )
    assert "gcv" in repr(TSVDRegressor("gcv").fit(X, y).summary())
    assert "<table>" in summary._repr_html_()
