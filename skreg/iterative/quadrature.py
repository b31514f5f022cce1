"""Gauss and Gauss–Radau bounds on Tikhonov's norms (Jacobsen, §5.1)."""

from math import hypot

import numpy as np
from scipy.linalg import solve_banded

from skreg._typing import Array
from skreg.iterative.bases import GolubKahan
from skreg.operators.svd import EPS, TINY
from skreg.settings import TOL

# Jacobsen's test is applied at a third of the chosen α,
# so that the criterion is known on both sides of its minimum.
_MARGIN = 3.0
_LEAST_ROOT = 1e-100  # of α over ‖A‖: as good as zero, with an inverse that can be squared


def norm_bounds(run: GolubKahan, alphas: Array) -> dict[str, Array]:
    """Lower and upper bounds on the residual and solution norms of the full problem.

    Both are quadratic forms bᵀ(M + α)⁻²b. Gauss quadrature on the bidiagonal matrix
    falls short of them; fixing one node at zero, by dropping a row, overshoots.
    """
    small = _entries(run)
    upper_residual = run.target_norm * _quadrature(small, alphas)
    if not run.size:
        lower_residual, lower_solution, upper_solution = (upper_residual, 0 * alphas, 0 * alphas)
    else:
        triangle = _triangle(small)
        pull = run.target_norm * (run.diagonal[0] / alphas)  # ‖Aᵀb‖/α
        lower_solution = pull * _quadrature(triangle, alphas)
        lower_residual, upper_solution = upper_residual, lower_solution
        if not run.exhausted:
            lower_residual = run.target_norm * _quadrature(small[:-1], alphas)
            upper_solution = pull * _quadrature(triangle[:-1], alphas)
    return {
        "residual_norm_lower": lower_residual,
        "residual_norm_upper": upper_residual,
        "solution_norm_lower": lower_solution,
        "solution_norm_upper": upper_solution,
    }


def is_bounded(run: GolubKahan, alpha: float) -> bool:
    """Jacobsen's test (5.9), on both norms."""
    bounds = norm_bounds(run, np.array([max(alpha / _MARGIN, TINY)]))
    return run.exhausted or all(
        bounds[f"{name}_upper"][0] <= (1 + TOL.coarse) * bounds[f"{name}_lower"][0] + slack
        for name, slack in (("residual_norm", 1e-13 * run.target_norm), ("solution_norm", 0.0))
    )


def is_solved(run: GolubKahan, alpha: float, tol: float) -> bool:
    """Whether gradient/α, which bounds the error, is within ``tol``."""
    if run.exhausted:
        return True
    small, alpha = _entries(run) / run.norm, alpha / run.norm**2
    root = max(np.sqrt(alpha), _LEAST_ROOT)
    both = _resolvent(small, root)
    z, residual = both[1::2], root * np.linalg.norm(both[::2])
    size = np.linalg.norm(z)
    # The least diagonal entry stands for the least singular value.
    rounding = 4 * EPS * (residual + size * np.abs(small[::2]).min())
    return bool(abs(small[-1] * z[-1]) <= max(tol * alpha * size, rounding))


def _entries(run: GolubKahan) -> Array:
    """The bidiagonal matrix's entries, in the order in which they touch."""
    return np.column_stack([run.diagonal[: run.size], run.below[: run.size]]).ravel()


def _triangle(entries: Array) -> Array:
    """The entries of its QR factor, by Givens rotations."""
    found, cosine, sine = [], 1.0, 0.0
    for diagonal, below in entries.reshape(-1, 2).tolist():
        length = hypot(cosine * diagonal, below)
        found += [sine * diagonal, length]
        cosine, sine = (cosine * diagonal / length, below / length) if length else (1.0, 0.0)
    return np.array(found[1:])


def _resolvent(entries: Array, root: float) -> Array:
    """Solve [root, R; −Rᵀ, root] x = e₁, which is tridiagonal with its unknowns interleaved.

    Unlike RᵀR + root², this does not square the condition number.
    """
    bands = np.zeros((3, len(entries) + 1))
    bands[0, 1:], bands[1], bands[2, :-1] = entries, root, -entries
    return solve_banded((1, 1), bands, np.eye(1, len(entries) + 1)[0], check_finite=False)


def _quadrature(entries: Array, alphas: Array) -> Array:
    """‖α(RᵀR + α)⁻¹e₁‖ for each α, where R is upper bidiagonal with these entries."""
    unit = np.abs(entries).max(initial=0.0) or 1.0
    roots = np.maximum(np.sqrt(alphas) / unit, _LEAST_ROOT)
    return np.array([np.linalg.norm(r * _resolvent(entries / unit, r)[::2]) for r in roots])
