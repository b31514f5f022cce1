"""Where the signal ends and the noise begins, judged from the spectrum alone.

Each hypothesis says that uᵢᵀy is normal with variance σ²(gainᵢ + snrᵢ). The gain is 1 for
white noise, and the signal-to-noise ratio is a power law of the singular value or of its
rank, at some level. The constants were set on the tuning half of
``examples/benchmarks/default.py``; the page on theory explains them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from skreg._typing import Array
from skreg.operators.svd import SMALLEST, TINY
from skreg.problem.problem import Goal
from skreg.selection.stated import log_likelihood
from skreg.spectral.data import batches
from skreg.spectral.spectrum import Profile

# snr ∝ s^(2·power) / rank^decay. The columns are power, decay and the prior weight.
_SHAPES = np.array(
    [
        (1.0, 0, 0.4),  # a white solution, which is all that REML and predictions consider
        (0.75, 0, 0.05),  # signal in the weak directions, as in a gravity survey
        (1.25, 0, 1.0),
        (1.5, 0, 1.0),
        (2.0, 0, 1.0),
        (3.0, 0, 1.0),
        (1.0, 2, 0.3),  # jumps, whose coefficients decay whatever the spectrum does
        (1.0, 4, 0.1),  # kinks
        (0.5, 0, 0.4),  # only for unlike units, where a small column can matter as much as any
        (0.0, 0, 0.4),
    ]
)
# Sharp peaks and seasons are white, whatever L expects. The columns are the share of the
# components beyond which they fall steeply, and the share below which a trend rises above them.
_BANDS = np.array([(0.03, 0), (0.08, 0), (0.2, 0), (0.45, 0), (np.inf, 0.01), (np.inf, 0.04)])
_BAND_PRIOR = 0.02
DECADE = np.log(10)
# The levels run from "even the first component is mostly noise" to "even the last has five
# correct digits", in steps that move no filter factor by more than 0.1.
FAINTEST, _CLEANEST, _STEP = -1.5 * DECADE, 10 * DECADE, 0.45
# Many components pin the level down to √(2/k) or so; the step is a few times that at most.
_SHARP_STEP = 10.0
_MOST_LEVELS, _MOST_NODES = 400, 256
# A hypothesis loses its prior unless it leaves this many dimensions to the noise.
_VISIBLE, _VISIBLE_SHARE = 2.0, 0.03
# The white shape has up to this many times its weight, and the root of that where the tenth
# singular value is this share of the first.
_WELL_POSED_BONUS = 50.0
_TENTH, _ILL_POSED = 10, 0.07
# A fit is far off at three times the least error, if that adds 5 % of the solution.
_FAR_OFF, _NEGLIGIBLE = 3.0, 0.05
# A warning needs this probability of that, and fewer dimensions than this with only noise.
_RISKY = 0.43
_PLENTY = 20
# Data without noise leave that explanation a probability of 0.4 to 0.9, and seldom below this.
_POSSIBLE = 0.05
# Error bars, unlike the fit, give this weight to the hypotheses that amplify the noise, with
# their squared errors cut to this many times the solution's own square. A white solution
# within that limit counts this many times more. Set by examples/benchmarks/intervals.py.
_DOUBT, _LARGEST_ERROR, _WHITE_BENEFIT = 0.3, 6.5, 30.0
# With sigma, the penalty is often a prior too, and its bands must then be as wide as that says.
_WHITE_BENEFIT_WITH_SIGMA = 2000.0
# A hypothesis with these log odds against it cannot move a sum in double precision.
_RULED_OUT = 20 * DECADE
_LARGEST_LOG = 340.0  # half that of the largest double
_ALL = slice(None)
_ENTRIES = 2**17  # of each of the arrays that weigh the hypotheses


class Hypotheses:
    """What each hypothesis implies on some nodes; arrays are (n_hypotheses, n_nodes)."""

    def __init__(self, rows: Array, nodes: Profile, unit: float) -> None:
        shapes = log_shapes(nodes.values / unit, nodes.tied_ranks, nodes.lengths)
        # The signal-to-noise ratio is a shape times a level, and neither may overflow it.
        self.shapes = np.exp(np.clip(shapes - np.log(nodes.gains), -_LARGEST_LOG, _LARGEST_LOG))
        self.levels = np.exp(np.clip(rows[:, 1:2], -_LARGEST_LOG, _LARGEST_LOG))
        self.shape_of = rows[:, 0].astype(int)
        lost = self.snr()  # in place from here on, since it is large
        self.last_snr = lost[:, -1].copy()
        lost += 1
        self.lost = np.reciprocal(lost, out=lost)

    def snr(self, which: Array | slice = _ALL) -> Array:
        ratios = self.shapes[self.shape_of[which]]
        ratios *= self.levels[which]
        return ratios

    def kept(self, which: Array | slice = _ALL) -> Array:
        """The filter factors, which unlike 1 − ``lost`` are accurate near zero."""
        return self.snr(which) * self.lost[which]


class Prior:
    """The hypotheses before y is seen, which all targets on the same singular values share."""

    def __init__(self, profile: Profile, goal: Goal) -> None:
        self.goal = goal
        self.is_ill_posed = not (goal.predicts or goal.has_unlike_units)
        self.nodes = nodes = profile.binned(_MOST_NODES)
        self.rows = _hypotheses(profile, shape_priors(profile, goal))
        self.model = Hypotheses(self.rows, nodes, profile.unit)
        self.metric = profile.metric_of(nodes)
        self.count = count = max(nodes.n_observations - nodes.n_free, 1)
        # Arrays of shape (n_hypotheses, 1).
        parts = batches(len(self.rows), len(nodes.counts), _ENTRIES)
        log_volumes = np.hstack([np.log(self.model.lost[part]) @ nodes.counts for part in parts])
        self.log_weights = (self.rows[:, 2] + log_volumes / 2)[:, None]
        left_to_noise = nodes.n_spare + self.model.lost @ nodes.counts
        share = left_to_noise / min(_VISIBLE, _VISIBLE_SHARE * count)
        self.log_visible = np.log(np.clip(share, TINY, 1))[:, None]
        self.hidden_gain = self._hidden_gain()

    def _hidden_gain(self) -> Array:
        """The signal in all unseen directions, in noise variances, were it seen like the last."""
        nodes = self.nodes
        if not nodes.n_hidden:
            return np.zeros(len(self.rows))
        # The unseen directions continue the sequence, so that it makes no difference
        # which side of the numerical rank a singular value falls on.
        own = np.append(_SHAPES[:, 1], 8.0 * np.isfinite(_BANDS[:, 0]))[self.rows[:, 0].astype(int)]
        seen, decay = max(nodes.ranks[-1], 1), np.maximum(own, 2)
        ends = (seen / (seen + np.array([[0.5], [nodes.n_hidden + 0.5]]))) ** (decay - 1)
        count = np.where(own > 1, seen * (ends[0] - ends[1]) / (decay - 1), nodes.n_hidden)
        return count * self.model.last_snr * nodes.gains[-1]


@dataclass(frozen=True)
class _Weighing:
    """Of the hypotheses that are not ruled out, (n_alive, n_targets).

    Squares are shares of the targets' own.
    """

    alive: Array  # (n_alive,), their places in the prior
    kept: Array  # (n_alive, n_nodes), their filter factors
    weights: Array
    log_unbiased: Array  # without the prior against invisible noise, or the discount for blowing up
    variance: Array  # of the noise
    log_variance: Array
    error: Array  # that even the hypothesis's own solution leaves, in the profile's metric
    seen_gain: Array  # (n_alive,), the part of it that X can see, over the noise's variance


class Posterior:
    """The hypotheses, weighed by the data of each target and by what else is known."""

    def __init__(self, profile: Profile, prior: Prior, stated: float | None = None) -> None:
        self.profile = profile
        self.prior = prior
        self.stated = stated

    @cached_property
    def nodes(self) -> Profile:
        return self.profile.binned(_MOST_NODES)

    @cached_property
    def squares(self) -> Array:
        """Of each target's least-squares solution along the nodes."""
        return self.prior.metric[:, None] * (self.nodes.energy / self.profile.size)

    def parts(self) -> Iterator["Posterior"]:
        """The same for a few targets at a time, so that the work stays in the cache."""
        targets = np.arange(len(self.profile.outside))
        if len(targets) == 1:
            return iter([self])
        parts = batches(len(targets), len(self.prior.rows), _ENTRIES)
        return (Posterior(self.profile.select(part), self.prior, self.stated) for part in parts)

    @cached_property
    def factors(self) -> tuple[Array, Array]:
        """The posterior mean's filter factors and 1 minus them, (k, n_targets)."""
        weights = self.weighing.weights
        if self.nodes is self.profile:
            return self._mean_kept, self.prior.model.lost[self.weighing.alive].T @ weights
        model = self.hypotheses(self.weighing.alive)
        return model.kept().T @ weights, model.lost.T @ weights

    def given(self, target: int, gains: Array, outside: float) -> "Posterior":
        """For one target whose noise has these gains, and this share of ``outside`` once white."""
        own = self.profile.select(np.array([target]))
        own = replace(own, gains=gains, outside=own.outside * outside)
        is_same = np.array_equal(gains, self.profile.gains)
        return Posterior(own, self.prior if is_same else Prior(own, self.prior.goal), self.stated)

    def hypotheses(self, which: Array) -> Hypotheses:
        """Some of the hypotheses, on all of the profile's nodes."""
        return Hypotheses(self.prior.rows[which], self.profile, self.profile.unit)

    @cached_property
    def noise_std(self) -> Array:
        """The estimated standard deviation of the noise, for each target."""
        return np.exp(self._mean(self.weighing.log_variance) / 2) * np.sqrt(self.profile.size)

    @cached_property
    def error_variance(self) -> Array:
        """The squared error that remains even at the posterior mean."""
        return self._mean(self.weighing.error) + self._scatter

    @property
    def relative_error(self) -> Array:
        """The expected error of the posterior mean where X can see it, over that mean's size."""
        seen = self.weighing.seen_gain @ (self.weighing.weights * self.weighing.variance)
        seen += self._scatter
        return np.sqrt(seen / np.maximum(self._size, TINY))

    @cached_property
    def _size(self) -> Array:
        return (self._mean_kept**2 * self.squares).sum(axis=0)

    @cached_property
    def _mean_kept(self) -> Array:
        return self.weighing.kept.T @ self.weighing.weights

    @cached_property
    def _sizes(self) -> Array:
        """Of each hypothesis's solution, squared."""
        return self.weighing.kept**2 @ self.squares

    @cached_property
    def _scatter(self) -> Array:
        """The mean of ``_distances``."""
        return np.maximum(self._mean(self._sizes) - self._size, 0)

    @property
    def is_unsure(self) -> Array:
        """Whether the posterior mean is likely to be far off, were any noise level allowed."""
        if self.profile.n_spare >= _PLENTY or self.prior.goal.predicts:
            return np.zeros(len(self.profile.size), dtype=bool)
        is_far = is_far_off(self._distances, self.weighing.error, self._sizes)
        return np.sum(normalized(self.weighing.log_unbiased) * is_far, axis=0) > _RISKY

    @property
    def may_be_exact(self) -> Array:
        """Whether the data leave it possible that there is no noise to speak of."""
        is_exact = self.prior.log_visible[self.weighing.alive] < 0
        return np.sum(normalized(self.weighing.log_unbiased) * is_exact, axis=0) > _POSSIBLE

    @property
    def cautious_weights(self) -> Array:
        """The hypotheses' weights for error bars, which must not miss what X hides."""
        weighing, prior = self.weighing, self.prior
        room = _LARGEST_ERROR * (self._size + self.error_variance)
        room = room / np.maximum(weighing.error + self._distances, 1e-200)
        is_white = (prior.rows[weighing.alive, :1] == 0) & (room > 1)
        benefit = _WHITE_BENEFIT if self.stated is None else _WHITE_BENEFIT_WITH_SIGMA
        weights = weighing.weights * np.where(is_white, benefit, 1.0)
        doubted = normalized(weighing.log_unbiased + prior.log_visible[weighing.alive])
        doubted *= np.minimum(room, 1)
        return np.maximum(weights / weights.sum(axis=0), _DOUBT * doubted)

    def _mean(self, values: Array) -> Array:
        return np.einsum("ij,ij->j", self.weighing.weights, values)

    @cached_property
    def _distances(self) -> Array:
        """From each hypothesis's solution to their mean, squared."""
        cross = self.weighing.kept @ (2 * self._mean_kept * self.squares)
        return np.maximum(self._sizes - cross + self._size, 0)

    def _log_weights(self) -> tuple[Array, Array, Array]:
        """Of all hypotheses: with the prior against invisible noise, without it, and σ²."""
        nodes = self.nodes
        prior = self.prior
        size = self.profile.size
        # The transposes make the long axis, that of the hypotheses, the contiguous one.
        misfit = ((nodes.energy / nodes.gains[:, None] / size).T @ prior.model.lost.T).T
        misfit += np.maximum(nodes.outside / size, TINY)
        stated = None if self.stated is None else np.maximum(self.stated**2 / size, SMALLEST)
        unbiased, variance = log_likelihood(misfit, prior.count, stated)
        unbiased += prior.log_weights
        return unbiased + prior.log_visible * (stated is None), unbiased, variance

    @cached_property
    def weighing(self) -> _Weighing:
        prior = self.prior
        log_weights, unbiased, variance = self._log_weights()
        is_ruled_out = unbiased < log_weights.max(axis=0) - _RULED_OUT
        alive = np.flatnonzero(~is_ruled_out.all(axis=1))
        log_weights = log_weights[alive]
        variance = variance[alive]
        log_variance = np.log(variance)
        kept = prior.model.kept(alive)
        seen_gain = kept @ (prior.nodes.counts * prior.nodes.gains * prior.metric)
        gain = (seen_gain + prior.metric[-1] * prior.hidden_gain[alive])[:, None]
        weights = normalized(log_weights)
        if prior.is_ill_posed:
            # An unlikely hypothesis that amplifies the noise enormously would rule the mean.
            excess = log_variance + np.log(np.maximum(gain, TINY))
            excess -= np.einsum("ij,ij->j", weights, excess)
            weights = normalized(log_weights - np.maximum(excess, 0, out=excess))
        return _Weighing(
            alive,
            kept,
            weights,
            unbiased[alive],
            variance,
            log_variance,
            variance * gain,
            seen_gain,
        )


