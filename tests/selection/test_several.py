"""Several squared penalties: the shared factorizations change no result."""

import numpy as np
import pytest
from scipy.optimize import minimize

from skreg import GeneralFormTikhonov, RobustPenaltyRegressor
from skreg.selection.several import Likelihood
from tests.oracles import gap, stacked
from tests.selection.test_criteria import restricted_deviance


def grouped(n_rows=80, size=5, n_targets=3):
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(3), size)
    X = rng.normal(size=(n_rows, 3 * size))
    sizes = 10 ** rng.uniform(-0.5, 0.5, size=(3, n_targets))
    coef = sizes[groups] * rng.normal(size=(3 * size, n_targets))
    return X, X @ coef + rng.normal(size=(n_rows, n_targets)), np.eye(3)[:, groups]


def overlapping(Ls):
    """Uneven weights, a term that reaches into the others, and one unpenalized feature."""
    Ls = Ls * np.linspace(1, 2, Ls.shape[1]) + [[0], [0], [0.1]]
    Ls[:, 0] = 0
    return Ls


@pytest.mark.parametrize("shape", [(80, 5), (700, 20), (40, 20)], ids=["small", "gram", "wide"])
@pytest.mark.parametrize("rule", ["auto", "reml", "gcv"])
@pytest.mark.filterwarnings("ignore::skreg.exceptions.SelectionWarning")
def test_targets_are_fitted_as_if_alone(shape, rule):
    X, Y, Ls = grouped(*shape)
    model = GeneralFormTikhonov(rule, L=tuple(Ls)).fit(X, Y)
    assert model.alpha_.shape == (3, 3)
    for y, coef, alphas in zip(Y.T, model.coef_, model.alpha_, strict=True):
        assert gap(coef, GeneralFormTikhonov(rule, L=tuple(Ls)).fit(X, y).coef_) < 1e-5
        assert gap(coef, stacked(X, y, 1, np.diag(np.sqrt(alphas @ Ls)))[0]) < 1e-8


def test_each_target_reaches_its_own_likelihood():
    X, Y, Ls = grouped()
    Ls = overlapping(Ls)
    model = GeneralFormTikhonov("reml", L=tuple(Ls)).fit(X, Y)
    for y, alphas in zip(Y.T, model.alpha_, strict=True):

        def deviance(logs, y=y):
            return restricted_deviance(X, y, np.diag(np.exp(logs) @ Ls**2))

        best = minimize(deviance, np.zeros(3), method="Nelder-Mead", options={"fatol": 1e-7})
        assert deviance(np.log(alphas)) < best.fun + 1e-4


@pytest.mark.parametrize("condition", [1, 1e9])
def test_cholesky_agrees_with_the_spectrum(monkeypatch, condition):
    X, Y, Ls = grouped()
    rng = np.random.default_rng(1)
    mixed = X * np.geomspace(1, 1 / condition, 15) @ np.linalg.qr(rng.normal(size=(15, 15)))[0]
    Y = mixed @ rng.normal(size=(15, 3)) + rng.normal(size=Y.shape) / np.sqrt(condition)
    options = {"L": tuple(overlapping(Ls)), "prior": np.full(15, 0.1), "store_covariance": True}
    weights = rng.uniform(0.5, 2, len(X))
    quick = GeneralFormTikhonov(**options).fit(mixed, Y, weights)
    monkeypatch.setattr(Likelihood, "evaluate", lambda *_: None)
    slow = GeneralFormTikhonov(**options).fit(mixed, Y, weights)
    assert gap(quick.coef_, slow.coef_) < 1e-4
    for name, column in slow.cv_results_.items():
        assert quick.cv_results_[name][0] == pytest.approx(column[0], rel=1e-6)


def test_a_reused_spectrum_describes_the_fit_as_a_new_one_does():
    X, Y, Ls = grouped(40, 20, 1)
    model = GeneralFormTikhonov(L=tuple(overlapping(Ls)))
    chosen = model.fit(X, Y[:, 0])
    given = GeneralFormTikhonov(**model.get_params() | {"alpha": tuple(chosen.alpha_)})
    given.fit(X, Y[:, 0])
    for name in ("coef_", "singular_values_", "filter_factors_", "solution_norm_"):
        np.testing.assert_allclose(getattr(chosen, name), getattr(given, name), 1e-7, 1e-10)


def test_newton_needs_few_steps():
    X, Y, Ls = grouped(300, 20, 1)
    table = GeneralFormTikhonov(L=tuple(Ls)).fit(X, Y[:, 0]).cv_results_
    assert len(table["criterion"]) <= 9


@pytest.mark.parametrize("estimator", [GeneralFormTikhonov, RobustPenaltyRegressor])
@pytest.mark.parametrize("units", [(1e-3, 1, 1), (1e-2, 1, 1e2), (1e6, 1, 1e-6)])
def test_groups_may_have_their_own_units(estimator, units):
    X, _, Ls = grouped(120, 10)
    rng, scales = np.random.default_rng(1), units @ Ls
    coef = rng.normal(size=30) * ([1, 0.2, 0.02] @ Ls)
    y = X @ coef + rng.normal(size=120)
    found = estimator(L=tuple(Ls)).fit(X * scales, y).coef_ * scales
    assert gap(found, coef) < gap(np.linalg.lstsq(X, y, rcond=None)[0], coef)
    assert gap(found, estimator(L=tuple(Ls)).fit(X, y).coef_) < 0.01
