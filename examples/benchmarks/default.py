"""How often the default rule is far off without saying so, and how near the best it is.

The rule's constants were set on every second problem of each suite, at other sizes and with
other draws. The remaining problems then showed some kinds of noise to be missing from its model,
but set no constant. The last four noises played no part at all.
"""

import warnings
from itertools import product

import numpy as np
from noises import NOISES, OTHER_NOISES, noisy, white
from problems import NOISE_LEVELS, classical, non_negative, non_smooth, others
from scipy.linalg import toeplitz
from sklearn.linear_model import RidgeCV
from timing import header, row

from skreg import (
    GeneralFormTikhonov,
    RobustPenaltyRegressor,
    SelectionWarning,
    TikhonovRegressor,
    regularization_path,
)

SIZES = (48, 150)
FAINTEST = 1e-3  # the share of the largest signal below which its noise stops shrinking


def untuned(problems):
    return list(problems.values())[1::2]


def fit(model, X, y, **more):
    """The fitted model, and whether it warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SelectionWarning)
        return model.fit(X, y, **more), bool(caught)


def least_errors(model, X, Y, coef, alphas):
    return np.linalg.norm(regularization_path(model, X, Y, alphas) - coef, axis=-1).min(axis=0)


def least_tikhonov_errors(X, Y, coef):
    """The same for plain Tikhonov, from an SVD of its own."""
    left, values, right = np.linalg.svd(X, full_matrices=False)
    alphas = values[0] ** 2 * np.geomspace(1e-22, 1e3, 155)
    gains = values / (values**2 + alphas[:, None])
    path = (gains[:, None] * (Y.T @ left)) @ right
    return np.linalg.norm(path - coef, axis=-1).min(axis=0)


def judge(problems, noise, count, sigma_factor=None):
    """For each draw: its error over the least, whether it is bad, and whether it warned."""
    rng, model, verdicts = np.random.default_rng(7), TikhonovRegressor(fit_intercept=False), []
    for X, coef in problems:
        Y, stds = noisy(noise, rng, X @ coef, np.repeat(NOISE_LEVELS, count))
        for y, std, least in zip(Y.T, stds, least_tikhonov_errors(X, Y, coef), strict=True):
            sigma = sigma_factor and std * rng.choice([1 - sigma_factor, 1 + sigma_factor])
            warned = fit(model, X, y, sigma=sigma)[1]
            error = np.linalg.norm(model.coef_ - coef)
            is_bad = error > max(3 * least, least + 0.05 * np.linalg.norm(coef))
            verdicts.append((error / least, is_bad, warned))
    ratios, bad, warned = np.transpose(verdicts)
    return ratios, bad > 0, warned > 0


def percent(flags):
    return f"{100 * np.mean(flags):.1f} %"


def _by_noise(suite, count):
    header(
        "noise", "median", "bad", "bad and silent", "the same, untuned", "good draws that warned"
    )
    kinds = [(name, noise, None) for name, noise in (NOISES | OTHER_NOISES).items()]
    for name, noise, factor in [("white, with `sigma` 20 % off", white, 0.2), *kinds]:
        halves = [[p for n in SIZES for p in list(suite(n).values())[half::2]] for half in (0, 1)]
        tuned, other = (judge(problems, noise, count, factor) for problems in halves)
        ratios, bad, warned = map(np.concatenate, zip(tuned, other, strict=True))
        shares = bad, bad & ~warned, other[1] & ~other[2], warned[~bad]
        row(name, f"{np.median(ratios):.2f}", *map(percent, shares))


def ill_posed(count=5):
    _by_noise(classical, count)


def mild(count=3):
    _by_noise(others, count)


def known_sigma_ratios(problems, power, count):
    """Error ratios for noise in proportion to a power of the signal, whose true sigma is given."""
    rng = np.random.default_rng(7)
    model = TikhonovRegressor(fit_intercept=False)
    for X, coef in problems:
        exact = X @ coef
        shape = np.maximum(np.abs(exact), FAINTEST * np.abs(exact).max()) ** power
        shape *= np.linalg.norm(exact) / np.linalg.norm(shape)
        for level in NOISE_LEVELS:
            sigma = level * shape
            Y = exact[:, None] + sigma[:, None] * rng.normal(size=(len(exact), count))
            least = least_tikhonov_errors(X / sigma[:, None], Y / sigma[:, None], coef)
            fit(model, X, Y, sigma=sigma)
            yield from np.linalg.norm(model.coef_ - coef, axis=1) / least


def known_sigma(count=5):
    header("problems", "noise", "median", "above 3", "the same, untuned")
    for (name, suite), (noise, power) in product(
        {"classical": classical, "mild": others}.items(), {"counts": 0.5, "relative": 1}.items()
    ):
        halves = [[p for n in SIZES for p in list(suite(n).values())[half::2]] for half in (0, 1)]
        tuned, other = (np.fromiter(known_sigma_ratios(p, power, count), float) for p in halves)
        ratios = np.concatenate([tuned, other])
        row(name, noise, f"{np.median(ratios):.2f}", percent(ratios > 3), percent(other > 3))


def regression_settings(count, widths=(15, 40)):
    """For each setting, the log ratios of test RMSE to RidgeCV's, and the warnings if tall."""
    rng = np.random.default_rng(7)
    for n, share, rho, r2 in product(
        widths, (0.3, 0.7, 1, 1.5, 5), (0, 0.7, 0.95), (0.2, 0.6, 0.95)
    ):
        covariance, logs, n_warned = toeplitz(rho ** np.arange(n)), [], 0
        for _ in range(count):
            X = rng.normal(size=(round(share * n) + 1, n)) @ np.linalg.cholesky(covariance).T
            coef = rng.normal(size=n)
            coef *= np.sqrt(r2 / (coef @ covariance @ coef))
            y = X @ coef + np.sqrt(1 - r2) * rng.normal(size=len(X))
            ours, warned = fit(TikhonovRegressor(), X, y)
            peer = RidgeCV(np.linalg.norm(X, 2) ** 2 * np.geomspace(1e-7, 1e2, 60)).fit(X, y)
            risks = [
                (m.coef_ - coef) @ covariance @ (m.coef_ - coef) + m.intercept_**2 + 1 - r2
                for m in (ours, peer)
            ]
            logs.append(np.log(risks[0] / risks[1]) / 2)
            n_warned += warned and share > 1
        yield logs, n_warned


