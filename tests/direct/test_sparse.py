"""Surfaces, graphs and uneven grids, against ``spsolve`` and the dense SVD."""

import gc
import weakref
from dataclasses import replace

import numpy as np
import pytest
from jobs import JOBS
from numpy.testing import assert_allclose
from scipy import linalg, sparse
from scipy.optimize import LinearConstraint
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay
from sklearn.base import clone
from sklearn.isotonic import IsotonicRegression

from skreg import GeneralFormTikhonov, RobustPenaltyRegressor
from skreg.convex import admm
from skreg.direct import ladder, lu
from skreg.operators import Gradient, derivative
from skreg.selection import Auto
from skreg.solvers.bounded import BoundedSolver
from tests.oracles import gap

SOLVERS = ["banded", "sparse"]
PLAIN = {"fit_intercept": False}
pytestmark = pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")


@pytest.mark.parametrize("job", ["surface", "graph", "periodic_ends", "random_times"])
@pytest.mark.parametrize("rule", ["auto", "gcv", "reml", "discrepancy", "cv"])
def test_rules_choose_as_with_the_svd(job, rule, rng):
    model, *data = JOBS[job](256, rng)
    dense = clone(model).set_params(alpha=rule, solver="svd").fit(*data)
    for solver in SOLVERS:
        found = clone(model).set_params(alpha=rule, solver=solver).fit(*data)
        assert found.solver_ == solver
        assert np.std(found.coef_ - dense.coef_) < 0.015, solver  # the noise is 0.1
        exact = clone(dense).set_params(alpha=found.alpha_).fit(*data)
        assert gap(found.coef_, exact.coef_) < 1e-7, solver
        assert found.effective_dof_ == pytest.approx(exact.effective_dof_, rel=1e-5), solver


@pytest.mark.parametrize("rule", ["auto", "gcv", "reml"])
def test_an_alpha_for_each_axis(rule, rng):
    model, *data = JOBS["surface_by_axis"](400, rng)
    dense = clone(model).set_params(alpha=rule, solver="svd").fit(*data)
    model.set_params(alpha=rule, solver="sparse").fit(*data)
    assert_allclose(model.alpha_, dense.alpha_, rtol=0.35)
    assert model.alpha_[0] > 3 * model.alpha_[1]


def test_a_surface_takes_few_factorizations(rng, monkeypatch):
    made = []
    splu = lu.splu
    monkeypatch.setattr(lu, "splu", lambda *given: made.append(1) or splu(*given))
    model, X, y, weights = JOBS["surface"](56**2, rng)
    alpha = model.set_params(solver="sparse").fit(X, y, weights).alpha_
    assert len(made) <= 24
    made.clear()
    model.set_params(alpha=alpha).fit(X, y, weights)
    L = model.L.tosparse()
    normal = sparse.csr_matrix(sparse.diags_array(weights) + alpha * L.T @ L)
    assert len(made) == 1
    assert gap(model.coef_, spsolve(normal.astype(float), weights * y)) < 1e-9


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_ladder_frees_the_factors_that_it_has_no_room_for(solver, rng, monkeypatch):
    alive = weakref.WeakSet()
    counts = []

    class Counted(ladder.System):
        def __init__(self, *given, **options):
            super().__init__(*given, **options)
            alive.add(self)
            counts.append(len(alive))

    monkeypatch.setattr(ladder, "System", Counted)
    monkeypatch.setattr(ladder, "PRICE", replace(ladder.PRICE, dense_entries=2000))
    model, *data = JOBS["surface"](400, rng)
    gc.disable()
    try:
        model.set_params(solver=solver).fit(*data)
    finally:
        gc.enable()
    assert len(counts) > 8
    assert max(counts) == 2  # the one that it keeps, and the one that takes its place


@pytest.mark.parametrize("spread", [4, 20, 100])
@pytest.mark.parametrize("are_precisions", [False, True])
@pytest.mark.parametrize("seed", [0, 2])
def test_uneven_weights_do_not_make_a_surface_interpolate(spread, are_precisions, seed):
    rng = np.random.default_rng(seed)
    t = np.linspace(0, 1, 60)
    truth = np.outer(np.sin(5 * t), t).ravel()
    weights = spread ** rng.uniform(-0.5, 0.5, truth.size)
    y = truth + 0.1 * rng.normal(size=truth.size) / np.sqrt(weights) ** are_precisions
    model = GeneralFormTikhonov(L=Gradient((60, 60), 2), **PLAIN)
    model.fit(sparse.eye_array(truth.size), y, weights)
    assert model.solver_ in SOLVERS
    assert np.std(model.coef_ - truth) < 0.025


