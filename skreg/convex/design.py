"""Centred, weighted least squares in units of order one, for coordinate descent."""

import numpy as np
from scipy import sparse
from sklearn.linear_model import ElasticNet

from skreg._typing import Array, Matrix
from skreg.operators.adapters import squared_column_norms, typical_scales
from skreg.operators.svd import safe_norm
from skreg.spectral.data import Data
from skreg.spectral.factor import Factor

# Sweeps over all of X between two looks at the gap.
_SWEEPS = 1000
# scikit-learn measures its gap against ‖b‖², which is larger than the objective.
_TIGHTER = 1e-3


class Design:
    """A and b with ‖b‖ = 1, for z = weights·(w − prior)·gain/size, from a dense factor."""

    def __init__(self, matrix: Matrix, target: Array, weights: Array) -> None:
        self.matrix, self.size = matrix, float(safe_norm(target)) or 1.0
        self.gain = float(typical_scales(matrix)[0] or 1.0) / float(np.median(weights))
        self.target, self.scales = target / self.size, 1 / (self.gain * weights)

    def residual(self, z: Array) -> Array:
        return self.target - self.matrix @ (self.scales * z)

    def correlate(self, residual: Array) -> Array:
        """Aᵀr."""
        return self.scales * (self.matrix.T @ residual)

    def gram(self, left: Array, right: Array) -> Array:
        """The inner products of two sets of columns."""
        return self._columns(left).T @ self._columns(right)

    def squared_norm(self, index: Array) -> float:
        return float(squared_column_norms(self._columns(index)).sum())

    def descend(self, z: Array, l1: float, l2: float, positive: bool, tol: float) -> Array:
        """Coordinate descent on all columns, from z."""
        model = ElasticNet(
            (l1 + l2) / len(self.target),
            l1_ratio=l1 / (l1 + l2),
            positive=positive,
            tol=_TIGHTER * tol,
            max_iter=_SWEEPS,
            warm_start=True,
            fit_intercept=False,
        )
        model.coef_ = z.copy()
        return self._fit(model).coef_

    def _fit(self, model: ElasticNet) -> ElasticNet:
        return model.fit(self.matrix * self.scales, self.target)

    def _columns(self, index: Array) -> Matrix:
        return self.matrix.take(index, axis=1) * self.scales[index]


class SparseDesign(Design):
    """The same for a sparse X, whose means are taken out of each product."""

    def __init__(self, matrix: Matrix, target: Array, weights: Array, roots: Array | None) -> None:
        super().__init__(matrix, target, weights)
        self.roots = roots  # the intercept's column, of unit length

    def residual(self, z: Array) -> Array:
        residual, roots = super().residual(z), self.roots
        return residual if roots is None else residual - roots * (roots @ residual)

    def gram(self, left: Array, right: Array) -> Array:
        first, second = self._columns(left), self._columns(right)
        gram = (first.T @ second).toarray()
        if self.roots is None:
            return gram
        return gram - np.outer(first.T @ self.roots, second.T @ self.roots)

    def _fit(self, model: ElasticNet) -> ElasticNet:
        columns, roots = self._columns(np.arange(len(self.scales))), self.roots
        if roots is None:
            return model.fit(columns, self.target)
        # It centres sparse columns itself, but only before they are weighted.
        roots = roots * np.sqrt(len(roots))
        rows = sparse.csc_matrix(sparse.diags(1 / roots) @ columns)
        return model.set_params(fit_intercept=True).fit(rows, self.target / roots, roots**2)

    def _columns(self, index: Array) -> Matrix:
        return sparse.csc_matrix(self.matrix[:, index] @ sparse.diags(self.scales[index]))


def dense_design(factor: Factor, weights: Array, prior: Array) -> tuple[Design, Array, float]:
    """The design of one target, with the means of X and y."""
    target = factor.targets[:, 0] - factor.matrix @ prior
    return Design(factor.matrix, target, weights), factor.x_mean.value, factor.y_mean.value[0]


def sparse_design(data: Data, weights: Array, prior: Array) -> tuple[Design, Array, float]:
    """The design of one target, with the means of X and y."""
    X, y = sparse.csc_matrix(data.matrix, dtype=np.float64), data.Y[:, 0]
    x_mean, y_mean, roots = np.zeros(X.shape[1]), 0.0, None
    if data.fit_intercept:
        shares = data.noise.precision / data.tally.precision
        x_mean, y_mean, roots = X.T @ shares, y[0] + shares @ (y - y[0]), np.sqrt(shares)
    target = data.noise.whiten((y - y_mean - (X @ prior - x_mean @ prior))[:, None])[:, 0]
    if roots is not None:  # what rounding has left of an offset
        target = target - roots * (roots @ target)
    matrix = sparse.csc_matrix(data.noise.whiten(X))
    return SparseDesign(matrix, target, weights, roots), x_mean, y_mean
