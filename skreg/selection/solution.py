"""The default rule for the solution: the fit that is nearest to the posterior mean.

The constants were set on the tuning half of ``examples/benchmarks/default.py``.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from skreg._typing import Array
from skreg.operators.adapters import times
from skreg.operators.svd import TINY
from skreg.selection.colour import Nodes
from skreg.selection.family import Score
from skreg.selection.lines import keep_lines, takes_line_for_noise
from skreg.selection.posterior import Posterior, is_far_off
from skreg.selection.stated import for_targets
from skreg.selection.strategy import Estimate, SpectralStrategy
from skreg.spectral.copies import without_copies
from skreg.spectral.covariance import Covariance, Spread, spread_covariance
from skreg.spectral.spectrum import NO_NOISE, Spectrum
from skreg.spectral.whiteness import looks_correlated, looks_uneven, row_variances

# Noise is taken for white unless the data favour a colour by these log odds, so that the
# order of the rows has no effect at all. Between the two values the data cannot tell.
_UNDECIDED = -1.5
_COLOURED = 2.0
# Against a hump of signal, which can mimic smooth noise, both bounds lie this much further out.
_MIMICRY = 1.5
# There they warn if the white solution would have this many times the coloured one's error.
_DIFFERENT = 1.5
# Unless the noise shows on its own, a colour must leave this share of the data as signal.
_MOSTLY_SIGNAL = 0.5
# A fit with more degrees of freedom than this share of the rows leaves residuals too thin for
# the quick tests, unless the second share of the rows is beyond X's reach.
_THIN_SHARE = 0.125
_THIN_SPARE = 1 / 3
# A residual with this share in a fiftieth of the frequencies is a pattern, not noise.
_PATTERN = 0.9
# A system is well-conditioned if solving it magnifies the relative noise at most this much.
_WELL_CONDITIONED = 4.0
# The second guess may leave this many times the stated noise; 1.3 to 4 did equally well.
_MISSED = 2.0
# A named rule is reported when its expected error is this many times the default's.
_FAR_OFF = 4.0
# The hypotheses' solutions vary together, so this many directions hold nearly all their scatter.
_SHIFTS = 6
_NEGLIGIBLE = 1e-7  # of a hypothesis's share in the expected error


class Solution(SpectralStrategy):
    """It expects the signal to fade along the singular vectors, and allows for coloured noise."""

    def score(self) -> Score:
        """Σ (f − g)²β²/s² for the filter's factors f and the best guess's g, normalized."""
        profile = self.profile
        if not profile.values.size:
            return lambda params, targets: np.zeros((len(params), len(targets)))
        kept, lost = self.guess
        energy = profile.metric[:, None] * (profile.energy / profile.size)
        # Expanding the square turns all targets into matrix products. Each term is
        # expanded around the nearer of 0 and 1, so that nothing cancels.
        low = energy * (kept <= 0.5)
        high = energy - low
        weights = np.concatenate([low, low * kept, high, high * lost])
        constant = np.sum(low * kept**2 + high * lost**2, axis=0)

        def score(params: Array, targets: Array) -> Array:
            f, rest = self.family.filter.split(profile.values, profile.ranks, params)
            powers = np.concatenate([f**2, -2 * f, rest**2, -2 * rest], axis=1)
            chosen = weights if targets is self.family.all_targets else weights[:, targets]
            return np.maximum(powers @ chosen + constant[targets], 0)

        return score

    def pooled(self, score: Score) -> Score:
        """Distances are shares of each target's own size, and a quiet one must count for less."""
        targets = self.family.informative_targets
        sizes = self.profile.size[targets, None]
        return lambda params, _: score(params, targets) @ (sizes / sizes.max())

    def objections(self, params: Array) -> tuple[Array, Array]:
        profile = self.profile
        estimate = self.estimate
        kept = self.guess[0]
        grid = self.family.grid()
        distances = self.score()(grid, self.family.all_targets)
        squares = profile.metric[:, None] * (profile.energy / profile.size)
        gaps = self.family.filter.split(profile.values, profile.ranks, params)[0].T - kept
        # Errors as small as the rounding of single precision matter to no one.
        floor = estimate.error_variance + NO_NOISE**2 * np.sum(kept**2 * squares, axis=0)
        ratio = (np.sum(gaps**2 * squares, axis=0) + floor) / (distances.min(axis=0) + floor + TINY)
        # Where the default is unsure itself, it has no better choice to recommend.
        return (ratio > _FAR_OFF**2) & ~estimate.is_unsure, grid[distances.argmin(axis=0)]

    def doubts(self) -> list[str]:
        if not self.profile.values.size:
            return []
        estimate = self.estimate
        remedy = "Pass the noise's standard deviation to fit as sigma, if you know it."
        if self.family.stated_noise is not None:
            remedy = "Compare fits with more and with less regularization."
        is_unsure = estimate.is_unsure | estimate.is_filtered
        unsure = (
            f"The data cannot tell noise from signal{for_targets(is_unsure)}: explanations that "
            "fit about equally well give very different solutions, and the default rule has "
            f"taken a cautious one. Filtered or resampled data can look like that. {remedy}"
        )
        pattern = (
            f"The residuals{for_targets(estimate.has_pattern)} follow a pattern that no "
            "coefficients can remove, and the default rule has taken it for noise. If it is a "
            "drift in the measurement, pass noise=AR(1). Otherwise check X, and any baseline or "
            "offset."
        )
        found = {unsure: is_unsure.any(), pattern: estimate.has_pattern.any()}
        return [message for message, applies in found.items() if applies] + super().doubts()

    def covariances(self, factors: Array) -> list[Covariance]:
        """The expected (w − fit)(w − fit)ᵀ, which includes the bias."""
        estimate = self.estimate
        spreads = []
        for target, beta in enumerate(self.spectrum.beta.T):
            white = Posterior(self.profile, self.prior, estimate.stated[target] or None)
            posterior = white.given(target, estimate.gains[:, target], estimate.outside[target])
            spreads.append(_spread(posterior, self.spectrum, beta, factors[:, target]))
        return spread_covariance(self.spectrum, spreads)

    @cached_property
    def guess(self) -> tuple[Array, Array]:
        """The filter factors of the best guess of the solution, and 1 minus them.

        Weights put the quietest rows first, along which the solution need not fade. So there is
        a second guess, the fit nearest to the unweighted one, and the smoother of the two wins.
        """
        estimate = self.estimate
        if self.family.rough is None:
            return estimate.kept, estimate.lost
        places = self._nearest_places(*self.family.rough())
        if self.family.stated_noise is not None:  # the quiet rows must not be missed by far
            places = np.maximum(places, self.course.fitting_places(_MISSED * estimate.noise_std))
        kept = self.course.kept[places].T
        is_smoother = self.profile.counts @ kept < self.profile.counts @ estimate.kept
        lost = np.where(is_smoother, self.course.lost[places].T, estimate.lost)
        return np.where(is_smoother, kept, estimate.kept), lost

    def _nearest_places(self, coef: Array, error: Array) -> Array:
        """On the course, of the least regularized fits that are as near as any to these."""
        spectrum = self.spectrum
        L = spectrum.regularizer.matrix
        coordinates = times(spectrum.basis.T, times(L.T, times(L, coef - spectrum.offset)))
        unit = np.sqrt(self.profile.size)
        fitted = spectrum.values[:, None] * coordinates / unit
        weighted = spectrum.from_profile(self.profile.metric)[:, None] * spectrum.beta / unit
        products = np.zeros(self.profile.energy.shape)
        np.add.at(products, spectrum.from_profile(np.arange(len(products))), weighted * fitted)
        kept = self.course.kept
        distances = kept**2 @ self.course.squares - 2 * kept @ products
        # A fit that is nearer by less than half of their own error is no better.
        slack = (error / 2) ** 2 * (spectrum.from_profile(self.profile.metric) @ fitted**2)
        is_near = distances <= distances.min(axis=0) + slack
        return len(kept) - 1 - is_near[::-1].argmax(axis=0)

    def _read(self, stated: float | None) -> Estimate:
        estimate = self._white(stated)
        keep_lines(estimate, self.spectrum)
        family = self.family
        if not family.spectrum_only and family.data.has_plain_rows and self.spectrum.values.size:
            self._look_at_rows(estimate, Posterior(self.profile, self.prior, stated))
        if stated is None:
            self._solve_exactly(estimate)
            self._stop_where_still(estimate)
        return estimate

    def _solve_exactly(self, estimate: Estimate) -> None:
        """Where no noise shows in a well-conditioned system, shrinking has the most to lose."""
        profile = self.profile
        means = np.average([profile.metric, 1 / profile.metric], axis=1, weights=profile.counts)
        is_plain = not np.ptp(profile.lengths)  # an L says more of the solution than its size
        if is_plain and profile.n_spare < 1 / 2 and means.prod() < _WELL_CONDITIONED**2:
            parts = Posterior(profile, self.prior).parts()
            is_exact = np.hstack([part.may_be_exact for part in parts])
            estimate.kept[:, is_exact] = 1
            estimate.lost[:, is_exact] = 0
            estimate.is_unsure[is_exact] = False

    def _stop_where_still(self, estimate: Estimate) -> None:
        profile = self.profile
        places, is_filtered = self.course.still_places(estimate.kept)
        if is_filtered.any():
            lost = self.course.lost[places].T
            squares = np.sum(lost**2 * profile.energy, axis=0) + profile.outside
            std = np.sqrt(squares / (profile.n_spare + profile.counts @ lost))
            estimate.noise_std[is_filtered] = std[is_filtered]
            estimate.move(is_filtered, self.course, places)
            estimate.is_filtered = is_filtered

    def _look_at_rows(self, estimate: Estimate, white: Posterior) -> None:
        """Quick tests of the residuals say for which targets other noise is worth weighing."""
        spectrum = self.spectrum
        profile = self.profile
        data = self.family.data
        if data.originals is not None:
            spectrum, data = without_copies(spectrum, data)
        kept, lost = (spectrum.from_profile(each) for each in (estimate.kept, estimate.lost))
        residuals = spectrum.residuals(data, kept, lost)
        n_rows = len(residuals)
        is_suspect = np.zeros(data.n_targets, dtype=bool)
        if self.family.goal.is_kernel and not self.family.goal.is_scattered:
            share = (profile.counts @ estimate.kept + profile.n_free) / n_rows
            is_suspect = looks_correlated(residuals, np.minimum(share, _THIN_SHARE))
            if profile.n_spare < _THIN_SPARE * n_rows or spectrum.density is not None:
                is_suspect |= share > _THIN_SHARE
        fitted = data.Y - residuals / np.sqrt(data.noise.precision)[:, None]
        is_uneven = looks_uneven(residuals, fitted) | (data.covariance is not None)
        if not np.any(is_suspect | is_uneven):
            return
        nodes = Nodes(spectrum, data, self.family.goal)
        gains = {}
        if data.covariance is not None:
            gains = dict.fromkeys(range(data.n_targets), nodes.gains(data.covariance))
        for target in set(np.flatnonzero(is_uneven).tolist()) - set(gains):
            variances = row_variances(residuals[:, target], fitted[:, target])
            gains[target] = nodes.gains(sparse.diags_array(variances))
        _reconsider(estimate, white, nodes, np.flatnonzero(is_suspect), gains)


