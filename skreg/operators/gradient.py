"""Finite differences along every axis of an image."""

from math import prod

import numpy as np
from scipy import sparse
from scipy.special import binom

from skreg._typing import Array, Matrix
from skreg.operators.base import Operator, as_columns, as_images
from skreg.operators.checks import check_order, check_shape, is_positive_integer


class Gradient(Operator):
    """The differences between neighbouring pixels, for use as `L` with an image.

    Its product with ``W.ravel()`` is ``np.diff(W, order, axis).ravel()`` for axis 0, followed
    by that for axis 1, and so on. Nothing is padded or divided by a spacing, so an axis of at
    most `order` samples adds no rows.

    Parameters
    ----------
    shape : int or tuple of int
        The shape of the signal, image or volume.
    order : int, default=1
        How many times to take the difference; at least 1.

    Attributes
    ----------
    image_shape : tuple of int
        The `shape` argument.
    order : int
        The `order` argument.
    pixels : ndarray of shape (n_rows,)
        For each row, the place in ``W.ravel()`` at which its difference starts. These are the
        labels that ``GroupL1`` takes by default.
    shape : tuple of int
        (Σ N (nᵢ − order)/nᵢ, N) for N pixels and axes of lengths nᵢ > order.

    See Also
    --------
    skreg.operators.derivative : A derivative on an uneven grid.
    skreg.GeneralFormTikhonov : A penalty on roughness, or on any Lw.
    skreg.RobustPenaltyRegressor : Robust losses, other penalties, and constraints.

    Examples
    --------
    >>> from skreg.operators import Gradient
    >>> Gradient((2, 2)) @ [1, 2, 4, 8]
    array([3., 6., 1., 4.])
    """

    def __init__(self, shape: int | tuple[int, ...], order: int = 1) -> None:
        self.image_shape = check_shape(shape)
        if not is_positive_integer(order) or order >= max(self.image_shape):
            raise ValueError(
                "order must be a positive integer below the longest axis of shape "
                f"{self.image_shape}; got {order!r}."
            )
        self.order = check_order(order, "order")
        # For each axis that is long enough, the shape of its differences.
        self._blocks = {
            axis: (*self.image_shape[:axis], length - self.order, *self.image_shape[axis + 1 :])
            for axis, length in enumerate(self.image_shape)
            if length > self.order
        }
        height = sum(map(prod, self._blocks.values()))
        super().__init__((height, prod(self.image_shape)))

    @property
    def pixels(self) -> Array:
        return np.concatenate(list(self._starts().values()))

    def _starts(self) -> dict[int, Array]:
        pixels = np.arange(self.shape[1]).reshape(self.image_shape)
        blocks = self._blocks.items()
        return {axis: pixels[tuple(map(slice, shape))].ravel() for axis, shape in blocks}

    def tosparse(self) -> Matrix:
        """Return the operator's entries.

        Returns
        -------
        matrix : scipy.sparse.csr_array
            Of the operator's shape, with ``order + 1`` entries in each row.
        """
        steps = np.arange(self.order + 1)
        stencil = (-1.0) ** (self.order - steps) * binom(self.order, steps)
        blocks = []
        for axis, first in self._starts().items():
            stride = prod(self.image_shape[axis + 1 :])
            blocks.append(np.add.outer(stride * steps, first).T.ravel())
        indices = np.concatenate(blocks)
        row_starts = np.arange(0, indices.size + 1, steps.size)
        data = np.tile(stencil, self.shape[0])
        return sparse.csr_array((data, indices, row_starts), shape=self.shape)

    def _apply(self, columns: Array) -> Array:
        images = as_images(columns, self.image_shape)
        parts = [np.diff(images, self.order, axis + 1) for axis in self._blocks]
        return np.concatenate([as_columns(part) for part in parts])

    def _apply_transpose(self, columns: Array) -> Array:
        total = np.zeros((columns.shape[1], *self.image_shape))
        start = 0
        for axis, shape in self._blocks.items():
            part = as_images(columns[start : start + prod(shape)], shape)
            start += prod(shape)
            for _ in range(self.order):
                part = np.diff(part, axis=axis + 1, prepend=0.0, append=0.0)
            total += part
        total *= (-1) ** self.order
        return as_columns(total)

    def __repr__(self) -> str:
        return f"Gradient(shape={self.image_shape}, order={self.order})"
