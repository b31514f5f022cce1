"""Convolution of signals, images and volumes with a fixed kernel."""

from dataclasses import replace
from functools import cached_property, reduce
from math import prod

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, sparse

from skreg._typing import Array, Matrix
from skreg.operators.base import (
    StructuredOperator,
    along_axis,
    as_columns,
    as_images,
    describe,
    image_axes,
)
from skreg.operators.checks import check_real, check_shape
from skreg.operators.decomposition import Decomposition
from skreg.operators.kronecker import MAX_DENSE_SIDE, Kronecker
from skreg.operators.svd import EPS
from skreg.operators.transforms import offsets, periodic_svd, reflecting_svd, wrap

_BOUNDARIES = ("zero", "periodic", "reflect", "valid")
# With so many taps, forming XᵀX costs as much as a thousand products by the FFT.
_LONGEST_EXPLICIT = 128


class Convolution(StructuredOperator):
    """Convolution of a signal, an image or a volume with a kernel.

    Use it as X to remove a known blur. The matrix is never formed, since products use the fast
    Fourier transform. Flatten an image with ``ravel()`` to pass it as y.

    Along each axis, (Xw)[i] = Σⱼ kernel[j] · w[i + c − j], where c = len(kernel) // 2 is the
    middle of the kernel. For an even length, that is the later of the two middle entries. This
    agrees with ``scipy.ndimage.convolve``.

    Parameters
    ----------
    kernel : array-like
        The point spread function, with as many axes as the image. It may be larger
        than the image, unless `boundary` is "valid". It is copied, and not normalized.
    shape : int or tuple of int
        The shape of the signal, image or volume.
    boundary : {"zero", "periodic", "reflect", "valid"}, default="zero"
        What lies beyond the edges of the image ``a b c``. "zero" continues it as
        ``0 0 | a b c | 0 0``, "periodic" as ``b c | a b c | a b``, and "reflect" as
        ``b a | a b c | c b``. "valid" assumes nothing, and suits a photograph. Then `shape` is
        that of the whole scene, and the output is the smaller part that the kernel covers
        fully, as in ``scipy.signal.convolve``.

    Attributes
    ----------
    kernel : ndarray
        The kernel as given.
    image_shape : tuple of int
        The `shape` argument.
    output_shape : tuple of int
        The shape of the result. It is `image_shape`, except that with "valid" each axis is
        shorter by one less than the length of the kernel.
    boundary : str
        The `boundary` argument.
    shape : tuple of int
        (M, N) for an image of N pixels and a result of M.

    See Also
    --------
    skreg.operators.Kronecker : A model that acts on each axis separately.
    skreg.operators.Gradient : Differences between neighbouring pixels.
    skreg.datasets.make_out_of_focus_blur : An image that is out of focus.

    Notes
    -----
    Fits are fastest where the singular value decomposition is cheap, and `svd` then returns it.
    That holds for periodic boundaries, and for reflecting ones if the kernel is symmetric along
    every axis. It also holds if the kernel is a product of 1-D kernels, as a Gaussian is, and
    no axis is longer than 4096.

    Examples
    --------
    >>> from skreg.operators import Convolution
    >>> X = Convolution([1, 2, 3], 4, boundary="periodic")
    >>> (X @ [10, 1, 1, 1]).round(9)
    array([24., 33.,  6., 15.])
    >>> (Convolution([1, 2, 3], 4, boundary="valid") @ [10, 1, 1, 1]).round(9)
    array([33.,  6.])
    """

    def __init__(
        self, kernel: ArrayLike, shape: int | tuple[int, ...], boundary: str = "zero"
    ) -> None:
        self.kernel = check_real(kernel, "kernel")
        self.image_shape = check_shape(shape)
        self.boundary = boundary
        if self.kernel.ndim != len(self.image_shape) or self.kernel.size == 0:
            raise ValueError(
                "kernel must be non-empty and have one axis for each axis of shape "
                f"{self.image_shape}; got a kernel of shape {self.kernel.shape}."
            )
        if not isinstance(boundary, str) or boundary not in _BOUNDARIES:
            raise ValueError(f"boundary must be one of {_BOUNDARIES}; got {boundary!r}.")
        if min(self.output_shape) < 1:
            raise ValueError(
                f"With boundary='valid', kernel must fit inside shape {self.image_shape}; got a "
                f"kernel of shape {self.kernel.shape}. Give the whole scene's shape: along "
                "each axis, the picture's length plus the kernel's length minus one."
            )
        super().__init__((prod(self.output_shape), prod(self.image_shape)))

    @property
    def output_shape(self) -> tuple[int, ...]:
        """The shape of the convolved image."""
        return tuple(part.stop - part.start for part in self._window)

    @cached_property
    def _window(self) -> tuple[slice, ...]:
        """The pixels at which the result is kept."""
        if self.boundary != "valid":
            return tuple(slice(0, length) for length in self.image_shape)
        sizes = zip(self.image_shape, self.kernel.shape, strict=True)
        return tuple(slice((width - 1) // 2, length - width // 2) for length, width in sizes)

    @cached_property
    def _centred(self) -> Array:
        """The kernel with odd lengths, less any entries that never meet the image."""
        kernel = np.pad(self.kernel, [(0, 1 - k % 2) for k in self.kernel.shape])
        if self.boundary == "zero":
            for axis, length in enumerate(self.image_shape):
                reaches = np.abs(offsets(kernel.shape[axis])) < length
                kernel = kernel.compress(reaches, axis=axis)
        return kernel

    @cached_property
    def _periods(self) -> tuple[int, ...]:
        """A periodic grid with room for the image and for what lies beyond it."""
        if self.boundary == "periodic":
            return self.image_shape
        margins = {"valid": 0, "zero": 1, "reflect": 2}[self.boundary]  # zeros serve both ends
        return tuple(
            fft.next_fast_len(length + margins * (width // 2), real=True)
            for length, width in zip(self.image_shape, self._centred.shape, strict=True)
        )

    @cached_property
    def _transfer(self) -> Array:
        return fft.rfftn(wrap(self._centred, self._periods))

    @cached_property
    def _mirrors(self) -> list[Matrix]:
        """For each axis, the matrix that lays an image and its margins on the grid."""
        if self.boundary != "reflect":
            return []
        mirrors = []
        for length, width, period in zip(
            self.image_shape, self._centred.shape, self._periods, strict=True
        ):
            positions = np.arange(-(width // 2), length + width // 2)
            entries = (positions % period, _reflected(positions, length))
            mirrors.append(sparse.csr_array((np.ones(positions.size), entries), (period, length)))
        return mirrors

    def _apply(self, columns: Array) -> Array:
        images = as_images(columns, self.image_shape)
        for axis, mirror in enumerate(self._mirrors, start=1):
            images = along_axis(mirror, images, axis)
        return as_columns(self._circulate(images, self._transfer)[(slice(None), *self._window)])

    def _apply_transpose(self, columns: Array) -> Array:
        images = as_images(columns, self.output_shape)
        if self.boundary == "valid":
            images = np.pad(images, [(0, 0), *((part.start, 0) for part in self._window)])
        images = self._circulate(images, self._transfer.conj())
        for axis, mirror in enumerate(self._mirrors, start=1):
            images = along_axis(mirror.T, images, axis)
        return as_columns(images[(slice(None), *map(slice, self.image_shape))])

    def _circulate(self, images: Array, transfer: Array) -> Array:
        axes = image_axes(images)
        spectrum = fft.rfftn(images, self._periods, axes)
        spectrum *= transfer
        return fft.irfftn(spectrum, self._periods, axes, overwrite_x=True)

    def _scaled(self, factor: float) -> "Convolution":
        return Convolution(factor * self.kernel, self.image_shape, self.boundary)

    @cached_property
    def _factored_shapes(self) -> list[tuple[int, ...]] | None:
        kernel = self._centred
        if self.boundary == "periodic" or (self.boundary == "reflect" and _is_symmetric(kernel)):
            return []
        is_separable = _agree(kernel, reduce(np.multiply.outer, _profiles(kernel)))
        if is_separable and max(self.image_shape) <= MAX_DENSE_SIDE:
            return list(zip(self.output_shape, self.image_shape, strict=True))
        return None

    def _decompose(self) -> Decomposition:
        if not self._factored_shapes:
            transform = periodic_svd if self.boundary == "periodic" else reflecting_svd
            return transform(self._centred, self.image_shape)
        axes = enumerate(_profiles(self._centred))
        return Kronecker(*(self._axis_matrix(*axis).toarray() for axis in axes)).svd()

    @cached_property
    def _nearby_decomposition(self) -> Decomposition:
        """The SVD of a nearby operator that the DCT diagonalizes.

        A preconditioner must match XᵀX, so the singular values come from the
        kernel's autocorrelation. Those of its even part can be far too small.
        """
        correlation = _autocorrelation(self._centred)
        if self.boundary == "zero":
            # The share of pixels that still have a neighbour at each lag. This fills
            # in the spectrum's zeros, as cutting the image off does.
            overlaps = [
                np.maximum(1 - np.abs(offsets(width)) / length, 0.0)
                for length, width in zip(self.image_shape, correlation.shape, strict=True)
            ]
            correlation *= reduce(np.multiply.outer, overlaps)
        squares = reflecting_svd(correlation, self.image_shape).singular_values
        mirrored = reflecting_svd(self._centred, self.image_shape)
        return replace(mirrored, singular_values=np.sqrt(squares))

    def _axis_matrix(self, axis: int, profile: Array) -> Matrix:
        """The sparse matrix of a 1-D convolution along one axis."""
        length = self.image_shape[axis]
        sources = np.arange(length)[self._window[axis], None] - offsets(profile.size)
        if self.boundary == "reflect":
            sources = _reflected(sources, length)
        elif self.boundary == "periodic":
            sources %= length
        rows, taps = np.nonzero((sources >= 0) & (sources < length) & (profile != 0))
        entries = profile[taps], (rows, sources[rows, taps])
        return sparse.csr_array(entries, (len(sources), length))

    def __repr__(self) -> str:
        return (
            f"Convolution({describe(self.kernel)}, shape={self.image_shape}, "
            f"boundary={self.boundary!r})"
        )


def line_matrix(X: Convolution) -> Matrix | None:
    """The entries of a 1-D convolution, unless its FFT takes fewer operations by far."""
    is_short = X.kernel.size <= _LONGEST_EXPLICIT
    return X._axis_matrix(0, X._centred) if len(X.image_shape) == 1 and is_short else None


def is_cropped(X: Matrix) -> bool:
    """Whether X is a convolution that gives only the valid part of its scene."""
    return isinstance(X, Convolution) and X.boundary == "valid"


def _reflected(positions: Array, length: int) -> Array:
    """The sample that each position shows when both ends are mirrors."""
    phase = positions % (2 * length)
    return np.minimum(phase, 2 * length - 1 - phase)


def _autocorrelation(kernel: Array) -> Array:
    lags = [2 * width - 1 for width in kernel.shape]
    return fft.fftshift(fft.irfftn(np.abs(fft.rfftn(kernel, lags)) ** 2, lags))


def _agree(kernel: Array, other: Array) -> bool:
    """Whether two kernels differ by no more than the rounding in evaluating them."""
    return bool(np.abs(kernel - other).sum() <= 32 * EPS * np.abs(kernel).sum())


def _is_symmetric(kernel: Array) -> bool:
    return all(_agree(kernel, np.flip(kernel, axis)) for axis in range(kernel.ndim))


def _profiles(kernel: Array) -> list[Array]:
    """One vector per axis; their outer product is the kernel if it is separable."""
    peak = tuple(map(int, np.unravel_index(np.abs(kernel).argmax(), kernel.shape)))
    height = float(kernel[peak]) or 1.0
    # Sharing the peak evenly gives an isotropic kernel equal factors: one SVD for all.
    share = abs(height) ** (1 / kernel.ndim) / height
    profiles = [
        share * np.moveaxis(kernel, axis, -1)[peak[:axis] + peak[axis + 1 :]]
        for axis in range(kernel.ndim)
    ]
    profiles[0] *= np.sign(height)
    return profiles
