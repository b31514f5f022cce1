"""Models of the noise together with iterations, gaps, complex data and samples."""

import numpy as np
import pytest
from scipy import linalg, sparse
from scipy.sparse.linalg import aslinearoperator

from skreg import (
    ArgumentWarning,
    ComplexRegressor,
    IterativeRegressor,
    RobustPenaltyRegressor,
    TikhonovRegressor,
    sample_solutions,
)
from skreg.selection import LOOCV
from tests.oracles import gap

N = 40
rng = np.random.default_rng(0)
X = rng.uniform(size=(N, 4))
y = X @ [3, 1, 8, 5] + 2 + rng.normal(0, 0.1, N)
Z = X + 1j * rng.normal(size=X.shape)
z = Z @ [1, 2j, 3, 1 - 1j] + rng.normal(0, 0.1, N)
COVARIANCE = 0.01 * linalg.toeplitz(0.6 ** np.arange(N))


@pytest.mark.parametrize(("noise", "power"), [("poisson", 0.5), ("relative", 1)])
@pytest.mark.parametrize("inner", [None, TikhonovRegressor(1e-3)])
def test_a_rule_stops_an_iteration_whose_weights_follow_the_fit(noise, power, inner):
    model = IterativeRegressor(inner=inner, noise=noise).fit(X, y)
    weights = model.predict(X) ** (-2 * power)
    weighted = IterativeRegressor(model.n_iter_, inner=inner).fit(X, y, sample_weight=weights)
    assert gap(model.coef_, weighted.coef_) < 1e-5
    assert gap(model.coef_, np.array([3, 1, 8, 5])) < 0.05


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_a_hermitian_covariance_with_gaps(form):
    covariance = COVARIANCE * np.exp(0.4j * np.subtract.outer(np.arange(N), np.arange(N)))
    used = np.arange(N) % 7 > 0
    model = ComplexRegressor(TikhonovRegressor(2.0, fit_intercept=False))
    model.fit(Z, z, sample_weight=1.0 * used, sigma=form(covariance))
    left = Z[used].conj().T @ np.linalg.inv(covariance[used][:, used])
    assert gap(model.coef_, np.linalg.solve(left @ Z[used] + 2 * np.eye(4), left @ z[used])) < 1e-9


def test_sigma_of_the_wrong_kind_is_named():
    for model, target in ((TikhonovRegressor(), y), (ComplexRegressor(), z)):
        with pytest.raises(ValueError, match="sigma cannot be an operator"):
            model.fit(X, target, sigma=aslinearoperator(COVARIANCE))
        with pytest.raises(ValueError, match="sigma must be"):
            model.fit(X, np.c_[target, target], sigma=sparse.csr_array(np.ones((N, 2))))


@pytest.mark.parametrize("positive", [False, True])
def test_samples_warn_of_data_that_the_fit_did_not_see(positive):
    model = TikhonovRegressor(1.0, positive=positive).fit(X, y, sigma=COVARIANCE)
    sample_solutions(model, X, y, 2, sigma=COVARIANCE)
    for target, sigma in ((y, None), (y[::-1], COVARIANCE)):
        with pytest.warns(ArgumentWarning, match="that fit was given"):
            sample_solutions(model, X, target, 2, sigma=sigma)


@pytest.mark.parametrize(
    "model",
    [TikhonovRegressor(positive=True), RobustPenaltyRegressor(1.0, loss="l2", penalty="l1")],
)
def test_samples_of_an_empty_target_are_zero(model):
    Y = np.c_[y, np.zeros(N)]
    samples = sample_solutions(model.fit(X, Y), X, Y, 3, random_state=0)
    assert samples[:, 0].std(axis=0).min() > 0 and not samples[:, 1].any()


def test_samples_need_a_row():
    with pytest.raises(ValueError, match="sample_weight is zero"):
        sample_solutions(TikhonovRegressor().fit(X, y), X, y, sample_weight=np.zeros(N))


def test_a_score_of_nan_chooses_nothing():
    with pytest.raises(ValueError, match="scoring gave NaN"):
        TikhonovRegressor(LOOCV(scoring=lambda model, X, y: np.nan)).fit(X, y)
