"""Several columns: their terms, their types, and the arguments that name them."""

import pickle
from datetime import timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline
from scipy.linalg import block_diag
from scipy.sparse.linalg import aslinearoperator

from skreg import AccuracyWarning, ArgumentWarning, SelectionWarning, SplineRegressor
from skreg.estimators import additive
from skreg.settings import Prices

pd = pytest.importorskip("pandas")


@pytest.fixture(scope="module")
def shop():
    rng = np.random.default_rng(0)
    days = rng.integers(0, 700, 400)
    table = pd.DataFrame({"date": pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D")})
    table["month"] = rng.integers(0, 12, 400)
    table["site"] = rng.choice(list("abc"), 400)
    table["open"] = rng.random(400) < 0.5
    levels = table["site"].map({"a": 0, "b": 1, "c": 3}).astype(float)
    terms = np.column_stack(
        [np.sin(days / 80), np.cos(table["month"] * np.pi / 6), levels, 2.0 * table["open"]]
    )
    y = terms.sum(axis=1) + rng.normal(0, 0.2, 400)
    return table, y, terms, SplineRegressor(period={"month": 12}).fit(table, y)


@pytest.mark.parametrize("is_sparse", [False, True])
def test_terms_and_their_degrees_of_freedom_follow_the_normal_equations(is_sparse, monkeypatch):
    if is_sparse:  # as for a table too long for a dense design
        monkeypatch.setattr(additive, "PRICE", Prices(dense_entries=0))
    rng = np.random.default_rng(0)
    x = rng.permutation(np.linspace(0, 3, 211))
    line = rng.integers(0, 5, 211)
    group = rng.integers(0, 4, 211)
    y = np.sin(2 * x) + 0.3 * line + group**2 / 4 + rng.normal(0, 0.2, 211)
    table = pd.DataFrame({"x": x, "line": line, "group": pd.Categorical(group)})
    model = SplineRegressor({"group": 20.0, "x": 0.05}, n_knots=8).fit(table, y)

    splines = BSpline(np.pad(np.linspace(0, 3, 8), 3, "edge"), np.eye(10), 3)
    blocks = [splines(x)[:, 1:], line[:, None], np.eye(4)[group]]
    design = np.hstack(blocks) - np.hstack(blocks).mean(axis=0)
    bends = splines((np.arange(21_000) + 0.5) / 7000, 2)[:, 1:]
    penalty = block_diag(0.05 * bends.T @ bends / 7000, 0, 20 * np.eye(4))
    inverse = np.linalg.inv(design.T @ design + penalty)
    coef = inverse @ design.T @ y
    traces = np.diag(inverse @ design.T @ design)
    terms, stds = model.predict_terms(table, True)
    for j, own in enumerate([slice(0, 9), slice(9, 10), slice(10, 14)]):
        assert_allclose(terms[:, j], design[:, own] @ coef[own], atol=1e-6)
        assert_allclose(model.term_dof_[j], traces[own].sum(), rtol=1e-5)
        variances = np.sum(design[:, own] @ inverse[own, own] * design[:, own], axis=1) + 1 / 211
        assert_allclose(stds[:, j], model.noise_std_ * np.sqrt(variances), rtol=1e-5)
    assert_allclose(model.intercept_, y.mean())
    assert_allclose(model.predict(table), y.mean() + design @ coef, atol=1e-6)
    assert_allclose(model.derivative(table)[:, 1:], [[coef[9], 0]] * 211, atol=1e-6)


def test_each_kind_of_column_is_recovered(shop):
    table, _, terms, model = shop
    assert np.abs(model.predict_terms(table) - terms + terms.mean(axis=0)).max() < 0.15
    assert model.n_knots_.astype(bool).tolist() == [True, True, False, False]
    assert model.alpha_.shape == (3,)
    assert_allclose(model.noise_std_, 0.2, rtol=0.1)
    kinds = [row[1] for row in model.summary().coefficients[1:]]
    assert kinds == ["smooth", "periodic", "categories", "linear"]


def test_a_fit_can_be_repeated_from_its_attributes(shop):
    table, y, _, model = shop
    again = SplineRegressor(model.alpha_, n_knots=model.n_knots_, period=model.period)
    assert_allclose(again.fit(table[::-1], y[::-1]).predict(table), model.predict(table), atol=1e-8)
    assert_allclose(pickle.loads(pickle.dumps(model)).predict(table), model.predict(table))


@pytest.mark.parametrize("kind", ["polars", "pyarrow", "objects", "lists"])
def test_other_tables_give_the_same_fit(shop, kind):
    table, y, _, model = shop
    if kind in ("polars", "pyarrow"):
        arrow = pytest.importorskip("pyarrow").table(table)
        other = arrow if kind == "pyarrow" else pytest.importorskip(kind).from_arrow(arrow)
    else:
        other = table.to_numpy() if kind == "objects" else table.to_numpy().tolist()
    found = SplineRegressor(period=[None, 12, None, None]).fit(other, y).predict(other)
    assert_allclose(found, model.predict(table), atol=1e-8)


def test_a_new_category_gets_the_typical_level_and_the_spread_of_all(shop):
    table, _, _, model = shop
    terms, stds = model.predict_terms(table[:4].assign(site=list("abcz")), True)
    assert_allclose(terms[3, 2], terms[:3, 2].mean(), atol=1e-3)
    assert 1 < stds[3, 2] < 3 and stds[:3, 2].max() < 0.03


def test_thousands_of_categories():
    rng = np.random.default_rng(0)
    codes = rng.integers(0, 6000, 20_000)
    table = pd.DataFrame({"id": codes.astype(str)})
    y = rng.normal(size=6000)[codes] + rng.normal(0, 0.5, 20_000)
    model = SplineRegressor().fit(table, y)
    assert_allclose(model.predict(pd.DataFrame({"id": ["new"]}), True)[1], np.hypot(1, 0.5), 0.05)
    with pytest.raises(ValueError, match=r"for column 'id' of X.*Merge rare categories"):
        model.fit(table.assign(x=y), y)


def test_dates_are_instants_whatever_their_unit_and_zone(shop):
    table, y, _, _ = shop
    dates = table[["date"]].to_numpy("datetime64[D]")
    model = SplineRegressor(period=timedelta(days=160 * np.pi)).fit(dates, y)
    assert_allclose(model.predict(dates.astype("datetime64[ns]")), model.predict(dates))
    days = (dates - dates.min()) / np.timedelta64(1, "D")
    plain = SplineRegressor(period=160 * np.pi).fit(days, y)
    assert_allclose(86400 * model.derivative(dates), plain.derivative(days), atol=1e-7)
    zoned = table["date"].dt.tz_localize("UTC")
    model.fit(zoned.to_frame(), y)
    assert_allclose(
        model.predict(zoned.dt.tz_convert("Asia/Tokyo").to_frame()), plain.predict(days)
    )
    with pytest.warns(ArgumentWarning, match="time zone"):
        model.predict(table[["date"]])


def test_rows_of_weight_zero_may_be_missing(shop):
    table, y, _, _ = shop
    absent = np.arange(400) % 5 == 0
    holed = table.assign(date=table["date"].mask(absent), site=table["site"].mask(absent))
    model = SplineRegressor().fit(holed, np.where(absent, np.nan, y), ~absent)
    expected = SplineRegressor().fit(table[~absent], y[~absent])
    assert_allclose(model.predict(table), expected.predict(table), atol=1e-6)
    assert_allclose(model.score(holed, y, ~absent), expected.score(table[~absent], y[~absent]))


def test_a_constant_column_adds_nothing(shop):
    table, y, _, model = shop
    padded = SplineRegressor(period=model.period).fit(table.assign(one=7.0), y)
    assert_allclose(padded.predict(table.assign(one=-3.0)), model.predict(table), atol=1e-6)
    assert padded.term_dof_[-1] == pytest.approx(0, abs=1e-9)
    assert_allclose(SplineRegressor().fit(np.ones((9, 1)), y[:9]).predict([[5]]), y[:9].mean())


def test_without_curves_it_is_least_squares():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(50, 3))
    y = rng.normal(size=50)
    model = SplineRegressor(smooth=[]).fit(X, y)
    coef = np.linalg.lstsq(np.column_stack([X, np.ones(50)]), y, rcond=None)[0]
    assert_allclose(model.derivative(X[:1])[0], coef[:3])
    assert_allclose(model.term_dof_, 1)
    assert model.alpha_.size == 0


def test_constraints_take_degrees_of_freedom_from_their_own_terms(shop):
    table, y, _, _ = shop
    table = table[["date", "open"]]
    model = SplineRegressor(1e18, monotonic_cst={"open": -1}).fit(table, y)
    assert np.abs(model.derivative(table)[:, 1]).max() < 1e-6
    alone = SplineRegressor(1e18, n_knots=model.n_knots_[0]).fit(table[["date"]], y)
    assert_allclose(model.term_dof_, [alone.term_dof_[0], 0], atol=0.05)


@pytest.mark.parametrize("n_knots", ["auto", {0: 120}], ids=str)
@pytest.mark.parametrize(("n", "noise"), [(400, 0.7), (1000, 1.0), (3000, 1.7)])
def test_faint_waves_are_found_beside_smooth_terms(n, noise, n_knots):
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(n, 3))
    truth = np.sin(40 * np.pi * X[:, 0]) + np.sin(4 * X[:, 1:]).sum(axis=1)
    model = SplineRegressor(n_knots=n_knots).fit(X, truth + rng.normal(0, noise, n))
    assert np.std(model.predict(X) - truth) < 0.4  # and 0.7 without the waves


