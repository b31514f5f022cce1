"""Truncation of an X that is only ever applied, from its leading singular triplets."""

from dataclasses import replace

from sklearn.exceptions import ConvergenceWarning

from skreg._typing import Array
from skreg.engines.base import Engine, Request, chosen
from skreg.engines.filtering import filtered
from skreg.engines.krylov import KrylovEngine
from skreg.exceptions import SelectionWarning
from skreg.iterative.matrix_free import operator_form
from skreg.iterative.triplets import leading_spectrum
from skreg.problem.problem import Problem
from skreg.problem.result import Result
from skreg.selection.base import Rule
from skreg.selection.filtered import FilteredFamily

# ARPACK's work grows with the square of the count; beyond these a dense SVD is quicker.
_FIRST_COUNT, _MOST_CHOSEN, _MOST_GIVEN = 16, 512, 2048
# A choice stands once the last quarter of the triplets is beyond it.
_BEHIND = 0.75


class TruncatedEngine(Engine):
    """ARPACK's triplets, doubled in number until the choice lies well inside them."""

    refusals = KrylovEngine.refusals

    def __init__(self, problem: Problem, request: Request) -> None:
        super().__init__(problem, request)
        self.form = operator_form(problem.data, problem.regularizer, problem.prior)
        self.limit = min(self.form.matrix.shape) - 1

    def family(self) -> FilteredFamily:
        return self._leading(min(_MOST_CHOSEN, self.limit))[0]

    def solve(self, params: Array) -> Result:
        count = max(int(params.max()), 1)
        return self._result(*self._leading(count), params)

    def choose(self, rule: Rule) -> Result:
        count = max(min(_FIRST_COUNT, self.limit), 1)
        while True:
            family, converged = self._leading(count)
            selection = rule.select(family)
            enough = (
                selection.params.max() <= _BEHIND * count or len(family.spectrum.values) < count
            )
            if enough or count >= min(self.limit, _MOST_CHOSEN):
                break
            count = min(2 * count, self.limit)
        message = (
            f"Only the {count} largest singular values were computed, and the fit may need "
            "more. Use solver='svd', TikhonovRegressor or IterativeRegressor."
        )
        result = chosen(self._result(family, converged, selection.params[:, None]), selection)
        return result if enough else result.doubted(SelectionWarning, message)

    def _leading(self, count: int) -> tuple[FilteredFamily, bool]:
        if count > min(self.limit, _MOST_GIVEN):
            raise ValueError(
                f"n_components={count} is too many for the Krylov route, the iterative solver, on "
                f"X of shape {self.problem.data.shape}. Use solver='svd', or TikhonovRegressor."
            )
        request = self.request
        spectrum, converged = leading_spectrum(self.form, count, request.tol, request.max_iter)
        return FilteredFamily(spectrum, self.problem.filter, self.problem.data), converged

    def _result(self, family: FilteredFamily, converged: bool, params: Array) -> Result:
        result = filtered(family, params, self.request)
        message = (
            f"Only {len(family.spectrum.values)} singular values were found to tol within "
            f"max_iter={self.request.max_iter} restarts. Raise max_iter or tol."
        )
        return result if converged else replace(result, doubts=[(message, ConvergenceWarning)])
