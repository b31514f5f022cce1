"""The Tikhonov solution for a given α, by iteration on the stack [X; √α·L]."""

import numpy as np
from scipy import sparse

from skreg._typing import Array
from skreg.iterative.conjugate_gradients import cgls
from skreg.iterative.matrix_free import column_squares
from skreg.iterative.preconditioners import for_least_squares
from skreg.operators.adapters import estimate_trace, random_signs, stack_rows
from skreg.operators.regularizer import project_out
from skreg.operators.structure import approximate_svd
from skreg.operators.svd import EPS, TINY, safe_norm
from skreg.problem.result import Iterate
from skreg.settings import TOL
from skreg.spectral.data import Data
from skreg.spectral.standard_form import StandardForm


def _default_preconditioner(data: Data, alpha: float) -> str | None:
    """What ``preconditioner="auto"`` means for this X."""
    if alpha == 0:  # a preconditioner would change which solution has least norm
        return None
    if approximate_svd(data.X) is not None:
        return "tikhonov"
    return "jacobi" if sparse.issparse(data.X) else None


class Stack:
    """Solves one stack for any right-hand side."""

    def __init__(self, data: Data, form: StandardForm, alpha: float, choice: object) -> None:
        if isinstance(choice, str) and choice == "auto":
            choice = _default_preconditioner(data, alpha)
        self.form, self.squares = form, column_squares(data)
        penalty = form.regularizer.matrix * np.sqrt(alpha)
        self.matrix = stack_rows([form.factor.matrix, penalty])
        self.preconditioner = for_least_squares(choice, data, self.matrix, form.regularizer, alpha)
        # Where X is blind the penalty alone gives curvature; its mean stands for the least.
        operator, rng = self.preconditioner.operator, np.random.default_rng(0)
        probe = rng.standard_normal(operator.shape[1])
        self.curvature = float(np.sum((penalty @ (operator @ probe)) ** 2) / (probe @ probe))
        probe = probe[: operator.shape[0]]  # P may be wide
        self.plain_curvature = float(np.sum((penalty @ probe) ** 2) / (probe @ probe))
        if self.preconditioner.basis is not None:
            self.curvature = self.plain_curvature
        # The named preconditioners are built from the stack; a user's may be anything.
        self.is_trusted = choice is None or isinstance(choice, str)

    def solve(
        self, target: Array, tol: float, max_iter: int, start: Array | None = None
    ) -> Iterate:
        """The coefficients, less the prior, for a centred and weighted target."""
        stacked = np.pad(target, (0, self.matrix.shape[0] - len(target)))
        if start is None:
            start = self.preconditioner.start(stacked)
        operator = self.preconditioner.operator

        def confirm(x: Array) -> bool:
            return self.is_trusted or self._is_stationary(x, stacked, tol)

        found = cgls(self.matrix, stacked, start, operator, self.curvature, tol, max_iter, confirm)
        if not found.converged and found.n_iter < max_iter:  # P has done what it can
            same, left = sparse.eye_array(len(start), format="csr"), max_iter - found.n_iter
            rest = cgls(self.matrix, stacked, found.x, same, self.plain_curvature, tol, left)
            found = Iterate(rest.x, found.n_iter + rest.n_iter, rest.converged)
        if not self.form.regularizer.has_quick_inverse:
            return found
        # Least norm: nothing along directions that neither X nor L can see.
        null_space, x = self.form.regularizer.null_space, found.x
        unseen = project_out(np.linalg.qr(self.form.free_basis)[0], null_space @ (null_space.T @ x))
        return Iterate(x - unseen, found.n_iter, found.converged)

    def _is_stationary(self, x: Array, stacked: Array, tol: float) -> bool:
        """Whether the gradient itself bounds the error by ``tol``, or is only rounding."""
        gradient = safe_norm(self.matrix.T @ (stacked - self.matrix @ x))
        gain = np.sqrt(self.squares.max() + self.plain_curvature)
        rounding = 16 * EPS * gain * (safe_norm(stacked) + gain * safe_norm(x))
        return gradient <= max(tol * self.plain_curvature * safe_norm(x), rounding)

    def effective_dof(self, max_iter: int) -> float:
        """Hutchinson's estimate of the trace of the map from y to the fit."""
        X = self.form.factor.matrix
        # The estimate is least noisy in the smaller space, where the map is nearer to I.
        if X.shape[1] < X.shape[0] and self.form.regularizer.is_identity:
            norms = np.sqrt(self.squares + TINY * (self.squares == 0))
            signs = random_signs(X.shape[1]) * (self.squares > 0)[:, None]
            trace = estimate_trace(
                lambda z: norms * self.solve(X @ (z / norms), TOL.rough, max_iter).x, signs
            )
        else:
            signs = random_signs(X.shape[0])
            trace = estimate_trace(lambda z: X @ self.solve(z, TOL.coarse, max_iter).x, signs)
        return float(np.clip(trace, 0, min(X.shape))) + self.form.factor.centered
