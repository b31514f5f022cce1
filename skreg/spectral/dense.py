"""The spectrum of a dense factor, by SVD, from a sketch or through XXᵀ."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.sparse.linalg import LinearOperator

from skreg._typing import Array, Matrix
from skreg.operators.adapters import times, to_dense
from skreg.operators.factorize import Factorized
from skreg.operators.memory import check_dense_svd_fits
from skreg.operators.regularizer import Diagonal, Regularizer, project_out
from skreg.operators.svd import EPS, TINY, column_norms, ranked_svd, sorted_qr
from skreg.settings import PRICE
from skreg.spectral.data import Data
from skreg.spectral.factor import Factor, qr_factor, row_factor
from skreg.spectral.gram import gram_factor, wide_gram_svd
from skreg.spectral.spectrum import Spectrum
from skreg.spectral.standard_form import StandardForm

_BLOCK = 32
_PROBES = 8
Triplets = tuple[Array, Array, Matrix]

# Compressing the long side first saves operations from this ratio of the sides.
_OBLONG = 1.5
_GRAM_CALLS = 25  # that the checks of a Gram matrix add
# From this many rows, XXᵀ costs more than a sketch that fails.
_SKETCH_FIRST = 1000


def sketch_pays(side: int) -> bool:
    """Whether a first block, should it fail, wastes little beside the SVD of this side."""
    return side >= _PROBES * _BLOCK


def sketch_range(matrix: Array, scales: Array, budget: int) -> Array | None:
    """Orthonormal columns that hold every column of the matrix to rounding level.

    Returns None once the remainder shrinks too slowly to get there within
    ``budget`` columns. Columns count relative to their ``scales``.
    """
    rng = np.random.default_rng(0)
    units = np.where(scales > 0, scales, np.inf)[:, None]

    def sample(width: int) -> Array:
        return matrix @ (rng.standard_normal((matrix.shape[1], width)) / units)

    probes = sample(_PROBES)
    remainder = np.linalg.norm(probes)
    goal = 16 * EPS * remainder
    samples = np.empty((matrix.shape[0], 0))
    while True:
        width = max(_BLOCK, samples.shape[1] // 2)
        samples = np.hstack([samples, sample(width)])
        basis = np.linalg.qr(samples)[0]
        previous = remainder
        remainder = np.linalg.norm(project_out(basis, project_out(basis, probes)))
        if remainder <= goal:
            return basis
        decay_per_column = np.log(previous / remainder) / width
        if decay_per_column * (budget - basis.shape[1]) <= np.log(remainder / goal):
            return None


class Factoring(NamedTuple):
    """How to factor: keep the rows ("svd") or compress them ("qr"), and what to try first."""

    way: str
    through_gram: bool = False
    shortcuts: tuple[str, ...] = ()  # to the spectrum

    @classmethod
    def cheapest(cls, data: Data, solver: str = "auto", wants_left: bool = False) -> "Factoring":
        """The way that ``solver`` names, or else the shortcuts that would save operations."""
        m, n = data.shape
        if solver == "qr":
            return cls("qr")
        if solver == "gram" and m > n:
            return cls("qr", through_gram=True)
        if solver in ("svd", "sketch", "gram"):
            return cls("svd", shortcuts=(solver,) * (solver != "svd"))
        is_tall = m >= _OBLONG * n
        gram_pays = PRICE.flop * m * n * min(m, n) > _GRAM_CALLS * PRICE.call
        shortcuts = ["sketch"] * sketch_pays(min(m, n))
        if n >= _OBLONG * m and gram_pays:
            shortcuts.insert(int(m > _SKETCH_FIRST), "gram")
        if not data.in_memory:
            return cls("qr", shortcuts=tuple(shortcuts))
        # Left singular vectors are more accurate from the rows than from a triangle.
        keeps_rows = not is_tall or (wants_left and m * n <= PRICE.dense_entries)
        return cls("svd" if keeps_rows else "qr", is_tall and gram_pays, tuple(shortcuts))

    def explicit(self, data: Data) -> Data:
        """The data with X's entries at hand, refused at once if they cannot be factored."""
        n_rows, n_features = data.shape
        if isinstance(data.X, Factorized):
            data = replace(data, X=data.X.matrix)
        is_operator = isinstance(data.X, LinearOperator)
        at_once = is_operator or (self.way == "svd" and not self.through_gram)
        check_dense_svd_fits((n_rows if at_once else min(n_rows, 2 * n_features), n_features))
        return data.densified() if is_operator else data


