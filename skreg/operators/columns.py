"""A penalty on some of the columns."""

from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator

from skreg._typing import Array
from skreg.labels import labels_of, warn_if_named
from skreg.operators.base import Operator, is_operator
from skreg.operators.block import block
from skreg.operators.checks import check_matrix, check_order, check_real, is_positive_integer
from skreg.operators.gradient import Gradient
from skreg.operators.regularizer import as_regularizer


class OnColumns(BaseEstimator):
    """A penalty on some of the columns, which are looked up when the estimator is fitted.

    :func:`on_columns` returns one, and explains the arguments. Pass it as ``L``. A search can
    tune its arguments, as ``L__columns`` and ``L__L``.

    Parameters
    ----------
    L : int, array-like, sparse matrix or operator
        The penalty on the chosen columns.
    columns : names, positions, mask, slice or callable
        The coefficients to penalize, in the order in which `L` sees them.
    n_features : int, default=None
        The number of columns that X must have, if that is known.

    See Also
    --------
    skreg.operators.on_columns : Penalizes only some of the coefficients.

    Examples
    --------
    >>> from skreg.operators import on_columns
    >>> on_columns(0, ["age", "height"])
    OnColumns(L=0, columns=['age', 'height'])
    """

    def __init__(self, L: Any, columns: Any, n_features: int | None = None) -> None:
        self.L = L
        self.columns = columns
        self.n_features = n_features

    def __float__(self) -> float:
        raise TypeError(  # which is what NumPy passes on, where a matrix was expected
            "on_columns gives a matrix only for positions and n_features. Otherwise it can only "
            "be an estimator's L, or an entry of a tuple that is."
        )


def on_columns(L: Any, columns: Any, n_features: int | None = None) -> Any:
    """Apply a penalty to some coefficients, and leave the others free.

    The product with w is ``L @ w[columns]``. A tuple of such penalties gives each
    block of coefficients its own α.

    Parameters
    ----------
    L : int, array-like, sparse matrix or operator
        A difference order, a 1-D array of weights, or a matrix with one column for
        each of `columns`.
    columns : names, positions, mask, slice or callable
        The coefficients to penalize, in the order in which `L` sees them. As in
        ``ColumnTransformer``, whole numbers are positions, a slice of names includes its end,
        and a callable such as ``make_column_selector`` is given X. Names need a DataFrame as X.
        If the names are whole numbers, pass them as a ``pandas.Index``.
    n_features : int, default=None
        The number of columns of X. Without it, the columns are looked up in each ``fit``, so
        their number may differ from one fit to the next.

    Returns
    -------
    L : OnColumns, scipy.sparse.csr_array or operator
        With `n_features`, and no names or callable, it is a matrix of shape (n_rows,
        n_features). That is an operator only if `L` is one whose entries are not known.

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
    if n_features is None or callable(columns) or has_names(columns):
        return OnColumns(L, columns, n_features)
    for name, value in (("L", L), ("columns", columns)):
        remedy = "Leave n_features out, to have them matched to the columns of X."
        warn_if_named(labels_of(value), name, "on_columns has not seen X", remedy)
    index = check_columns(columns, n_features)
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


def has_names(columns: Any) -> bool:
    """Whether a choice of columns is by name, and not by position or by a mask."""
    if isinstance(columns, slice):
        columns = [end for end in (columns.start, columns.stop) if end is not None]
    if isinstance(columns, str) or not np.iterable(columns):
        return isinstance(columns, str)
    return not all(isinstance(each, Integral | np.bool_) for each in columns)


def check_columns(columns: Any, n_features: int) -> Array:
    """The positions of the columns that are not chosen by name."""
    if not is_positive_integer(n_features):
        raise ValueError(f"n_features must be a positive integer; got {n_features!r}.")
    try:
        index = np.arange(n_features)[
            columns if isinstance(columns, slice) else np.asarray(columns)
        ]
    except (IndexError, TypeError, ValueError):
        index = np.zeros(0, dtype=int)
    if index.ndim != 1 or not 0 < len(index) == len(np.unique(index)):
        raise ValueError(
            f"columns must be names, or a slice, positions or a mask within the {n_features} "
            f"features, with at least one and none twice; got {columns!r}. Pass names that are "
            "whole numbers as a pandas.Index."
        )
    return index