def is_far_off(distance: Array, error: Array, size: Array, factor: float = _FAR_OFF) -> Array:
    """From the squares of a fit's distance to a solution, and of that one's error and size."""
    least, total = np.sqrt(error), np.sqrt(error + distance)
    return (total > factor * least) & (total - least > _NEGLIGIBLE * np.sqrt(size + error))


def normalized(log_weights: Array) -> Array:
    """Probabilities along the first axis."""
    weights = log_weights - log_weights.max(axis=0)
    np.exp(weights, out=weights)
    weights /= weights.sum(axis=0)
    return weights


def log_shapes(values: Array, ranks: Array, lengths: Array) -> Array:
    """Each shape's log snr on some nodes, up to a level; (n_shapes, n_nodes)."""
    power, decay = _SHAPES.T[:2, :, None]
    ranks = np.maximum(ranks, 1)
    laws = 2 * power * np.log(values) - decay * np.log(ranks)
    white = 2 * np.log(values) - np.log(lengths / lengths[0])
    (width, trend), places = _BANDS.T[:, :, None], ranks / ranks[-1]
    bands = white + np.log1p((trend / places) ** 4) - np.log1p((places / width) ** 8)
    return np.concatenate([laws, bands])


def shape_priors(profile: Profile, goal: Goal) -> Array:
    """The prior weight of each shape, which is zero for those that the rule leaves out."""
    power, _, laws = _SHAPES.T
    is_white = np.arange(len(laws)) == 0
    if goal.predicts:
        return np.append(1.0 * is_white, np.zeros(len(_BANDS)))
    # The less X smooths, the likelier a white solution is.
    place = min(int(np.searchsorted(profile.ranks, _TENTH)), len(profile.values) - 1)
    decay = np.log(profile.values[place] / profile.values[0]) / np.log(_ILL_POSED)
    laws = laws * _WELL_POSED_BONUS ** (is_white / (1 + decay**4))
    laws *= is_white | ((power <= 0.5) == goal.has_unlike_units)
    return np.append(laws, np.full(len(_BANDS), _BAND_PRIOR))