@dataclass(frozen=True)
class Factored:
    """A factor that knows how it was made, and gives the spectrum for any penalty."""

    factor: Factor
    route: str
    factoring: Factoring

    @classmethod
    def of(cls, data: Data, factoring: Factoring) -> "Factored":
        if factoring.through_gram and (factor := gram_factor(data)) is not None:
            return cls(factor, "gram", factoring)
        factor = row_factor(data) if factoring.way == "svd" else qr_factor(data)
        return cls(factor, factoring.way, factoring)

    def again(self, data: Data) -> "Factored":
        """Other data, factored in the same way."""
        return Factored.of(data, self.factoring)

    def target(self, index: int) -> "Factored":
        return replace(self, factor=self.factor.target(index))

    def spectrum(self, regularizer: Regularizer, prior: Array | None) -> Spectrum:
        shortcuts = self.factoring.shortcuts
        if self.route == "gram":  # which has shown that squaring may well keep the digits
            shortcuts = ("gram",) * regularizer.is_identity
        return dense_spectrum(self.factor, regularizer, prior, self.route, shortcuts)


def dense_spectrum(
    factor: Factor,
    regularizer: Regularizer,
    prior: Array | None = None,
    route: str = "qr",
    shortcuts: tuple[str, ...] = (),
) -> Spectrum:
    """Diagonalize a factor, trying the given shortcuts before a full SVD.

    ``route`` names how the factor was made. Only ``"svd"`` factors hold the actual
    rows, so only their left singular vectors are kept.
    """
    form = StandardForm(factor, regularizer, prior, factor.scales)
    has_rows = route == "svd"
    for shortcut in shortcuts:
        if triplets := {"sketch": _sketched, "gram": _through_gram}[shortcut](form):
            route = shortcut
            break
    else:
        triplets = ranked_svd(form.matrix, form.matrix_scales, form.level)
    left, values, basis = triplets
    error = EPS * values.max(initial=0.0)

    right = None if regularizer.is_identity else to_dense(basis)
    if right is not None:
        basis = times(form.inverse, right)
    if isinstance(basis, np.ndarray):
        real = np.arange(len(values)) < form.largest_rank
        if not isinstance(regularizer, Diagonal):
            # L's inverse magnifies rounding errors in some directions more than others.
            real &= values > form.level * column_norms(form.scales[:, None] * basis)
        if not real.all():
            left, values, basis = left[:, real], values[real], basis[:, real]
            right = None if right is None else right[:, real]

    beta = left.T @ form.targets
    if len(values) >= min(form.largest_rank, len(left)):
        residual = np.zeros_like(form.targets)  # the left vectors span every row
    else:
        residual = form.targets - left @ beta
    outside = column_norms(residual) ** 2 + factor.outside
    return form.spectrum(
        values=values,
        beta=beta,
        outside=outside * (len(values) < form.largest_rank),
        basis=basis,
        route=route,
        error=error,
        right=right,
        left=left if has_rows else None,
        left_residual=residual if has_rows else None,
    )


def _sketched(form: StandardForm) -> Triplets | None:
    budget = min(form.matrix.shape) // 3
    span = sketch_range(form.matrix, form.matrix_scales, budget)
    if span is None:
        return None
    left, values, right = ranked_svd(span.T @ form.matrix, form.matrix_scales, form.level)
    return span @ left, values, right


def _through_gram(form: StandardForm) -> Triplets | None:
    n_rows, n_columns = form.matrix.shape
    if n_rows > n_columns:
        return None
    floor = 1e3 * form.level * form.matrix_scales.max(initial=0.0)
    return wide_gram_svd(form.matrix, min(form.largest_rank, n_rows), floor)


def stacked_solution(
    factor: Factor, regularizer: Regularizer, prior: Array | None, alpha: float, truncates: bool
) -> Array | None:
    """The Tikhonov solution from [A; √α·L] itself, or None if that lacks full rank.

    Slower than the standard form, but its accuracy does not depend on cond(L). If it
    ``truncates``, it leaves out the directions that the stack maps to rounding errors.
    """
    penalty = np.sqrt(alpha) * to_dense(regularizer.matrix)
    stack = np.vstack([factor.matrix, penalty])
    prior = np.zeros((regularizer.n_features, 1)) if prior is None else prior
    unexplained = factor.targets - factor.matrix @ prior
    if truncates:
        targets = np.pad(unexplained, ((0, len(penalty)), (0, 0)))
        return prior + np.linalg.lstsq(stack, targets, rcond=None)[0]
    # Whether a direction is determined does not depend on how strongly its rows are weighted.
    sizes = np.abs(penalty).max(axis=1, keepdims=True, initial=TINY)
    plain = penalty / sizes * np.median(factor.scales)
    scales = np.hypot(factor.scales, column_norms(plain))
    if len(ranked_svd(np.vstack([factor.matrix, plain]), scales)[1]) < regularizer.n_features:
        return None
    left, triangle, order = sorted_qr(stack)
    change = solve_triangular(triangle, left[: len(unexplained)].T @ unexplained)
    return prior + change[np.argsort(order)]
