"""The real trigonometric bases that diagonalize convolutions.

Kernels here have odd lengths, with the origin in the middle.
"""

from math import prod

import numpy as np
from scipy import fft

from skreg._typing import Array
from skreg.operators.base import Operator, as_columns, as_images, image_axes
from skreg.operators.decomposition import Decomposition


class TrigonometricBasis(Operator):
    """An orthogonal matrix with one wave on an image in each column."""

    def __init__(self, image_shape: tuple[int, ...]) -> None:
        super().__init__((prod(image_shape), prod(image_shape)))
        self.image_shape = image_shape

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.image_shape})"


class CosineBasis(TrigonometricBasis):
    """The DCT-II vectors ∏ cos(θ(j + ½)) with θ = πk/n, times optional signs."""

    def __init__(self, image_shape: tuple[int, ...], signs: Array | None = None) -> None:
        super().__init__(image_shape)
        self.signs = signs

    def _apply(self, columns: Array) -> Array:
        images = self._signed(as_images(columns, self.image_shape))
        return as_columns(fft.idctn(images, axes=image_axes(images), norm="ortho"))

    def _apply_transpose(self, columns: Array) -> Array:
        images = as_images(columns, self.image_shape)
        waves = fft.dctn(images, axes=image_axes(images), norm="ortho")
        return as_columns(self._signed(waves))

    def _signed(self, waves: Array) -> Array:
        return waves if self.signs is None else waves * self.signs


class HartleyBasis(TrigonometricBasis):
    """The vectors cos(θ·j) + sin(θ·j) with θ = 2πk/n; a symmetric matrix."""

    def _apply(self, columns: Array) -> Array:
        return as_columns(_hartley(as_images(columns, self.image_shape)))

    _apply_transpose = _apply


class ShiftedHartleyBasis(TrigonometricBasis):
    """The Hartley vectors, each with its phase shifted by an angle odd in k.

    A shift is a plane rotation of the coefficients at k and −k.
    """

    def __init__(self, cos: Array, sin: Array) -> None:
        super().__init__(cos.shape)
        self.cos = cos
        self.sin = sin

    def _apply(self, columns: Array) -> Array:
        waves = as_images(columns, self.image_shape)
        return as_columns(_hartley(self._rotated(waves, np.add)))

    def _apply_transpose(self, columns: Array) -> Array:
        waves = _hartley(as_images(columns, self.image_shape))
        return as_columns(self._rotated(waves, np.subtract))

    def _rotated(self, waves: Array, combine: np.ufunc) -> Array:
        partners = _at_minus_k(waves, image_axes(waves))
        partners *= self.sin
        return combine(self.cos * waves, partners, out=partners)


def periodic_svd(kernel: Array, shape: tuple[int, ...]) -> Decomposition:
    """SVD of the convolution with periodic boundaries."""
    transform = _hartley(wrap(kernel, shape)[np.newaxis], norm="backward")[0]
    # The eigenvalues are even − i·odd. Splitting a real array makes those parts
    # exactly even and odd, so U is orthogonal even where both are rounding errors.
    mirrored = _at_minus_k(transform, tuple(range(len(shape))))
    even, odd = (transform + mirrored) / 2, (transform - mirrored) / 2
    values = np.hypot(even, odd)
    nonzero = values > 0
    cos = np.divide(even, values, out=np.ones(shape), where=nonzero)
    sin = np.divide(odd, values, out=odd, where=nonzero)
    return Decomposition(ShiftedHartleyBasis(cos, sin), values.ravel(), HartleyBasis(shape))


def reflecting_svd(kernel: Array, shape: tuple[int, ...]) -> Decomposition:
    """SVD of the convolution with mirrored boundaries, by the kernel's even part."""
    # A mirrored image has period 2n, and a real part is the even part's transform.
    eigenvalues = kernel
    for axis, length in enumerate(shape):
        spectrum = fft.rfft(_wrap_axis(eigenvalues, 2 * length, axis), axis=axis)
        eigenvalues = spectrum.real.take(np.arange(length), axis=axis)
    signs = np.where(eigenvalues < 0, np.int8(-1), np.int8(1))
    return Decomposition(CosineBasis(shape, signs), np.abs(eigenvalues).ravel(), CosineBasis(shape))


def offsets(length: int) -> Array:
    """Position of each of a kernel's entries relative to its origin."""
    return np.arange(length) - length // 2


def wrap(kernel: Array, periods: tuple[int, ...]) -> Array:
    """Wind a kernel around a periodic grid, with its origin at index 0."""
    for axis, period in enumerate(periods):
        kernel = _wrap_axis(kernel, period, axis)
    return kernel


def _wrap_axis(kernel: Array, period: int, axis: int) -> Array:
    wrapped = np.zeros((*kernel.shape[:axis], period, *kernel.shape[axis + 1 :]))
    positions = offsets(kernel.shape[axis]) % period
    np.add.at(np.moveaxis(wrapped, axis, 0), positions, np.moveaxis(kernel, axis, 0))
    return wrapped


def _at_minus_k(waves: Array, axes: tuple[int, ...]) -> Array:
    """A copy with index k moved to −k, modulo the length, along the given axes."""
    return np.roll(np.flip(waves, axes), 1, axes) if axes else waves.copy()


def _hartley(images: Array, norm: str = "ortho") -> Array:
    """Re F − Im F for each image's Fourier transform F, from a real FFT."""
    axes = image_axes(images)
    half = fft.rfftn(images, axes=axes, norm=norm)
    stored = half.shape[-1]
    waves = np.empty(images.shape)
    np.subtract(half.real, half.imag, out=waves[..., :stored])
    # The other half follows from F(k) = conj F(−k).
    partners = half[..., images.shape[-1] - stored : 0 : -1]
    waves[..., stored:] = _at_minus_k(partners.real + partners.imag, axes[:-1])
    return waves
