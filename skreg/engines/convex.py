"""Fits with a robust loss, a penalty that is not quadratic, or constraints."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
from sklearn.base import clone

from skreg._typing import Array
from skreg.engines.backends import Backend, DenseBackend, SpectralBackend
from skreg.engines.base import Engine, Request, chosen
from skreg.engines.several import NEEDS_FACTOR, joint_choice
from skreg.engines.splitting import OperatorBackend
from skreg.engines.target import ConvexTarget
from skreg.engines.traits import Refusal
from skreg.problem.problem import Problem
from skreg.problem.result import Result
from skreg.selection.base import Rule, Selection
from skreg.selection.solved import SolvedFamily

_FOR_ALL = (
    NEEDS_FACTOR,
    Refusal(
        lambda t: t.shared and (t.n_terms > 1 or t.needs.of_spectrum),
        "shared=True needs a quadratic objective (least squares, squared penalties and no "
        "constraints) if there are several penalties, or if the rule is 'loo' or 'reml'",
        "Fit each target with its own alpha",
    ),
    Refusal(
        lambda t: t.needs.of_spectrum and not t.ridge,
        "{rule} is not defined for constraints or penalties that are not quadratic",
        "Use 'auto', 'gcv' or 'cv'",
    ),
    Refusal(
        lambda t: t.storage == "dask" and t.needs.refits,
        "{rule} of a fit that is not quadratic (one with a robust loss, constraints or a penalty "
        "other than 'l2') needs the rows in memory, not in Dask",
        "Use 'auto' or 'gcv'",
    ),
)
_WITHOUT_SPECTRUM = (
    *_FOR_ALL,
    Refusal(
        lambda t: t.covariance,
        "store_covariance=True needs a quadratic penalty and no constraints, since otherwise the "
        "errors are far from Gaussian. With a robust loss, X must also be small enough to factor",
        "Use skreg.sample_solutions",
    ),
    Refusal(
        lambda t: t.filter == "truncation",
        "Truncation with a robust loss needs a dense factorization of X and L",
        "Use solver='auto', or RobustPenaltyRegressor",
    ),
    Refusal(
        lambda t: t.storage == "dask" and t.robust,
        "On Dask input, a robust fit needs a smooth loss, penalty='l2' and no constraints",
        "Fit a sample in memory",
    ),
)


class ConvexEngine(Engine):
    """Solves each target on its own, from a quadratic pilot."""

    backend: ClassVar[type[Backend]]

    def __init__(self, problem: Problem, request: Request) -> None:
        super().__init__(problem, request)
        self.targets = [ConvexTarget(own, request, self.backend) for own in problem.targets()]

    def family(self) -> SolvedFamily:
        ratios = np.ones(len(self.problem.terms))
        return self._family(self.targets, ratios, [each.start for each in self.targets])

    def solve(self, params: Array) -> Result:
        return Result.join(list(map(ConvexTarget.solve, self.targets, params)))

    def choose(self, rule: Rule) -> Result:
        if rule.shared and len(self.targets) > 1:
            return super().choose(rule)
        return self.choose_apart(rule, lambda j, own: self._choose(self.targets[j], own))

    def _choose(self, target: ConvexTarget, rule: Rule) -> Result:
        problem = target.problem
        takes_pilot = rule.needs.stand_in and rule.grid is None
        if problem.is_ridge and (takes_pilot or rule.needs.of_spectrum):
            # A robust loss acts on the inliers like a multiple of least squares.
            return self._as_quadratic(target, rule, takes_pilot and len(problem.terms) == 1)
        ratios, start = np.ones(1), 1.0
        if len(problem.terms) > 1:
            alphas = joint_choice(target.cleaned(), rule, self.request).params
            ratios = target.translate(target.engine(target.cleaned(), alphas[None]).fit())
        else:
            start = target.start
        family = self._family([target], ratios, [start])
        if (
            takes_pilot
            and self.backend.is_rough
            and all(t.penalty.is_quadratic for t in problem.terms)
        ):
            # Constraints move the best α little, less than rough fits could measure.
            selection = Selection(np.array([start]), target.pilot_table, [*target.pilot_doubts])
            result = target.solve(start * ratios)
            return chosen(result, selection.retraced(result, lambda _, a: family.solvers[0](a)))
        selection = rule.select(family)
        return chosen(target.solve(selection.params[0] * ratios), selection)

    def _as_quadratic(self, target: ConvexTarget, rule: Rule, is_pilots: bool) -> Result:
        if is_pilots:
            selection = Selection(
                np.array([target.start]), target.pilot_table, [*target.pilot_doubts]
            )
            return chosen(target.solve(selection.params), selection)
        if rule.grid is not None and not target.problem.filter.discrete and len(target.terms) == 1:
            rule = clone(rule).set_params(grid=np.divide(rule.grid, target.loss_curvature))
        quadratic = target.engine(target.cleaned(), rule).fit()
        if quadratic.validation and quadratic.validation.loo_predictions is not None:
            raise ValueError(
                "store_cv_results=True needs a quadratic fit without constraints. Use "
                "sklearn.model_selection.cross_val_predict for this one."
            )
        result = target.solve(target.translate(quadratic))
        table = target.rescaled(quadratic.table)
        doubts = quadratic.doubts + result.doubts
        return replace(result, table=table, validation=quadratic.validation, doubts=doubts)

    def _family(self, targets: list[ConvexTarget], ratios: Array, starts: list) -> SolvedFamily:
        """The fits in which one factor multiplies these ratios."""
        problem, counts = self.problem if len(targets) > 1 else targets[0].problem, None
        if problem.filter.discrete:  # up to twice the pilot's count, and ten more for a small one
            most = min(targets[0].rank, 2 * int(max(starts)) + 10)
            counts = np.unique(np.linspace(0, most, 100).round().astype(int)).tolist()
        family = SolvedFamily(
            problem.data,
            problem.tally,
            lambda j, rows: targets[j].solver(rows, ratios),
            lambda j: targets[j].hint(starts[j], ratios),
            counts=counts,
        )
        if self.backend.is_rough:  # at a far smaller α, ADMM hardly moves and looks converged
            family.reach = 3
        return family


class RobustEngine(ConvexEngine):
    """Newton's method in the coordinates of the spectrum, which can also stream the rows."""

    backend = SpectralBackend
    refusals = (
        *_FOR_ALL,
        Refusal(
            lambda t: (
                t.storage == "dask"
                and not (
                    t.smooth_loss and (t.rule is None or (t.pilot_suffices and t.n_terms == 1))
                )
            ),
            "On Dask input, a robust fit needs a smooth loss such as 'huber', and a number or "
            "'auto' as its parameter",
            "Fit a sample in memory",
        ),
    )


class DenseConvexEngine(ConvexEngine):
    """Newton, active-set and interior-point methods on explicit matrices."""

    backend: ClassVar[type[Backend]] = DenseBackend
    refusals = _WITHOUT_SPECTRUM


class OperatorConvexEngine(ConvexEngine):
    """ADMM, with products alone."""

    backend = OperatorBackend
    refusals = (
        *_WITHOUT_SPECTRUM,
        Refusal(
            lambda t: not t.simple_constraints,
            "On large problems, and with solver='admm' or 'krylov', constraints may be bounds "
            "alone or equalities alone",
            "For inequalities and mixtures, use solver='interior-point'",
        ),
    )
