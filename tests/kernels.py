"""Inverse problems for the tests of the defaults, and the best that any α can do on them."""

import numpy as np


def blur(n, width, n_rows=None):
    """A Gaussian kernel on [0, 1] whose inner rows add up to 1."""
    offsets = np.linspace(0, 1, n_rows or n)[:, None] - np.linspace(0, 1, n)
    X = np.exp(-0.5 * (offsets / width) ** 2)
    return X / X.sum(axis=1).max()


def bumps(n):
    """Two bumps, which die out before the ends."""
    t = np.linspace(0, 1, n)
    return np.exp(-0.5 * ((t - 0.35) / 0.06) ** 2) + 0.7 * np.exp(-0.5 * ((t - 0.68) / 0.04) ** 2)


def ridge_path(X, y):
    """Tikhonov's solutions without an intercept, one in each row, over all the α that matter."""
    left, values, right = np.linalg.svd(X, full_matrices=False)
    alphas = values[0] ** 2 * np.geomspace(1e-16, 1e2, 145)[:, None]
    return values / (values**2 + alphas) * (y @ left) @ right


def least_gap(X, y, truth):
    """The relative error at the best α."""
    return np.linalg.norm(ridge_path(X, y) - truth, axis=1).min() / np.linalg.norm(truth)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))
