"""20 million × 100, generated in chunks on two worker processes, beside Dask's lstsq."""

import resource
import time

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster

from skreg import TikhonovRegressor


def generate(n_rows):
    rng = da.random.default_rng(0)
    X = rng.standard_normal((n_rows, 100), chunks=(100_000, 100))
    return X, X @ np.linspace(-1, 1, 100) + rng.standard_normal(n_rows, chunks=100_000)


def timed(work):
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def peak_gigabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # kilobytes on Linux


def main(n_rows=20_000_000):
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        TikhonovRegressor().fit(*generate(400_000))  # the workers import skreg
        tenth = timed(lambda: TikhonovRegressor().fit(*generate(n_rows // 10)))[1]
        model, ours = timed(lambda: TikhonovRegressor().fit(*generate(n_rows)))
        peak = max(peak_gigabytes(), *client.run(peak_gigabytes).values())
        print(
            f"skreg: {ours:.1f} s, {ours / tenth / 10:.2f} times the time per row of a "
            f"tenth, {peak:.2f} GB a process",
            flush=True,
        )
        coef, peer = timed(lambda: da.linalg.lstsq(*generate(n_rows))[0].compute())
        peak = max(client.run(peak_gigabytes).values())
        print(
            f"lstsq: {peer:.1f} s, {peak:.2f} GB a process; skreg takes {ours / peer:.2f} "
            "times as long"
        )
        print(f"largest difference in the coefficients: {np.abs(coef - model.coef_).max():.0e}")


if __name__ == "__main__":
    main()
