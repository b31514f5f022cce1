"""The spectrum of a banded problem, from factorizations at a ladder of α.

The fits at those α span a small space that holds the fit at every other α closely, and the
problem is diagonalized there. Their traces and determinants tell how many singular values lie
in each decade. Together that is all that a rule needs.
"""

from functools import cached_property

import numpy as np
from scipy import linalg, optimize

from skreg._progress import Report
from skreg._typing import Array
from skreg.banded.tikhonov import BandedProblem, BandedSystem, SingularError
from skreg.operators.probes import random_signs
from skreg.operators.regularizer import Regularizer, project_out
from skreg.operators.svd import column_norms
from skreg.spectral.data import Data
from skreg.spectral.spectrum import Spectrum

# With three fits for each factor of 30, GCV's choice is within a few percent of the exact one.
_STEP, _FITS_PER_RUNG, _MOST_RUNGS = 30.0, 3, 20
# The ladder ends where less than this share of the dimensions, or of one, is left to change.
_SATURATED, _EXHAUSTED = 0.02, 0.1
# The fits are accurate to about this, so directions that they show more faintly are noise.
_FAINT = 1e-9
# A few nodes reproduce the exact traces to about one part in this many.
_TRUST = 1e3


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
            dof, before = self.rungs[-1].leverages.sum(), last.leverages.sum()
            if step < 1 and self._is_bottom(dof):
                return
            if step > 1 and before - dof < _STEP * _EXHAUSTED and self._is_top(dof, before):
                return

    def _is_bottom(self, dof: float) -> bool:
        return dof > (1 - _SATURATED) * min(self.problem.X.shape)

    def _is_top(self, dof: float, before: float) -> bool:
        if not self.regularizer.has_quick_inverse:
            return before - dof < _EXHAUSTED
        return dof < self.free.shape[1] + self.problem.data.fit_intercept + _EXHAUSTED

    @cached_property
    def free(self) -> Array:
        """Coefficients that span the unpenalized fits; the top rung keeps no others."""
        problem, top = self.problem, self.rungs[-1]
        if self.regularizer.has_quick_inverse:
            span = self.regularizer.null_space
        else:
            count = max(round(top.leverages.sum()) - problem.data.fit_intercept, 0)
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
        dof = np.array([rung.leverages.sum() - n_free for rung in self.rungs])
        # log det grows like log α for each penalized direction, less Σ log(1 + s²/α).
        rank = self.problem.X.shape[1] + (self.rungs[0].cost < np.inf) - n_free
        logs = rank * np.log(_STEP) - np.diff([rung.log_determinant for rung in self.rungs])
        ratios = values**2 / alphas[:, None]
        kept = ratios / (1 + ratios)
        shares = np.maximum(-np.diff(dof), 1e-9) / (-np.diff(kept, axis=0) @ energy + 1e-300)
        between = np.log(alphas[1:]) - np.log(_STEP) / 2
        guess = energy * np.exp(np.interp(2 * np.log(values), between, np.log(shares))) + 1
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
        span = self._span(target)
        span -= free @ (free_image.T @ (X @ span))
        values, basis = self._diagonalized(span)
        left = self._centered(X @ basis) / values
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

    def _span(self, target: Array) -> Array:
        """Orthonormal coefficients: each rung's fit, and its fits to what that left."""
        fits = []
        for rung in self.rungs:
            rest = target
            for _ in range(_FITS_PER_RUNG):
                fits.append(coef := rung.fit(rest)[0])
                # Both filters in turn, which leaves the band around this α.
                image = self._centered(self.problem.X @ coef)
                rest = rest - image if len(fits) % _FITS_PER_RUNG == 1 else image
        span = np.hstack(fits)
        span /= np.maximum(column_norms(span), 1e-300)
        basis, triangle = linalg.qr(span, mode="economic", overwrite_a=True, check_finite=False)
        left, values, _ = np.linalg.svd(triangle, full_matrices=False)
        return basis @ left[:, values > 100 * _FAINT]

    def _diagonalized(self, span: Array) -> tuple[Array, Array]:
        """The generalized singular values of X and L on the span, and L-orthonormal vectors."""
        if not span.size:
            return np.zeros(0), span
        middle = np.sqrt(np.sqrt(self.rungs[0].alpha) * np.sqrt(self.rungs[-1].alpha))
        images = self._centered(self.problem.X @ span), middle * (self.problem.L @ span)
        seen, rough = (np.linalg.qr(image, mode="r") for image in images)
        left, sizes, right = np.linalg.svd(np.vstack([seen, rough]), full_matrices=False)
        real = sizes > 1e-14 * sizes[0]
        turn = np.linalg.svd(left[len(seen) :, real])[2].T
        mix = (right[real].T / sizes[real]) @ turn
        cosines, sines = column_norms(seen @ mix), column_norms(rough @ mix) / middle
        values = cosines / np.maximum(sines, 1e-300)
        lowest, highest = self.rungs[0].alpha / _STEP, self.rungs[-1].alpha * _STEP
        order = np.argsort(-values)
        order = order[(values[order] > np.sqrt(lowest)) & (values[order] < np.sqrt(highest))]
        return values[order], span @ (mix[:, order] / sines[order])

    def _centered(self, columns: Array) -> Array:
        ones, data = self.problem.ones, self.problem.data
        return project_out(ones[:, : data.fit_intercept] / np.sqrt(data.tally.precision), columns)
