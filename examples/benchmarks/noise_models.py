"""What the right model of the noise gains over none, with the default rule and with GCV.

Each row gives the median relative error over the draws, and for AR noise the mean and the
standard deviation of the estimated coefficient.
"""

import numpy as np
from scipy import signal, sparse

from skreg import GeneralFormTikhonov
from skreg.datasets import make_phillips, make_shaw
from skreg.noise import AR

CORRELATION = 0.8


def regression(rng):
    X = rng.uniform(size=(300, 8)) ** 6
    return X, np.geomspace(0.02, 1, 8), 0


def smoothing(rng):
    t = np.linspace(0, 1, 1200)
    return sparse.identity(1200, format="csr"), np.exp(2 * np.sin(9 * t)), 2


def ill_posed(make):
    def problem(rng):
        made = make(160)
        return made.X, made.coef + 0.01, 0

    return problem


def correlated(rng, exact):
    noise = signal.lfilter([1], [1, -CORRELATION], rng.normal(size=len(exact) + 100))[100:]
    return exact + 0.03 * exact.mean() * noise, 1.0


def counts(rng, exact):
    gain = 20 / exact.mean()
    return rng.poisson(gain * exact), gain


def proportional(rng, exact):
    return exact * (1 + 0.1 * rng.normal(size=len(exact))), 1.0


PROBLEMS = {
    "regression": regression,
    "smoothing": smoothing,
    "shaw": ill_posed(make_shaw),
    "phillips": ill_posed(make_phillips),
}
NOISES = {"AR(1)": (correlated, AR(1)), "poisson": (counts, "poisson")}
NOISES["relative"] = proportional, "relative"


def measure(problem, add_noise, model, seed):
    rng = np.random.default_rng(seed)
    X, coef, L = problem(rng)
    y, gain = add_noise(rng, X @ coef)
    fits = [
        GeneralFormTikhonov(rule, L=L, fit_intercept=False, noise=noise).fit(X, y)
        for rule in ("auto", "gcv")
        for noise in (None, model)
    ]
    errors = [np.linalg.norm(fit.coef_ / gain - coef) / np.linalg.norm(coef) for fit in fits]
    return [*errors, getattr(fits[1].noise_, "coef_", [np.nan])[0]]


def noise_models(draws=10):
    print("| noise | problem | auto, none | auto, model | gcv, none | gcv, model | coefficient |")
    print("| --- " * 7 + "|")
    for label, (add_noise, model) in NOISES.items():
        for name, problem in PROBLEMS.items():
            found = np.array([measure(problem, add_noise, model, seed) for seed in range(draws)])
            cells = [f"{error:.3g}" for error in np.median(found[:, :4], axis=0)]
            estimate = f"{found[:, 4].mean():.2f} ± {found[:, 4].std():.2f}"
            print("|", " | ".join([label, name, *cells, estimate * (label == "AR(1)")]), "|")
