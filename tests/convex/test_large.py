"""The matrix-free convex solvers at their default tolerance, against CVXPY."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso

from skreg import RobustPenaltyRegressor
from skreg.datasets import make_phillips
from skreg.operators import Gradient
from skreg.penalties import Huber
from skreg.stages import robust_scale
from tests.oracles import gap

cp = pytest.importorskip("cvxpy")


def minimum(goal, limits=()):
    return cp.Problem(cp.Minimize(goal), list(limits)).solve(solver="CLARABEL")


def contaminated(size):
    rng = np.random.default_rng(1)
    X = sparse.csr_array(rng.normal(size=(300, 60)) * (rng.random((300, 60)) < 0.05))
    truth = rng.normal(size=60)
    y = X @ truth + 0.1 * rng.normal(size=300) + 2
    y[::20] = size * rng.uniform(1, 2, 15)
    return X, y, truth


@pytest.mark.parametrize(("offset", "unit"), [(0, 1), (1e4, 1), (0, 1e-8), (1e6, 1e8)])
def test_total_variation_is_indifferent_to_offset_and_units(offset, unit):
    rng = np.random.default_rng(0)
    y = np.repeat(rng.normal(size=6), 50) + 0.3 * rng.normal(size=300)
    model = RobustPenaltyRegressor(
        5 * unit, loss="l2", penalty="l1", L=1, fit_intercept=False, solver="admm"
    )
    model.fit(sparse.identity(300, format="csr"), (y + offset) * unit)
    w = cp.Variable(300)
    goal = cp.sum_squares(w - y) / 2 + 5 * cp.norm1(cp.diff(w))
    best, w.value = minimum(goal), model.coef_ / unit - offset
    assert goal.value <= best * (1 + 1e-3)


@pytest.mark.parametrize("size", [1e2, 1e10, 1e30])
def test_an_outlier_may_move_further_out(size):
    X, y, _ = contaminated(1e2)
    w, b = cp.Variable(60), cp.Variable()
    minimum(cp.sum(cp.huber(X @ w + b - y, 0.15)) / 2 + 0.1 * cp.norm1(w))
    model = RobustPenaltyRegressor(0.1, loss=Huber(0.15), penalty="l1", solver="admm")
    assert gap(model.fit(*contaminated(size)[:2]).coef_, w.value) < 1e-3


@pytest.mark.parametrize("solver", ["auto", "admm"])
def test_the_pilot_ignores_fill_values(solver):
    X, y, truth = contaminated(1e10)
    assert gap(RobustPenaltyRegressor(solver=solver).fit(X, y).coef_, truth) < 0.1


def test_a_tall_peak_is_not_taken_for_a_fill_value():
    t = np.linspace(-1, 1, 200)
    peak = 1e3 * np.exp(-((t / 0.1) ** 2))
    y = peak + 0.01 * np.random.default_rng(0).normal(size=200)
    X = np.column_stack([peak / 1e3, t])
    assert RobustPenaltyRegressor().fit(X, y).coef_[0] == pytest.approx(1e3, rel=1e-3)


def test_an_unsettled_pilot_warns(monkeypatch):
    monkeypatch.setattr(robust_scale._SpectralSmoother, "most_rounds", 1)
    with pytest.warns(ConvergenceWarning, match="had not settled"):
        RobustPenaltyRegressor().fit(*contaminated(1e2)[:2])


def test_the_lasso_has_exact_zeros():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 40))
    y = X[:, :4].sum(axis=1) + 0.1 * rng.normal(size=100)
    model = RobustPenaltyRegressor(2.0, loss="l2", penalty="l1", solver="admm").fit(X, y)
    assert np.array_equal(model.coef_ == 0, Lasso(0.02, tol=1e-10).fit(X, y).coef_ == 0)


def test_entropy_stays_feasible_at_a_loose_tolerance():
    phillips = make_phillips(40, noise=1e-2, random_state=0)
    model = RobustPenaltyRegressor(
        1e-3, loss="l2", penalty="entropy", solver="admm", tol=1e-3, fit_intercept=False
    )
    assert model.fit(phillips.X, phillips.y).coef_.min() >= 0


@pytest.mark.parametrize("unit", [1, 1e-6])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("alpha", [0.02, 1.0, 1e3])
def test_the_primal_dual_iteration_reaches_the_optimum(alpha, intercept, unit):
    rng, L = np.random.default_rng(0), Gradient((12, 12))
    X = sparse.csr_array(rng.random((120, 144)) * (rng.random((120, 144)) < 0.1))
    y = X @ np.pad(np.ones((6, 6)), 3).ravel() + 0.05 * rng.normal(size=120)
    weights = rng.uniform(0.5, 2, 120)
    model = (
        RobustPenaltyRegressor(
            alpha * unit, loss="l2", penalty="l1", L=L, positive=True, fit_intercept=intercept
        )
        .set_params(solver="primal-dual")
        .fit(X, y * unit, sample_weight=weights)
    )
    w, b = cp.Variable(144), cp.Variable()
    goal = weights @ cp.square(X @ w + b * intercept - y) / 2 + alpha * cp.norm1(L.tosparse() @ w)
    best = minimum(goal, [w >= 0])
    w.value, b.value = model.coef_ / unit, model.intercept_ / unit
    assert goal.value <= best * (1 + 1e-3)
    assert model.coef_.min() >= 0
    assert model.solver_ == "primal-dual"
