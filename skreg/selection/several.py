"""Several quadratic penalties: all α at once, by gradient steps in log α."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize

from skreg._typing import Array
from skreg.operators.adapters import times
from skreg.operators.regularizer import Regularizer, combine
from skreg.operators.svd import column_norms
from skreg.selection.auto import Auto
from skreg.selection.base import Rule, Selection
from skreg.selection.filtered import FilteredFamily, FilteredPath
from skreg.selection.gcv import GCV
from skreg.selection.reml import REML
from skreg.spectral.filters import Tikhonov
from skreg.spectral.spectrum import Spectrum

# How far log α may move from the balanced start, and the default rule's prior there.
_REACH, _PRIOR_STD = 20.0, 5.0


def select_several(
    rule: Rule,
    terms: Sequence[Regularizer],
    balance: Array,
    diagonalize: Callable[[Regularizer], Spectrum],
) -> Selection:
    """One α for each term, for all the targets of ``diagonalize`` together.

    ``balance`` holds the ratios of the α at the start.
    The default rule takes the ratios from REML, under a weak prior that keeps them
    finite, and the overall strength from its usual model.
    """
    if type(rule) not in (Auto, GCV, REML) or rule.grid is not None:
        raise ValueError(
            "With several penalties, alpha must be a tuple of numbers, or 'auto', "
            f"'reml' or 'gcv' without a grid; got {rule!r}."
        )
    inner = REML() if isinstance(rule, Auto) else rule
    history = []

    def strengthen(alphas: Array) -> Array:
        family = FilteredFamily(diagonalize(combine(terms, alphas)), Tikhonov())
        return alphas * Auto(shared=True)._select(family).params[0]

    start = strengthen(balance)

    def objective(shift: Array) -> tuple[float, Array]:
        alphas = start * np.exp(shift)
        family = FilteredFamily(diagonalize(combine(terms, alphas)), Tikhonov())
        path = family.path(np.ones(1), family.all_targets)
        with np.errstate(all="ignore"):
            value, gradient = _criterion(inner, path, terms, alphas)
        norms = (np.hypot.reduce(path.residual_norm[0]), np.hypot.reduce(path.solution_norm[0]))
        history.append((*alphas, value, *norms, path.effective_dof[0, 0]))
        if not np.isfinite(value + gradient.sum()):  # an exact fit: nothing to choose
            return 0.0, np.zeros(len(shift))
        if isinstance(rule, Auto):
            return value + np.sum(shift**2) / _PRIOR_STD**2, gradient + 2 * shift / _PRIOR_STD**2
        return value, gradient

    bounds = [(-_REACH, _REACH)] * len(terms)
    options = {"maxiter": 200, "ftol": 0.0, "gtol": 1e-5}
    result = minimize(
        objective, np.zeros(len(terms)), jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    alphas = start * np.exp(result.x)
    if isinstance(rule, Auto):
        alphas = strengthen(alphas)

    names = [f"parameter_{j}" for j in range(len(terms))]
    names += ["criterion", "residual_norm", "solution_norm", "effective_dof"]
    results = dict(zip(names, np.transpose(history), strict=True))
    unfinished = f"The search for {len(terms)} values of alpha did not converge; try fewer terms."
    return Selection(alphas, results, [unfinished] if result.status == 1 else [])


def _criterion(
    rule: Rule, path: FilteredPath, terms: Sequence[Regularizer], alphas: Array
) -> tuple[float, Array]:
    """REML, or n·log GCV, at α = 1 on the combined penalty, with its gradient."""
    spectrum, n = path.family.spectrum, path.n_samples
    kept = Tikhonov().factors(spectrum.values, np.ones(1))[:, 0]
    lost = 1 / (1 + spectrum.values**2)
    solution = (kept / spectrum.values)[:, None] * spectrum.beta
    basis = spectrum.leading_basis(len(kept))
    # Term j's share of the combined penalty, in the basis: the MⱼᵀMⱼ sum to I.
    shares = [np.sqrt(a) * times(t.matrix, basis) for a, t in zip(alphas, terms, strict=True)]
    diagonals = np.array([column_norms(share) ** 2 for share in shares])
    criterion = rule.criterion(path)[0]

    if isinstance(rule, GCV):
        d_squares = [2 * np.sum((M @ (lost[:, None] * solution)) * (M @ solution)) for M in shares]
        gradient = np.array(d_squares) / np.sum(path.residual_norm**2)
        gradient -= 2 * diagonals @ (kept * lost) / path.residual_dof[0, 0]
        caution = rule.gamma * n + (1 - rule.gamma) * path.squared_dof[0, 0]
        gradient -= 2 * (1 - rule.gamma) * diagonals @ (kept**2 * lost) / caution
        return n * np.log(criterion.sum()), n * gradient

    penalties = np.array([column_norms(share @ solution) ** 2 for share in shares])
    objectives = lost @ spectrum.beta**2 + spectrum.outside
    gradient = (n - spectrum.n_free) * penalties @ (1 / objectives)
    return criterion.sum(), gradient - len(objectives) * diagonals @ kept
