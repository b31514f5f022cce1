"""Noise that is not white: how much of it falls along each singular vector.

Noise that is correlated along the rows has a power spectrum P, and the vector u gets the
variance uᵀCu = Σ P(ω)·(u's share of ω). So the singular vectors are pooled in a few dozen
nodes, and what they leave of y in a few dozen bands of the cosine transform.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator
from scipy.special import logsumexp

from skreg._typing import Array, Matrix
from skreg.operators.adapters import random_signs, times
from skreg.operators.svd import SMALLEST, TINY, column_norms, safe_norms
from skreg.problem.problem import Goal
from skreg.selection.posterior import (
    DECADE,
    FAINTEST,
    log_shapes,
    normalized,
    shape_priors,
)
from skreg.selection.stated import log_likelihood
from skreg.selection.strategy import has_implied_rows
from skreg.spectral.data import Data, batches
from skreg.spectral.spectrum import TIED, Spectrum, free_columns
from skreg.spectral.whiteness import UNUSUAL

# P = floor + 1/(1 + (sin(ω/2)/corner)^(2·order)). Order 1 is AR(1), and these corners give
# it coefficients from 0.99 to 0.17. Higher orders are noise that was smoothed or interpolated,
# and a floor is white noise under a drift. Each value comes with its prior weight.
_CORNERS = np.geomspace(0.005, 1.0, 10)
_ORDERS = {1: 0.5, 2: 0.3, 4: 0.2}
_FLOORS = {1e-7: 0.6, 1e-3: 0.15, 3e-2: 0.15, 0.3: 0.1}
# A drift can be told from signal only where this share of the rows is beyond X's reach.
_ROOMY = 0.25
_DRIFT_DIMENSIONS = 4  # dimensions of the residual that it takes to see a drift
# Likewise, a signal of limited bandwidth, such as a season or sharp peaks, is a hump over white
# noise, which must not pass for smooth noise. Humps end at the corners, as shares of the rank.
_HUMP_ORDERS, _HEIGHTS = (2, 4), (5, 50, 1e3)
# A hump may be flat until X passes only this share; beyond that, the solution would be absurd.
_ROUGHEST = 1e-3
# Differenced noise rises with the frequency: AR(1) with coefficients of −0.3, −0.6 and −0.9.
_RISING = (-0.3, -0.6, -0.9)
_WIDTHS = (0.7, 1, 1.25, 1.5, 2, 3)  # of Gaussian filters, in rows
# Running means of these lengths, once and twice, have gaps in their spectra.
_MEANS, _OTHER_PRIOR = (2, 3, 4, 5, 7, 10), 0.02
# No power law fits a real signal better than to 30 %, which 20 squares would reveal. So no node
# or band counts for more, or a flaw in the signal's model would pass for coloured noise.
_MOST_COUNTED = 20.0
# Levels of the first component's signal-to-noise ratio, for evidence that is this blunt.
_LEVELS = np.arange(FAINTEST, 18 * DECADE, 1.0)
# Below this share of the largest singular value, X·v/s loses too many digits.
_RESOLVED = 1e-9
# Up to this size all the vectors take a few milliseconds, and all routes then agree.
_FEW_ENTRIES = 250_000
_LONG = 50  # dimensions of the residual, of which a fiftieth is at least one
_TARGETS_AT_ONCE = 256  # whose likelihoods under one spectrum fit in the cache


def _edges(length: int, count: int) -> Array:
    """Where pools begin: single at first, then growing, and never wider than 1/count."""
    geometric = np.geomspace(1, length + 1, 3 * count // 2) - 1
    return np.unique(np.r_[geometric, np.linspace(0, length, count + 1)].round().astype(int))[:-1]


@dataclass(frozen=True)
class Colouring:
    """What the evidence says of each target's noise."""

    log_odds: Array  # (n_targets,), of coloured over white noise
    log_odds_over_hump: Array  # the same, if the signal has a hump
    gains: Array  # (n_nodes, n_targets), the variance along each node
    outside: Array  # (n_targets,), the squared residual, whitened, as a share of the raw one
    is_anchored: bool  # whether enough of the rows are beyond X's reach to show the noise alone
    concentration: Array  # (n_targets,), the residual's share in its strongest frequencies


