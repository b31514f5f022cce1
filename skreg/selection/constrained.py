"""The default rule where there is no spectrum: constraints and other penalties.

The constants were set on the tuning half of the non-negative and ℓ1 suites of
``examples/benchmarks/default.py``.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from skreg._typing import Array
from skreg.operators.svd import EPS, TINY, safe_norm
from skreg.problem.result import NoiseModel
from skreg.selection.family import Score
from skreg.selection.search import Outcome, largest_within
from skreg.selection.solved import SolvedFamily
from skreg.selection.strategy import Strategy
from skreg.spectral.whiteness import autocorrelation, looks_correlated, looks_uneven, row_variances

# Mallows' price of a degree of freedom is 2 noise variances. A search over many fits finds
# chance gains, and they cost more in the solution.
_MALLOWS = 2.0
_PRICE = 3.0
# Under constraints the degrees of freedom stop growing, so the risk is flat at small α. It
# scatters like √dof, and the largest α within this many times that is taken.
_MARGIN = 2.0
# This far below the pilot's α, the residual is as small as the constraints allow.
_NEARLY_UNREGULARIZED = 1e-2
# Each of the pilot's degrees of freedom gives back up to this many noise variances by chance,
# and constraints block about this share of them.
_BY_CHANCE = 3.0
_BLOCKED = 0.37
# Misfit is reported when it adds this share to the squared residual, and multiplies σ² by this.
_VISIBLE_MISFIT = 0.5
_LARGE_MISFIT = 10.0
# The ceiling is this multiple of the pilot's α, times this power of the share that is left.
_CEILING = 3.0
_CEILING_POWER = 3
_STEPS = 8  # of the ceiling in a decade, so that targets can share their factorizations
# A named rule is suspect when its α is this many decades from the pilot's, unless its risk is lower
# by this many times the risk's scatter, which is about the root of the number of observations.
FAR_DECADES = 5
_CLEAR_GAIN = 4.0


class Constrained(Strategy):
    """The least estimated risk, or the fit that is nearest to a known guess of the solution."""

    family: SolvedFamily

    def score(self) -> Score:
        family = self.family
        if family.nearest is None:
            return _risk(family)
        nearest = family.nearest()
        return lambda params, targets: family.path(params, targets).distances(nearest[targets])

    def search(self, lowest: Any, score: Score, grid: Array | None, shared: bool) -> list[Outcome]:
        """For the solution, the largest α whose risk is within its own uncertainty of the least."""
        family = self.family
        outcomes = lowest()
        if family.nearest or family.goal.predicts or family.denoises:
            return outcomes
        targets = family.informative_targets if shared else family.all_targets
        best = np.broadcast_to(np.concatenate([each.params for each in outcomes]), targets.shape)
        dof = np.maximum(family.read("effective_dof", best, targets), 0)
        most = _ceiling(family)[targets]
        if shared:
            dof = dof.sum(keepdims=True)
            most = most.max(keepdims=True)
        margins = _MARGIN * np.sqrt(dof)
        return largest_within(
            score, family, outcomes, margins, most, targets[: len(dof)], grid is None
        )

    @property
    def noise(self) -> NoiseModel:
        pilot = self.family.pilot
        unknown = np.full(self.family.n_targets, np.inf)
        return replace(pilot.noise, std=pilot.noise_std, relative_error=unknown)

    def doubts(self) -> list[str]:
        """The pilot's, and a warning if the constraints keep a target far from its data."""
        family = self.family
        message = (
            "No coefficients within the constraints fit the data as closely as the noise would "
            "allow, so the model misses part of the data. The default rule has counted that "
            "misfit as noise, and so regularized more. Check X, any baseline, and the constraints."
        )
        # In a regression, constraints are often meant to overrule the data.
        is_large = (_growth(family) > _LARGE_MISFIT) & family.goal.is_kernel
        is_visible = _misfit(family) > _VISIBLE_MISFIT * family.pilot.residual_norm**2
        is_missed = bool(np.any(is_large & is_visible))
        return family.pilot.doubts * family.trusts_pilot + [message] * is_missed

    def objects_to(self, param: float, start: float, target: int) -> bool:
        """Whether a named rule's far α has changed the solution by half, and for no clear gain."""
        family = self.family
        if abs(np.log10(param / start)) <= FAR_DECADES:
            return False
        chosen, first = (family.one("coef", each, target) for each in (param, start))
        if safe_norm(chosen - first) <= safe_norm(first) / 2:
            return False
        with np.errstate(divide="ignore", invalid="ignore"):
            risks = _risk(family)(np.array([param, start]), np.array([target]))[:, 0]
        return not risks[0] < risks[1] - _CLEAR_GAIN * np.sqrt(family.n_observations)


