"""Turn ‖Aw − b‖² + α‖L(w − prior)‖² into ‖Āz − b̄‖² + α‖z‖²."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from skreg._typing import Array, Matrix
from skreg.operators.adapters import linear_map
from skreg.operators.pseudoinverse import WeightedPseudoinverse
from skreg.operators.regularizer import Diagonal, Regularizer, project_out
from skreg.operators.svd import column_norms, rounding_level
from skreg.spectral.factor import Factor
from skreg.spectral.spectrum import Spectrum


@dataclass(frozen=True)
class StandardForm:
    """The standard form of a factor, whose matrix may be dense or an operator.

    The unpenalized directions are fitted by least squares and projected out of the
    rest (Jacobsen, §5.2). Those that X cannot see either stay at the prior, which
    gives the solution of least norm.
    """

    factor: Factor
    regularizer: Regularizer
    prior: Array | None  # (n_features, n_targets)
    scales: Array  # the columns' sizes, which set their rounding errors

    @cached_property
    def level(self) -> float:
        """The relative rounding error of the factor."""
        return rounding_level(max(self.factor.tally.n_rows, len(self.scales)))

    @cached_property
    def inverse(self) -> WeightedPseudoinverse:
        """The way back from z to the coefficients."""
        return WeightedPseudoinverse(self.regularizer, self.factor.matrix, self.scales, self.level)

    @property
    def free_image(self) -> Array:
        """Orthonormal columns that span what the unpenalized directions can fit."""
        return self.inverse.free_image

    @property
    def free_basis(self) -> Array:
        """The coefficients that the matrix maps to ``free_image``."""
        return self.inverse.free_basis

    @property
    def largest_rank(self) -> int:
        """How many independent rows remain."""
        n_free = self.factor.centered + self.free_image.shape[1]
        return max(self.factor.tally.n_rows - n_free, 0)

    @cached_property
    def unexplained(self) -> Array:
        """The targets less the prior's fit."""
        if self.prior is None:
            return self.factor.targets
        return self.factor.targets - self.factor.matrix @ self.prior

    @cached_property
    def targets(self) -> Array:
        """b̄."""
        return project_out(self.free_image, self.unexplained)

    @cached_property
    def offset(self) -> Array:
        """The solution as α grows without bound."""
        free_part = self.free_basis @ (self.free_image.T @ self.unexplained)
        return free_part if self.prior is None else free_part + self.prior

    @cached_property
    def matrix(self) -> Matrix:
        """Ā, dense if the factor is."""
        A, L, image = self.factor.matrix, self.regularizer, self.free_image
        if L.is_identity:
            return A
        if isinstance(A, np.ndarray):
            return project_out(image, L.inverse_transpose(A.T).T)
        return linear_map(
            (A.shape[0], L.rank),
            lambda z: project_out(image, A @ L.inverse(z)),
            lambda u: L.inverse_transpose(A.T @ project_out(image, u)),
        )

    @cached_property
    def matrix_scales(self) -> Array:
        """The scales of a dense Ā's columns."""
        if isinstance(self.regularizer, Diagonal):
            return np.abs(self.regularizer.inverse_transpose(self.scales[:, None])[:, 0])
        largest = column_norms(self.matrix).max(initial=0.0)
        return np.full(self.matrix.shape[1], largest)

    def spectrum(self, **decomposition: Any) -> Spectrum:
        """Complete a decomposition of Ā with what all routes have in common."""
        return Spectrum(
            offset=self.offset,
            free_basis=self.free_basis,
            x_mean=self.factor.x_mean.value,
            y_mean=self.factor.y_mean.value,
            tally=self.factor.tally,
            centered=self.factor.centered,
            regularizer=self.regularizer,
            expand=self.inverse,
            **decomposition,
        )
