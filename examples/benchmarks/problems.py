"""The problems on which the rules are compared: name -> (X, true coefficients)."""

import numpy as np
from scipy.linalg import toeplitz

from skreg import datasets

CLASSICAL = "shaw phillips baart deriv2 inverse_laplace heat gravity foxgood wing"
NOISE_LEVELS = (1e-4, 1e-3, 1e-2, 1e-1)


def classical(n):
    made = {name: getattr(datasets, f"make_{name}")(n) for name in CLASSICAL.split()}
    return {name: (problem.X, problem.coef) for name, problem in made.items()}


def others(n):
    """Rough and spiky solutions, wide and tall matrices, mildly ill-posed operators."""
    rng = np.random.default_rng(n)
    t = (np.arange(n) + 0.5) / n
    smooth = np.sin(np.pi * t) + 0.5 * np.exp(-80 * (t - 0.3) ** 2)
    steps = 1.0 * (t > 0.2) - 1.5 * (t > 0.55) + 0.8 * (t > 0.8)
    walk = np.cumsum(rng.normal(size=n))
    spikes = np.zeros(n)
    spikes[rng.choice(n, 5, replace=False)] = rng.uniform(0.5, 2, 5)

    def fractional(order):
        return datasets.make_fractional_integration(n, order=order).X

    def blur(n_rows, width):
        points = (np.arange(n_rows) + 0.5) / n_rows
        return np.exp(-0.5 * ((points[:, None] - t) / width) ** 2)

    deconvolution = datasets.make_deconvolution(n)
    correlated = rng.normal(size=(3 * n, n)) @ toeplitz(0.9 ** np.arange(n))
    return {
        "half integral, smooth": (fractional(0.5), smooth),
        "half integral, steps": (fractional(0.5), steps),
        "quarter integral, random walk": (fractional(0.25), walk),
        "integral, smooth": (fractional(1.0), smooth),
        "integral, spikes": (fractional(1.0), spikes),
        "exponential blur, steps": (toeplitz(0.6 ** np.arange(n)), steps),
        "Ratti's deconvolution": (deconvolution.X, deconvolution.coef),
        "Gaussian blur, spikes": (blur(n, 0.02), spikes),
        "Gaussian blur, random walk": (blur(n, 0.03), walk),
        "wide blur, steps": (blur(n // 3, 0.04), steps),
        "tall blur, smooth": (blur(3 * n, 0.04), smooth),
        "wide random, spikes": (rng.normal(size=(n // 2, n)), spikes),
        "square random, white": (rng.normal(size=(n, n)), rng.normal(size=n)),
        "tall correlated, white": (correlated, rng.normal(size=n)),
    }
