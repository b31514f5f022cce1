"""From the arguments of ``fit`` and ``predict`` to validated data."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from skreg._typing import Array, Matrix
from skreg.estimators.arrays import (
    as_numbers,
    as_operator,
    check_adjoint,
    check_finite,
    is_operator,
)
from skreg.spectral.data import Data


def check_design(X: Any, check_size: bool = True, min_rows: int = 1) -> Matrix:
    """X as a 2-D array in single or double precision, a CSR matrix or an operator."""
    if is_operator(X):
        return as_operator(X, "X")
    X = as_numbers(X, "X", [np.float64, np.float32])
    if X.ndim != 2:
        raise ValueError(
            f"X must be 2-D, of shape (n_samples, n_features); got shape {X.shape}. Reshape "
            "your data, with X.reshape(-1, 1) if it has a single feature."
        )
    if X.shape[0] < min_rows or X.shape[1] < 1:
        raise ValueError(
            f"X has {X.shape[0]} sample(s) and {X.shape[1]} feature(s) (shape={X.shape}) "
            "while a minimum of 1 is required."
        )
    check_finite(X, "X", check_size)
    return X


def check_targets(y: Any, n_rows: int) -> Array:
    """y as a float64 array of shape (n_samples,) or (n_samples, n_targets)."""
    if y is None:
        raise ValueError("fit requires y to be passed, but the target y is None.")
    y = as_numbers(y, "y")
    y = y.toarray() if sparse.issparse(y) else y
    if y.ndim not in (1, 2) or len(y) != n_rows or 0 in y.shape[1:]:
        hint = " Flatten an image with y.ravel()." if y.size == n_rows else ""
        raise ValueError(
            f"X and y have inconsistent numbers of samples: y must have shape ({n_rows},) or "
            f"({n_rows}, n_targets); got {y.shape}.{hint}"
        )
    check_finite(y, "y")
    return y


def check_per_row(values: Any, name: str, n_rows: int) -> Array | None:
    """One finite number for each row, from that or from a single number."""
    if values is None:
        return None
    values = as_numbers(np.full(n_rows, values) if np.isscalar(values) else values, name)
    if values.shape != (n_rows,):
        raise ValueError(f"{name} must be a number or have shape ({n_rows},); got {values.shape}.")
    check_finite(values, name)
    return values


def chunk_data(
    fit_intercept: bool, X: Any, y: Any, sample_weight: Any = None, sigma: Any = None
) -> Data | None:
    """The rows that have any weight, or None if there are none."""
    return _weigh(check_design(X, min_rows=0), y, sample_weight, sigma, fit_intercept)[0]


def check_data(
    X: Any,
    y: Any,
    sample_weight: Any,
    sigma: Any,
    groups: Any,
    fit_intercept: bool,
    needs_adjoint: bool = True,
    allow_empty: bool = False,
) -> tuple[Data | None, bool]:
    """The training data, and whether y is 1-D."""
    X = check_design(X)
    if is_operator(X):
        check_adjoint(X, "X", needs_adjoint)
    data, is_flat = _weigh(X, y, sample_weight, sigma, fit_intercept)
    if data is None and not allow_empty:
        raise ValueError("sample_weight is zero for every row; at least one must be above zero.")
    if data is not None and groups is not None:
        groups = check_groups(groups, X.shape[0])
        data = replace(data, groups=groups if data.rows is None else groups[data.rows])
    return data, is_flat


def check_groups(groups: Any, n_rows: int) -> Array:
    groups = np.asarray(groups)
    if groups.shape != (n_rows,):
        raise ValueError(f"groups must have shape ({n_rows},); got {groups.shape}.")
    return groups


def _weigh(
    X: Matrix, y: Any, sample_weight: Any, sigma: Any, fit_intercept: bool
) -> tuple[Data | None, bool]:
    n_rows = X.shape[0]
    y = check_targets(y, n_rows)
    weights = check_per_row(sample_weight, "sample_weight", n_rows)
    sigma = check_per_row(sigma, "sigma", n_rows)
    if weights is not None and np.any(weights < 0):
        raise ValueError("sample_weight must be ≥ 0; negative weights are not accepted.")
    if sigma is not None and np.any(sigma <= 0):
        raise ValueError("sigma must be > 0: it is each sample's noise standard deviation.")
    data = Data(X, y[:, None] if y.ndim == 1 else y, fit_intercept, weights, sigma)
    if weights is not None and not weights.all():
        data = data.take(np.flatnonzero(weights))
    return (data if len(data.Y) else None), y.ndim == 1
