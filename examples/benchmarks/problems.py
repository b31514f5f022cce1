"""The problems on which the rules are compared: name -> (X, true coefficients)."""

import numpy as np
from scipy.linalg import toeplitz
from sklearn.datasets import load_sample_image

from skreg import datasets
from skreg.operators import Gradient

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


def non_negative(n=60):
    """Decays and blurs: name -> (X for a kernel stretched by some factor, true coefficients)."""
    t, times = np.linspace(0, 1, n), np.geomspace(1e-3, 1e1, n)

    def peaks(*shapes):
        return sum(height * np.exp(-0.5 * ((t - at) / width) ** 2) for at, width, height in shapes)

    def decay(clock):
        return lambda stretch: np.exp(-((clock[:, None] / times) ** stretch))

    def blur(n_rows, width):
        gaps = np.linspace(0, 1, n_rows)[:, None] - t
        return lambda stretch: np.exp(-0.5 * (gaps / (stretch * width)) ** 2)

    even, logarithmic = np.linspace(2e-3, 4, 400), np.geomspace(1e-3, 20, 120)
    return {
        "decay, two peaks": (decay(even), peaks((0.35, 0.05, 1), (0.65, 0.04, 0.7))),
        "decay, one broad peak": (decay(even), peaks((0.5, 0.1, 1))),
        "blur, two peaks": (blur(120, 0.05), peaks((0.3, 0.03, 1), (0.6, 0.06, 0.6))),
        "blur, three peaks": (blur(n, 0.03), peaks((0.2, 0.02, 1), (0.5, 0.04, 1), (0.6, 0.02, 2))),
        "log decay, a shoulder": (decay(logarithmic), peaks((0.4, 0.08, 1), (0.58, 0.05, 0.5))),
        "log decay, three peaks": (
            decay(logarithmic),
            peaks(*[(at, 0.04, 1) for at in (0.25, 0.5, 0.75)]),
        ),
        "blur, a box": (blur(n, 0.04), 1.0 * (np.abs(t - 0.4) < 0.15)),
        "wide blur, a hump": (blur(200, 0.1), peaks((0.45, 0.09, 1))),
    }


def non_smooth(n=150, side=16):
    """Steps, images and spikes: name -> (X, true coefficients, L of the ℓ1 penalty)."""
    rng, t = np.random.default_rng(n), np.arange(n) / n
    steps, stairs = np.repeat([0, 1, 0.3, 2, 0], n // 5), np.repeat(rng.normal(size=10), n // 10)
    spikes = np.zeros(n)
    spikes[rng.choice(n, 8, replace=False)] = rng.uniform(1, 3, 8) * rng.choice([-1, 1], 8)
    rows, columns = np.indices((side, side)) / side
    shapes = 1.0 * (np.hypot(rows - 0.4, columns - 0.4) < 0.25) + 0.6 * (rows > 0.7) * (
        columns > 0.3
    )
    tiles = np.kron(rng.random((4, 4)), np.ones((side // 4,) * 2))

    def blur(length, width):
        return toeplitz(np.exp(-0.5 * (np.arange(length) / width) ** 2))

    photograph = load_sample_image("china.jpg").mean(axis=2) / 255
    edges, pixels = Gradient((side, side)), np.eye(side**2)
    return {
        "noisy steps": (np.eye(n), steps, 1),
        "noisy stairs on a slope": (np.eye(n), stairs + t, 1),
        "blurred stairs": (blur(n, 3), stairs, 1),
        "blurred steps": (blur(n, 6), steps, 1),
        "noisy shapes": (pixels, shapes.ravel(), edges),
        "noisy tiles": (pixels, tiles.ravel(), edges),
        "blurred tiles": (np.kron(*[blur(side, 1)] * 2), tiles.ravel(), edges),
        "blurred shapes": (np.kron(*[blur(side, 1.5)] * 2), shapes.ravel(), edges),
        "noisy roof": (pixels, photograph[150 : 150 + side, 150 : 150 + side].ravel(), edges),
        "noisy shore": (pixels, photograph[200::8, 300::8][:side, :side].ravel(), edges),
        "noisy spikes": (np.eye(n), spikes, 0),
        "spikes from a tall design": (rng.normal(size=(2 * n, n)), spikes, 0),
        "spikes from a wide design": (rng.normal(size=(n // 2, n)), spikes, 0),
        "blurred spikes": (blur(n, 1.5), spikes, 0),
    }
