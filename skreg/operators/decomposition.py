"""A singular value decomposition whose factors need not be arrays."""

from dataclasses import dataclass

from skreg._typing import Array, Matrix


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The real factors of X = U diag(s) Vᵀ.

    Attributes
    ----------
    left : ndarray or LinearOperator of shape (m, k)
        U, with orthonormal columns.
    singular_values : ndarray of shape (k,)
        s: non-negative, in any order, and possibly zero.
    right : ndarray or LinearOperator of shape (n, k)
        V, with orthonormal columns.

    Examples
    --------
    >>> from skreg.operators import factorize
    >>> factorize([[3.0, 0.0], [0.0, -4.0]]).svd().singular_values
    array([4., 3.])
    """

    left: Matrix
    singular_values: Array
    right: Matrix
