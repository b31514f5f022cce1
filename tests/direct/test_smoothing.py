"""Quadratic banded fits against stacked least squares and dense formulas."""

import pickle
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import fft, optimize, sparse
from scipy.interpolate import BSpline
from scipy.sparse.linalg import aslinearoperator
from sklearn.exceptions import ConvergenceWarning

from skreg import GeneralFormTikhonov
from skreg.operators import Convolution, Gradient

pytestmark = pytest.mark.filterwarnings("ignore:X turns a constant")

Smoother = partial(GeneralFormTikhonov, solver="banded")
N = 120
POINTS, IDENTITY = np.linspace(0, 1, N), sparse.identity(N, format="csr")
DESIGNS = {
    "identity": IDENTITY,
    "gaps": IDENTITY[np.r_[5:40, 55:N]],
    "splines": BSpline.design_matrix(
        np.random.default_rng(0).uniform(size=300),
        np.pad(np.linspace(0, 1, N - 2), 3, mode="edge"),
        3,
    ),
    "even blur": Convolution(np.array([0.1, 0.5, 1, 0.6]), (N,)),
    "reflected blur": Convolution(np.array([1, 2, 3, 9, 4, 2, 1]) / 22, (N,), boundary="reflect"),
}


def draw(name):
    """X, X as an array, y and the noise's relative precision."""
    X, rng = DESIGNS[name], np.random.default_rng(1)
    weights = rng.uniform(0.5, 2, X.shape[0])
    y = X @ (np.sin(9 * POINTS) + 3 * POINTS) + 5 + rng.normal(0, 0.2 / np.sqrt(weights))
    return X, X @ np.eye(N), y, weights


def stacked(X, y, weights, alpha, order=2, intercept=True):
    """The fitted values, the leverages and the objective, from an SVD of the stacked rows."""
    roots, L = np.sqrt(weights), np.diff(np.eye(N), order, axis=0)
    A = np.vstack([roots[:, None] * X, np.sqrt(alpha) * L])
    if intercept:
        A = np.column_stack([A, np.pad(roots, (0, len(L)))])
    left, values, _ = np.linalg.svd(A, full_matrices=False)
    left = left[: len(y), values > 1e-13 * values[0]]
    fitted = left @ (left.T @ (roots * y)) / roots
    return fitted, np.sum(left**2, axis=1), weights @ (y * (y - fitted))


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize(("order", "alpha"), [(0, 0.1), (1, 3.0), (2, 1e3), (2, 1e14), (3, 1e9)])
@pytest.mark.parametrize("solver", ["banded", "sparse"])
def test_given_alpha(name, intercept, order, alpha, solver):
    X, dense, y, weights = draw(name)
    model = Smoother(alpha, L=order, fit_intercept=intercept, solver=solver).fit(X, y, weights)
    fitted, leverages, _ = stacked(dense, y, weights, alpha, order, intercept)
    assert model.solver_ == solver
    assert_allclose(model.predict(X), fitted, atol=1e-5)
    assert model.effective_dof_ == pytest.approx(leverages.sum(), rel=1e-5)


def test_missing_values_sigma_prior_and_many_targets():
    rng, prior = np.random.default_rng(2), POINTS**3
    Y, sigma, weights = rng.normal(size=(N, 3)), rng.uniform(0.5, 2, N), np.ones(N)
    Y[30:50], weights[30:50] = np.nan, 0
    model = Smoother(50.0, L=2, prior=prior, fit_intercept=False)
    model.fit(IDENTITY, Y, weights, sigma=sigma)
    L, precision = np.diff(np.eye(N), 2, axis=0), weights / sigma**2
    force = precision[:, None] * np.nan_to_num(Y) + (50 * L.T @ L @ prior)[:, None]
    assert model.solver_ == "banded"
    assert_allclose(model.coef_.T, np.linalg.solve(np.diag(precision) + 50 * L.T @ L, force), 1e-7)


