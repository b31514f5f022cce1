"""The spectrum of a banded problem, from factorizations at a ladder of α.

The fits at those α span a small space that holds the fit at every other α closely, and the
problem is diagonalized there. Their traces and determinants tell how many singular values lie
in each decade. Together that is all that a rule needs.
"""

from functools import cached_property

import numpy as np
from scipy import optimize
from scipy.linalg import lapack

from skreg._progress import Report
from skreg._typing import Array, Matrix
from skreg.banded.tikhonov import BandedProblem, BandedSystem, SingularError
from skreg.operators.probes import random_signs
from skreg.operators.regularizer import Regularizer, project_out
from skreg.operators.svd import EPS, column_norms, safe_norm, safe_norms
from skreg.spectral.data import Data
from skreg.spectral.spectrum import Spectrum

# With three fits for each factor of 30, GCV's choice is within a few percent of the exact one.
_STEP, _FITS_PER_RUNG, _MOST_RUNGS = 30.0, 3, 20
# The ladder ends where less than this share of the dimensions, or of one, is left to change.
_SATURATED, _EXHAUSTED = 0.02, 0.1
# Or where this few are left, and as many Lanczos steps find them for less than the rungs would.
_FEW = 14
# Directions that the fits show more faintly than this are rounding errors.
_FAINT = 1e-9
# The fits only span a space, so their errors count as their squares.
_ROUGH = 1e-2
# A few nodes reproduce the exact traces to about one part in this many.
_TRUST = 1e3
# Rows for one QR: with 50 columns they take 400 kB.
_BLOCK = 1024


