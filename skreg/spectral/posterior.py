"""Where the signal ends and the noise begins, judged from the spectrum alone.

Each hypothesis says that uᵢᵀy is normal with variance σ²(1 + snrᵢ), where the
signal-to-noise ratio is a power law of the singular value or of its rank, at some
level. The page on theory in the documentation explains the choices made here.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, softmax

from skreg._typing import Array
from skreg.spectral.spectrum import Profile

# snr ∝ s^(2·power) / rank^decay, as (power, decay, prior weight).
_SHAPES = (
    (0.5, 0, 0.05),
    (0.75, 0, 0.05),
    (1.0, 0, 0.1),  # a white solution, which is all that REML considers
    (1.25, 0, 1.0),
    (1.5, 0, 1.0),
    (2.0, 0, 1.0),
    (3.0, 0, 1.0),
    (1.0, 2, 0.1),  # jumps, whose coefficients decay whatever the spectrum does
)
_DECADE = np.log(10)
_STEP = 0.45
# The levels run from "even the first component is mostly noise" to "even the last
# has five correct digits". Solutions rougher than white look like noise, so they are
# considered only where the noise is negligible.
_FAINTEST, _CLEAN, _CLEANEST = -1.5 * _DECADE, 3 * _DECADE, 10 * _DECADE
_MOST_LEVELS = 400
_MOST_NODES = 256


@dataclass(frozen=True)
class _Weighing:
    weights: Array  # (n_hypotheses, n_targets), by inverse error
    noise_variance: Array  # (n_targets,)
    error_variance: Array  # (n_targets,), in the units of Posterior.metric


class Posterior:
    """The hypotheses, weighed by the data of each target."""

    def __init__(self, profile: Profile) -> None:
        self.profile = profile

    @cached_property
    def metric(self) -> Array:
        """The squared length of the coefficients per squared unit of uᵢᵀy."""
        return self._metric(self.profile)

    @property
    def noise_std(self) -> Array:
        """The estimated standard deviation of the noise, for each target."""
        return np.sqrt(self._weighing.noise_variance)

    @property
    def error_variance(self) -> Array:
        """The squared error that remains even at the posterior mean."""
        return self._weighing.error_variance

    @cached_property
    def factors(self) -> tuple[Array, Array]:
        """The posterior mean's filter factors and 1 minus them, (k, n_targets)."""
        weights = self._weighing.weights
        alive = weights.max(axis=1) > 1e-18
        log_snr = self._log_snr(self.profile, self._hypotheses[alive])
        return expit(log_snr).T @ weights[alive], expit(-log_snr).T @ weights[alive]

    @cached_property
    def size(self) -> Array:
        """Each target's sum of squares, by which its energies are normalized."""
        total = self.profile.energy.sum(axis=0) + self.profile.outside
        return np.where(total > 0, total, 1.0)

    def _metric(self, profile: Profile) -> Array:
        lengths = profile.lengths / self.profile.lengths.max(initial=1e-300)
        return lengths * (self.profile.unit / profile.values) ** 2

    def _log_snr(self, profile: Profile, hypotheses: Array) -> Array:
        squares = 2 * np.log(profile.values / self.profile.unit)
        ranks = np.log(np.maximum(profile.tied_ranks, 1))
        return hypotheses[:, :3] @ np.array([squares, -ranks, np.ones(len(ranks))])

    @cached_property
    def _hypotheses(self) -> Array:
        """Rows of power, decay, level and log prior."""
        shapes = np.array([(power, decay, 0) for power, decay, _ in _SHAPES])
        ends = self._log_snr(self.profile, shapes)[:, [0, -1]]
        rows = []
        for (power, decay, prior), (first, last) in zip(_SHAPES, ends, strict=True):
            low = _FAINTEST - first if power >= 1 else _CLEAN - last
            high = _CLEANEST - last
            usual = _STEP * max(power, 1)
            step = max(usual, (high - low) / (_MOST_LEVELS + 0.5))
            levels = np.arange(low, high, step)
            block = np.tile([power, decay, 0, np.log(prior * step / usual)], (len(levels), 1))
            block[:, 2] = levels
            rows.append(block)
        return np.vstack(rows)

    @cached_property
    def _weighing(self) -> _Weighing:
        profile = self.profile.binned(_MOST_NODES)
        n_penalized = max(profile.n_observations - profile.n_free, 1)
        if not profile.values.size:
            variance = profile.outside / n_penalized
            return _Weighing(np.zeros((0, len(variance))), variance, 0 * variance)

        log_snr = self._log_snr(profile, self._hypotheses)
        log_inflation = np.logaddexp(0, log_snr)
        noise_share = np.exp(-log_inflation)
        # σ² profiled out, as a share of the target's sum of squares.
        variance = noise_share @ (profile.energy / self.size) + profile.outside / self.size
        log_variance = np.log(np.maximum(variance / n_penalized, 1e-300))
        log_evidence = self._hypotheses[:, 3] - 0.5 * log_inflation @ profile.counts
        log_posterior = log_evidence[:, None] - 0.5 * n_penalized * log_variance

        metric = self._metric(profile)
        log_gain = np.log(np.exp(log_snr - log_inflation) @ (profile.counts * metric) + metric[0])
        if profile.n_hidden:
            # The unseen directions continue the sequence, so that it makes no difference
            # which side of the numerical rank a singular value falls on.
            seen = max(profile.ranks[-1], 1)
            decayed = seen**2 * (1 / (seen + 0.5) - 1 / (seen + profile.n_hidden + 0.5))
            count = np.where(self._hypotheses[:, 1] > 0, decayed, profile.n_hidden)
            hidden = np.log(count * metric[-1]) + log_snr[:, -1]
            log_gain = np.logaddexp(log_gain, hidden)
        log_error = log_variance + log_gain[:, None]
        # What matters is the error relative to the least possible one, so a
        # hypothesis counts in inverse proportion to the error that it would leave.
        weights = softmax(log_posterior - 0.5 * log_error, axis=0)
        # The noise level is a plain posterior mean: those weights would bias it low.
        noise = np.sum(softmax(log_posterior, axis=0) * variance, axis=0) / n_penalized
        error = np.exp(np.sum(weights * log_error, axis=0))
        return _Weighing(weights, noise * self.size, error)
