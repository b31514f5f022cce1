"""What the solvers for a quadratic fit have in common if X is only ever applied."""

from typing import ClassVar

import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from skreg.iterative.matrix_free import operator_form
from skreg.iterative.tikhonov import Stack
from skreg.operators.base import StructuredOperator
from skreg.operators.svd import safe_norm
from skreg.problem.problem import Problem
from skreg.problem.result import Result
from skreg.settings import PRICE, TOL
from skreg.solvers.base import QuadraticSolver
from skreg.task import Refusal, Task


def stacked_step_cost(task: Task) -> float:
    """That of one preconditioned iteration on X and L together."""
    return 4 * task.products + 40 * PRICE.call + 20 * task.n_features


def preconditioned_iterations(task: Task) -> float:
    """The iterations of a solve with the preconditioner that X allows."""
    if task.request.preconditioner is None or not task.is_regularized:
        return 3 * task.iterations
    if isinstance(task.data.X, StructuredOperator):
        return PRICE.preconditioned_iterations
    return task.iterations * (1 if sparse.issparse(task.data.X) else 3)


class MatrixFreeSolver(QuadraticSolver):
    """For an X that is only ever applied. An array is factored unless the user says otherwise."""

    names = ("krylov", "admm")
    scope = "an X in memory"
    is_exact = False
    refusals: ClassVar[tuple[Refusal, ...]] = (
        Refusal(
            lambda t: t.chooses_several,
            "Choosing several values of alpha needs a factorization of X and L, which the "
            "iterative solver 'krylov' does not make",
            "Give a tuple of numbers, or use solver='qr'",
        ),
        Refusal(
            lambda t: t.request.store_covariance,
            "store_covariance=True needs every singular vector, and the iterative solver "
            "'krylov', which is used for an X that is too large to factor, finds only some",
            "Use solver='svd', or fit without it",
        ),
        Refusal(
            lambda t: t.needs.leverages,
            "{rule} needs every singular vector, and the iterative solver 'krylov', which is used "
            "for a large X, finds only some",
            "Use 'gcv', which approximates leave-one-out, or solver='svd'",
        ),
        Refusal(
            lambda t: t.needs.refits and not t.is_tikhonov,
            "{rule} with truncation (TSVDRegressor) or ModifiedTikhonovRegressor needs a dense "
            "factorization of each fold, which the iterative solver 'krylov' does not make",
            "Use 'gcv' or 'auto', or solver='qr'",
        ),
        Refusal(
            lambda t: not t.L.has_inverse and (t.needs.of_spectrum or not t.is_tikhonov),
            "Truncation, and a rule that needs singular values such as 'reml', are not defined "
            "for a large L without structure, since those are too costly to compute for it",
            "Use GeneralFormTikhonov with 'auto' or 'gcv'",
        ),
    )

    @classmethod
    def suits(cls, task: Task) -> bool:
        is_array = isinstance(task.data.X, np.ndarray) and task.L.has_inverse
        return task.has_products and (task.solver != "auto" or not is_array)

    def iterate(
        self,
        problem: Problem,
        alpha: float,
        tol: float,
        with_dof: bool,
        draft: Result | None = None,
    ) -> Result:
        """One target's fit on the stack [X; √α·L], going on from a draft if there is one."""
        request = self.request
        form = operator_form(problem.data, problem.regularizer, problem.prior)
        stack = Stack(problem.data, form, alpha, request.preconditioner)
        max_iter = request.max_iter or TOL.krylov_steps
        prior = 0.0 if problem.prior is None else problem.prior[:, 0]
        target = form.unexplained[:, 0]
        spent = 0 if draft is None or draft.n_iter is None else int(draft.n_iter[0])
        start = None if draft is None else draft.coef[0] - prior
        found = request.budget.run(
            lambda count: stack.solve(target, tol, count, start),
            max(max_iter - spent, 0),
            stacked_step_cost(self.task),
        )
        coef = found.x + prior
        dof = draft.effective_dof[0] if draft else np.nan
        result = Result.single(
            coef,
            form.factor.y_mean.value[0] - form.factor.x_mean.value @ coef,
            stack.effective_dof(max_iter) if with_dof else dof,
            float(np.linalg.norm(form.factor.matrix @ found.x - target)),
            safe_norm(problem.regularizer.matrix @ found.x),
            problem.tally.n_observations,
        ).ended("krylov", max(spent + found.n_iter, 1), alpha)
        message = (
            f"The iteration did not reach tol={tol:g} in max_iter={max_iter} steps; the last "
            "solution is returned, and may be inaccurate. Raise max_iter or alpha, or try a "
            "preconditioner."
        )
        return result if found.converged else result.doubted(ConvergenceWarning, message)
