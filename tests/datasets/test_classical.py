"""The one-dimensional problems, against stored matrices and against calculus."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import erfc, gamma, roots_laguerre

from skreg import datasets

STORED = ["shaw", "phillips", "baart", "deriv2", "inverse_laplace"]
STORED += ["heat", "gravity", "foxgood", "wing"]


def assert_near(actual, expected, tolerance):
    assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max())


def centres(n, start=0.0, stop=1.0):
    edges = np.linspace(start, stop, n + 1)
    return (edges[1:] + edges[:-1]) / 2


@pytest.mark.parametrize(
    ("name", "n", "file"),
    [(name, n, f"problems_n{n}") for name in STORED for n in (32, 200)]
    + [("heat", 1024, "problems_n1024_heat")],
)
def test_matches_regularization_tools(reference, name, n, file):
    stored, key = reference(file), name.replace("inverse", "i")
    data = getattr(datasets, f"make_{name}")(n)
    assert_near(data.X, stored[f"{key}_A"], 1e-9)
    assert_near(data.coef, stored[f"{key}_x"], 1e-9)


def phillips_g(s):
    angle = np.pi * np.abs(s) / 3
    return (6 - np.abs(s)) * (1 + np.cos(angle) / 2) + 4.5 / np.pi * np.sin(angle)


def shaw_g(s):
    def integrand(t):
        u = np.pi * (np.sin(s) + np.sin(t))
        f = 2 * np.exp(-6 * (t - 0.8) ** 2) + np.exp(-2 * (t + 0.5) ** 2)
        return ((np.cos(s) + np.cos(t)) * np.sin(u) / u) ** 2 * f

    return quad(integrand, -np.pi / 2, np.pi / 2, points=[-s])[0]


def gravity_g(s):
    def integrand(t):
        f = np.sin(np.pi * t) * (1 + np.cos(np.pi * t))
        return 0.25 * f / np.hypot(0.25, s - t) ** 3

    return quad(integrand, 0, 1)[0]


@pytest.mark.parametrize("n", [120, 123])
@pytest.mark.parametrize(
    ("name", "interval", "galerkin", "g"),
    [
        ("shaw", (-np.pi / 2, np.pi / 2), False, np.vectorize(shaw_g)),
        ("gravity", (0, 1), False, np.vectorize(gravity_g)),
        ("foxgood", (0, 1), False, lambda s: ((1 + s**2) ** 1.5 - s**3) / 3),
        ("phillips", (-6, 6), True, phillips_g),
        ("baart", (0, np.pi / 2), True, lambda s: 2 * np.sinh(s) / s),
        ("deriv2", (0, 1), True, lambda s: (s**3 - s) / 6),
        ("wing", (0, 1), True, lambda s: (np.exp(-s / 9) - np.exp(-s / 2.25)) / s / 2),
    ],
)
def test_data_approach_the_integral(name, interval, galerkin, g, n):
    s = centres(n, *interval)
    scale = np.sqrt(s[1] - s[0]) if galerkin else 1
    assert_near(getattr(datasets, f"make_{name}")(n).y, scale * g(s), 1e-3)


def test_inverse_laplace_uses_the_gauss_laguerre_rule():
    nodes, weights = roots_laguerre(20)
    expected = weights * np.exp(np.outer(1 - np.arange(1, 21) / 2, nodes))
    assert_near(datasets.make_inverse_laplace(20).X, expected, 1e-12)


def test_inverse_laplace_survives_underflowing_weights():
    data = datasets.make_inverse_laplace(1000)
    assert_allclose(data.y, 1 / (np.arange(1, 1001) / 100 + 0.5), rtol=1e-9)


def test_heat_has_the_step_response_of_a_half_space():
    times = np.arange(1, 402) / 401
    response = datasets.make_heat(401).X.sum(axis=1)
    assert_near(response, erfc(0.5 / np.sqrt(times)), 1e-4)


def test_hilbert_has_its_integer_inverse():
    data = datasets.make_hilbert(3)
    inverse = [[9, -36, 30], [-36, 192, -180], [30, -180, 180]]
    assert_allclose(inverse @ data.y, np.ones(3))


def test_exponential_kernel_approaches_the_integral():
    shifted = np.linspace(1, 2, 101)
    y = datasets.make_exponential_kernel(101).y
    assert_allclose(y, np.expm1(shifted) / shifted, rtol=1e-4)


def test_deconvolution_is_a_true_convolution():
    data = datasets.make_deconvolution()
    kernel = np.array([1, 4, 8, 16, 19, 15, 10, 7, 1])
    signal = np.random.default_rng(0).standard_normal(200)
    assert_allclose(data.X @ signal, np.convolve(signal, kernel / kernel.sum(), "same"))
    samples = np.array([25, 26, 39, 40, 52, 104, 105, 130, 156, 182])
    assert_near(data.coef[samples - 1], [0, 1, 1, 0, 0, 3, 0, 0, -2, 0], 1e-14)


@pytest.mark.parametrize("order", [0.25, 0.5, 1, 2])
def test_fractional_integral_of_a_ramp(order):
    X = datasets.make_fractional_integration(400, order=order).X
    s = np.arange(1, 401) / 400
    assert_near(X @ centres(400), s ** (order + 1) / gamma(order + 2), 1e-3)


def test_fractional_integration_needs_a_positive_order():
    with pytest.raises(ValueError, match="order must be a finite, positive"):
        datasets.make_fractional_integration(order=0)
