"""The spectrum of a sparse problem, which is close enough to the true one to choose α."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from skreg._typing import Array, Matrix
from skreg.direct.tikhonov import DirectProblem
from skreg.iterative.matrix_free import intercept_direction
from skreg.operators.adapters import times
from skreg.operators.regularizer import Regularizer, project_out
from skreg.operators.svd import column_norms
from skreg.spectral.data import Data
from skreg.spectral.spectrum import Spectrum

# Directions that the fits show more faintly than this are rounding errors.
FAINT = 1e-9
# Only Tikhonov's filter is used here, and it is so smooth that a rule needs no more bins.
_BINS = 256


class Components(NamedTuple):
    """A generalized SVD, on a space that holds the fit at every α."""

    values: Array
    basis: Matrix  # in the order of the caller's columns
    left: Matrix
    counts: Array | None = None  # how many singular values each stands for, if they are few
    lengths: Array | None = None  # the squared column norms of a basis that is an operator


class Spectra(ABC):
    """What the spectra of any number of targets on the same rows have in common."""

    def __init__(self, problem: DirectProblem, L: Regularizer) -> None:
        self.problem = problem
        self.regularizer = L
        self.constant = intercept_direction(problem.data)

    @property
    @abstractmethod
    def free(self) -> Array:
        """Coefficients that span the unpenalized fits, and that X maps to orthonormal columns."""

    @abstractmethod
    def _components(self, target: Array, free_image: Array) -> Components:
        """For whitened targets without their unpenalized fit."""

    def spectrum(self, data: Data, prior: Array | None) -> Spectrum:
        """That of these targets, of which a ladder takes only one."""
        problem = self.problem
        free_image = project_out(self.constant, problem.X @ self.free)
        target = project_out(self.constant, problem.targets(data, prior))
        offset = problem.restored(self.free @ (free_image.T @ target))
        target = project_out(free_image, target)
        values, basis, left, counts, lengths = self._components(target, free_image)
        beta = times(left.T, target)
        is_spanned = len(values) + free_image.shape[1] + data.fit_intercept == len(target)
        residual = np.zeros(target.shape) if is_spanned else target - times(left, beta)
        share = data.fit_intercept / data.tally.precision
        return Spectrum(
            values=values,
            beta=beta,
            outside=column_norms(residual) ** 2,
            basis=basis,
            offset=offset if prior is None else offset + prior,
            free_basis=problem.restored(self.free),
            x_mean=problem.restored(problem.Xt @ problem.ones[:, 0] * share),
            y_mean=data.noise.precision @ data.Y * share,
            tally=data.tally,
            centered=data.fit_intercept,
            regularizer=self.regularizer,
            expand=None,
            route="banded" if problem.is_banded else "sparse",
            left=left,
            left_residual=residual,
            lengths=lengths,
            density=None if counts is None else (values, counts),
            n_bins=_BINS,
        )

    def _orthonormalized(self, span: Array) -> Array:
        """Combinations of these coefficients whose centred images are orthonormal."""
        if not span.size:
            return span
        image = self.problem.X @ span
        _, values, right = np.linalg.svd(project_out(self.constant, image), full_matrices=False)
        seen = values > FAINT * np.linalg.norm(image)
        return span @ (right[seen].T / values[seen])
