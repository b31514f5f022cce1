"""Plausible solutions, against the textbook covariance and against the truth."""

import numpy as np
import pytest
from joblib import parallel_backend
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge

from skreg import (
    GeneralFormTikhonov,
    IterativeRegressor,
    ModifiedTikhonovRegressor,
    RefinedRegressor,
    RobustPenaltyRegressor,
    TikhonovRegressor,
    TSVDRegressor,
    sample_solutions,
)
from skreg.datasets import make_phillips, make_shaw, make_wing
from skreg.noise import AR
from tests.oracles import regression

pytestmark = pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")
PLAIN = {"fit_intercept": False}


def share_inside(samples, truth):
    low, high = np.percentile(samples, [2.5, 97.5], axis=0)
    return np.mean(((low <= truth) & (truth <= high))[truth > 0.1 * truth.max()])


@pytest.mark.parametrize("solver", ["auto", "krylov"])
@pytest.mark.parametrize(("n_rows", "order"), [(30, 0), (30, 2), (5, 0), (5, 1)])
def test_a_given_alpha_draws_from_the_textbook_posterior(solver, n_rows, order):
    (X, y), weights = regression(n_rows, 8), np.linspace(0.5, 2, n_rows)
    model = GeneralFormTikhonov(3.0, L=order, solver=solver, **PLAIN).fit(X, y, weights)
    samples = sample_solutions(model, X, y, 400, 0, sample_weight=weights)
    L = np.diff(np.eye(8), order, axis=0)
    root = np.linalg.cholesky(X.T * weights @ X + 3 * L.T @ L)
    white = (samples - model.coef_) @ root / model.noise_std_
    assert_allclose(white.T @ white / 400, np.eye(8), atol=0.3)


@pytest.mark.parametrize("fit_intercept", [False, True])
def test_long_signals(fit_intercept):
    X, y = sparse.identity(2600, format="csr"), np.random.default_rng(0).normal(size=2600)
    model = GeneralFormTikhonov(50.0, L=2, fit_intercept=fit_intercept, store_covariance=True)
    samples = sample_solutions(model.fit(X, y), X, y, 1000, 0)
    assert model.solver_ == "banded"
    assert_allclose(samples.std(axis=0), model.coef_std_, rtol=0.12)


def test_the_default_rules_samples_follow_its_bands():
    shaw = make_shaw(50, noise=0.01, random_state=0)
    model = TikhonovRegressor(store_covariance=True, **PLAIN).fit(shaw.X, shaw.y)
    samples = sample_solutions(model, shaw.X, shaw.y, 2000, 0)
    assert_allclose(samples.std(axis=0), model.coef_std_, rtol=0.1)
    assert_allclose(np.diag(model.covariance_.toarray()), model.coef_std_**2)


@pytest.mark.parametrize(
    "model",
    [
        TikhonovRegressor(positive=True, **PLAIN),
        GeneralFormTikhonov(L=(0, 2), **PLAIN),
        TSVDRegressor(**PLAIN),
        TSVDRegressor(loss="huber", **PLAIN),
        ModifiedTikhonovRegressor(0.03, **PLAIN),
        RobustPenaltyRegressor(**PLAIN),
        RobustPenaltyRegressor(bounds=(0, 3), L=2, **PLAIN),
        RobustPenaltyRegressor(loss="l2", penalty="huber", L=2, **PLAIN),
        IterativeRegressor(**PLAIN),
        RefinedRegressor(TSVDRegressor(**PLAIN), penalty="l2"),
    ],
    ids=repr,
)
def test_samples_hold_the_truth_without_being_vague(model):
    problem = make_phillips(32, noise=0.01, random_state=1)
    samples = sample_solutions(model.fit(problem.X, problem.y), problem.X, problem.y, 40, 0)
    assert share_inside(samples, problem.coef) >= 0.75
    assert np.median(samples.std(axis=0)) < 0.4 * problem.coef.max()
    if getattr(model, "positive", False) or getattr(model, "bounds", None):
        assert samples.min() >= 0


def test_samples_of_total_variation_are_steps_too():
    steps = np.repeat([1.0, 3.0, 2.0], 20)
    X, y = np.eye(60), steps + 0.2 * np.random.default_rng(0).normal(size=60)
    model = RobustPenaltyRegressor(loss="l2", penalty="l1", L=1, **PLAIN).fit(X, y)
    samples = sample_solutions(model, X, y, 40, 0)
    assert share_inside(samples, steps) >= 0.75
    assert np.mean(np.abs(np.diff(samples)) < 1e-6) > 0.5


def test_targets_seeds_and_jobs():
    X, y = regression(30, 4)
    Y = np.c_[y, 1000 * y]
    model = TikhonovRegressor().fit(aslinearoperator(X), Y)
    samples = sample_solutions(model, X, Y, 60, 0)
    assert samples.shape == (60, 2, 4)
    assert_allclose(samples[:, 1].std(axis=0) / samples[:, 0].std(axis=0), 1000, rtol=0.5)
    with parallel_backend("threading"):
        assert_array_equal(sample_solutions(model, X, Y, 60, 0, n_jobs=2), samples)


def test_bad_input():
    X, y = regression(30, 4)
    model = TikhonovRegressor().fit(X, y)
    with pytest.raises(NotFittedError):
        sample_solutions(TikhonovRegressor(), X, y)
    for arguments, name in [
        ((Ridge().fit(X, y), X, y), "fitted"),
        ((model, X[:, :3], y), "features"),
        ((model, X, np.c_[y, y]), "y must"),
        ((model, X, y, 0), "n_samples"),
        ((model, X, y, 5, "a"), "random_state"),
    ]:
        with pytest.raises(ValueError, match=name):
            sample_solutions(*arguments)


@pytest.mark.parametrize("make", [make_shaw, make_phillips, make_wing])
@pytest.mark.parametrize("correlation", [0.0, 0.8])
def test_default_bands_cover_and_are_narrow(make, correlation):
    problem, rng = make(200), np.random.default_rng(3)
    root = np.linalg.cholesky(correlation ** np.abs(np.subtract.outer(*[np.arange(200)] * 2)))
    noise = 0.01 * np.sqrt(np.mean(problem.y**2)) * root @ rng.normal(size=(200, 30))
    model = TikhonovRegressor(store_covariance=True, **PLAIN)
    errors = model.fit(problem.X, problem.y[:, None] + noise).coef_ - problem.coef
    assert np.mean(np.abs(errors) < 1.96 * model.coef_std_) > 0.8
    widths = 1.96 * np.linalg.norm(model.coef_std_, axis=1) / np.linalg.norm(errors, axis=1)
    assert np.median(widths) < 7


@pytest.mark.parametrize("is_model", [False, True])
def test_samples_follow_correlated_noise(is_model):
    X, y = regression(40, 4)
    X, covariance = np.cumsum(X, axis=0), 0.9 ** np.abs(np.subtract.outer(*[np.arange(40)] * 2))
    noise, sigma = (AR(coef=[0.9]), None) if is_model else (None, covariance)
    model = TikhonovRegressor(2.0, noise=noise, **PLAIN).fit(X, y, sigma=sigma)
    samples = sample_solutions(model, X, y, 1000, 0, sigma=sigma)
    root = np.linalg.cholesky(X.T @ np.linalg.solve(covariance, X) + 2 * np.eye(4))
    white = (samples - model.coef_) @ root / model.noise_std_
    assert_allclose(white.T @ white / 1000, np.eye(4), atol=0.2)
