"""From Parquet files to a fitted model on a Dask cluster, never gathering the rows."""

from pathlib import Path
from tempfile import TemporaryDirectory

import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.distributed import Client, LocalCluster
from reporting import panels, relative_error, save

from skreg import TikhonovRegressor
from skreg.plot import SolutionDisplay


def write_files(folder, truth, n_files, n_rows):
    """Stand in for a data lake: neighbouring columns are strongly correlated."""
    rng = np.random.default_rng(0)
    for part in range(n_files):
        X = rng.standard_normal((n_rows, len(truth))).cumsum(axis=1)
        frame = pd.DataFrame(X).add_prefix("x")
        frame["y"] = X @ truth + 5 + rng.standard_normal(n_rows)
        frame.to_parquet(Path(folder) / f"part-{part}.parquet")


def main(n_files=8, n_rows=50_000):
    truth = np.sin(np.linspace(0, 2 * np.pi, 30))
    with (
        TemporaryDirectory() as folder,
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        # For a real cluster, only this line changes: Client("tcp://scheduler:8786").
        Client(cluster),
    ):
        write_files(folder, truth, n_files, n_rows)
        frame = dd.read_parquet(folder)
        model = TikhonovRegressor().fit(frame.drop(columns="y"), frame["y"])

    error = relative_error(model.coef_, truth)
    print(model.summary())
    print(f"{n_files * n_rows} rows: relative error {error:.2g}")
    figure, ax = panels(1)
    SolutionDisplay.from_estimator(model, ax=ax, truth=truth)
    save(figure, "parquet_cluster")
    return model, error


if __name__ == "__main__":
    main()
