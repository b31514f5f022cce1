"""What the default rule believes of the signal and the noise, after a look at the residuals."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse

from skreg._typing import Array
from skreg.operators.svd import TINY
from skreg.spectral.colour import Nodes
from skreg.spectral.copies import without_copies
from skreg.spectral.data import Data
from skreg.spectral.posterior import Posterior, Prior, is_far_off
from skreg.spectral.reference import Reference
from skreg.spectral.spectrum import NO_NOISE, Spectrum
from skreg.spectral.stated import Stated
from skreg.spectral.whiteness import autocorrelation, looks_correlated, looks_uneven, row_variances

# The constants were set on the tuning half of examples/benchmarks/default.py.
# Noise is taken for white unless the data favour a colour by these log odds, so that the
# order of the rows has no effect at all. Between the two values the data cannot tell.
_UNDECIDED, _COLOURED = -1.5, 2.0
# Against a hump of signal, which can mimic smooth noise, both bounds lie this much further out.
_MIMICRY = 1.5
# There they warn if the white solution would have this many times the coloured one's error.
_DIFFERENT = 1.5
# Unless the noise shows on its own, a colour must leave this share of the data as signal.
_MOSTLY_SIGNAL = 0.5
# A warning needs this probability of being far off.
_RISKY = 0.43
# With this many dimensions that hold only noise, its level is not in doubt.
_PLENTY = 20
# A fit with more degrees of freedom than this share of the rows, or with fewer rows than
# this, leaves residuals too thin for the quick tests.
_THIN_SHARE, _FEW_ROWS = 0.125, 100
_THIN_SPARE = 1 / 3  # which matters only if less than this share is beyond X's reach
# The median of a squared normal number; and a mean square over that which no noise gives.
_MEDIAN_SQUARE, _OUTLYING = 0.455, 10.0
_MEDIAN_SAMPLE = 30_000  # components, of which a long spectrum's median is taken
# A residual with this share in a fiftieth of the frequencies is a pattern, not noise.
_PATTERN = 0.9


@dataclass
class Belief:
    """Arrays have a column, or an entry, for each target."""

    kept: Array  # the posterior mean's filter factors on the profile's nodes
    lost: Array  # 1 minus them
    gains: Array  # the noise's variance along each node, over its mean
    noise_std: Array
    error_variance: Array  # of the posterior mean, in the profile's metric
    relative_error: Array
    is_unsure: Array
    has_pattern: Array
    outside: Array  # the whitened share of the squared residual that X cannot reach
    posterior: Posterior | None = None  # for white noise
    correlation: Array | None = None  # of the residuals; NaN where they may have changed since

    @classmethod
    def of(cls, posterior: Posterior) -> "Belief":
        profile = posterior.profile
        count = len(profile.outside)
        may_doubt = profile.n_spare < _PLENTY and not posterior.prior.data.predicts

        def summary(part: Posterior) -> tuple[Array, ...]:
            risk = part.risk if may_doubt else 0 * part.noise_std
            return *part.factors, part.noise_std, part.error_variance, part.relative_error, risk

        summaries = zip(*map(summary, posterior.parts()), strict=True)
        kept, lost, std, variance, error, risk = (np.concatenate(each, -1) for each in summaries)
        gains = profile.gains[:, None].repeat(count, axis=1)
        has_pattern = np.zeros(count, dtype=bool)
        outside = np.ones(count)
        return cls(
            kept, lost, gains, std, variance, error, risk > _RISKY, has_pattern, outside, posterior
        )

    @property
    def inflation(self) -> Array:
        """The noise's variance where the filter falls from 1 to 0, over its mean."""
        edge = self.kept * self.lost + TINY
        return np.exp(
            np.sum(edge * np.log(self.gains), axis=0) / np.maximum(edge.sum(axis=0), TINY)
        )

    def adopt(self, target: int, other: "Belief") -> None:
        """Take one target's belief from another one, about that target alone."""
        for name, value in vars(other).items():
            if isinstance(value, np.ndarray):
                getattr(self, name)[..., target] = value[..., 0]


def believe(
    spectrum: Spectrum,
    data: Data,
    prior: Prior | None = None,
    spectrum_only: bool = False,
    reference: Reference | None = None,
    is_pilot: bool = False,
) -> Belief:
    """Assume white noise; for a solution, reconsider where the rows speak against it.

    A pilot only starts a search, which looks at its own residuals. So it trusts the quick tests
    even on few rows.
    """
    profile = spectrum.profile
    if not profile.values.size:
        noise = np.sqrt(profile.outside / max(profile.n_spare, 1))
        none = profile.energy
        no = np.zeros(len(noise), dtype=bool)
        return Belief(none, none, none, noise, 0 * noise, 0 * noise, no, no, np.ones(len(no)))
    prior = prior or Prior(profile, data)
    level = spectrum.tally.stated_noise
    stated = None
    if level is not None:
        unbounded = Stated(level, np.full(len(profile.size), np.inf))
        parts = Posterior(profile, prior, unbounded).parts()
        stated = unbounded.bounded(profile, np.hstack([part.factors[1] for part in parts]))
    belief = Belief.of(Posterior(profile, prior, stated, reference))
    if data.predicts:
        return belief
    if spectrum.density is None:
        _keep_lines(belief, spectrum)
    if spectrum_only or not data.has_plain_rows or not spectrum.values.size:
        return belief
    if data.originals is not None:
        spectrum, data = without_copies(spectrum, data)
    _look_at_rows(belief, spectrum, data, is_pilot)
    return belief


