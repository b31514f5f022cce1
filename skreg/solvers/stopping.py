"""Regularization by stopping an iteration early."""

from functools import cached_property

import numpy as np
from scipy.sparse.linalg import lsqr
from sklearn.exceptions import ConvergenceWarning

from skreg._typing import Array
from skreg.exceptions import ArgumentWarning
from skreg.iterative.iteration import Iteration, KrylovIterates, StationaryIterates
from skreg.operators.adapters import transpose_gap
from skreg.problem.result import Result
from skreg.settings import TOL
from skreg.solvers.base import Solver
from skreg.task import Refusal, Task


class StoppingSolver(Solver):
    """The iterates of the method that the user has named."""

    names = ("auto",)
    scope = "early stopping"
    refusals = (
        Refusal(
            lambda t: t.method.square and t.n_rows != t.n_features,
            "{method} needs a square X, counting the rows of positive weight",
            "Use method='lsqr'",
        ),
        Refusal(
            lambda t: (
                t.method.symmetric and transpose_gap(t.data.matrix, t.data.matrix) > TOL.visible
            ),
            "{method} needs a symmetric X",
            "Use method='rrgmres' or 'lsqr'",
        ),
        Refusal(
            lambda t: not t.L.is_identity and t.request.names_preconditioner,
            "Early stopping takes either L or a preconditioner, since L acts as one",
            "Leave one of them out",
        ),
        Refusal(
            lambda t: (
                t.method.process == "stationary"
                and (t.request.inner or not t.L.is_identity or t.request.names_preconditioner)
            ),
            "{method} has no basis of search directions, so it takes no L, preconditioner or inner",
            "Use method='gmres'",
        ),
        Refusal(
            lambda t: t.needs.refits and t.method.square,
            "{rule} removes rows, and {method} needs a square X",
            "Use 'gcv'",
        ),
        Refusal(
            lambda t: t.needs.of_spectrum,
            "{rule} is not defined for early stopping, which computes no singular values",
            "Use 'auto', 'gcv' or 'cv'",
        ),
    )

    @staticmethod
    def kind(task: Task) -> bool:
        return task.request.method is not None

    @cached_property
    def iteration(self) -> Iteration:
        """That of a single target."""
        return Iteration(self.problem, self.request.method or "lsqr", self.request.preconditioner)

    def solve(self, params: Array) -> Result:
        message = (
            "max_iter has no effect on counts that are given as n_iter; it only limits a "
            "rule's search. Leave it out."
        )
        is_idle = not self.task.rule and params.max() > (self.request.max_iter or np.inf)
        return super().solve(params).doubted(ArgumentWarning, *[message] * int(is_idle))

    def solve_one(self, params: Array, final: bool, with_dof: bool) -> Result:
        iteration = self.iteration
        count = int(params[0])
        if not final:
            return iteration.solve(count, with_dof)
        method = self.task.method
        if method.process != "stationary" and min(count, *iteration.matrix.shape) > iteration.cap:
            if method.square:
                raise ValueError(
                    f"n_iter={count} needs a longer basis than the {iteration.cap} vectors that "
                    "fit in memory for this X. Lower n_iter, or use method='lsqr'."
                )
            exactly = {"atol": 0, "btol": 0, "conlim": 0, "iter_lim": count}
            z, _, count = lsqr(iteration.matrix, iteration.target, **exactly)[:3]
            return iteration.described(iteration.result(z, iteration.n_fixed + count), count, None)
        iterates = iteration.iterates
        count = iterates.reach(count)
        result = iteration.solve(count)
        basis = iterates.run.right.stack[:count] if isinstance(iterates, KrylovIterates) else None
        result = iteration.described(result, count, basis)
        if not (isinstance(iterates, StationaryIterates) and iterates.diverged):
            return result
        message = (
            f"method='{iteration.name}' diverges on this X, whose diagonal is too small beside "
            "its other entries. Use method='lsqr' or 'gmres'."
        )
        if self.task.rule is None:
            raise ValueError(message)
        return result.doubted(ConvergenceWarning, message)
