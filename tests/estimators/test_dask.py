"""On the threaded scheduler: rows stay paired, are checked, and are read as documented."""

import numpy as np
import pytest
from sklearn.model_selection import PredefinedSplit

from skreg import RobustPenaltyRegressor, TikhonovRegressor
from skreg.selection import LOOCV, Auto, CrossValidation
from tests.estimators.frames import FEATURES, SHUFFLES, check_shuffled_frame, lazy_frame
from tests.oracles import gap, regression, stacked

dask = pytest.importorskip("dask")
da, dd = pytest.importorskip("dask.array"), pytest.importorskip("dask.dataframe")


@pytest.fixture(autouse=True)
def threads():
    with dask.config.set(scheduler="threads"):
        yield


@pytest.mark.parametrize("step", SHUFFLES)
def test_shuffled_frames(step):
    check_shuffled_frame(step)


def test_some_columns_of_many_parquet_files(tmp_path):
    rows = lazy_frame().compute()
    dd.from_pandas(rows, npartitions=16).to_parquet(tmp_path)
    lazy = dd.read_parquet(tmp_path)
    coef, level = stacked(rows[FEATURES], rows["y"], 1.0)
    for y in (lazy["y"], rows["y"], dd.from_pandas(rows["y"], 5), da.from_array(rows["y"].values)):
        model = TikhonovRegressor(1.0).fit(lazy[FEATURES], y)
        assert gap(model.coef_, coef) < 1e-10
    assert (
        gap(model.predict(lazy[FEATURES]).compute(), rows[FEATURES].values @ coef + level) < 1e-10
    )


@pytest.mark.parametrize(
    ("model", "passes"),
    [
        (TikhonovRegressor("reml"), 1),
        (TikhonovRegressor(Auto("solution"), positive=True), 1),
        (TikhonovRegressor(), 2),
        (TikhonovRegressor("cv"), 2),
        (TikhonovRegressor(LOOCV(grid=[0, 1, 1e6])), 2),
        (TikhonovRegressor("loo"), 4),
    ],
    ids=str,
)
@pytest.mark.parametrize("as_frame", [False, True])
def test_each_chunk_is_read_as_often_as_documented(model, passes, as_frame):
    loads = []

    def load(chunk):
        loads.append(len(chunk))
        return chunk

    if as_frame:
        lazy = lazy_frame(60)
        lazy = lazy.map_partitions(load, meta=lazy.head(0))
        X, y, sigma = lazy[FEATURES], lazy["y"], lazy["sigma"]
    else:
        table = np.column_stack(regression(60))
        table = da.from_array(table, (10, 9)).map_blocks(load, meta=table[:0])
        X, y, sigma = table[:, :-1], table[:, -1], 1 + table[:, 0] ** 2 / 100
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("warnings.warn", lambda *_, **__: None)  # sigma is not the true noise
        model.fit(X, y, sigma=sigma)
    assert sum(loads) == 60 * (passes + as_frame)


@pytest.mark.parametrize("shape", [(1200, 3), (6000, 12)])
def test_the_default_rule_reads_tall_data_once(shape):
    loads = []

    def load(chunk):
        loads.append(len(chunk))
        return chunk

    table = np.column_stack(regression(*shape))
    lazy = da.from_array(table, (300, -1)).map_blocks(load, meta=table[:0])
    fit = TikhonovRegressor().fit(lazy[:, :-1], lazy[:, -1])
    assert sum(loads) == len(table)
    assert gap(fit.coef_, stacked(table[:, :-1], table[:, -1], fit.alpha_)[0]) < 1e-9


@pytest.mark.parametrize("name", ["X", "y", "sample_weight", "sigma"])
@pytest.mark.parametrize("lazy", [("X",), ("X", "y", "sample_weight", "sigma"), ("y", "sigma")])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda v: np.ma.masked_array(v, v == v.flat[20]), "masked"),
        (lambda v: np.where(v == v.flat[20], np.nan, v), "NaN"),
        (lambda v: v + 1j, "Complex"),
        (lambda v: v[:-1], "shape"),
    ],
)
def test_every_check_holds(name, lazy, spoil, message, rng):
    X, y = regression()
    given = {"X": X, "y": y, "sample_weight": rng.uniform(1, 2, 60), "sigma": rng.uniform(1, 2, 60)}
    given[name] = spoil(given[name])
    given |= {key: da.from_array(given[key], 7 + len(key), asarray=False) for key in lazy}
    with pytest.raises(ValueError, match=message):
        TikhonovRegressor(1.0).fit(**given)


@pytest.mark.parametrize(
    "model",
    [
        TikhonovRegressor("cv"),
        TikhonovRegressor(CrossValidation(4)),
        TikhonovRegressor(CrossValidation(PredefinedSplit(np.arange(60) // 20))),
        TikhonovRegressor("loo"),
        RobustPenaltyRegressor(1.0),
    ],
    ids=lambda model: repr(model)[:60],
)
def test_rows_of_weight_zero_are_absent(model):
    X, Y = regression(noise=3, n_targets=2)
    weights = 1.0 * (np.arange(60) >= 13)
    X[3], Y[11] = np.nan, np.nan
    expected = model.fit(X, Y, weights).coef_
    found = model.fit(da.from_array(X, (10, 3)), Y, da.from_array(weights, 25)).coef_
    assert gap(found, expected) < 1e-6


def test_a_lazy_xarray_stays_lazy():
    xarray = pytest.importorskip("xarray")
    X, y = regression()
    model = TikhonovRegressor(1.0).fit(xarray.DataArray(X).chunk(20), xarray.DataArray(y).chunk(9))
    assert gap(model.coef_, stacked(X, y, 1.0)[0]) < 1e-12
    assert gap(model.predict(xarray.DataArray(X).chunk(20)).compute(), model.predict(X)) < 1e-14
