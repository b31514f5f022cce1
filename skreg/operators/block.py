"""Operators assembled from blocks."""

from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from skreg._typing import Array, Matrix
from skreg.labels import labels_of, warn_if_named
from skreg.operators.base import Operator, as_operator, describe
from skreg.operators.checks import check_matrix


def block(rows: Sequence[Sequence[Matrix | None]]) -> "Block":
    """Assemble an operator from a grid of blocks, like ``numpy.block``.

    Parameters
    ----------
    rows : list of lists of array-like, sparse matrix, operator or None
        Block (i, j) has shape (mᵢ, nⱼ), and None stands for zeros. Every row and
        every column needs one block that is not None. Arrays and sparse matrices
        are copied.

    Returns
    -------
    operator : LinearOperator of shape (Σ mᵢ, Σ nⱼ)
        Part i of its product with w is Σⱼ rows[i][j] @ wⱼ.

    See Also
    --------
    skreg.operators.Kronecker : A model that acts on each axis separately.
    skreg.operators.on_columns : Penalizes only some of the coefficients.

    Examples
    --------
    >>> import numpy as np
    >>> from skreg.operators import Gradient, block
    >>> X = block([[Gradient(3), None], [None, 2 * np.eye(1)]])
    >>> X @ [1, 2, 4, 5]
    array([ 1.,  2., 10.])
    """
    return Block(rows)


class Block(Operator):
    """The operator that :func:`block` returns; its `rows` hold the blocks."""

    def __init__(self, rows: Sequence[Sequence[Matrix | None]]) -> None:
        if not (_is_list(rows) and all(map(_is_list, rows)) and len(set(map(len, rows))) == 1):
            raise ValueError(
                "rows must be a list of non-empty lists of equal length, such as "
                "[[A, B]] or [[A], [B]]; use None for a block of zeros."
            )
        self.rows = [
            [_check_block(entry, f"rows[{i}][{j}]") for j, entry in enumerate(row)]
            for i, row in enumerate(rows)
        ]
        self._row_slices = _slices(self.rows, axis=0)
        self._column_slices = _slices(zip(*self.rows, strict=True), axis=1)
        super().__init__((self._row_slices[-1].stop, self._column_slices[-1].stop))

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        # Pickle format 1 holds foreign operators unwrapped.
        self.rows = [[as_operator(entry, "block") for entry in row] for row in self.rows]

    def _placed(self) -> Iterable[tuple[slice, slice, Matrix]]:
        for down, row in zip(self._row_slices, self.rows, strict=True):
            for across, entry in zip(self._column_slices, row, strict=True):
                if entry is not None:
                    yield down, across, entry

    def _apply(self, columns: Array) -> Array:
        product = np.zeros((self.shape[0], columns.shape[1]))
        for down, across, entry in self._placed():
            product[down] += entry @ columns[across]
        return product

    def _apply_transpose(self, columns: Array) -> Array:
        product = np.zeros((self.shape[1], columns.shape[1]))
        for down, across, entry in self._placed():
            product[across] += entry.T @ columns[down]
        return product

    def __repr__(self) -> str:
        rows = (
            ", ".join("None" if entry is None else describe(entry) for entry in row)
            for row in self.rows
        )
        return f"block([[{'], ['.join(rows)}]])"


def _check_block(entry: Any, name: str) -> Matrix | None:
    if entry is None:
        return None
    matrix = check_matrix(entry, name)
    remedy = "If the order is right, pass an array. For a penalty by name, use on_columns."
    warn_if_named(labels_of(entry), name, "a block operator has none", remedy)
    return matrix


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple) and len(value) > 0


def _slices(lines: Iterable[Sequence[Matrix | None]], axis: int) -> list[slice]:
    """Where each row (axis 0) or column (axis 1) of blocks lies in the whole."""
    line_name, size_name = (("row", "height"), ("column", "width"))[axis]
    lengths = []
    for index, line in enumerate(lines):
        sizes = [int(entry.shape[axis]) for entry in line if entry is not None]
        if len(set(sizes)) != 1:
            raise ValueError(
                f"The blocks in {line_name} {index} of rows must share one "
                f"{size_name}; got {sizes or 'only None'}."
            )
        lengths.append(sizes[0])
    return [slice(*ends) for ends in pairwise(accumulate(lengths, initial=0))]
