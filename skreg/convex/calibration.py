"""What a pilot says of one target's convex objective: its thresholds, and the meaning of α."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from skreg._typing import Array
from skreg.convex.scale import (
    OUTLIER_SCALES,
    mean_curvature,
    noise_curvature,
    robust_scale,
    robust_weights,
)
from skreg.operators.svd import TINY, safe_norm
from skreg.problem.problem import Problem, Term, shares_of_largest
from skreg.problem.result import Cleaning, Pilot, Table
from skreg.settings import TOL

# A row that keeps this much of its weight is an inlier, however far out it lies.
_FULL_WEIGHT = 0.9


class Calibration:
    """There is a pilot exactly if a rule, a robust loss or an automatic threshold needs one."""

    def __init__(self, problem: Problem, pilot: Pilot | None) -> None:
        self.problem = problem
        self._pilot = pilot
        self.loss_curvature = 1.0
        self.cleaning = pilot.cleaning[0] if pilot and pilot.cleaning else Cleaning()
        if pilot is not None:
            terms = []
            for term, z in zip(problem.terms, self._arguments(pilot.fit.coef[0]), strict=True):
                scale = robust_scale(z) or np.abs(z).max(initial=0.0) or 1.0
                terms.append(Term(term.regularizer, term.penalty.with_scale(scale)))
            self.problem = replace(problem, terms=tuple(terms))
            noise = pilot.scale[0]
            self.loss_curvature = noise_curvature(problem.loss.with_scale(noise), noise)

    @property
    def pilot(self) -> Pilot:
        assert self._pilot is not None
        return self._pilot

    @cached_property
    def inliers(self) -> Array | None:
        """The rows by which a rule compares fits: all but those that the loss discounts."""
        residuals = self.cleaning.residuals
        if residuals is None or self.problem.loss.is_asymmetric:  # whose tail is the point
            return None
        scale = self.pilot.scale[0]
        weights = robust_weights(self.problem.loss.with_scale(scale), residuals, scale)
        inliers = (np.abs(residuals) <= OUTLIER_SCALES * scale) | (weights > _FULL_WEIGHT)
        return inliers | ~inliers.any()

    def for_search(self) -> Pilot:
        """The pilot with its α and its norms as this objective means them."""
        pilot = self.pilot
        noise = pilot.scale[0]
        cleaning = self.cleaning
        if self.inliers is not None and cleaning.residuals is not None and cleaning.residual_share:
            weights = self.problem.data.noise.weights[self.inliers]
            variance = np.average(cleaning.residuals[self.inliers] ** 2, weights=weights)
            noise = np.sqrt(variance / cleaning.residual_share) or noise
        if self.problem.is_robust:
            noise *= np.sqrt(self.problem.tally.mean_weight)
        return replace(
            pilot,
            noise_std=np.array([noise]),
            start=self.translate(pilot.start, pilot.fit.coef[0])[:1],
            residual_norm=np.array([self.residual_norm(pilot.fit.coef[0], pilot.fit.intercept[0])]),
            inliers=None if self.inliers is None else [self.inliers],
        )

    def cleaned(self) -> Problem:
        """The quadratic problem, on the data without their outliers."""
        problem = self.problem.quadratic()
        return problem if self.cleaning.data is None else problem.with_data(self.cleaning.data)

    def translate(self, params: Array, coef: Array) -> Array:
        """The parameters that pull on a quadratic fit's coefficients as hard as its own do."""
        if self.problem.filter.discrete:
            return params
        return params * self.loss_curvature / self._curvatures(coef)

    def rescaled(self, table: Table | None) -> Table:
        """A quadratic fit's table, with α as this loss means it."""
        if table is None or self.problem.filter.discrete:
            return table or {}
        prefix = "parameter_" if len(self.problem.terms) > 1 else "parameter"
        names = [name for name in table if name.startswith(prefix)]
        return table | {name: table[name] * self.loss_curvature for name in names}

    def scale(self, alphas: Array) -> float:
        """The inliers' residual scale: the noise, or the fit's own bias if that is larger.

        Were it to follow the noise alone, a large α on nearly exact data would turn
        every row into an outlier, and the fit would collapse to zero.
        """
        if not self.problem.is_robust:
            return 1.0
        fit = self.pilot.fit
        if not fit.solution_norm[0] or self.problem.filter.discrete:
            return self.pilot.scale[0]
        shares = [np.sum((z / fit.solution_norm[0]) ** 2) for z in self._arguments(fit.coef[0])]
        pull = alphas * self._curvatures(fit.coef[0]) @ shares / self.loss_curvature
        if not pull > self.pilot.start[0]:
            return self.pilot.scale[0]
        assert fit.table is not None
        logs = np.log(fit.table["parameter"]), np.log(fit.table["residual_norm"] + TINY)
        added = np.exp(np.interp(np.log(pull), *logs)) ** 2 - fit.residual_norm[0] ** 2
        bias = np.sqrt(max(added, 0.0) / self.problem.tally.sample_weight)
        return max(self.pilot.scale[0], OUTLIER_SCALES * float(bias))

    def solution_norm(self, coef: Array, alphas: Array) -> float:
        """(2 Σ penalty)^½, which for a quadratic penalty is ‖L(w − prior)‖."""
        pairs = zip(self.problem.terms, self._arguments(coef), strict=True)
        return safe_norm(np.sqrt(shares_of_largest(alphas)) * [t.penalty.norm(z) for t, z in pairs])

    def has_vanished(self, solution_norm: float, alphas: Array) -> bool:
        """Whether a kink holds Lw at zero, so that this norm is only a solver's tolerance."""
        if self._pilot is None or all(term.penalty.smooth for term in self.problem.terms):
            return False
        pilots = self.solution_norm(self.pilot.fit.coef[0], alphas)
        return solution_norm <= np.sqrt(TOL.visible) * pilots

    def residual_norm(self, coef: Array, intercept: float) -> float:
        """The norm over the inliers, scaled up to all rows."""
        data = self.problem.data
        if self.problem.factored is not None and not self.problem.is_robust:
            factor = self.problem.factored.factor
            inside = factor.matrix @ coef - factor.targets[:, 0]
            return float(np.sqrt(inside @ inside + factor.outside[0]))
        if not data.in_memory:  # it would take another pass, and no rule asks for it
            return self.pilot.fit.residual_norm[0]
        rows = slice(None) if self.inliers is None else self.inliers
        share = data.noise.weights[rows].sum() / data.tally.sample_weight
        residuals = data.residuals(coef[:, None], np.array(intercept))[rows]
        return float(np.linalg.norm(residuals) / np.sqrt(share))

    def _curvatures(self, coef: Array) -> Array:
        penalties = [term.penalty for term in self.problem.terms]
        return np.array(list(map(mean_curvature, penalties, self._arguments(coef))))

    def _arguments(self, coef: Array) -> list[Array]:
        terms = self.problem.terms
        change = coef if self.problem.prior is None else coef - self.problem.prior[:, 0]
        images = [term.regularizer.apply(change) for term in terms]
        return [abs(z) if t.penalty.is_one_sided else z for t, z in zip(terms, images, strict=True)]
