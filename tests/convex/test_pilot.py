"""Fits whose α depends on a pilot that is hard to come by, or that could mislead."""

import numpy as np
import pytest
from jobs import JOBS, blocks, word_counts
from scipy.signal import lfilter
from scipy.sparse.linalg import aslinearoperator
from sklearn.linear_model import LassoCV

from skreg import RobustPenaltyRegressor, TikhonovRegressor
from skreg.datasets import make_phillips, make_shaw
from skreg.noise import AR
from tests.oracles import gap

LASSO = {"loss": "l2", "penalty": "l1"}
pytestmark = pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")


@pytest.mark.parametrize("options", [LASSO, {"loss": "l2", "positive": True}], ids=str)
def test_sparse_counts(options, rng):
    X, y = word_counts(2600, rng)
    assert 0.35 < np.std(RobustPenaltyRegressor(**options).fit(X, y).predict(X) - y) < 0.55


@pytest.mark.parametrize("job", ["sharp_deblurring", "denoising"])
def test_total_variation_with_an_L_whose_entries_are_unknown(job, rng):
    model, X, y = JOBS[job](40**2, rng)
    model.set_params(L=aslinearoperator(model.L.tosparse())).fit(X, y)
    truth = blocks(40**2).ravel()
    assert gap(model.coef_, truth) < 0.5 * gap(y, truth)


@pytest.mark.parametrize("n_features", [300, 1000, 3000])
def test_the_elastic_net_on_wide_data(n_features, rng):
    X = rng.normal(size=(100, n_features))
    truth = 1.5 * (np.arange(n_features) < 8)
    model = RobustPenaltyRegressor(loss="l2", penalty=("l1", "l2"))
    assert gap(model.fit(X, X @ truth + 0.5 * rng.normal(size=100)).coef_, truth) < 0.3


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_lasso_on_correlated_wide_data(rng):
    errors = []
    for _ in range(8):
        X = lfilter([0.19**0.5], [1, -0.9], rng.normal(size=(80, 200)))
        truth = rng.permutation(np.pad(rng.choice([-1.0, 1.0], 10), (0, 190)))
        y = X @ truth + 0.5 * rng.normal(size=80)
        models = RobustPenaltyRegressor(**LASSO), LassoCV(eps=1e-2)
        errors.append([gap(model.fit(X, y).coef_, truth) for model in models])
    ours, theirs = np.mean(errors, axis=0)
    assert ours < 1.2 * theirs


def test_a_robust_level_lies_within_the_data(rng):
    y = np.r_[10 + 0.005 * rng.normal(size=15), rng.uniform(13, 80, 10)]
    assert 9.9 < RobustPenaltyRegressor(fit_intercept=False).fit(np.ones((25, 1)), y).coef_[0] < 20


def test_the_chosen_alpha_reproduces_a_robust_fit_with_correlated_noise(rng):
    X, coef = (make_phillips(60)[name] for name in ("X", "coef"))
    y = X @ (100 * coef + 1) * (1 + 0.02 * rng.normal(size=60))
    model = RobustPenaltyRegressor(noise=AR(1), fit_intercept=False)
    first = model.fit(X, y).coef_
    assert gap(model.set_params(alpha=model.alpha_).fit(X, y).coef_, first) < 1e-3


def test_a_non_negative_fit_at_a_tiny_alpha():
    shaw = make_shaw(100)
    stack = np.vstack([shaw.X, np.sqrt(1e-13) * np.eye(100)])
    right = np.linalg.lstsq(stack, np.pad(shaw.y, (0, 100)), rcond=None)[0]
    model = TikhonovRegressor(1e-13, positive=True, fit_intercept=False).fit(shaw.X, shaw.y)
    assert right.min() > 0 and gap(model.coef_, right) < 1e-3
