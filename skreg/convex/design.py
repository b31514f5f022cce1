"""Centred, weighted least squares in units of order one, for coordinate descent."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from sklearn.linear_model import ElasticNet

from skreg._typing import Array, Matrix
from skreg.iterative.matrix_free import intercept_direction, operator_factor
from skreg.operators.adapters import (
    compressed_columns,
    scale_rows,
    squared_column_norms,
    typical_scales,
)
from skreg.operators.regularizer import project_out
from skreg.operators.svd import safe_norm
from skreg.problem.problem import Problem
from skreg.settings import TOL
from skreg.spectral.data import Data
from skreg.spectral.factor import Factor

# Sweeps over all of X between two looks at the gap.
_SWEEPS = 1000


class Design:
    """A and b with ‖b‖ = 1, for z = weights·(w − prior)·gain/size, from a dense factor."""

    def __init__(self, factor: Factor, weights: Array, prior: Array) -> None:
        self.matrix = matrix = factor.matrix
        self.factor = factor
        self.prior = prior
        self.target = factor.targets[:, 0]
        target = self.residual_of(prior)
        self.size = float(safe_norm(target)) or 1.0
        self.gain = float(typical_scales(matrix)[0] or 1.0) / float(np.median(weights))
        self.target = target / self.size
        self.scales = 1 / (self.gain * weights)

    def residual_of(self, coef: Array) -> Array:
        return self.target - self.matrix @ coef

    def residual(self, z: Array) -> Array:
        return self.residual_of(self.scales * z)

    def coefficients(self, z: Array) -> tuple[Array, float]:
        """The coefficients and the intercept that z stands for."""
        coef = self.prior + self.size * self.scales * z
        return coef, float(self.factor.y_mean.value[0] - self.factor.x_mean.value @ coef)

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
            tol=TOL.rough * tol,  # its gap is a share of ‖b‖², which exceeds the objective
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

    def __init__(self, data: Data, weights: Array, prior: Array) -> None:
        self.roots = intercept_direction(data)
        matrix = compressed_columns(data.noise.whiten(data.matrix))
        super().__init__(replace(operator_factor(data), matrix=matrix), weights, prior)

    def residual_of(self, coef: Array) -> Array:
        return project_out(self.roots, super().residual_of(coef))

    def gram(self, left: Array, right: Array) -> Array:
        first, second = map(self._columns, (left, right))
        return (first.T @ second).toarray() - (first.T @ self.roots) @ (second.T @ self.roots).T

    def _fit(self, model: ElasticNet) -> ElasticNet:
        columns = self._columns(np.arange(len(self.scales)))
        if not self.roots.size:
            return model.fit(columns, self.target)
        # It centres sparse columns itself, but only before they are weighted.
        roots = self.roots[:, 0] * np.sqrt(len(self.roots))
        rows = compressed_columns(scale_rows(1 / roots, columns))
        return model.set_params(fit_intercept=True).fit(rows, self.target / roots, roots**2)

    def _columns(self, index: Array) -> Matrix:
        return compressed_columns(self.matrix[:, index] @ sparse.diags_array(self.scales[index]))


def design_of(problem: Problem) -> Design:
    """That of one target, whose penalties are all on the same weighted coefficients."""
    weights = np.abs(problem.terms[0].regularizer.matrix.diagonal())
    prior = 0.0 * weights if problem.prior is None else problem.prior[:, 0]
    if problem.factored is None:
        return SparseDesign(problem.data, weights, prior)
    return Design(problem.factored.factor, weights, prior)
