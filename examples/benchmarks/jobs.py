"""Everyday jobs at any size. Each takes a size and a generator, and gives a model with its data."""

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.optimize import LinearConstraint
from scipy.signal import lfilter
from sklearn.neighbors import kneighbors_graph

from skreg import (
    GeneralFormTikhonov,
    IterativeRegressor,
    RobustPenaltyRegressor,
    TikhonovRegressor,
    TSVDRegressor,
)
from skreg.noise import AR
from skreg.operators import Convolution, Gradient, derivative

JOBS = {}


def job(make):
    JOBS[make.__name__] = make
    return make


def smoother(**options):
    return GeneralFormTikhonov(fit_intercept=False, **options)


def robust(**options):
    return RobustPenaltyRegressor(fit_intercept=False, **options)


def wave(t):
    return np.sin(2 * np.pi * t) + 0.3 * np.sin(10 * np.pi * t)


def observed(signal, rng, noise=0.1):
    """The identity as X, and a noisy signal as y."""
    return sparse.eye_array(signal.size), signal.ravel() + noise * rng.normal(size=signal.size)


def series(n, rng):
    return observed(wave(np.arange(n) / n), rng)


def with_outliers(X, y):
    return X, y + 5 * (np.arange(len(y)) % 37 == 0)


def differences(n, order=1):
    return sparse.csr_array(Gradient(n, order).tosparse())


def axis_differences(side, order):
    """The differences down the columns, and along the rows, of a square picture."""
    one = sparse.eye_array(side)
    D = differences(side, order)
    return sparse.kron(D, one, "csr"), sparse.kron(one, D, "csr")


def hills(n):
    t = np.linspace(0, 1, round(n**0.5))
    return np.outer(np.sin(6 * t), np.cos(11 * t))


def blocks(n):
    t = np.linspace(-1, 1, round(n**0.5))
    return 1.0 * (np.hypot(t[:, None], t) < 0.7) + np.outer(abs(t - 0.2) < 0.3, abs(t) < 0.2)


def patchy(picture, rng):
    """A picture with uneven weights, of which a fifth are zero."""
    weights = rng.uniform(0.5, 2, picture.size)
    X, y = observed(picture, rng, 0.1 / np.sqrt(weights))
    return X, y, weights * (rng.random(picture.size) > 0.2)


def defocused(picture, rng):
    disc = 1.0 * (np.hypot(*np.mgrid[-2:3, -2:3]) <= 2)
    X = Convolution(disc / disc.sum(), picture.shape)
    return X, X @ picture.ravel() + 0.01 * rng.normal(size=picture.size)


def blurred(signal, rng):
    X = Convolution(np.hanning(13)[1:-1] / 6, len(signal))
    return X, X @ signal + 0.02 * rng.normal(size=len(signal))


