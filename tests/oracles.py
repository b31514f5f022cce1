"""Independent computations that the tests compare with."""

import numpy as np
from scipy.linalg import toeplitz
from scipy.signal import lfilter


def differences(n, order):
    return np.diff(np.eye(n), order, axis=0)


def stacked(X, y, alpha, L=None, weights=None, prior=None, intercept=True):
    """Coefficients and intercept from least squares on the centred, weighted stack."""
    X, y = np.asarray(X, float), np.asarray(y, float)
    n = X.shape[1]
    L = np.eye(n) if L is None else L
    weights = np.ones(len(y)) if weights is None else weights
    prior = np.zeros(n) if prior is None else prior
    x_mean = np.average(X, axis=0, weights=weights) * intercept
    y_mean = np.average(y, weights=weights) * intercept
    roots = np.sqrt(weights)
    A, b = roots[:, None] * (X - x_mean), roots * (y - y_mean)
    stack = np.vstack([A, np.sqrt(alpha) * L])
    coef = prior + np.linalg.lstsq(stack, np.append(b - A @ prior, np.zeros(len(L))), rcond=None)[0]
    return coef, y_mean - x_mean @ coef


def hat_matrix(X, alpha, L=None, intercept=False):
    """The map from y to the fitted values."""
    m, n = X.shape
    L = np.eye(n) if L is None else L
    mean = np.full((m, m), intercept / m)
    A = X - X.mean(axis=0) * intercept
    stack = np.vstack([A, np.sqrt(alpha) * L])
    units = np.vstack([np.eye(m) - mean, np.zeros((len(L), m))])
    return A @ np.linalg.lstsq(stack, units, rcond=None)[0] + mean


def gap(actual, expected):
    """The relative error in the Euclidean norm."""
    unit = np.abs(expected).max()
    if unit == 0:
        return np.linalg.norm(actual)
    return np.linalg.norm((actual - expected) / unit) / np.linalg.norm(expected / unit)


def regression(n_rows=60, n_features=8, noise=0.5, seed=0, n_targets=None):
    """Correlated features with offsets, and a target with an intercept."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, n_features))
    X = X + 0.7 * np.roll(X, 1, axis=1) + rng.normal(size=n_features)
    shape = () if n_targets is None else (n_targets,)
    coef = np.cumsum(rng.normal(size=(n_features, *shape)), axis=0) / np.sqrt(n_features)
    return X, X @ coef + 3 + noise * rng.normal(size=(n_rows, *shape))


def ar_correlation(coef, n):
    """The correlation matrix of an autoregression, from its response to an impulse."""
    response = lfilter([1.0], np.append(1, np.negative(coef)), np.eye(1, n + 1000)[0])
    lags = np.correlate(response, response, "full")[len(response) - 1 :]
    return toeplitz(lags[:n] / lags[0])
