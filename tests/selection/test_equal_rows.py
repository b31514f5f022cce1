"""Equal rows are observations, unless only copying explains them."""

import numpy as np
import pytest
from scipy import sparse

from skreg import SplineRegressor, TikhonovRegressor
from skreg.datasets import make_phillips, make_shaw
from tests.kernels import rms
from tests.oracles import gap, regression, stacked


def experiment(n_rows, rate, rng):
    """Three treatments, of which the first doubles the few customers who spend anything."""
    X = 1.0 * (rng.random((n_rows, 3)) < 0.5)
    return X, rng.gamma(4, 10, n_rows) * (rng.random(n_rows) < rate * (1 + X[:, 0]))


@pytest.mark.parametrize(("n_rows", "rate"), [(1500, 0.15), (6000, 0.04), (30_000, 0.01)])
@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
def test_an_effect_on_mostly_zeros_is_found(n_rows, rate, storage, rng):
    X, y = experiment(n_rows, rate, rng)
    effect = stacked(X, y, 0)[0][0]
    assert TikhonovRegressor().fit(storage(X), y).coef_[0] == pytest.approx(effect, rel=0.15)


@pytest.mark.parametrize(("n_rows", "rate"), [(400, 0.1), (6000, 0.02)])
def test_its_error_bars_are_the_textbooks(n_rows, rate, rng):
    X, y = experiment(n_rows, rate, rng)
    design = np.c_[X, np.ones(n_rows)]
    variance = np.linalg.lstsq(design, y, rcond=None)[1][0] / (n_rows - 4)
    expected = np.sqrt(variance * np.diag(np.linalg.inv(design.T @ design)))[:3]
    assert gap(TikhonovRegressor(0, store_covariance=True).fit(X, y).coef_std_, expected) < 1e-8


@pytest.mark.parametrize(("n_rows", "n_levels"), [(200, 4), (900, 15), (4000, 40)])
@pytest.mark.parametrize("is_balanced", [False, True])
def test_a_value_that_a_category_fixes_is_fitted(n_rows, n_levels, is_balanced, rng):
    levels = np.arange(n_rows) % n_levels if is_balanced else rng.integers(n_levels, size=n_rows)
    X, y = np.eye(n_levels)[levels], rng.lognormal(2, 1, n_levels)[levels]
    assert gap(TikhonovRegressor().fit(X, y).predict(X), y) < 0.01


@pytest.mark.parametrize(("n_rows", "n_levels"), [(500, 7), (3000, 24)])
def test_a_curve_passes_through_values_that_recur(n_rows, n_levels, rng):
    hours = rng.integers(n_levels, size=(n_rows, 1))
    y = rng.uniform(10, 30, n_levels)[hours[:, 0]]
    assert SplineRegressor().fit(hours, y).score(hours, y) > 0.99


@pytest.mark.parametrize("shape", [(40, 55), (60, 45)])
@pytest.mark.parametrize("kind", ["a few repeats", "bootstrap"])
def test_copies_do_not_make_a_table_interpolate(shape, kind):
    n_rows, ratios = shape[0], []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        X, y = regression(n_rows + 400, shape[1], noise=6, seed=seed)
        rows = rng.integers(n_rows, size=n_rows) if kind == "bootstrap" else np.r_[:n_rows, :4]
        fits = (TikhonovRegressor().fit(X[each], y[each]) for each in (rows, np.unique(rows)))
        copied, distinct = (rms(fit.predict(X[n_rows:]) - y[n_rows:]) for fit in fits)
        ratios.append(copied / distinct)
    assert np.median(ratios) < 1.05 and max(ratios) < 1.5


@pytest.mark.parametrize("name", ["wide table", "phillips", "shaw"])
@pytest.mark.parametrize("how", ["appended", "in pairs", "shuffled"])
def test_doubled_data_give_the_same_fit(name, how, rng):
    if name == "wide table":
        X, y = regression(30, 50, noise=3)
    else:
        problem = {"phillips": make_phillips, "shaw": make_shaw}[name](64, 0.01, 0)
        X, y = problem.X, problem.y
    rows = np.tile(np.arange(len(y)), 2)
    rows = {"appended": rows, "in pairs": np.sort(rows), "shuffled": rng.permutation(rows)}[how]
    once, twice = TikhonovRegressor().fit(X, y), TikhonovRegressor().fit(X[rows], y[rows])
    assert (twice.goal_, twice.fit_intercept_) == (once.goal_, once.fit_intercept_)
    assert gap(twice.coef_, once.coef_) < 0.01


@pytest.mark.parametrize("make", [make_phillips, make_shaw])
def test_a_bootstrap_of_a_kernel_does_not_blow_up(make, rng):
    problem = make(100, 0.01, 0)
    for _ in range(8):
        rows = rng.integers(100, size=100)
        fit = TikhonovRegressor().fit(problem.X[rows], problem.y[rows])
        assert gap(fit.coef_, problem.coef) < 0.3


def test_continuous_rows_that_a_join_has_repeated_many_times(rng):
    X, y = regression(40, 30, noise=3)
    repeats = rng.integers(5, 25, 40)
    joined = TikhonovRegressor().fit(X.repeat(repeats, axis=0), y.repeat(repeats))
    assert joined.alpha_ == pytest.approx(TikhonovRegressor().fit(X, y, repeats).alpha_)
