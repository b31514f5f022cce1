"""Dask frames that have been shuffled, for the tests on each scheduler."""

import numpy as np
import pytest
from sklearn.metrics import r2_score

from skreg import RobustPenaltyRegressor, TikhonovRegressor
from tests.oracles import gap, stacked

FEATURES = list("abc")
SHUFFLES = {
    "set_index": lambda frame: frame.set_index("key"),
    "sort_values": lambda frame: frame.sort_values("key"),
    "shuffle": lambda frame: frame.shuffle("key"),
    "merge": lambda frame: frame.merge(
        frame[["key"]].drop_duplicates(split_out=3), on="key", broadcast=False
    ),
    "filter": lambda frame: (each := frame.shuffle("key"))[each["a"] > -1].repartition(
        npartitions=3
    ),
}


def lazy_frame(n_rows=900, n_partitions=6):
    pd, dd = pytest.importorskip("pandas"), pytest.importorskip("dask.dataframe")
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(n_rows, 3)), columns=FEATURES)
    frame["y"] = frame.to_numpy() @ [1.0, 2.0, 3.0] + 5 * rng.normal(size=n_rows)
    frame["weight"], frame["sigma"] = rng.choice([0, 0.5, 2], n_rows), rng.uniform(1, 3, n_rows)
    frame["key"], frame["site"] = rng.integers(0, 90, n_rows), rng.integers(0, 7, n_rows)
    return dd.from_pandas(frame, npartitions=n_partitions)


def check_shuffled_frame(step, n_partitions=6):
    lazy = SHUFFLES[step](lazy_frame(n_partitions=n_partitions))
    rows = lazy.compute()

    def fit(model, frame, **more):
        columns = {name: frame[column] for name, column in more.items()}
        return model.fit(frame[FEATURES], frame["y"], **columns)

    model = fit(TikhonovRegressor(2.0), lazy, sample_weight="weight", sigma="sigma")
    precision = (rows["weight"] / rows["sigma"] ** 2).to_numpy()
    assert gap(model.coef_, stacked(rows[FEATURES], rows["y"], 2.0, weights=precision)[0]) < 1e-10
    expected = r2_score(rows["y"], model.predict(rows[FEATURES]))
    assert model.score(lazy[FEATURES], lazy["y"]) == pytest.approx(expected)
    grouped = {"sample_weight": "weight", "groups": "site"}
    alphas = [fit(TikhonovRegressor("cv"), each, **grouped).alpha_ for each in (lazy, rows)]
    assert alphas[0] == pytest.approx(alphas[1], rel=1e-5)
    if step == "shuffle":
        assert gap(*(fit(RobustPenaltyRegressor(1.0), each).coef_ for each in (lazy, rows))) < 1e-6
