from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, signal

from skreg.operators import Convolution
from skreg.operators.structure import exact_svd

MODES = {"zero": "constant", "periodic": "wrap", "reflect": "reflect"}
every_boundary = pytest.mark.parametrize("boundary", MODES)
every_size = pytest.mark.parametrize(
    ("widths", "shape"),
    [
        ((5,), (8,)),
        ((4,), (7,)),
        ((23,), (4,)),
        ((3,), (1,)),
        ((3, 5), (6, 7)),
        ((2, 3), (5, 4)),
        ((9, 12), (3, 2)),
        ((3, 1, 4), (4, 3, 5)),
    ],
)


def by_definition(kernel, shape, boundary):
    """Sum the shifted copies of an image of pixel numbers, in which 0 is outside."""
    size = np.prod(shape)
    pixels = np.arange(1, size + 1).reshape(shape)
    dense = np.zeros((size, size + 1))
    for index in np.ndindex(kernel.shape):
        sources = pixels
        for axis, (j, width, n) in enumerate(zip(index, kernel.shape, shape, strict=True)):
            beyond = {"zero": 0 * sources, "periodic": sources, "reflect": np.flip(sources, axis)}[
                boundary
            ]
            positions = np.arange(n) + width // 2 - j
            inside = (positions >= 0) & (positions < n)
            if boundary == "zero":
                positions = np.where(inside, positions, n)
            sources = np.concatenate([sources, beyond], axis).take(positions, axis, mode="wrap")
        dense[np.arange(size), sources.ravel()] += kernel[index]
    return dense[:, 1:]


@every_boundary
@every_size
def test_equals_the_definition(widths, shape, boundary, rng, check_operator):
    kernel = rng.standard_normal(widths)
    check_operator(Convolution(kernel, shape, boundary), by_definition(kernel, shape, boundary))


@every_boundary
@pytest.mark.parametrize("widths", [(5,), (4,), (3, 5), (2, 4), (3, 2, 5)])
def test_equals_ndimage(widths, boundary, rng):
    kernel, image = rng.random(widths), rng.random((9, 8, 7)[: len(widths)])
    expected = ndimage.convolve(image, kernel, mode=MODES[boundary])
    X = Convolution(kernel, image.shape, boundary)
    assert_allclose(X @ image.ravel(), expected.ravel())


@every_size
@pytest.mark.parametrize(
    ("boundary", "kind"),
    [
        ("periodic", "general"),
        ("periodic", "box"),
        ("periodic", "null"),
        ("reflect", "symmetric"),
        ("reflect", "separable"),
        ("zero", "separable"),
        ("zero", "null"),
    ],
)
def test_svd(widths, shape, boundary, kind, rng, check_svd):
    kernel = rng.standard_normal(widths)
    if kind == "symmetric":
        kernel = rng.standard_normal([width | 1 for width in widths])
        for axis in range(kernel.ndim):
            kernel = kernel + np.flip(kernel, axis)
    elif kind == "separable":
        kernel = reduce(np.multiply.outer, map(rng.standard_normal, widths))
    elif kind != "general":
        kernel = np.full(widths, 0.1 * (kind == "box"))
    X, dense = (Convolution(kernel, shape, boundary), by_definition(kernel, shape, boundary))
    check_svd(X.svd(), dense)
    check_svd((-X / 4).svd(), -dense / 4)


@pytest.mark.parametrize(
    ("widths", "shape"),
    [((5,), (11,)), ((4,), (7,)), ((6,), (6,)), ((3, 2), (7, 13)), ((2, 1, 4), (4, 3, 5))],
)
def test_valid_equals_scipy(widths, shape, rng, check_operator, check_svd):
    separable = reduce(np.multiply.outer, map(rng.standard_normal, widths))
    for kernel in (rng.standard_normal(widths), separable):
        units = np.eye(np.prod(shape)).reshape(-1, *shape)
        images = np.array([signal.convolve(unit, kernel, "valid") for unit in units])
        X, dense = Convolution(kernel, shape, "valid"), images.reshape(len(units), -1).T
        assert X.output_shape == images.shape[1:]
        check_operator(X, dense)
    check_svd(X.svd(), dense)


def shifted_gaussian(radius):
    y, x = np.ogrid[-radius : radius + 1, -radius : radius + 1]
    return np.exp(-((x - 0.3) ** 2 + (y + 0.4) ** 2) / 18)


def test_left_factor_is_orthogonal_where_the_spectrum_is_rounding_error(check_svd):
    X = Convolution(shifted_gaussian(30), (12, 14), "periodic")
    assert X.svd().singular_values.min() < 1e-14
    check_svd(X.svd(), X @ np.eye(168))


@pytest.mark.parametrize("boundary", ["zero", "reflect"])
def test_separability_is_judged_at_rounding_level(boundary):
    kernel = shifted_gaussian(12)
    assert exact_svd(Convolution(kernel, (20, 20), boundary)) is not None
    kernel[3, 5] += 1e-9
    assert exact_svd(Convolution(kernel, (20, 20), boundary)) is None


@pytest.mark.parametrize(
    "X",
    [
        Convolution(np.eye(3), (5, 5), "reflect"),  # symmetric only about its centre
        Convolution([1, 1], 5000, "reflect"),
        Convolution([1, 2, 1], 5000),
    ],
)
def test_svd_without_structure_names_the_alternative(X):
    with pytest.raises(ValueError, match=r"no structure.*factorize"):
        X.svd()


def test_keeps_its_own_copy():
    kernel = np.array([2.0])
    X = Convolution(kernel, 2)
    kernel[0] = 0
    assert_allclose(X @ [1, 2], [2, 4])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([np.nan], 4), "kernel must be finite"),
        (([1j], 4), "kernel must be real"),
        (([], 4), "kernel must be non-empty"),
        (([1], (4, 4)), "one axis for each axis"),
        (([1], 0), "shape must be"),
        (([1], (4.0,)), "shape must be"),
        (([1, 1, 1], 2, "valid"), "kernel must fit inside shape"),
        (([1], 4, "wrap"), "boundary must be one of"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        Convolution(*arguments)


def test_repr():
    expected = "Convolution(<3x3 array>, shape=(5, 6), boundary='zero')"
    assert repr(Convolution(np.eye(3), [5, 6])) == expected
