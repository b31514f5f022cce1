"""partial_fit, memory maps and Dask give the fit of all the rows."""

import os
import pickle
import signal
import threading
import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import KFold

from skreg import (
    GeneralFormTikhonov,
    ModifiedTikhonovRegressor,
    RobustPenaltyRegressor,
    TikhonovRegressor,
    TSVDRegressor,
)
from skreg.selection import Auto, CrossValidation
from tests.estimators.frames import SHUFFLES, check_shuffled_frame
from tests.oracles import gap, regression, stacked

STREAMING = [
    TikhonovRegressor(),
    TikhonovRegressor(0),
    TikhonovRegressor(1.0, positive=True),
    TSVDRegressor(),
    TSVDRegressor(5),
    ModifiedTikhonovRegressor("gcv"),
    GeneralFormTikhonov("reml", L=2),
    GeneralFormTikhonov(L=(0, 1)),
]


def hard_problem(kind, n_rows=600):
    rng = np.random.default_rng(0)
    if kind == "powers":
        x = rng.random(n_rows)
        return x[:, None] ** np.arange(1, 12), np.sin(5 * x) + 1e-3 * rng.normal(size=n_rows)
    X, y = regression(n_rows)
    return X + 1e9, y


def predicting(model):
    """Powers may be a kernel, and only rows in memory can say more."""
    is_default = model.get_params().get("alpha") == "auto"
    return clone(model).set_params(alpha=Auto(goal="prediction")) if is_default else model


def stream(model, X, y, size, **per_row):
    for start in range(0, len(y), size):
        rows = slice(start, start + size)
        model.partial_fit(
            X[rows], y[rows], **{name: values[rows] for name, values in per_row.items()}
        )
    return model


@pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")
@pytest.mark.parametrize("model", STREAMING, ids=repr)
@pytest.mark.parametrize("kind", ["powers", "offset"])
def test_hard_streams(model, kind):
    X, y = hard_problem(kind)
    model = predicting(model)
    assert gap(stream(clone(model), X, y, 170).coef_, clone(model).fit(X, y).coef_) < 1e-5


@pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")
@pytest.mark.parametrize("model", STREAMING[:-1], ids=repr)
@pytest.mark.parametrize(("size", "storage"), [(1, np.asarray), (7, sparse.csr_array)])
@pytest.mark.parametrize("intercept", [True, False])
def test_weighted_streams_of_many_targets(model, size, storage, intercept, rng):
    X, Y = regression(30, noise=2, n_targets=2)
    per_row = {"sample_weight": np.append(np.arange(29) % 3, 0.5), "sigma": rng.uniform(1, 2, 30)}
    name = "n_components" if isinstance(model, TSVDRegressor) else "alpha"
    model = clone(model).set_params(fit_intercept=intercept)
    if model.get_params()[name] == "auto":  # which reads so few rows one by one, if it can
        model.set_params(**{name: "gcv"})
    streamed, whole = (
        stream(clone(model), storage(X), Y, size, **per_row),
        model.fit(X, Y, **per_row),
    )
    assert gap(streamed.predict(X), whole.predict(X)) < 1e-7
    np.testing.assert_allclose(getattr(streamed, f"{name}_"), getattr(whole, f"{name}_"), 1e-5)


@pytest.mark.parametrize("shape", [(30, 8), (40, 60), (200, 40)])
def test_a_short_stream_predicts_as_well_as_a_fit(shape):
    X, Y = regression(shape[0] + 500, shape[1], noise=2, n_targets=20)
    old, new = slice(shape[0]), slice(shape[0], None)
    fits = stream(TikhonovRegressor(), X[old], Y[old], 20), TikhonovRegressor().fit(X[old], Y[old])
    streamed, whole = (np.linalg.norm(fit.predict(X[new]) - Y[new]) for fit in fits)
    assert streamed < 1.03 * whole


