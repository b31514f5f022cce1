"""Penalty matrices L, each with its null space and its cheapest pseudoinverse."""

from collections.abc import Sequence
from functools import cached_property
from math import isqrt

import numpy as np
from scipy import fft, linalg, sparse

from skreg._typing import Array, Matrix
from skreg.operators.adapters import squared_column_norms, stack_rows, times, to_dense
from skreg.operators.checks import check_order
from skreg.operators.entries import equal_gradient, sparse_form, sums_to_zero
from skreg.operators.gradient import Gradient
from skreg.operators.real_form import PartGradients
from skreg.operators.svd import column_norms, equilibration, ranked_svd, sorted_qr
from skreg.settings import PRICE

# The widest L without structure whose dense SVD is taken: it has as many entries as X may.
FACTOR_LIMIT = isqrt(PRICE.dense_entries)


class Regularizer:
    """Any L, factored by a dense SVD when its inverse is first needed.

    ``inverse`` is a map T onto the complement of the null space with ‖LTz‖ = ‖z‖:
    the pseudoinverse of L, up to a rotation of z that no norm can see.
    """

    is_identity = False
    gradient: Gradient | None = None  # one that is known to have the same LᵀL

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix
        self.n_features: int = matrix.shape[1]

    @property
    def has_inverse(self) -> bool:
        """Whether the inverse and the null space are affordable."""
        return self.n_features <= FACTOR_LIMIT

    @property
    def has_quick_inverse(self) -> bool:
        """Whether they come from its structure, without a factorization."""
        return self.has_inverse and type(self) is not Regularizer

    @property
    def structure(self) -> Matrix:
        """The matrix with the same LᵀL in which other operators can best see a structure."""
        return self.matrix if self.gradient is None else self.gradient

    @cached_property
    def entries(self) -> Matrix | None:
        """L as a sparse matrix, if it is one."""
        return sparse_form(self.matrix)

    @property
    def column_squares(self) -> Array:
        """The diagonal of LᵀL."""
        return squared_column_norms(self.matrix)

    @cached_property
    def ignores_level(self) -> bool:
        """Whether L has entries, and each row of them sums to zero."""
        return self.entries is not None and sums_to_zero(self.entries)

    @cached_property
    def _factors(self) -> tuple[Array, Array, Array]:
        if not self.has_inverse:
            raise ValueError(
                f"L has {self.n_features} columns, and this fit must factor it, "
                f"which is limited to {FACTOR_LIMIT}. Pass L as a difference order, "
                "a diagonal or a first-order Gradient, or use GeneralFormTikhonov "
                "with solver='krylov'."
            )
        L = to_dense(self.matrix)
        # The rank and the null space are those of L with its rows and columns scaled alike.
        rows, columns = equilibration(L)
        left, values, right = ranked_svd(L / rows[:, None] / columns)
        null_space = orthogonal_complement(right) / columns[:, None]
        null_space = sorted_qr(null_space)[0] if null_space.size else null_space
        basis = right / values / columns[:, None]
        error = basis @ (left.T @ (L @ null_space / rows[:, None]))
        if len(values) and np.ptp(rows):
            _, triangle, order = sorted_qr(left * rows[:, None])
            basis = linalg.solve_triangular(triangle, basis[:, order].T, "T").T
        return project_out(null_space, basis), null_space, project_out(null_space, error)

    @cached_property
    def null_space(self) -> Array:
        """Orthonormal columns that span the unpenalized directions."""
        return self._factors[1]

    @property
    def null_space_error(self) -> Array | None:
        """How far rounding has moved those columns, if an SVD found them: L⁺LN."""
        return self._factors[2] if type(self) is Regularizer else None

    def apply(self, w: Array) -> Array:
        """L @ w, for one vector."""
        return times(self.matrix, w)

    def inverse(self, z: Array) -> Array:
        """T @ z."""
        return self._factors[0] @ z

    def inverse_transpose(self, w: Array) -> Array:
        """Tᵀ @ w."""
        return self._factors[0].T @ w

    @property
    def rank(self) -> int:
        """The number of columns of T."""
        return self.n_features - self.null_space.shape[1]


