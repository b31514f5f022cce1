"""The truth about the noise does the default rule no harm."""

import numpy as np
import pytest
from benchmarks import default as suites
from benchmarks.problems import classical, others
from scipy import linalg

from skreg import (
    GeneralFormTikhonov,
    RobustPenaltyRegressor,
    SelectionWarning,
    TikhonovRegressor,
)
from skreg.datasets import make_heat
from skreg.noise import AR
from tests.oracles import ar_correlation, gap

PLAIN = {"fit_intercept": False}


def peaks(n, width=0.03):
    t = np.linspace(0, 1, n)
    X = np.exp(-0.5 * ((t[:, None] - t) / width) ** 2)
    shape = np.exp(-0.5 * ((t - 0.3) / 0.04) ** 2) + 0.6 * np.exp(-0.5 * ((t - 0.65) / 0.05) ** 2)
    return X / X.sum(axis=1).max(), shape


@pytest.mark.parametrize("power", [0.5, 1])
@pytest.mark.parametrize("suite", [classical, others])
def test_an_uneven_sigma(suite, power):
    ratios = np.fromiter(suites.known_sigma_ratios(suite(64).values(), power, 3), float)
    assert np.median(ratios) < 1.15
    assert np.mean(ratios > 3) < 0.04


@pytest.mark.parametrize(
    ("model", "n"),
    [
        (TikhonovRegressor(**PLAIN), 70),
        (TikhonovRegressor(**PLAIN), 400),
        (TikhonovRegressor(solver="krylov", **PLAIN), 200),
        (TikhonovRegressor(positive=True, **PLAIN), 100),
        (RobustPenaltyRegressor(**PLAIN), 200),
        (GeneralFormTikhonov(L=(0, 2), **PLAIN), 100),
    ],
    ids=repr,
)
def test_the_true_sigma_of_counts(model, n, rng):
    X, shape = peaks(n)
    truth = 1e4 * shape + 5
    order = rng.permutation(n)
    X = X[order]
    fits = [model.fit(X, rng.poisson(X @ truth), sigma=np.sqrt(X @ truth)).coef_ for _ in range(3)]
    assert np.median([gap(coef, truth) for coef in fits]) < 0.15


@pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")
def test_a_covariance_acts_like_the_same_ar_model(rng):
    X, truth = peaks(80)
    correlation = ar_correlation([0.8], 80)
    y = X @ truth + 0.01 * np.linalg.cholesky(correlation) @ rng.normal(size=80)
    modelled = TikhonovRegressor(noise=AR(coef=[0.8]), **PLAIN).fit(X, y, sigma=0.01)
    stated = TikhonovRegressor(**PLAIN).fit(X, y, sigma=1e-4 * correlation)
    assert gap(modelled.coef_, stated.coef_) < 1e-6
    assert gap(stated.coef_, truth) < 0.15


@pytest.mark.parametrize("n", [50, 100, 300])
def test_non_negative_counts_on_an_empty_background(n, rng):
    X, shape = peaks(n, 0.04)
    Y = rng.poisson(1000 * X @ shape, (12, n)).T
    fit = suites.fit(TikhonovRegressor(positive=True, **PLAIN), X, Y)[0]
    assert max(gap(coef, 1000 * shape) for coef in fit.coef_) < 0.3


def test_relative_noise_that_stops_shrinking(rng):
    heat = make_heat(120)
    std = 0.02 * np.maximum(heat.y, 1e-6 * heat.y.max())
    Y = heat.y[:, None] + std[:, None] * rng.normal(size=(120, 7))
    fit = suites.fit(TikhonovRegressor(noise="relative", **PLAIN), heat.X, Y)[0]
    assert np.median([gap(coef, heat.coef) for coef in fit.coef_]) < 0.25


@pytest.mark.parametrize("n", [70, 200, 600])
@pytest.mark.parametrize("order", [0, 1])
def test_fine_detail_does_not_overrule_sigma(n, order, rng):
    t = np.linspace(0, 1, n)
    X = linalg.toeplitz(np.append([0.6, 0.2], np.zeros(n - 2)))
    truth = np.sin(6 * t) + 0.2 * rng.normal(size=n) * (np.abs(t - 0.5) < 0.25)
    y = X @ truth + 1e-3 * rng.normal(size=n)
    assert gap(GeneralFormTikhonov(L=order, **PLAIN).fit(X, y, sigma=1e-3).coef_, truth) < 0.01


def test_a_long_flat_tail_does(rng):
    signal = np.sin(np.linspace(0, 6, 400))
    y = signal + 0.1 * rng.normal(size=400)
    with pytest.warns(SelectionWarning, match="times sigma"):
        fit = GeneralFormTikhonov(L=2, **PLAIN).fit(np.eye(400), y, sigma=0.01)
    assert gap(fit.coef_, signal) < 0.05
