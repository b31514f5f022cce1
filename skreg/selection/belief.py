"""What the default rule believes of the signal and the noise, after a look at the residuals."""

from dataclasses import dataclass, replace

import numpy as np

from skreg._typing import Array
from skreg.spectral.colour import Nodes
from skreg.spectral.copies import without_copies
from skreg.spectral.data import Data
from skreg.spectral.posterior import Posterior, Prior, is_far_off
from skreg.spectral.spectrum import Spectrum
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
# Rows have an order if the singular vectors are correlated along it. Sorting by y makes one
# or two of them so, which is the median of fewer than four; a sorted y then needs more.
_ORDERED, _ORDERED_IF_SORTED = 0.3, 0.9
# Error bars are off by up to 30 %; at this factor they are wrong.
_CONTRADICTED = 2.0
# The median of a squared normal number; and a mean square over that which no noise gives.
_MEDIAN_SQUARE, _TOWERING = 0.455, 10.0
# A residual with this share in a fiftieth of the frequencies is a pattern, not noise.
_PATTERN = 0.7
_FEWEST_FOR_COLOUR = 8  # with fewer observations the noise is taken for white; a judgement


@dataclass
class Belief:
    """Arrays have a column, or an entry, for each target."""

    kept: Array  # the posterior mean's filter factors on the profile's nodes
    lost: Array  # 1 minus them
    gains: Array  # the noise's variance along each node, over its mean
    noise_std: Array
    error_variance: Array  # of the posterior mean, in the profile's metric
    is_unsure: Array
    is_coloured: Array
    has_pattern: Array
    outside: Array  # the whitened share of the squared residual that X cannot reach
    correlation: Array | None = None  # of the residuals; NaN where they may have changed since

    @classmethod
    def of(cls, posterior: Posterior) -> "Belief":
        profile, (kept, lost) = posterior.profile, posterior.factors
        spare = profile.n_observations - profile.n_free - profile.counts.sum()
        no = np.zeros(len(profile.outside), dtype=bool)
        is_unsure = posterior.risk > _RISKY if spare < _PLENTY else no.copy()
        gains = profile.gains[:, None].repeat(len(no), axis=1)
        errors = posterior.noise_std, posterior.error_variance
        return cls(kept, lost, gains, *errors, is_unsure, no, no.copy(), np.ones(len(no)))

    @property
    def inflation(self) -> Array:
        """The noise's variance where the filter falls from 1 to 0, over its mean."""
        edge = self.kept * self.lost + 1e-300
        return np.exp(
            np.sum(edge * np.log(self.gains), axis=0) / np.maximum(edge.sum(axis=0), 1e-300)
        )

    def adopt(self, target: int, other: "Belief") -> None:
        """Take one target's belief from another one, about that target alone."""
        for name in ("kept", "lost", "gains", "noise_std", "error_variance", "is_unsure"):
            getattr(self, name)[..., target] = getattr(other, name)[..., 0]


def believe(spectrum: Spectrum, data: Data | None, prior: Prior | None = None) -> Belief:
    """Assume white noise, and reconsider where the rows, if they are given, speak against it."""
    profile, stated = spectrum.profile, spectrum.tally.stated_noise
    if not profile.values.size:
        noise = np.sqrt(profile.outside / max(profile.n_observations - profile.n_free, 1))
        none, no = profile.energy, np.zeros(len(noise), dtype=bool)
        return Belief(none, none, none, noise, 0 * noise, no, no, no, np.ones(len(no)))
    belief = Belief.of(Posterior(profile, stated, prior))
    if spectrum.density is None:
        _keep_lines(belief, spectrum)
    if (
        data is None
        or not data.in_memory
        or not spectrum.values.size
        or profile.n_observations < _FEWEST_FOR_COLOUR
    ):
        return belief
    if data.noise.counts is not None:
        if data.originals is None:  # discrete data, whose rows have no order
            return belief
        spectrum, data = without_copies(spectrum, data)
    kept, lost = (spectrum.from_profile(each) for each in (belief.kept, belief.lost))
    residuals = spectrum.residuals(data, kept, lost)
    fitted = (
        data.Y - residuals / np.sqrt(data.noise.precision)[:, None]
        if data.noise.is_weighted
        else data.Y - residuals
    )
    share = (profile.counts @ belief.kept + profile.n_free) / len(residuals)
    is_suspect = looks_correlated(residuals, np.minimum(share, _THIN_SHARE))
    is_uneven = looks_uneven(residuals, fitted)
    spare = profile.n_observations - profile.n_free - profile.counts.sum()
    if spare < _THIN_SPARE * len(residuals) or spectrum.density is not None:
        is_suspect |= share > _THIN_SHARE
    is_suspect |= len(residuals) < _FEW_ROWS
    if spectrum.left is None:
        belief.correlation = np.where(is_suspect | is_uneven, np.nan, autocorrelation(residuals))
    if is_suspect.any() or is_uneven.any():
        variances = {
            j: row_variances(residuals[:, j], fitted[:, j]) for j in np.flatnonzero(is_uneven)
        }
        _reconsider(belief, Nodes(spectrum, data), is_suspect, variances)
    return belief


