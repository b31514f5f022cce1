"""A penalty on some of the columns."""

from typing import Any

import numpy as np
from scipy import sparse

from skreg._typing import Array, Matrix
from skreg.operators.base import Operator, is_operator
from skreg.operators.block import block
from skreg.operators.checks import check_matrix, check_order, check_real, is_positive_integer
from skreg.operators.gradient import Gradient
from skreg.operators.regularizer import as_regularizer


def on_columns(L: Any, columns: Any, n_features: int) -> Matrix:
    """Apply a penalty to some coefficients, and leave the others free.

    The product with w is ``L @ w[columns]``. A tuple of such penalties gives each
    block of coefficients its own α.

    Parameters
    ----------
    L : int, array-like, sparse matrix or operator
        A difference order, a 1-D array of weights, or a matrix with one column for
        each of `columns`.
    columns : slice, array-like of int, or boolean mask
        The coefficients to penalize, in the order in which `L` sees them.
    n_features : int
        The number of columns of X.

    Returns
    -------
    L : scipy.sparse.csr_array or operator of shape (n_rows, n_features)
        It is an operator only if `L` is one whose entries are not known.

    See Also
    --------
    skreg.GeneralFormTikhonov : A penalty on roughness, or on any Lw.
    skreg.operators.block : Assembles an operator from blocks.

    Examples
    --------
    >>> from skreg.operators import on_columns
    >>> on_columns(1, slice(1, 4), 5).toarray()
    array([[ 0., -1.,  1.,  0.,  0.],
           [ 0.,  0., -1.,  1.,  0.]])
    """
    index = _check_columns(columns, n_features)
    count = len(index)
    picks = sparse.csr_array((np.ones(count), (np.arange(count), index)), (count, n_features))
    if np.isscalar(L):
        if check_order(L, "L") >= count:
            raise ValueError(f"L must be an order below the number of columns, {count}; got {L!r}.")
        L = as_regularizer(check_order(L, "L"), count).matrix
    elif not (is_operator(L) or sparse.issparse(L)) and (L := check_real(L, "L")).ndim == 1:
        L = sparse.diags_array(L)
    L = check_matrix(L.tosparse() if isinstance(L, Gradient) else L, "L")
    if L.shape[1] != count:
        raise ValueError(f"L must have one column for each of the {count} columns; got {L.shape}.")
    return L @ block([[picks]]) if isinstance(L, Operator) else sparse.csr_array(L) @ picks


def _check_columns(columns: Any, n_features: int) -> Array:
    if not is_positive_integer(n_features):
        raise ValueError(f"n_features must be a positive integer; got {n_features!r}.")
    remedy = f"columns must be a slice, positions or a mask within the {n_features} features"
    try:
        index = np.arange(n_features)[
            columns if isinstance(columns, slice) else np.asarray(columns)
        ]
    except (IndexError, TypeError, ValueError) as error:
        raise ValueError(f"{remedy}: {error}") from error
    if index.ndim != 1 or not 0 < len(index) == len(np.unique(index)):
        raise ValueError(f"{remedy}, with at least one and none twice; got {columns!r}.")
    return index
