"""The table of coefficients, against statsmodels and the normal equations."""

import pickle

import numpy as np
import pytest
from scipy import sparse

from skreg import ComplexRegressor, GeneralFormTikhonov, IterativeRegressor, TikhonovRegressor
from tests.compatibility.record import FOLDER
from tests.oracles import differences, gap, regression

pd = pytest.importorskip("pandas")


@pytest.mark.parametrize("n_rows", [12, 40, 400])
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("kind", ["plain", "weights", "whole weights", "sigma", "covariance"])
def test_least_squares_equals_statsmodels(kind, intercept, n_rows, rng):
    sm = pytest.importorskip("statsmodels.api")
    X, y = regression(n_rows, 4)
    X = pd.DataFrame(X * [1, 100, 0.01, 1] + 50, columns=list("abcd"))
    weights = rng.integers(1, 5, n_rows) if kind == "whole weights" else rng.uniform(1, 9, n_rows)
    covariance = np.diag(1 / weights) if kind != "plain" else np.eye(n_rows)
    given = {"plain": {}, "sigma": {"sigma": weights**-0.5}}.get(kind, {"sample_weight": weights})
    if kind == "covariance":
        covariance = covariance + 0.05 * (np.eye(n_rows, k=1) + np.eye(n_rows, k=-1))
        given = {"sigma": covariance}
    design = sm.add_constant(X).rename(columns={"const": "intercept"}) if intercept else X
    known = {"cov_type": "fixed scale", "use_t": False} if "sigma" in given else {}
    if known:
        y = X @ rng.normal(size=4) + np.linalg.cholesky(covariance) @ rng.normal(size=n_rows)
    theirs = sm.GLS(y, design, covariance).fit(**known)
    model = TikhonovRegressor(0, fit_intercept=intercept, store_covariance=True).fit(X, y, **given)
    table = pd.DataFrame(model.coef_table()).set_index("name")
    assert list(table.index) == list(design.columns)
    expected = np.column_stack([theirs.params, theirs.bse, theirs.conf_int()])
    np.testing.assert_allclose(table[["coef", "std", "low", "high"]], expected, rtol=1e-8)
    assert model.intercept_std_ == (table["std"]["intercept"] if intercept else 0)


@pytest.mark.parametrize("n_rows", [100, 300, 900])
@pytest.mark.parametrize("kind", ["counts", "heights", "coins"])
def test_rows_that_are_equal_by_chance_are_observations(kind, n_rows, rng):
    sm = pytest.importorskip("statsmodels.api")
    x = rng.integers(0, 2, n_rows)
    y = {
        "counts": rng.poisson(2 + x),
        "heights": np.round(rng.normal(1.65 + 0.13 * x, 0.07), 2),
        "coins": rng.integers(0, 2, n_rows) + x,
    }[kind]
    table = TikhonovRegressor(0, store_covariance=True).fit(x[:, None], y).coef_table()
    assert gap(table["high"], sm.OLS(y, sm.add_constant(x)).fit().conf_int()[:, 1]) < 1e-8


@pytest.mark.parametrize("solver", ["svd", "banded"])
@pytest.mark.parametrize("order", [0, 1])
def test_the_intercept_has_its_posterior_error(solver, order, rng):
    X = sparse.diags([rng.uniform(1, 2, 30), rng.uniform(size=29)], [0, 1]).toarray()
    model = GeneralFormTikhonov(2.0, L=order, solver=solver, store_covariance=True)
    model.fit(sparse.csr_array(X), X @ np.sin(np.arange(30) / 5) + rng.normal(size=30))
    A = np.column_stack([np.ones(30), X])
    L = np.column_stack([np.zeros(30 - order), differences(30, order)])
    expected = model.noise_std_ * np.sqrt(np.diag(np.linalg.inv(A.T @ A + 2 * L.T @ L)))
    assert gap(model.coef_table()["std"], expected) < 1e-6


def test_under_the_default_rule_the_intercept_is_a_prediction_at_zero():
    X, y = regression(40)
    model = TikhonovRegressor(store_covariance=True).fit(X + 5, y)
    at_zero = model.predict(np.zeros((1, 8)), return_std=True)[1][0]
    assert np.hypot(model.intercept_std_, model.noise_std_) == pytest.approx(at_zero, rel=0.02)


def test_many_targets_have_a_column():
    X, Y = regression(40, 3, n_targets=2)
    model = TikhonovRegressor("gcv", store_covariance=True)
    assert list(model.fit(X, Y).coef_table()["target"]) == [0] * 4 + [1] * 4
    table = pd.DataFrame(model.fit(X, pd.DataFrame(Y, columns=["u", "v"])).coef_table())
    assert model.intercept_std_.shape == (2,)
    second = table[table["target"] == "v"].drop(columns="target").reset_index(drop=True)
    pd.testing.assert_frame_equal(second, pd.DataFrame(model.fit(X, Y[:, 1]).coef_table()))


def test_without_a_covariance_there_are_names_and_values():
    model = IterativeRegressor(2).fit(*regression(40, 2))
    table = model.coef_table()
    assert list(table) == ["name", "coef"]
    assert list(table["name"]) == ["intercept", "x0", "x1"]
    assert list(table["coef"]) == [model.intercept_, *model.coef_]
    with pytest.raises(AttributeError, match="store_covariance=True"):
        _ = model.intercept_std_


def test_complex_coefficients_have_an_interval_for_each_part():
    sm = pytest.importorskip("statsmodels.api")
    X, y = regression(20, 2)
    X, y = X + 1j * X[::-1] ** 2, y + 1j * y[::-1]
    table = ComplexRegressor(TikhonovRegressor(0, store_covariance=True)).fit(X, y).coef_table()
    A = np.column_stack([np.ones(20), X])
    real = sm.OLS(np.append(y.real, y.imag), np.block([[A.real, -A.imag], [A.imag, A.real]])).fit()
    assert gap(np.append(table["low"].real, table["low"].imag), real.conf_int()[:, 0]) < 1e-8


@pytest.mark.parametrize("path", sorted(FOLDER.glob("models-*.pickle")), ids=lambda path: path.stem)
def test_stored_models_have_a_table(path):
    stored = pickle.loads(path.read_bytes())
    for model, *_ in stored["models"]:
        assert np.isin(model.coef_, model.coef_table()["coef"]).all()
    model = stored["models"][0][0]
    at_zero = model.predict(0 * stored["X"][:1], return_std=True)[1][0]
    assert np.hypot(model.intercept_std_, model.noise_std_) == pytest.approx(at_zero, rel=0.02)


def test_the_summary_shows_names_as_text():
    X, y = regression(60, 50)
    names = ["<script>alert(1)</script>", *(f"n{k}" for k in range(48)), "$a$"]
    summary = TikhonovRegressor(1.0).fit(pd.DataFrame(X, columns=names), y).summary()
    text, html = repr(summary), summary._repr_html_()
    assert all(name in text for name in ("intercept", names[0], names[-1], "31 more"))
    assert "n24" not in text
    assert "<script>" not in html
    assert "&lt;script&gt;" in html
    assert "mathjax_ignore" in html


@pytest.mark.parametrize("L", [0, np.arange(1.0, 9)], ids=["identity", "diagonal"])
@pytest.mark.parametrize("alpha", [1e3, 1e12])
def test_no_condition_number_is_below_one(alpha, L):
    model = GeneralFormTikhonov(alpha, L=L).fit(*regression())
    assert model.regularized_condition_number_ == model.summary()["condition number after"] == 1
