"""The values, derivatives and error bars of fitted terms."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from skreg._typing import Array, Matrix
from skreg.operators.adapters import to_dense
from skreg.spectral.covariance import Covariance
from skreg.spectral.data import ENTRIES_AT_ONCE, batches
from skreg.splines.basis import Basis
from skreg.splines.terms import Curve, DiagonalCurve


@dataclass(frozen=True)
class FittedTerms:
    """Each method returns an array of shape (n_samples, n_targets)."""

    basis: Basis
    means: Array  # of the design's columns over the rows of the fit
    coef: Array  # (n_coefficients, n_targets)
    intercept: Array
    covariances: list[Covariance]
    ranges: Array  # (n_features, 2), the least and the largest x in the fit

    @classmethod
    def of(cls, basis: Basis, means: Array, model: Any, values: Array) -> "FittedTerms":
        """From the linear model that was fitted to the basis at these values."""
        covariances = model.covariance_ if model.coef_.ndim > 1 else [model.covariance_]
        coef = np.atleast_2d(model.coef_).T
        ranges = np.column_stack([values.min(axis=0), values.max(axis=0)])
        return cls(basis, means, coef, np.atleast_1d(model.intercept_), covariances, ranges)

    @property
    def degree(self) -> int:
        """The highest of any spline, or zero if there is none."""
        curves = [term for term in self.basis.terms if isinstance(term, Curve)]
        return max((curve.splines.degree for curve in curves), default=0)

    def total(self, X: Array) -> Array:
        return self.intercept + sum(self._uncentred(j, x, 0) for j, x in enumerate(X.T))

    def total_std(self, X: Array, with_noise: bool) -> Array:
        method = "prediction_std" if with_noise else "_fitted_std"
        return self._stds(method, lambda rows: self.basis.design(X[rows]), len(X))

    def term(self, column: int, x: Array, derivative: int) -> Array:
        span = self.basis.spans[column]
        mean = 0.0 if derivative else self.means[span] @ self.coef[span]
        return self._uncentred(column, x, derivative) - mean

    def term_std(self, column: int, x: Array, derivative: int) -> Array:
        """A term's own is that of the fit with all the other terms at their means."""
        others = self.means.copy()
        others[self.basis.spans[column]] = 0

        def design(rows: slice) -> Matrix:
            block = self.basis.widened(column, self.basis.terms[column].design(x[rows], derivative))
            return block if derivative or not others.any() else to_dense(block) + others

        return self._stds("_combination_std" if derivative else "_fitted_std", design, len(x))

    def _uncentred(self, column: int, x: Array, derivative: int) -> Array:
        term = self.basis.terms[column]
        coef = self.coef[self.basis.spans[column]]
        parts = batches(len(x), term.size * isinstance(term, DiagonalCurve), ENTRIES_AT_ONCE)
        return np.vstack([term.design(x[rows], derivative) @ coef for rows in parts])

    def _stds(self, method: str, design: Callable[[slice], Matrix], n_rows: int) -> Array:
        """Some rows at a time, since a covariance may make them dense."""
        width = max(each.directions.size // len(self.coef) for each in self.covariances)
        is_alone = len(self.basis.terms) == 1
        stds = np.empty((n_rows, len(self.covariances)))
        for rows in batches(n_rows, width if is_alone else len(self.coef), ENTRIES_AT_ONCE):
            matrix = design(rows)
            stds[rows] = np.transpose([getattr(each, method)(matrix) for each in self.covariances])
        return stds