def _risk(family: SolvedFamily) -> Score:
    """‖r‖²/σ² + 3·dof, with each target's σ² along the directions that are being decided.

    For predictions, σ² is whatever each fit leaves unexplained. In denoising, Mallows' own price
    gives the error of the solution itself: that is Stein's estimate, or GCV if σ is unknown.
    """
    n = family.n_observations
    inflation = family.pilot.noise.inflation
    noise_std = family.pilot.noise_std
    price = _MALLOWS if family.denoises else _PRICE
    variance = None
    if family.trusts_pilot and family.denoises:
        variance = _noise(family)
    elif family.trusts_pilot and not family.goal.predicts:
        variance = _variance(family)

    def score(params: Array, targets: Array) -> Array:
        path = family.path(params, targets)
        if variance is not None:
            return path.residual_norm**2 / variance[targets] + price * path.effective_dof
        # The same with σ² = ‖r‖²/(n − dof), integrated along the path.
        fit = 2 * np.log(path.residual_norm / noise_std[targets]) / inflation[targets]
        # On a fine texture GCV is flat all the way to α = 0, where chance would decide. So the
        # degrees of freedom are counted with their uncertainty.
        spare = path.residual_dof - family.denoises * np.sqrt(np.abs(path.effective_dof))
        spent = -n * np.log(spare / n)
        if family.goal.predicts:  # only GCV's part of the price rises as the rows run out
            return n * fit + _MALLOWS * spent + (price - _MALLOWS) * path.effective_dof
        return n * fit + price * spent

    return score


def _ceiling(family: SolvedFamily) -> Array:
    """The α beyond which the margin does not carry a choice.

    Constraints regularize too, so the more of the pilot's degrees of freedom they take, the
    less of its α a quadratic penalty needs. Misfit that the pilot has not seen raises it.
    """
    if not family.is_gaussian:
        return np.full(family.n_targets, np.inf)
    params = family.pilot.start
    left = np.ones(family.n_targets)
    if family.is_constrained:
        dof = family.read("effective_dof", params, family.all_targets)
        left = np.minimum(dof / np.maximum(family.pilot.fit.effective_dof, 1), 1)
    decades = np.log10(_CEILING) + _CEILING_POWER * np.log10(left * _growth(family) + EPS)
    return params * 10 ** (np.round(_STEPS * decades) / _STEPS)


def _noise(family: SolvedFamily) -> Array:
    """The pilot's σ², where its filter falls."""
    return family.pilot.noise_std**2 * family.pilot.noise.inflation + TINY


def _growth(family: SolvedFamily) -> Array:
    """The factor on it for misfit, which lies in the admitted directions as in the blocked ones."""
    blocked = np.maximum(_BLOCKED * family.pilot.fit.effective_dof, 1)
    return 1 + (each := _misfit(family) / blocked) / np.maximum(_noise(family), EPS**2 * each)


def _variance(family: SolvedFamily) -> Array:
    """σ², or the constrained fit's own where correlated or uneven residuals make that larger.

    The pilot can take correlated misfit for signal, and it spreads over rows that a constrained
    fit leaves alone, such as an empty background with no noise.
    """
    data = family.data
    variance = _noise(family) * _growth(family)
    if not (family.is_constrained and data.has_plain_rows):
        return variance
    residuals = data.residuals(_least(family, "coef").T, _least(family, "intercept"))
    fitted = data.Y - residuals / np.sqrt(data.noise.precision)[:, None]
    if family.pilot.inliers is not None:
        residuals *= np.transpose(family.pilot.inliers)
    if data.noise.counts is not None:
        residuals = (residuals / np.sqrt(data.noise.counts)[:, None])[data.originals]
        fitted = fitted[data.originals]
    factors = np.ones(family.n_targets)
    if family.goal.is_kernel:
        rho = np.maximum(autocorrelation(residuals), 0) * looks_correlated(residuals)
        factors = (1 + rho) / (1 - rho)
    for target in np.flatnonzero(looks_uneven(residuals, fitted)).tolist():
        factors[target] *= np.mean(row_variances(residuals[:, target], fitted[:, target]) ** 2)
    spare = np.maximum(family.n_observations - _least(family, "effective_dof"), 1)
    own = _least(family, "residual_norm") ** 2 / spare
    return np.maximum(variance, own * factors * (factors > 1))


def _misfit(family: SolvedFamily) -> Array:
    """The squared residual that the constraints add, beyond what chance would."""
    if not family.is_constrained or family.denoises:
        return np.zeros(family.n_targets)
    added = _least(family, "residual_norm") ** 2 - family.pilot.residual_norm**2
    return np.maximum(added - _BY_CHANCE * family.pilot.fit.effective_dof * _noise(family), 0)


def _least(family: SolvedFamily, name: str) -> Array:
    """A field of the fits that are hardly regularized."""
    return family.read(name, _NEARLY_UNREGULARIZED * family.pilot.start, family.all_targets)
