"""Two-dimensional deblurring, with the kernels of Jacobsen's thesis, appendix D.

Lengths are in pixels, and the scene is black outside the image.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import toeplitz

from skreg._typing import Array
from skreg.datasets._problem import (
    Dataset,
    Seed,
    check_count,
    check_number,
    documented,
    midpoints,
    problem,
)
from skreg.operators import Convolution, Kronecker
from skreg.operators.checks import check_real


@documented
def make_gaussian_blur(
    n: int = 64,
    noise: float = 0.0,
    random_state: Seed = None,
    *,
    sigma: float = 2.0,
    image: ArrayLike | None = None,
    return_X_y: bool = False,
) -> Dataset:
    """Remove the blur of a turbulent atmosphere; severely ill-posed.

    The kernel is proportional to exp(−(x² + y²)/(2σ²)) and sums to 1.

    Parameters
    ----------
    n : int, default=64
        Side of the built-in test image, at least 2. Ignored if `image` is given.
    {noise}
    sigma : float, default=2.0
        The kernel's standard deviation σ, in pixels.
    image : array-like of shape (height, width), default=None
        The sharp image, in place of the built-in one.
    {return_X_y}

    Returns
    -------
    problem : Bunch
        {fields}
        `X` is a `Kronecker` operator, and `shape` is the image's shape.

    See Also
    --------
    skreg.datasets.make_motion_blur : An image blurred by movement.
    skreg.datasets.make_out_of_focus_blur : An image that is out of focus.
    skreg.operators.Kronecker : A model that acts on each axis separately.

    Examples
    --------
    >>> from skreg.datasets import make_gaussian_blur
    >>> data = make_gaussian_blur(32, noise=0.01, random_state=0)
    >>> data.X
    Kronecker(<32x32 array>, <32x32 array>)
    >>> data.y.reshape(data.shape).shape
    (32, 32)
    """
    scene = _scene(n, image)
    sigma = check_number(sigma, "sigma")

    def bell(lag: Array) -> Array:
        # Beyond 9σ it is below rounding, and subnormal entries would slow products.
        return np.where(np.abs(lag) < 9 * sigma, np.exp(-0.5 * (lag / sigma) ** 2), 0.0)

    reach = np.ceil(9 * sigma)
    total = bell(np.arange(-reach, reach + 1)).sum()
    X = _separable_blur(lambda lag: bell(lag) / total, scene.shape)
    return problem(X, scene.ravel(), noise, random_state, return_X_y, shape=scene.shape)


@documented
def make_out_of_focus_blur(
    n: int = 64,
    noise: float = 0.0,
    random_state: Seed = None,
    *,
    radius: float = 4.0,
    image: ArrayLike | None = None,
    return_X_y: bool = False,
) -> Dataset:
    """Remove the blur of a badly focused lens.

    The kernel is constant on the disc x² + y² ≤ radius² and sums to 1. It is not
    separable, so this problem has no cheap SVD.

    Parameters
    ----------
    n : int, default=64
        Side of the built-in test image, at least 2. Ignored if `image` is given.
    {noise}
    radius : float, default=4.0
        The disc's radius, in pixels.
    image : array-like of shape (height, width), default=None
        The sharp image, in place of the built-in one.
    {return_X_y}

    Returns
    -------
    problem : Bunch
        {fields}
        `X` is a `Convolution` operator, and `shape` is the image's shape.

    See Also
    --------
    skreg.datasets.make_gaussian_blur : An image under a Gaussian blur.
    skreg.datasets.make_motion_blur : An image blurred by movement.
    skreg.operators.Convolution : A blur with a given kernel.

    Examples
    --------
    >>> from skreg.datasets import make_out_of_focus_blur
    >>> make_out_of_focus_blur(32).X
    Convolution(<9x9 array>, shape=(32, 32), boundary='zero')
    """
    scene = _scene(n, image)
    lag = _lags(radius)
    disc = np.add.outer(lag**2, lag**2) <= radius**2
    X = Convolution(disc / disc.sum(), scene.shape)
    return problem(X, scene.ravel(), noise, random_state, return_X_y, shape=scene.shape)


@documented
def make_motion_blur(
    n: int = 64,
    noise: float = 0.0,
    random_state: Seed = None,
    *,
    radius: float = 4.0,
    image: ArrayLike | None = None,
    return_X_y: bool = False,
) -> Dataset:
    """Remove the blur of a steady horizontal movement.

    Each pixel becomes the mean of those in its row with |x| ≤ radius.

    Parameters
    ----------
    n : int, default=64
        Side of the built-in test image, at least 2. Ignored if `image` is given.
    {noise}
    radius : float, default=4.0
        Half the length of the movement, in pixels.
    image : array-like of shape (height, width), default=None
        The sharp image, in place of the built-in one.
    {return_X_y}

    Returns
    -------
    problem : Bunch
        {fields}
        `X` is a `Convolution` operator, and `shape` is the image's shape.

    See Also
    --------
    skreg.datasets.make_gaussian_blur : An image under a Gaussian blur.
    skreg.datasets.make_out_of_focus_blur : An image that is out of focus.
    skreg.operators.Convolution : A blur with a given kernel.

    Examples
    --------
    >>> from skreg.datasets import make_motion_blur
    >>> make_motion_blur(32).X
    Convolution(<1x9 array>, shape=(32, 32), boundary='zero')
    """
    scene = _scene(n, image)
    width = _lags(radius).size
    X = Convolution(np.full((1, width), 1 / width), scene.shape)
    return problem(X, scene.ravel(), noise, random_state, return_X_y, shape=scene.shape)


@documented
def make_confocal_blur(
    n: int = 64,
    noise: float = 0.0,
    random_state: Seed = None,
    *,
    bandwidth: float = 0.25,
    image: ArrayLike | None = None,
    return_X_y: bool = False,
) -> Dataset:
    """Restore an image from a band-limited microscope; severely ill-posed.

    The kernel is k(x)k(y) with k(x) = sin(πdx)/(πx), an ideal low-pass filter. Along
    each axis a share d of the singular values is near 1, and the rest fall steeply.

    Parameters
    ----------
    n : int, default=64
        Side of the built-in test image, at least 2. Ignored if `image` is given.
    {noise}
    bandwidth : float, default=0.25
        The cut-off d in (0, 1], as a share of the Nyquist frequency.
    image : array-like of shape (height, width), default=None
        The sharp image, in place of the built-in one.
    {return_X_y}

    Returns
    -------
    problem : Bunch
        {fields}
        `X` is a `Kronecker` operator, and `shape` is the image's shape.

    See Also
    --------
    skreg.datasets.make_gaussian_blur : An image under a Gaussian blur.
    skreg.operators.Kronecker : A model that acts on each axis separately.

    Examples
    --------
    >>> from skreg.datasets import make_confocal_blur
    >>> make_confocal_blur(32).X
    Kronecker(<32x32 array>, <32x32 array>)
    """
    scene = _scene(n, image)
    if check_number(bandwidth, "bandwidth") > 1:
        raise ValueError(f"bandwidth must be in (0, 1]; got {bandwidth!r}.")
    X = _separable_blur(lambda lag: bandwidth * np.sinc(bandwidth * lag), scene.shape)
    return problem(X, scene.ravel(), noise, random_state, return_X_y, shape=scene.shape)


def _separable_blur(profile: Callable[[Array], Array], shape: tuple[int, ...]) -> Kronecker:
    return Kronecker(*(toeplitz(profile(np.arange(length))) for length in shape))


def _lags(radius: float) -> Array:
    reach = int(check_number(radius, "radius"))
    return np.arange(-reach, reach + 1)


def _scene(n: int, image: ArrayLike | None) -> Array:
    if image is None:
        return _test_image(check_count(n))
    scene = check_real(image, "image")
    if scene.ndim != 2 or scene.size == 0:
        raise ValueError(
            "image must be a non-empty 2-D array, with one colour channel; got "
            f"shape {scene.shape}."
        )
    return scene


def _test_image(n: int) -> Array:
    """A smooth hill, a box with a hole, a shaded disc and three bars, within [0, 1]."""
    x, _ = midpoints(n)
    y = x[:, np.newaxis]

    def box(left: float, right: float, top: float, bottom: float) -> Array:
        return (x > left) & (x < right) & (y > top) & (y < bottom)

    image = 0.8 * np.exp(-((x - 0.7) ** 2 + (y - 0.3) ** 2) / 0.02)
    image[box(0.12, 0.44, 0.12, 0.42) & ~box(0.22, 0.34, 0.22, 0.32)] = 0.7
    image = np.where(np.hypot(x - 0.3, y - 0.7) < 0.18, 2 * x, image)
    for left, right in [(0.58, 0.68), (0.74, 0.8), (0.85, 0.88)]:
        image[box(left, right, 0.6, 0.88)] = 1.0
    return image
