"""An argument takes effect or says that it does not, and reports describe the fit."""

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator
from sklearn.base import clone
from sklearn.datasets import make_regression
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import SelectFromModel

from skreg import (
    ArgumentWarning,
    GeneralFormTikhonov,
    IterativeRegressor,
    RefinedRegressor,
    RobustPenaltyRegressor,
    TikhonovRegressor,
    TSVDRegressor,
)
from skreg.datasets import make_shaw
from skreg.operators import Convolution, Gradient, factorize
from tests.oracles import differences, gap, regression, stacked


@pytest.mark.parametrize("threshold", [1e-2, 1e-6, 1e-10])
@pytest.mark.parametrize("rows", [slice(None), slice(None, None, 2)])
def test_a_threshold_on_the_krylov_route(threshold, rows):
    shaw = make_shaw(200, noise=1e-9, random_state=0)
    X, y = shaw.X[rows], shaw.y[rows]
    model = TSVDRegressor(threshold=threshold, solver="krylov", fit_intercept=False).fit(X, y)
    values = np.linalg.svd(X, compute_uv=False)
    assert model.n_components_ == np.count_nonzero(values >= threshold)
    assert gap(model.coef_, np.linalg.lstsq(X, y, rcond=threshold / values[0])[0]) < 1e-5


def test_limits_of_a_truncation_on_the_krylov_route(rng):
    X, y = rng.normal(size=(400, 300)), rng.normal(size=400)
    model = TSVDRegressor(5, solver="krylov")
    with pytest.warns(ConvergenceWarning, match="max_iter=1"):
        clone(model).set_params(max_iter=1).fit(X, y)
    exact = TSVDRegressor(5, solver="svd").fit(X, y).coef_
    rough = clone(model).set_params(tol=0.1).fit(X, y).coef_
    assert gap(model.fit(X, y).coef_, exact) < 1e-9 < gap(rough, exact)


@pytest.mark.parametrize("alpha", [1.0, "gcv"])
@pytest.mark.parametrize("weakest", [1e-3, 1e-9, 1e-20, 1e9])
@pytest.mark.parametrize("rotated", [False, True])
def test_no_preconditioner_changes_the_solution(alpha, weakest, rotated, rng):
    X, y = regression(80, 12)
    basis = np.linalg.qr(rng.normal(size=(12, 12)))[0] if rotated else np.eye(12)
    model = TikhonovRegressor(alpha, preconditioner=basis * np.r_[np.ones(10), [weakest] * 2])
    assert gap(model.fit(X, y).coef_, stacked(X, y, model.alpha_)[0]) < 1e-7


@pytest.mark.parametrize(
    ("model", "method", "more", "name"),
    [
        (TikhonovRegressor(solver="svd", preconditioner="jacobi"), "fit", {}, "preconditioner"),
        (TikhonovRegressor(1, positive=True, preconditioner="jacobi"), "fit", {}, "preconditioner"),
        (TikhonovRegressor(1, positive=True, solver="structured"), "fit", {}, "solver"),
        (TikhonovRegressor(solver="krylov"), "partial_fit", {}, "solver"),
        (TikhonovRegressor("loo"), "fit", {"groups": np.arange(60) % 5}, "groups"),
        (IterativeRegressor(5, max_iter=2), "fit", {}, "max_iter"),
    ],
    ids=str,
)
def test_an_argument_without_effect_says_so(model, method, more, name):
    with pytest.warns(ArgumentWarning, match=name):
        getattr(model, method)(*regression(), **more)


def test_a_robust_truncation_refuses_the_krylov_route():
    with pytest.raises(ValueError, match="robust loss needs a dense"):
        TSVDRegressor(3, loss="huber", solver="krylov").fit(*regression())


@pytest.mark.parametrize("shape", [(40, 8), (300, 150), (20, 30)])
@pytest.mark.parametrize("L", [0, 2, "diagonal", (0, 1)])
@pytest.mark.parametrize("intercept", [True, False])
def test_the_condition_number_is_that_of_X(shape, L, intercept):
    X, y = regression(*shape)
    L = np.arange(shape[1]) % 4.0 if L == "diagonal" else L
    model = GeneralFormTikhonov(1.0, L=L, fit_intercept=intercept)
    values = np.linalg.svd(X - intercept * X.mean(axis=0), compute_uv=False)
    expected = values[0] / values[min(shape[0] - intercept, shape[1]) - 1]
    assert model.fit(X, y).summary()["condition number before"] == pytest.approx(expected, rel=1e-3)
    X[-1], X[:, -1] = X[0], X[:, 0]
    X[-1, -1] = X[0, 0]
    assert model.fit(X, y).summary()["condition number before"] == np.inf


@pytest.mark.parametrize("structured", [False, True])
def test_the_condition_number_after_regularization(structured, rng):
    blur = Convolution([0.2, 0.6, 0.2], 30, "reflect")
    X, D = blur @ np.eye(30), differences(30, 1)
    model = GeneralFormTikhonov(0.5, L=Gradient(30), fit_intercept=False)
    summary = model.fit(blur if structured else X, rng.normal(size=30)).summary()
    inverse = np.linalg.solve(X.T @ X + 0.5 * D.T @ D, X.T)
    assert summary["condition number before"] == pytest.approx(np.linalg.cond(X))
    assert summary["condition number after"] == pytest.approx(np.linalg.norm(inverse, 2))


@pytest.mark.parametrize(
    ("model", "threshold"),
    [
        (RefinedRegressor(), None),
        (RobustPenaltyRegressor(1.0, penalty="l1", L=1), None),
        (RobustPenaltyRegressor(1.0, penalty="l1"), 1e-5),
    ],
    ids=repr,
)
def test_only_a_lasso_is_selected_from_as_one(model, threshold):
    selector = SelectFromModel(model).fit(*make_regression(100, 20, noise=5, random_state=0))
    fitted = selector.estimator_
    sizes = np.abs(fitted.coef_)
    np.testing.assert_array_equal(selector.get_support(), sizes >= (threshold or sizes.mean()))
    assert fitted.get_params()["penalty"] == clone(fitted).penalty == "l1"


@pytest.mark.parametrize("wrap", [np.asarray, aslinearoperator, factorize])
def test_an_intercept_in_a_regression_is_silent(wrap, rng):
    one_hot = np.eye(12)[rng.integers(0, 12, 90)]
    spectra = np.sin(np.linspace(0, 3, 200)) + 0.05 * rng.normal(size=(40, 200))
    wide = np.hstack([np.eye(30)[rng.integers(0, 30, 60)] for _ in range(3)])
    counts = rng.random((200, 100)) * (rng.random((200, 100)) < 0.3)
    for X in (regression()[0], one_hot, wide, counts, spectra, rng.random((100, 40))):
        assert TikhonovRegressor(1.0).fit(wrap(X), rng.normal(size=len(X))).intercept_
