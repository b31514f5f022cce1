"""The leave-one-out error of a filter's fits, at little more than the cost of GCV.

A row's left-out residual is its residual over its slack, 1 − hᵢᵢ. GCV gives every row the mean
slack. Here only the rows whose slack is close to the mean are treated so, and the others exactly.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from skreg._typing import Array
from skreg.spectral.data import Data, batches
from skreg.spectral.filters import Filter
from skreg.spectral.spectrum import RowGeometry, Spectrum, free_columns

# Both were set on the tuning half of examples/benchmarks/tables.py. A row is treated exactly if
# its slack and the mean differ by this factor, for some parameter.
_UNUSUAL_SLACK = 1.5
# With this many rows for each coefficient, GCV predicted as well, so the pass is saved.
_TALL = 50
# A curve passes through a row at a far x, whose left-out error would outweigh all the others. So
# in a basis no row counts for more than a third of them all. A tenth lost the guard against wild
# extrapolation on skewed tables.
_MOST_SHARE = 1 / 3
# Less slack than this is the rounding error of vectors that were computed as X·v/s.
_NO_SLACK = 1e-7


class _Rows(NamedTuple):
    """Some rows, in the coordinates of the spectrum."""

    left: Array  # (n_rows, k)
    residuals: Array  # (n_rows, n_targets), of least squares
    slack: Array  # (n_rows,), likewise
    counts: Array  # (n_rows,), the observations that each stands for

    def slack_at(self, lost: Array) -> Array:
        """For 1 − f of shape (n_params, k), when one observation is left out."""
        return self.slack[:, None] + self.left**2 @ lost.T / self.counts[:, None]


class Comparison(NamedTuple):
    """Arrays of shape (n_params, n_targets), in units of each target's sum of squares."""

    errors: Array  # the summed squared error of the left-out predictions
    variances: Array  # of its difference from that at the best parameter
    best: Array  # (n_targets,), the index of that


