"""A family in which each fit takes a solver's run: convex problems and iterations."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skreg._typing import Array
from skreg.operators.svd import safe_norms
from skreg.selection.family import Family, Path, Score, Split
from skreg.spectral.data import Data, Tally


@dataclass(frozen=True)
class Trial:
    """One target's fit at one value of the parameter."""

    coef: Array
    intercept: float
    residual_norm: float
    solution_norm: float
    effective_dof: float


Solver = Callable[[float], Trial]


@dataclass(frozen=True)
class Pilot:
    """What a cheap quadratic fit of one target tells a costly search."""

    noise_std: float
    param: float = np.nan  # where to start
    coef: Array | None = None  # the solution that the default rule should approach
    inliers: Array | None = None  # the rows by which fits are compared


class SolvedFamily(Family):
    """Fits made on demand by a solver for each target, and remembered.

    ``make_solver(target, rows)`` returns the solver for some training rows, or for
    all of them if ``rows`` is None. ``make_pilot(target)`` is called only if needed.
    """

    def __init__(
        self,
        name: str,
        data: Data | None,
        tally: Tally,
        n_targets: int,
        make_solver: Callable[[int, Array | None], Solver],
        make_pilot: Callable[[int], Pilot],
        counts: Sequence[int] | None = None,
    ) -> None:
        self.name, self.data, self.n_targets = name, data, n_targets
        self.make_solver, self.make_pilot, self.counts = make_solver, make_pilot, counts
        self.discrete = counts is not None
        self.n_observations = tally.n_observations
        self.has_sigma = tally.has_sigma
        self.solvers = [_remember(make_solver(j, None)) for j in range(self.n_targets)]
        if not self.discrete:
            self.starts = np.array([pilot.param for pilot in self.pilots])

    @cached_property
    def pilots(self) -> list[Pilot]:
        return [self.make_pilot(target) for target in range(self.n_targets)]

    @property
    def rows(self) -> Data:
        assert self.data is not None
        return self.data

    @property
    def noise_std(self) -> Array:
        return np.array([pilot.noise_std for pilot in self.pilots])

    def grid(self) -> Array:
        return np.array(self.counts if self.discrete else [])

    def inner_grid(self) -> Array:
        grid = self.grid()
        return grid[grid > 0] if grid.any() else grid

    def path(self, params: Array, targets: Array) -> "SolvedPath":
        return SolvedPath(self, params, targets)

    def held_out_error(self, splits: list[Split]) -> Score:
        if not self.rows.in_memory:
            raise ValueError(
                f"CrossValidation of {self.name} needs the rows in memory. Use 'auto' or 'gcv'."
            )
        solvers = [
            [_remember(self.make_solver(target, train)) for train, _ in splits]
            for target in range(self.n_targets)
        ]

        def error(param: float, target: int) -> float:
            inliers, total = self.pilots[target].inliers, 0.0
            for solve, (_, test) in zip(solvers[target], splits, strict=True):
                rows = self.rows.target(target).take(
                    test if inliers is None else test[inliers[test]]
                )
                trial = solve(param)
                total += np.sum(rows.residuals(trial.coef[:, None], np.array(trial.intercept)) ** 2)
            return total

        return lambda params, targets: np.array([[error(p, j) for j in targets] for p in params])


class SolvedPath(Path):
    """Norms and traces read off the trials."""

    def __init__(self, family: SolvedFamily, params: Array, targets: Array) -> None:
        super().__init__(family, params, targets)
        self.family = family

    @cached_property
    def trials(self) -> list[list[Trial]]:
        return [[self.family.solvers[j](p) for j in self.targets] for p in self.params]

    @property
    def residual_norm(self) -> Array:
        return self._collect("residual_norm")

    @property
    def solution_norm(self) -> Array:
        return self._collect("solution_norm")

    @property
    def effective_dof(self) -> Array:
        return self._collect("effective_dof")

    @property
    def sensitivity(self) -> Array:
        before = np.maximum(self.params - 1, 0) if self.family.discrete else self.params * 1.1
        step = 1 if self.family.discrete else np.log(1.1)
        neighbours = SolvedPath(self.family, before, self.targets)
        return neighbours.distances(self._collect("coef")) / step

    def distances(self, coef: Array) -> Array:
        """From each fit to coefficients of shape ([n_params,] n_targets, n_features)."""
        others = np.broadcast_to(coef, (len(self.params), *coef.shape[-2:]))
        pairs = zip(self.trials, others, strict=True)
        return np.array([safe_norms(([t.coef for t in row] - other).T) for row, other in pairs])

    def residuals(self, column: int) -> Iterator[Array]:
        target = self.targets[column]
        data, inliers = (self.family.rows.target(target), self.family.pilots[target].inliers)
        for row in self.trials:
            residual = data.residuals(row[column].coef[:, None], np.array(row[column].intercept))
            yield residual if inliers is None else residual[inliers]

    def _collect(self, field: str) -> Array:
        return np.array([[getattr(trial, field) for trial in row] for row in self.trials])


def _remember(solve: Solver) -> Solver:
    trials: dict[float, Trial] = {}

    def solve_once(param: float) -> Trial:
        if param not in trials:
            trials[param] = solve(param)
        return trials[param]

    return solve_once
