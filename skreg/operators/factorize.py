"""Decompose once, fit many times."""

from typing import Any

import numpy as np

from skreg._typing import Array, Matrix
from skreg.operators.adapters import to_dense
from skreg.operators.base import StructuredOperator, describe
from skreg.operators.checks import check_matrix, check_real
from skreg.operators.decomposition import Decomposition
from skreg.operators.memory import check_dense_svd_fits
from skreg.operators.structure import exact_svd
from skreg.operators.svd import ranked_svd


def factorize(X: Matrix) -> StructuredOperator:
    """Compute the singular value decomposition (SVD) of X once, for many fits.

    Pass the result to ``fit`` in the place of X. That saves time when the same X is fitted to
    one y after another.

    Parameters
    ----------
    X : array-like, sparse matrix or operator of shape (m, n)
        A real matrix.

    Returns
    -------
    operator : LinearOperator of shape (m, n)
        X itself if its structure gives an SVD, and otherwise a dense
        :class:`Factorized`. Its ``svd()`` costs nothing more.

    Raises
    ------
    ValueError
        If X has no such structure, and is too large for a dense SVD.

    See Also
    --------
    skreg.operators.Factorized : A dense matrix that keeps its SVD.
    skreg.operators.Decomposition : The factors of an SVD.
    skreg.regularization_path : The coefficients for many values of the parameter.

    Examples
    --------
    >>> from skreg.operators import factorize
    >>> X = factorize([[3.0, 0.0], [4.0, 0.0]])
    >>> X @ [1, 1]
    array([3., 4.])
    >>> X.svd().singular_values
    array([5.])
    """
    operator = X if exact_svd(X) is not None else Factorized(X)
    operator.svd()
    return operator


class Factorized(StructuredOperator):
    """A dense matrix that keeps its SVD, X = U diag(s) Vᵀ; see :func:`factorize`.

    The SVD leaves out the singular values that are only rounding errors.

    Parameters
    ----------
    X : array-like, sparse matrix or operator of shape (m, n)
        A real matrix, whose entries are copied.

    Attributes
    ----------
    matrix : ndarray of shape (m, n)
        The entries.

    See Also
    --------
    skreg.operators.factorize : Decomposes X once, for many fits.
    skreg.operators.Decomposition : The factors of an SVD.

    Examples
    --------
    >>> from skreg.operators import Factorized, Gradient
    >>> Factorized(Gradient(2)).matrix
    array([[-1.,  1.]])
    """

    def __init__(self, X: Matrix) -> None:
        if len(getattr(X, "shape", ())) == 2:
            check_dense_svd_fits(X.shape)
        X = check_matrix(X, "X")
        # An operator's entries can be checked only once they are known.
        self.matrix = X if isinstance(X, np.ndarray) else check_real(to_dense(X), "X")
        super().__init__(self.matrix.shape)

    def __getstate__(self) -> dict[str, Any]:
        # The SVD is no mere cache here: keeping it is what the class is for.
        return super().__getstate__() | {"_decomposition": self.svd()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_decomposition" in state:
            self._decomposition = state["_decomposition"]

    def _apply(self, columns: Array) -> Array:
        return self.matrix @ columns

    def _apply_transpose(self, columns: Array) -> Array:
        return self.matrix.T @ columns

    def _decompose(self) -> Decomposition:
        return Decomposition(*ranked_svd(self.matrix))

    def _scaled(self, factor: float) -> "Factorized":
        scaled, svd = Factorized(factor * self.matrix), self.svd()
        scaled._decomposition = Decomposition(
            -svd.left if factor < 0 else svd.left, abs(factor) * svd.singular_values, svd.right
        )
        return scaled

    def __repr__(self) -> str:
        return f"Factorized({describe(self.matrix)})"


def entries(X: Matrix) -> Matrix:
    """The matrix behind a factorized one."""
    return X.matrix if isinstance(X, Factorized) else X
