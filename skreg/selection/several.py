"""Several squared penalties: all α at once, by gradient steps in log α."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import helmert
from scipy.optimize import minimize

from skreg._typing import Array
from skreg.operators.adapters import times
from skreg.operators.regularizer import Diagonal, Regularizer, combine
from skreg.operators.svd import column_norms
from skreg.problem.problem import Problem
from skreg.problem.result import Table
from skreg.selection.filtered import FilteredFamily
from skreg.selection.search import descend_by_parabolas
from skreg.settings import TOL
from skreg.spectral.factor import Factor
from skreg.spectral.standard_form import StandardForm

# A term that moves this far in log α has 1e-8 of the weight, and is as good as gone.
_REACH = 20.0
# The gradient at which the search ends; the criteria are on the scale of −2 log-likelihood.
_FLAT = 1e-5
# Newton's model holds for about this far in log α, and this many trials can cross the reach.
_LONGEST_STEP = 2.0
_NEWTON_TRIALS = 30
# With more columns than this for each row, the SVD of the short side is as cheap.
_WIDEST = 4
# The gradient's error is ε times the summed variance inflation, and the search needs 1e-5.
_MOST_INFLATION = 1e6
# Below this side, halving a matrix saves less than the calls cost.
_BLOCK = 48


class Shares:
    """The fit at α = 1 on a combined penalty, and each term's share of that penalty."""

    def __init__(
        self, family: FilteredFamily, matrices: Sequence[Regularizer], alphas: Array, targets: Array
    ):
        self.spectrum = spectrum = family.spectrum.select(targets)
        self.path = family.path(np.ones(1), targets)
        self.kept, self.lost = (
            p[0] for p in family.filter.split(spectrum.values, spectrum.ranks, np.ones(1))
        )
        self.solution = (self.kept / spectrum.values)[:, None] * spectrum.beta
        basis = spectrum.leading_basis(len(self.kept))
        # Each term's matrix M in the basis; the MᵀM add up to the identity.
        pairs = zip(alphas, matrices, strict=True)
        self.matrices = [np.sqrt(alpha) * times(L.matrix, basis) for alpha, L in pairs]
        self.diagonals = np.array([column_norms(M) ** 2 for M in self.matrices])


# A value with its gradient, and its Hessian if that is known.
Expansion = tuple[float, Array, Array | None]


class Step(NamedTuple):
    """A criterion at one set of α, and what the table says of the fit there."""

    value: float
    gradient: Array
    hessian: Array | None  # where it comes cheaply
    residual_norm: float
    solution_norm: float
    effective_dof: float


@dataclass(frozen=True)
class Penalties:
    """What a rule that chooses several α sees."""

    matrices: Sequence[Regularizer]
    family: Callable[[Array], FilteredFamily]  # of the penalties combined with these α
    start: Array
    targets: Array  # those that have a say

    def evaluate(self, rule: Any, alphas: Array) -> Step:
        """One step of the search, from the spectrum of the combined penalty."""
        shares = Shares(self.family(alphas), self.matrices, alphas, self.targets)
        path = shares.path
        with np.errstate(all="ignore"):
            value, gradient = rule.with_gradient(shares)
        norms = np.hypot.reduce(path.residual_norm[0]), np.hypot.reduce(path.solution_norm[0])
        return Step(value, gradient, None, *norms, path.effective_dof[0, 0])

    def minimize(self, rule: Any, prior_std: float = np.inf) -> tuple[Array, Table, list[str]]:
        """The best α by a rule's deviance, with the table and any doubt."""
        history = []
        count = len(self.start)

        @cache
        def expand(*point: float) -> Expansion:
            shift = np.array(point)
            bend = 2 / prior_std**2
            alphas = self.start * np.exp(shift)
            value, gradient, hessian, *described = self.evaluate(rule, alphas)
            history.append((*alphas, value, *described))
            if not np.isfinite(value + gradient.sum()):  # an exact fit: nothing to choose
                return 0.0, np.zeros(count), None
            hessian = None if hessian is None else hessian + bend * np.eye(count)
            return value + bend * (shift @ shift) / 2, gradient + bend * shift, hessian

        # L-BFGS stops at once if Newton's method has finished.
        found = minimize(
            lambda shift: expand(*shift)[:2],
            _newton(expand, np.zeros(count)),
            jac=True,
            method="L-BFGS-B",
            bounds=[(-_REACH, _REACH)] * count,
            options={"maxiter": 200, "ftol": 0.0, "gtol": _FLAT},
        )
        unfinished = f"The search for {count} values of alpha did not converge; try fewer terms."
        return self.start * np.exp(found.x), _table(history), [unfinished] * (found.status == 1)


