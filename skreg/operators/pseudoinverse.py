"""The X-weighted pseudoinverse of L, which brings a problem to standard form."""

from functools import cached_property

import numpy as np

from skreg._typing import Array, Matrix
from skreg.labels import FEATURES, column_labels, in_order
from skreg.operators.adapters import times, typical_scales
from skreg.operators.base import Operator
from skreg.operators.checks import check_adjoint, check_matrix
from skreg.operators.regularizer import Regularizer, as_regularizer
from skreg.operators.svd import ranked_svd, rounding_level

# The null space's error is itself measured with rounding errors of its own size.
_SAFETY = 10.0


class WeightedPseudoinverse(Operator):
    """(I − N(XN)⁺X)T, where N spans the null space of L and T inverts L elsewhere.

    Directions of N that X cannot see either are left out, so they stay at zero.
    """

    def __init__(self, regularizer: Regularizer, X: Matrix, scales: Array, level: float) -> None:
        super().__init__((regularizer.n_features, regularizer.rank))
        self.regularizer, self.X = regularizer, X
        null_space = regularizer.null_space
        # X maps free_basis, which lies in the null space, to orthonormal free_image.
        self.free_image, self.free_basis = times(X, null_space), null_space
        if null_space.size:
            uncertain = np.abs(null_space).T @ scales
            if (error := regularizer.null_space_error) is not None:
                uncertain += _SAFETY * np.linalg.norm(times(X, error)) / level
            self.free_image, values, right = ranked_svd(self.free_image, uncertain, level)
            self.free_basis = null_space @ (right / values)

    @cached_property
    def _coupling(self) -> Array:
        return times(self.X.T, self.free_image)

    def _apply(self, columns: Array) -> Array:
        w = self.regularizer.inverse(columns)
        return w - self.free_basis @ (self._coupling.T @ w) if self.free_basis.size else w

    def _apply_transpose(self, columns: Array) -> Array:
        if self.free_basis.size:
            columns = columns - self._coupling @ (self.free_basis.T @ columns)
        return self.regularizer.inverse_transpose(columns)


def weighted_pseudoinverse(L: Matrix, X: Matrix) -> Matrix:
    """The X-weighted pseudoinverse of L, which turns a penalty on Lw into plain Ridge.

    You need it only to write your own solver, since the estimators do this themselves. It is
    the operator L⁺ₓ = (I − (X(I − L⁺L))⁺X)L⁺, where ⁺ is the pseudoinverse. Minimizing
    ‖Xw − y‖² + α‖Lw‖² becomes a Ridge problem for z = Lw, with ``X @ L⁺ₓ`` in the place of X.
    Then w is L⁺ₓz plus the least-squares fit within the null space of L.

    Parameters
    ----------
    L : int, array, sparse matrix or operator of shape (p, n)
        Differences, diagonals and a first-order ``Gradient`` are inverted at any
        size. Any other L is factored, up to 5000 columns.
    X : array, sparse matrix or operator of shape (m, n)
        Only products with it are used.

    Returns
    -------
    LinearOperator of shape (n, p)

    See Also
    --------
    skreg.GeneralFormTikhonov : A penalty on roughness, or on any Lw.
    skreg.operators.Gradient : Differences between neighbouring pixels.

    Examples
    --------
    >>> import numpy as np
    >>> from skreg.operators import weighted_pseudoinverse
    >>> weighted_pseudoinverse(1, np.diag([1.0, 3.0])) @ [1.0]
    array([-0.9,  0.1])
    """
    L = in_order(L, column_labels(X), "L", FEATURES)
    X = check_matrix(X, "X")
    if not (isinstance(L, int) and L >= 0):
        L = check_matrix(np.diag(L) if np.ndim(L) == 1 else L, "L")
        if L.shape[1] != X.shape[1]:
            raise ValueError(f"L must have {X.shape[1]} columns, as X has; got shape {L.shape}.")
    check_adjoint(X, "X")
    check_adjoint(L, "L")
    return Pseudoinverse(L, X)


class Pseudoinverse(Operator):
    """The operator that :func:`weighted_pseudoinverse` returns."""

    def __init__(self, L: Matrix, X: Matrix) -> None:
        self.L, self.X = L, X
        super().__init__(self._parts[0].shape[::-1])

    @cached_property
    def _parts(self) -> tuple[Matrix, WeightedPseudoinverse]:
        regularizer, X = as_regularizer(self.L, self.X.shape[1]), self.X
        L = regularizer.matrix if isinstance(self.L, int) else self.L
        level = rounding_level(max(X.shape))
        return L, WeightedPseudoinverse(regularizer, X, typical_scales(X), level)

    def _apply(self, columns: Array) -> Array:
        L, inverse = self._parts  # L⁺ = T(LT)ᵀ, because LT has orthonormal columns
        return times(inverse, inverse.regularizer.inverse_transpose(times(L.T, columns)))

    def _apply_transpose(self, columns: Array) -> Array:
        L, inverse = self._parts
        return times(L, inverse.regularizer.inverse(times(inverse.T, columns)))
