import numpy as np
import pytest
from numpy.testing import assert_allclose

from skreg import TikhonovRegressor
from skreg.datasets import make_heat
from skreg.operators import daubechies_basis


@pytest.mark.parametrize("moments", [1, 2, 4, 20])
@pytest.mark.parametrize("shape", [1, 32, 37, (8, 4), (3, 5, 2)])
def test_is_orthonormal_and_nested(shape, moments):
    size = int(np.prod(shape))
    basis = daubechies_basis(shape, size, moments=moments)
    assert_allclose(basis.T @ basis, np.eye(size), atol=1e-9)
    assert_allclose(basis[:, 0], size**-0.5)
    part = daubechies_basis(shape, (size + 1) // 2, moments=moments)
    assert_allclose(part, basis[:, : part.shape[1]], atol=1e-9)


def test_the_four_tap_wavelet_has_its_closed_form():
    root = np.sqrt(3)
    taps = np.array([1 - root, root - 3, 3 + root, -1 - root]) / np.sqrt(32)
    assert_allclose(daubechies_basis(16, 9, moments=2)[:, 8], np.pad(taps, (0, 12)), atol=1e-15)


@pytest.mark.parametrize("moments", [1, 3, 6])
def test_moments_vanish(moments):
    wavelet = daubechies_basis(64, 17, moments=moments)[:, 16]
    found = wavelet @ np.vander(np.arange(64) / 16, moments + 1, increasing=True)
    assert_allclose(found[:-1], 0, atol=1e-11)
    assert abs(found[-1]) > 1e-5


def test_whole_haar_levels_average_over_squares(rng):
    image, basis = rng.random((8, 8)), daubechies_basis((8, 8), 16, moments=1)
    means = image.reshape(4, 2, 4, 2).mean(axis=(1, 3))
    assert_allclose(basis @ (basis.T @ image.ravel()), np.kron(means, np.ones((2, 2))).ravel())


@pytest.mark.parametrize("n", [256, 200])
def test_preconditions_the_heat_problem(n):
    X, y = make_heat(n, return_X_y=True)
    plain, fast = (
        TikhonovRegressor(1e-8, fit_intercept=False, preconditioner=choice).fit(X, y)
        for choice in (np.eye(n), daubechies_basis(n, 32))
    )
    assert_allclose(fast.coef_, np.linalg.solve(X.T @ X + 1e-8 * np.eye(n), X.T @ y), atol=1e-6)
    assert fast.n_iter_ < plain.n_iter_ / 2


def test_bad_input():
    for name, value in [("shape", 0), ("dimension", 9), ("dimension", 2.0), ("moments", 21)]:
        with pytest.raises(ValueError, match=f"{name} must be"):
            daubechies_basis(**{"shape": 8, "dimension": 2, name: value})
