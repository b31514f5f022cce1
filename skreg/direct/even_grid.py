"""The spectrum of smoothing on an even grid, from a cosine transform and no factorization.

Cosines diagonalize the differences of a signal that is mirrored at its ends. The real penalty
lacks the few differences across the mirrors, so the kinks there cost nothing. Each narrow band of
frequencies is therefore turned so that a few of its directions hold the kinks. The penalty is
diagonalized on those, for the even and the odd cosines apart, and the others stay as they are.
"""

from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import fft
from scipy.special import binom

from skreg._typing import Array
from skreg.direct.spectra import Components, Spectra
from skreg.direct.tikhonov import DirectProblem
from skreg.operators.adapters import linear_map
from skreg.operators.regularizer import Regularizer
from skreg.operators.svd import EPS, SMALLEST
from skreg.settings import TOL

# The penalty grows by at most this factor across a band. Turning a band of few cosines mixes them
# most, so the first ones stand alone. A rule's choice then moves by about a percent.
_BAND = 2.0
_ALONE = 30
# From this order on, turning the first bands can lose all the digits of their penalty.
_TOO_HIGH = 9


def is_even_grid(problem: DirectProblem) -> bool:
    """Whether X observes each coefficient equally well, and L is a multiple of differences."""
    X = problem.x_rows
    L = problem.l_rows
    order = L.width - 1
    n = L.n_columns
    if X.width > 1 or problem.order is not None or not 0 < 4 * order < min(n, 4 * _TOO_HIGH):
        return False
    if problem.data.fit_intercept and not problem.level_gain:
        return False
    if len(L.diagonals[0]) <= order or not np.array_equal(L.first, np.arange(n - order)):
        return False
    steps = np.arange(order + 1)[:, None]
    multiples = L.diagonals[1] / ((-1.0) ** steps * binom(order, steps))
    return all(np.ptp(each) < TOL.visible * abs(each[0, 0]) for each in (multiples, X.gram(1.0)))


class EvenGrid(Spectra):
    """For a problem of which ``is_even_grid`` holds. Its spectra are complete, for any targets."""

    def __init__(self, problem: DirectProblem, L: Regularizer) -> None:
        super().__init__(problem, L)
        self.order = problem.l_rows.width - 1
        self.n = problem.X.shape[1]

    @cached_property
    def free(self) -> Array:
        polynomials = legvander(np.linspace(-1, 1, self.n), self.order - 1)
        return self._orthonormalized(polynomials[:, self.constant.shape[1] :])

    def _components(self, target: Array, free_image: Array) -> Components:
        return self._for_any_target

    @cached_property
    def _for_any_target(self) -> Components:
        problem = self.problem
        gain = np.sqrt(problem.x_rows.gram(1.0)[0, 0])
        odd, even = (_Cosines(self.n, self.order, first) for first in (1, 2))
        roots = np.append(odd.roots, even.roots)
        ranked = np.argsort(roots, kind="stable")[self.order - 1 :]
        values = gain / abs(problem.l_rows.diagonals[1][0, 0]) / roots[ranked]

        def synthesis(z: Array) -> Array:
            turned = np.zeros((len(roots), z.shape[1]))
            turned[ranked] = z / gain
            waves = np.zeros((self.n, z.shape[1]))
            waves[1::2] = odd.turned_back(turned[: len(odd.roots)])
            waves[2::2] = even.turned_back(turned[len(odd.roots) :])
            return fft.idct(waves, axis=0, norm="ortho", overwrite_x=True)

        def analysis(signals: Array) -> Array:
            waves = fft.dct(signals, axis=0, norm="ortho")
            return np.vstack([odd.turned(waves[1::2]), even.turned(waves[2::2])])[ranked] / gain

        left = linear_map(
            (problem.X.shape[0], len(values)),
            lambda z: problem.X @ synthesis(z),
            lambda rows: analysis(problem.Xt @ rows),
        )
        basis = linear_map(
            (self.n, len(values)),
            lambda z: synthesis(values[:, None] * z),
            lambda coef: values[:, None] * analysis(coef),
        )
        return Components(values, basis, left, lengths=(values / gain) ** 2)


