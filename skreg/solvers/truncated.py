"""Truncation of an X that is only ever applied, from its leading singular triplets."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skreg._typing import Array
from skreg.describe.filtered import filtered
from skreg.iterative.matrix_free import operator_form
from skreg.iterative.triplets import leading_spectrum
from skreg.problem.result import Result
from skreg.selection.base import Selection
from skreg.selection.filtered import FilteredFamily
from skreg.settings import PRICE
from skreg.solvers.base import Select
from skreg.solvers.matrix_free import MatrixFreeSolver
from skreg.spectral.standard_form import StandardForm
from skreg.task import Refusal, Task

# ARPACK's work grows with the square of the count. A rule gets so many, and a user four times that.
_MOST_CHOSEN = 512


def _triplets_cost(task: Task, count: float) -> float:
    return 6 * count * (2 * task.products + 30 * PRICE.call + 2 * count * min(task.data.shape))


class TruncatedSolver(MatrixFreeSolver):
    """ARPACK's triplets, doubled in number until the choice lies well inside them."""

    is_batched = True
    refusals = (
        *MatrixFreeSolver.refusals,
        Refusal(
            lambda t: (
                not t.rule
                and np.max(t.request.parameter) > min(min(t.data.shape) - 1, 4 * _MOST_CHOSEN)
            ),
            "n_components is too many for the Krylov route, which finds fewer than the shorter "
            f"side of X, and at most {4 * _MOST_CHOSEN}",
            "Use solver='svd', or TikhonovRegressor",
        ),
    )

    @classmethod
    def suits(cls, task: Task) -> bool:
        return super().suits(task) and task.problem.filter.discrete

    @classmethod
    def cost(cls, task: Task) -> float:
        count = PRICE.iterations if task.rule else np.max(task.request.parameter)
        return task.svd_worth + task.inverse_cost + _triplets_cost(task, count)

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.found: FilteredFamily | None = None
        self.count = 0
        self.converged = True

    @cached_property
    def form(self) -> StandardForm:
        return operator_form(self.problem.data, self.problem.regularizer, self.problem.prior)

    def family(self) -> FilteredFamily:
        return self._leading(_MOST_CHOSEN)

    def search(self, select: Select) -> Selection:
        count = _MOST_CHOSEN // 32
        while True:
            family = self._leading(count)
            selection = select(family)
            # A choice stands once the last quarter of the triplets is beyond it.
            if 4 * selection.params.max() <= 3 * self.count:
                return selection
            if len(family.spectrum.values) < self.count:
                return selection
            if self.count < count or count >= _MOST_CHOSEN:
                break
            count *= 2
        message = (
            f"Only the {self.count} largest singular values were computed, and the fit may need "
            "more. Use solver='svd', TikhonovRegressor or IterativeRegressor."
        )
        return replace(selection, doubts=[*selection.doubts, message])

    def solve_term(self, params: Array) -> Result:
        result = filtered(self._leading(int(params.max())), params, self.request)
        message = (
            f"Only {len(self._leading(0).spectrum.values)} singular values were found to tol "
            f"within max_iter={self.request.max_iter} restarts. Raise max_iter or tol."
        )
        return result if self.converged else replace(result, doubts=[(message, ConvergenceWarning)])

    def _leading(self, count: int) -> FilteredFamily:
        """At least this many triplets, or as many as ARPACK can give."""
        count = max(min(count, min(self.form.matrix.shape) - 1), 1)
        if self.found is None or count > self.count:
            request = self.request
            request.budget.spend(_triplets_cost(self.task, count))
            spectrum, self.converged = leading_spectrum(
                self.form, count, request.tol, request.max_iter
            )
            self.found = FilteredFamily(spectrum, self.problem)
            self.count = count
        return self.found
