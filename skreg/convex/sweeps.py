"""Passes over the rows for a robust loss, in the spectrum's orthonormal coordinates."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from skreg._typing import Array
from skreg.convex.newton import Curvature, Expansion
from skreg.convex.objective import floored_curvature
from skreg.convex.scale import sample_stride
from skreg.operators.svd import TINY
from skreg.penalties import Penalty
from skreg.spectral.data import Data
from skreg.spectral.spectrum import RowGeometry, Spectrum

T = TypeVar("T")


@dataclass(frozen=True)
class Design:
    """Rows with the standardized residual (design @ v − target)/√weights."""

    design: Array
    target: Array
    weights: Array
    numbers: Array

    def residual(self, v: Array) -> Array:
        return (self.design[:, : len(v)] @ v - self.target) / np.sqrt(self.weights)


@dataclass(frozen=True)
class Sums:
    """The loss's derivatives at one point, summed over the rows."""

    gradient: Array
    squared_slope: float
    curvature: float
    hessian: Array  # empty unless asked for

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(*map(operator.add, vars(self).values(), vars(other).values()))


class Sweeper:
    """One target's rows: held in memory if X is, and otherwise read for each pass."""

    def __init__(self, data: Data, spectrum: Spectrum, prior: Array | None) -> None:
        self.data = data
        self.spectrum = spectrum
        self.geometry = geometry = RowGeometry(spectrum)
        origin = np.zeros(geometry.offset.shape) if prior is None else prior
        free = np.linalg.lstsq(spectrum.free_basis, geometry.offset - origin, rcond=TINY)[0]
        level = spectrum.y_mean[: len(geometry.constant)] / geometry.constant
        self.least_squares = np.concatenate([level, free[:, 0], spectrum.beta[:, 0]])
        # Measure from the prior, not from least squares, which an outlier can put
        # so far away that the other rows' digits would be lost.
        geometry.offset = origin
        geometry.y_mean = 0 * geometry.y_mean
        self.held: Design | None = None
        if spectrum.left is not None:
            self.held = _rows(geometry, data)
        elif data.in_memory and not isinstance(data.X, np.memmap):
            self.held = self.gather()

    def gather(self) -> Design:
        """All the rows at once."""
        if self.held is not None:
            return self.held
        design = np.empty((self.data.shape[0], len(self.least_squares)))
        target = np.empty(len(design))
        for block in self.data.blocks():
            span = block.row_numbers
            rows = _rows(self.geometry, block)
            design[span] = rows.design
            target[span] = rows.target
        return Design(design, target, self.data.noise.weights, self.data.row_numbers)

    def sums(self, v: Array, loss: Penalty, floor: float | None = None) -> Sums:
        """One pass; with a curvature ``floor``, the Hessian too."""
        return self._reduce(partial(_sums, v, loss, floor))

    def expand(self, loss: Penalty, ridge: Array, v: Array, floor: float | None) -> Expansion:
        """Σ weight·loss(residual) + Σ ridge·v²/2, whose Hessian is well conditioned."""
        sums = self.sums(v, loss, floor)
        gradient = sums.gradient + ridge * v
        size = sums.squared_slope + ridge @ v**2
        if floor is None:
            return Expansion(gradient, size, None)
        units = np.sqrt(np.diag(sums.hessian) + ridge + TINY)
        scaled = sums.hessian / units / units[:, None]
        inverse = np.linalg.inv(scaled + np.diag(ridge / units**2 + 1e-14))
        curvature = Curvature(
            lambda force: inverse @ (force / units) / units, lambda: float(np.sum(inverse * scaled))
        )
        return Expansion(gradient, size, curvature)

    def residual_sample(self, v: Array) -> tuple[Array, Array]:
        """Evenly spaced standardized residuals, and their weights."""
        stride = sample_stride(self.data.shape[0])
        residuals, weights = np.concatenate(self._reduce(partial(_sample, v, stride)), axis=1)
        return residuals, weights

    def _reduce(self, summarize: Callable[[Design], T]) -> T:
        if self.held is not None:
            return summarize(self.held)
        return self.data.reduce(partial(_on_block, summarize, self.geometry), operator.add)


def _on_block(summarize: Callable[[Design], T], geometry: RowGeometry, block: Data) -> T:
    return summarize(_rows(geometry, block))


def _rows(geometry: RowGeometry, block: Data) -> Design:
    design, target = geometry.design(block)
    return Design(design, target[:, 0], block.noise.weights, block.row_numbers)


def _sample(v: Array, stride: int, rows: Design) -> list[Array]:
    return [np.array([rows.residual(v), rows.weights])[:, rows.numbers % stride == 0]]


def _sums(v: Array, loss: Penalty, floor: float | None, rows: Design) -> Sums:
    design = rows.design[:, : len(v)]
    z = rows.residual(v)
    slope = loss.derivative(z)
    hessian = np.zeros((0, 0))
    if floor is None:
        curvature = loss.second_derivative(z)
    else:
        curvature = floored_curvature(loss, z, slope, floor)
        hessian = np.zeros((len(v),) * 2)
        step = max(2048, 4 * len(v))  # a block that stays in the cache
        for start in range(0, len(z), step):
            part = np.sqrt(curvature[start : start + step, None]) * design[start : start + step]
            hessian += part.T @ part
    pull = np.sqrt(rows.weights) * slope
    return Sums(pull @ design, pull @ pull, float(rows.weights @ curvature), hessian)
