"""The default rule's criterion where there is no spectrum: constraints and other penalties.

The constants were set on the tuning half of the non-negative and ℓ1 suites of
``examples/benchmarks/default.py``.
"""

import numpy as np

from skreg._typing import Array
from skreg.selection.family import Score
from skreg.selection.solved import SolvedFamily
from skreg.spectral.whiteness import autocorrelation, looks_correlated

# A degree of freedom costs 2 noise variances in prediction, and more in the solution.
_PRICE = 3.0
# Under constraints the degrees of freedom stop growing, so the risk is flat at small α. It
# scatters like √dof, and the largest α within this many times that is taken.
_MARGIN = 2.0
# This far below the pilot's α, the residual is as small as the constraints allow.
_NEARLY_UNREGULARIZED = 1e-2
# Each of the pilot's degrees of freedom gives back up to this many noise variances by chance,
# and constraints block about this share of them.
_BY_CHANCE, _BLOCKED = 3.0, 0.37
# Misfit is reported when it adds this share to the squared residual, and multiplies σ² by this.
_VISIBLE_MISFIT, _LARGE_MISFIT = 0.5, 10.0
_CEILING, _CEILING_POWER = 3.0, 3


def risk(family: SolvedFamily) -> Score:
    """‖r‖²/σ² + 3·dof, with each target's σ² along the directions that are being decided."""
    hints, n = family.hints, family.n_observations
    inflation = np.array([hint.inflation for hint in hints])
    variance = _variance(family)

    def score(params: Array, targets: Array) -> Array:
        path = family.path(params, targets)
        if hints[0].is_gaussian or family.stated_noise is not None:
            return path.residual_norm**2 / variance[targets] + _PRICE * path.effective_dof
        # The same with σ² = ‖r‖²/(n − dof), integrated along the path.
        fit = 2 * np.log(path.residual_norm / family.noise_std[targets]) / inflation[targets]
        return n * (fit - _PRICE * np.log(path.residual_dof / n))

    return score


def margin(dof: Array) -> Array:
    """How far above its least value the risk may be."""
    return _MARGIN * np.sqrt(np.maximum(dof, 0))


def misfit_doubts(family: SolvedFamily) -> list[str]:
    """A warning if the constraints keep a target far from its data."""
    message = (
        "No coefficients within the constraints fit the data as closely as the noise would "
        "allow, so the model misses part of the data. The default rule has counted that misfit "
        "as noise. Check X, any baseline, and the constraints."
    )
    noise = np.array([hint.residual_norm**2 for hint in family.hints])
    # In a regression, constraints are often meant to overrule the data.
    is_large = (_growth(family) > _LARGE_MISFIT) & family.hints[0].is_ordered
    return [message] * bool(np.any(is_large & (_misfit(family) > _VISIBLE_MISFIT * noise)))


def ceiling(family: SolvedFamily) -> Array:
    """The α beyond which the margin does not carry a choice.

    Constraints regularize too, so the more of the pilot's degrees of freedom they take, the
    less of its α a quadratic penalty needs. Misfit that the pilot has not seen raises it.
    """
    growth, limits = _growth(family), np.full(family.n_targets, np.inf)
    for target, hint in enumerate(family.hints):
        if hint.is_gaussian:
            left = family.solvers[target](float(hint.param)).effective_dof[0] / max(hint.dof, 1)
            gain = min(left, 1) * growth[target]
            limits[target] = _CEILING * hint.param * gain**_CEILING_POWER
    return limits


def _noise(family: SolvedFamily) -> Array:
    """The pilot's σ², where its filter falls."""
    return family.noise_std**2 * [hint.inflation for hint in family.hints] + 1e-300


def _growth(family: SolvedFamily) -> Array:
    """The factor on it for misfit, which lies in the admitted directions as in the blocked ones."""
    blocked = [max(_BLOCKED * hint.dof, 1) for hint in family.hints]
    return 1 + (each := _misfit(family) / blocked) / np.maximum(_noise(family), 1e-30 * each)


def _variance(family: SolvedFamily) -> Array:
    variance = _noise(family) * _growth(family)
    for target, hint in enumerate(family.hints):
        if hint.is_constrained and hint.is_ordered:
            # The pilot can take correlated misfit for signal, where the constraints cannot.
            path = family.path(np.array([hint.param * _NEARLY_UNREGULARIZED]), np.array([target]))
            residuals = next(path.residuals(0))
            if looks_correlated(residuals)[0] and (rho := autocorrelation(residuals)[0]) > 0:
                own = path.residual_norm[0, 0] ** 2 / max(path.residual_dof[0, 0], 1)
                variance[target] = max(variance[target], own * (1 + rho) / (1 - rho))
    return variance


def _misfit(family: SolvedFamily) -> Array:
    """The squared residual that the constraints add, beyond what chance would."""
    excess = np.zeros(family.n_targets)
    for target, hint in enumerate(family.hints):
        if hint.is_constrained:
            least = family.solvers[target](float(hint.param * _NEARLY_UNREGULARIZED))
            chance = _BY_CHANCE * hint.dof * hint.noise_std**2 * hint.inflation
            excess[target] = max(least.residual_norm[0] ** 2 - hint.residual_norm**2 - chance, 0)
    return excess
