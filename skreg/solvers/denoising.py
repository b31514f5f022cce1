"""Total variation and other sums of norms, where each row of X observes one coefficient."""

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from skreg._progress import silent
from skreg._typing import Array, Matrix
from skreg.convex.chain import chain_minimum
from skreg.convex.dual_gradient import DualGradient, Observed, Run
from skreg.convex.formulation import check_unit
from skreg.exceptions import Declined
from skreg.operators.adapters import random_signs
from skreg.operators.svd import safe_norm
from skreg.penalties import Penalty
from skreg.problem.constraints import Constraints
from skreg.problem.denoising import Denoising
from skreg.problem.result import Iterate
from skreg.settings import PRICE, TOL
from skreg.solvers.convex import ConvexSolver
from skreg.task import Task

# Beyond its tolerance, a final fit may take this many steps times its coefficients, which is
# a few hundredths of a second, for three more digits.
_POLISH_WORK = 1e6
# With this duality gap in the trials, the choice on photographs is within 0.05 dB of the exact one.
_TRIAL_GAP = 1e-2
# The nudge to y, as a share of the mean residual. Both were set on the first half of the pictures
# in examples/benchmarks/pictures.py.
_NUDGE = 0.15


class _DenoisingSolver(ConvexSolver):
    """The coefficients carry any intercept, and hand it over at the end."""

    is_quickly_priced = True

    @classmethod
    def suits(cls, task: Task) -> bool:
        if not (task.denoises_by_norms and task.is_regularized) or task.needs.refits:
            return False
        limits = task.problem.constraints
        is_stuck = limits is not None and limits.is_boxed and task.data.fit_intercept
        return task.L.entries is not None and task.L.entries.nnz > 0 and not is_stuck

    @cached_property
    def form(self) -> Denoising:
        form = Denoising.of(self.problem, self.task.samples)
        check_unit(safe_norm(form.observed) / np.sqrt(len(form.observed)))
        return form

    @cached_property
    def bounds(self) -> tuple[Array, Array] | None:
        """On w − prior. With an intercept, some shift satisfies them whatever the fit."""
        limits = self.problem.constraints
        if not limits or self.problem.data.fit_intercept:
            return None
        return limits.lower - self.form.prior, limits.upper - self.form.prior

    def coefficients(self, x: Array) -> tuple[Array, float]:
        limits = self.problem.constraints or Constraints.none(1)
        coef = x + self.form.prior
        if not self.problem.data.fit_intercept:
            return np.clip(coef, limits.lower, limits.upper), 0.0
        assert self.task.samples is not None
        coef, shift = limits.levelled(coef, self.form.prior)
        return coef, shift * self.task.samples.data[0]


def _link_weights(L: Matrix) -> Array | None:
    """The multiple of each pair of neighbours' difference that L takes, if that is all it does."""
    if np.any(np.diff(L.indptr) != 2):
        return None
    first = L.indices[::2]
    if np.any(L.indices[1::2] != first + 1) or np.any(L.data[::2] != -L.data[1::2]):
        return None
    return np.bincount(first, np.abs(L.data[::2]), L.shape[1] - 1)


class ChainSolver(_DenoisingSolver):
    """Along a line, bounds that are the same everywhere only clip the solution."""

    names = ("active-set",)
    scope = "total variation of a signal whose every point is observed"

    @classmethod
    def suits(cls, task: Task) -> bool:
        problem = task.problem
        if not super().suits(task) or problem.terms[0].penalty.is_grouped:
            return False
        limits = problem.constraints
        is_even = not limits or (
            problem.prior is None
            and all(np.all(side == side[0]) for side in (limits.lower, limits.upper))
        )
        return is_even and _link_weights(task.L.entries) is not None

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.links = _link_weights(task.L.entries)
        self.signs = np.zeros(task.n_features - 1)

    def minimize(self, alphas: Array, loss: Penalty, final: bool) -> Iterate:
        form = self.form
        self.request.report(f"alpha {alphas[0]:.3g}")
        limits = alphas[0] * self.links
        found = chain_minimum(form.observed, form.precision, limits, self.signs, TOL.newton_steps)
        if found is None:
            raise Declined("The jumps do not settle")
        x, self.signs, n_iter = found
        is_first = np.append(True, (np.diff(x) != 0) | (limits == 0))
        if self.bounds:
            is_first &= (self.bounds[0] < x) & (x < self.bounds[1])
        return Iterate(x, n_iter, True, lambda: float(is_first.sum()), self.names[0])