def test_too_few_rows_or_knots_are_reported(monkeypatch):
    rng = np.random.default_rng(0)
    with pytest.warns(SelectionWarning, match="passes through every row"):
        SplineRegressor().fit(rng.normal(size=(6, 8)), rng.normal(size=6))
    X = rng.uniform(size=(1000, 2))
    y = np.sin(200 * X[:, 0]) + rng.normal(0, 0.1, 1000)
    assert SplineRegressor().fit(X, y).noise_std_ < 0.12
    monkeypatch.setattr(additive, "_MOST_KNOTS", 70)
    with pytest.warns(AccuracyWarning, match="column 0 of X has finer detail"):
        SplineRegressor().fit(X, y)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"smooth": ["price"]}, "smooth has labels that are not among"),
        ({"smooth": 9}, "smooth must be names"),
        ({"n_knots": 1}, "n_knots must be"),
        ({"order": 0}, "order must be"),
        ({"order": [2, 2]}, "order must have an entry for each of the 4"),
        ({"period": 12}, "period must have an entry for each"),
        ({"period": {"month": -1}}, "period of column 'month'"),
        ({"period": {"month": timedelta(1)}}, "period of column 'month'"),
        ({"period": {"date": 365}}, "365 seconds.*timedelta"),
        ({"period": {"month": 12}, "monotonic_cst": {"month": 1}}, "cannot be monotone"),
        ({"monotonic_cst": {"site": 1}}, "holds categories"),
        ({"monotonic_cst": {"date": 2}}, "monotonic_cst must be 1"),
        ({"alpha": {"date": 1.0}}, "Missing: 'site'"),
        ({"alpha": (1.0, 2.0, 3.0)}, "each of the 2 penalties"),
    ],
)
def test_bad_arguments_leave_the_last_fit_alone(shop, arguments, message):
    table, y, _, fitted = shop
    model = pickle.loads(pickle.dumps(fitted)).set_params(**{"period": None} | arguments)
    with pytest.raises(ValueError, match=message):
        model.fit(table, y)
    assert_allclose(model.predict(table), fitted.predict(table))


def test_dates_as_text_are_reported(shop):
    table, y, _, _ = shop
    with pytest.warns(ArgumentWarning, match="dates or numbers as text"):
        SplineRegressor().fit(table[["date"]].astype(str), y)


def test_bad_data(shop):
    table, y, _, model = shop
    x = np.linspace(0, 1, 400)[:, None]
    for call, message in [
        (lambda: model.predict(table.assign(date=1.0)), "'date' of X must hold dates"),
        (lambda: model.predict(table.assign(site=None)), "'site' of X contains NaN"),
        (lambda: model.derivative(table, 0), "order must be"),
        (lambda: model.derivative(table, 4), "a higher order"),
        (lambda: SplineRegressor().fit(x[:, 0], y), "reshape"),
        (lambda: SplineRegressor().fit(aslinearoperator(x), y), "not an operator"),
        (lambda: SplineRegressor().fit(np.where(x < 1, x, 1e15), y), "far outliers"),
        (lambda: SplineRegressor().fit(1e80 * x, y), "other units"),
        (lambda: SplineRegressor().fit([[table["date"][0]], [None]], [1, 2]), "contains NaN"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
