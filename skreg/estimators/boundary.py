"""Noticing a picture whose edges contradict the boundary of its convolution."""

from collections.abc import Iterator

import numpy as np

from skreg._typing import Array
from skreg.exceptions import ArgumentWarning, Doubts
from skreg.operators.convolution import Convolution
from skreg.spectral.data import Data

# Evidence counts from this many standard errors, and a jump from this many times its limit.
_CLEAR = 2.0

# Along one axis: the kernel, summed over the other axes, and the picture with that axis first.
_Axis = tuple[Array, Array]


def boundary_doubts(data: Data, expects_offset: bool) -> Doubts:
    """A warning if X blurs an image, and y cannot have come from a scene with its boundary."""
    X = data.X
    if not (isinstance(X, Convolution) and len(X.image_shape) > 1 and X.kernel.sum() > 0):
        return []
    if X.boundary == "zero" and not expects_offset and _stays_bright(list(_axes(data))):
        finding = "takes the scene beyond the picture for black, but y does not darken at its edges"
    elif X.boundary == "periodic" and any(_has_seam(*axis) for axis in _axes(data)):
        finding = "joins the opposite edges of the picture, but in y they do not match"
    else:
        return []
    message = (
        f"The convolution's boundary='{X.boundary}' {finding}. The fit will make up for that "
        "with ripples, and coef_ may be far off. For a photograph, use boundary='valid' with the "
        "shape of the larger scene."
    )
    return [(message, ArgumentWarning)]


def _axes(data: Data) -> Iterator[_Axis]:
    """Those along which X blurs. Pixels of weight zero are NaN."""
    X = data.X
    pixels = data.Y
    if data.kept is not None:
        pixels = np.full((X.shape[0], data.n_targets), np.nan)
        pixels[data.kept] = data.Y
    pictures = pixels.reshape(*X.image_shape, -1)
    for axis, length in enumerate(X.image_shape):
        width = X.kernel.shape[axis]
        if 1 < width < length:
            kernel = np.moveaxis(X.kernel, axis, 0).reshape(width, -1).sum(axis=1)
            yield kernel / kernel.sum(), np.moveaxis(pictures, axis, 0)


def _stays_bright(axes: list[_Axis]) -> bool:
    """Whether the edges lose clearly less than half the light that a black surround would take."""
    lost, expected = [np.zeros(0)], [np.zeros(0)]
    for kernel, picture in axes:
        light = Convolution(kernel, len(picture)) @ np.ones(len(picture))
        depth = _spread(kernel)
        for edge, inner in ((0, depth), (-1, -1 - depth)):
            if light[inner] > 0.5:
                # Pixels within a blur's width of each other count as one observation.
                outer, inside = (picture[row].ravel() for row in (edge, inner))
                starts = np.arange(0, len(outer), 2 * depth)
                lost.append(np.add.reduceat(inside - outer, starts))
                expected.append(np.add.reduceat(inside, starts) * (1 - light[edge] / light[inner]))
    found, due = np.concatenate(lost), np.concatenate(expected)
    is_seen = np.isfinite(found)
    unit = np.abs(due[is_seen]).max(initial=0)
    if not unit:
        return False
    found, due = found[is_seen] / unit, due[is_seen] / unit
    share = found @ due / (due @ due)
    error = np.linalg.norm(due * (found - share * due)) / (due @ due)
    return bool(abs(share) + _CLEAR * error < 0.5)


def _has_seam(kernel: Array, picture: Array) -> bool:
    """Whether y jumps between opposite edges more abruptly than any blurred step could."""
    lines = picture[[-2, -1, 0, 1]].reshape(4, -1)
    steps = np.abs(np.diff(lines[:, np.isfinite(lines).all(axis=0)], axis=0)).sum(axis=1)
    peak = kernel.argmax()
    beside = np.pad(kernel, 1)[[peak, peak + 2]].sum()
    return bool(steps[1] * beside > _CLEAR * kernel[peak] * (steps[0] + steps[2]))


def _spread(kernel: Array) -> int:
    """How far the kernel typically moves the light, in whole pixels."""
    offsets = np.arange(len(kernel)) - len(kernel) // 2
    return int(np.ceil(np.sqrt(np.average(offsets**2, weights=np.abs(kernel))))) or 1