@dataclass(frozen=True)
class SolvedPenalties(Penalties):
    """The same without a spectrum: each trial is a fit, which gives no gradient."""

    solve: Callable[[Array, bool], Any]  # the α, and whether to give a likelihood, to a path

    def minimize(self, rule: Any, prior_std: float = np.inf) -> tuple[Array, Table, list[str]]:
        history = []
        # The first axis scales all the α, and the others change their ratios.
        axes = 2 * _LONGEST_STEP * helmert(len(self.start), full=True)

        @cache
        def deviance(*point: float) -> float:
            shift = np.array(point) @ axes
            alphas = self.start * np.exp(shift)
            if (path := self.solve(alphas, rule.needs.likelihood)) is None:
                return np.inf
            value = rule._deviance(path)
            history.append(
                (*alphas, value, path.residual_norm, path.solution_norm, path.effective_dof)
            )
            return value + shift @ shift / prior_std**2

        # After a round that moves log α by less than a half, the next would move it by a tenth.
        with np.errstate(all="ignore"):
            found = descend_by_parabolas(lambda x: deviance(*x), 0 * self.start, _REACH / 8, 1 / 8)
        return self.start * np.exp(found @ axes), _table(history), []


def _table(history: list[tuple[float, ...]]) -> Table:
    names = ["criterion", "residual_norm", "solution_norm", "effective_dof"]
    names = [f"parameter_{j}" for j in range(len(history[0]) - len(names))] + names
    return dict(zip(names, np.transpose(history), strict=True))


def _newton(expand: Callable[..., Expansion], shift: Array) -> Array:
    """Descend for as long as there is a Hessian, with shorter steps after one that fails."""
    longest = _LONGEST_STEP
    for _ in range(_NEWTON_TRIALS):
        value, gradient, hessian = expand(*shift)
        if hessian is None or np.abs(gradient).max() <= _FLAT:
            break
        curvatures, axes = np.linalg.eigh(hessian)
        slopes = axes.T @ gradient
        # Along an axis that is flat or concave, the step is the longest one downhill.
        lengths = slopes / np.maximum(curvatures, np.abs(slopes) / longest + TOL.rounding)
        trial = np.clip(shift - axes @ lengths, -_REACH, _REACH)
        if expand(*trial)[0] <= value + TOL.rounding * abs(value):
            shift = trial
        else:
            longest = np.abs(lengths).max() / 2
    return shift