def _look_at_rows(belief: Belief, spectrum: Spectrum, data: Data, is_pilot: bool) -> None:
    """Quick tests of the residuals say for which targets other noise is worth weighing."""
    profile = spectrum.profile
    kept, lost = (spectrum.from_profile(each) for each in (belief.kept, belief.lost))
    residuals = spectrum.residuals(data, kept, lost)
    n_rows = len(residuals)
    is_suspect = np.zeros(data.n_targets, dtype=bool)
    if data.is_kernel:
        share = (profile.counts @ belief.kept + profile.n_free) / n_rows
        is_suspect = looks_correlated(residuals, np.minimum(share, _THIN_SHARE))
        if profile.n_spare < _THIN_SPARE * n_rows or spectrum.density is not None:
            is_suspect |= share > _THIN_SHARE
        is_suspect |= n_rows < _FEW_ROWS and not is_pilot
    nodes = cache(lambda: Nodes(spectrum, data))
    gains = {}
    if data.covariance is not None:
        gains = dict.fromkeys(range(data.n_targets), nodes().gains(data.covariance))
    else:
        fitted = data.Y - residuals / np.sqrt(data.noise.precision)[:, None]
        for target in np.flatnonzero(looks_uneven(residuals, fitted)).tolist():
            variances = row_variances(residuals[:, target], fitted[:, target])
            gains[target] = nodes().gains(sparse.diags_array(variances))
    if spectrum.left is None:
        belief.correlation = np.where(is_suspect, np.nan, autocorrelation(residuals))
        belief.correlation[list(gains)] = np.nan
    if is_suspect.any() or gains:
        _reconsider(belief, nodes(), np.flatnonzero(is_suspect), gains)


def _keep_lines(belief: Belief, spectrum: Spectrum) -> None:
    """Where a few of the components taken for noise are far larger than the rest, they are signal.

    That is how a periodic pattern looks. The noise is then no larger than the median of the rest.
    """
    profile = spectrum.profile
    if profile.n_observations - len(spectrum.values) > _PLENTY:
        return
    is_noise = spectrum.from_profile(belief.kept) < 0.5
    counts = is_noise.sum(axis=0)
    if counts.max() < _PLENTY:
        return
    sample = slice(None, None, 2 * (len(is_noise) // (2 * _MEDIAN_SAMPLE)) + 1)
    squares = np.sort(np.where(is_noise[sample], spectrum.beta[sample] ** 2, np.inf), axis=0)
    middle = np.maximum(is_noise[sample].sum(axis=0, keepdims=True) // 2 - 1, 0)
    typical = np.take_along_axis(squares, middle, 0)[0] / _MEDIAN_SQUARE
    means = np.sum(spectrum.beta**2 * is_noise, axis=0) / np.maximum(counts, 1)
    for target in np.flatnonzero(
        (counts >= _PLENTY) & (means > _OUTLYING * typical) & (typical > 0)
    ):
        variance = min(typical[target], (spectrum.tally.stated_noise or np.inf) ** 2)
        lost = variance * profile.counts / np.maximum(profile.energy[:, target], TINY)
        belief.lost[:, target] = np.minimum(
            belief.lost[:, target], np.where(lost < 1 / _OUTLYING, lost, 1)
        )
        belief.kept[:, target] = 1 - belief.lost[:, target]
        belief.noise_std[target] = np.sqrt(variance)


def _takes_line_for_noise(belief: Belief, spectrum: Spectrum, target: int) -> bool:
    """Whether one component is a good part of that noise, and far larger than chance allows."""
    if spectrum.density is not None:
        return False
    noise = spectrum.from_profile(belief.lost[:, 0]) * spectrum.beta[:, target] ** 2
    line = noise.argmax()
    variance = spectrum.from_profile(belief.gains[:, 0])[line] * belief.noise_std[0] ** 2
    is_outlying = noise[line] > _OUTLYING * np.log(len(noise) + 1) * variance
    return bool(is_outlying and _OUTLYING * noise[line] > noise.sum() + spectrum.outside[target])


def _reconsider(belief: Belief, nodes: Nodes, suspects: Array, uneven: dict[int, Array]) -> None:
    """Give the targets whose noise is correlated or uneven their own gains."""
    white = belief.posterior
    assert white is not None
    profile = white.profile

    def given(target: int, gains: Array, outside: float = 1.0) -> Belief:
        total = nodes.at(gains * uneven.get(target, 1.0), profile.values)
        return Belief.of(white.given(target, total, outside))

    for target in uneven:
        belief.adopt(target, given(target, np.ones(1)))
    if not suspects.size:
        return
    colouring = nodes.colouring(suspects, white.stated)
    odds, over_hump = colouring.log_odds, colouring.log_odds_over_hump
    for column in np.flatnonzero(np.minimum(odds, over_hump + _MIMICRY) > _UNDECIDED):
        target = suspects[column]
        other = given(target, colouring.gains[:, column], colouring.outside[column])
        explained = other.kept[:, 0] ** 2 @ profile.energy[:, target] / profile.size[target]
        if explained < _MOSTLY_SIGNAL and not colouring.is_anchored:
            continue
        if min(odds[column], over_hump[column] - _MIMICRY) > _COLOURED:
            if _takes_line_for_noise(other, nodes.spectrum, target):
                continue
            belief.adopt(target, other)
            belief.outside[target] = colouring.outside[column]
            is_long = nodes.data.shape[0] >= _FEW_ROWS
            is_visible = profile.outside[target] > NO_NOISE**2 * profile.size[target]
            belief.has_pattern[target] = (
                is_long and is_visible and colouring.concentration[column] > _PATTERN
            )
        else:
            squared = profile.metric * profile.energy[:, target] / profile.size[target]
            distance = squared @ (belief.kept[:, target] - other.kept[:, 0]) ** 2
            size = squared @ other.kept[:, 0] ** 2
            belief.is_unsure[target] |= is_far_off(
                distance, other.error_variance[0], size, _DIFFERENT
            )
