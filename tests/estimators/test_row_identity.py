"""The rows of the arguments are paired rightly, or the fit is refused."""

import numpy as np
import pytest

from skreg import ArgumentWarning, ComplexRegressor, TikhonovRegressor
from tests.estimators.frames import FEATURES, SHUFFLES, lazy_frame
from tests.oracles import gap, regression, stacked

dask, pd = pytest.importorskip("dask"), pytest.importorskip("pandas")
da, dd = pytest.importorskip("dask.array"), pytest.importorskip("dask.dataframe")

COLUMNS = {"X": FEATURES, "y": "y", "sample_weight": "weight", "sigma": "sigma", "groups": "site"}
pytestmark = pytest.mark.filterwarnings("ignore:groups has no effect")


@pytest.fixture(autouse=True)
def threads():
    with dask.config.set(scheduler="threads"):
        yield


def check_right(rows, X, y):
    coef = TikhonovRegressor(1.0).fit(X, y).coef_
    assert gap(coef, stacked(rows[FEATURES], rows["y"], 1.0)[0]) < 1e-10


@pytest.mark.parametrize("lazy", COLUMNS)
@pytest.mark.parametrize("n_partitions", [1, 4])
@pytest.mark.parametrize("labels", ["numbers", "text", "dates"])
def test_one_argument_that_dask_has_sorted_is_refused(lazy, n_partitions, labels):
    rows = lazy_frame(120).compute()
    dates = pd.date_range("2020", periods=120, tz="Europe/Paris")
    rows.index = {"numbers": rows.index, "text": dates.astype(str), "dates": dates}[labels]
    rows = rows.sample(frac=1, random_state=0)
    given = {name: rows[column] for name, column in COLUMNS.items()}
    expected = TikhonovRegressor(1.0).fit(**given).coef_
    with pytest.raises(ValueError, match=rf"{lazy}.*different orders.*sort=False"):
        TikhonovRegressor(1.0).fit(**given | {lazy: dd.from_pandas(given[lazy], n_partitions)})
    given[lazy] = dd.from_pandas(given[lazy], n_partitions, sort=False)
    assert gap(TikhonovRegressor(1.0).fit(**given).coef_, expected) < 1e-10


def test_an_array_beside_a_sorted_frame_is_refused():
    rows = lazy_frame(120).compute().sample(frac=1, random_state=0)
    lazy = dd.from_pandas(rows, 3)
    X, y = lazy[FEATURES], rows["y"]
    others = y.to_numpy(), da.from_array(y.to_numpy()), list(y), y.reset_index(drop=True)
    for pair in (*((X, other) for other in others), (X.values, y)):
        with pytest.raises(ValueError, match=r"may not match.*from_pandas sorts"):
            TikhonovRegressor(1.0).fit(*pair)
    for other in (lazy["y"], dd.from_pandas(y, 5)):
        check_right(rows, X, other)
    check_right(rows, X.values, lazy["y"].values)
    some = rows[:100]
    check_right(some, dd.from_pandas(some[FEATURES], 3), some["y"].sort_index())


@pytest.mark.parametrize("step", ["set_index", "merge"])
def test_columns_that_were_persisted_apart_need_an_index(step):
    lazy = SHUFFLES[step](lazy_frame())
    X, y = lazy[FEATURES], lazy["y"]
    for pair in (
        (X.persist(), y.persist()),
        (X.persist(), y.compute()),
        (X.compute(), y.persist()),
    ):
        with pytest.raises(ValueError, match=r"frame = frame.persist\(\)"):
            TikhonovRegressor(1.0).fit(*pair)
    kept = lazy.persist()
    rows = kept.compute()
    check_right(rows, kept[FEATURES], kept["y"])
    check_right(rows, kept[FEATURES].to_dask_array(), kept["y"].to_dask_array())
    check_right(rows, kept[FEATURES].to_dask_array(), rows["y"].to_numpy())


@pytest.mark.parametrize("step", ["set_index", "merge", "shuffle"])
def test_an_array_is_not_paired_with_a_shuffle(step):
    lazy = SHUFFLES[step](lazy_frame())
    X, y = lazy[FEATURES], lazy["y"]
    arrays = X.to_dask_array(), y.to_dask_array()
    sized = X.to_dask_array(lengths=True), y.to_dask_array(lengths=True)
    for pair in (arrays, sized, (X.values, y), (X, y.compute().values), (X.compute().values, y)):
        with pytest.raises(ValueError, match=r"may not match.*persist"):
            TikhonovRegressor(1.0).fit(*pair)


