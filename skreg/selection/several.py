"""Several squared penalties: all α at once, by gradient steps in log α."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import helmert
from scipy.optimize import minimize

from skreg._typing import Array
from skreg.operators.adapters import times
from skreg.operators.regularizer import Regularizer
from skreg.operators.svd import column_norms
from skreg.problem.result import Table
from skreg.selection.filtered import FilteredFamily
from skreg.selection.search import descend_by_parabolas
from skreg.settings import TOL

# A term that moves this far in log α has 1e-8 of the weight, and is as good as gone.
_REACH = 20.0
# The gradient at which the search ends; the criteria are on the scale of −2 log-likelihood.
_FLAT = 1e-5
# Newton's model holds for about this far in log α, and this many trials can cross the reach.
_LONGEST_STEP = 2.0
_NEWTON_TRIALS = 30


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
