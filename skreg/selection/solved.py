"""A family in which each fit takes a solver's run: convex problems and iterations."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from skreg._typing import Array
from skreg.operators.svd import safe_norms
from skreg.problem.problem import Problem
from skreg.problem.result import Pilot, Result
from skreg.selection.family import Family, Path, Refits, Score, Split
from skreg.settings import TOL
from skreg.spectral.factor import center

# Parameters and target indices, both of shape (k,), to the fit of each pair.
Solve = Callable[[Array, Array], Result]

# Derivatives are differences to an α this much larger, which solvers' errors do not swamp.
_NEIGHBOUR = 1.1
# Steps this fine keep each fit close to the last. The reach is that of a walk.
_PER_DECADE = 8
# With more of the observations spent, the residuals say too little about the noise.
_SATURATED = 0.75
# Beyond this many non-zeros, the path ends at three times GCV's best count so far, which the
# default rule stays below.
_COSTLY = 100


class Trials:
    """Fits that are made on demand, all the missing ones together, and remembered."""

    def __init__(self, solve: Solve) -> None:
        self.solve = solve
        self.results: list[Result] = []
        self.starts_at = [0]  # the number of each result's first fit
        self.numbers: dict[complex, int] = {}

    def prepare(self, params: Array, targets: Array) -> Array:
        """Fit each of these targets at its own parameter, and return the fits' numbers."""
        # A pair is one complex number, since thousands of tuples keep the garbage collector busy.
        keys = (params + 1j * targets).tolist()
        numbers = list(map(self.numbers.get, keys))
        if None in numbers:
            new = [place for place, number in enumerate(numbers) if number is None]
            self.results.append(self.solve(params[new], targets[new]))
            for number, place in enumerate(new, self.starts_at[-1]):
                numbers[place] = self.numbers[keys[place]] = number
            self.starts_at.append(self.starts_at[-1] + len(new))
        return np.array(numbers)

    def read(self, name: str, params: Array, targets: Array) -> Array:
        """A field of those fits."""
        numbers = self.prepare(params, targets)
        owners = np.searchsorted(self.starts_at, numbers, "right") - 1
        found = np.empty((len(numbers), *getattr(self.results[0], name).shape[1:]))
        for owner in set(owners.tolist()):
            own = owners == owner
            found[own] = getattr(self.results[owner], name)[numbers[own] - self.starts_at[owner]]
        return found

    def one(self, name: str, param: float, target: int) -> Any:
        """The same for a single fit."""
        return self.read(name, np.array([param]), np.array([target]))[0]


class SolvedFamily(Trials, Family):
    """The fits of a solver, with a pilot that is made only if the rule asks for it.

    ``on_rows`` gives the solver for some training rows, and ``nearest`` the coefficients that
    the default rule should approach, if any are known.
    """

    def __init__(
        self,
        problem: Problem,
        solve: Solve,
        on_rows: Callable[[Array], Solve],
        make_pilot: Callable[[], Pilot],
        nearest: Callable[[], Array] | None = None,
        counts: list[int] | None = None,
    ) -> None:
        super().__init__(solve)
        self.data = problem.data
        self.goal = problem.goal
        self.n_targets = problem.data.n_targets
        self.n_observations = problem.tally.n_observations
        self.stated_noise = problem.tally.stated_noise
        self.on_rows = on_rows
        self.make_pilot = make_pilot
        self.nearest = nearest
        self.steps: list[Any] | None = counts  # to scan, where no search starts from the pilot
        self.discrete = counts is not None
        self.is_tikhonov = problem.is_quadratic and not self.discrete
        self.is_constrained = bool(problem.constraints)
        self.is_robust = problem.is_robust
        self.loss = problem.loss
        self.is_gaussian = bool(problem.is_squared.all())
        # Its noise level assumes a quadratic penalty, unless sigma gives it.
        self.trusts_pilot = self.is_gaussian or self.stated_noise is not None

    @cached_property
    def pilot(self) -> Pilot:
        return self.make_pilot()

    @property
    def starts(self) -> Array | None:  # type: ignore[override]
        return self.pilot.start if self.steps is None else None

    @property
    def has_signal(self) -> Array:
        return self.pilot.noise.has_signal

    def inliers(self, target: int) -> Array:
        """The rows by which this target's fits are compared."""
        found = self.pilot.inliers if self.is_robust else None
        return np.ones(self.data.shape[0], dtype=bool) if found is None else found[target]

    def grid(self) -> Array:
        return np.array(self.steps or [])

    def inner_grid(self) -> Array:
        grid = self.grid()
        return grid[grid > 0] if grid.any() else grid

    def path(self, params: Array, targets: Array) -> "SolvedPath":
        return SolvedPath(self, params, targets)

    def refits(self, splits: list[Split]) -> Refits:
        folds = [Trials(self.on_rows(train)) for train, _ in splits]
        return lambda *pairs: (
            (fold.read("coef", *pairs).T, fold.read("intercept", *pairs)) for fold in folds
        )

    def held_out_error(self, splits: list[Split]) -> Score:
        refits = self.refits(splits)

        def error(param: float, target: int) -> float:
            total = 0.0
            fits = refits(np.array([param]), np.array([target]))
            for fit, (_, test) in zip(fits, splits, strict=True):
                rows = self.data.target(target).take(test[self.inliers(target)[test]])
                if self.loss.is_asymmetric:
                    losses = self.loss.value(rows.standardized_residuals(*fit)[:, 0])
                    total += rows.noise.weights @ losses
                else:
                    total += np.sum(rows.residuals(*fit) ** 2)
            return total

        return lambda params, targets: np.array([[error(p, j) for j in targets] for p in params])


