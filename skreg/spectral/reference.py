"""A rough solution from another fit, which rules out the hypotheses that are far from it."""

from dataclasses import dataclass

import numpy as np

from skreg._typing import Array
from skreg.operators.adapters import times
from skreg.spectral.spectrum import Profile, Spectrum, nearest_value


@dataclass(frozen=True)
class Reference:
    """Arrays have a column, or an entry, for each target."""

    values: Array  # the singular values
    beta: Array  # uᵢᵀy
    fitted: Array  # uᵢᵀXw for the rough solution w
    error: Array  # that is expected of it, as a share of its size

    @classmethod
    def of(cls, spectrum: Spectrum, coef: Array, error: Array) -> "Reference":
        """For coefficients of shape (n_features, n_targets)."""
        L = spectrum.regularizer.matrix
        coordinates = times(spectrum.basis.T, times(L.T, times(L, coef - spectrum.offset)))
        return cls(spectrum.values, spectrum.beta, spectrum.values[:, None] * coordinates, error)

    def select(self, targets: Array) -> "Reference":
        return Reference(
            self.values, self.beta[:, targets], self.fitted[:, targets], self.error[targets]
        )

    def admits(self, kept: Array, nodes: Profile, metric: Array) -> Array:
        """Which rows of filter factors are as near as any, give or take the reference's error."""
        node = nearest_value(nodes.values, self.values)
        beta = self.beta / np.sqrt(nodes.size)
        fitted = self.fitted / np.sqrt(nodes.size)
        squares = np.zeros(nodes.energy.shape)
        products = np.zeros(nodes.energy.shape)
        np.add.at(squares, node, metric[node, None] * beta**2)
        np.add.at(products, node, metric[node, None] * beta * fitted)
        distances = kept**2 @ squares - 2 * kept @ products  # less a constant
        return distances <= distances.min(axis=0) + self.error**2 * (metric[node] @ fitted**2)
