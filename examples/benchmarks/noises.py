"""Kinds of noise: each maps a generator, the exact data and a count to columns of noise."""

import numpy as np
from scipy.fft import idct
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal import lfilter


def white(rng, exact, count):
    return rng.normal(size=(len(exact), count))


def filtered(apply):
    """White noise through a filter along the rows, without its start-up."""
    return lambda rng, exact, count: apply(rng.normal(size=(len(exact) + 200, count)))[100:-100]


def autoregressive(*coef):
    return filtered(lambda noise: lfilter([1], np.r_[1, np.negative(coef)], noise, axis=0))


def interpolated(rng, exact, count):
    rows = np.arange(len(exact))
    knots = np.arange(0, len(exact) + 4, 4)
    return np.transpose([np.interp(rows, knots, rng.normal(size=len(knots))) for _ in range(count)])


def pink(rng, exact, count):
    waves = white(rng, exact, count) / np.sqrt(np.arange(1, len(exact) + 1))[:, None]
    return idct(waves, axis=0)


def poisson_like(rng, exact, count):
    return white(rng, exact, count) * np.sqrt(np.abs(exact))[:, None]


NOISES = {
    "white": white,
    "AR(1), 0.5": autoregressive(0.5),
    "AR(1), 0.9": autoregressive(0.9),
    "running mean": filtered(lambda noise: uniform_filter1d(noise, 5, axis=0)),
    "interpolated": interpolated,
    "smoothed": filtered(lambda noise: gaussian_filter1d(noise, 1.5, axis=0)),
    "Poisson-like": poisson_like,
    "heavy-tailed": lambda rng, exact, count: rng.standard_t(3, (len(exact), count)),
}
# No constant was tuned on these.
OTHER_NOISES = {
    "AR(2)": autoregressive(1.2, -0.5),
    "1/f": pink,
    "relative": lambda rng, exact, count: white(rng, exact, count) * np.abs(exact)[:, None],
    "AR(1), −0.6": autoregressive(-0.6),
}


def noisy(noise, rng, exact, levels):
    """A column of data for each level, and the noise's standard deviation in each."""
    columns = noise(rng, exact, len(levels))
    columns *= np.asarray(levels) * np.linalg.norm(exact) / np.linalg.norm(columns, axis=0)
    return exact[:, None] + columns, np.asarray(levels) * np.sqrt(np.mean(exact**2))