@pytest.mark.parametrize("first", ["fit", "partial_fit"])
def test_a_pickled_stream_goes_on_past_bad_chunks(first):
    X, y = regression()
    model = pickle.loads(pickle.dumps(getattr(TikhonovRegressor(2.0), first)(X[:30], y[:30])))
    before = model.predict(X)
    for chunk, message in [
        ((X * np.nan, y), "X contains NaN"),
        ((X[:, :5], y), "5 features"),
        ((X, X), "target"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.partial_fit(*chunk)
        np.testing.assert_array_equal(model.predict(X), before)
    assert gap(model.partial_fit(X[30:], y[30:]).coef_, stacked(X, y, 2.0)[0]) < 1e-12


def test_the_caller_may_reuse_its_buffer():
    X, y = regression(10)
    model, rows, targets = (TikhonovRegressor(1.0, fit_intercept=False), X[:2].copy(), y[:2].copy())
    for start in range(0, 10, 2):
        rows[:], targets[:] = X[start : start + 2], y[start : start + 2]
        model.partial_fit(rows, targets)
    assert gap(model.coef_, stacked(X, y, 1.0, intercept=False)[0]) < 1e-12


@pytest.mark.parametrize("rule", ["loo", "cv", "ncp"])
def test_rules_that_need_the_rows(rule):
    model = TikhonovRegressor(rule)
    with pytest.raises(ValueError, match=r"partial_fit.*'gcv'"):
        model.partial_fit(*regression())
    assert not hasattr(model, "factor_")


def test_a_fit_without_a_factor_is_not_silently_forgotten():
    X, y = regression(10, 20)
    with pytest.raises(ValueError, match="cannot continue"):
        TikhonovRegressor().fit(X, y).partial_fit(X, y)


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int16])
@pytest.mark.parametrize(
    "model",
    [TikhonovRegressor(), TikhonovRegressor("loo", solver="qr"), RobustPenaltyRegressor()],
    ids=repr,
)
def test_memory_maps_are_read_in_blocks(dtype, model, tmp_path, rng):
    X = np.lib.format.open_memmap(tmp_path / "X.npy", "w+", dtype, (60_000, 128))
    X[:] = rng.integers(-9, 10, X.shape, dtype=np.int8)
    y, weights = X[:, 0] + rng.normal(size=len(X)), np.arange(len(X)) % 50 > 0
    tracemalloc.start()
    model.fit(X, y, weights).predict(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.5 * 8 * X.size
    assert model.coef_[0] == pytest.approx(1, abs=0.01)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "memory_limit": 0,  # or the workers weigh every result, in case it must be spilled
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        yield client


@pytest.mark.xdist_group("cluster")
@pytest.mark.filterwarnings("ignore::UserWarning:distributed", "ignore::ResourceWarning")
@pytest.mark.usefixtures("client")
class TestCluster:
    @pytest.mark.parametrize(
        "model",
        [
            *STREAMING[:4],
            TikhonovRegressor("loo"),
            TikhonovRegressor(CrossValidation(KFold(3))),
            RobustPenaltyRegressor(),
            RobustPenaltyRegressor(1e-3, loss="fair", L=1),
        ],
        ids=repr,
    )
    @pytest.mark.parametrize("kind", ["powers", "offset"])
    def test_arrays(self, model, kind):
        import dask.array as da

        X, y = hard_problem(kind)
        model = predicting(model)
        y[::40] += 1.0 * isinstance(model, RobustPenaltyRegressor)
        weights = np.linspace(0.5, 2, len(y))
        lazy = clone(model).fit(da.from_array(X, (130, 5)), da.from_array(y, 250), weights)
        # Only in memory can the robust scale come from a fit without the outliers.
        most = 1e-2 if kind == "powers" and isinstance(model, RobustPenaltyRegressor) else 1e-5
        assert gap(lazy.coef_, clone(model).fit(X, y, weights).coef_) < most

    def test_frames_and_lazy_prediction(self):
        import dask.dataframe as dd
        import pandas as pd

        X, Y = regression(200, 3, n_targets=2)
        frame = pd.DataFrame(np.hstack([X, Y]), columns=list("abcuv")).assign(row=range(200))
        lazy = dd.from_pandas(frame, npartitions=5)
        lazy = lazy[lazy["row"] >= 50]  # leaves one partition empty
        model = TikhonovRegressor(store_covariance=True).fit(lazy[list("abc")], lazy[list("uv")])
        local = TikhonovRegressor(store_covariance=True).fit(X[50:], Y[50:])
        assert list(model.feature_names_in_) == list("abc")
        pairs = zip(
            model.predict(lazy[list("abc")], return_std=True),
            local.predict(X[50:], return_std=True),
            strict=True,
        )
        for result, expected in pairs:
            assert gap(result.compute(), expected) < 1e-9
        with pytest.raises(ValueError, match="same order"):
            model.predict(lazy[list("cba")])
        single = TikhonovRegressor().fit(lazy[list("abc")], lazy["u"])
        assert gap(single.predict(lazy[list("abc")]).compute(), local.predict(X[50:])[:, 0]) < 1e-9

    def test_refusals(self):
        import dask.array as da

        X, y = regression()
        with pytest.raises(ValueError, match="smooth loss"):
            RobustPenaltyRegressor(loss="l1").fit(da.from_array(X, 20), y)
        X[45, 2] = np.nan
        with pytest.raises(ValueError, match="X contains NaN"):
            TikhonovRegressor().fit(da.from_array(X, 20), y)

    @pytest.mark.parametrize("step", SHUFFLES)
    def test_shuffled_frames(self, step):
        check_shuffled_frame(step, n_partitions=4)  # two for each worker; every task is costly

    def test_a_worker_may_be_killed_during_the_fit(self, client):
        import dask.array as da
        import distributed

        X, y = regression(2000)
        halfway, killed = distributed.Event("halfway"), distributed.Event("killed")
        readers = distributed.Queue("readers")

        def read(block, block_id=None):
            if block_id[0] == 10:
                readers.put(os.getpid())
                halfway.set()
                killed.wait(60)
            return block

        def kill_the_reader():
            halfway.wait(60)
            victims.append(readers.get(60))
            if victims[0] in workers:  # only ever a process that this test's cluster started
                os.kill(victims[0], getattr(signal, "SIGKILL", signal.SIGTERM))
            killed.set()

        workers, victims = set(client.run(os.getpid).values()), []
        killer = threading.Thread(target=kill_the_reader)
        killer.start()
        model = TikhonovRegressor().fit(da.from_array(X, (100, 8)).map_blocks(read, meta=X[:0]), y)
        killer.join()
        assert victims[0] in workers - set(client.run(os.getpid).values())
        assert gap(model.coef_, TikhonovRegressor().fit(X, y).coef_) < 1e-10