class Nodes:
    """Pools of left singular vectors, with what they look like along the rows."""

    def __init__(self, spectrum: Spectrum, data: Data, goal: Goal) -> None:
        self.spectrum = spectrum
        self.data = data
        self.goal = goal
        self.rank = int(np.count_nonzero(spectrum.values > _RESOLVED * spectrum.values[0]))
        values = spectrum.values[: self.rank]
        # Equal singular values stay together, since any basis of theirs is as good.
        self.starts = np.unique(
            np.searchsorted(-values, -values[_edges(self.rank, 16)] * (1 + TIED))
        )
        self.sizes = self.counts = np.diff(self.starts, append=self.rank).astype(float)
        self.values = np.exp(np.add.reduceat(np.log(values), self.starts) / self.sizes)
        if spectrum.density is not None:  # each Ritz value stands for the singular values near it
            between = np.sqrt(values[self.starts[1:] - 1]) * np.sqrt(values[self.starts[1:]])
            nearest = np.searchsorted(-between, -spectrum.density[0])
            self.counts = np.maximum(np.bincount(nearest, spectrum.density[1], len(self.starts)), 1)

    def at(self, gains: Array, values: Array) -> Array:
        """Gains on the nodes, interpolated to other singular values."""
        return np.exp(np.interp(-np.log(values), -np.log(self.values), np.log(gains)))

    def pooled(self, squares: Array) -> Array:
        """The mean over each node, of a quantity with a column for each of ``vectors``."""
        if squares.shape[-1] == len(self.starts):
            return squares
        return np.add.reduceat(squares, self.starts, axis=-1) / self.sizes

    @cached_property
    def vectors(self) -> Array:
        """The left singular vectors, or where they cost products one random mixture a node."""
        if isinstance(self.spectrum.left, np.ndarray):
            return self.spectrum.left[:, : self.rank]
        if self.rank * self.data.shape[0] > _FEW_ENTRIES:
            return self._image(self._mixtures)
        return self._image(
            self.spectrum.leading_basis(self.rank) / self.spectrum.values[: self.rank]
        )

    @cached_property
    def _node(self) -> Array:
        """That of each singular value."""
        return np.arange(len(self.starts)).repeat(self.sizes.astype(int))

    @cached_property
    def _mixtures(self) -> Array:
        """For each node, coefficients that X maps to a unit vector within it."""
        values = self.spectrum.values
        mixtures = np.zeros((len(values), len(self.starts)))
        mixtures[np.arange(self.rank), self._node] = (
            random_signs(self.rank)[:, 0] / np.sqrt(self.sizes[self._node]) / values[: self.rank]
        )
        return times(self.spectrum.basis, mixtures)

    @cached_property
    def _lengths(self) -> Array:
        """The squared length of the coefficients per unit of ‖Lw‖, up to a factor."""
        if (known := self.spectrum.lengths) is None:
            lengths = safe_norms(self._mixtures) * self.values
        else:
            lengths = np.sqrt(self.pooled(known[: self.rank]))
        return (lengths / lengths.max()) ** 2

    def _band_shares(self, bands: Array) -> Array:
        """How the vectors of each node spread over the bands, (n_bands, n_nodes)."""
        spectrum = self.spectrum
        n_rows = self.data.shape[0]
        is_large = len(self.starts) * n_rows > _FEW_ENTRIES
        if not (is_large and isinstance(spectrum.left, LinearOperator)):
            shares = self.pooled(_band_energy(self.vectors, bands))
            return shares / shares.sum(axis=0)
        # With random signs z, the entries of z·(UᵀFUz) have the mean and the variance of each
        # vector's frequency F. That takes two products, and not two for each node.
        signs = random_signs(len(spectrum.values))
        waves = fft.dct(times(spectrum.left, signs), axis=0, norm="ortho")
        rows = fft.idct(np.arange(n_rows)[:, None] * waves, axis=0, norm="ortho")
        frequencies = np.abs(signs * times(spectrum.left.T, rows))[: self.rank, 0]
        band = np.searchsorted(bands, frequencies, "right") - 1
        pairs = band * len(self.starts) + self._node
        counts = np.bincount(pairs, minlength=len(bands) * len(self.starts))
        return counts.reshape(len(bands), -1) / self.sizes

    @property
    def _passed(self) -> Array:
        passed = (self.values / self.values[0]) ** 2 / self._lengths
        return np.minimum(passed / passed.max(), _ROUGHEST)

    def gains(self, covariance: Matrix) -> Array:
        """The variance on each node, of noise with this covariance along the rows."""
        vectors = self.vectors
        images = times(covariance, vectors)
        squares = column_norms(vectors) ** 2
        gains = np.einsum("ij,ij->j", vectors, images) / squares
        if len(gains) == self.rank:
            return self.pooled(gains)
        # A mixture's gain is off by chance, with this variance at most.
        chance = 2 * (column_norms(images) ** 2 / squares - gains**2) / self.sizes
        is_real = (gains - 1) ** 2 > UNUSUAL**2 * chance * (1 - 1 / self.sizes)
        return np.where(is_real, gains, 1.0)

    def colouring(self, targets: Array, stated: float | None) -> Colouring:
        """Weigh the power spectra, each over all hypotheses on the signal."""
        spectrum, bands = self.spectrum, _edges(self.data.shape[0], 12)
        shares = self._band_shares(bands)
        # Rows that follow from the others say nothing of the noise.
        spare = self._spare(bands, shares) * ~has_implied_rows(spectrum.profile)[targets].all()
        waves = fft.dct(self._outside(targets), axis=0, norm="ortho") ** 2
        energy = np.add.reduceat(spectrum.beta[: self.rank, targets] ** 2, self.starts)
        outside = np.add.reduceat(waves, bands) * (spare > 0.5)[:, None]
        size = np.maximum(energy.sum(axis=0) + outside.sum(axis=0), TINY)
        is_anchored = bool(spare.sum() > _ROOMY * len(waves))
        powers, log_priors = _power_spectra(bands, len(waves), spare if is_anchored else None)
        humps = _humps(np.cumsum(self.counts), self._passed)
        weigh = partial(
            self._log_evidence,
            np.vstack([humps, powers @ shares]),
            np.vstack([np.ones((len(humps), len(bands))), powers]),
            spare * (spare > 0.5),
        )
        evidence = np.hstack(
            [
                weigh(energy[:, own], outside[:, own], stated, size[own])
                for own in batches(len(targets), 1, _TARGETS_AT_ONCE)
            ]
        )
        white, weighed = evidence[: len(humps)], evidence[len(humps) :] + log_priors[:, None]
        coloured = logsumexp(weighed, axis=0)
        power = np.exp(np.log(powers).T @ normalized(weighed))
        total = np.maximum(outside.sum(axis=0), TINY)
        strongest = np.sort(waves, axis=0)[-max(len(waves) // 50, 1) :].sum(axis=0)
        return Colouring(
            coloured - white[0],
            coloured - logsumexp(white[1:], axis=0, b=1 / len(white[1:])),
            shares.T @ power,
            np.sum(outside / power, axis=0) / total,
            is_anchored,
            strongest * (spare.sum() > max(len(waves) / 2, _LONG)) / total,
        )

    def _log_evidence(
        self,
        gains: Array,
        powers: Array,
        spare: Array,
        energy: Array,
        outside: Array,
        stated: float | None,
        size: Array,
    ) -> Array:
        """Of each power spectrum for each target, (n_spectra, n_targets)."""
        ranks = np.cumsum(self.counts) - (self.counts - 1) / 2
        priors = shape_priors(self.spectrum.profile, self.goal)
        slopes = log_shapes(self.values / self.values[0], ranks, self._lengths)[priors > 0]
        signal = np.exp(slopes[:, None] + _LEVELS[:, None]).reshape(-1, len(ranks))
        log_prior = np.repeat(np.log(priors[priors > 0]), len(_LEVELS))[:, None]
        node_weights = 1 / (1 + self.counts / _MOST_COUNTED)
        band_weights = 1 / (1 + spare / _MOST_COUNTED)
        counts, bands = self.counts * node_weights, spare * band_weights
        energy = energy / size * node_weights[:, None]
        outside = outside / size * band_weights[:, None]
        count, evidence = counts.sum() + bands.sum(), []
        variance = None if stated is None else np.maximum(stated**2 / size, SMALLEST)
        for gain, power in zip(gains, powers, strict=True):
            inverse = 1 / (gain + signal)
            constant = log_prior + (np.log(inverse) @ counts - np.log(power) @ bands)[:, None] / 2
            misfit = inverse @ energy
            misfit += (1 / power) @ outside + TINY
            likelihood = log_likelihood(misfit, count, variance)[0]
            likelihood += constant
            likelihood -= (best := likelihood.max(axis=0))
            evidence.append(best + np.log(np.exp(likelihood, dtype=np.float32).sum(axis=0)))
        return np.array(evidence)

    def _spare(self, bands: Array, shares: Array) -> Array:
        """How many dimensions of each band lie outside the fitted directions."""
        spectrum, data = self.spectrum, self.data
        free = free_columns(spectrum, data)
        spare = np.diff(bands, append=data.shape[0]) - shares @ self.counts
        spare = np.maximum(spare - _band_energy(free, bands).sum(axis=1), 0)
        total = max(spectrum.tally.n_observations - spectrum.n_free - self.counts.sum(), 0)
        return spare * total / max(spare.sum(), TINY)

    def _outside(self, targets: Array) -> Array:
        spectrum = self.spectrum.select(targets)
        kept = np.tile(1.0 * (spectrum.ranks <= self.rank)[:, None], len(targets))
        return spectrum.residuals(self.data.select(targets), kept, 1 - kept)

    def _image(self, coef: Array) -> Array:
        data = self.data
        return data.noise.whiten(times(data.matrix, coef) - self.spectrum.x_mean @ coef)


def _band_energy(columns: Array, bands: Array) -> Array:
    return np.add.reduceat(fft.dct(columns, axis=0, norm="ortho") ** 2, bands)


def _humps(ranks: Array, passed: Array) -> Array:
    """The variance on each node, for white noise alone and then with each hump of signal.

    ``passed`` is the share of a unit of the solution's variance that X passes to each node.
    """
    corner, order, height = np.array(list(product(_CORNERS, _HUMP_ORDERS, _HEIGHTS))).T[:, :, None]
    places = ranks / ranks[-1]
    at_corner = np.exp(np.interp(corner, places, np.log(passed)))
    humps = height * (passed / at_corner) / (1 + (places / corner) ** (2 * order))
    return 1 + np.vstack([0 * ranks, humps])


def _power_spectra(bands: Array, n_rows: int, spare: Array | None) -> tuple[Array, Array]:
    """Each spectrum's mean over each band, and its log prior."""
    widths, floors = np.diff(bands, append=n_rows), list(_FLOORS)[: 1 if spare is None else None]
    angles = np.pi * (bands[:, None] + widths[:, None] * (np.arange(5) + 0.5) / 5) / n_rows
    kinds = list(product(_CORNERS, _ORDERS, floors))
    corner, order, floor = np.array(kinds).T[:, :, None, None]
    falling = floor + 1 / (1 + (np.sin(angles / 2) / corner) ** (2 * order))
    if spare is not None:  # a drift is no stronger under the signal than where it can be seen
        seen = falling[:, [np.searchsorted(np.cumsum(spare), _DRIFT_DIMENSIONS)]].mean(
            axis=2, keepdims=True
        )
        falling = np.where(floor > min(_FLOORS), np.minimum(falling, seen), falling)
    rising = [1 / (1 + rho**2 - 2 * rho * np.cos(angles)) for rho in _RISING]
    means = [
        np.sinc(k * angles / (2 * np.pi)) ** 2 / np.sinc(angles / (2 * np.pi)) ** 2 for k in _MEANS
    ]
    smoothed = np.exp(-((np.reshape(_WIDTHS, (-1, 1, 1)) * angles) ** 2)) + min(_FLOORS)
    powers = np.vstack(
        [falling, rising, smoothed, np.add(means, min(_FLOORS)), np.square(means) + min(_FLOORS)]
    ).mean(axis=2)
    priors = [_ORDERS[order] * _FLOORS[floor] / len(_CORNERS) for _, order, floor in kinds]
    priors += [_OTHER_PRIOR] * (len(powers) - len(priors))
    return powers / (powers @ widths / n_rows)[:, None], np.log(priors)
