"""A singular value decomposition whose factors need not be arrays."""

from dataclasses import dataclass

from skreg._typing import Array, Matrix


@dataclass(frozen=True, eq=False)
class Decomposition:
    """A singular value decomposition X = U diag(s) Vᵀ, as an operator's ``svd`` returns it.

    Attributes
    ----------
    left : ndarray or LinearOperator of shape (m, k)
        U, with orthonormal columns.
    singular_values : ndarray of shape (k,)
        s: non-negative, in any order, and possibly zero.
    right : ndarray or LinearOperator of shape (n, k)
        V, with orthonormal columns.

    See Also
    --------
    skreg.operators.factorize : Decomposes X once, for many fits.
    skreg.operators.Kronecker : A model that acts on each axis separately.
    skreg.operators.Convolution : A blur with a given kernel.

    Examples
    --------
    >>> from skreg.operators import factorize
    >>> factorize([[3.0, 0.0], [0.0, -4.0]]).svd().singular_values
    array([4., 3.])
    """

    left: Matrix
    singular_values: Array
    right: Matrix
