"""A preconditioner for a convolution of which only the valid part is seen.

Lay the scene on a torus, where the convolution C and M = CᵀC + αLᵀL are diagonal in the
Fourier basis. X is C without some rows E, so by Woodbury's identity

    (XᵀX + αLᵀL)⁻¹ = M⁻¹ + M⁻¹CᵀEᵀ G⁻¹ ECM⁻¹,  with  G = E(I − CM⁻¹Cᵀ)Eᵀ.

M⁻¹ alone takes the scene's border for well measured, and CG needs hundreds of steps to undo
that. The missing rows form one strip around the torus for each axis. Along a strip G is still
diagonal, which leaves a small Toeplitz matrix across it for each frequency. The sum of the
strips' inverses stands for G⁻¹, and is wrong mainly where they cross.
"""

from math import prod

import numpy as np
from scipy import fft

from skreg._typing import Array, Matrix
from skreg.operators.adapters import linear_map
from skreg.operators.convolution import Convolution
from skreg.operators.regularizer import Regularizer
from skreg.operators.structure import penalty_diagonal
from skreg.settings import TOL

# Free pixels between opposite edges, which L would otherwise tie together. On the benchmark's
# photographs, three times as many save at most a tenth of the steps.
_GAP = 4
# A strip is left out if its factors would take more than 270 MB.
_MOST_ENTRIES = 2**24


def cropped_inverse_root(X: Convolution, L: Regularizer, precision: float, alpha: float) -> Matrix:
    """A wide P with PPᵀ ≈ (precision·XᵀX + αLᵀL)⁻¹."""
    gap = 0 if L.is_identity else _GAP
    periods = tuple(fft.next_fast_len(length + gap) for length in X.image_shape)
    transfer = np.sqrt(precision) * fft.fftn(X.kernel, periods)
    penalty = alpha * _symbol(X, L, periods)
    total = np.abs(transfer) ** 2 + penalty
    floor = TOL.rounding * (total.max() or 1.0)
    total, penalty = total + floor, penalty + floor
    root, gain = total**-0.5, transfer / total
    strips = [
        _Strip(penalty / total, axis, length, period - seen)
        for axis, (length, period, seen) in enumerate(
            zip(X.image_shape, periods, X.output_shape, strict=True)
        )
        if 0 < prod(periods) // period * (period - seen) ** 2 <= _MOST_ENTRIES
    ]
    ends = np.cumsum([total.size, *(strip.size for strip in strips)])
    scene = tuple(map(slice, X.image_shape))

    # P's columns come in pairs, for the real and imaginary part of each wave.
    def forward(z: Array) -> Array:
        inner, *across = np.split(np.ascontiguousarray(z).view(complex), ends[:-1])
        missing = sum(strip.spread(part) for strip, part in zip(strips, across, strict=True))
        waves = root * inner.reshape(periods) + gain.conj() * missing
        return fft.ifftn(waves, norm="ortho", overwrite_x=True).real[scene].ravel()

    def adjoint(w: Array) -> Array:
        waves = fft.fftn(w.reshape(X.image_shape), periods, norm="ortho")
        blurred = gain * waves
        parts = [(root * waves).ravel(), *(strip.gather(blurred) for strip in strips)]
        return np.concatenate(parts).view(float)

    return linear_map(
        (X.shape[1], 2 * int(ends[-1])),
        lambda columns: np.array([forward(z) for z in columns.T]).T,
        lambda columns: np.array([adjoint(w) for w in columns.T]).T,
    )


class _Strip:
    """The missing rows beyond the ends of one axis, with a factor of their G⁻¹."""

    def __init__(self, lost: Array, axis: int, start: int, width: int) -> None:
        period, across = lost.shape[axis], np.arange(width)
        lags = fft.ifft(np.moveaxis(lost, axis, -1))
        G = lags[..., np.subtract.outer(across, across)] + TOL.rounding * np.eye(width)
        self.whitener = np.linalg.inv(np.linalg.cholesky(G))
        self.axis, self.period, self.rows = axis, period, (start + across) % period
        self.shape = G.shape[:-1]
        self.size = prod(self.shape)

    def gather(self, waves: Array) -> Array:
        values = fft.ifft(np.moveaxis(waves, self.axis, -1), norm="ortho")[..., self.rows]
        return (self.whitener @ values[..., None]).ravel()

    def spread(self, z: Array) -> Array:
        """The adjoint of ``gather``."""
        values = np.zeros((*self.shape[:-1], self.period), complex)
        rows = z.reshape(self.shape).conj()[..., None, :] @ self.whitener
        values[..., self.rows] = rows[..., 0, :].conj()
        return np.moveaxis(fft.fft(values, norm="ortho", overwrite_x=True), -1, self.axis)


def _symbol(X: Convolution, L: Regularizer, periods: tuple[int, ...]) -> Array:
    """‖Lv‖² for each wave v on the torus, read off the scene's cosine of nearest frequency."""
    if L.is_identity:
        return np.ones(periods)
    cosines = penalty_diagonal(X._nearby_decomposition, L.structure)[0].reshape(X.image_shape)
    nearest = [
        np.minimum(np.rint(2 * length * np.abs(fft.fftfreq(period))).astype(int), length - 1)
        for length, period in zip(X.image_shape, periods, strict=True)
    ]
    return cosines[np.ix_(*nearest)]
