"""Timing beside a peer, in one run."""

import sys
import time
import tracemalloc


def seconds(work, budget=3.0):
    """The shortest of several runs within a time budget, and the result."""
    time.sleep(0.3)  # lets the other contestant's BLAS threads fall asleep
    times = []
    while not times or (sum(times) < budget and len(times) < 200):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def peak_bytes(work):
    """The most memory that NumPy held at once, beyond what it held before."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def row(*cells):
    """Print one row of a Markdown table."""
    texts = [f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells]
    print("| " + " | ".join(texts) + " |", flush=True)


def header(*names):
    row(*names)
    row(*["---"] * len(names))


def run(*benchmarks):
    """Run the benchmarks named on the command line, or all of them."""
    for benchmark in benchmarks:
        if benchmark.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            benchmark()
