"""Quadratic fits from the SVD that a Kronecker product, a convolution or ``factorize`` brings."""

from skreg._typing import Array
from skreg.describe.filtered import filtered, with_conditioning
from skreg.exceptions import Declined
from skreg.operators.costs import own_svd_cost
from skreg.problem.result import Result
from skreg.selection.filtered import FilteredFamily
from skreg.solvers.base import QuadraticSolver
from skreg.spectral.structured import has_own_svd, is_diagonal, structured_spectrum
from skreg.task import Task


class StructuredSolver(QuadraticSolver):
    """Whether that SVD also diagonalizes L and the intercept shows only once it is known."""

    names = ("structured",)
    scope = "a Kronecker, Convolution or factorized X with equal weights, and no rule that refits"
    is_batched = True

    @classmethod
    def suits(cls, task: Task) -> bool:
        is_one_spectrum = not (task.needs.refits or task.chooses_several)
        return task.has_products and is_one_spectrum and has_own_svd(task.data)

    @classmethod
    def cost(cls, task: Task) -> float:
        return own_svd_cost(task.data.X)

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        matrices = [term.regularizer for term in self.problem.terms]
        if not all(is_diagonal(task.data, L) for L in {task.L, *matrices}):
            raise Declined("The SVD of X does not diagonalize L or the intercept")
        self.spectrum = structured_spectrum(task.data, task.L, self.problem.prior)

    def family(self) -> FilteredFamily:
        return FilteredFamily(self.spectrum, self.problem)

    def solve_term(self, params: Array) -> Result:
        return with_conditioning(filtered(self.family(), params, self.request), self.spectrum)
