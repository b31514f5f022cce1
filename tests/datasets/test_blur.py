import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from skreg import datasets
from skreg.operators import Kronecker

every_blur = pytest.mark.parametrize(
    "make", [getattr(datasets, name) for name in datasets.__all__ if "blur" in name]
)


@pytest.fixture
def image(rng):
    return rng.random((13, 18))


@pytest.mark.parametrize("sigma", [0.4, 2, 7.5])
def test_gaussian(image, sigma):
    data = datasets.make_gaussian_blur(sigma=sigma, image=image)
    expected = ndimage.gaussian_filter(image, sigma, mode="constant", truncate=12)
    assert isinstance(data.X, Kronecker)
    assert_allclose(data.y.reshape(data.shape), expected, rtol=1e-12)


def test_out_of_focus(image):
    data = datasets.make_out_of_focus_blur(radius=1, image=image)
    cross = np.array([[0, 1, 0], [1, 1, 1], [0, 1, 0]]) / 5
    assert_allclose(data.y, ndimage.convolve(image, cross, mode="constant").ravel())


def test_motion(image):
    data = datasets.make_motion_blur(radius=3, image=image)
    expected = ndimage.uniform_filter1d(image, 7, axis=1, mode="constant")
    assert_allclose(data.y, expected.ravel())


@pytest.mark.parametrize(("frequency", "gain"), [(0.2, 1), (0.6, 0)])
def test_confocal_is_a_low_pass_filter(frequency, gain):
    window = np.exp(-0.5 * (np.arange(-64, 65) / 10) ** 2)
    image = np.outer(window, window * np.cos(np.pi * frequency * np.arange(129)))
    data = datasets.make_confocal_blur(bandwidth=0.4, image=image)
    assert_allclose(data.y, gain * image.ravel(), atol=1e-6)


@every_blur
def test_built_in_image_has_edges_and_smooth_parts(make):
    data = make(64)
    steps = np.abs(np.diff(data.coef.reshape(64, 64)))
    assert data.shape == (64, 64)
    assert 0 <= data.coef.min() < data.coef.max() == 1
    assert np.mean(steps > 0.5) > 0.02
    assert np.mean((steps > 0.01) & (steps < 0.1)) > 0.1


@every_blur
def test_own_image_is_copied_and_checked(make, image):
    data = make(image=image)
    assert_array_equal(data.coef.reshape(data.shape), image)
    assert not np.shares_memory(data.coef, image)
    for bad in (np.ones((4, 4, 3)), np.ones((0, 4)), [[np.nan]], [[1j]]):
        with pytest.raises(ValueError, match="image must be"):
            make(image=bad)


@pytest.mark.parametrize(
    ("make", "option", "value"),
    [
        (datasets.make_gaussian_blur, "sigma", 0),
        (datasets.make_out_of_focus_blur, "radius", -1),
        (datasets.make_motion_blur, "radius", np.nan),
        (datasets.make_confocal_blur, "bandwidth", 1.5),
    ],
)
def test_bad_option(make, option, value):
    with pytest.raises(ValueError, match=f"{option} must be"):
        make(**{option: value})