@pytest.mark.parametrize("alpha", [1e12, 1e18, 1e20])
def test_periodic_ends_of_high_order_have_the_trace_of_their_fft(alpha, rng):
    n = 5000
    units = sparse.eye_array(n, format="csr")
    step = units - units[np.roll(np.arange(n), 1)]
    model = GeneralFormTikhonov(alpha, L=step @ step @ step @ step, store_covariance=True, **PLAIN)
    model.fit(units, rng.normal(size=n))
    dof = np.sum(1 / (1 + alpha * (2 * np.sin(np.pi * np.arange(n) / n)) ** 8))
    assert model.solver_ == "banded"
    assert model.effective_dof_ == pytest.approx(dof, rel=1e-3)
    assert_allclose(model.coef_std_, model.noise_std_ * np.sqrt(dof / n), rtol=1e-3)


@pytest.mark.parametrize("solver", ["svd", "banded"])
def test_error_bars_across_a_gap_at_a_high_order(solver, rng):
    n = 700
    weights = 1.0 * (abs(np.arange(n) - 268) > 35)
    model = GeneralFormTikhonov(1e12, L=6, solver=solver, store_covariance=True, **PLAIN)
    model.fit(sparse.eye_array(n), rng.normal(size=n), weights)
    triangle = np.linalg.qr(np.vstack([1e6 * np.diff(np.eye(n), 6, 0), np.diag(weights)]), "r")
    stds = np.linalg.norm(np.linalg.inv(triangle), axis=1)
    assert_allclose(model.coef_std_, model.noise_std_ * stds, rtol=0.01)


def test_admm_pays_for_its_inner_steps(rng, monkeypatch):
    steps = []
    update = admm.Admm._update_x
    monkeypatch.setattr(admm.Admm, "_update_x", lambda *a: steps.append(update(*a)) or steps[-1])
    corners = Delaunay(rng.random((2500, 2))).simplices
    X = sparse.eye_array(2500, format="csr")
    L = X[corners.ravel()] - X[np.roll(corners, 1, axis=1).ravel()]
    L = sparse.diags_array(10 ** rng.uniform(-4, 4, L.shape[0])) @ L
    y = rng.normal(size=2500)
    bounded = GeneralFormTikhonov(0.2, L=L, positive=True, **PLAIN).fit(X, y)
    monkeypatch.setattr(BoundedSolver, "suits", lambda task: False)
    model = GeneralFormTikhonov(0.2, L=L, positive=True, **PLAIN).fit(X, y)
    assert model.solver_ == "active-set"
    assert gap(bounded.coef_, model.coef_) < 0.01
    assert 0 < sum(steps) < 3000  # it was tried, and gave up at about the cost of factoring


def test_a_wide_band_gives_the_same_trace(rng):
    model, *data = JOBS["surface"](56**2, rng)
    found = [model.set_params(alpha=70.0, solver=s).fit(*data).effective_dof_ for s in SOLVERS]
    assert found[0] == pytest.approx(found[1], rel=1e-8)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("alpha", [2.0, "auto"])
@pytest.mark.parametrize("intercept", [False, True])
def test_a_part_of_a_graph_without_data_stays_at_the_prior(intercept, alpha, solver, rng):
    L = sparse.block_diag([Gradient((12, 15)).tosparse(), Gradient((4, 10)).tosparse()])
    X = sparse.eye_array(180, 220)
    y = np.sin(np.arange(180) % 15 / 3) + 0.2 * rng.normal(size=180)
    model = GeneralFormTikhonov(alpha, L=L, prior=np.arange(220) / 220, fit_intercept=intercept)
    found = clone(model).set_params(solver=solver).fit(X, y)
    dense = model.set_params(alpha=found.alpha_, solver="svd").fit(X, y)
    assert gap(found.coef_, dense.coef_) < 1e-8
    assert found.effective_dof_ == pytest.approx(dense.effective_dof_)
    assert found.alpha_ == pytest.approx(model.set_params(alpha=alpha).fit(X, y).alpha_, rel=0.3)


@pytest.mark.parametrize(("x_unit", "y_unit"), [(1e-60, 1e50), (1e60, 1e-50)])
@pytest.mark.parametrize("solver", SOLVERS)
def test_units_do_not_matter(x_unit, y_unit, solver, rng):
    model, X, y, weights = JOBS["surface"](256, rng)
    coef = model.set_params(alpha="gcv", solver=solver).fit(X, y, weights).coef_
    assert gap(model.fit(X * x_unit, y * y_unit, weights).coef_ * x_unit / y_unit, coef) < 1e-3


