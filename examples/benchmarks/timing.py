"""Timing beside a peer, in one run."""

import time
import tracemalloc
from typing import NamedTuple

import numpy as np

BUDGET = 1.0  # seconds, after which a piece of work is not repeated
TURNS = 4


class Figure(NamedTuple):
    """One row of the table. The costs are in seconds, unless ``unit`` says otherwise."""

    work: str
    peer: str
    our_cost: float
    peer_cost: float
    goal: float  # the largest ratio of the costs that is accepted
    accuracy: str = ""
    unit: str = "s"

    @property
    def ratio(self):
        return self.our_cost / self.peer_cost


def seconds(work, budget=BUDGET):
    """The shortest of several runs within a time budget, and the result."""
    time.sleep(0.2)  # lets the other contestant's BLAS threads fall asleep
    times = []
    while not times or (sum(times) < budget and len(times) < 200):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def in_turns(*works, budget=BUDGET):
    """The shortest time of each work. They take turns, so that a slow spell hits them alike."""
    rounds = [[seconds(work, budget / TURNS)[0] for work in works] for _ in range(TURNS)]
    return np.min(rounds, axis=0).tolist()


def fit_times(ours, peer, *data):
    """Those of two quick fits."""
    return in_turns(lambda: ours.fit(*data), lambda: peer.fit(*data))


def fit_time(model, *data, budget=BUDGET):
    """The seconds that a fit takes. It leaves the model fitted."""
    return seconds(lambda: model.fit(*data), budget)[0]


def peak_bytes(work):
    """The most memory that NumPy held at once, beyond what it held before."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def distance(found, wanted):
    return np.linalg.norm(found - wanted) / np.linalg.norm(wanted)


def difference(ours, theirs):
    return f"difference {distance(ours, theirs):.0e}"


def error_ratio(ours, theirs, truth):
    return f"error ratio {distance(ours, truth) / distance(theirs, truth):.2f}"


def excess(our_objective, their_objective):
    return f"objective {our_objective / their_objective - 1:+.0e}"


def row(*cells):
    """Print one row of a Markdown table."""
    texts = [f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells]
    print("| " + " | ".join(texts) + " |", flush=True)


def header(*names):
    row(*names)
    row(*["---"] * len(names))
