"""From the arguments of ``fit`` and ``predict`` to validated data."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from skreg._typing import Array, Matrix
from skreg.estimators.arrays import as_numbers, check_finite
from skreg.estimators.sigma import with_checked_sigma, with_sigma_matrix, with_targets_in_order
from skreg.noise import Noise
from skreg.operators.adapters import select_rows
from skreg.operators.base import as_operator, is_operator
from skreg.spectral.copies import counted
from skreg.spectral.data import Data


def check_design(
    X: Any, check_size: bool = True, min_rows: int = 1, absent: Array | None = None
) -> Matrix:
    """X as a 2-D array in single or double precision, a CSR matrix or an operator."""
    if is_operator(X):
        return as_operator(X, "X")
    X = as_numbers(X, "X", keeps_single=True, absent=absent)
    check_design_shape(X.shape, min_rows)
    check_finite(X, "X", check_size)
    return X


def check_shapes(shapes: dict[str, tuple[int, ...]], min_rows: int = 1) -> None:
    """Refuse arguments of ``fit`` whose shapes do not go with that of X."""
    check_design_shape(shapes["X"], min_rows)
    if "y" not in shapes:
        raise ValueError("fit requires y to be passed, but the target y is None.")
    n_rows, y = shapes["X"][0], shapes["y"]
    if len(y) not in (1, 2) or y[0] != n_rows or 0 in y[1:]:
        hint = " Flatten an image with y.ravel()." if np.prod(y) == n_rows else ""
        raise ValueError(
            f"X and y have inconsistent numbers of samples: y must have shape ({n_rows},) or "
            f"({n_rows}, n_targets); got {y}.{hint}"
        )
    for name in ("sample_weight", "sigma", "groups"):
        if shapes.get(name, (n_rows,)) != (n_rows,):
            number = "" if name == "groups" else "be a number or "
            raise ValueError(f"{name} must {number}have shape ({n_rows},); got {shapes[name]}.")


def check_data(
    fit_intercept: bool,
    X: Any,
    y: Any,
    sample_weight: Any = None,
    sigma: Any = None,
    groups: Any = None,
    min_rows: int = 1,
    first_row: int = 0,
) -> tuple[Data, bool]:
    """The rows of positive weight, which may be none, and whether y is 1-D.

    Messages count the rows from ``first_row``.
    """
    sigma = with_targets_in_order(sigma, y)
    absent = None
    if sample_weight is not None:
        sample_weight = as_numbers(sample_weight, "sample_weight")
        check_finite(sample_weight, "sample_weight")
        if np.any(sample_weight < 0):
            raise ValueError("sample_weight must be ≥ 0; negative weights are not accepted.")
        if sample_weight.ndim == 1 and not sample_weight.all():
            absent = sample_weight == 0
    original = X
    X = check_design(X, min_rows=min_rows, absent=absent)
    given = {
        "X": X,
        "y": None if y is None else as_numbers(y, "y", absent=absent),
        "sample_weight": _per_row(sample_weight, X),
        "sigma": None if sigma is None else _per_row(as_numbers(sigma, "sigma", absent=absent), X),
        "groups": None if groups is None else np.asarray(groups),
    }
    matrix = given["sigma"] if np.ndim(given["sigma"]) > 1 else None
    if matrix is not None:
        given["sigma"] = None
    check_shapes({name: each.shape for name, each in given.items() if each is not None}, min_rows)
    _, y, weights, sigma, groups = given.values()
    y = y.toarray() if sparse.issparse(y) else y
    noise = Noise(len(y), weights, sigma)
    if matrix is not None:
        noise = with_sigma_matrix(noise, matrix, y.shape)
    data = Data(X, y[:, None] if y.ndim == 1 else y, fit_intercept, noise, groups)
    if weights is not None and not weights.all():
        data = data.take(np.flatnonzero(weights))
    check_finite(data.Y, "y")
    data = with_given_rows(with_checked_sigma(data, first_row), original)
    return counted(data) if len(data.Y) else data, y.ndim == 1


def with_given_rows(data: Data, X: Any) -> Data:
    """The data with the X that a splitter is shown: a data frame as it came, or else numbers."""
    if is_operator(X):
        return data
    is_frame = hasattr(X, "columns")
    if is_frame and hasattr(X, "take"):  # pandas and Arrow, whose brackets pick columns
        return replace(data, given_rows=partial(X.take, data.rows))
    return replace(data, given_rows=partial(select_rows, X if is_frame else data.X, data.rows))


def check_design_shape(shape: tuple[int, ...], min_rows: int) -> None:
    if len(shape) != 2:
        raise ValueError(
            f"X must be 2-D, of shape (n_samples, n_features); got shape {shape}. Reshape "
            "your data, with X.reshape(-1, 1) if it has a single feature."
        )
    if shape[0] < min_rows or shape[1] < 1:
        raise ValueError(
            f"X has {shape[0]} sample(s) and {shape[1]} feature(s) (shape={shape}) "
            "while a minimum of 1 is required."
        )


def _per_row(values: Array | None, X: Matrix) -> Array | None:
    return values if values is None or values.ndim else np.full(X.shape[0], values)