def regression(count=20):
    logs, warned = map(np.array, zip(*regression_settings(count), strict=True))
    header("geometric mean", "draws above 1.5", "worst setting", "warnings on tall data")
    means = np.exp([logs.mean(), logs.mean(axis=1).max()])
    row(
        f"{means[0]:.3f}",
        f"{100 * np.mean(logs > np.log(1.5)):.2f} %",
        f"{means[1]:.2f}",
        warned.sum(),
    )


def ratio_to_best(model, X, y, coef):
    fit(model, X, y)
    alphas = model.alpha_ * np.geomspace(1e3, 1e-4, 29)
    error = np.linalg.norm(model.coef_ - coef)
    return error / min(least_errors(model, X, y, coef, alphas), error)


def constrained_ratios(noise, stretch, count):
    rng = np.random.default_rng(7)
    for (kernel, coef), order in product(untuned(non_negative(50)), (0, 1, 2)):
        model = GeneralFormTikhonov(L=order, positive=True, fit_intercept=False)
        for y in noisy(noise, rng, kernel(stretch) @ coef, [1e-3, 1e-2, 5e-2] * count)[0].T:
            yield ratio_to_best(model, kernel(1), y, coef)


def constrained(count=2):
    header("noise", "median", "worst")
    for name, noise, stretch in [
        *((name, (NOISES | OTHER_NOISES)[name], 1) for name in ("white", "AR(1), 0.9", "smoothed")),
        ("white, and a kernel 2 % wrong", white, 1.02),
    ]:
        ratios = list(constrained_ratios(noise, stretch, count))
        row(name, f"{np.median(ratios):.2f}", f"{max(ratios):.1f}")


def sparse_ratios(X, coef, L, count):
    model = RobustPenaltyRegressor(loss="l2", penalty="l1", L=L, fit_intercept=False)
    Y = noisy(white, np.random.default_rng(7), X @ coef, [0.02, 0.05, 0.15] * count)[0]
    return [ratio_to_best(model, X, y, coef) for y in Y.T]


def sparse(count=2):
    header("problem", "median", "worst")
    every = []
    for name, problem in list(non_smooth(120).items())[1::2]:
        every += (ratios := sparse_ratios(*problem, count))
        row(name, f"{np.median(ratios):.2f}", f"{max(ratios):.1f}")
    row("all", f"{np.median(every):.2f}", f"{max(every):.1f}")
