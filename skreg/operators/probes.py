"""Traces and diagonals of operators, estimated from random signs."""

from collections.abc import Callable

import numpy as np

from skreg._typing import Array


def random_signs(length: int, count: int = 1) -> Array:
    """Repeatable columns of ±1, for which the mean of zᵀAz is the trace of A."""
    return np.random.default_rng(1).choice([-1.0, 1.0], (length, count))


def estimate_trace(apply: Callable[[Array], Array], signs: Array) -> float:
    """Hutchinson's estimate, for a map that acts on one vector."""
    return float(np.mean([column @ apply(column) for column in signs.T]))


def estimate_squares(apply: Callable[[Array], Array], length: int, count: int) -> Array:
    """The diagonal of AAᵀ, with a relative error of at most √(2/count)."""
    rng = np.random.default_rng(0)  # one probe at a time, to hold only a few vectors
    return (
        np.asarray(sum(apply(rng.choice([-1.0, 1.0], length)) ** 2 for _ in range(count))) / count
    )