@dataclass(frozen=True)
class Likelihood:
    """The standard form of the balanced penalty, whose Gram matrix serves every α and target."""

    matrix: Array
    gram: Array
    shares: Array  # (n_terms, n_penalized), each term's diagonal for α = 1
    targets: Array
    moments: Array  # matrixᵀ·targets
    outside: Array
    n_observations: float
    n_free: int

    @classmethod
    def of(cls, problem: Problem, factor: Factor) -> "Likelihood | None":
        """None unless the penalties are diagonal, and the Gram matrix is small enough to pay."""
        matrices = [term.regularizer for term in problem.terms]
        diagonals = [L.weights for L in matrices if isinstance(L, Diagonal)]
        if len(diagonals) < len(matrices):
            return None
        total = combine(matrices, problem.balance)
        assert isinstance(total, Diagonal)
        if not 0 < len(total.penalized) <= _WIDEST * factor.matrix.shape[0]:
            return None
        form = StandardForm(factor, total, problem.prior, factor.scales)
        matrix = np.asarray(form.matrix)
        shares = total.inverse_transpose(np.transpose(diagonals)).T ** 2
        sizes = factor.tally.n_observations, form.free_basis.shape[1] + factor.centered
        gram, moments = matrix.T @ matrix, matrix.T @ form.targets
        return cls(matrix, gram, shares, form.targets, moments, factor.outside, *sizes)

    def select(self, which: Array) -> "Likelihood":
        targets, moments = self.targets[:, which], self.moments[:, which]
        return replace(self, targets=targets, moments=moments, outside=self.outside[which])

    def evaluate(self, alphas: Array) -> Step | None:
        """REML's criterion and derivatives, or None where the Gram matrix would lose digits."""
        terms = alphas[:, None] * self.shares
        units = terms.sum(axis=0)[:, None] ** -0.5  # in which the penalty is the identity
        shares, normal = terms * units.T**2, self.gram * units
        normal *= units.T
        diagonal = normal.diagonal() + 1
        np.fill_diagonal(normal, diagonal)
        try:
            root = _inverse_root(normal)
        except np.linalg.LinAlgError:
            return None
        log_determinant, inverse = -2 * np.log(root.diagonal()).sum(), root.T @ root
        z = root.T @ (root @ (units * self.moments))
        residuals = self.matrix @ (units * z) - self.targets
        squares, sizes = column_norms(residuals) ** 2 + self.outside, shares @ z**2
        objectives = squares + sizes.sum(axis=0)
        # An exact fit is one that only the spectrum can judge.
        is_inexact = np.all(objectives > TOL.rounding * column_norms(self.targets) ** 2)
        if not (is_inexact and inverse.diagonal() @ diagonal < _MOST_INFLATION):
            return None
        kept, count = 1 - inverse.diagonal(), self.n_observations - self.n_free
        value = np.sum(count * np.log(objectives) + log_determinant)
        gradient = count * sizes @ (1 / objectives) - len(objectives) * shares @ kept
        hessian = np.diag(gradient) + _coupling(shares, inverse, z / np.sqrt(objectives), count)
        norms = np.sqrt(squares.sum()), np.sqrt(sizes.sum())
        return Step(value, gradient, hessian, *norms, self.n_free + kept.sum())


def _inverse_root(matrix: Array) -> Array:
    """The inverse of the lower Cholesky factor, by halves.

    NumPy has no triangular inverse, and SciPy's would stall on NumPy's BLAS threads.
    """
    if len(matrix) <= _BLOCK:
        return np.linalg.inv(np.linalg.cholesky(matrix))
    half, root = len(matrix) // 2, np.zeros_like(matrix)
    first = root[:half, :half] = _inverse_root(matrix[:half, :half])
    side = matrix[half:, :half] @ first.T
    second = root[half:, half:] = _inverse_root(matrix[half:, half:] - side @ side.T)
    root[half:, :half] = -second @ (side @ first)
    return root


def _coupling(shares: Array, inverse: Array, z: Array, count: float) -> Array:
    """The Hessian less the gradient on its diagonal; z is scaled by each target's objective."""
    pulls, sizes = shares[:, None] * z.T, shares @ z**2
    moved = (pulls.reshape(-1, len(z)) @ inverse).reshape(pulls.shape)
    of_fit = 2 * np.einsum("jti,kti->jk", pulls, moved) + sizes @ sizes.T
    return z.shape[1] * (shares - shares @ inverse**2) @ shares.T - count * of_fit


@dataclass(frozen=True)
class QuickPenalties(Penalties):
    """Takes REML's steps without a spectrum, wherever that is accurate."""

    likelihood: Likelihood | None

    def evaluate(self, rule: Any, alphas: Array) -> Step:
        step = (
            self.likelihood.evaluate(alphas) if rule.needs.likelihood and self.likelihood else None
        )
        return step or super().evaluate(rule, alphas)
