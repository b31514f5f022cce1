"""What one column of X adds to an additive model: a line, a curve or a level for each category."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from skreg._typing import Array, Matrix
from skreg.operators.gradient import Gradient
from skreg.splines.bsplines import BSplines, demmler_reinsch


@dataclass(frozen=True)
class Line:
    """A multiple of x, which is not penalized. The data run from ``start`` over ``width``."""

    start: float
    width: float  # zero for a constant column

    kind = "linear"
    size = 1
    n_knots = 0
    is_penalized = False

    def design(self, x: Array, derivative: int = 0) -> Matrix:
        column = x - self.start if derivative == 0 else np.full(len(x), float(derivative == 1))
        entries = column / (self.width or np.inf), np.zeros(len(x), int), np.arange(len(x) + 1)
        return sparse.csr_array(entries, shape=(len(x), 1))

    def rises(self) -> Matrix:
        """Rows that are not negative on the coefficients of an increasing term."""
        return sparse.eye_array(1, format="csr")


@dataclass(frozen=True)
class Curve:
    """A spline. For a periodic one, ``width`` is the period."""

    start: float
    width: float
    splines: BSplines

    is_penalized = True

    @property
    def kind(self) -> str:
        return "periodic" if self.splines.is_periodic else "smooth"

    @property
    def n_knots(self) -> int:
        return len(self.splines.knots)

    @property
    def size(self) -> int:
        return self.splines.size

    def design(self, x: Array, derivative: int = 0) -> Matrix:
        rows = self.splines.design((x - self.start) / self.width, derivative)
        return rows * self.width**-derivative if derivative else rows

    def penalty(self) -> Matrix:
        """L, or its diagonal."""
        return self._penalty_unit * self.splines.roughness()

    def rises(self) -> Matrix:
        return sparse.csr_array(Gradient(self.splines.size).tosparse())

    def diagonalized(self, x: Array, dof: float) -> "DiagonalCurve":
        """The same splines in a basis that makes the penalty diagonal."""
        mix, weights = demmler_reinsch(self.design(x), self.splines, dof)
        return DiagonalCurve(self.start, self.width, self.splines, mix, weights)

    @property
    def _penalty_unit(self) -> float:
        """The factor that makes the penalty an integral over x in its own units."""
        return self.width ** (0.5 - self.splines.order)


@dataclass(frozen=True)
class DiagonalCurve(Curve):
    """A dense mix of the splines, whose parts are orthogonal both at the data and in roughness."""

    mix: Array
    weights: Array  # the diagonal of L

    @property
    def size(self) -> int:
        return self.mix.shape[1]

    def design(self, x: Array, derivative: int = 0) -> Matrix:
        return super().design(x, derivative) @ self.mix

    def penalty(self) -> Matrix:
        return self._penalty_unit * self.weights

    def rises(self) -> Matrix:
        return super().rises() @ self.mix


@dataclass(frozen=True)
class Levels:
    """Penalized indicators. The last is for any category that the fit has not seen."""

    size: int

    kind = "categories"
    n_knots = 0
    is_penalized = True

    def design(self, x: Array, derivative: int = 0) -> Matrix:
        entries = np.full(len(x), float(derivative == 0)), x.astype(int), np.arange(len(x) + 1)
        return sparse.csr_array(entries, shape=(len(x), self.size))

    def penalty(self) -> Matrix:
        return np.ones(self.size)


Term = Line | Curve | Levels
