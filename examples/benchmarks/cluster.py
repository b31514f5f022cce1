"""A tall table, generated in chunks on two worker processes, beside Dask's lstsq."""

import numpy as np
from timing import Figure, difference, fit_time, seconds

from skreg import TikhonovRegressor


def generate(n_rows):
    import dask.array as da

    rng = da.random.default_rng(0)
    X = rng.standard_normal((n_rows, 100), chunks=(100_000, 100))
    return X, X @ np.linspace(-1, 1, 100) + rng.standard_normal(n_rows, chunks=100_000)


def cluster(n_rows=1_000_000):
    from dask.array.linalg import lstsq
    from distributed import Client, LocalCluster

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, **options) as workers, Client(workers):
        model = TikhonovRegressor().fit(*generate(200_000))  # the workers import skreg
        ours = fit_time(model, *generate(n_rows))
        peer, coef = seconds(lambda: lstsq(*generate(n_rows))[0].compute())
    gap = difference(model.coef_, coef)
    yield Figure("a million × 100 in Dask", "Dask's `lstsq`", ours, peer, 0.45, gap)