class Diagonal(Regularizer):
    """A weight for each feature; zero leaves the feature unpenalized."""

    def __init__(self, weights: Array) -> None:
        self.weights = weights
        self.penalized = np.flatnonzero(weights)
        self.is_identity = bool(np.all(weights == 1))
        self.n_features = len(weights)

    @property
    def has_inverse(self) -> bool:
        return self.n_features * (self.n_features - len(self.penalized)) <= FACTOR_LIMIT**2

    @property
    def column_squares(self) -> Array:
        return self.weights**2

    @cached_property
    def matrix(self) -> Matrix:
        rank = len(self.penalized)
        entries = self.weights[self.penalized], self.penalized, np.arange(rank + 1)
        return sparse.csr_array(entries, shape=(rank, self.n_features))

    @cached_property
    def null_space(self) -> Array:
        free = np.flatnonzero(self.weights == 0)
        basis = np.zeros((self.n_features, len(free)))
        basis[free, np.arange(len(free))] = 1.0
        return basis

    def apply(self, w: Array) -> Array:
        return (self.weights * w)[self.penalized]

    def inverse(self, z: Array) -> Array:
        if self.is_identity:
            return z
        w = np.zeros((self.n_features, z.shape[1]))
        w[self.penalized] = z / self.weights[self.penalized, None]
        return w

    def inverse_transpose(self, w: Array) -> Array:
        if self.is_identity:
            return w
        return w[self.penalized] / self.weights[self.penalized, None]


class Difference(Regularizer):
    """Differences of neighbouring coefficients, inverted by running sums."""

    has_inverse = True

    def __init__(self, n_features: int, order: int) -> None:
        super().__init__(sparse.csr_array(Gradient((n_features,), order).tosparse()))
        self.order = order

    @property
    def rank(self) -> int:
        return self.matrix.shape[0]

    @cached_property
    def null_space(self) -> Array:
        points = np.linspace(-1, 1, self.n_features)
        return np.linalg.qr(np.polynomial.legendre.legvander(points, self.order - 1))[0]

    def inverse(self, z: Array) -> Array:
        w = np.zeros((self.n_features, z.shape[1]))
        w[self.order :] = z
        for _ in range(self.order):
            np.cumsum(w, axis=0, out=w)
        return project_out(self.null_space, w)

    def inverse_transpose(self, w: Array) -> Array:
        z = project_out(self.null_space, w)
        for _ in range(self.order):
            z = np.cumsum(z[::-1], axis=0)[::-1]
        return np.ascontiguousarray(z[self.order :])


class ImageGradient(Regularizer):
    """First differences along every axis, whose LᵀL the DCT diagonalizes."""

    has_inverse = True

    def __init__(self, gradient: Gradient) -> None:
        super().__init__(gradient)
        self.shape = tuple(gradient.image_shape)
        self.axes = tuple(range(len(self.shape)))
        sines = [2 * np.sin(np.pi * np.arange(n) / (2 * n)) for n in self.shape]
        squares = np.sum(np.square(np.meshgrid(*sines, indexing="ij")), axis=0)
        self.values = np.sqrt(squares).reshape(-1, 1)[1:]

    @cached_property
    def null_space(self) -> Array:
        return np.full((self.n_features, 1), self.n_features**-0.5)

    def inverse(self, z: Array) -> Array:
        waves = np.vstack([np.zeros((1, z.shape[1])), z / self.values])
        images = waves.reshape(*self.shape, z.shape[1])
        return fft.idctn(images, axes=self.axes, norm="ortho").reshape(waves.shape)

    def inverse_transpose(self, w: Array) -> Array:
        images = w.reshape(*self.shape, w.shape[1])
        waves = fft.dctn(images, axes=self.axes, norm="ortho").reshape(w.shape)
        return waves[1:] / self.values