def _hypotheses(profile: Profile, priors: Array) -> Array:
    """Rows of the shape's index, the level and the log prior."""
    ends = np.array([0, -1])
    shapes = log_shapes(
        profile.values[ends] / profile.unit, profile.tied_ranks[ends], profile.lengths[ends]
    )
    first, last = (shapes - np.log(profile.gains[ends])).T
    low, span = FAINTEST - first, np.maximum(_CLEANEST - FAINTEST + first - last, DECADE)
    # A steeper shape gets longer steps between its levels.
    steepness = np.append(np.maximum(_SHAPES[:, 0], 1), np.full(len(_BANDS), 2))
    usual = min(_STEP, _SHARP_STEP / np.sqrt(max(profile.ranks[-1], 1))) * steepness
    step = np.maximum(usual, span / (_MOST_LEVELS + 0.5))
    counts = np.ceil(span / step).astype(int) * (priors > 0)
    if not np.ptp(profile.lengths):  # without an L, the laws already hold a white solution
        counts[len(_SHAPES) :] = 0
    shape = np.arange(len(low)).repeat(counts)
    place = np.arange(len(shape)) - (counts.cumsum() - counts)[shape]
    log_prior = np.log((priors * step / usual)[shape])
    return np.array([shape, low[shape] + step[shape] * place, log_prior]).T
