"""A periodic problem with the same signal and noise as a crop of a blurred scene.

Fading each end of the picture into the opposite one leaves no seam. The squares of the two
weights add up to one, so the noise and the signal keep their variances. The smaller picture
is then close to a periodic blur of a similar scene, whose spectrum the FFT gives. It serves
to choose α, and says nothing about the solution.
"""

from dataclasses import replace

import numpy as np

from skreg._typing import Array
from skreg.operators.base import as_columns, as_images, image_axes
from skreg.operators.convolution import Convolution, is_cropped
from skreg.operators.gradient import Gradient
from skreg.operators.regularizer import Regularizer, as_regularizer
from skreg.spectral.data import Data

# The overlap is the picture's length over this, and must be as long as the kernel. A longer
# fade leaks less and keeps fewer rows; on photographs, 2 to 4 gave errors within 4 %.
_PARTS = 3


def can_join_ends(data: Data, L: Regularizer) -> bool:
    """Whether X is such a crop, and neither the weights nor L depend on the position."""
    X = data.X
    if not is_cropped(X) or data.kept is not None or np.ptp(data.noise.precision):
        return False
    is_uniform = L.is_identity or (
        isinstance(L.structure, Gradient)
        and L.structure.image_shape == X.image_shape
        and 2 * L.structure.order < max(X.output_shape)
    )
    sizes = zip(X.output_shape, X.kernel.shape, strict=True)
    return is_uniform and all(length // _PARTS >= width - 1 for length, width in sizes)


def join_ends(data: Data, L: Regularizer, prior: Array | None) -> tuple[Data, Regularizer]:
    """The periodic problem, with the prior taken out of y, and its L."""
    X = data.X
    images = as_images(data.Y if prior is None else data.Y - X @ prior, X.output_shape)
    mean = images.mean(axis=image_axes(images), keepdims=True)
    images = images - mean
    for axis, width in enumerate(X.kernel.shape, start=1):
        if width > 1 or not L.is_identity:
            images = np.moveaxis(_faded(np.moveaxis(images, axis, -1)), -1, axis)
    Y, shape = as_columns(images + mean), images.shape[1:]
    periodic = Convolution(X.kernel, shape, "periodic")
    joined = replace(data.take(np.arange(len(Y))), X=periodic, Y=Y, kept=None)
    return joined, as_regularizer(
        0 if L.is_identity else Gradient(shape, L.structure.order), len(Y)
    )


def _faded(lines: Array) -> Array:
    """Overlap the ends of the last axis."""
    overlap = lines.shape[-1] // _PARTS
    head, middle, tail = np.split(lines, [overlap, lines.shape[-1] - overlap], axis=-1)
    # The angle starts and ends flat, since a kink would leak into the weak frequencies.
    angle = np.pi / 2 * np.sin(np.pi / 2 * (np.arange(overlap) + 0.5) / max(overlap, 1)) ** 2
    return np.concatenate([np.sin(angle) * head + np.cos(angle) * tail, middle], axis=-1)