@dataclass(frozen=True)
class HeldOut:
    """The leave-one-out errors of one filter on one spectrum."""

    spectrum: Spectrum
    filter: Filter
    rows: _Rows | None = None  # the unusual ones, or None if they have not been looked for
    least_slack: float = 0.0  # as a share of the mean

    @classmethod
    def of(cls, spectrum: Spectrum, filter: Filter, data: Data | None, is_curve: bool) -> "HeldOut":
        if data is None or not data.has_rows or not has_use_for_rows(spectrum):
            return cls(spectrum, filter)
        lost = filter.split(spectrum.values, spectrum.ranks, filter.grid(spectrum.profile))[1]
        mean_slack = (spectrum.profile.n_spare + lost.sum(axis=1)) / spectrum.tally.n_observations
        if spectrum.left is None or spectrum.left_residual is None:
            find = partial(_unusual_in_block, RowGeometry(spectrum), lost, mean_slack)
            blocks = data.reduce(find, operator.add) if spectrum.left is None else find(data)
        else:  # which spares a wide X its products
            design = np.hstack([free_columns(spectrum, data), spectrum.left])
            counts = data.noise.counts
            residuals = partial(np.take, spectrum.left_residual, axis=0)
            blocks = [_unusual(design, residuals, counts, lost, mean_slack)]
        rows = _Rows(*map(np.concatenate, zip(*blocks, strict=True)))
        least = min(1 / (_MOST_SHARE * spectrum.tally.n_observations), 1 / _UNUSUAL_SLACK)
        return cls(spectrum, filter, rows, least * is_curve)

    def compare(self, params: Array, targets: Array, is_allowed: Array) -> Comparison:
        """The errors, paired with each target's least one among those that are allowed."""
        n_rows = 0 if self.rows is None else len(self.rows.left)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            parts = [
                self._compare(params, targets[batch], is_allowed[:, batch])
                for batch in batches(len(targets), len(params) * (n_rows + 4))
            ]
        return Comparison(*map(np.hstack, zip(*parts, strict=True)))

    def _compare(self, params: Array, targets: Array, is_allowed: Array) -> Comparison:
        profile = self.spectrum.profile.select(targets)
        lost = self.filter.split(profile.values, profile.ranks, params)[1]
        energy = profile.energy / profile.size
        # Without spare dimensions it is a rounding error, which would show as α → 0.
        outside = profile.outside / profile.size * (profile.n_spare > 0.5)
        residuals, slack, counts = self._exactly(params, targets)
        residuals /= np.sqrt(profile.size)
        squares = residuals**2

        n_usual = profile.n_observations - counts.sum()
        gain = np.zeros((len(params), 1))  # 1 over the mean slack of the usual rows
        if n_usual > 0.5:
            gain[:, 0] = n_usual / (profile.n_spare + lost @ profile.counts - counts @ slack)
        usual = gain**2 * np.maximum(lost**2 @ energy + outside - squares.sum(axis=0), 0)
        if self.least_slack:
            mean_slack = (profile.n_spare + lost @ profile.counts) / profile.n_observations
            slack = np.maximum(slack, self.least_slack * mean_slack)
        squares /= slack[:, :, None] ** 2
        errors = np.fmin(usual + squares.sum(axis=0), np.inf)  # which also replaces NaN

        best = least_place(errors, is_allowed)
        columns = np.arange(len(targets))
        products = lost @ (lost[best].T * energy) + outside
        products -= np.einsum("ijk,ik->jk", residuals, residuals[:, best, columns])
        products *= gain * gain[best, 0]
        # For normal residuals a and b, the mean of (a² − b²)² is 4(a²·b² − (ab)²) in means.
        variances = 4 * np.maximum(usual * usual[best, columns] - products**2, 0) / max(n_usual, 1)
        squares -= squares[:, best, columns][:, None]
        variances += np.einsum("ijk,ijk,i->jk", squares, squares, 1 / counts)
        return Comparison(errors, np.where(np.isfinite(variances), variances, 0.0), best)

    def _exactly(self, params: Array, targets: Array) -> tuple[Array, Array, Array]:
        """The unusual rows' residuals, (n_rows, n_params, n_targets), slacks and counts."""
        spectrum = self.spectrum
        rows = self.rows
        if rows is None or not len(rows.left):
            return np.zeros((0, len(params), len(targets))), np.zeros((0, len(params))), np.zeros(0)
        lost = self.filter.split(spectrum.values, spectrum.ranks, params)[1]
        beta = spectrum.beta[:, targets]
        if len(targets) < len(rows.left):  # the smaller factor is the one that is expanded
            residuals = rows.left @ (lost.T[:, :, None] * beta[:, None]).reshape(len(beta), -1)
        else:
            residuals = (rows.left[:, None] * lost).reshape(-1, len(beta)) @ beta
        residuals = residuals.reshape(len(rows.left), len(params), len(targets))
        residuals += rows.residuals[:, None, targets]
        return residuals, rows.slack_at(lost), rows.counts


def least_place(errors: Array, is_allowed: Array) -> Array:
    """The row of each column's least error, among those that are allowed."""
    return np.where(is_allowed, errors, np.inf).argmin(axis=0)


def has_use_for_rows(spectrum: Spectrum) -> bool:
    """Whether the leverages can be had, and are worth a pass over the rows."""
    n_coefficients = len(spectrum.values) + spectrum.n_free
    return spectrum.has_left_vectors and spectrum.tally.n_observations < _TALL * n_coefficients


def _unusual_in_block(geometry: RowGeometry, lost: Array, mean: Array, block: Data) -> list[_Rows]:
    design = geometry.columns(block)

    def residuals(rows: Array) -> Array:
        if not rows.size:
            return geometry.beta[:0]
        return geometry.targets(block.take(rows)) - design[rows, geometry.n_free :] @ geometry.beta

    return [_unusual(design, residuals, block.noise.counts, lost, mean)]


def _unusual(
    design: Array,
    residuals: Callable[[Array], Array],
    counts: Array | None,
    lost: Array,
    mean: Array,
) -> _Rows:
    """Of rows of the orthonormal design, those whose slack can be far from the ``mean``."""
    left = design[:, design.shape[1] - lost.shape[1] :]
    counts = np.ones(len(left)) if counts is None else counts
    least = 1 - np.einsum("ij,ij->i", design, design) / counts
    is_fitted = least < _NO_SLACK
    least[is_fitted] = 0
    slack = _Rows(left, least, least, counts).slack_at(lost)
    is_far = (slack > _UNUSUAL_SLACK * mean) | (_UNUSUAL_SLACK * slack < mean)
    rows = np.flatnonzero(is_far.any(axis=1))
    return _Rows(left[rows], residuals(rows) * ~is_fitted[rows, None], least[rows], counts[rows])
