import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import factorial

from skreg.operators import derivative


def uneven(n):
    """Points strictly inside (0, 1), whose steps vary fourfold."""
    u = np.arange(1, n + 1) / (n + 1)
    return u + 0.6 * np.sin(2 * np.pi * u) / (2 * np.pi)


@pytest.mark.parametrize("order", range(4))
@pytest.mark.parametrize("ends", ["free", "zero", "periodic"])
def test_norm_tends_to_the_integral(order, ends):
    gaps = []
    for n in (100, 400):
        t = uneven(n)
        L = derivative(t, order, ends, period=1 if ends == "periodic" else None)
        # sin⁴(πt) = 3/8 − cos(2πt)/2 + cos(4πt)/8 is flat at both ends.
        squares = (2 * np.pi) ** (2 * order) / 8 + (4 * np.pi) ** (2 * order) / 128
        integral = squares + (order == 0) * 9 / 64
        gaps.append(abs(np.sum((L @ np.sin(np.pi * t) ** 4) ** 2) / integral - 1))
    assert sparse.issparse(L)
    assert gaps[1] < min(1e-3, gaps[0] / 3)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_polynomials_on_random_points(order, rng):
    t = np.cumsum(rng.uniform(0.05, 1, 9))
    L = derivative(t, order)
    assert_allclose(L @ np.vander(t, order), 0, atol=1e-10)
    assert_allclose(L @ t**order, factorial(order) * np.sqrt((t[order:] - t[:-order]) / order))


@pytest.mark.parametrize("order", [1, 2, 3])
def test_even_grids_give_plain_differences(order):
    units, extra = np.eye(6), (order + 1) // 2
    extended = {
        "free": units,
        "zero": np.pad(units, [(extra, extra), (0, 0)]),
        "periodic": np.vstack([units, units[:order]]),
    }
    for (ends, values), nullity in zip(extended.items(), (order, 0, 1), strict=True):
        L = derivative(0.25 * np.arange(6), order, ends).toarray()
        assert_allclose(L, np.diff(values, order, axis=0) / 0.25 ** (order - 0.5))
        assert np.linalg.matrix_rank(L) == 6 - nullity


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"points": [0, 2, 1]}, r"points must be strictly increasing, but points\[2\]"),
        ({"points": [0, 1, 1]}, "points must be strictly increasing"),
        ({"points": [0, np.nan, 1]}, "points must be finite"),
        ({"points": np.eye(3)}, "points must be 1-D"),
        ({"order": 3}, "order must be below"),
        ({"order": 1.5}, "order must be an order"),
        ({"ends": "open"}, "ends must be one of"),
        ({"period": 5}, "period needs ends='periodic'"),
        ({"ends": "periodic", "period": 2}, "period must be a finite number above"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ValueError, match=message):
        derivative(**{"points": [0, 1, 2], "order": 1} | change)