class PartByPart(Regularizer):
    """The same differences on the real and the imaginary part, each inverted on its own."""

    has_inverse = True

    def __init__(self, gradients: PartGradients, part: Regularizer) -> None:
        super().__init__(gradients.tosparse())
        self.part, self.n_parts, self.n_ignored = part, gradients.n_parts, gradients.n_ignored

    @cached_property
    def null_space(self) -> Array:
        return linalg.block_diag(*[self.part.null_space] * self.n_parts, np.eye(self.n_ignored))

    def inverse(self, z: Array) -> Array:
        parts = [self.part.inverse(part) for part in np.split(z, self.n_parts)]
        return np.vstack([*parts, np.zeros((self.n_ignored, z.shape[1]))])

    def inverse_transpose(self, w: Array) -> Array:
        parts = np.split(w[: len(w) - self.n_ignored], self.n_parts)
        return np.vstack([self.part.inverse_transpose(part) for part in parts])


def identity(n_features: int) -> Diagonal:
    """The regularizer of standard Tikhonov."""
    return Diagonal(np.ones(n_features))


def as_regularizer(L: Matrix, n_features: int) -> Regularizer:
    """Recognize the structure of an order, a diagonal, a matrix or an operator."""
    if isinstance(L, int):
        if check_order(int(L), "L") >= n_features:  # too few for a single difference
            return Diagonal(np.zeros(n_features))
        return Difference(n_features, L) if L else identity(n_features)
    if isinstance(L, Gradient):
        if len(L.image_shape) == 1:
            return as_regularizer(int(L.order), n_features)
        return ImageGradient(L) if L.order == 1 else Regularizer(L)
    if isinstance(L, PartGradients):
        part = as_regularizer(L.gradient, L.gradient.shape[1])
        return Regularizer(L.tosparse()) if type(part) is Regularizer else PartByPart(L, part)
    if len(L.shape) == 1:
        return Diagonal(L)
    if L.shape[0] == 0:
        return Diagonal(np.zeros(n_features))
    if L.shape[0] == n_features and (isinstance(L, np.ndarray) or sparse.issparse(L)):
        diagonal = L.diagonal()
        n_entries = L.count_nonzero() if sparse.issparse(L) else np.count_nonzero(L)
        if n_entries == np.count_nonzero(diagonal):
            return Diagonal(diagonal)
    if (gradient := equal_gradient(L)) is None:
        return Regularizer(L)
    known = as_regularizer(gradient, n_features)
    known.matrix = sparse_form(L)  # its signs matter to a penalty that is not even
    known.gradient = gradient if len(gradient.image_shape) > 1 else None
    return known


def combine(terms: Sequence[Regularizer], alphas: Array) -> Regularizer:
    """The single L with ‖Lw‖² = Σ αⱼ‖Lⱼw‖²."""
    pairs = list(zip(np.sqrt(alphas), terms, strict=True))
    diagonals = [root * t.weights for root, t in pairs if isinstance(t, Diagonal)]
    if len(diagonals) == len(terms):
        return Diagonal(column_norms(np.array(diagonals)))
    matrices = [root * (t.matrix if t.entries is None else t.entries) for root, t in pairs]
    return Regularizer(stack_rows(matrices))


def project_out(basis: Array, columns: Array) -> Array:
    """The part of the columns that is orthogonal to an orthonormal basis."""
    return columns - basis @ (basis.T @ columns) if basis.size else columns


def orthogonal_complement(basis: Array) -> Array:
    """Orthonormal columns that complete an orthonormal basis."""
    if basis.shape[0] == basis.shape[1]:
        return basis[:, :0]
    return np.linalg.qr(basis, mode="complete")[0][:, basis.shape[1] :]
