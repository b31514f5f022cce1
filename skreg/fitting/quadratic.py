"""Fits with a quadratic loss and penalty, by whichever route the data takes."""

from dataclasses import replace

import numpy as np

from skreg._typing import Array
from skreg.exceptions import AccuracyWarning
from skreg.fitting.filtering import add_conditioning, apply_filter, choose
from skreg.fitting.krylov import fit_krylov
from skreg.fitting.setup import Fit, Setup
from skreg.fitting.source import Source
from skreg.operators.adapters import squared_column_norms, typical_scales
from skreg.operators.regularizer import FACTOR_LIMIT, Diagonal, Regularizer, combine
from skreg.operators.svd import column_norms
from skreg.selection import CrossValidation
from skreg.selection.base import Selection
from skreg.selection.family import Split
from skreg.selection.filtered import FilteredFamily
from skreg.selection.several import select_several
from skreg.spectral.dense import dense_spectrum, stacked_solution
from skreg.spectral.factor import Factor
from skreg.spectral.folds import Fold, dense_folds
from skreg.spectral.spectrum import Spectrum
from skreg.spectral.structured import structured_spectrum

# The relative error in the coefficients above which a slower, safer way is taken.
_TOLERATED = 1e-8


def fit_quadratic(source: Source, setup: Setup) -> Fit:
    """Choose the parameter if a rule is given, and solve."""
    if len(setup.terms) > 1:
        return _fit_several(source, setup)
    if source.route == "structured" and not isinstance(setup.rule, CrossValidation):
        spectrum = structured_spectrum(source.rows, setup.terms[0], setup.prior)
        if spectrum is not None:
            family = FilteredFamily(spectrum, setup.filter, source.data)
            return add_conditioning(apply_filter(family, choose(family, setup), setup), spectrum)
    if source.route == "structured" and setup.solver == "structured":
        raise ValueError(
            "solver='structured' needs a Kronecker, Convolution or factorized X whose "
            "SVD also fits L, the weights, the intercept and the rule. Use solver='auto'."
        )
    if source.route == "structured" and source.is_small:
        source = source.densified()
    if source.route == "dense" and setup.terms[0].has_inverse:
        return _fit_dense(source, setup)
    if (
        source.data is None
        or not source.data.in_memory
        or setup.solver not in ("auto", "krylov", "admm")
    ):
        return _fit_dense(source, setup)  # which refuses, with the reason
    return fit_krylov(source.rows, setup)


def dense_family(source: Source, setup: Setup, sketch: bool = True) -> FilteredFamily:
    """The filter's family on the dense spectrum, able to cross-validate."""
    regularizer = setup.terms[0]

    def diagonalize(factor: Factor) -> Spectrum:
        return dense_spectrum(factor, regularizer, setup.prior)

    def make_folds(splits: list[Split]) -> list[Fold]:
        return dense_folds(source.rows.labelled, splits, diagonalize)

    spectrum = source.spectrum(regularizer, setup.prior, sketch)
    return FilteredFamily(spectrum, setup.filter, source.data, make_folds)


def _fit_dense(source: Source, setup: Setup) -> Fit:
    family = dense_family(source, setup)
    fit = apply_filter(family, selection := choose(family, setup), setup)
    shaky = _rounding_error(family, selection, fit) > _TOLERATED
    if family.spectrum.route == "sketch" and setup.solver == "auto" and shaky.any():
        family = dense_family(source, setup, sketch=False)
        fit = apply_filter(family, selection := choose(family, setup), setup)
    if setup.solver in ("gram", "sketch") and family.spectrum.route != setup.solver:
        message = (
            f"solver='{setup.solver}' would lose accuracy on this X, so "
            f"'{family.spectrum.route}' was used. Pass solver='auto'."
        )
        fit.doubts.append((message, AccuracyWarning))

    if family.is_tikhonov:
        _redo_on_stack(fit, source.factor, family.spectrum, setup.prior)
    return add_conditioning(fit, family.spectrum, source.factor.matrix)


def _redo_on_stack(fit: Fit, factor: Factor, spectrum: Spectrum, prior: Array | None) -> None:
    """Solve again where the standard form has lost digits that the problem has not.

    It inherits the condition number of L, and it mixes columns of different units.
    """
    L, alphas = spectrum.regularizer, fit.each["alpha"]
    doubtful = spectrum.error > 1e-3 * _TOLERATED * np.sqrt(alphas)
    if isinstance(L, Diagonal) or L.n_features > FACTOR_LIMIT or not doubtful.any():
        return
    norms = np.sort(column_norms(factor.matrix))
    magnified = spectrum.values[0] * typical_scales(L.matrix)[0] > 1e5 * np.linalg.norm(norms)
    if not (magnified or norms[-1] > 1e3 * norms[len(norms) // 4]):
        doubtful &= alphas == 0
    for alpha in np.unique(alphas[doubtful]):
        coef = stacked_solution(factor, L, prior, alpha)
        if coef is not None:
            chosen = alphas == alpha
            fit.each["coef"][chosen] = coef.T[chosen]
            fit.each["intercept"][chosen] = (spectrum.y_mean - spectrum.x_mean @ coef)[chosen]


def _rounding_error(family: FilteredFamily, selection: Selection, fit: Fit) -> Array:
    """The least-squares perturbation bound for an error of ε·σ₁ in the matrix."""
    spectrum = family.spectrum
    cutoff = np.sqrt(family.filter.damping(spectrum.values, selection.params))
    with np.errstate(all="ignore"):
        leverage = fit.each["residual_norm"] / (cutoff * fit.each["solution_norm"])
        return spectrum.error / cutoff * (1 + np.nan_to_num(leverage))


def balanced_weights(terms: list[Regularizer]) -> Array:
    """Multiples of the terms that give them all the same size."""
    sizes = np.array([squared_column_norms(term.matrix).sum() for term in terms])
    return 1 / np.where(sizes > 0, sizes, 1.0)


def relative_weights(alphas: Array) -> Array:
    """The terms' α as shares of the largest; equal shares if all are zero."""
    return alphas / alphas.max() if alphas.any() else 1 + alphas


def _fit_several(source: Source, setup: Setup) -> Fit:
    count = source.n_targets
    if count > 1 and not setup.is_joint:
        singles = [(source.target(j), setup.target(j, count)) for j in range(count)]
        fit = Fit.join([_fit_several(*single) for single in singles])
        fit.common.pop("singular_values", None)  # each target has its own
        return fit
    if setup.rule is None:
        selection = Selection(setup.values[0])
    elif source.route != "dense":
        raise ValueError(
            "Choosing several values of alpha needs a dense factorization, and X is too "
            "large for solver='auto' to make one. Give a tuple of numbers, or solver='qr'."
        )
    else:
        selection = select_several(
            setup.rule,
            setup.terms,
            balanced_weights(setup.terms),
            lambda regularizer: source.spectrum(regularizer, setup.prior),
        )
    alphas = selection.params
    strength = alphas.max()
    terms = [combine(setup.terms, relative_weights(alphas))]
    fit = fit_quadratic(
        source, replace(setup, terms=terms, parameter=np.full((count, 1), strength))
    )
    fit.each["alpha"] = np.tile(alphas, (count, 1))
    fit.chosen_by(selection)
    return fit
