"""Right preconditioners: an iteration runs on XP, and the coefficients are Pz."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.sparse.linalg import LinearOperator, aslinearoperator, splu

from skreg._typing import Array, Matrix
from skreg.iterative.cropped import cropped_inverse_root
from skreg.iterative.matrix_free import column_squares
from skreg.operators.adapters import (
    compressed_columns,
    explicit,
    linear_map,
    squared_column_norms,
    to_dense,
)
from skreg.operators.convolution import is_cropped
from skreg.operators.cosine import cosine_basis
from skreg.operators.decomposition import Decomposition
from skreg.operators.kronecker import MAX_DENSE_SIDE
from skreg.operators.regularizer import Regularizer, identity
from skreg.operators.structure import approximate_svd, penalty_diagonal
from skreg.operators.svd import ranked_svd
from skreg.settings import TOL
from skreg.spectral.data import Data

NAMES = ("jacobi", "gauss-seidel", "tikhonov", "subspace")
_SUBSPACE_DIMENSION = 32


@dataclass(frozen=True)
class Preconditioner:
    """P, and for a subspace the directions that are solved for directly."""

    operator: Matrix
    basis: Array | None = None  # the matrix maps it to ``image``
    image: Array | None = None  # orthonormal columns

    def start(self, target: Array) -> Array:
        """The best coefficients within the subspace."""
        if self.basis is None or self.image is None:
            return np.zeros(self.operator.shape[0])
        return self.basis @ (self.image.T @ target)


def for_least_squares(
    choice: Any, data: Data, matrix: Matrix, regularizer: Regularizer, alpha: float
) -> Preconditioner:
    """A P with PPᵀ ≈ (XᵀX + αLᵀL)⁻¹; ``matrix`` is the stack that is solved."""
    n_features = data.shape[1]
    if choice is None:
        return Preconditioner(sparse.eye_array(n_features, format="csr"))
    if not isinstance(choice, str):
        is_basis = choice.shape[1] < n_features
        return _deflation(matrix, to_dense(choice)) if is_basis else Preconditioner(choice)
    if choice == "subspace":
        shape = getattr(data.X, "image_shape", (n_features,))
        return _deflation(matrix, cosine_basis(shape, min(_SUBSPACE_DIMENSION, n_features)))
    if choice == "tikhonov":
        precision = data.tally.precision / data.X.shape[0]
        if is_cropped(data.X):
            return Preconditioner(cropped_inverse_root(data.X, regularizer, precision, alpha))
        inverse = SpectralInverse.of(data.X, [regularizer])
        return Preconditioner(inverse.power([precision, alpha], -0.5))

    X = data.noise.whiten(data.matrix)
    if choice == "jacobi":
        squares = squared_column_norms(X) if isinstance(X, LinearOperator) else column_squares(data)
        diagonal = squares + alpha * squared_column_norms(regularizer.matrix)
        return Preconditioner(sparse.diags_array(np.where(diagonal > 0, diagonal, np.inf) ** -0.5))
    X, L = explicit(X), explicit(regularizer.matrix)
    normal = sparse.csr_array(X.T @ X) + alpha * sparse.csr_array(L.T @ L)
    normal = normal + sparse.diags_array(1.0 * (normal.diagonal() == 0))
    roots = aslinearoperator(sparse.diags_array(np.sqrt(normal.diagonal())))
    return Preconditioner(splitting_inverse("gauss-seidel", normal).T @ roots)


def for_square(choice: Any, data: Data, alpha: float) -> Matrix:
    """A P ≈ X⁻¹, for the methods that work on X itself."""
    if not isinstance(choice, str):
        if choice.shape[0] == choice.shape[1]:
            return choice
    elif choice in ("jacobi", "gauss-seidel"):
        return splitting_inverse(choice, data.matrix)
    elif choice == "tikhonov":
        inverse = SpectralInverse.of(data.X, [identity(data.shape[1])])
        return inverse.power([1.0, alpha], -1.0) @ aslinearoperator(data.matrix).T
    raise ValueError("A subspace preconditioner works with method='lsqr' or 'cgls' only.")


def splitting_inverse(name: str, matrix: Matrix) -> LinearOperator:
    """The inverse of a square matrix's diagonal (Jacobi) or lower triangle."""
    matrix = explicit(matrix)
    diagonal = matrix.diagonal()
    if not diagonal.all():
        raise ValueError(
            f"'{name}' divides by the diagonal of X, which has a zero. Reorder the "
            "rows, or use method='lsqr' without a preconditioner."
        )
    if name == "jacobi":
        return aslinearoperator(sparse.diags_array(1 / diagonal))
    if sparse.issparse(matrix):
        lower = splu(compressed_columns(sparse.tril(matrix)), "NATURAL", diag_pivot_thresh=0)
        return linear_map(matrix.shape, lower.solve, lambda b: lower.solve(b, "T"))
    return linear_map(
        matrix.shape,
        lambda b: solve_triangular(matrix, b, lower=True, check_finite=False),
        lambda b: solve_triangular(matrix, b, "T", lower=True, check_finite=False),
    )


@dataclass(frozen=True)
class SpectralInverse:
    """Powers of c₀XᵀX + Σ cⱼLⱼᵀLⱼ, keeping only its diagonal in X's singular basis.

    This is the Tikhonov preconditioner of Jacobsen §5.3, with the diagonal of
    VᵀLᵀLV in the place of his parameter γ².
    """

    right: Matrix
    diagonals: list[Array]  # X's first

    @classmethod
    def of(cls, X: Matrix, regularizers: Sequence[Regularizer]) -> "SpectralInverse":
        svd = approximate_svd(X)
        if svd is None:
            if min(X.shape) > MAX_DENSE_SIDE:
                raise ValueError(
                    "preconditioner='tikhonov' needs the SVD of X. Pass a Kronecker or "
                    "a Convolution, or use preconditioner='subspace' or 'jacobi'."
                )
            svd = Decomposition(*ranked_svd(to_dense(X)))
        ones = np.ones(len(svd.singular_values))
        penalties = [
            ones if L.is_identity else penalty_diagonal(svd, L.structure)[0] for L in regularizers
        ]
        return cls(svd.right, [svd.singular_values**2, *penalties])

    def power(self, weights: Sequence[float], exponent: float) -> LinearOperator:
        terms = [w * diagonal for w, diagonal in zip(weights, self.diagonals, strict=True)]
        total = np.sum(terms, axis=0)
        floor = TOL.rounding**2 * total.max()
        gains = np.maximum(total, floor)[:, None] ** exponent
        n_features, rank = self.right.shape
        # Outside the basis only the penalties act.
        penalized = sum(term.mean() for term in terms[1:])
        other = max(penalized, floor) ** exponent * (rank < n_features)

        def apply(columns: Array) -> Array:
            inside = self.right @ ((gains - other) * (self.right.T @ columns))
            return inside + other * columns if other else inside

        return linear_map((n_features, n_features), apply, apply)


def _deflation(matrix: Matrix, subspace: Array) -> Preconditioner:
    """Appendix E: fit the subspace by QR, and iterate on what it leaves."""
    image, values, right = ranked_svd(matrix @ subspace)
    basis, coupling = subspace @ (right / values), matrix.T @ image
    operator = linear_map(
        (len(basis),) * 2,
        lambda z: z - basis @ (coupling.T @ z),
        lambda w: w - coupling @ (basis.T @ w),
    )
    return Preconditioner(operator, basis, image)