@pytest.mark.parametrize("name", ["gaps", "splines", "even blur"])
@pytest.mark.parametrize("rule", ["gcv", "loo"])
def test_rules_reach_their_criterion_s_minimum(name, rule):
    X, dense, y, _ = draw(name)

    def criterion(log_alpha):
        fitted, leverages, _ = stacked(dense, y, np.ones(len(y)), np.exp(log_alpha))
        return np.mean(
            ((y - fitted) / (1 - (leverages if rule == "loo" else leverages.mean()))) ** 2
        )

    model = Smoother(rule, L=2).fit(X, y)
    best = optimize.minimize_scalar(criterion, bounds=(2, 12), options={"xatol": 0.01})
    assert model.solver_ == "banded"
    assert model.alpha_ == pytest.approx(np.exp(best.x), rel=0.1)


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.parametrize("rule", ["auto", "reml"])
def test_rules_and_error_bars_agree_with_the_svd(name, rule):
    X, dense, y, weights = draw(name)
    model = Smoother(rule, L=2, store_covariance=True).fit(X, y, weights)
    model = pickle.loads(pickle.dumps(model))
    by_svd = GeneralFormTikhonov(rule, L=2, store_covariance=True).fit(dense, y, weights)
    assert model.solver_ == "banded" != by_svd.solver_
    assert model.alpha_ == pytest.approx(by_svd.alpha_, rel=0.3)
    assert_allclose(model.coef_std_, by_svd.coef_std_, rtol=0.3 if rule == "auto" else 0.06)
    for new in (X, dense):
        found, wanted = model.predict(new, return_std=True), by_svd.predict(dense, return_std=True)
        assert_allclose(found, wanted, atol=0.02)


def test_error_bars_follow_the_posterior():
    X, dense, y, _ = draw("gaps")
    model = Smoother(30.0, L=2, fit_intercept=False, store_covariance=True).fit(X, y)
    L = np.diff(np.eye(N), 2, axis=0)
    variances = np.diag(np.linalg.inv(dense.T @ dense + 30 * L.T @ L))
    assert_allclose(model.coef_std_, model.noise_std_ * np.sqrt(variances), rtol=1e-8)


def test_each_target_gets_its_own_alpha():
    y = draw("identity")[2]
    Y = np.column_stack([y, y + np.sin(40 * POINTS)])
    apart = [Smoother(L=2).fit(IDENTITY, column).alpha_ for column in Y.T]
    assert_allclose(Smoother(L=2).fit(IDENTITY, Y).alpha_, apart, rtol=1e-3)
    assert apart[0] > 10 * apart[1]


def test_a_long_signal_against_the_cosine_transform():
    n = 20_000
    y = np.sin(np.arange(n) / 900) + np.random.default_rng(3).normal(0, 0.5, n)
    squares, waves = (2 * np.sin(np.pi * np.arange(n) / (2 * n))) ** 2, fft.dct(y, norm="ortho")

    def gcv(log_alpha):
        lost = 1 - 1 / (1 + np.exp(log_alpha) * squares)
        return np.sum((lost * waves) ** 2) / lost.sum() ** 2

    X = sparse.identity(n, format="csr")
    model = Smoother("gcv", L=1).fit(X, y)
    best = optimize.minimize_scalar(gcv, bounds=(0, 20)).x
    assert model.alpha_ == pytest.approx(np.exp(best), rel=0.05)
    wanted = fft.idct(waves / (1 + model.alpha_ * squares), norm="ortho")
    assert_allclose(model.predict(X), wanted, atol=1e-9)


@pytest.mark.parametrize(("order", "n"), [(2, 2000), (3, 2000), (4, 400)])
def test_an_immense_alpha_fits_a_polynomial_with_its_error_bars(order, n):
    X, y = sparse.identity(n, format="csr"), np.random.default_rng(4).normal(size=n)
    model = Smoother(1e21, L=order, fit_intercept=False, store_covariance=True).fit(X, y)
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, n), order))[0]
    assert_allclose(model.coef_, basis @ (basis.T @ y), atol=1e-4)
    assert model.effective_dof_ == pytest.approx(order, rel=1e-2)
    assert_allclose(model.coef_std_, model.noise_std_ * np.linalg.norm(basis, axis=1), rtol=1e-2)


@pytest.mark.filterwarnings("ignore:GCV chose")  # the default rule would keep the zigzag
@pytest.mark.parametrize("alpha", [1e40, "gcv"])
def test_beyond_the_reach_of_a_factorization(alpha):
    y = POINTS + 0.1 * (-1) ** np.arange(N)
    model = Smoother(alpha, L=3).fit(IDENTITY, y)
    assert_allclose(model.predict(IDENTITY), np.polyval(np.polyfit(POINTS, y, 2), POINTS), 0, 1e-5)


def test_an_immense_alpha_warns_if_the_null_space_is_unknown():
    n = 5100
    X, L = sparse.identity(n, format="csr"), aslinearoperator(Gradient(n).tosparse())
    with pytest.warns(ConvergenceWarning) as caught:
        GeneralFormTikhonov(1e40, L=L, max_iter=50).fit(X, np.sin(np.arange(n)))
    assert any("rounding errors in L" in str(each.message) for each in caught)
