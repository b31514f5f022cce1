"""Krylov bases V, each with a small matrix H such that AV = UH."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from skreg._typing import Array, Matrix
from skreg.operators.svd import EPS, safe_norm
from skreg.settings import PRICE

_LONGEST_BASIS = 2000
# Left vectors are reorthogonalized too while that costs little: if they are few, or short.
_CHEAP_ENTRIES, _SHORT_VECTOR = 300_000, 2000


def basis_cap(shape: tuple[int, int], n_bases: int = 1) -> int:
    """How many vectors a basis for a matrix of this shape may hold, in 1 GB."""
    return max(min(5 * PRICE.dense_entries // max(shape), _LONGEST_BASIS) // n_bases, 10)


def growing_sizes(cap: int) -> Iterator[int]:
    """The sizes at which to look at a basis, so that looking costs little."""
    size = 0
    while size < cap:
        size = min(max(size + 8, int(np.sqrt(2) * size)), cap)
        yield size


class Vectors:
    """A growing orthonormal set; without ``remember``, only its last member."""

    def __init__(self, length: int, remember: bool = True) -> None:
        self._store = np.empty((16 if remember else 1, length))
        self.remember, self.count = remember, 0

    @property
    def stack(self) -> Array:
        return self._store[: self.count]

    def orthogonalize(self, vector: Array) -> tuple[Array, Array]:
        """The vector's part outside the set, and its coordinates inside."""
        coordinates = np.zeros(len(self.stack))
        for _ in range(2):
            before = np.linalg.norm(vector)
            overlap = self.stack @ vector
            vector = vector - overlap @ self.stack
            coordinates += overlap
            if np.linalg.norm(vector) > before / np.sqrt(2):  # Kahan's test: once is enough
                break
        return vector, coordinates

    def append(self, vector: Array) -> None:
        if not self.remember:
            self.count = 0
        elif self.count == len(self._store):
            grown = np.empty((self.count * 3 // 2, self._store.shape[1]))
            grown[: self.count] = self._store
            self._store = grown
        self._store[self.count] = vector
        self.count += 1


class Projection(ABC):
    """‖AVz − b‖² = ‖Hz − c‖² + outside, for a basis V that grows a step at a time."""

    right: Vectors

    def __init__(self, matrix: Matrix, noise: float) -> None:
        self.matrix, self._noise = matrix, noise
        self.size = 0
        self.exhausted = False  # the space is invariant, and holds the exact answer
        self.norm = 0.0  # a lower estimate of ‖A‖

    @property
    def noise(self) -> float:
        """The size below which a product with A is only rounding error."""
        return max(self._noise, 32 * EPS * self.norm)

    def grow(self, size: int) -> None:
        """Extend the basis to this size, or until it breaks down."""
        while self.size < size and not self.exhausted:
            self._step()

    @abstractmethod
    def _step(self) -> None: ...

    @abstractmethod
    def problem(self, size: int) -> tuple[Array, Array, float]:
        """H of shape (size + 1, size), c, and the squared residual outside."""

    def _extend(self, vectors: Vectors, remainder: Array, is_start: bool = False) -> float:
        length = float(np.linalg.norm(remainder))
        if length <= (0 if is_start else self.noise) or vectors.count == len(remainder):
            self.exhausted = True
            return 0.0
        vectors.append(remainder / length)
        return length


class GolubKahan(Projection):
    """The space of Aᵀb, (AᵀA)Aᵀb, …; H is lower bidiagonal.

    Reorthogonalizing the right vectors alone keeps the left ones nearly orthogonal,
    so long left vectors are not kept.
    """

    def __init__(
        self, matrix: Matrix, target: Array, noise: float = 0.0, keep_basis: bool = True
    ) -> None:
        super().__init__(matrix, noise)
        short = max(matrix.shape) <= PRICE.long_vector
        self.left = Vectors(matrix.shape[0], remember=short)
        self.right = Vectors(matrix.shape[1], remember=short or keep_basis)
        self.diagonal: list[float] = []
        self.below: list[float] = []
        self.target_norm = self._extend(self.left, target, is_start=True)
        self.exhausted |= matrix.shape[1] == 0

    def _step(self) -> None:
        vector = self.matrix.T @ self.left.stack[-1]
        if self.size:
            vector = vector - self.below[-1] * self.right.stack[-1]
        else:
            # b may be nearly orthogonal to the range, so Aᵀb says little about ‖A‖.
            probe = np.random.default_rng(0).standard_normal(len(vector))
            self.norm = float(np.linalg.norm(self.matrix @ probe) / np.linalg.norm(probe))
        length = self._extend(self.right, self.right.orthogonalize(vector)[0])
        if self.exhausted:
            return
        self.diagonal.append(length)
        self.norm = max(self.norm, length)
        vector = self.matrix @ self.right.stack[-1] - length * self.left.stack[-1]
        if self.size * len(vector) <= _CHEAP_ENTRIES or len(vector) <= _SHORT_VECTOR:
            vector = self.left.orthogonalize(vector)[0]
        self.below.append(self._extend(self.left, vector))
        self.norm = max(self.norm, self.below[-1])
        self.size += 1

    def problem(self, size: int) -> tuple[Array, Array, float]:
        steps = np.arange(size)
        small = np.zeros((size + 1, size))
        small[steps, steps], small[steps + 1, steps] = (self.diagonal[:size], self.below[:size])
        return small, self.target_norm * np.eye(1, size + 1)[0], 0.0


class Arnoldi(Projection):
    """The space of b, Ab, …, or of Ab, A²b, …; H is Hessenberg.

    For a symmetric A this is Lanczos' tridiagonalization, fully reorthogonalized.
    """

    def __init__(
        self, matrix: Matrix, target: Array, noise: float = 0.0, in_range: bool = False
    ) -> None:
        super().__init__(matrix, noise)
        self.right = Vectors(matrix.shape[0])
        self.columns: list[Array] = []
        self.coordinates: list[float] = []
        self.outside: list[float] = []
        self._remainder = target
        self._add(
            matrix @ (target / (safe_norm(target) or 1)) if in_range else target, is_start=True
        )

    def _step(self) -> None:
        image = self.matrix @ self.right.stack[-1]
        self.norm = max(self.norm, float(np.linalg.norm(image)))
        remainder, column = self.right.orthogonalize(image)
        self.columns.append(np.append(column, self._add(remainder)))
        self.size += 1

    def _add(self, vector: Array, is_start: bool = False) -> float:
        length = self._extend(self.right, vector, is_start)
        coordinate = 0.0
        if length:
            coordinate = self.right.stack[-1] @ self._remainder
            self._remainder = self._remainder - coordinate * self.right.stack[-1]
        self.coordinates.append(coordinate)
        self.outside.append(float(self._remainder @ self._remainder))
        return length

    def problem(self, size: int) -> tuple[Array, Array, float]:
        small = np.zeros((size + 1, size))
        for step, column in enumerate(self.columns[:size]):
            small[: step + 2, step] = column
        return small, np.array(self.coordinates[: size + 1]), self.outside[size]
