"""Which dense route is taken, and the filters themselves."""

import tracemalloc

import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import make_pipeline

from skreg import AccuracyWarning, ModifiedTikhonovRegressor, TikhonovRegressor, TSVDRegressor
from skreg.datasets import make_deriv2, make_shaw
from tests.oracles import gap, regression


def conditioned(shape, condition, noise=0.01):
    rng, rank = np.random.default_rng(0), min(shape)
    U, V = (np.linalg.qr(rng.normal(size=(length, rank)))[0] for length in shape)
    X = U * np.geomspace(1, 1 / condition, rank) @ V.T
    return X, X @ rng.normal(size=shape[1]) + noise * rng.normal(size=shape[0])


@pytest.mark.parametrize(
    ("problem", "route"),
    [
        (conditioned((30_000, 30), 1e3), "gram"),
        (conditioned((30_000, 30), 1e3, noise=1e-9), "gram"),
        (conditioned((30_000, 30), 1e5), "qr"),
        (conditioned((80, 2000), 1e3), "gram"),
        (conditioned((80, 2000), 1e5), "svd"),
        (make_shaw(500, 0.01, 0), "sketch"),
        (make_deriv2(300, 0.01, 0), "svd"),
    ],
)
@pytest.mark.parametrize("estimator", [TikhonovRegressor, TSVDRegressor, ModifiedTikhonovRegressor])
def test_shortcuts_are_taken_only_where_they_are_accurate(problem, route, estimator):
    X, y = problem if isinstance(problem, tuple) else (problem.X, problem.y)
    fast, slow = estimator().fit(X, y), estimator(solver="svd").fit(X, y)
    assert fast.solver_ == route
    assert gap(fast.coef_, slow.coef_) < 1e-7
    assert fast.noise_std_ == pytest.approx(slow.noise_std_, rel=1e-4)


@pytest.mark.parametrize("solver", ["gram", "sketch"])
def test_a_forced_route_does_not_lose_accuracy_unseen(solver):
    X, y = conditioned((500, 100), 1e8)
    with pytest.warns(AccuracyWarning, match=solver):
        model = TikhonovRegressor(0, solver=solver).fit(X, y)
    assert gap(model.coef_, TikhonovRegressor(0, solver="svd").fit(X, y).coef_) < 1e-6


@pytest.mark.parametrize("solver", ["gram", "qr"])
def test_tall_data_is_not_copied(solver, rng):
    X = rng.normal(size=(50_000, 100))
    tracemalloc.start()
    TikhonovRegressor(solver=solver).fit(X, X[:, 0] + X[::-1, 1])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.6 * X.nbytes


def test_alpha_is_ridges(rng):
    X, Y = regression(n_targets=2)
    weights, alphas = rng.uniform(0, 2, 60), np.array([0.5, 20.0])
    model, peer = (TikhonovRegressor(alphas).fit(X, Y, weights), Ridge(alphas).fit(X, Y, weights))
    np.testing.assert_allclose(model.coef_, peer.coef_)
    np.testing.assert_allclose(model.intercept_, peer.intercept_)


def test_truncation_is_principal_component_regression():
    X, y = regression()
    peer = make_pipeline(PCA(3), LinearRegression()).fit(X, y)
    for model in (TSVDRegressor(3), TSVDRegressor(threshold=0.999 * peer[0].singular_values_[-1])):
        np.testing.assert_allclose(model.fit(X, y).predict(X), peer.predict(X))
        np.testing.assert_allclose(np.abs(model.components_), np.abs(peer[0].components_))


def test_the_modified_filter_solves_its_normal_equations():
    X, y = regression()
    values, V = np.linalg.eigh(X.T @ X)
    penalty = V * np.maximum(100 - values, 0) @ V.T
    model = ModifiedTikhonovRegressor(100, fit_intercept=False).fit(X, y)
    np.testing.assert_allclose(model.coef_, np.linalg.solve(X.T @ X + penalty, X.T @ y))
