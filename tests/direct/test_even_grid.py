"""The spectrum of smoothing on an even grid, against the SVD of the dense problem."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from skreg import GeneralFormTikhonov
from skreg.direct.ladder import Ladder
from skreg.operators import derivative
from skreg.selection import GCV, Auto
from tests.oracles import gap

pytestmark = pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")

SIGNALS = {
    "waves": lambda t: np.sin(40 * t**2),
    "steep ends": lambda t: 300 * t + 5 * np.exp(-30 * t),
    "nearly a line": lambda t: 10 * t + np.sin(4 * t),
}


@pytest.fixture(autouse=True)
def no_ladder(monkeypatch):
    monkeypatch.delattr(Ladder, "_climb")


def both(X, y, rule, **options):
    return [GeneralFormTikhonov(rule, solver=s, **options).fit(X, y) for s in ("banded", "svd")]


@pytest.mark.parametrize("rule", ["auto", "gcv", "reml"])
@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("signal", SIGNALS)
def test_the_choice_is_that_of_the_svd(signal, order, rule, rng):
    n = 200 + order
    y = SIGNALS[signal](np.linspace(0, 1, n)) + 0.2 * rng.normal(size=n)
    ours, dense = both(sparse.eye_array(n), y, rule, L=order)
    assert np.std(ours.coef_ - dense.coef_) < 0.01  # a twentieth of the noise
    assert ours.effective_dof_ == pytest.approx(dense.effective_dof_, rel=0.05, abs=0.3)


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("rule", [Auto("solution"), GCV(shared=True)], ids=["own", "shared"])
def test_repeated_rows_in_any_order_with_units_a_prior_and_targets(rule, fit_intercept, rng):
    t = np.linspace(0, 7, 150)
    X = 3 * sparse.eye_array(150, format="csr")[rng.permutation(300) % 150]
    Y = X @ np.sin(np.outer(t, [1, 5])) + 0.3 * rng.normal(size=(300, 2))
    options = {"L": derivative(t, 2), "prior": np.cos(t), "fit_intercept": fit_intercept}
    ours, dense = both(X, Y, rule, **options)
    assert_allclose(ours.alpha_, dense.alpha_, rtol=0.1)
    assert gap(ours.predict(X), dense.predict(X)) < 1e-3


@pytest.mark.parametrize("order", [2, 3])
def test_the_degrees_of_freedom_of_a_long_signal(order, rng):
    n = 50_000
    y = np.sin(np.linspace(0, 60, n)) + rng.normal(size=n)
    model = GeneralFormTikhonov(L=order, fit_intercept=False).fit(sparse.eye_array(n), y)
    table = model.cv_results_
    chosen = table["parameter"] == model.alpha_
    assert_allclose(table["effective_dof"][chosen], model.effective_dof_, rtol=0.02)
    assert_allclose(table["residual_norm"][chosen], model.residual_norm_, rtol=1e-4)


def test_a_clean_season_is_not_taken_for_smooth_noise(rng):
    n = 3000
    signal = np.sin(np.arange(n) / 2) + 3 * np.linspace(0, 1, n) ** 2
    X = sparse.eye_array(n)
    model = GeneralFormTikhonov(L=1).fit(X, signal + 0.003 * rng.normal(size=n))
    assert np.std(model.predict(X) - signal) < 0.004


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("order", [1, 4])
def test_an_offset_and_a_trend_cost_no_digits(order, fit_intercept, rng):
    t = np.linspace(0, 1, 5003)
    y = np.sin(9 * t) + 0.1 * rng.normal(size=len(t))
    free = 1e9 * (1 + t ** (order - 1))
    X = sparse.eye_array(len(t))
    model = GeneralFormTikhonov(L=order, fit_intercept=fit_intercept)
    plain = model.fit(X, y).predict(X)
    assert_allclose(model.fit(X, y + free).predict(X) - free, plain, atol=1e-4)


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_channels_without_a_signal_get_their_polynomial(fit_intercept, rng):
    t = np.linspace(0, 1, 3000)
    Y = np.column_stack([0 * t, 3 + t**2, np.sin(30 * t)])
    X = sparse.eye_array(len(t))
    model = GeneralFormTikhonov(L=3, fit_intercept=fit_intercept)
    model.fit(X, Y + rng.normal(size=Y.shape) * [0, 0.1, 0.1])
    assert model.solver_ == "banded"
    assert_allclose(model.effective_dof_[:2], 3, atol=0.5)
    assert np.all(np.std(model.predict(X) - Y, axis=0) <= [0, 0.006, 0.02])