def _keep_lines(belief: Belief, spectrum: Spectrum) -> None:
    """Where a few of the components taken for noise tower above the rest, they are signal.

    That is how a periodic pattern looks. The noise is then no larger than the median of the rest.
    """
    profile = spectrum.profile
    if profile.n_observations - len(spectrum.values) > _PLENTY:
        return
    is_noise = spectrum.from_profile(belief.kept) < 0.5
    counts = is_noise.sum(axis=0)
    if counts.max() < _PLENTY:
        return
    squares = np.sort(np.where(is_noise, spectrum.beta**2, np.inf), axis=0)
    typical = np.take_along_axis(squares, counts[None] // 2 - (counts > 0), 0)[0] / _MEDIAN_SQUARE
    means = np.sum(spectrum.beta**2 * is_noise, axis=0) / np.maximum(counts, 1)
    for target in np.flatnonzero(
        (counts >= _PLENTY) & (means > _TOWERING * typical) & (typical > 0)
    ):
        variance = min(typical[target], (spectrum.tally.stated_noise or np.inf) ** 2)
        lost = variance * profile.counts / np.maximum(profile.energy[:, target], 1e-300)
        belief.lost[:, target] = np.minimum(
            belief.lost[:, target], np.where(lost < 1 / _TOWERING, lost, 1)
        )
        belief.kept[:, target] = 1 - belief.lost[:, target]
        belief.noise_std[target] = np.sqrt(variance)


def _reconsider(belief: Belief, nodes: Nodes, is_suspect: Array, variances: dict) -> None:
    """Give the targets whose noise is correlated or uneven their own gains."""
    profile, stated, Y = nodes.spectrum.profile, nodes.spectrum.tally.stated_noise, nodes.data.Y
    steps = np.diff(Y, axis=0)
    is_sorted = np.all(steps >= 0, axis=0) | np.all(steps <= 0, axis=0)
    least = np.maximum(
        np.where(is_sorted & (nodes.rank < 4), _ORDERED_IF_SORTED, _ORDERED), 2 / np.sqrt(len(Y))
    )
    suspects = np.flatnonzero(is_suspect & (nodes.smoothness > least))
    squares = nodes.vectors[:, : None if variances else 0] ** 2
    uneven = {j: nodes.pooled(v @ squares / squares.sum(axis=0)) for j, v in variances.items()}

    def given(target: int, gains: Array, outside: float = 1.0) -> Belief:
        own, total = profile.select(np.array([target])), gains * uneven.get(target, 1.0)
        own = replace(own, gains=nodes.at(total, own.values), outside=own.outside * outside)
        return Belief.of(Posterior(own, stated))

    for target in uneven:
        belief.adopt(target, given(target, np.ones(1)))
    if not suspects.size:
        return
    colouring = nodes.colouring(suspects, stated)
    odds, over_hump = colouring.log_odds, colouring.log_odds_over_hump
    for column in np.flatnonzero(np.minimum(odds, over_hump + _MIMICRY) > _UNDECIDED):
        target = suspects[column]
        other = given(target, colouring.gains[:, column], colouring.outside[column])
        explained = other.kept[:, 0] ** 2 @ profile.energy[:, target] / profile.size[target]
        if explained < _MOSTLY_SIGNAL and not colouring.is_anchored:
            continue
        if min(odds[column], over_hump[column] - _MIMICRY) > _COLOURED:
            belief.adopt(target, other)
            belief.is_coloured[target], belief.outside[target] = True, colouring.outside[column]
            is_long = len(Y) >= _FEW_ROWS
            belief.has_pattern[target] = is_long and colouring.concentration[column] > _PATTERN
        else:
            squared = profile.metric * profile.energy[:, target] / profile.size[target]
            distance = squared @ (belief.kept[:, target] - other.kept[:, 0]) ** 2
            size = squared @ other.kept[:, 0] ** 2
            belief.is_unsure[target] |= is_far_off(
                distance, other.error_variance[0], size, _DIFFERENT
            )


def doubts(belief: Belief, stated: float | None) -> list[str]:
    """What the default rule should tell the user."""

    def where(flags: Array) -> str:
        return f" for {flags.sum()} of the {len(flags)} targets" if len(flags) > 1 else ""

    messages = []
    if belief.is_unsure.any():
        remedy = "Pass the noise's standard deviation to fit as sigma, if you know it."
        messages.append(
            f"The data cannot tell noise from signal{where(belief.is_unsure)}: explanations that "
            "fit about equally well give very different solutions, and the default rule has "
            "taken a cautious one. "
            + (
                remedy
                if stated is None
                else "Check sigma, and compare fits with more and with less regularization."
            )
        )
    if stated is not None:
        ratios = np.maximum(belief.noise_std / stated, 1e-300)
        is_wrong = (np.maximum(ratios, 1 / ratios) > _CONTRADICTED) & ~belief.is_unsure
        if is_wrong.any():
            messages.append(
                f"The noise in the data is about {np.median(ratios[is_wrong]):.2g} times "
                f"sigma{where(is_wrong)}, so the default rule has followed the data instead of "
                "sigma. Check sigma and the model. If sigma only says which rows are noisier "
                "than others, pass sample_weight=1 / sigma**2 instead."
            )
    if belief.has_pattern.any():
        messages.append(
            f"The residuals{where(belief.has_pattern)} follow a pattern that no coefficients can "
            "remove, so the model misses part of the data. Check X, and any baseline or offset."
        )
    return messages
