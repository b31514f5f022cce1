"""Non-negative fits by the active-set methods, against SciPy's nnls on the stacked problem."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls

from skreg import GeneralFormTikhonov, TikhonovRegressor, regularization_path
from skreg.operators import Kronecker

pytestmark = pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")


def decays(n_rows, n_times):
    return np.exp(-np.geomspace(0.01, 10, n_rows)[:, None] / np.geomspace(0.01, 10, n_times))


def peak(n, place):
    return np.exp(-0.5 * ((np.linspace(0, 1, n) - place) / 0.07) ** 2)


def stacked(X, y, L, alpha):
    matrix = np.vstack([X, np.sqrt(alpha) * L])
    return nnls(matrix, np.r_[y, np.zeros(len(L))], maxiter=100 * len(matrix))[0]


@pytest.fixture
def pixels():
    X, rng = decays(32, 20), np.random.default_rng(0)
    Y = X @ np.transpose([peak(20, place) for place in np.linspace(0.2, 0.8, 6)])
    return X, (Y + 0.01 * rng.normal(size=Y.shape)) * np.logspace(-6, 6, 6)


@pytest.mark.parametrize("order", [0, 2])
@pytest.mark.parametrize("alpha", [1e-3, "auto", "gcv"])
def test_many_targets_with_weights_and_intercept(pixels, order, alpha):
    (X, Y), weights = pixels, np.linspace(0.5, 2, 32)
    model = GeneralFormTikhonov(alpha, L=order, positive=True, fit_intercept=True)
    model.fit(X, Y, weights)
    assert model.solver_ == "active-set"
    A, B = (np.sqrt(weights)[:, None] * (M - np.average(M, 0, weights)) for M in (X, Y))
    for b, coef, own in zip(B.T, model.coef_, model.alpha_, strict=True):
        exact = stacked(A, b, np.diff(np.eye(20), order, axis=0), own)
        assert_allclose(coef, exact, atol=1e-6 * exact.max())
    residuals = Y - model.predict(X)
    assert_allclose(weights @ residuals / np.abs(Y).max(axis=0), 0, atol=1e-10)


def test_targets_are_chosen_as_if_alone(pixels):
    X, Y = pixels
    model = TikhonovRegressor(positive=True, fit_intercept=False)
    alone = [model.fit(X, y).alpha_ for y in Y.T]
    assert_allclose(model.fit(X, Y).alpha_, alone, rtol=1e-9)


def test_degrees_of_freedom_are_those_of_the_free_coefficients(pixels):
    X, Y = pixels
    model = TikhonovRegressor(1e-3, positive=True, fit_intercept=False).fit(X, Y)
    for coef, dof in zip(model.coef_, model.effective_dof_, strict=True):
        squares = np.linalg.svd(X[:, coef > 0], compute_uv=False) ** 2
        assert dof == pytest.approx(np.sum(squares / (squares + 1e-3)))


@pytest.mark.parametrize("is_operator", [True, False])
@pytest.mark.parametrize("alpha", [1.0, 1e-6, "auto"])
def test_map_of_low_rank(is_operator, alpha):
    first, second = decays(6, 20), decays(60, 18)
    X, rng = np.kron(first, second), np.random.default_rng(1)
    y = X @ np.outer(peak(20, 0.6), peak(18, 0.4)).ravel() + 0.02 * rng.normal(size=len(X))
    model = TikhonovRegressor(alpha, positive=True, fit_intercept=False)
    model.fit(Kronecker(first, second) if is_operator else X, y)
    assert model.solver_ == "active-set"
    exact = stacked(X, y, np.eye(360), model.alpha_)
    assert_allclose(model.coef_, exact, atol=1e-6 * exact.max())


def test_a_prior_for_each_target(pixels):
    (X, Y), L = pixels, np.diff(np.eye(20), axis=0)
    prior = np.random.default_rng(2).normal(size=(6, 20)) * np.abs(Y).max(axis=0)[:, None]
    model = GeneralFormTikhonov(0.5, prior=prior, positive=True, fit_intercept=False).fit(X, Y)
    assert model.solver_ == "active-set"
    for y, near, coef, size in zip(Y.T, prior, model.coef_, model.solution_norm_, strict=True):
        exact = nnls(np.vstack([X, L / 2**0.5]), np.r_[y, L @ near / 2**0.5], maxiter=1000)[0]
        assert_allclose(coef, exact, atol=1e-8 * exact.max())
        assert size == pytest.approx(np.linalg.norm(L @ (exact - near)))


def test_a_path_whose_matrix_has_no_low_rank():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(160, 140)), rng.normal(size=160)
    model = TikhonovRegressor(positive=True, fit_intercept=False)
    for alpha, coef in zip([0.1, 10], regularization_path(model, X, y, [0.1, 10]), strict=True):
        assert_allclose(coef, stacked(X, y, np.eye(140), alpha), atol=1e-8)


@pytest.mark.parametrize("shape", [(32, 40), (120, 30), (12, 60)])
@pytest.mark.parametrize("alpha", [1e-9, 1e-3, 1e3, "auto"])
def test_hundreds_of_targets_are_each_exact(shape, alpha, rng):
    X = decays(*shape)
    n = shape[1]
    Y = X @ np.transpose([peak(n, place) for place in rng.uniform(0.1, 0.9, 300)])
    Y = (Y + 0.01 * rng.normal(size=Y.shape)) * np.logspace(-30, 30, 300)
    Y[:, 0] = 0
    Y[:, 1] *= -1
    model = TikhonovRegressor(alpha, positive=True, fit_intercept=False).fit(X, Y)
    for target in [0, 1, *range(2, 300, 15)]:
        own = np.broadcast_to(model.alpha_, 300)[target]
        size = np.abs(Y[:, target]).max() or 1.0
        expected = stacked(X, Y[:, target] / size, np.eye(n), own)
        assert_allclose(model.coef_[target] / size, expected, atol=1e-5 * expected.max() + 1e-14)
        squares = np.linalg.svd(X[:, model.coef_[target] > 0], compute_uv=False) ** 2
        assert_allclose(model.effective_dof_[target], np.sum(squares / (squares + own)), atol=1e-3)


def test_a_target_among_hundreds_gets_the_alpha_that_it_gets_alone(rng):
    X = decays(32, 40)
    Y = X @ np.transpose([peak(40, place) for place in rng.uniform(0.1, 0.9, 300)])
    Y += 0.01 * rng.normal(size=Y.shape)
    model = TikhonovRegressor(positive=True, fit_intercept=False)
    together = model.fit(X, Y).alpha_[:20]
    alone = [model.fit(X, y).alpha_ for y in Y.T[:20]]
    assert_allclose(together, alone)