def _reconsider(
    estimate: Estimate, white: Posterior, nodes: Nodes, suspects: Array, uneven: dict[int, Array]
) -> None:
    """Give the targets whose noise is correlated or uneven their own gains."""
    profile = white.profile

    def given(target: int, gains: Array, outside: float = 1.0) -> Estimate:
        total = nodes.at(gains * uneven.get(target, 1.0), profile.values)
        return Estimate.of(white.given(target, total, outside))

    for target in uneven:
        estimate.adopt([target], given(target, np.ones(1)))
    if not suspects.size:
        return
    colouring = nodes.colouring(suspects, white.stated)
    odds = colouring.log_odds
    over_hump = colouring.log_odds_over_hump
    for column in np.flatnonzero(np.minimum(odds, over_hump + _MIMICRY) > _UNDECIDED):
        target = suspects[column]
        other = given(target, colouring.gains[:, column], colouring.outside[column])
        shares = profile.energy[:, target] / profile.size[target]
        if other.kept[:, 0] ** 2 @ shares < _MOSTLY_SIGNAL and not colouring.is_anchored:
            continue
        if min(odds[column], over_hump[column] - _MIMICRY) > _COLOURED:
            if takes_line_for_noise(other, nodes.spectrum, target):
                continue
            estimate.adopt([target], other)
            estimate.outside[target] = colouring.outside[column]
            is_visible = profile.outside[target] > NO_NOISE**2 * profile.size[target]
            estimate.has_pattern[target] = is_visible and colouring.concentration[column] > _PATTERN
        else:
            squares = profile.metric * shares
            distance = squares @ (estimate.kept[:, target] - other.kept[:, 0]) ** 2
            size = squares @ other.kept[:, 0] ** 2
            estimate.is_unsure[target] |= is_far_off(
                distance, other.error_variance[0], size, _DIFFERENT
            )


