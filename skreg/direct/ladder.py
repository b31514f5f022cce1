"""The spectrum of a sparse problem, from factorizations at a ladder of α.

The fits at those α span a small space that holds the fit at every other α closely, and the
problem is diagonalized there. Their determinants tell how many singular values lie in each
decade. Together that is all that a rule needs.
"""

from functools import cached_property, lru_cache, partial

import numpy as np
from scipy import optimize
from scipy.linalg import lapack

from skreg._progress import Report
from skreg._typing import Array, Matrix
from skreg.direct.lu import Singular
from skreg.direct.spectra import FAINT, Components, Spectra
from skreg.direct.tikhonov import DirectProblem, System
from skreg.exceptions import Declined
from skreg.iterative.bases import Vectors
from skreg.operators.adapters import random_signs
from skreg.operators.regularizer import Regularizer, project_out
from skreg.operators.svd import EPS, SMALLEST, safe_norm, safe_norms
from skreg.settings import PRICE, TOL

# With three fits for each factor of 30, GCV's choice is within a few percent of the exact one.
STEP = 30.0
_FITS_PER_RUNG = 3
# The ladder also ends where this few are left, and as many Lanczos steps find them for less.
_FEW = 14


class Ladder(Spectra):
    """Factorizations that cover the singular values, for any number of targets."""

    def __init__(self, problem: DirectProblem, L: Regularizer, report: Report) -> None:
        super().__init__(problem, L)
        self.knows_inverse = L.has_quick_inverse and problem.order is None
        room = max(int(4 * PRICE.dense_entries / problem.n_stored), 1)  # the rest are made again
        self.rung = lru_cache(room)(partial(System, problem, with_dof=False))
        self.alphas = [problem.balance]
        self.n_parameters = self.rung(self.alphas[0]).n_parameters
        self.logs = [self.rung(self.alphas[0]).log_determinant]
        self._climb(1 / STEP, report)
        self.alphas.reverse()
        self.logs.reverse()
        self._climb(STEP, report)

    @property
    def mean_dof(self) -> Array:
        """The degrees of freedom between each rung and the next, on average over log α."""
        return self.n_parameters - np.diff(self.logs) / np.diff(np.log(self.alphas))

    def _climb(self, step: float, report: Report) -> None:
        # Down to where L is lost in the rounding of XᵀX, and up to where X is lost in that of L.
        while EPS < self.alphas[-1] / self.problem.balance < EPS**-2:
            alpha = self.alphas[-1] * step
            report(f"alpha {alpha:.3g}")
            try:
                self.logs.append(self.rung(alpha).log_determinant)
            except Singular:
                break
            self.alphas.append(alpha)
            if self._is_top(self.mean_dof) if step > 1 else self._is_bottom(self.mean_dof[-1]):
                break
        if step > 1 and len(self.alphas) < 3:
            raise Singular

    def _is_bottom(self, dof: float) -> bool:
        return dof > (1 - 2 * TOL.coarse) * min(self.problem.X.shape)

    def _is_top(self, dof: Array) -> bool:
        if len(dof) < 3:
            return False
        if self.knows_inverse:
            return dof[-1] < self.regularizer.null_space.shape[1] + self.constant.shape[1] + _FEW
        before, last = -np.diff(dof[-3:])
        return last < min(before, 0.5) and not self._is_bottom(dof[-1])

    def grid(self, values: Array) -> Array:
        """The rungs' α, continued in the same steps beyond these singular values."""
        alphas = list(self.alphas)
        while values.size and alphas[-1] < STEP * values[0] ** 2:
            alphas.append(alphas[-1] * STEP)
        return np.array(alphas)

    @cached_property
    def free(self) -> Array:
        """Coefficients that span the unpenalized fits; the top rung keeps no others."""
        X = self.problem.X
        if self.knows_inverse:
            span = self.regularizer.null_space
        else:
            count = max(round(self.mean_dof[-1]) - self.constant.shape[1], 0)
            if count * X.shape[1] > PRICE.dense_entries:
                raise Declined("L leaves too many directions unpenalized for a sparse route")
            span = random_signs(X.shape[1], count)
            for _ in range(2 * _FITS_PER_RUNG * (count > 0)):
                image = project_out(self.constant, X @ span)
                span = np.linalg.qr(self.rung(self.alphas[-1]).fit(image, TOL.pilot)[0])[0]
        return self._orthonormalized(span)

    def _components(self, target: Array, free_image: Array) -> Components:
        values, basis, left = self._diagonalized(self._span(target, free_image))
        counts = self._counts(values, (target[:, 0] @ left) ** 2) if values.size else values
        return Components(values, self.problem.restored(basis), left, counts)

    def _counts(self, values: Array, energy: Array) -> Array:
        """How many singular values each of these stands for.

        The counts reproduce the rungs' determinants, and their traces if those are cheap. In
        finer detail they follow the energy, so that a rule finds no signal in their errors.
        """
        alphas = np.array(self.alphas)
        n_free = self.free.shape[1] + self.constant.shape[1]
        known = self.mean_dof - n_free
        kept = -np.diff(np.log1p(values**2 / alphas[:, None]), axis=0) / np.log(STEP)
        dof = known
        filters = kept
        between = alphas[1:-1]
        if self.problem.is_narrow:
            dof = np.array([self.rung(alpha).dof - n_free for alpha in self.alphas])
            filters = values**2 / (values**2 + alphas[:, None])
            between = alphas[1:] / np.sqrt(STEP)
            known = np.append(known, dof)
            kept = np.vstack([kept, filters])
        energy = energy / (energy.sum() or 1.0)
        shares = np.maximum(-np.diff(dof), FAINT) / (-np.diff(filters, axis=0) @ energy + SMALLEST)
        share = np.exp(np.interp(2 * np.log(values), np.log(between), np.log(shares)))
        guess = 1 + energy * share * (values**2 < alphas[-1])  # those above are found singly
        room = min(self.n_parameters, self.problem.X.shape[0]) - n_free
        if is_whole := self._is_bottom(known[0] + n_free):
            known = np.append(known, room - known)
            kept = np.vstack([kept, 1 - kept])
        scale = 1 / (TOL.rough * (np.abs(known) + 1))
        # Noise makes n components' energy, and so the guess, uncertain by a share of 1/√n.
        system = np.vstack([scale[:, None] * kept * guess, np.diag(np.sqrt(guess))])
        wanted = np.append(scale * known, np.sqrt(guess))
        counts = guess * optimize.lsq_linear(system, wanted, (1 / guess, np.inf), "bvls").x
        return counts * (room / counts.sum() if is_whole or counts.sum() > room else 1.0)

    def _span(self, target: Array, free_image: Array) -> list[Array]:
        """Coefficients: each rung's fit, its fits to what that left, and the smoothest ones."""
        fits: list[Array] = []
        for alpha in reversed(self.alphas):
            rest = target
            for count in range(_FITS_PER_RUNG):
                if count:  # both filters in turn, which leaves the components near this α
                    image = self.problem.X @ fits[-1]
                    rest = rest - image if count == 1 else image
                # The fits only span a space, so their errors count as their squares.
                fits.append(self.rung(alpha).fit(rest, TOL.coarse)[0])
        return fits + (self._leading(target[:, 0], free_image) if self.knows_inverse else [])

    def _leading(self, vector: Array, free_image: Array) -> list[Array]:
        """Lanczos vectors of the standard form, which span its leading singular vectors."""
        L = self.regularizer
        lefts = Vectors(len(vector))
        for column in np.hstack([self.constant, free_image]).T:
            lefts.append(column)
        fits = []
        for _ in range(_FEW):
            rest = lefts.orthogonalize(vector / (safe_norm(vector) or 1.0))[0]
            if not (length := np.linalg.norm(rest)) > FAINT:
                break
            lefts.append(rest / length)
            fit = L.inverse(L.inverse_transpose(self.problem.Xt @ lefts.stack[-1][:, None]))
            fits.append(fit / (np.abs(fit).max() or 1.0))
            vector = self.problem.X @ fits[-1][:, 0]
        return fits

    def _diagonalized(self, fits: list[Array]) -> tuple[Array, Array, Array]:
        """The generalized singular values on the fits' span, with right and left vectors."""
        X = self.problem.X
        skip = self.constant.shape[1]
        span = np.vstack([np.zeros((skip, X.shape[1])), self.free.T, *(fit.T for fit in fits)])
        n_fixed = len(span) - len(fits)
        fits.clear()  # a long signal's fits are most of the memory
        images = _each(X, span)
        images[:skip] = self.constant.T
        seen = _triangle(images.T)
        # Combinations whose images are orthonormal, and orthogonal to the unpenalized fits.
        lengths = np.where(seen.any(axis=0), safe_norms(seen), np.inf)[n_fixed:]
        _, sizes, right = np.linalg.svd(seen[n_fixed:, n_fixed:] / lengths)
        real = sizes > 100 * FAINT
        mix = right[real].T / sizes[real] / lengths[:, None]
        overlap = seen[:n_fixed, n_fixed:] @ mix
        mix = np.vstack([-np.linalg.solve(seen[:n_fixed, :n_fixed], overlap), mix])
        _, sines, turn = np.linalg.svd(_triangle(_each(self.problem.L, span).T) @ mix)
        values = 1 / np.maximum(sines[::-1], EPS * sines.max(initial=SMALLEST**2))
        highest = np.inf if self.knows_inverse else self.alphas[-1] * STEP
        kept = (values > np.sqrt(self.alphas[0] / STEP)) & (values < np.sqrt(highest))
        mix = (turn[::-1] @ mix.T)[kept]
        basis = (mix * values[kept, None]) @ span
        del span
        return values[kept], basis.T, (mix @ images).T


def _each(matrix: Matrix, vectors: Array) -> Array:
    """The product with each row of ``vectors``, without the transposed copies of one product."""
    images = np.empty((len(vectors), matrix.shape[0]))
    for image, vector in zip(images, vectors, strict=True):
        image[:] = matrix @ vector
    return images


def _triangle(columns: Array) -> Array:
    """The R of a tall matrix's QR, by blocks of rows that fit in the cache."""
    n_columns = columns.shape[1]
    triangle = np.zeros((n_columns, n_columns), order="F")
    for rows in np.array_split(columns, len(columns) // 1024 + 1):
        triangle = lapack.dtpqrt(0, min(8, n_columns), triangle, rows, overwrite_a=1)[0]
    return triangle