def test_rows_whose_order_is_certain_are_fitted(tmp_path):
    lazy = lazy_frame()
    rows = lazy.compute()
    check_right(rows, lazy[FEATURES].persist(), lazy["y"].persist())
    by_value, ordered = lazy.sort_values("sigma"), rows.sort_values("sigma")
    check_right(rows, by_value[FEATURES], ordered["y"])
    check_right(rows, lazy.set_index("sigma")[FEATURES], ordered.set_index("sigma")["y"])
    n_sites = lazy["site"].drop_duplicates(split_out=2).count()  # a shuffle that moves no row
    check_right(rows, lazy[FEATURES], lazy["y"] + 0 * n_sites)
    negative = rows.set_axis(rows.index - 500)
    narrow = negative["y"].set_axis(negative.index.astype("int32"))
    check_right(rows, dd.from_pandas(negative[FEATURES], 4), narrow)
    with_ties = dd.from_pandas(rows.set_index("key"), 4)
    check_right(rows, with_ties[FEATURES], with_ties["y"])
    check_right(rows, lazy[FEATURES], rows["y"].to_numpy())
    lazy.to_csv(tmp_path / "*.csv", index=False)
    read = dd.read_csv(tmp_path / "*.csv")
    check_right(rows, read[FEATURES], rows["y"])
    check_right(rows, read[FEATURES], rows["y"].to_numpy())
    check_right(rows, read[FEATURES].values.persist(), read["y"].values.persist())
    sites = pd.DataFrame({"site": range(7), "area": range(7)})
    looked_up = read.merge(dd.from_pandas(sites, 1).sort_values("area"), how="left")
    check_right(rows, looked_up[FEATURES], looked_up["y"])
    kept = read.persist()
    zeros = TikhonovRegressor(1.0).fit(rows[FEATURES], 0 * rows["y"]).predict(kept[FEATURES])
    check_right(rows, kept[FEATURES], kept["y"] - zeros)


@pytest.mark.parametrize("n_lookups", [1, 3])
@pytest.mark.parametrize("n_partitions", [1, 5])
@pytest.mark.parametrize("source", ["memory", "files"])
def test_a_join_of_one_argument_is_refused(n_lookups, n_partitions, source, tmp_path):
    lazy = lazy_frame(n_partitions=n_partitions)
    rows = lazy.compute()
    if source == "files":
        lazy.to_csv(tmp_path / "*.csv", index=False)
        lazy = dd.read_csv(tmp_path / "*.csv")
    joined = dd.from_pandas(pd.DataFrame({"site": range(7)}), n_lookups).merge(lazy)
    for y in (lazy["y"], rows["y"], rows["y"].to_numpy()):
        with pytest.raises(ValueError, match="may not match"):
            TikhonovRegressor(1.0).fit(joined[FEATURES], y)
    check_right(rows, joined[FEATURES], joined["y"])


def test_a_new_index_on_one_argument_is_refused(rng):
    rows = lazy_frame(120).compute().assign(key=rng.permutation(120) ** 2)
    lazy = dd.from_pandas(rows, 4)
    for y in (rows["y"], rows["y"].to_numpy(), lazy["y"]):
        with pytest.raises(ValueError, match="may not match"):
            TikhonovRegressor(1.0).fit(lazy.set_index("key")[FEATURES], y)


REPEATABLE = {
    "set_index": lambda lazy: lazy.set_index("sigma", shuffle_method="tasks"),
    "shuffle": lambda lazy: lazy.shuffle("key", shuffle_method="tasks"),
    "one partition": lambda lazy: lazy.repartition(npartitions=1).sort_values("sigma"),
    "sample": lambda lazy: lazy.sample(frac=1, random_state=0),
    "merge": lambda lazy: lazy.merge(
        dd.from_pandas(pd.DataFrame({"site": range(7)}), 3), shuffle_method="tasks"
    ),
}


@pytest.mark.parametrize("step", REPEATABLE)
def test_a_repeatable_reordering_of_one_argument_is_refused(step):
    lazy = lazy_frame()
    rows = lazy.compute()
    moved = REPEATABLE[step](lazy)
    for y in (rows["y"], rows["y"].to_numpy()):
        with pytest.raises(ValueError, match=r"different orders|may not match"):
            TikhonovRegressor(1.0).fit(moved[FEATURES], y)
    check_right(rows, moved[FEATURES], moved["y"])
    check_right(rows, moved[FEATURES].values, moved["y"].values)


def test_a_persisted_shuffle_is_noticed_without_tied_labels():
    lazy = lazy_frame()
    with pytest.raises(ValueError, match="indexes differ"):
        TikhonovRegressor(1.0).fit(lazy.set_index("sigma").persist()[FEATURES], lazy["y"])
    renumbered = lazy.set_index("key").repartition(npartitions=1).reset_index()
    X, y = renumbered[FEATURES], renumbered["y"]
    with pytest.raises(ValueError, match="separate frames or runs"):
        TikhonovRegressor(1.0).fit(X.persist(), y.persist())


def test_indexes_that_cannot_be_compared_are_refused():
    rows = lazy_frame(120).compute()
    dates = pd.date_range("2020", periods=120)
    for index, other in ((dates, dates.to_period()), (rows.index, rows.index + 40)):
        X = dd.from_pandas(rows[FEATURES].set_axis(index), 4)
        with pytest.raises(ValueError, match="indexes differ"):
            TikhonovRegressor(1.0).fit(X, rows["y"].set_axis(other))


