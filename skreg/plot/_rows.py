"""X and y as a fit saw them: transformed, made real, and whitened."""

import operator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from skreg._typing import Array
from skreg.convex.scale import OUTLIER_SCALES
from skreg.estimators.complex import ComplexRegressor
from skreg.estimators.noise import SAME_FIT, SAME_RESIDUAL
from skreg.exceptions import ArgumentWarning, warn
from skreg.loops.noise_models import independent
from skreg.operators.real_form import unstacked
from skreg.operators.svd import safe_norm
from skreg.plot._fitted import FittedTarget
from skreg.problem.problem import Problem
from skreg.selection.goal import with_goal
from skreg.spectral.data import Data

# A robust fit's norm is its inliers', scaled up. They are at least a quarter of the rows.
_SCALED_UP = 2.0


class Rows:
    """The arguments of ``fit``, and one target's residuals on them."""

    def __init__(self, fit: FittedTarget, X: Any, y: Any, sample_weight: Any, sigma: Any) -> None:
        if X is None or y is None:
            raise ValueError("X and y must both be given, as they were to fit.")
        for step in fit.transformers:
            X = step.transform(X)
        given = {"X": X, "y": y, "sample_weight": sample_weight, "sigma": sigma}
        self.fit, self.is_stacked = fit, False
        if isinstance(fit.outer, ComplexRegressor):
            given = fit.outer._real_arguments(**given)
            self.is_stacked = fit.outer._layout.complex_rows
        self.data: Data = fit.model._read_again(**given)
        self.is_whitened = not (sample_weight is sigma is fit.get("noise_") is None)

    def by_sample(self) -> tuple[Array, Array]:
        """The whitened residuals, with NaN for absent rows, and which of them are outliers."""
        residuals = self._spread(self._residuals, np.nan)
        outliers = self._spread(self._outliers, False)
        if self.is_stacked:
            return unstacked(residuals), np.logical_or(*np.split(outliers, 2))
        return residuals, outliers

    def posed(self, base: FittedTarget) -> Problem:
        """The problem that the fit, or the one that it refined, solved for this target."""
        data = self.data if base is self.fit else self.data.target(self.fit.target)
        flags = np.ravel(base.model.fit_intercept_)
        data = replace(data, fit_intercept=bool(flags[min(base.target, len(flags) - 1)]))
        problem = base.model._by_position()._pose(data)[0].targets()[base.target]
        problem = with_goal(problem, getattr(base.model, "goal_", "auto"))
        if not data.in_memory:
            return problem
        data = independent(problem.data, base.get("noise_"), _predicted(base, problem.data)[:, 0])
        if problem.is_robust:  # outliers would spread over all coefficients, and bury the signal
            rejected = self._in_use(base.get("outliers_"))[:, None]
            data = replace(data, Y=np.where(rejected, _predicted(base, data), data.Y))
        return replace(problem, data=data)

    def warn_unless_fitted(self) -> None:
        """Warn if the fit was not made from these rows, with these weights."""
        if not self.data.in_memory:
            return
        found, expected = safe_norm(self._residuals), self.fit.get("residual_norm_")
        slack = SAME_FIT * safe_norm(self._whitened(self._own.Y))
        if self._is_robust:
            differing = np.mean(self._outliers != self._in_use(self.fit.get("outliers_")))
            is_same = expected <= _SCALED_UP * found + slack and differing <= SAME_RESIDUAL
        else:
            is_same = abs(found - expected) <= SAME_RESIDUAL * expected + slack
        if not is_same:
            message = (
                "These data do not give the residuals that the fit was left with, so they seem "
                "to be other data, and the noise level and cut-off in the plot may be wrong. "
                "Pass the X, y, sample_weight and sigma that fit was given."
            )
            warn([(message, ArgumentWarning)])

    @cached_property
    def _own(self) -> Data:
        return self.data.target(self.fit.target)

    @cached_property
    def _fitted(self) -> Array:
        return _predicted(self.fit, self._own)

    @cached_property
    def _residuals(self) -> Array:
        if self.data.in_memory:
            return self._whitened(self._own.Y - self._fitted)
        coef, intercept = np.atleast_2d(self.fit.model.coef_).T, self.fit.model.intercept_
        parts = self.data.reduce(lambda rows: [rows.residuals(coef, intercept)], operator.add)
        return np.concatenate(parts)[:, self.fit.target]

    @property
    def _is_robust(self) -> bool:
        return self.fit.get("outliers_") is not None and not self.fit.get("loss_").is_quadratic

    @cached_property
    def _outliers(self) -> Array:
        """By the fit's own test, which applies to new rows too."""
        if not (self._is_robust and self.data.in_memory):
            return np.zeros(len(self._residuals), dtype=bool)
        limit = OUTLIER_SCALES * self.fit.get("scale_") * np.sqrt(self.data.noise.weights)
        return np.abs(self._residuals) > limit

    def _whitened(self, column: Array) -> Array:
        no_design = sparse.csr_array((self.data.X.shape[0], 1))  # which would be whitened too
        data = replace(self._own, X=no_design, Y=column, fit_intercept=False)
        data = independent(data, self.fit.get("noise_"), self._fitted[:, 0])
        return data.noise.whiten(data.Y)[:, 0]

    def _in_use(self, marks: Array) -> Array:
        """A fit's marks on the rows in use; none if it had other rows."""
        if len(marks) != self.data.X.shape[0]:
            return np.zeros(len(self.data.Y), dtype=bool)
        return marks if self.data.kept is None else marks[self.data.kept]

    def _spread(self, values: Array, fill: Any) -> Array:
        """Values for the rows in use, on all the rows."""
        if (kept := self.data.labelled.kept) is None:
            return values
        spread = np.full(self.data.X.shape[0], fill)
        spread[kept] = values
        return spread


def _predicted(fit: FittedTarget, data: Data) -> Array:
    return data.image(fit.get("coef_")[:, None]) + fit.get("intercept_")