class _Duals(NamedTuple):
    """At one α, for the data and for the data with a nudge."""

    own: Array
    nudged: Array


class DualSolver(_DenoisingSolver):
    """Each step takes one product with L and one with its transpose."""

    names = ("dual-gradient",)
    scope = (
        "an X that observes each coefficient alone, a sparse L, 'l1' or 'groupl1', and alpha > 0"
    )
    is_exact = False

    @classmethod
    def step_cost(cls, task: Task) -> float:
        sizes = task.problem.terms[0].groups.sizes
        assert task.L.entries is not None
        return 3.0 * sizes.max() * len(sizes) + task.L.entries.nnz / 2 + 12 * PRICE.call

    @classmethod
    def cost(cls, task: Task) -> float:
        """Flat stretches spread by a link in each step, so a long signal takes many."""
        steps = PRICE.iterations if task.denoises_picture else task.iterations
        return 2 * task.svd_worth + cls.n_solves(task) * 2 * steps * cls.step_cost(task)

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.visited: dict[float, _Duals] = {}
        self.tol = self.request.tol or TOL.rough
        self.nudged: Observed | None = None  # the same at every α, so that the estimates err alike

    @cached_property
    def method(self) -> DualGradient:
        dtype = np.float32 if self.tol >= TOL.pilot else np.float64
        groups = self.problem.terms[0].groups
        return DualGradient(self.task.L.entries, groups, self.form.precision, self.bounds, dtype)

    @cached_property
    def observed(self) -> Observed:
        return self.method.observed(self.form.observed)

    def minimize(self, alphas: Array, loss: Penalty, final: bool) -> Iterate:
        alpha = float(alphas[0])
        nearest = min(self.visited, key=lambda known: abs(np.log(known / alpha)), default=None)
        start = _Duals(*[self.method.start()] * 2) if nearest is None else self.visited[nearest]
        max_iter = self.request.max_iter or TOL.splitting_steps
        rough = run = self._run(alpha, start.own, max(self.tol, _TRIAL_GAP), max_iter)
        n_iter = run.n_iter
        if final:
            polish = 0 if self.request.tol else int(_POLISH_WORK / self.task.n_features)
            for tol, most in ((self.tol, max_iter), (TOL.rough * self.tol, min(polish, max_iter))):
                if run.gap > tol and n_iter < most:
                    further = self._run(alpha, run.dual, tol, most - n_iter)
                    n_iter += further.n_iter
                    run = min(run, further, key=lambda each: each.gap)
        self.visited[alpha] = start._replace(own=run.dual)
        dof = partial(self._divergence, alpha, rough, start.nudged)
        return Iterate(run.x, n_iter, run.gap <= self.tol, dof, self.names[0])

    def _run(self, alpha: float, dual: Array, tol: float, max_iter: int) -> Run:
        budget = self.request.budget
        each = self.step_cost(self.task)
        count = budget.affordable(max_iter, each)
        run = self.method.solve(self.observed, alpha, dual, tol, count, self.request.report)
        budget.charge(run.n_iter * each, run.gap <= tol or tol < self.tol)
        return run

    def _divergence(self, alpha: float, run: Run, start: Array) -> float:
        """How much of a random nudge to the data the same number of steps follows."""
        values = self.observed.values
        if self.nudged is None:
            roots = np.sqrt(self.form.precision)
            size = _NUDGE * np.abs(roots * (run.x - values)).mean()
            size = max(size, TOL.accurate * np.abs(roots * values).max()) or 1.0
            nudge = size / roots * random_signs(len(values))[:, 0]
            self.nudged = self.method.observed(values + nudge)
        twin = self.method.solve(self.nudged, alpha, start, 0.0, run.n_iter, silent)
        self.visited[alpha] = self.visited[alpha]._replace(nudged=twin.dual)
        followed = (twin.x - run.x) / (self.nudged.values - values)
        return float(np.clip(followed.sum(), 0, len(values)))
