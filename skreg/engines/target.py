"""One target's convex problem: its thresholds, and its fits for any α."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skreg._typing import Array
from skreg.convex.scale import (
    OUTLIER_SCALES,
    mean_curvature,
    noise_curvature,
    robust_scale,
    robust_weights,
)
from skreg.engines.backends import Backend
from skreg.engines.base import Engine, Request
from skreg.engines.pilot import PILOT_TOL, Pilot, fit_pilot
from skreg.exceptions import SelectionWarning
from skreg.operators.svd import safe_norm
from skreg.penalties import Penalty
from skreg.problem.problem import Problem, Term, shares_of_largest
from skreg.problem.result import Iterate, Outliers, Result, Table
from skreg.selection.base import Rule
from skreg.selection.solved import Hint, Solver

# The scale stays this many times above the misfit that a strong α causes.
_BIAS_MARGIN = OUTLIER_SCALES
# A row that keeps this much of its weight is an inlier, however far out it lies.
_FULL_WEIGHT = 0.9
# A constraint that is missed by more, as a share of its terms, shows in printed results.
_VISIBLE = 1e-6


class ConvexTarget:
    """Has a pilot exactly if a rule, a robust loss or an automatic threshold needs one."""

    def __init__(self, problem: Problem, request: Request, backend: type[Backend]) -> None:
        self.request, self.problem, self._pilot, self.loss_curvature = request, problem, None, 1.0
        if request.rule or problem.is_robust or any(t.penalty.needs_scale for t in problem.terms):
            self._pilot = pilot = fit_pilot(problem, self.engine)
            terms = []
            for term, z in zip(problem.terms, self._arguments(pilot.coef), strict=True):
                scale = robust_scale(z) or np.abs(z).max(initial=0.0) or 1.0
                terms.append(Term(term.regularizer, term.penalty.with_scale(scale)))
            self.problem = replace(problem, terms=tuple(terms))
            self.loss_curvature = noise_curvature(problem.loss.with_scale(pilot.scale), pilot.scale)
        self.terms, self.inliers = self.problem.terms, self._inliers()
        self.backend = backend(self.problem, request, self._pilot)

    @property
    def pilot(self) -> Pilot:
        assert self._pilot is not None
        return self._pilot

    @cached_property
    def start(self) -> float:
        """The parameter that acts like the pilot's."""
        return self.translate(self.pilot.result)[0]

    @property
    def rank(self) -> int:
        assert self.pilot.sweeper is not None
        return len(self.pilot.sweeper.spectrum.values)

    @property
    def pilot_table(self) -> Table | None:
        return self.rescaled(self.pilot.result.table)

    @property
    def pilot_doubts(self) -> tuple[str, ...]:
        return tuple(text for text, kind in self.pilot.result.doubts if kind is SelectionWarning)

    def engine(self, quadratic: Problem, parameter: Rule | Array) -> Engine:
        """The engine for a quadratic relative of the problem, which need not be accurate."""
        request = self.request
        solver = "krylov" if request.solver in ("krylov", "admm") else "auto"
        plain = Request(parameter, request.planner, solver, tol=PILOT_TOL, report=request.report)
        return request.planner(quadratic, plain)

    def cleaned(self) -> Problem:
        """The quadratic problem, on the data without their outliers."""
        problem, data = self.problem.quadratic(), self.pilot.cleaned
        return problem if data is None else problem.with_data(data)

    def translate(self, quadratic: Result) -> Array:
        """The parameters that pull on a quadratic fit as hard as its own do."""
        assert quadratic.params is not None
        if self.problem.filter.discrete:
            return quadratic.params[0]
        return quadratic.params[0] * self.loss_curvature / self._curvatures(quadratic.coef[0])

    def rescaled(self, table: Table | None) -> Table | None:
        """A quadratic fit's table, with α as this loss means it."""
        if table is None or self.problem.filter.discrete:
            return table
        is_factor = {name: name == "parameter" and len(self.terms) > 1 for name in table}
        names = [name for name in table if name.startswith("parameter") and not is_factor[name]]
        return table | {name: table[name] * self.loss_curvature for name in names}

    def hint(self, start: float, ratios: Array) -> Hint:
        """What the pilot tells a search."""
        problem, pilot, inliers, result = self.problem, self.pilot, self.inliers, self.pilot.result
        noise = pilot.scale
        if inliers is not None and pilot.residuals is not None and pilot.leaves_noise:
            # The noise level, measured as the fits' residual norms are.
            variance = np.average(
                pilot.residuals[inliers] ** 2, weights=problem.data.noise.weights[inliers]
            )
            noise = float(np.sqrt(variance / pilot.residual_share)) or noise
        is_gaussian = all(term.penalty.is_quadratic for term in self.terms)
        assert result.noise is not None
        return Hint(
            noise * np.sqrt(problem.tally.mean_weight) if problem.is_robust else noise,
            start,
            (lambda: self.solve(start * ratios).coef[0]) if problem.is_ridge else None,
            inliers,
            result.noise.inflation[0],
            result.effective_dof[0],
            self._residual_norm(pilot.coef, result.intercept[0]),
            is_gaussian,
            bool(problem.constraints),
            result.noise.has_signal[0],
            self.pilot_doubts if is_gaussian or problem.tally.has_sigma else (),
        )

    def solve(self, alphas: Array) -> Result:
        """The fit to all the rows, to full accuracy and with all that describes it."""
        problem, scale = self.problem, self._scale(alphas)
        loss = problem.loss.with_scale(scale)
        found = self.backend.solve(alphas, loss, final=True)
        result = self._result(found, alphas).ended(found, alphas)
        penalties = tuple(term.penalty for term in self.terms)
        outliers = Outliers([loss], [penalties if len(penalties) > 1 else penalties[0]])
        result = replace(result, outliers=outliers)
        if problem.is_robust:
            outliers = replace(outliers, scale=np.array([scale]))
            result = replace(
                result,
                noise_std=np.array([self.pilot.scale * np.sqrt(problem.tally.mean_weight)]),
                outliers=outliers,
            )
            unsettled = (
                text for text, kind in self.pilot.result.doubts if kind is ConvergenceWarning
            )
            result = result.doubted(ConvergenceWarning, *unsettled)
        result = unconverged(self.backend.describe(result, alphas / self.loss_curvature), found)
        if (
            problem.constraints
            and (missed := problem.constraints.violation(result.coef[0])) > _VISIBLE
        ):
            return result.doubted(
                ConvergenceWarning,
                f"The coefficients miss constraints by {missed:.1g} of their size. The "
                "constraints may be nearly impossible to satisfy; loosen them, or scale the "
                "columns of X alike.",
            )
        return result

    def solver(self, rows: Array | None, ratios: Array) -> Solver:
        """Rough fits for a rule to compare: to all the rows, or to one fold's."""
        backend = self.backend
        if rows is not None:
            fold = self.problem.with_data(self.problem.data.take(rows))
            backend = type(backend)(fold, self.request, replace(self.pilot, sweeper=None))

        def solve(param: float) -> Result:
            alphas = param * ratios
            found = backend.solve(alphas, self.problem.loss.with_scale(self._scale(alphas)), False)
            if rows is None:
                return self._result(found, alphas)
            return Result.single(*backend.coefficients(found.x), *[np.nan] * 4)

        return solve

    def _result(self, found: Iterate, alphas: Array) -> Result:
        problem, (coef, intercept) = self.problem, self.backend.coefficients(found.x)
        dof = found.dof() + (problem.data.fit_intercept and not problem.is_robust)
        # (2 Σ penalty)^½, which for a quadratic penalty is ‖L(w − prior)‖.
        norms = [t.penalty.norm(z) for t, z in zip(self.terms, self._arguments(coef), strict=True)]
        size = safe_norm(np.sqrt(shares_of_largest(alphas)) * norms)
        residual = self._residual_norm(coef, intercept)
        return Result.single(coef, intercept, dof, residual, size, problem.tally.n_observations)

    def _scale(self, alphas: Array) -> float:
        """The inliers' residual scale: the noise, or the fit's own bias if that is larger.

        Were it to follow the noise alone, a large α on nearly exact data would turn
        every row into an outlier, and the fit would collapse to zero.
        """
        if not self.problem.is_robust:
            return 1.0
        pilot, size = self.pilot, self.pilot.result.solution_norm[0]
        if not size or self.problem.filter.discrete:
            return pilot.scale
        shares = [np.sum((z / size) ** 2) for z in self._arguments(pilot.coef)]
        pull = alphas * self._curvatures(pilot.coef) @ shares / self.loss_curvature
        added = pilot.added_squares(pull) / self.problem.tally.sample_weight
        return max(pilot.scale, _BIAS_MARGIN * float(np.sqrt(added)))

    def _inliers(self) -> Array | None:
        """The rows by which a rule compares fits: all but those that the loss discounts."""
        if not self.problem.is_robust or (residuals := self.pilot.residuals) is None:
            return None
        scale = self.pilot.scale
        weights = robust_weights(self.problem.loss.with_scale(scale), residuals, scale)
        inliers = (np.abs(residuals) <= OUTLIER_SCALES * scale) | (weights > _FULL_WEIGHT)
        return inliers if inliers.any() else None

    def _curvatures(self, coef: Array) -> Array:
        penalties = [term.penalty for term in self.terms]
        return np.array(list(map(mean_curvature, penalties, self._arguments(coef))))

    def _arguments(self, coef: Array) -> list[Array]:
        prior, terms = self.problem.prior, self.problem.terms
        images = [t.regularizer.apply(coef if prior is None else coef - prior[:, 0]) for t in terms]
        return [
            np.abs(z) if t.penalty.is_one_sided else z for t, z in zip(terms, images, strict=True)
        ]

    def _residual_norm(self, coef: Array, intercept: float) -> float:
        """The norm over the inliers, scaled up to all rows."""
        data, factored = self.problem.data, self.problem.factored
        if factored is not None and not self.problem.is_robust:
            inside = factored.factor.matrix @ coef - factored.factor.targets[:, 0]
            return float(np.sqrt(inside @ inside + factored.factor.outside[0]))
        if not data.in_memory:  # it would take another pass, and no rule asks for it
            return self.pilot.result.residual_norm[0]
        rows = slice(None) if self.inliers is None else self.inliers
        share = data.noise.weights[rows].sum() / data.tally.sample_weight
        residuals = data.residuals(coef[:, None], np.array(intercept))[rows]
        return float(np.linalg.norm(residuals) / np.sqrt(share))


