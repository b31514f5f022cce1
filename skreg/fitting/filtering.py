"""From a spectrum to a fit: choose the filter's parameter, and apply the filter."""

from dataclasses import replace

import numpy as np

from skreg._typing import Array
from skreg.exceptions import AccuracyWarning, Doubts, SelectionWarning
from skreg.fitting.setup import Fit, Setup, noise_from_residual
from skreg.operators.svd import column_norms, safe_norms
from skreg.selection.base import Selection
from skreg.selection.filtered import FilteredFamily
from skreg.spectral.conditioning import condition_numbers
from skreg.spectral.covariance import posterior_covariance
from skreg.spectral.spectrum import Spectrum

# components_ is left out where it would have more entries than this.
COMPONENT_ENTRIES = 100_000_000


def choose(family: FilteredFamily, setup: Setup) -> Selection:
    """Each target's parameter: from the rule, the threshold, or as given."""
    if setup.threshold is not None:
        count = np.count_nonzero(family.spectrum.values >= setup.threshold)
        return Selection(np.full(family.n_targets, count))
    if setup.rule is None:
        return Selection(setup.values[:, 0])
    return setup.rule._select(family)


def apply_filter(family: FilteredFamily, selection: Selection, setup: Setup) -> Fit:
    """The filtered solution, and all that the spectrum tells about it."""
    spectrum, params = family.spectrum, selection.params
    values, profile = spectrum.values, spectrum.profile if spectrum.density else None
    doubts: Doubts = [(d, SelectionWarning) for d in selection.doubts]
    if family.discrete:
        rows_allow = spectrum.tally.n_rows - spectrum.n_free
        if setup.rule is None and len(values) < min(params.max(), rows_allow):
            message = (
                f"n_components={params.max()} exceeds the numerical rank, {len(values)}; "
                "the other singular values are rounding errors and were left out."
            )
            doubts.append((message, AccuracyWarning))
        params = np.minimum(params, len(values))

    kept, lost = (part.T for part in family.filter.split(values, spectrum.ranks, params))
    coef, intercept = spectrum.solve(kept)
    residual_norm = np.sqrt(column_norms(lost * spectrum.beta) ** 2 + spectrum.outside)
    if profile is None:
        dof, rank, unused = kept.sum(axis=0), len(values), lost.sum(axis=0)
    else:
        dof = family.filter.split(profile.values, profile.ranks, params)[0] @ profile.counts
        rank, unused = 0, -dof
    residual_dof = family.n_observations - spectrum.n_free - rank + unused
    noise_std = noise_from_residual(residual_norm, residual_dof)
    if np.any(residual_dof < 1e-9):  # an interpolating fit says nothing about the noise
        noise_std = np.where(residual_dof < 1e-9, family.noise_std, noise_std)

    each = {
        "coef": coef.T,
        "intercept": intercept,
        "n_components" if family.discrete else "alpha": params,
        "effective_dof": spectrum.n_free + dof,
        "noise_std": noise_std,
        "residual_norm": residual_norm,
        "solution_norm": safe_norms(kept * spectrum.beta / values[:, None]),
    }
    common: dict[str, object] = {"solver": spectrum.route}
    if spectrum.route != "krylov":
        common["singular_values"] = values
        each["filter_factors"], each["picard_coefficients"] = kept.T, spectrum.beta.T
        each["unexplained_norm"] = np.sqrt(spectrum.outside)
    if family.discrete and int(params.max()) * len(coef) <= COMPONENT_ENTRIES:
        common["components"] = components(spectrum, int(params.max()))
    fit = Fit(each, common, selection.results, doubts)
    if setup.store_covariance:
        add_covariance(fit, spectrum, kept, family.filter.damping(values, params), noise_std)
    return fit


def filter_projection(spectrum: Spectrum, setup: Setup) -> Fit:
    """Let the rule judge the whole problem, whose singular values the probes count."""
    family = FilteredFamily(spectrum, setup.filter)
    if setup.filter.discrete and spectrum.values.size:
        # Each Ritz value stands for the singular values that lie nearest to it.
        assert spectrum.density is not None
        values, (nodes, masses) = spectrum.values, spectrum.density
        nearest = np.searchsorted(-np.sqrt(values[:-1]) * np.sqrt(values[1:]), -nodes)
        counts = np.maximum(np.round(np.bincount(nearest, masses, len(values))), 1)
        family = FilteredFamily(replace(spectrum, density=(values, counts)), setup.filter)
        selection = choose(family, setup)
        selection = replace(
            selection, params=np.searchsorted(np.cumsum(counts), selection.params, "right")
        )
        if selection.results is not None:
            tried = selection.results["parameter"]
            selection.results["parameter"] = np.searchsorted(np.cumsum(counts), tried, "right")
        fit = apply_filter(
            FilteredFamily(replace(spectrum, density=None), setup.filter), selection, setup
        )
        fit.each["effective_dof"] = np.array([counts[: selection.params[0]].sum()])
        return fit
    fit = apply_filter(family, choose(family, setup), setup)
    fit.each["effective_dof"] -= spectrum.n_free
    return fit


def add_covariance(fit: Fit, spectrum: Spectrum, kept: Array, damping: Array, noise: Array) -> None:
    """Attach each target's posterior covariance."""
    fit.each["covariance"] = posterior_covariance(spectrum, kept, damping, noise)


def components(spectrum: Spectrum, count: int) -> Array:
    """Orthonormal rows that span the truncated solution's subspace."""
    leading = spectrum.leading_basis(count)
    if spectrum.regularizer.is_identity:
        return leading.T.copy()
    return np.linalg.qr(np.hstack([spectrum.free_basis, leading]))[0].T


def add_conditioning(fit: Fit, spectrum: Spectrum, X: Array | None = None) -> Fit:
    """Attach the condition numbers before and after regularization."""
    before, after = condition_numbers(spectrum, fit.each["filter_factors"].T, X)
    fit.common["condition_number"], fit.each["regularized_condition_number"] = before, after
    return fit