def _spread(posterior: Posterior, spectrum: Spectrum, beta: Array, factors: Array) -> Spread:
    profile, weighing = posterior.profile, posterior.weighing
    weights = posterior.cautious_weights[:, 0]
    shares = weights * weighing.error[:, 0]
    matters = (weights > _NEGLIGIBLE) | (shares > _NEGLIGIBLE * shares.sum())
    alive = weighing.alive[matters]
    weights = weights[matters]
    variances = weights * weighing.variance[matters, 0]
    kept = spectrum.from_profile(posterior.hypotheses(alive).kept().T)
    gains, unit = spectrum.from_profile(profile.gains), np.sqrt(profile.size[0])
    seen = unit * np.sqrt(gains * (kept @ variances)) / spectrum.values
    # What each hypothesis's solution adds to the fit: the bias, and the doubt about α.
    shifts = (kept - factors[:, None]) * (beta / unit)[:, None] * np.sqrt(weights)
    lengths = np.sqrt(spectrum.from_profile(profile.metric))[:, None]
    leading = np.linalg.svd(lengths * shifts, full_matrices=False)[2][:_SHIFTS]
    hidden = variances @ posterior.prior.hidden_gain[alive] / max(profile.n_hidden, 1)
    noise = float(posterior.noise_std[0])
    return Spread(
        seen,
        unit * np.sqrt(hidden) / profile.values[-1],
        noise * np.sqrt(gains[0]),
        noise,
        unit * (shifts @ leading.T) / spectrum.values[:, None],
    )
