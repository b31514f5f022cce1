"""Several squared penalties, which for given α add up to one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skreg._typing import Array
from skreg.engines.base import Engine, Request, chosen
from skreg.engines.sizes import SMALL_ENTRIES
from skreg.engines.traits import Refusal, Traits
from skreg.engines.unweighted import unweighted_fit
from skreg.operators.regularizer import combine
from skreg.problem.problem import Problem, Term
from skreg.problem.result import Result
from skreg.selection import Auto
from skreg.selection.base import Rule, Selection
from skreg.selection.family import Family
from skreg.selection.filtered import FilteredFamily
from skreg.selection.likelihood import Likelihood, QuickPenalties
from skreg.spectral.rescaling import Rescaling
from skreg.spectral.spectrum import Spectrum


def _has_factor(t: Traits) -> bool:
    """The elastic net's engine factors X itself."""
    is_small = t.storage == "sparse" and t.n_rows * t.n_features <= SMALL_ENTRIES
    return t.factored or (t.lasso and t.solver == "auto" and (t.storage == "array" or is_small))


NEEDS_FACTOR = Refusal(
    lambda t: t.rule and t.n_terms > 1 and not (_has_factor(t) and t.inverse != "none"),
    "Choosing several values of alpha needs a dense factorization of X and L, which a large "
    "problem or an iterative solver does not make",
    "Give a tuple of numbers, or use solver='qr'",
)


class Common(NamedTuple):
    """What the searches of all targets share."""

    balance: Array
    spectrum: Spectrum  # of the balanced sum of the penalties
    likelihood: Likelihood | None

    @classmethod
    def of(cls, problem: Problem) -> "Common":
        factored, balance, likelihood = problem.factored, problem.balance, None
        assert factored is not None
        matrices = [term.regularizer for term in problem.terms]
        if problem.filter.name == "tikhonov":
            likelihood = Likelihood.of(factored.factor, matrices, balance, problem.prior)
        return cls(
            balance, factored.spectrum(combine(matrices, balance), problem.prior), likelihood
        )

    def target(self, index: int) -> "Common":
        which = np.array([index])
        likelihood = self.likelihood and self.likelihood.select(which)
        return Common(self.balance, self.spectrum.select(which), likelihood)


class SeveralEngine(Engine):
    """Chooses the ratios of the α, and hands their sum on as a single penalty."""

    refusals = (NEEDS_FACTOR,)

    def family(self) -> Family:
        return self._scaled(
            self.problem, joint_choice(self.problem, Auto(), self.request).params
        ).family()

    def solve(self, params: Array) -> Result:
        if np.all(params == params[0]):
            return self._solve(self.problem, params[0])
        return self._apart(Result.join(list(map(self._solve, self.problem.targets(), params))))

    def choose(self, rule: Rule) -> Result:
        if rule.shared or self.problem.data.n_targets == 1:
            return self._choose(self.problem, rule)
        targets, common = self.problem.targets(), Common.of(self.problem)
        return self._apart(
            self.choose_apart(rule, lambda j, own: self._choose(targets[j], own, common.target(j)))
        )

    def _choose(self, problem: Problem, rule: Rule, common: Common | None = None) -> Result:
        assert problem.factored is not None
        problem = replace(problem, factored=Rescaling.around(problem.factored))
        selection = joint_choice(problem, rule, self.request, common)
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


def joint_choice(
    problem: Problem, rule: Rule, request: Request, common: Common | None = None
) -> Selection:
    """An α for each term: the rule's own if it has a way to choose them, else the default's."""
    factored = problem.factored
    assert factored is not None
    matrices = [term.regularizer for term in problem.terms]

    def family(alphas: Array) -> FilteredFamily:
        total = combine(matrices, alphas)
        spectrum = factored.spectrum(total, problem.prior)
        rough = unweighted_fit(replace(problem, terms=(Term(total),)), request)
        return FilteredFamily(spectrum, problem.filter, problem.data, rough=rough)

    balance, spectrum, likelihood = common or Common.of(problem)
    balanced = FilteredFamily(spectrum, problem.filter, problem.data)
    start = balance * Auto(shared=True).select(balanced).params[0]
    targets = balanced.informative_targets
    likelihood = likelihood and likelihood.select(targets)
    penalties = QuickPenalties(matrices, family, start, targets, likelihood)
    return (rule if rule.chooses_ratios else Auto()).select_ratios(penalties)
