"""The posterior covariance of a banded fit, which is never formed."""

from dataclasses import dataclass

import numpy as np

from skreg._typing import Array, Matrix
from skreg.banded.factor import BandedFactor
from skreg.banded.rows import Rows
from skreg.operators.adapters import times, to_dense
from skreg.operators.entries import sparse_form
from skreg.spectral.covariance import Covariance


@dataclass(frozen=True)
class BandedCovariance(Covariance):
    """The variance of xᵀw + c·b is σ²(xᵀH⁻¹x + 2t·xᵀcross + t²·own), with t = c − xᵀconstant."""

    factor: BandedFactor
    constant: Array
    cross: Array
    own: float
    noise_std: float

    def toarray(self) -> Array:
        mixed = np.outer(self.constant, self.own * self.constant / 2 - self.cross)
        return self.noise_std**2 * (self.factor.solve(np.eye(len(mixed))) + mixed + mixed.T)

    def coef_std(self) -> Array:
        return self._spread(self.factor.inverse_bands()[0], -self.constant, self.cross)

    def intercept_std(self, n_observations: float) -> float:
        return float(self.noise_std * np.sqrt(self.own))

    def _signal_std(self, X: Matrix, intercepts: float = 1.0) -> Array:
        entries = sparse_form(X)
        if entries is not None and (rows := Rows(entries)).width <= len(self.factor.lower):
            forms = rows.quadratic_forms(self.factor.inverse_bands())
        else:
            columns = to_dense(X).T
            forms = np.sum(columns * self.factor.solve(columns), axis=0)
        return self._spread(forms, intercepts - times(X, self.constant), times(X, self.cross))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        errors = self.factor.whiten_back(rng.normal(size=(len(self.constant), count))).T
        if self.cross.any():  # the intercept takes their mean
            shift = errors @ self.constant / (self.constant @ self.constant)
        else:
            shift = np.sqrt(self.own) * rng.normal(size=count)
        return self.noise_std * (errors - np.outer(shift, self.constant))

    def _spread(self, forms: Array, level: Array, cross: Array) -> Array:
        return self.noise_std * np.sqrt(
            np.maximum(forms + level * (2 * cross + level * self.own), 0)
        )


@dataclass(frozen=True)
class ReorderedCovariance(BandedCovariance):
    """The same for coefficients that were factored in another order."""

    order: Array

    def toarray(self) -> Array:
        back = np.argsort(self.order)
        return super().toarray()[np.ix_(back, back)]

    def coef_std(self) -> Array:
        return super().coef_std()[np.argsort(self.order)]

    def _signal_std(self, X: Matrix, intercepts: float = 1.0) -> Array:
        entries = sparse_form(X)
        reordered = (to_dense(X) if entries is None else entries)[:, self.order]
        return super()._signal_std(reordered, intercepts)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return super().draw(count, rng)[:, np.argsort(self.order)]
