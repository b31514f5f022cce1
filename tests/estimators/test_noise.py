"""Noise models and covariances, against generalized least squares and statsmodels."""

import pickle

import numpy as np
import pytest
from scipy import signal, sparse
from scipy.sparse.linalg import aslinearoperator
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skreg import (
    GeneralFormTikhonov,
    IterativeRegressor,
    RefinedRegressor,
    RobustPenaltyRegressor,
    TikhonovRegressor,
    TSVDRegressor,
    regularization_path,
)
from skreg.datasets import make_shaw
from skreg.estimators.noise import as_fitted
from skreg.noise import AR
from skreg.penalties import Huber
from skreg.selection import GCV
from skreg.settings import Prices
from tests.oracles import ar_correlation, gap

N = 60
MODELS = [AR(1), AR(coef=[0.5]), "poisson", "relative"]


def ar_noise(coef, n, seed=0):
    white = np.random.default_rng(seed).normal(size=n + 200)
    return signal.lfilter([1], np.append(1, np.negative(coef)), white)[200:]


def sample(n=N):
    X = np.random.default_rng(1).uniform(size=(n, 4))
    return X, 5 + X @ [4, 1, 2, 3] + 0.3 * ar_noise([0.7], n)


def gls(X, y, covariance, alpha):
    """The coefficients followed by the intercept, and the inverse of the normal matrix."""
    A = np.column_stack([X, np.ones(len(y))])
    weighted = np.linalg.solve(covariance, A).T
    inverse = np.linalg.inv(weighted @ A + alpha * np.diag([1] * X.shape[1] + [0]))
    return inverse @ weighted @ y, inverse


def solution(model):
    return np.append(model.coef_, model.intercept_)


COVARIANCES = {
    "random walk": np.minimum.outer(*[np.arange(1.0, N + 1)] * 2),  # whitens a constant to zeros
    "any signs": np.cov(np.random.default_rng(0).normal(size=(N, 3 * N))),
}


@pytest.mark.parametrize("name", COVARIANCES)
@pytest.mark.parametrize("storage", [np.array, sparse.csr_array])
@pytest.mark.parametrize("design", [np.array, aslinearoperator])
def test_a_covariance_gives_generalized_least_squares(name, storage, design):
    (X, y), covariance = sample(), COVARIANCES[name]
    model = TikhonovRegressor(0.3).fit(design(X), y, sigma=storage(covariance))
    assert gap(solution(model), gls(X, y, covariance, 0.3)[0]) < 1e-7


@pytest.mark.parametrize("options", [{}, {"positive": True}])
@pytest.mark.parametrize("name", COVARIANCES)
def test_a_robust_loss_with_a_covariance(name, options):
    (X, y), covariance = sample(), COVARIANCES[name]
    model = RobustPenaltyRegressor(0.3, loss=Huber(1e3), **options).fit(X, y, sigma=covariance)
    assert gap(solution(model), gls(X, y, covariance, 0.3)[0]) < 1e-5


def test_a_sparse_covariance_that_is_reordered(monkeypatch):
    monkeypatch.setattr("skreg.problem.whitening.PRICE", Prices(dense_entries=0))
    (X, y), covariance = sample(), np.eye(N)
    covariance[0, 1:] = covariance[1:, 0] = 0.1
    model = TikhonovRegressor(0.3, solver="krylov")
    model.fit(aslinearoperator(X), y, sigma=sparse.csr_array(covariance))
    assert gap(solution(model), gls(X, y, covariance, 0.3)[0]) < 1e-7


@pytest.mark.parametrize("coef", [[0.9], [-0.6], [1.2, -0.5], [0.3, 0.2, 0.3]])
def test_given_ar_with_gaps_and_error_bars(coef):
    (X, y), rows = sample(), np.random.default_rng(0).uniform(size=N) > 0.25
    covariance = ar_correlation(coef, N)[rows][:, rows]
    expected, inverse = gls(X[rows], y[rows], covariance, 0.3)
    model = TikhonovRegressor(0.3, noise=AR(coef=coef), store_covariance=True)
    model.fit(X, np.where(rows, y, np.nan), 1.0 * rows)
    assert gap(solution(model), expected) < 1e-9
    A = np.column_stack([X, np.ones(N)])
    spread = model.noise_std_ * np.sqrt(1 + np.diag(A @ inverse @ A.T))
    assert gap(model.predict(X, return_std=True)[1], spread) < 1e-9