def test_nanoseconds_tell_rows_apart():
    rows = lazy_frame(120).compute().set_axis(pd.date_range("2020", periods=120, freq="ns"))
    with pytest.raises(ValueError, match="different orders"):
        TikhonovRegressor(1.0).fit(dd.from_pandas(rows[FEATURES], 4), rows["y"][::-1])


def test_the_index_of_a_shuffled_frame_serves_as_groups_or_as_a_column():
    lazy = lazy_frame().set_index("site")
    rows = lazy.compute()
    fits = [
        TikhonovRegressor("cv").fit(each[FEATURES], each["y"], groups=each.index)
        for each in (lazy, rows)
    ]
    assert fits[0].alpha_ == pytest.approx(fits[1].alpha_, rel=1e-5)
    lazy, rows = (each.assign(a=each.index) for each in (lazy, rows))
    check_right(rows, lazy[FEATURES], lazy["y"])


def test_other_rows_are_refused():
    lazy = dd.from_pandas(lazy_frame(120).compute().assign(row=range(120)), 4)
    X, y = lazy[lazy["row"] != 5][FEATURES], lazy[lazy["row"] != 70]["y"]
    for pair in ((X, y), (X, y.compute()), (X.compute(), y)):
        with pytest.raises(ValueError, match="indexes differ"):
            TikhonovRegressor(1.0).fit(*pair)


def test_a_partition_in_another_order_is_refused():
    kept = lazy_frame().persist()
    with pytest.raises(ValueError, match="different orders"):
        TikhonovRegressor(1.0).fit(kept[FEATURES], kept["y"].map_partitions(lambda v: v.iloc[::-1]))


@pytest.mark.parametrize("name", ["y", "sample_weight", "sigma", "groups"])
@pytest.mark.parametrize(
    "model", [TikhonovRegressor(1.0), ComplexRegressor(TikhonovRegressor(1.0))]
)
def test_in_memory_another_order_is_doubted(model, name):
    rows = lazy_frame(60).compute()
    given = {key: rows[column] for key, column in COLUMNS.items()}
    with pytest.warns(ArgumentWarning, match=f"{name}.*paired by position") as caught:
        model.fit(**given | {name: given[name][::-1]})
    assert "X and" in str(caught[0].message)
    with pytest.warns(ArgumentWarning, match="paired by position"):
        model.score(given["X"], given["y"][::-1])
    model.fit(given["X"][:-1], given["y"][1:])  # a lag, whose labels are not meant to agree


@pytest.mark.parametrize("name", COLUMNS)
@pytest.mark.parametrize("is_lazy", [False, True])
def test_a_delayed_argument_is_refused(name, is_lazy):
    X, y = regression()
    given = {"X": da.from_array(X, 20) if is_lazy else X, "y": y}
    with pytest.raises(ValueError, match=f"{name} is a Delayed.*from_delayed"):
        TikhonovRegressor(1.0).fit(**given | {name: dask.delayed(X if name == "X" else y)})


@pytest.mark.parametrize("name", ["sigma", "sample_weight"])
@pytest.mark.parametrize("is_lazy", [False, True])
def test_a_number_without_axes(name, is_lazy):
    X, y = regression()
    expected = stacked(X, y, 4.0 if name == "sigma" else 0.5)[0]
    for number in (np.array(2.0), da.full(3, 2.0).mean(), dd.from_pandas(pd.Series([2.0])).mean()):
        model = TikhonovRegressor(1.0).fit(
            da.from_array(X, 20) if is_lazy else X, y, **{name: number}
        )
        assert gap(model.coef_, expected) < 1e-10


def test_on_a_cluster_rechunking_is_no_shuffle():
    distributed = pytest.importorskip("distributed")
    X, y = regression()
    with (
        dask.config.set(scheduler=None),
        distributed.Client(processes=False, n_workers=1, dashboard_address="127.0.0.1:0"),
    ):
        rechunked = da.from_array(X, (60, 1)).rechunk((10, 8), method="p2p")
        assert gap(TikhonovRegressor(1.0).fit(rechunked, y).coef_, stacked(X, y, 1.0)[0]) < 1e-10
        shuffled = lazy_frame().shuffle("key", shuffle_method="p2p")
        with pytest.raises(ValueError, match="may not match"):
            TikhonovRegressor(1.0).fit(shuffled[FEATURES], np.zeros(900))


def test_small_files_that_dask_reads_as_one_partition(tmp_path):
    pytest.importorskip("pyarrow")
    rows = lazy_frame(120).compute()
    for k in range(4):
        rows[30 * k : 30 * k + 30].to_parquet(tmp_path / f"{k}.parquet", index=False)
    check_right(rows, dd.read_parquet(tmp_path)[FEATURES], rows["y"].to_numpy())


def test_one_argument_that_was_sampled_and_numbered_anew_is_refused():
    lazy = dd.from_pandas(lazy_frame(120).compute().reset_index(drop=True), 3)
    with pytest.raises(ValueError, match="may not match"):
        TikhonovRegressor(1.0).fit(lazy.sample(frac=1).reset_index(drop=True)[FEATURES], lazy["y"])
