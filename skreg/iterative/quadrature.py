"""Gauss and Gauss–Radau bounds on Tikhonov's norms (Jacobsen, §5.1)."""

import numpy as np

from skreg._typing import Array
from skreg.iterative.bases import GolubKahan
from skreg.operators.svd import thin_svd


def norm_bounds(run: GolubKahan, alphas: Array) -> dict[str, Array]:
    """Lower and upper bounds on the residual and solution norms of the full problem.

    Both are quadratic forms bᵀ(M + α)⁻²b. Gauss quadrature on the bidiagonal matrix
    falls short of them; fixing one node at zero, by dropping a row, overshoots.
    """
    small = run.problem(run.size)[0]
    upper_residual = run.target_norm * _quadrature(small.T, alphas)
    if not run.size:
        lower_residual, lower_solution, upper_solution = (upper_residual, 0 * alphas, 0 * alphas)
    else:
        triangle = np.linalg.qr(small)[1]
        pull = run.target_norm * (run.diagonal[0] / alphas)  # ‖Aᵀb‖/α
        lower_solution = pull * _quadrature(triangle, alphas)
        lower_residual, upper_solution = upper_residual, lower_solution
        if not run.exhausted:
            lower_residual = run.target_norm * _quadrature(small[:-1].T, alphas)
            upper_solution = pull * _quadrature(triangle[:-1], alphas)
    return {
        "residual_norm_lower": lower_residual,
        "residual_norm_upper": upper_residual,
        "solution_norm_lower": lower_solution,
        "solution_norm_upper": upper_solution,
    }


def _quadrature(root: Array, alphas: Array) -> Array:
    """‖α(RᵀR + α)⁻¹e₁‖ for each α."""
    missing = max(root.shape[1] - root.shape[0], 0)  # each gives a node at zero
    _, values, right = thin_svd(np.pad(root, ((0, missing), (0, 0))))
    return np.sqrt((alphas[:, None] / (values**2 + alphas[:, None])) ** 2 @ right[0] ** 2)