def test_estimated_ar_agrees_with_statsmodels():
    sm = pytest.importorskip("statsmodels.api")
    X = sample(2000)[0]
    y = X.sum(axis=1) + ar_noise([1.1, -0.4], 2000)
    peer = sm.GLSAR(y, sm.add_constant(X, prepend=False), 2)
    expected = peer.iterative_fit(20).params
    model = TikhonovRegressor(0.0, noise=AR(2)).fit(X, y)
    assert np.abs(solution(model) - expected).max() < 0.01
    assert np.abs(model.noise_.coef_ - peer.rho).max() < 0.01
    assert abs(model.residual_correlation_) < 0.05


def test_smoothing_stays_banded_and_finds_the_correlation():
    n = 3000
    truth = np.sin(np.linspace(0, 100, n))
    model = GeneralFormTikhonov("gcv", L=2, noise=AR(1))
    noise = 0.1 * ar_noise([0.8], n)
    model.fit(sparse.identity(n), truth + noise)
    assert model.solver_ == "banded"
    drawn = noise[1:] @ noise[:-1] / (noise @ noise)
    assert model.noise_.coef_[0] == pytest.approx(drawn, abs=0.04)
    assert np.std(model.coef_ + model.intercept_ - truth) < 0.13


def test_ar_is_estimated_on_an_ill_posed_problem():
    shaw = make_shaw(300)
    model = TikhonovRegressor(fit_intercept=False, noise=AR(1))
    noise = 0.01 * ar_noise([0.8], 300)
    model.fit(shaw.X, shaw.y_exact + noise)
    drawn = noise[1:] @ noise[:-1] / (noise @ noise)
    assert model.noise_.coef_[0] == pytest.approx(drawn, abs=0.04)
    assert gap(model.coef_, shaw.coef) < 0.25


def test_a_stretch_of_rows_has_their_likelihood(monkeypatch):
    (X, y), weights = sample(), 1.0 * (np.arange(N) % 7 > 0)
    model = GeneralFormTikhonov(0.1, prior=[1, 0, 2, 0], noise=AR(1))
    expected = model.fit(X, y, weights).noise_.coef_
    monkeypatch.setattr("skreg.solvers.dense.DenseSolver.is_exact", False)
    assert gap(model.fit(X, y, weights).noise_.coef_, expected) < 1e-3


def test_outliers_do_not_hide_the_correlation():
    X, y = sample(600)
    y[::40] += 30
    model = RobustPenaltyRegressor(noise=AR(1)).fit(X, y)
    assert model.noise_.coef_[0] == pytest.approx(0.7, abs=0.08)
    assert model.outliers_[::40].all() and gap(model.coef_, [4, 1, 2, 3]) < 0.05


@pytest.mark.filterwarnings("ignore:The Identity link")
@pytest.mark.parametrize(("noise", "family"), [("poisson", "Poisson"), ("relative", "Gamma")])
def test_variance_models_agree_with_statsmodels(noise, family):
    sm = pytest.importorskip("statsmodels.api")
    X, rng = sample(300)[0] ** 3, np.random.default_rng(0)
    mean = 0.5 + X @ [4, 1, 2, 3]
    y = rng.poisson(mean) if noise == "poisson" else rng.gamma(10, mean / 10)
    assert noise != "poisson" or np.sum(y == 0) > 20
    A, link = sm.add_constant(X, prepend=False), sm.families.links.Identity()
    peer = sm.GLM(y, A, getattr(sm.families, family)(link)).fit(tol=1e-13, scale="X2")
    model = TikhonovRegressor(0.0, noise=noise, store_covariance=True).fit(X, y)
    assert np.abs(solution(model) - peer.params).max() < 1e-5
    assert gap(model.coef_std_, peer.bse[:-1]) < 1e-5
    variance = peer.scale * peer.family.variance(peer.mu) + np.diag(A @ peer.cov_params() @ A.T)
    assert gap(model.predict(X, return_std=True)[1], np.sqrt(variance)) < 1e-5


def test_counts_that_are_all_zero():
    model = TikhonovRegressor(1.0, noise="poisson").fit(sample()[0], np.zeros(N))
    assert not solution(model).any()


@pytest.mark.parametrize("noise", [None, *MODELS], ids=str)
def test_targets_paths_and_whitened_data_equal_single_fits(noise):
    X, y = sample()
    Y, alphas = np.column_stack([y, y**2]), np.array([0.1, 2.0])
    sigma = None if isinstance(noise, str) else np.random.default_rng(0).uniform(1, 2, Y.shape)
    model = TikhonovRegressor(alphas, noise=noise).fit(X, Y, sigma=sigma)
    path = regularization_path(model, X, Y, alphas, sigma=sigma)
    for j, data in enumerate(as_fitted(model, model._read(X, Y, None, sigma, reset=False)[0])):
        alone = TikhonovRegressor(alphas[j], noise=noise)
        alone.fit(X, Y[:, j], sigma=None if sigma is None else sigma[:, j])
        plain = gls(data.X, data.Y[:, 0], np.diag(data.noise.sigma**2), alphas[j])[0]
        for coef in (model.coef_[j], path[j, j], plain[:-1]):
            assert gap(coef, alone.coef_) < 1e-6


