"""The inner fit of a hybrid method, from the spectrum that its projection brings."""

from dataclasses import replace

import numpy as np

from skreg._typing import Array
from skreg.describe.filtered import filtered
from skreg.problem.result import Result
from skreg.selection.base import Selection
from skreg.selection.filtered import FilteredFamily
from skreg.solvers.base import QuadraticSolver, Select
from skreg.spectral.spectrum import nearest_value
from skreg.task import DENSE_ROUTES, Task


class ProjectedSolver(QuadraticSolver):
    """Filters a projection, while the rule judges the whole problem, which probes have counted."""

    names = ("auto", *DENSE_ROUTES)
    scope = "the projection of a hybrid method"
    is_batched = True

    @classmethod
    def suits(cls, task: Task) -> bool:
        if task.data.spectrum is None or task.rule is None or task.problem.factored:
            return False
        is_plain = task.L.is_identity and not (
            task.request.store_covariance or task.chooses_several
        )
        return (
            is_plain and not task.needs.rows_again and (task.is_tikhonov or task.rule.grid is None)
        )

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        assert task.data.spectrum is not None
        self.spectrum = task.data.spectrum()
        self.counts: Array | None = None  # of the singular values nearest to each Ritz value
        if self.problem.filter.discrete and self.spectrum.values.size and self.spectrum.density:
            nodes, masses = self.spectrum.density
            values = self.spectrum.values
            counts = np.bincount(nearest_value(values, nodes), masses, len(values))
            self.counts = np.maximum(np.round(counts), 1)
            self.spectrum = replace(self.spectrum, density=(values, self.counts))

    def family(self) -> FilteredFamily:
        return FilteredFamily(self.spectrum, self.problem, None, True)

    def search(self, select: Select) -> Selection:
        selection = select(self.family())
        if self.counts is None or self.task.needs.spectrum:
            return selection
        ranks = np.cumsum(self.counts)
        if selection.table:
            selection.table["parameter"] = ranks.searchsorted(selection.table["parameter"], "right")
        return replace(selection, params=ranks.searchsorted(selection.params, "right"))

    def solve_term(self, params: Array) -> Result:
        if self.counts is None:
            return filtered(self.family(), params, self.request)
        plain = FilteredFamily(replace(self.spectrum, density=None), self.problem)
        dof = np.array([self.spectrum.n_free + self.counts[: params[0]].sum()])
        return replace(filtered(plain, params, self.request), effective_dof=dof)
