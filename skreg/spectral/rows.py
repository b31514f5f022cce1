"""The left singular vectors, a block of rows at a time."""

import numpy as np

from skreg._typing import Array
from skreg.operators.adapters import times, to_dense
from skreg.operators.svd import column_norms
from skreg.spectral.data import Data
from skreg.spectral.spectrum import Spectrum


class RowGeometry:
    """The fit's orthonormal design: the unpenalized columns, then U.

    U comes from the spectrum if it kept it, and is otherwise X·V/s. This object
    holds plain arrays only, so it can be sent to a worker.
    """

    def __init__(self, spectrum: Spectrum) -> None:
        self.n_free, self.beta = spectrum.n_free, spectrum.beta
        self.x_mean, self.y_mean, self.offset = (spectrum.x_mean, spectrum.y_mean, spectrum.offset)
        self.constant = np.full(int(spectrum.centered), spectrum.tally.precision**-0.5)
        rank = len(spectrum.values)
        self.spans_rows = rank + self.n_free >= spectrum.tally.n_rows
        self.left = None if spectrum.left is None else to_dense(spectrum.left)
        self.left_residual = spectrum.left_residual
        leading = spectrum.leading_basis(rank) / spectrum.values
        self.basis = np.hstack([spectrum.free_basis, leading])

    def design(self, block: Data) -> tuple[Array, Array]:
        """The block's weighted rows of the design, and of y less the offset's fit."""
        return self.columns(block), self.targets(block)

    def targets(self, block: Data) -> Array:
        """The second of those."""
        targets = block.Y - self.y_mean
        if self.offset.any():
            targets -= (to_dense(block.matrix) - self.x_mean) @ self.offset
        return block.noise.whiten(targets)

    def columns(self, block: Data) -> Array:
        """The first of those."""
        roots = np.sqrt(block.noise.precision)[:, None]
        n_constant = len(self.constant)
        design = np.empty((len(roots), n_constant + self.basis.shape[1]))
        design[:, :n_constant] = roots * self.constant
        X = block.noise.whiten(to_dense(block.matrix) - self.x_mean)
        if self.left is None:
            design[:, n_constant:] = X @ self.basis
        else:
            design[:, n_constant : self.n_free] = times(
                X, self.basis[:, : self.n_free - n_constant]
            )
            design[:, self.n_free :] = self.left
        return design

    def slack(self, design: Array, lost: Array) -> Array:
        """1 − hᵢᵢ for each column of 1 − f, as a sum that keeps its digits as α → 0."""
        slack = design[:, self.n_free :] ** 2 @ lost
        if not self.spans_rows:
            slack += np.maximum(1 - column_norms(design.T) ** 2, 0)[:, None]
        return slack

    def coefficients(self, coordinates: Array) -> tuple[Array, float]:
        """The first target's coefficients and intercept, from its coordinates."""
        constant, rest = coordinates[: len(self.constant)], coordinates[len(self.constant) :]
        coef = self.offset[:, 0] + self.basis[:, : len(rest)] @ rest
        return coef, float(self.y_mean[0] + constant @ self.constant - self.x_mean @ coef)


def free_columns(spectrum: Spectrum, data: Data) -> Array:
    """The unpenalized columns of the orthonormal design, for rows in memory."""
    constant = np.sqrt(data.noise.precision / data.tally.precision)[:, None]
    basis = spectrum.free_basis
    images = data.image(basis) - spectrum.x_mean @ basis if basis.size else constant[:, :0]
    return np.hstack([constant[:, : spectrum.centered], data.noise.whiten(images)])
