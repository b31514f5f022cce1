"""Complex data as real data, and where the unknowns lie in the real problem."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from skreg._typing import Array, Matrix
from skreg.estimators.arrays import as_dask, as_numbers
from skreg.estimators.identity import check_rows_in_memory
from skreg.estimators.inputs import check_design, check_shapes
from skreg.operators.base import as_operator, is_operator
from skreg.operators.real_form import assemble, is_complex, real_form, stacked, unstacked

# A covariance computed in double precision is Hermitian to far better than this.
_HERMITIAN = 1e-10


@dataclass(frozen=True)
class Layout:
    """The real problem's rows are Re y, Im y, and its columns Re w, Im w, Re b, Im b.

    Parts that cannot differ from zero are left out. An imaginary row that reads 0 = 0 would
    look like an observation without noise.
    """

    n_features: int
    complex_rows: bool
    complex_coef: bool
    n_constants: int  # the columns of a complex intercept: two or none

    @property
    def n_coef(self) -> int:
        """The real columns that stand for w."""
        return self.n_features * (1 + self.complex_coef)

    def design(self, X: Any) -> Matrix:
        """The real design for a checked X."""
        if not self.complex_rows:
            return as_operator(X, "X") if is_operator(X) else X.real
        design = real_form(X, "X", real_input=not self.complex_coef)
        if not self.n_constants:
            return design
        return assemble([[design, np.repeat(np.eye(2), X.shape[0], axis=0)]])

    def rows(self, values: Array) -> Array:
        """Complex values, one for each sample, as the real problem's rows."""
        return stacked(values) if self.complex_rows else values.real

    def repeated(self, values: Any) -> Any:
        """A sample's weight or label for each of its rows."""
        if values is None or not np.ndim(values) or not self.complex_rows:
            return values
        return np.concatenate([values, values])

    def coef(self, real: Array) -> Array:
        """w from real coefficients of shape (..., n_real)."""
        real = np.asarray(real)[..., : self.n_coef]
        return unstacked(real, -1) if self.complex_coef else real.copy()

    def padded(self, values: Array, fill: Any = 0) -> Array:
        """Values for the columns of w, with ``fill`` for those of the intercept."""
        more = np.full((*values.shape[:-1], self.n_constants), fill, dtype=values.dtype)
        return np.concatenate([values, more], axis=-1)


def as_complex(value: Any, name: str, absent: Array | None = None) -> Any:
    """A real or complex array, CSR matrix or operator, checked part by part."""
    if as_dask(value, name) is not None:
        raise ValueError(f"ComplexRegressor takes no Dask input. Pass {name}.compute().")
    if is_operator(value):
        return value
    values = value if sparse.issparse(value) else _as_array(value)
    if not np.iscomplexobj(values):
        return as_numbers(value, name, absent=absent)
    real, imaginary = (as_numbers(part, name, absent=absent) for part in (values.real, values.imag))
    with np.errstate(invalid="ignore"):  # infinities are reported later
        return real + 1j * imaginary


def _as_array(value: Any) -> Any:
    try:
        values = np.asanyarray(getattr(value, "magnitude", value))
        holds_complex = values.dtype == object and any(map(np.iscomplexobj, values.flat))
        return values.astype(complex) if holds_complex else values
    except (TypeError, ValueError):  # which the real conversion reports
        return None


def check_complex_design(X: Any) -> Any:
    """X for a prediction."""
    X = as_complex(X, "X")
    if not is_operator(X):
        check_design(abs(X), check_size=False)
    return X


def check_samples(
    X: Any, y: Any, sample_weight: Any, sigma: Any = None, groups: Any = None
) -> tuple[Any, Array, Any, Any]:
    """These arguments as arrays whose shapes go together. The real fit checks their values."""
    check_rows_in_memory(
        {"X": X, "y": y, "sample_weight": sample_weight, "sigma": sigma, "groups": groups}
    )
    weights = None if sample_weight is None else as_real(sample_weight, "sample_weight")
    absent = weights == 0 if weights is not None and weights.ndim == 1 else None
    X = as_complex(X, "X", absent)
    y = None if y is None else as_complex(y, "y", absent)
    if weights is not None and not weights.ndim:
        weights = np.full(X.shape[:1], weights)
    groups = None if groups is None else np.asarray(groups)
    given = {"X": X, "y": y, "sample_weight": weights, "groups": groups}
    check_shapes({name: each.shape for name, each in given.items() if each is not None})
    return X, y.toarray() if sparse.issparse(y) else y, weights, groups


def as_real(value: Any, name: str, remedy: str = "") -> Array:
    """An argument that has no complex meaning."""
    values = as_complex(value, name)
    if is_complex(values):
        raise ValueError(f"{name} must be real; got complex numbers. {remedy}".strip())
    return values.real


def as_sigma(sigma: Any, weights: Array | None) -> Any:
    """The argument as numbers, which may be missing in rows of weight zero."""
    if sigma is None or is_operator(sigma):  # which the real fit refuses
        return sigma
    return as_complex(sigma, "sigma", None if weights is None else weights == 0)


def real_sigma(sigma: Any, y: Array, weights: Array | None, layout: Layout) -> Any:
    """Standard deviations for both parts of each sample, or the real form of a covariance."""
    sigma, n = as_sigma(sigma, weights), len(y)
    if sigma is None or is_operator(sigma):
        return sigma
    if not layout.complex_rows:
        return as_real(sigma, "sigma", "The model was fitted to real data, with real noise.")
    if sigma.shape == (n, n) == y.shape and not sparse.issparse(sigma):
        raise ValueError(
            f"sigma of shape {y.shape} could be a covariance, or each entry's standard deviation. "
            "Pass a covariance as a sparse matrix, or standard deviations as sigma[:, :, None]."
        )
    if sigma.shape == (n, n):
        rows = np.arange(n) if weights is None else np.flatnonzero(weights)
        used = sigma[rows][:, rows]
        if len(rows) and abs(used - used.conj().T).max() > _HERMITIAN * abs(used).max():
            raise ValueError("sigma, as a covariance, must be Hermitian and positive definite.")
        return real_form(sigma, "sigma")
    if sparse.issparse(sigma) or sigma.shape not in ((), (n,), y.shape, (*y.shape, 1)):
        raise ValueError(
            f"sigma must be a number, have shape ({n},) or that of y, or be a covariance of "
            f"shape ({n}, {n}); got {sigma.shape}."
        )
    remedy = "It is the standard deviation of the real part, and of the imaginary part too."
    return layout.repeated(as_real(sigma, "sigma", remedy))
