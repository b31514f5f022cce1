"""Error bars from the default rule's own posterior, taken about the fit that it chose."""

import numpy as np

from skreg._typing import Array
from skreg.selection.filtered import FilteredFamily
from skreg.spectral.covariance import Covariance, Spread, spread_covariance
from skreg.spectral.posterior import Posterior
from skreg.spectral.spectrum import Spectrum

# The hypotheses' solutions vary together, so this many directions hold nearly all their scatter.
_SHIFTS = 6
_NEGLIGIBLE = 1e-7  # of a hypothesis's share in the expected error


def believed_covariance(family: FilteredFamily, factors: Array) -> list[Covariance]:
    """The expected (w − fit)(w − fit)ᵀ for filter factors of shape (k, n_targets)."""
    spectrum, belief = family.spectrum, family.belief
    assert belief.posterior is not None
    spreads = []
    for target in range(family.n_targets):
        posterior = belief.posterior.given(target, belief.gains[:, target], belief.outside[target])
        spreads.append(_spread(posterior, spectrum, spectrum.beta[:, target], factors[:, target]))
    return spread_covariance(spectrum, spreads)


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
