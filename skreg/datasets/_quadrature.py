"""Quadrature rules behind the test problems."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from skreg._typing import Array


def integrate(function: Callable[[Array], Array], start: Array, stop: Array) -> Array:
    """Integrate a smooth function over many intervals by the 16-point Gauss rule."""
    nodes, weights = np.polynomial.legendre.leggauss(16)
    radius = (stop - start) / 2
    return radius * (weights @ function(start + np.outer(nodes + 1, radius)))


def gauss_laguerre(n: int) -> tuple[Array, Array]:
    """Nodes and logarithms of the weights, which underflow from about n = 190."""
    degrees = np.arange(n, dtype=np.float64)
    nodes = eigvalsh_tridiagonal(2 * degrees + 1, degrees[1:])

    # 1/w is the sum of the first n squared Laguerre polynomials. Each step rescales
    # the recurrence so that the sum so far is 1.
    previous, current, log_sum = np.zeros(n), np.ones(n), np.zeros(n)
    for k in range(1, n):
        following = ((2 * k - 1 - nodes) * current - (k - 1) * previous) / k
        growth = np.hypot(1.0, following)
        previous, current = current / growth, following / growth
        log_sum += 2 * np.log(growth)
    return nodes, -log_sum
