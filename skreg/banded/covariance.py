"""The posterior covariance of a banded fit, which is never formed."""

from dataclasses import dataclass

import numpy as np

from skreg._typing import Array, Matrix
from skreg.banded.factor import BandedFactor
from skreg.banded.rows import Rows, bandwidth
from skreg.banded.tikhonov import BandedSystem
from skreg.operators.adapters import times, to_dense
from skreg.spectral.covariance import Covariance


@dataclass(frozen=True)
class BandedCovariance(Covariance):
    """The variance of xᵀw + c·b is σ²(xᵀH⁻¹x + 2t·xᵀcross + t²·own), with t = c − xᵀconstant."""

    factor: BandedFactor
    constant: Array
    cross: Array
    own: float
    noise_std: float

    @classmethod
    def of(cls, system: BandedSystem, noise_std: float) -> "BandedCovariance":
        constant, tally = system.constant, system.problem.data.tally
        cross, own = 0 * constant, 1 / system.cost
        if system.is_redundant:
            cross = system.factor.solve(constant) / (constant @ constant)
            own = cross @ constant / (constant @ constant)
        new = noise_std * float(np.sqrt(tally.n_observations / tally.precision))
        unused = np.zeros((len(constant), 0)), np.zeros(0), 0.0, 0 * constant
        return cls(*unused, new, system.factor, constant, cross, own, noise_std)

    def toarray(self) -> Array:
        mixed = np.outer(self.constant, self.own * self.constant / 2 - self.cross)
        return self.noise_std**2 * (self.factor.solve(np.eye(len(mixed))) + mixed + mixed.T)

    def coef_std(self) -> Array:
        return self._spread(self.factor.inverse_bands()[0], -self.constant, self.cross)

    def prediction_std(self, X: Matrix) -> Array:
        if bandwidth(X) < len(self.factor.lower):
            forms = Rows.of(X).quadratic_forms(self.factor.inverse_bands())
        else:
            columns = to_dense(X).T
            forms = np.sum(columns * self.factor.solve(columns), axis=0)
        signal = self._spread(forms, 1 - times(X, self.constant), times(X, self.cross))
        return np.hypot(signal, self.baseline_std)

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