class _Cosines:
    """Every second cosine from the ``first`` on, and the rotation to the penalty's own basis.

    ``roots`` are those of the penalty's eigenvalues in that basis, and zero for a polynomial.
    """

    def __init__(self, n: int, order: int, first: int) -> None:
        n_kinks = order // 2
        angles = np.pi / 2 * np.arange(first, n, 2) / n
        sines = np.sin(angles)
        squares = (2 * sines) ** (2 * order)
        self.roots = np.sqrt(squares)
        self.reflectors: list[Array] = []
        self.leads = np.zeros(0, dtype=int)  # the places in which the bands gather the kinks
        self.rotation = np.zeros((0, 0))
        if not n_kinks:
            return
        self.starts = _band_starts(len(angles), n_kinks, order)
        self.sizes = np.diff(self.starts, append=len(angles))
        leads = self.starts[:, None] + np.arange(n_kinks)
        # The transforms of polynomials of rising degree.
        kinks = np.cos(angles)[:, None] * (sines[0] / sines[:, None]) ** (
            2 * np.arange(n_kinks) + 2
        )
        for count in range(n_kinks):
            reflector = self._reflector(kinks[:, count].copy(), leads[:, : count + 1])
            self.reflectors.append(reflector)
            kinks = self._reflected(reflector, kinks)
            mean = np.add.reduceat(reflector**2 * squares, self.starts).repeat(self.sizes)
            self.roots = np.sqrt(self.roots**2 + 4 * reflector**2 * (mean - self.roots**2))
        penalty = self._mirrored_penalty(squares, leads)
        penalty = np.linalg.qr(penalty @ kinks[leads.ravel()], "complete")[0].T @ penalty
        # Of the polynomials, only one whose degree is the order keeps a share of that penalty.
        n_free = n_kinks - (first == 2 and order % 2 == 0)
        penalty[n_kinks - 1] *= np.sqrt(order / n)
        # The small singular values keep their digits if the large rows and columns come first.
        _, singular, right = np.linalg.svd(penalty[n_free:][::-1, ::-1])
        self.leads = leads.ravel()
        self.rotation = right[:, ::-1]
        self.roots[self.leads] = np.append(np.maximum(singular, EPS**2), np.zeros(n_free))

    def turned(self, waves: Array) -> Array:
        """From the cosines to the penalty's basis; the argument may be overwritten."""
        for reflector in self.reflectors:
            waves = self._reflected(reflector, waves)
        waves[self.leads] = self.rotation @ waves[self.leads]
        return waves

    def turned_back(self, columns: Array) -> Array:
        """The inverse of ``turned``."""
        columns[self.leads] = self.rotation.T @ columns[self.leads]
        for reflector in reversed(self.reflectors):
            columns = self._reflected(reflector, columns)
        return columns

    def _reflector(self, column: Array, leads: Array) -> Array:
        """In each band, Householder's vector that gathers the column in the last of the leads."""
        column[leads[:, :-1]] = 0
        last = leads[:, -1]
        lengths = np.sqrt(np.add.reduceat(column**2, self.starts))
        column[last] += np.copysign(lengths + SMALLEST, column[last])
        return column / np.sqrt(np.add.reduceat(column**2, self.starts)).repeat(self.sizes)

    def _reflected(self, reflector: Array, columns: Array) -> Array:
        overlaps = np.add.reduceat(reflector[:, None] * columns, self.starts)
        return columns - reflector[:, None] * (2 * overlaps).repeat(self.sizes, axis=0)

    def _mirrored_penalty(self, squares: Array, leads: Array) -> Array:
        """The triangular root of the cosines' penalty, on the directions of the leads."""
        directions = np.zeros((len(squares), leads.shape[1]))
        directions[leads, np.arange(leads.shape[1])] = 1
        directions = self.turned_back(directions)
        products = squares[:, None, None] * directions[:, :, None] * directions[:, None]
        places = np.arange(leads.size).reshape(leads.shape)
        gram = np.zeros((leads.size, leads.size))
        gram[places[:, :, None], places[:, None]] = np.add.reduceat(products, self.starts)
        return np.linalg.cholesky(gram).T


def _band_starts(count: int, least: int, order: int) -> Array:
    """For bands of at least this many cosines."""
    widest = _BAND ** (1 / (2 * order)) - 1
    starts = []
    start = 0
    while start + least <= count:
        starts.append(start)
        start += max(int(min((start / _ALONE) ** 2 + 1, widest * start)), least)
    return np.array(starts)
