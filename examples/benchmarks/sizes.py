"""No size of a job may take much longer than a larger one. Name jobs to run only those."""

import sys
import time
import warnings
from itertools import groupby

import numpy as np
from jobs import JOBS
from timing import header, row

SIZES = np.geomspace(100, 30_000, 15).round().astype(int).tolist()
# A size may take this many times a larger one, and this many seconds more.
FACTOR = 2
SLACK = 0.1


def measure(make, size):
    """The seconds and the route of one fit; a quick one is timed twice."""
    model, *data = make(size, np.random.default_rng(0))
    times = []
    while len(times) < 2 and sum(times) < 1.5:
        start = time.perf_counter()
        model.fit(*data)
        times.append(time.perf_counter() - start)
    return min(times), model.solver_


def steepest(times):
    """The largest share of its allowance that any size takes."""
    least_beyond = np.minimum.accumulate(times[::-1])[::-1][1:]
    return float(np.max(times[:-1] / (FACTOR * least_beyond + SLACK)))


def main():
    warnings.simplefilter("ignore")
    header("job", "routes, from the size", "100, s", "1732, s", "30 000, s", "of the allowance")
    for name in sys.argv[1:] or JOBS:
        times, routes = zip(*(measure(JOBS[name], size) for size in SIZES), strict=True)
        runs = groupby(zip(routes, SIZES, strict=True), key=lambda pair: pair[0])
        taken = ", ".join(f"{route} {next(pairs)[1]}" for route, pairs in runs)
        row(name.replace("_", " "), taken, *times[::7], steepest(np.array(times)))


if __name__ == "__main__":
    main()
