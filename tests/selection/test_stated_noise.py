"""The rule and the error bars believe sigma, unless the data refute it."""

import numpy as np
import pytest
from scipy import linalg
from sklearn.datasets import load_diabetes

from skreg import (
    GeneralFormTikhonov,
    IterativeRegressor,
    RobustPenaltyRegressor,
    SelectionWarning,
    TikhonovRegressor,
)
from skreg.datasets import make_gravity, make_heat, make_phillips
from skreg.selection import Discrepancy
from tests.kernels import blur, bumps, least_gap, rms
from tests.oracles import gap, regression

PLAIN = {"fit_intercept": False}


def sounding(n_rows, n=60):
    """A few broad averages of a profile, and a root of the covariance of such profiles."""
    root = linalg.cholesky(9 * linalg.toeplitz(0.9 ** np.arange(n)), lower=True)
    return blur(n, 0.1, n_rows), root


@pytest.mark.parametrize("make", [make_phillips, make_gravity])
@pytest.mark.parametrize(("fine", "coarse"), [(1e-3, 0.2), (1e-4, 1.0)])
@pytest.mark.parametrize("is_shuffled", [False, True])
def test_rough_direct_readings_do_not_spoil_precise_indirect_ones(
    make, fine, coarse, is_shuffled, rng
):
    problem = make(100)
    X, sigma = np.vstack([problem.X, np.eye(100)[::4]]), np.repeat([fine, coarse], [100, 25])
    if is_shuffled:
        order = rng.permutation(125)
        X, sigma = X[order], sigma[order]
    ratios = []
    for _ in range(5):
        y = X @ problem.coef + sigma * rng.normal(size=125)
        error = gap(TikhonovRegressor().fit(X, y, sigma=sigma).coef_, problem.coef)
        ratios.append(error / least_gap(X / sigma[:, None], y / sigma, problem.coef))
    assert np.median(ratios) < 2


@pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")
@pytest.mark.parametrize(("n", "quiet", "loud"), [(100, 1e-4, 0.03), (120, 1e-4, 0.05)])
def test_two_instruments_whose_noise_is_not_stated(n, quiet, loud, rng):
    X, truth = np.vstack([blur(n, 0.1), blur(n, 0.02, n // 2)]), bumps(n)
    stds, ratios = np.repeat([quiet, loud], [n, n // 2]), []
    for _ in range(11):
        y = X @ truth + stds * rng.normal(size=len(X))
        error = gap(TikhonovRegressor(**PLAIN).fit(X, y).coef_, truth)
        ratios.append(error / least_gap(X, y, truth))
    assert np.median(ratios) < 2


@pytest.mark.parametrize("n_rows", [6, 15, 30])
def test_error_bars_are_the_posterior_of_a_known_prior_and_noise(n_rows, rng):
    X, root = sounding(n_rows)
    prior = root @ root.T
    posterior = prior - prior @ X.T @ linalg.solve(
        X @ prior @ X.T + 0.04 * np.eye(n_rows), X @ prior
    )
    model = GeneralFormTikhonov(1.0, L=linalg.inv(root), store_covariance=True, **PLAIN)
    for _ in range(10):
        model.fit(X, X @ root @ rng.normal(size=60) + 0.2 * rng.normal(size=n_rows), sigma=0.2)
        assert model.covariance_.follows_sigma
        assert gap(model.covariance_.toarray(), posterior) < 1e-8


@pytest.mark.parametrize("n_rows", [10, 25])
def test_the_default_rules_bands_cover_the_truth_with_few_rows(n_rows, rng):
    X, root = sounding(n_rows)
    truth = root @ rng.normal(size=(60, 60))
    Y = X @ truth + 0.2 * rng.normal(size=(n_rows, 60))
    model = GeneralFormTikhonov(L=linalg.inv(root), store_covariance=True, **PLAIN)
    model.fit(X, Y, sigma=0.2)
    assert 0.86 < np.mean(np.abs(model.coef_ - truth.T) < 1.96 * model.coef_std_) < 0.995


@pytest.mark.parametrize("factor", [1, 0.1, 10])
def test_error_bars_follow_sigma_only_while_the_residuals_allow_it(factor):
    X, y = regression(200, 5, noise=0.5)
    design = np.c_[X, np.ones(200)]
    found = np.sqrt(np.linalg.lstsq(design, y, rcond=None)[1][0] / 194)
    unit = np.sqrt(np.diag(linalg.inv(design.T @ design)))[:5]
    fit = TikhonovRegressor(0, store_covariance=True).fit(X, y, sigma=0.5 * factor)
    assert fit.covariance_.follows_sigma == (factor == 1)
    assert gap(fit.coef_std_, (0.5 if factor == 1 else found) * unit) < 1e-8
    assert not fit.fit(X, y).covariance_.follows_sigma


@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("n_rows", [12, 40, 200])
@pytest.mark.parametrize("width", [0.02, 0.08])
def test_a_true_sigma_is_never_blamed(width, n_rows, positive, rng):
    X, truth = blur(50, width, n_rows), bumps(50)
    sigma = np.geomspace(0.003, 0.02, n_rows)
    for _ in range(3 if positive else 10):
        y = X @ truth + sigma * rng.normal(size=n_rows)
        fit = TikhonovRegressor(positive=positive).fit(X, y, sigma=sigma)  # warnings are errors
        assert rms((fit.predict(X) - X @ truth) / sigma) < 2


@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("factor", [0.02, 25, 1000])
def test_a_sigma_that_is_right_but_for_a_factor(factor, positive, rng):
    X, truth, sigma = blur(120, 0.03), bumps(120), np.geomspace(1e-3, 5e-3, 120)
    y = X @ truth + sigma * rng.normal(size=120)
    with pytest.warns(SelectionWarning, match="times sigma") as caught:
        fit = TikhonovRegressor(positive=positive).fit(X, y, sigma=factor * sigma)
    quoted = float(str(caught[0].message).split("about ")[1].split()[0])
    assert quoted == pytest.approx(1 / factor, rel=0.3)
    assert gap(fit.coef_, truth) < 2 * least_gap(X / sigma[:, None], y / sigma, truth)


@pytest.mark.parametrize("unit", [1, 1e3])
def test_a_column_in_other_units_does_not_inflate_the_error_bars(unit):
    X, y = load_diabetes(return_X_y=True, scaled=False)
    X[:, 2] *= unit
    design = np.c_[X, np.ones(len(X))]
    variance = np.linalg.lstsq(design, y, rcond=None)[1][0] / (len(X) - 11)
    textbook = np.sqrt(variance) * np.linalg.norm(np.linalg.pinv(design), axis=1)[:10]
    ratios = TikhonovRegressor(store_covariance=True).fit(X, y).coef_std_ / textbook
    assert 0.3 < ratios.min() and ratios.max() < 1.2


@pytest.mark.parametrize("std", [0.05, 0.15])
@pytest.mark.parametrize("has_sigma", [False, True])
def test_total_variation_removes_noise_with_or_without_sigma(std, has_sigma, rng):
    steps = np.repeat([1.0, -0.5, 0.2, 1.5], [30, 50, 25, 45])
    y = steps + std * rng.normal(size=150)
    model = RobustPenaltyRegressor(loss="l2", penalty="l1", L=1)
    model.fit(np.eye(150), y, sigma=std if has_sigma else None)
    assert gap(model.coef_, steps) < 0.65 * gap(y, steps)


@pytest.mark.parametrize("penalty", ["l2", "l1"])
def test_a_hybrid_hands_sigma_to_its_inner_rule(penalty, rng):
    X, sigma = blur(60, 0.04), 0.02
    y = X @ bumps(60) + 0.6 * sigma * rng.normal(size=60)
    for rule in ("discrepancy", Discrepancy(noise_std=1)):
        inner = RobustPenaltyRegressor(rule, loss="l2", penalty=penalty)
        fit = IterativeRegressor(20, inner=inner, **PLAIN).fit(X, y, sigma=sigma)
        assert rms(fit.predict(X) - y) == pytest.approx(sigma, rel=0.03)


@pytest.mark.parametrize(
    ("X", "truth", "floor"),
    [
        (make_heat(120).X, make_heat(120).coef, 1e-6),
        (make_heat(70).X, make_heat(70).coef, 1e-3),
        (blur(60, 0.03), bumps(60), 1e-6),
    ],
    ids=["heat", "heat with a high floor", "blur"],
)
def test_relative_noise_is_no_worse_than_no_model(X, truth, floor, rng):
    std = 0.03 * np.hypot(X @ truth, floor * np.max(X @ truth))
    for _ in range(5):
        y = X @ truth + std * rng.normal(size=len(X))
        modelled, plain = (TikhonovRegressor(noise=each).fit(X, y) for each in ("relative", None))
        assert gap(modelled.coef_, truth) < 1.5 * gap(plain.coef_, truth)


@pytest.mark.parametrize("rates", [(0.5, 2), (0.7, 2, 6)])
def test_relative_noise_on_a_few_decays_is_near_the_fit_with_true_weights(rates, rng):
    X, truth = np.exp(-np.outer(np.linspace(0, 12, 200), rates)), np.arange(len(rates)) + 2.0
    mean, errors = X @ truth, []
    for _ in range(15):
        y = mean * (1 + 0.04 * rng.normal(size=200))
        best = np.linalg.lstsq(X / mean[:, None], y / mean, rcond=None)[0]
        found = TikhonovRegressor(noise="relative", **PLAIN).fit(X, y).coef_
        errors.append([gap(found, truth), gap(best, truth)])
    ours, theirs = np.median(errors, axis=0)
    assert ours < 1.6 * theirs