def test_shared_targets_get_one_alpha_near_the_svd_s(rng):
    model, X, y, weights = JOBS["surface"](256, rng)
    Y = np.column_stack([y, y[::-1]])
    model.set_params(alpha=Auto(shared=True))
    found, dense = (clone(model).set_params(solver=s).fit(X, Y, weights) for s in ("sparse", "svd"))
    assert_allclose(found.alpha_, dense.alpha_, rtol=0.6)


def test_periodic_error_bars_follow_the_posterior(rng):
    model, X, y = JOBS["periodic_ends"](150, rng)
    model.set_params(alpha=1e-4, store_covariance=True, solver="banded").fit(X, y)
    L = model.L.toarray()
    covariance = model.noise_std_**2 * np.linalg.inv(np.eye(150) + 1e-4 * L.T @ L)
    assert_allclose(model.covariance_.toarray(), covariance, atol=1e-12)
    assert_allclose(model.coef_std_**2, np.diag(covariance))
    spread = model.predict(X, return_std=True)[1]
    assert_allclose(spread**2, np.diag(covariance) + model.noise_std_**2)


def test_robust_error_bars_are_near_those_of_the_svd(rng):
    model, *data = JOBS["huber_smoothing"](300, rng)
    model.set_params(alpha=300.0, store_covariance=True)
    found, dense = (clone(model).set_params(solver=s).fit(*data) for s in ("banded", "svd"))
    assert_allclose(found.coef_std_, dense.coef_std_, rtol=0.03)  # their pilots differ


@pytest.mark.parametrize("solver", ["svd", "banded", "sparse", "krylov"])
@pytest.mark.parametrize("n", [70, 200, 600])
def test_a_logarithmic_grid_keeps_the_small_rows_of_L(n, solver, rng):
    t = np.geomspace(1e-3, 1e3, n)
    y = np.sin(t / 125) + 0.1 * rng.normal(size=n)
    L = derivative(t, 3)
    stack = np.vstack([1e7**0.5 * L.toarray(), np.eye(n)])
    rows = np.argsort(-abs(stack).max(axis=1))
    Q, R, columns = linalg.qr(stack[rows], mode="economic", pivoting=True)
    right = linalg.solve_triangular(R, Q.T @ np.append(np.zeros(n - 3), y)[rows])
    model = GeneralFormTikhonov(1e7, L=L[::-1], solver=solver, **PLAIN).fit(np.eye(n), y)
    assert gap(model.coef_[columns], right) < 1e-5


def test_points_that_differ_by_rounding_are_refused():
    t = np.unique(np.append(np.arange(200) * 0.1, np.arange(67) * 0.3))
    with pytest.raises(ValueError, match=r"one point but for rounding.*merge"):
        derivative(t, 2)


@pytest.mark.parametrize("alpha", [1.0, "auto"])
def test_a_third_derivative_at_random_times(alpha, rng):
    t = np.sort(rng.uniform(0, 10, 6000))
    model = GeneralFormTikhonov(alpha, L=derivative(t, 3), **PLAIN)
    model.fit(sparse.eye_array(6000), np.sin(t) + 0.1 * rng.normal(size=6000))
    assert model.solver_ == "banded"
    assert np.std(model.coef_ - np.sin(t)) < 0.01


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("alpha", [1e12, 1e20])
def test_krylov_at_a_huge_alpha_fits_the_polynomial(order, alpha, rng):
    t = np.linspace(0, 1, 30)
    y = np.sin(8 * t) + 0.1 * rng.normal(size=30)
    model = GeneralFormTikhonov(alpha, L=order, solver="krylov", **PLAIN)
    model.fit(sparse.eye_array(30), y)
    assert gap(model.coef_, np.polyval(np.polyfit(t, y, order - 1), t)) < 1e-4


def test_a_long_monotone_fit_is_isotonic_regression(rng):
    y = np.tanh(np.linspace(-5, 5, 5000)) + 0.1 * rng.normal(size=5000)
    rising = LinearConstraint(Gradient(5000).tosparse(), 0)
    model = RobustPenaltyRegressor(0.0, loss="l2", constraints=rising, **PLAIN)
    right = IsotonicRegression().fit_transform(np.arange(5000), y)
    assert gap(model.fit(sparse.eye_array(5000), y).coef_, right) < 1e-4
