"""Coordinate descent, against scikit-learn, CVXPY and the conditions for an optimum."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import ElasticNet, Lasso, LassoCV, LinearRegression

from skreg import RobustPenaltyRegressor
from skreg.convex import descent
from skreg.datasets import make_shaw
from tests.oracles import gap

TIGHT = {"tol": 1e-13, "max_iter": 100_000}


def lasso(alpha="auto", **options):
    return RobustPenaltyRegressor(alpha, **{"loss": "l2", "penalty": "l1"} | options)


def draw(n_rows=60, n_features=150):
    rng = np.random.default_rng(0)
    X = rng.normal(1, 1, (n_rows, n_features)) * (rng.random((n_rows, n_features)) < 0.4)
    coef = np.pad([3.0, -2, 2, 1.5, -1], (0, n_features - 5))
    return X, X @ coef + 4 + 0.3 * rng.normal(size=n_rows), coef


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("shape", [(60, 150), (200, 20)])
@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize("widest", [2000, 3], ids=["gram", "sweeps"])
def test_weighted_lasso(monkeypatch, storage, shape, positive, fit_intercept, widest):
    monkeypatch.setattr(descent, "_WIDEST_GRAM", widest)
    X, y, _ = draw(*shape)
    weights, sigma = np.random.default_rng(1).uniform(0.5, 2, (2, len(y)))
    weights[:3] = 0
    options, precision = {"positive": positive, "fit_intercept": fit_intercept}, weights / sigma**2
    model = lasso(4.0, **options).fit(storage(X), y, weights, sigma)
    peer = Lasso(4 / precision.sum(), **options, **TIGHT).fit(X, y, precision)
    assert model.solver_ == "coordinate-descent"
    assert gap(model.coef_, peer.coef_) < 1e-7
    assert model.intercept_ == pytest.approx(peer.intercept_, abs=1e-6)
    assert np.array_equal(model.coef_ == 0, peer.coef_ == 0)
    assert model.effective_dof_ == np.count_nonzero(peer.coef_) + fit_intercept


@pytest.mark.parametrize("storage", [np.asarray, sparse.csc_array])
def test_elastic_net_with_a_diagonal_a_prior_and_two_targets(storage):
    X, y, _ = draw()
    L, prior, Y = np.linspace(0.5, 2, 150), np.full(150, 0.01), np.column_stack([y, y[::-1]])
    model = lasso((2.0, 3.0), penalty=("l2", "l1"), L=(L, L), prior=prior).fit(storage(X), Y)
    peer = ElasticNet(5 / 60, l1_ratio=0.6, **TIGHT).fit(X / L, Y - (X @ prior)[:, None])
    assert model.solver_ == "coordinate-descent"
    assert gap(model.coef_, prior + peer.coef_ / L) < 1e-8
    active = ((X - X.mean(axis=0)) / L)[:, peer.coef_[0] != 0]
    squares = np.linalg.svd(active, compute_uv=False) ** 2
    assert model.effective_dof_[0] == pytest.approx(1 + np.sum(squares / (squares + 2)))


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(("x_unit", "y_unit", "offset"), [(1e-40, 1e30, 0), (1, 1, 1e7)])
def test_units_and_offsets_change_nothing(storage, x_unit, y_unit, offset):
    X, y, _ = draw()
    moved = lasso(x_unit * y_unit).fit(storage(x_unit * X), y_unit * y + offset)
    assert gap(moved.coef_ * x_unit / y_unit, lasso(1.0).fit(X, y).coef_) < 1e-7


@pytest.mark.parametrize("alpha", [1e-1, 1e-3, 1e-6, 1e-10])
def test_ill_conditioned(alpha):
    cp = pytest.importorskip("cvxpy")
    shaw, w = make_shaw(60, noise=1e-2, random_state=0), cp.Variable(60)
    objective = cp.sum_squares(shaw.X @ w - shaw.y) / 2 + alpha * cp.norm1(w)
    cp.Problem(cp.Minimize(objective)).solve(solver="CLARABEL")
    best, w.value = objective.value, lasso(alpha, fit_intercept=False).fit(shaw.X, shaw.y).coef_
    assert objective.value <= best * (1 + 1e-6)


def test_copies_of_a_column_count_once():
    X, y, _ = draw(200, 20)
    single, double = lasso(5.0).fit(X, y), lasso(5.0).fit(np.hstack([X, X]), y)
    assert gap(double.coef_[:20] + double.coef_[20:], single.coef_) < 1e-8
    assert double.effective_dof_ == single.effective_dof_


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
def test_the_ends_of_the_path(storage):
    X, y, _ = draw(200, 20)
    assert gap(lasso(0.0).fit(storage(X), y).coef_, LinearRegression().fit(X, y).coef_) < 1e-8
    assert not lasso(1e9).fit(storage(X), y).coef_.any()
    assert not lasso().fit(storage(X), np.ones(200)).coef_.any()


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("rule", ["auto", "gcv", "cv"])
@pytest.mark.parametrize("penalty", ["l1", ("l1", "l2")])
def test_a_rule_gives_the_fit_at_its_choice(storage, rule, penalty):
    X, y, _ = draw(200, 20)
    options = {"penalty": penalty, "L": 0 if penalty == "l1" else (0, 0)}
    model = lasso(rule, **options).fit(storage(X), y)
    alpha = model.alpha_ if penalty == "l1" else tuple(model.alpha_)
    dense = lasso(alpha, solver="interior-point", **options).fit(X, y)
    assert model.solver_ == "coordinate-descent"
    assert gap(model.coef_, dense.coef_) < 1e-6
    assert set(vars(model)) - {"best_score_"} == {*vars(dense), "cv_results_", "goal_"}


def test_the_default_is_about_as_good_as_cross_validation():
    X, y, coef = draw(100, 300)
    assert gap(lasso().fit(X, y).coef_, coef) < 1.3 * gap(LassoCV().fit(X, y).coef_, coef)


def test_sparse_input_stays_sparse():
    rng = np.random.default_rng(0)
    places = rng.integers(5000, size=(2, 50_000))
    X = sparse.csr_array((rng.normal(size=50_000), tuple(places)), (5000, 5000))
    y = X[:, :20] @ np.ones(20) + 0.01 * rng.normal(size=5000)
    tracemalloc.start()
    model = lasso(0.5).fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    slope, active = X.T @ (y - model.predict(X)), model.coef_ != 0
    assert peak < 5000**2
    assert np.abs(slope[~active]).max() <= 0.5
    np.testing.assert_allclose(slope[active], 0.5 * np.sign(model.coef_[active]), 1e-8)


def test_max_iter_and_verbose(capsys):
    X, y, _ = draw()
    with pytest.warns(ConvergenceWarning, match="coordinate-descent solver stopped after 1"):
        lasso(0.1, max_iter=1, verbose=True).fit(X, y)
    assert "LassoSolver" in capsys.readouterr().err


@pytest.mark.parametrize(
    "options",
    [{"L": 1}, {"L": np.arange(20.0)}, {"loss": "huber"}, {"bounds": (-1, 1)}],
    ids=lambda options: next(iter(options)),
)
def test_other_problems_go_elsewhere(options):
    assert lasso(1.0, **options).fit(*draw(200, 20)[:2]).solver_ != "coordinate-descent"


def test_empty_columns_do_not_prolong_the_path():
    X, y, _ = draw(200, 20)
    padded = lasso().fit(np.hstack([X, np.zeros((200, 3))]), y)
    plain = lasso().fit(X, y)
    np.testing.assert_allclose(padded.cv_results_["parameter"], plain.cv_results_["parameter"])
