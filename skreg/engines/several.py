"""Several squared penalties, which for given α add up to one."""

from dataclasses import replace

import numpy as np

from skreg._typing import Array
from skreg.engines.base import Engine, chosen
from skreg.engines.traits import Refusal
from skreg.operators.regularizer import combine
from skreg.problem.problem import Problem, Term
from skreg.problem.result import Result
from skreg.selection import Auto
from skreg.selection.base import Rule, Selection
from skreg.selection.family import Family
from skreg.selection.filtered import FilteredFamily
from skreg.selection.several import Penalties

NEEDS_FACTOR = Refusal(
    lambda t: t.rule and t.n_terms > 1 and not (t.factored and t.inverse != "none"),
    "Choosing several values of alpha needs a dense factorization of X and L, which a large "
    "problem or an iterative solver does not make",
    "Give a tuple of numbers, or use solver='qr'",
)


class SeveralEngine(Engine):
    """Chooses the ratios of the α, and hands their sum on as a single penalty."""

    refusals = (NEEDS_FACTOR,)

    def family(self) -> Family:
        return self._scaled(self.problem, joint_choice(self.problem, Auto()).params).family()

    def solve(self, params: Array) -> Result:
        if np.all(params == params[0]):
            return self._solve(self.problem, params[0])
        return self._apart(Result.join(list(map(self._solve, self.problem.targets(), params))))

    def choose(self, rule: Rule) -> Result:
        if rule.shared or self.problem.data.n_targets == 1:
            return self._choose(self.problem, rule)
        targets = self.problem.targets()
        return self._apart(self.choose_apart(rule, lambda j, own: self._choose(targets[j], own)))

    def _choose(self, problem: Problem, rule: Rule) -> Result:
        selection = joint_choice(problem, rule)
        if not rule.chooses_ratios:  # it picks one factor on all of the default rule's α
            ratios = selection.params
            selection = rule.select(self._scaled(problem, ratios).family())
            table = selection.table or {}
            table["solution_norm"] = table["solution_norm"] / np.sqrt(ratios.max())
            selection = replace(selection, params=selection.params[0] * ratios)
        return chosen(self._solve(problem, selection.params), selection)

    def _scaled(self, problem: Problem, ratios: Array) -> Engine:
        total = Term(combine([term.regularizer for term in problem.terms], ratios))
        return self.request.engine(replace(problem, terms=(total,)), self.request.parameter)

    def _solve(self, problem: Problem, alphas: Array) -> Result:
        count = problem.data.n_targets
        engine = self.request.engine(problem.combined(alphas), np.full((count, 1), alphas.max()))
        return replace(engine.fit(), params=np.tile(alphas, (count, 1)))

    @staticmethod
    def _apart(result: Result) -> Result:
        """Each target has its own penalty, and so its own singular values."""
        part = result.spectral and replace(result.spectral, singular_values=None)
        return replace(result, spectral=part)


def joint_choice(problem: Problem, rule: Rule) -> Selection:
    """An α for each term: the rule's own if it has a way to choose them, else the default's."""
    factored = problem.factored
    assert factored is not None
    matrices = [term.regularizer for term in problem.terms]

    def family(alphas: Array) -> FilteredFamily:
        spectrum = factored.spectrum(combine(matrices, alphas), problem.prior)
        return FilteredFamily(spectrum, problem.filter, problem.data)

    start = problem.balance * Auto(shared=True).select(family(problem.balance)).params[0]
    penalties = Penalties(matrices, family, start)
    return (rule if rule.chooses_ratios else Auto()).select_ratios(penalties)
