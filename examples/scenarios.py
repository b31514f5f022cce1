"""The data that several examples share."""

import numpy as np

from skreg.datasets import make_heat


def observe(X, coef, noise):
    """X @ coef, plus white noise whose norm is the share `noise` of its own."""
    exact = X @ coef
    error = np.random.default_rng(0).standard_normal(len(exact))
    return exact + noise * np.linalg.norm(exact) / np.linalg.norm(error) * error


def heat_with_outliers(n):
    """The heat problem with 1 % noise, and its y with three wrong readings.

    They are those of Jacobsen (2004), §A.3, where n is 300.
    """
    heat = make_heat(n, noise=0.01, random_state=0)
    wrong, sources = np.array([[10, 100, 200], [150, 270, 190]]) * n // 300 - 1
    spoiled = heat.y.copy()
    spoiled[wrong] = heat.y[sources] * [1.4, 0.6, 0.3]
    return heat, spoiled
