"""From a spectrum and a filter's parameter to a result, with its condition numbers."""

from dataclasses import replace

import numpy as np

from skreg._typing import Array
from skreg.exceptions import AccuracyWarning
from skreg.iterative.bases import GolubKahan, growing_sizes
from skreg.operators.adapters import random_signs
from skreg.operators.svd import TINY, column_norms, safe_norms
from skreg.problem.result import Result, Spectral, noise_from_residual
from skreg.selection.default import strategy_of
from skreg.selection.filtered import FilteredFamily
from skreg.selection.stated import believed_std, is_even
from skreg.settings import PRICE, TOL
from skreg.spectral.covariance import Covariance, posterior_covariance
from skreg.spectral.spectrum import Spectrum
from skreg.task import Request

# Up to this side, all singular values cost less than a Krylov basis for the largest.
_DIRECT_SIDE = 50
# With fewer degrees of freedom left, the residual is only rounding error.
_INTERPOLATING = 1e-9


def condition_numbers(spectrum: Spectrum, kept: Array, X: Array | None) -> tuple[float, Array]:
    """‖X‖‖X⁺‖, which is infinite without full rank, and ‖X‖ times the fit's own inverse.

    ``X`` is the centred, weighted factor, where the spectrum came from a dense one. With a
    penalty matrix, the second number is that of the least regularized target, for them all.
    Shrinking all coefficients alike can take it below 1, but makes no relative error smaller.
    """
    before, after = _norm_products(spectrum, kept, X)
    return max(before, 1.0), np.maximum(after, 1.0)


def _norm_products(spectrum: Spectrum, kept: Array, X: Array | None) -> tuple[float, Array]:
    values = spectrum.values
    free = spectrum.free_basis
    tally = spectrum.tally
    rank = len(values) + free.shape[1]
    n_features = len(free)
    if not rank:
        return np.inf, np.zeros(kept.shape[1])
    is_singular = rank < min(tally.n_rows - spectrum.centered, n_features)
    if X is None or spectrum.regularizer.is_identity:  # the basis is orthogonal
        lengths = 1.0 if spectrum.lengths is None else np.sqrt(spectrum.lengths)
        gains = np.concatenate([lengths / values, safe_norms(free)])
        shares = np.concatenate([kept, np.ones((free.shape[1], kept.shape[1]))])
        before = gains.max() / gains.min()
        after = (shares.T * gains).max(axis=1) / gains.min()
        return np.inf if is_singular else before, after
    inverse = spectrum.basis / values
    size = _spectral_norm(X)
    weakest = kept[:, kept.sum(axis=0).argmax()]
    after = np.full(kept.shape[1], size * _spectral_norm(np.hstack([inverse * weakest, free])))
    if is_singular:
        return np.inf, after
    if rank == n_features:
        return size * _spectral_norm(np.hstack([inverse, free])), after
    return size / np.linalg.svd(X, compute_uv=False)[rank - 1], after


def _spectral_norm(matrix: Array) -> float:
    if min(matrix.shape) <= _DIRECT_SIDE:
        return float(np.linalg.norm(matrix, 2))
    unit = max(matrix.max(), -matrix.min(), TINY)
    norm = 0.0
    run = GolubKahan(matrix / unit, random_signs(len(matrix))[:, 0])
    for size in growing_sizes(min(matrix.shape)):
        run.grow(size)
        previous = norm
        norm = float(np.linalg.norm(run.problem(run.size)[0], 2)) if run.size else 0.0
        if norm <= (1 + TOL.rough) * previous:
            break
    return unit * norm


def filtered(family: FilteredFamily, params: Array, request: Request) -> Result:
    """The filtered solution for a parameter for each target."""
    spectrum = family.spectrum
    filter = family.filter
    values = spectrum.values
    used = np.minimum(params, len(values)) if filter.discrete else params
    kept, lost = (part.T for part in filter.split(values, spectrum.ranks, used))
    coef, intercept = spectrum.solve(kept)
    residual_norm = np.sqrt(column_norms(lost * spectrum.beta) ** 2 + spectrum.outside)
    if spectrum.density is None:
        dof = kept.sum(axis=0)
        rank = len(values)
        unused = lost.sum(axis=0)
    else:
        profile = spectrum.profile
        dof = filter.split(profile.values, profile.ranks, used)[0] @ profile.counts
        rank = 0
        unused = -dof
    residual_dof = family.n_observations - spectrum.n_free - rank + unused
    noise_std = noise_from_residual(residual_norm, residual_dof)
    if np.any(residual_dof < _INTERPOLATING):
        guessed = strategy_of(family).noise.std
        noise_std = np.where(residual_dof < _INTERPOLATING, guessed, noise_std)
    size = safe_norms(kept * spectrum.beta / values[:, None])
    part = Spectral(values, kept.T, spectrum.beta.T, np.sqrt(spectrum.outside))
    result = Result(
        coef.T,
        intercept,
        spectrum.n_free + dof,
        noise_std,
        residual_norm,
        size,
        spectrum.route,
        params=used[:, None],
        spectral=None if spectrum.route == "krylov" else part,
    )
    if request.store_covariance:
        result = replace(result, covariance=covariances(family, used, noise_std, request))
    if filter.discrete and int(used.max()) * len(coef) <= 4 * PRICE.dense_entries:
        result = replace(result, components=[components(spectrum, int(used.max()))] * len(used))
    rows_allow = spectrum.tally.n_rows - spectrum.n_free
    if filter.discrete and request.rule is None and len(values) < min(params.max(), rows_allow):
        return result.doubted(
            AccuracyWarning,
            f"n_components={params.max()} exceeds the numerical rank, {len(values)}; the other "
            "singular values are rounding errors and were left out.",
        )
    return result


def covariances(
    family: FilteredFamily, params: Array, noise_std: Array, request: Request
) -> list[Covariance]:
    """The rule's own error bars if it has any, and otherwise the textbook's."""
    spectrum = family.spectrum
    filter = family.filter
    kept = filter.split(spectrum.values, spectrum.ranks, params)[0].T
    if request.has_posterior and kept.size and (own := strategy_of(family).covariances(kept)):
        return own
    if family.stated_noise is not None:
        profile = spectrum.profile
        lost = filter.split(profile.values, profile.ranks, params)[1].T
        dof = profile.n_spare + profile.counts @ lost
        noise_std = believed_std(noise_std, dof, family.stated_noise, is_even(profile, lost))
    found = posterior_covariance(spectrum, kept, filter.damping(spectrum.values, params), noise_std)
    pairs = zip(found, noise_std.tolist(), strict=True)
    return [replace(each, follows_sigma=std == family.stated_noise) for each, std in pairs]


def with_conditioning(result: Result, spectrum: Spectrum, X: Array | None = None) -> Result:
    """Add the condition numbers before and after regularization."""
    assert result.spectral is not None
    before, after = condition_numbers(spectrum, result.spectral.filter_factors.T, X)
    part = replace(result.spectral, condition_number=before, regularized_condition_number=after)
    return replace(result, spectral=part)


def components(spectrum: Spectrum, count: int) -> Array:
    """Orthonormal rows that span the truncated solution's subspace."""
    leading = spectrum.leading_basis(count)
    if spectrum.regularizer.is_identity:
        return leading.T.copy()
    return np.linalg.qr(np.hstack([spectrum.free_basis, leading]))[0].T