def word_counts(n, rng):
    """Documents of eight words from a vocabulary of n, of which thirty matter."""
    rows = np.repeat(np.arange(6 * n // 5), 8)
    columns = (rng.zipf(1.2, rows.size) - 1) % n
    X = sparse.csr_array((np.ones(rows.size), (rows, columns)), (rows[-1] + 1, n))
    return X, X[:, :30] @ np.abs(rng.normal(size=30)) + 0.5 * rng.normal(size=X.shape[0])


def scattered(n, rng):
    """A sparse regression with twelve entries in each column."""
    places = rng.integers(0, [[3 * n], [n]], (2, 12 * n))
    X = sparse.csr_array((rng.normal(size=12 * n), tuple(places)), (3 * n, n))
    return X, X @ rng.normal(size=n) + rng.normal(size=3 * n)


def table(n, rng):
    X = rng.normal(size=(n, 40))
    return X, X @ rng.normal(size=40) + rng.normal(size=n)


@job
def smoothing(n, rng):
    return smoother(L=2), *series(n, rng)


@job
def error_bars(n, rng):
    return smoother(L=2, store_covariance=True), *series(n, rng)


@job
def huber_smoothing(n, rng):
    return robust(L=2), *with_outliers(*series(n, rng))


@job
def correlated_noise(n, rng):
    y = wave(np.arange(n) / n) + lfilter([0.1], [1, -0.6], rng.normal(size=n))
    return smoother(L=2, noise=AR(1)), sparse.eye_array(n), y


@job
def counts(n, rng):
    y = rng.poisson(1e4 * np.exp(-np.linspace(0, 12, n)))
    return smoother(L=2, noise="poisson"), sparse.eye_array(n), y


@job
def random_times(n, rng):
    t = np.sort(rng.random(n))
    return smoother(L=derivative(t, 2)), *observed(wave(t), rng)


@job
def periodic_ends(n, rng):
    return smoother(L=derivative(np.arange(n) / n, 2, "periodic")), *series(n, rng)


@job
def monotone(n, rng):
    model = robust(loss="l2", L=2, constraints=LinearConstraint(differences(n), 0))
    return model, *observed(np.tanh(np.linspace(-5, 5, n)), rng)


@job
def steps(n, rng):
    signal = rng.normal(size=8)[np.arange(n) * 8 // n]
    return robust(loss="l2", penalty="l1", L=1), *observed(signal, rng)


@job
def splines(n, rng):
    t = rng.random(4 * n)
    X = BSpline.design_matrix(t, np.pad(np.linspace(0, 1, n - 2), 3, mode="edge"), 3)
    return GeneralFormTikhonov(L=2), X, wave(t) + 0.1 * rng.normal(size=len(t))


@job
def deconvolution(n, rng):
    return smoother(L=2), *blurred(wave(np.arange(n) / n), rng)


@job
def spikes(n, rng):
    model = TikhonovRegressor(positive=True, fit_intercept=False)
    return model, *blurred(rng.random(n) * (rng.random(n) < 0.05), rng)


@job
def surface(n, rng):
    picture = hills(n)
    return smoother(L=Gradient(picture.shape, 2)), *patchy(picture, rng)


@job
def surface_by_axis(n, rng):
    picture = hills(n)
    return smoother(L=axis_differences(len(picture), 2)), *patchy(picture, rng)


@job
def huber_surface(n, rng):
    picture = hills(n)
    return robust(L=Gradient(picture.shape, 2)), *with_outliers(*observed(picture, rng))


@job
def graph(n, rng):
    points = rng.random((n, 2))
    starts, ends = kneighbors_graph(points, 6).nonzero()
    units = sparse.eye_array(n, format="csr")
    return smoother(L=units[starts] - units[ends]), *observed(np.sin(5 * points.sum(axis=1)), rng)


@job
def denoising(n, rng):
    picture = blocks(n)
    return robust(loss="l2", penalty="l1", L=Gradient(picture.shape)), *observed(picture, rng)


@job
def deblurring(n, rng):
    picture = blocks(n)
    return smoother(L=Gradient(picture.shape)), *defocused(picture, rng)


@job
def sharp_deblurring(n, rng):
    picture = blocks(n)
    return robust(loss="l2", penalty="l1", L=Gradient(picture.shape)), *defocused(picture, rng)


@job
def early_stopping(n, rng):
    return IterativeRegressor(fit_intercept=False), *defocused(blocks(n), rng)


@job
def ridge_on_words(n, rng):
    return TikhonovRegressor(), *word_counts(n, rng)


@job
def lasso_on_words(n, rng):
    return RobustPenaltyRegressor(loss="l2", penalty="l1"), *word_counts(n, rng)


@job
def positive_on_words(n, rng):
    return TikhonovRegressor(positive=True), *word_counts(n, rng)


@job
def components_of_words(n, rng):
    return TSVDRegressor(), *word_counts(n, rng)


@job
def sparse_ridge(n, rng):
    return TikhonovRegressor(), *scattered(n, rng)


@job
def sparse_huber(n, rng):
    return RobustPenaltyRegressor(), *with_outliers(*scattered(n, rng))


@job
def ridge_on_a_table(n, rng):
    return TikhonovRegressor(), *table(n, rng)


@job
def huber_on_a_table(n, rng):
    return RobustPenaltyRegressor(), *with_outliers(*table(n, rng))