def unconverged(result: Result, found: Iterate) -> Result:
    """Add the warning for a solver that did not finish, if it did not."""
    message = (
        f"The {found.solver} solver stopped after {found.n_iter} iterations without reaching tol; "
        "the best solution so far is returned, and may be inaccurate. Raise max_iter or tol."
    )
    return result if found.converged else result.doubted(ConvergenceWarning, message)


def with_outliers(result: Result, problem: Problem) -> Result:
    """Add each target's scale, and where the rows are at hand their weights and outliers."""
    data, count = problem.data, len(result.coef)
    penalties = tuple(term.penalty for term in problem.terms)
    penalty: Penalty | tuple[Penalty, ...] = penalties if len(penalties) > 1 else penalties[0]
    part = result.outliers or Outliers([problem.loss] * count, [penalty] * count)
    if not data.in_memory:
        scale = result.noise_std if part.scale is None else part.scale
        return replace(result, outliers=replace(part, scale=scale))
    residuals = data.standardized_residuals(result.coef.T, result.intercept).T
    if (scales := part.scale) is None:
        scales = np.array([robust_scale(each, data.noise.weights) for each in residuals])
    rows, weights = (
        slice(None) if data.kept is None else data.kept,
        np.zeros((count, data.X.shape[0])),
    )
    outliers = weights.astype(bool)
    weights[:, rows] = list(
        map(robust_weights, part.loss, residuals, np.where(scales, scales, 1.0))
    )
    outliers[:, rows] = np.abs(residuals) > OUTLIER_SCALES * scales[:, None]
    return replace(result, outliers=replace(part, scale=scales, weights=weights, outliers=outliers))
