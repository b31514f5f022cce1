"""The default rule on data that have been filtered or resampled, or that have an offset."""

from itertools import product

import numpy as np
from default import fit, least_tikhonov_errors, percent
from problems import classical
from scipy import fft, interpolate, ndimage, signal
from timing import header, row

from skreg import TikhonovRegressor

SIZES = (80, 200)
LEVELS = (3e-2, 1e-2, 1e-3)


def preparations(count):
    """By name, the matrix that each applies to y, and whether it is applied to X too."""
    rows = np.eye(count)
    halved = np.arange(0, count, 2)
    finer = np.linspace(0, halved[-1], count)
    is_passed = np.arange(count)[:, None] < 0.35 * count
    artefacts = np.linalg.qr(np.random.default_rng(1).normal(size=(count, 8)))[0]
    butterworth = signal.butter(6, 0.25, output="sos")
    return {
        "none": (rows, True),
        "Savitzky–Golay filter on y": (signal.savgol_filter(rows, 11, 2, axis=0), False),
        "Gaussian filter on y": (ndimage.gaussian_filter1d(rows, 1.2, axis=0), False),
        "Gaussian filter": (ndimage.gaussian_filter1d(rows, 2, axis=0), True),
        "causal low-pass filter": (signal.sosfilt(butterworth, rows, axis=0), True),
        "ideal low-pass filter": (fft.idct(is_passed * fft.dct(rows, axis=0), axis=0), True),
        "cubic upsampling": (interpolate.CubicSpline(halved, rows[halved])(finer), True),
        "mean removed": (rows - 1 / count, True),
        "8 artefacts projected out": (rows - artefacts @ artefacts.T, True),
    }


def draws(rng):
    """Each problem with its noisy data, and the standard deviation of their noise."""
    for size, level in product(SIZES, LEVELS):
        for X, coef in classical(size).values():
            std = level * np.linalg.norm(X @ coef) / np.sqrt(len(X))
            yield X, coef, X @ coef + std * rng.normal(size=len(X)), std


def is_bad(model, coef, least):
    error = np.linalg.norm(model.coef_ - coef)
    return error > max(3 * least, least + 0.05 * np.linalg.norm(coef))


def prepared():
    header("preparation", "bad", "bad with `sigma`")
    model = TikhonovRegressor(fit_intercept=False)
    for name in preparations(SIZES[0]):
        verdicts = []
        for X, coef, y, std in draws(np.random.default_rng(7)):
            matrix, is_for_both = preparations(len(X))[name]
            X = matrix @ X if is_for_both else X
            y = matrix @ y
            (least,) = least_tikhonov_errors(X, y[:, None], coef)
            sigmas = None, std * np.linalg.norm(matrix) / np.sqrt(len(X))
            verdicts.append([is_bad(fit(model, X, y, sigma=s)[0], coef, least) for s in sigmas])
        row(name, *map(percent, np.transpose(verdicts)))


def intercept():
    header("offset", "got an intercept", '`"auto"`', "`True`", "`False`")
    for share in (0, 0.03, 0.3):
        ratios = []
        found = []
        for X, coef, y, _ in draws(np.random.default_rng(7)):
            y = y + share * np.abs(X @ coef).max()
            fits = [fit(TikhonovRegressor(fit_intercept=s), X, y)[0] for s in ("auto", True, False)]
            errors = np.array([np.linalg.norm(model.coef_ - coef) for model in fits])
            ratios.append(errors / errors[1:].min())
            found.append(fits[0].fit_intercept_)
        means = np.exp(np.log(ratios).mean(axis=0))
        row(f"{100 * share:g} %", percent(found), *(f"{mean:.2f}" for mean in means))
