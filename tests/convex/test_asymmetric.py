"""Quantile and expectile losses: their optimum, their choice of α and their error bars."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.stats import norm
from sklearn.base import clone
from sklearn.linear_model import QuantileRegressor
from sklearn.metrics import mean_pinball_loss
from sklearn.model_selection import KFold, cross_val_predict

from skreg import RobustPenaltyRegressor, SplineRegressor, TSVDRegressor
from skreg.noise import AR
from skreg.penalties import Expectile, Quantile
from skreg.selection import CrossValidation, DegreesOfFreedom
from tests.oracles import gap, regression, stacked


def expectile_fit(X, y, q, alpha, L=None):
    """By reweighted least squares, which ends exactly once the signs stand still."""
    design = np.column_stack([X, np.ones(len(X))])
    L = np.pad(np.eye(X.shape[1]) if L is None else L, ((0, 0), (0, 1)))
    weights = np.ones(len(X))
    for _ in range(50):
        normal = design.T @ (weights[:, None] * design) + alpha * L.T @ L
        coef = np.linalg.solve(normal, design.T @ (weights * y))
        weights = 2 * np.where(y > design @ coef, q, 1 - q)
    return coef[:-1]


@pytest.mark.parametrize("q", [0.02, 0.5, 0.9])
@pytest.mark.parametrize("alpha", [0.0, 5.0])
def test_quantiles_equal_scikit_learns(q, alpha):
    X, y = regression(301, 6)
    weights = np.random.default_rng(0).uniform(0.5, 2, 301)
    ours = RobustPenaltyRegressor(alpha, loss=Quantile(q), penalty="l1" if alpha else "l2")
    peer = QuantileRegressor(quantile=q, alpha=alpha / weights.sum())
    for model in (ours, peer):
        model.fit(X, y, weights)
    assert_allclose(ours.coef_, peer.coef_, atol=1e-6)
    assert_allclose(ours.intercept_, peer.intercept_, atol=1e-6)


@pytest.mark.parametrize("q", [0.01, 0.5, 0.8])
@pytest.mark.parametrize(("solver", "accuracy"), [("auto", 1e-7), ("sparse", 1e-7), ("admm", 2e-2)])
def test_expectiles_equal_reweighted_least_squares(q, solver, accuracy):
    X, y = regression(200, 6)
    if q == 0.5:
        assert gap(expectile_fit(X, y, q, 3.0), stacked(X, y, 3.0)[0]) < 1e-12
        solver = "auto"
    model = RobustPenaltyRegressor(3.0, loss=Expectile(q), solver=solver)
    assert gap(model.fit(sparse.csr_array(X), y).coef_, expectile_fit(X, y, q, 3.0)) < accuracy


@pytest.mark.parametrize("n", [100, 900])
@pytest.mark.parametrize("threshold", [1.0, 2.0, 4.0])
def test_a_high_quantile_of_mostly_zeros(n, threshold):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, 3))
    y = np.maximum(X.sum(axis=1) + rng.normal(size=n) - threshold, 0)
    peer = QuantileRegressor(quantile=0.95, alpha=0).fit(X, y)
    assert_allclose(
        RobustPenaltyRegressor(0, loss=Quantile(0.95)).fit(X, y).coef_, peer.coef_, atol=1e-6
    )
    for loss in ("l1", "huber", "quantile")[: 3 * (threshold == 4)]:
        most = 0.02 if loss == "huber" else 1e-6  # which is quadratic around the zeros
        assert np.abs(RobustPenaltyRegressor(loss=loss).fit(X, y).coef_).max() < most


def test_truncation_fits_the_quantile_within_its_components():
    X, y = regression(201, 8)
    model = TSVDRegressor(3, loss=Quantile(0.8)).fit(X, y)
    leading = np.linalg.svd(X - X.mean(axis=0))[2][:3].T
    peer = QuantileRegressor(quantile=0.8, alpha=0).fit(X @ leading, y)
    assert gap(model.coef_, leading @ peer.coef_) < 1e-6


@pytest.mark.parametrize("loss", [Quantile(0.9), Expectile(0.95)], ids=repr)
@pytest.mark.parametrize("n", [700, 6000])
def test_the_default_rule_finds_bends_that_the_mean_lacks(loss, n):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 1, n)
    spread = 1 + 0.8 * np.sin(10 * x)
    y = spread * rng.normal(size=n)
    assert SplineRegressor().fit(x[:, None], y).term_dof_ < 4
    model = SplineRegressor(loss=loss).fit(x[:, None], y)
    # The 0.95 expectile of a standard normal number is 1.140.
    truth = spread * (norm.ppf(0.9) if isinstance(loss, Quantile) else 1.140)
    assert np.std(model.predict(x[:, None]) - truth) < 0.25 * (n / 700) ** -0.4
    twin = SplineRegressor(loss=loss).fit(x[::-1, None], 1e-12 * y[::-1])
    assert gap(twin.predict(x[:, None]), 1e-12 * model.predict(x[:, None])) < 1e-4


def test_a_quantile_curve_holds_its_share_where_the_noise_grows():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 1, 4000)
    model = SplineRegressor(loss=Quantile(0.9))
    model.fit(x[:, None], np.sin(8 * x) + (0.1 + x) * rng.normal(size=4000))
    grid = np.linspace(0, 1, 300)
    below = norm.cdf((model.predict(grid[:, None]) - np.sin(8 * grid)) / (0.1 + grid))
    assert_allclose(below.reshape(3, -1).mean(axis=1), 0.9, atol=0.02)


@pytest.mark.parametrize("shape", [(40, 100), (300, 30)])
@pytest.mark.parametrize("penalty", ["l2", "l1"])
def test_the_default_rule_is_near_the_best_alpha_for_the_loss(shape, penalty):
    rng = np.random.default_rng(0)
    n, p = shape
    X = rng.normal(size=(n + 5000, p))
    y = X[:, :8].sum(axis=1) / 2 + rng.normal(size=n + 5000)

    def loss(alpha):
        model = RobustPenaltyRegressor(alpha, loss=Quantile(0.9), penalty=penalty)
        return mean_pinball_loss(y[n:], model.fit(X[:n], y[:n]).predict(X[n:]), alpha=0.9)

    assert loss("auto") < 1.2 * min(map(loss, np.logspace(-1, 2, 5)))


@pytest.mark.filterwarnings("ignore:.*at the end of its grid")
def test_cross_validation_scores_the_loss_itself():
    X, y = regression(60, 5, noise=3)
    grid = [0.01, 1.0, 100.0]
    model = RobustPenaltyRegressor(CrossValidation(3, grid=grid), loss=Quantile(0.83)).fit(X, y)
    for alpha, criterion in zip(grid, model.cv_results_["criterion"], strict=True):
        held_out = cross_val_predict(clone(model).set_params(alpha=alpha), X, y, cv=KFold(3))
        assert_allclose(criterion, mean_pinball_loss(y, held_out, alpha=0.83), rtol=1e-4)


def test_error_bars_are_those_of_a_quantile():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(8000, 3))
    y = X.sum(axis=1) + 2 * rng.normal(size=8000)
    model = RobustPenaltyRegressor(0, loss=Quantile(0.9), store_covariance=True).fit(X, y)
    expected = 2 * np.sqrt(0.9 * 0.1 / 8000) / norm.pdf(norm.ppf(0.9))
    assert_allclose([*model.coef_std_, model.intercept_std_], expected, rtol=0.2)
    assert_allclose(model.predict(X[:5], return_std=True)[1], 2, rtol=0.05)


@pytest.mark.parametrize("n", [700, 6000])
def test_a_baseline_runs_under_the_peaks(n):
    x = np.linspace(0, 1, n)
    drift = 2 + np.sin(4 * x)
    peaks = sum(5 * np.exp(-(((x - centre) / 0.008) ** 2)) for centre in (0.2, 0.5, 0.55, 0.8))
    y = drift + peaks + np.random.default_rng(0).normal(0, 0.02, n)
    arguments = {"alpha": DegreesOfFreedom(10), "loss": Expectile(0.001)}
    for model, X in (
        (SplineRegressor(**arguments), x[:, None]),
        (RobustPenaltyRegressor(**arguments, L=2, fit_intercept=False), sparse.identity(n)),
    ):
        assert np.abs(model.fit(X, y).predict(X) - drift).max() < 0.12
        assert_allclose(model.effective_dof_, 10, rtol=0.01)


@pytest.mark.parametrize("kind", [Quantile, Expectile])
def test_refusals(kind):
    X, y = regression()
    for q in (0, 1, 90, "0.5"):
        with pytest.raises(ValueError, match="q must be a number between 0 and 1"):
            RobustPenaltyRegressor(loss=kind(q)).fit(X, y)
    with pytest.raises(ValueError, match="each row's own residual"):
        RobustPenaltyRegressor(loss=kind(0.9), noise=AR(1)).fit(X, y)
    lazy = pytest.importorskip("dask.array").from_array(X, chunks=(30, -1))
    with pytest.raises(ValueError, match="need the rows in memory"):
        RobustPenaltyRegressor(loss=kind(0.9)).fit(lazy, y)
    model = RobustPenaltyRegressor(3.0, loss=Expectile(0.9)).fit(lazy, y)
    assert gap(model.coef_, expectile_fit(X, y, 0.9, 3.0)) < 1e-7