@pytest.mark.parametrize("noise", MODELS, ids=str)
def test_a_complete_subspace_or_basis_gives_the_plain_fit(noise):
    X, y = sample()
    expected = solution(TikhonovRegressor(0.0, noise=noise).fit(X, y))
    inner = RefinedRegressor(TSVDRegressor(4))
    for model in (inner, IterativeRegressor(4), IterativeRegressor(4, inner=inner)):
        model = clone(model).set_params(noise=noise).fit(X, y)
        assert gap(solution(model), expected) < 1e-6 and hasattr(model, "noise_")


def test_search_pipeline_and_pickle():
    X, y = sample()
    pipeline = make_pipeline(StandardScaler(), TikhonovRegressor(noise=AR(1)))
    grid = {"tikhonovregressor__noise__order": [0, 2]}
    best = GridSearchCV(pipeline, grid, cv=TimeSeriesSplit(2)).fit(X, y).best_estimator_
    copy = pickle.loads(pickle.dumps(best))[-1]
    assert len(copy.noise_.coef_) == copy.noise.order and copy.noise.coef is None
    again = clone(best).set_params(tikhonovregressor__noise=copy.noise_).fit(X, y)
    assert gap(again.predict(X), best.predict(X)) < 1e-12


def test_a_square_sigma_for_a_square_y_must_be_explicit():
    X, rng = sample(8)[0], np.random.default_rng(0)
    Y, sigma, model = rng.normal(size=(8, 8)), ar_correlation([0.5], 8), TikhonovRegressor(1.0)
    with pytest.raises(ValueError, match=r"csr_array\(sigma\).*sigma\[:, :, None\]"):
        model.fit(X, Y, sigma=sigma)
    for given, meant in [
        (sparse.csr_array(sigma), sigma),
        (sigma[:, :, None], np.diag(sigma[:, 3] ** 2)),
    ]:
        assert gap(model.fit(X, Y, sigma=given).coef_[3], gls(X, Y[:, 3], meant, 1)[0][:4]) < 1e-9


@pytest.mark.parametrize(
    ("noise", "arguments", "message"),
    [
        (None, {"sigma": np.tri(N)}, "sigma must be symmetric"),
        (None, {"sigma": sparse.csr_array(np.tri(N))}, "sigma must be symmetric"),
        (None, {"sigma": np.ones((N, N))}, "sigma must be positive definite"),
        (None, {"sigma": sparse.csr_array(np.ones((N, N)))}, "sigma must be positive definite"),
        (None, {"sigma": sparse.csr_array(2 - np.eye(N))}, "sigma must be positive definite"),
        (None, {"sigma": -np.eye(N)}, "sigma must be positive definite"),
        (None, {"sigma": np.full((N, N), np.nan)}, "sigma contains NaN"),
        (None, {"sigma": np.ones((N, 2))}, "sigma must be a number or"),
        ("poisson", {"y": -np.ones(N)}, "y must be ≥ 0"),
        ("poisson", {"sigma": 2.0}, "both set each row's variance"),
        ("pink", {}, "noise must be None"),
        (AR, {}, "noise must be None"),
        (AR(0.5), {}, "order of noise"),
        (AR(40), {}, "noise has order 40"),
        (AR(2, coef=[0.5]), {}, "either order or coef"),
        (AR(coef=[1.0]), {}, "noise must be stationary"),
        (AR(coef=[0.7, 0.3]), {}, "noise must be stationary"),
        (AR(coef=[np.nan]), {}, "noise must be stationary"),
        (AR(1), {"sigma": ar_correlation([0.5], N)}, "leaves nothing for noise"),
    ],
)
def test_bad_input(noise, arguments, message):
    X, y = sample()
    with pytest.raises(ValueError, match=message):
        TikhonovRegressor(noise=noise).fit(X, **{"y": y} | arguments)


def test_refusals():
    X, y = sample()
    with pytest.raises(ValueError, match="all the rows in memory"):
        TikhonovRegressor(noise=AR(1)).partial_fit(X, y)
    with pytest.raises(ValueError, match="shared=True needs the same noise"):
        TikhonovRegressor(GCV(shared=True), noise="poisson").fit(X, np.column_stack([y, y]))
    with pytest.raises(ValueError, match="correlated noise mixes the rows"):
        IterativeRegressor(method="gmres", noise=AR(1)).fit(np.eye(N), y)
    with pytest.raises(ValueError, match="Give noise to the IterativeRegressor"):
        IterativeRegressor(inner=TikhonovRegressor(noise=AR(1))).fit(X, y)