class Ladder:
    """Factorizations that cover the singular values, for any number of targets."""

    def __init__(self, problem: BandedProblem, L: Regularizer, report: Report) -> None:
        self.problem, self.regularizer = problem, L
        self.rungs = [BandedSystem(problem, problem.balance)]
        self._climb(1 / _STEP, report)
        self.rungs.reverse()
        self._climb(_STEP, report)

    def _climb(self, step: float, report: Report) -> None:
        for _ in range(_MOST_RUNGS if step > 1 else _MOST_RUNGS // 2):
            last = self.rungs[-1]
            report(f"alpha {last.alpha * step:.3g}")
            try:
                self.rungs.append(BandedSystem(self.problem, last.alpha * step))
            except SingularError:
                return
            dof, before = self.rungs[-1].dof, last.dof
            if step < 1 and self._is_bottom(dof):
                return
            if step > 1 and self._is_top(dof, before):
                return

    def _is_bottom(self, dof: float) -> bool:
        return dof > (1 - _SATURATED) * min(self.problem.X.shape)

    def _is_top(self, dof: float, before: float) -> bool:
        if not self.regularizer.has_quick_inverse:
            return before - dof < _EXHAUSTED
        return dof < self.free.shape[1] + self.problem.data.fit_intercept + _FEW

    def grid(self, values: Array) -> Array:
        """The rungs' α, continued in the same steps beyond these singular values."""
        alphas = [rung.alpha for rung in self.rungs]
        while values.size and alphas[-1] * _EXHAUSTED < values[0] ** 2:
            alphas.append(alphas[-1] * _STEP)
        return np.array(alphas)

    @cached_property
    def free(self) -> Array:
        """Coefficients that span the unpenalized fits; the top rung keeps no others."""
        problem, top = self.problem, self.rungs[-1]
        if self.regularizer.has_quick_inverse:
            span = self.regularizer.null_space
        else:
            count = max(round(top.dof) - problem.data.fit_intercept, 0)
            span = random_signs(problem.X.shape[1], count)
            for _ in range(_FITS_PER_RUNG * (count > 0)):
                span = np.linalg.qr(top.fit(self._centered(problem.X @ span))[0])[0]
        if not span.size:
            return span
        image = problem.X @ span
        _, values, right = np.linalg.svd(self._centered(image), full_matrices=False)
        seen = values > _FAINT * np.linalg.norm(image)
        return span @ (right[seen].T / values[seen])

    def _counts(self, values: Array, energy: Array) -> Array:
        """How many singular values each of these stands for.

        The counts reproduce the rungs' traces and determinants. In detail finer than those
        can tell, they follow the energy, so that a rule finds no signal in their errors.
        """
        alphas, n_free = np.array([rung.alpha for rung in self.rungs]), self.free.shape[1]
        n_free += self.problem.data.fit_intercept
        dof = np.array([rung.dof - n_free for rung in self.rungs])
        # log det grows like log α for each penalized direction, less Σ log(1 + s²/α).
        rank = self.problem.X.shape[1] + (self.rungs[0].cost < np.inf) - n_free
        logs = rank * np.log(_STEP) - np.diff([rung.log_determinant for rung in self.rungs])
        ratios = values**2 / alphas[:, None]
        kept = ratios / (1 + ratios)
        shares = np.maximum(-np.diff(dof), 1e-9) / (-np.diff(kept, axis=0) @ energy + 1e-300)
        between = np.log(alphas[1:]) - np.log(_STEP) / 2
        share = np.exp(np.interp(2 * np.log(values), between, np.log(shares)))
        guess = 1 + energy * share * (values**2 < alphas[-1])  # those above are found singly
        known, model = [dof, logs], [kept, -np.diff(np.log1p(ratios), axis=0)]
        room = min(rank, self.problem.X.shape[0] - n_free)
        if is_whole := self._is_bottom(dof[0] + n_free):
            known, model = [*known, room - dof], [*model, 1 / (1 + ratios)]
        scale = _TRUST / (np.abs(np.concatenate(known)) + 1)
        # Noise makes n components' energy, and so the guess, uncertain by a share of 1/√n.
        system = np.vstack([scale[:, None] * np.vstack(model) * guess, np.diag(np.sqrt(guess))])
        wanted = np.append(scale * np.concatenate(known), np.sqrt(guess))
        counts = guess * optimize.lsq_linear(system, wanted, (1 / guess, np.inf), "bvls").x
        return counts * (room / counts.sum() if is_whole or counts.sum() > room else 1.0)

    def spectrum(self, data: Data, prior: Array | None) -> Spectrum:
        """The spectrum of a single target."""
        problem, X, free = self.problem, self.problem.X, self.free
        offset = np.zeros((X.shape[1], 1)) if prior is None else prior
        target = self._centered(data.noise.whiten(data.Y) - X @ offset)
        free_image = self._centered(X @ free)
        offset, target = offset + free @ (free_image.T @ target), project_out(free_image, target)
        fixed = np.hstack([self._constant, free_image])
        values, basis, left = self._diagonalized(self._span(target, fixed))
        beta = left.T @ target
        residual, share = target - left @ beta, data.fit_intercept / data.tally.precision
        return Spectrum(
            *(values, beta, column_norms(residual) ** 2, basis, offset, free),
            x_mean=X.T @ problem.ones[:, 0] * share,
            y_mean=data.noise.precision @ data.Y * share,
            tally=data.tally,
            centered=data.fit_intercept,
            regularizer=self.regularizer,
            expand=None,
            route="banded",
            left=left,
            left_residual=residual,
            density=(values, self._counts(values, beta[:, 0] ** 2) if values.size else values),
        )

    def _span(self, target: Array, fixed: Array) -> list[Array]:
        """Coefficients: each rung's fit, its fits to what that left, and the smoothest ones."""
        fits: list[Array] = []
        for rung in self.rungs:
            rest = target
            for count in range(_FITS_PER_RUNG):
                if count:  # both filters in turn, which leaves the band around this α
                    image = self.problem.X @ fits[-1]
                    rest = rest - image if count == 1 else image
                fits.append(rung.fit(rest, _ROUGH)[0])
        return fits + (self._leading(target, fixed) if self.regularizer.has_quick_inverse else [])

    def _leading(self, target: Array, fixed: Array) -> list[Array]:
        """Lanczos vectors of the standard form, which span its leading singular vectors."""
        problem, L, fits = self.problem, self.regularizer, []
        lefts, vector = np.empty((fixed.shape[1] + _FEW, len(target))), target[:, 0]
        lefts[: fixed.shape[1]] = fixed.T
        for step in range(fixed.shape[1], len(lefts)):
            size = safe_norm(vector)
            for _ in range(2):
                vector = vector - np.dot(lefts[:step] @ vector, lefts[:step])
            if not (rest := safe_norm(vector)) > _FAINT * size:
                break
            lefts[step] = vector / rest
            fit = L.inverse(L.inverse_transpose(problem.Xt @ lefts[step, :, None]))
            fits.append(fit / (np.abs(fit).max() or 1.0))
            vector = problem.X @ fits[-1][:, 0]
        return fits

    def _diagonalized(self, fits: list[Array]) -> tuple[Array, Array, Array]:
        """The generalized singular values on the fits' span, with right and left vectors."""
        X, L, skip = self.problem.X, self.problem.L, self._constant.shape[1]
        span = np.vstack([np.zeros((skip, X.shape[1])), self.free.T, *(fit.T for fit in fits)])
        n_fixed, images = len(span) - len(fits), _each(X, span)
        fits.clear()  # a long signal's fits are most of the memory
        images[:skip] = self._constant.T
        seen, rough = _triangle(images.T), _triangle(_each(L, span).T)
        # Combinations whose images are orthonormal, and orthogonal to the unpenalized fits.
        lengths = np.where(seen.any(axis=0), safe_norms(seen), np.inf)[n_fixed:]
        _, sizes, right = np.linalg.svd(seen[n_fixed:, n_fixed:] / lengths)
        real = sizes > 100 * _FAINT
        mix = right[real].T / sizes[real] / lengths[:, None]
        fixed, overlap = seen[:n_fixed, :n_fixed], seen[:n_fixed, n_fixed:]
        mix = np.vstack([-np.linalg.solve(fixed, overlap @ mix), mix])
        _, sines, turn = np.linalg.svd(rough @ mix)
        values = 1 / np.maximum(sines[::-1], EPS * sines.max(initial=1e-280))
        highest = np.inf if self.regularizer.has_quick_inverse else self.rungs[-1].alpha * _STEP
        kept = (values > np.sqrt(self.rungs[0].alpha / _STEP)) & (values < np.sqrt(highest))
        mix = (turn[::-1] @ mix.T)[kept]
        basis = (mix * values[kept, None]) @ span
        del span
        return values[kept], basis.T, (mix @ images).T

    @cached_property
    def _constant(self) -> Array:
        """The intercept's column with unit length, if there is one."""
        data = self.problem.data
        return self.problem.ones[:, : data.fit_intercept] / np.sqrt(data.tally.precision)

    def _centered(self, columns: Array) -> Array:
        return project_out(self._constant, columns)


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
    for start in range(0, len(columns), _BLOCK):
        rows = columns[start : start + _BLOCK]
        triangle = lapack.dtpqrt(0, min(8, n_columns), triangle, rows, overwrite_a=1)[0]
    return triangle
