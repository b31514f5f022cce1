"""Centred, weighted least squares in units of order one, for coordinate descent."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from skreg._typing import Array, Matrix
from skreg.iterative.matrix_free import intercept_direction, operator_factor
from skreg.operators.adapters import (
    compressed_columns,
    squared_column_norms,
    typical_scales,
)
from skreg.operators.regularizer import project_out
from skreg.operators.svd import safe_norm
from skreg.problem.problem import Problem
from skreg.spectral.data import Data
from skreg.spectral.factor import Factor


class Design:
    """A and b with ‖b‖ = 1, for z = weights·(w − prior)·gain/size, from a dense factor."""

    roots = np.zeros((0, 0))  # the intercept's direction, if the columns are not yet centred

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

    def hessian(self, index: Array) -> tuple[Callable[[Array], Array], Array]:
        """Of some columns, the product with their Gram matrix, and about its diagonal."""
        columns = self._columns(index)
        transpose = columns.T
        diagonal = squared_column_norms(columns)
        return lambda z: transpose @ project_out(self.roots, columns @ z), diagonal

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

    def _columns(self, index: Array) -> Matrix:
        return compressed_columns(self.matrix[:, index] @ sparse.diags_array(self.scales[index]))


def design_of(problem: Problem) -> Design:
    """That of one target, whose penalties are all on the same weighted coefficients."""
    weights = np.abs(problem.terms[0].regularizer.matrix.diagonal())
    prior = 0.0 * weights if problem.prior is None else problem.prior[:, 0]
    if problem.factored is None:
        return SparseDesign(problem.data, weights, prior)
    return Design(problem.factored.factor, weights, prior)
