"""Gauss and Gauss–Radau bounds on Tikhonov's norms (Jacobsen, §5.1)."""

import numpy as np

from skreg._typing import Array
from skreg.iterative.bases import GolubKahan
from skreg.operators.svd import EPS, thin_svd

# Jacobsen's test: the bounds agree to this share. It is applied at a third of the chosen
# α, so that the criterion is known on both sides of its minimum.
_BOUND_GAP, _MARGIN = 0.01, 3.0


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


def is_bounded(run: GolubKahan, alpha: float) -> bool:
    """Jacobsen's test (5.9), on both norms."""
    bounds = norm_bounds(run, np.array([max(alpha / _MARGIN, 1e-300)]))
    return run.exhausted or all(
        bounds[f"{name}_upper"][0] <= (1 + _BOUND_GAP) * bounds[f"{name}_lower"][0] + slack
        for name, slack in (("residual_norm", 1e-13 * run.target_norm), ("solution_norm", 0.0))
    )


def is_solved(run: GolubKahan, alpha: float, tol: float) -> bool:
    """Whether gradient/α, which bounds the error, is within ``tol``."""
    if run.exhausted:
        return True
    small, target, _ = run.problem(run.size)
    small, target, alpha = (small / run.norm, target / run.target_norm, alpha / run.norm**2)
    left, values, right = thin_svd(small)
    z = (target @ left * values / (values**2 + alpha)) @ right.T
    size, residual = np.linalg.norm(z), np.linalg.norm(small @ z - target)
    rounding = 4 * EPS * (residual + size * values[-1])
    return bool(abs(small[-1, -1] * z[-1]) <= max(tol * alpha * size, rounding))


def _quadrature(root: Array, alphas: Array) -> Array:
    """‖α(RᵀR + α)⁻¹e₁‖ for each α."""
    missing = max(root.shape[1] - root.shape[0], 0)  # each gives a node at zero
    _, values, right = thin_svd(np.pad(root, ((0, missing), (0, 0))))
    return np.sqrt((alphas[:, None] / (values**2 + alphas[:, None])) ** 2 @ right[0] ** 2)
