"""The default rule's two goals, and its fits to tables."""

import pickle

import numpy as np
import pytest
from benchmarks.problems import classical
from scipy import linalg, signal, sparse
from sklearn.base import clone
from sklearn.linear_model import LinearRegression

from skreg import (
    GeneralFormTikhonov,
    IterativeRegressor,
    ModifiedTikhonovRegressor,
    RobustPenaltyRegressor,
    TikhonovRegressor,
    TSVDRegressor,
)
from skreg.datasets import make_shaw
from skreg.operators import Convolution
from skreg.selection import Auto
from tests.oracles import gap, hat_matrix, regression

PLAIN = {"fit_intercept": False}
MODELS = [
    TikhonovRegressor(),
    TikhonovRegressor(solver="krylov"),
    TikhonovRegressor(positive=True),
    TSVDRegressor(),
    ModifiedTikhonovRegressor(),
    GeneralFormTikhonov(L=(0, 1)),
    RobustPenaltyRegressor(),
    RobustPenaltyRegressor(loss="l2", penalty="l1"),
    IterativeRegressor(),
]


def with_rule(model, rule):
    name = next(n for n in ("alpha", "n_components", "n_iter") if n in model.get_params())
    return clone(model).set_params(**{name: rule})


def time_series(n_rows, seed=0):
    """Trending columns, and noise that drifts as they do."""
    rng = np.random.default_rng(seed)
    X = np.cumsum(rng.normal(0.1, 1, (n_rows, 10)), axis=0)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    drift = signal.lfilter([1], [1, -0.95], rng.normal(0, 0.1, n_rows))
    return X, X @ rng.uniform(0.2, 1, 10) + drift


def goal_for(X, **params):
    y = X @ np.ones(X.shape[1]) + np.random.default_rng(0).normal(0, 0.1, X.shape[0])
    return TikhonovRegressor(**params).fit(X, y).summary()["goal"]


@pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")
@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
def test_tables_are_predicted(storage, rng):
    X = rng.normal(1, 1, (120, 12))
    indicators = np.eye(4)[np.arange(120) // 30]
    assert goal_for(storage(X)) == "prediction"
    assert goal_for(storage(time_series(200)[0])) == "prediction"
    for table in (np.c_[X, indicators], X - X.mean(axis=0), X * np.logspace(-3, 3, 12)):
        assert goal_for(storage(table), **PLAIN) == "prediction"
    assert goal_for(storage(X), **PLAIN) == "solution"


@pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")
@pytest.mark.parametrize("n", [32, 100, 300])
def test_kernels_are_solved_with_or_without_an_intercept(n, rng):
    for X, _ in classical(n).values():
        assert goal_for(X) == goal_for(X, **PLAIN) == "solution"
    lagged = linalg.toeplitz(1.0 * (rng.random(3 * n) < 0.2), np.zeros(12))
    assert goal_for(lagged) == "prediction" and goal_for(lagged, **PLAIN) == "solution"
    assert goal_for(Convolution([1, 2, 1], n), **PLAIN) == "solution"


@pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")
@pytest.mark.parametrize("n_rows", [50, 150, 450])
def test_functions_of_a_sorted_variable_are_a_table(n_rows, rng):
    t = np.linspace(0, 1, n_rows)
    y = np.sin(9 * t) + 0.5 * np.sin(35 * t) + 0.2 * rng.normal(size=n_rows)
    order = rng.permutation(n_rows)
    bumps = np.exp(-(((t[:, None] - np.linspace(0, 1, 20)) / 0.15) ** 2))
    for X in (np.vander(t, 12), bumps):
        fit = TikhonovRegressor().fit(X, y)
        assert fit.score(X, y) > 0.65
        assert TikhonovRegressor().fit(X[order], y[order]).alpha_ == pytest.approx(fit.alpha_, 0.01)
    assert goal_for(bumps, positive=True) == goal_for(bumps, **PLAIN) == "solution"


def test_random_singular_vectors_are_not_unlike_units(rng):
    left, right = (np.linalg.qr(rng.normal(size=(rows, 20)))[0] for rows in (60, 20))
    assert goal_for(left * np.logspace(2, -17, 20) @ right, **PLAIN) == "solution"


@pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")
@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_a_goal_that_is_set_reaches_every_fit(model):
    X, y = regression(40, 25, noise=2)
    fits = {
        goal: with_rule(model, Auto(goal=goal)).fit(X, y)
        for goal in ("auto", "prediction", "solution")
    }
    assert [fit.goal_ for fit in fits.values()] == ["prediction", "prediction", "solution"]
    assert np.array_equal(fits["auto"].coef_, fits["prediction"].coef_)


@pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")
def test_each_goal_wins_by_its_own_measure(rng):
    shaw = make_shaw(60)
    Y = shaw.y[:, None] + rng.normal(0, 0.01, (60, 100))
    errors = {}
    for goal in ("prediction", "solution"):
        fit = TikhonovRegressor(Auto(goal=goal), **PLAIN).fit(shaw.X, Y)
        errors[goal] = np.linalg.norm(fit.coef_ - shaw.coef)
    assert errors["solution"] < 0.7 * errors["prediction"]

    # Here the weak directions hold most of the signal, as they do in spectra.
    scales = np.logspace(0, -3, 60)
    X = rng.normal(size=(2040, 60)) * scales @ np.linalg.qr(rng.normal(size=(60, 60)))[0]
    Y = X @ np.linalg.pinv(X) @ rng.normal(size=(2040, 20))
    Y += 0.01 * rng.normal(size=Y.shape)
    for goal in errors:
        fit = TikhonovRegressor(Auto(goal=goal)).fit(X[:70], Y[:70])
        errors[goal] = np.linalg.norm(fit.predict(X[70:]) - Y[70:])
    assert errors["prediction"] < 0.9 * errors["solution"]


@pytest.mark.parametrize("goal", ["prediction", "solution"])
def test_streams_and_dask_take_the_goal(goal):
    X, y = regression(900, 12, noise=8)
    model = TikhonovRegressor(Auto(goal=goal))
    expected = clone(model).fit(X, y).alpha_
    for rows in np.split(np.arange(900), 3):
        model.partial_fit(X[rows], y[rows])
    assert (model.goal_, model.alpha_) == (goal, pytest.approx(expected, rel=1e-6))
    da = pytest.importorskip("dask.array")
    for rows in (slice(None), slice(40)):
        lazy = clone(model).fit(da.from_array(X[rows], (15, 12)), da.from_array(y[rows], 15))
        expected = clone(model).fit(X[rows], y[rows]).alpha_
        assert (lazy.goal_, lazy.alpha_) == (goal, pytest.approx(expected, rel=1e-6))


def test_only_the_default_rule_has_a_goal():
    X, y = regression()
    for rule in (1.0, "gcv"):
        assert "goal" not in TikhonovRegressor(rule).fit(X, y).summary()
    with pytest.raises(ValueError, match="goal must be 'auto', 'prediction' or 'solution'"):
        TikhonovRegressor(Auto(goal="predict")).fit(X, y)


def test_a_rule_that_was_stored_without_a_goal_fits():
    rule = Auto(shared=True)
    del vars(rule)["goal"]
    model = clone(TikhonovRegressor(pickle.loads(pickle.dumps(rule))))
    assert model.fit(*regression()).goal_ == "prediction"


@pytest.mark.parametrize("n_rows", [70, 200, 600])
@pytest.mark.parametrize("model", [m for m in MODELS if "krylov" not in repr(m)][:-1], ids=repr)
def test_a_table_in_time_order(model, n_rows, rng):
    X, y = time_series(n_rows)
    order = rng.permutation(n_rows)
    fit = clone(model).fit(X, y)
    assert fit.score(X, y) > LinearRegression(positive=True).fit(X, y).score(X, y) - 0.02
    assert gap(clone(model).fit(X[order], y[order]).coef_, fit.coef_) < 1e-5


def test_leave_one_out_is_not_doubted_on_a_table():
    X, y = time_series(200)
    assert TikhonovRegressor("loo").fit(X, y).score(X, y) > 0.95  # a warning would be an error


@pytest.mark.parametrize("goal", ["auto", "solution"])
@pytest.mark.parametrize("n_rows", [40, 120, 360])
def test_columns_in_unlike_units_are_all_used(goal, n_rows, rng):
    units = np.logspace(-3, 3, 12)
    X = rng.normal(size=(n_rows, 12)) * units
    Y = (X @ (1 / units))[:, None] + rng.normal(size=(n_rows, 20))
    found = TikhonovRegressor(Auto(goal=goal), **PLAIN).fit(X, Y).coef_
    plain = LinearRegression(**PLAIN).fit(X, Y).coef_
    assert np.linalg.norm(found * units - 1) < 1.25 * np.linalg.norm(plain * units - 1)


@pytest.mark.parametrize("shape", [(30, 10), (20, 50)])
def test_the_criterion_is_close_to_exact_leave_one_out(shape, rng):
    X = rng.standard_t(2, shape)  # some rows have much leverage
    y = X[:, :5].sum(axis=1) + rng.normal(size=len(X))
    grid = np.geomspace(1e-2, 1e3, 6)
    table = TikhonovRegressor(Auto(grid=np.append(grid, [1e-9, 1e12]))).fit(X, y).cv_results_
    hats = [hat_matrix(X, alpha, intercept=True) for alpha in grid]
    exact = [np.mean(((y - hat @ y) / (1 - np.diag(hat))) ** 2) for hat in hats]
    np.testing.assert_allclose(table["criterion"][1:-1], exact, rtol=0.1)


@pytest.mark.parametrize("goal", ["prediction", "solution"])
@pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")
def test_error_bars_are_calibrated(goal, rng):
    X = rng.normal(size=(260, 20)) @ linalg.toeplitz(0.7 ** np.arange(20))
    coef = rng.normal(size=(20, 100))
    Y = X @ coef + 2 * rng.normal(size=(260, 100))
    fit = TikhonovRegressor(Auto(goal=goal), store_covariance=True).fit(X[:60], Y[:60])
    mean, std = fit.predict(X[60:], return_std=True)
    assert 0.92 < np.mean(np.abs(mean - Y[60:]) < 1.96 * std) < 0.98
    assert 0.88 < np.mean(np.abs(fit.coef_ - coef.T) < 1.96 * fit.coef_std_) < 0.99