class SolvedPath(Path):
    """Norms and traces read off the trials."""

    def __init__(self, family: SolvedFamily, params: Array, targets: Array) -> None:
        super().__init__(family, params, targets)
        self.family = family

    def _read(self, name: str) -> Array:
        pairs = self.params.repeat(len(self.targets)), np.tile(self.targets, len(self.params))
        return self.family.read(name, *pairs).reshape(len(self.params), -1)

    def _coefs(self) -> Iterator[Array]:
        """For one parameter after another, the coefficients of shape (n_targets, n_features)."""
        for param in self.params:
            yield self.family.read("coef", np.full(len(self.targets), param), self.targets)

    @property
    def residual_norm(self) -> Array:
        return self._read("residual_norm")

    @property
    def solution_norm(self) -> Array:
        return self._read("solution_norm")

    @property
    def effective_dof(self) -> Array:
        return self._read("effective_dof")

    @property
    def sensitivity(self) -> Array:
        is_count = self.family.discrete
        others = np.maximum(self.params - 1, 0) if is_count else self.params * _NEIGHBOUR
        pairs = zip(self._coefs(), self.family.path(others, self.targets)._coefs(), strict=True)
        distances = np.array([safe_norms((own - other).T) for own, other in pairs])
        return distances if is_count else distances / np.log(_NEIGHBOUR)

    @property
    def penalty_decay(self) -> Array:
        beyond = self.family.path(self.params * _NEIGHBOUR, self.targets)
        return 2 * np.log(self.solution_norm / beyond.solution_norm) / np.log(_NEIGHBOUR)

    def distances(self, coef: Array) -> Array:
        """From each fit to coefficients (n_targets, n_features), by the measure of the goal."""
        data = self.family.data
        gaps = ((own - coef).T for own in self._coefs())
        if self.family.goal.predicts:
            gaps = (center(data.image(gap), data)[0] for gap in gaps)
        return np.array(list(map(safe_norms, gaps)))

    def residuals(self, column: int) -> Iterator[Array]:
        target = self.targets[column]
        data = self.family.data.target(target)
        for param in self.params:
            coef, intercept = (
                self.family.one(name, param, target) for name in ("coef", "intercept")
            )
            yield data.residuals(coef[:, None], intercept)[self.family.inliers(target)]


def descend(family: SolvedFamily, top: float, spread: float) -> None:
    """Have a rule scan the family from ``top``, instead of searching from the pilot's guess.

    ``spread`` is the size of the largest column over that of the smallest, which enters that
    much later.
    """
    decades = family.reach + int(np.log10(spread))
    steps = top * 10 ** (-np.arange(decades * _PER_DECADE + 1) / _PER_DECADE)
    count = max(_count(family, steps, spread, target) for target in family.all_targets)
    family.steps = steps[:count][::-1].tolist()


def _count(family: SolvedFamily, steps: Array, spread: float, target: int) -> int:
    """How many steps it takes until the fit is saturated, far too large, or at rest."""
    n = family.n_observations
    n_coefficients = family.data.shape[1] + family.data.fit_intercept
    most_dof = _rank(family, target) or n_coefficients
    before = np.inf
    best = np.inf, 0.0
    for count, step in enumerate(steps, 1):
        dof = family.one("effective_dof", step, target)
        residual = family.one("residual_norm", step, target)
        # A step that lowers the squared residual by a hundredth of a variance has converged.
        is_still = dof > most_dof - 1 and before <= residual * (1 + TOL.coarse / (2 * n))
        # Positive coefficients cannot grow by cancelling, so after a small gain no large one comes.
        is_past_all = family.is_constrained and step < TOL.coarse * steps[0] / spread
        is_still |= is_past_all and before <= residual * (1 + 1 / (2 * n))
        is_saturated = dof > _SATURATED * n and n_coefficients >= n
        best = min(best, (residual / max(n - dof, 1), dof))
        if count > 2 and (is_still or is_saturated or dof > max(_COSTLY, 3 * best[1])):
            break
        before = residual
    return count


def _rank(family: SolvedFamily, target: int) -> int | None:
    """That of X with its intercept, if the pilot knows it. Empty and repeated columns lower it."""
    fit = family.pilot.fit
    if fit.spectral is None:
        return None
    return round(fit.effective_dof[target] + np.sum(1 - fit.spectral.filter_factors[target]))
