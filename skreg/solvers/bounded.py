"""Least squares with squared penalties and bounds, for an X that is only ever applied."""

from dataclasses import replace
from functools import cached_property, partial
from itertools import islice
from typing import Any

import numpy as np

from skreg._typing import Array
from skreg.convex import optimality
from skreg.convex.objective import Objective
from skreg.convex.optimality import Part
from skreg.convex.quasi_newton import Map, is_free, steps_in_box
from skreg.operators.adapters import random_signs
from skreg.problem.result import Iterate
from skreg.settings import PRICE, TOL
from skreg.solvers.admm import AdmmSolver
from skreg.solvers.matrix_free import preconditioned_iterations
from skreg.task import Task

_CHECK_EVERY = 20  # a check costs about one step


class BoundedSolver(AdmmSolver):
    """Quasi-Newton steps on the free coefficients, which need no splitting."""

    names = ("l-bfgs",)
    scope = "least squares with squared penalties, alpha > 0 and only bounds"
    has_rough_trials = False

    @classmethod
    def suits(cls, task: Task) -> bool:
        is_bounded = task.problem.is_bounded_least_squares
        return task.has_products and is_bounded and task.is_regularized

    @classmethod
    def step_cost(cls, task: Task) -> float:
        return task.products + 40 * PRICE.call + 40 * task.n_features

    @classmethod
    def cost(cls, task: Task) -> float:
        steps = 3 * max(preconditioned_iterations(task), PRICE.iterations)
        return 2 * task.svd_worth + cls.n_solves(task) * steps * cls.step_cost(task)

    @classmethod
    def least_cost(cls, task: Task) -> float:
        return super().least_cost(task) if cls.suits(task) else np.inf

    @cached_property
    def visited(self) -> list[tuple[Array, Array]]:
        """Each solution so far, by the logarithms of its α."""
        return []

    def _run(self, objective: Objective, final: bool) -> Iterate:
        limits = objective.constraints
        weights = [float(np.mean(term.weight)) for term in objective.terms]
        place = np.log(weights)
        nearest = min(self.visited, key=lambda v: np.abs(v[0] - place).sum(), default=None)
        start = np.clip(self.form.x, limits.lower, limits.upper) if nearest is None else nearest[1]
        inverse = self._inverse([*weights, 0.0]).__matmul__
        tol = self.request.tol or TOL.rough
        max_iter = self.request.max_iter or TOL.krylov_steps
        if not final:  # a trial that takes longer lies far from the choice
            tol = max(tol, 3 * TOL.coarse)
            max_iter = min(max_iter, 3 * PRICE.iterations)
        found = self.request.budget.run(
            lambda count: self._descend(objective, inverse, start, tol, count),
            max_iter,
            self.step_cost(self.task),
        )
        self.visited.append((place, found.x))
        found = replace(found, dof=partial(_free_dof, objective, inverse, found.x))
        return found.plus_dof(self.task.data.fit_intercept)

    def _descend(
        self, objective: Objective, inverse: Map, x: Array, tol: float, max_iter: int
    ) -> Iterate:
        limits = objective.constraints
        gradient, error = self._judge(objective, x)
        steps = steps_in_box(_hessian(objective), inverse, x, gradient, limits.lower, limits.upper)
        n_iter = 0
        while error > tol and n_iter < max_iter:
            taken = [step.x for step in islice(steps, min(_CHECK_EVERY, max_iter - n_iter))]
            if not taken:
                break
            n_iter += len(taken)
            x = taken[-1]
            error = self._judge(objective, x)[1]
            self.request.report(f"residual {error:.1e}")
        return Iterate(x, max(n_iter, 1), error <= tol, solver=self.names[0])

    def _judge(self, objective: Objective, x: Array) -> tuple[Array, float]:
        """The gradient, and its size on the free coefficients over that of the penalty's."""
        limits = objective.constraints
        pairs = [(term, term.argument(x)) for term in objective.terms]
        parts = [Part(term, z, z, term.weight * z, 1.0) for term, z in pairs]
        forces = [part.term.pull(part.slope) for part in parts]
        gradient = np.sum(forces, axis=0)
        free = is_free(x, gradient, limits.lower, limits.upper)
        return gradient, optimality.imbalance(parts, [free * f for f in forces], self.column_norms)


def _hessian(objective: Objective) -> Map:
    def product(v: Array) -> Any:
        return sum(term.pull(term.weight * term.apply(v)) for term in objective.terms)

    return product


def _free_dof(objective: Objective, inverse: Map, x: Array) -> float:
    """The trace of the smoother on the free coefficients, from one random vector.

    That is twice the fall of a quadratic, which settles long before its minimizer does.
    """
    limits = objective.constraints
    loss = objective.terms[0]
    room = np.where((limits.lower < x) & (x < limits.upper), np.inf, 0.0)
    pull = loss.pull(np.sqrt(loss.weight) * random_signs(len(loss.shift))[:, 0])
    falls = [0.0]
    for step in steps_in_box(_hessian(objective), inverse, 0 * x, -pull, -room, room):
        falls.append(falls[-1] + step.gain)
        if falls[-1] - falls[3 * (len(falls) - 1) // 4] <= TOL.coarse * falls[-1]:
            break
    return 2 * falls[-1]
