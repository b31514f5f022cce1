"""A family in which each fit takes a solver's run: convex problems and iterations."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from skreg._typing import Array
from skreg.operators.svd import safe_norms
from skreg.problem.result import Result
from skreg.selection.family import Family, Path, Refits, Score, Split
from skreg.spectral.data import Data, Tally
from skreg.spectral.factor import center

# One target's fit at one value of the parameter.
Solver = Callable[[float], Result]
# Derivatives are differences to an α this much larger, which solvers' errors do not swamp.
_NEIGHBOUR = 1.1


@dataclass(frozen=True)
class Hint:
    """What a cheap quadratic fit of one target tells a costly search."""

    noise_std: float
    param: float = np.nan  # where to start
    coef: Callable[[], Array] | None = None  # the solution that the default rule should approach
    inliers: Array | None = None  # the rows by which fits are compared
    inflation: float = 1.0  # of the noise's variance where the pilot's filter falls
    dof: float = 0.0  # the pilot's, like the next
    residual_norm: float = 0.0
    is_gaussian: bool = True  # whether the penalty is quadratic, as the pilot's noise level assumes
    is_constrained: bool = False
    has_signal: bool = True
    doubts: tuple[str, ...] = ()


class Norms(NamedTuple):
    """What most rules read of some fits."""

    residual_norm: Array
    solution_norm: Array
    effective_dof: Array


class SolvedFamily(Family):
    """Fits made on demand by a solver for each target, and remembered.

    ``make_solver(target, rows)`` returns the solver for some training rows, or for
    all of them if ``rows`` is None. ``make_hint(target)`` is called only if needed.
    """

    def __init__(
        self,
        data: Data,
        tally: Tally,
        make_solver: Callable[[int, Array | None], Solver],
        make_hint: Callable[[int], Hint],
        is_tikhonov: bool = False,
        counts: list[int] | None = None,
    ) -> None:
        self.data, self.n_targets, self.is_tikhonov = data, data.n_targets, is_tikhonov
        self.make_solver, self.make_hint, self.counts = make_solver, make_hint, counts
        self.discrete = counts is not None
        self.n_observations, self.stated_noise = tally.n_observations, tally.stated_noise
        self.solvers = [cache(make_solver(j, None)) for j in range(self.n_targets)]
        if not self.discrete:
            self.starts = np.array([hint.param for hint in self.hints])

    @cached_property
    def hints(self) -> list[Hint]:
        return [self.make_hint(target) for target in range(self.n_targets)]

    @property
    def noise_std(self) -> Array:
        return np.array([hint.noise_std for hint in self.hints])

    @property
    def has_signal(self) -> Array:
        return np.array([hint.has_signal for hint in self.hints])

    def grid(self) -> Array:
        return np.array(self.counts if self.discrete else [])

    def inner_grid(self) -> Array:
        grid = self.grid()
        return grid[grid > 0] if grid.any() else grid

    def path(self, params: Array, targets: Array) -> "SolvedPath":
        return SolvedPath(self, params, targets)

    def fits(self, params: Array, targets: Array) -> Result:
        """The fit of each of these targets at its own parameter."""
        return Result.join(self._each(params, targets))

    def norms(self, params: Array, targets: Array) -> Norms:
        """The norms of those fits."""
        fits = self._each(params, targets)
        return Norms(*(np.array([getattr(fit, name)[0] for fit in fits]) for name in Norms._fields))

    def _each(self, params: Array, targets: Array) -> list[Result]:
        return [self.solvers[j](float(p)) for p, j in zip(params, targets, strict=True)]

    def refits(self, splits: list[Split]) -> Refits:
        solvers = [
            [cache(self.make_solver(target, train)) for train, _ in splits]
            for target in range(self.n_targets)
        ]

        def fits(param: float, target: int) -> list[tuple[Array, float]]:
            trials = [solve(param) for solve in solvers[target]]
            return [(trial.coef[0], trial.intercept[0]) for trial in trials]

        return fits

    def held_out_error(self, splits: list[Split]) -> Score:
        refits = self.refits(splits)

        def error(param: float, target: int) -> float:
            inliers, total = self.hints[target].inliers, 0.0
            for (coef, intercept), (_, test) in zip(refits(param, target), splits, strict=True):
                rows = self.data.target(target).take(
                    test if inliers is None else test[inliers[test]]
                )
                total += np.sum(rows.residuals(coef[:, None], np.array(intercept)) ** 2)
            return total

        return lambda params, targets: np.array([[error(p, j) for j in targets] for p in params])


class BatchedFamily(SolvedFamily):
    """For an engine that fits many targets at once: ``solve(params, targets)``."""

    def __init__(
        self, data: Data, tally: Tally, solve: Callable[[Array, Array], Result], hints: list[Hint]
    ) -> None:
        def make_solver(target: int, rows: Array | None) -> Solver:
            return lambda param: solve(np.array([param]), np.array([target]))

        super().__init__(data, tally, make_solver, hints.__getitem__)
        self.solve = solve
        self._known: dict[tuple[float, int], tuple[float, ...]] = {}

    def fits(self, params: Array, targets: Array) -> Result:
        result = self.solve(params, targets)
        keys = zip(params.tolist(), targets.tolist(), strict=True)
        columns = (getattr(result, name).tolist() for name in Norms._fields)
        self._known.update(zip(keys, zip(*columns, strict=True), strict=True))
        return result

    def norms(self, params: Array, targets: Array) -> Norms:
        keys = list(zip(params.tolist(), targets.tolist(), strict=True))
        if new := [place for place, key in enumerate(keys) if key not in self._known]:
            self.fits(params[new], targets[new])
        return Norms(*np.array([self._known[key] for key in keys]).T)


class SolvedPath(Path):
    """Norms and traces read off the trials."""

    def __init__(self, family: SolvedFamily, params: Array, targets: Array) -> None:
        super().__init__(family, params, targets)
        self.family = family

    @cached_property
    def trials(self) -> list[list[Result]]:
        return [[self.family.solvers[j](float(p)) for j in self.targets] for p in self.params]

    @cached_property
    def _norms(self) -> Norms:
        params, targets = self.params, self.targets
        pairs = params.repeat(len(targets)), np.concatenate([targets] * len(params))
        return Norms(*(each.reshape(len(params), -1) for each in self.family.norms(*pairs)))

    @property
    def residual_norm(self) -> Array:
        return self._norms.residual_norm

    @property
    def solution_norm(self) -> Array:
        return self._norms.solution_norm

    @property
    def effective_dof(self) -> Array:
        return self._norms.effective_dof

    @property
    def sensitivity(self) -> Array:
        before = (
            np.maximum(self.params - 1, 0) if self.family.discrete else self.params * _NEIGHBOUR
        )
        step = 1 if self.family.discrete else np.log(_NEIGHBOUR)
        neighbours = SolvedPath(self.family, before, self.targets)
        return (
            neighbours.distances(np.array([[t.coef[0] for t in row] for row in self.trials])) / step
        )

    @property
    def penalty_decay(self) -> Array:
        beyond = SolvedPath(self.family, self.params * _NEIGHBOUR, self.targets)
        return 2 * np.log(self.solution_norm / beyond.solution_norm) / np.log(_NEIGHBOUR)

    def distances(self, coef: Array) -> Array:
        """From each fit to coefficients of shape ([n_params,] n_targets, n_features)."""
        others = np.broadcast_to(coef, (len(self.params), *coef.shape[-2:]))
        pairs = zip(self.trials, others, strict=True)
        return np.array([safe_norms(([t.coef[0] for t in row] - other).T) for row, other in pairs])

    def fitted_distances(self, coef: Array) -> Array:
        """The same between the fitted values, for coefficients (n_targets, n_features)."""
        data = self.family.data
        gaps = (data.image(([t.coef[0] for t in row] - coef).T) for row in self.trials)
        return np.array([safe_norms(center(gap, data)[0]) for gap in gaps])

    def residuals(self, column: int) -> Iterator[Array]:
        target = self.targets[column]
        data, inliers = (self.family.data.target(target), self.family.hints[target].inliers)
        for row in self.trials:
            residual = data.residuals(row[column].coef.T, row[column].intercept)
            yield residual if inliers is None else residual[inliers]
