"""No size of a job may take much longer than a larger one."""

import time
import warnings
from itertools import groupby

import numpy as np
from jobs import JOBS
from timing import Figure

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


def sweep(name):
    """The size that takes the largest share of its allowance, with the routes of all sizes."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        times, routes = zip(*(measure(JOBS[name], size) for size in SIZES), strict=True)
    allowances = FACTOR * np.minimum.accumulate(times[::-1])[::-1][1:] + SLACK
    worst = np.argmax(times[:-1] / allowances)
    runs = groupby(zip(routes, SIZES, strict=True), key=lambda pair: pair[0])
    taken = ", ".join(f"{route} from {next(pairs)[1]}" for route, pairs in runs)
    work = f"{name.replace('_', ' ')} at {SIZES[worst]}"
    return Figure(work, "its allowance", times[worst], allowances[worst], 1, taken)


def sizes():
    return map(sweep, JOBS)
