"""The estimators that pose a problem to the driver, and the ones among them that can stream."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from skreg._progress import Report, silent
from skreg._typing import Array, PerTarget
from skreg.describe.outliers import with_outliers
from skreg.estimators.arguments import (
    check_choice,
    check_flag,
    check_limits,
    check_preconditioner,
)
from skreg.estimators.base import LinearEstimator
from skreg.estimators.docstrings import documented
from skreg.estimators.idle import idle_arguments
from skreg.estimators.intercept import is_automatic, needs_intercept
from skreg.estimators.noise import check_noise
from skreg.exceptions import collected_warnings, warn
from skreg.fit import fit
from skreg.loops.hybrid import fit_hybrid
from skreg.loops.noise_models import NEEDS_ROWS, Part, fit_part, joined, parts
from skreg.operators.checks import check_adjoint
from skreg.operators.memory import check_dense_svd_fits
from skreg.plan import plan, solver_names
from skreg.problem.problem import Goal, Problem
from skreg.problem.result import Result
from skreg.selection.auto import Auto
from skreg.selection.base import Rule
from skreg.selection.goal import with_goal
from skreg.selection.null_space import check_null_space
from skreg.spectral.data import Data
from skreg.spectral.factor import Factor, PastData, compress, merge, qr_factor
from skreg.task import Request, Task

Self = TypeVar("Self", bound="StreamingEstimator")


class RegularizedEstimator(LinearEstimator):
    """An estimator that only has to turn its arguments into a problem and a parameter."""

    _always_reports_outliers = False

    goal_: str
    singular_values_: Array
    filter_factors_: Array
    picard_coefficients_: Array
    unexplained_norm_: PerTarget
    condition_number_: float
    regularized_condition_number_: PerTarget

    def _pose(self, data: Data) -> tuple[Problem, Rule | Array]:
        raise NotImplementedError

    def _pose_with_goal(self, data: Data, goal: Goal | None = None) -> tuple[Problem, Rule | Array]:
        """With the default rule's goal decided, unless the fit can make no use of that rule."""
        problem, parameter = self._pose(data)
        stated = parameter.goal if isinstance(parameter, Auto) else "auto"
        if goal is not None and stated in ("auto", goal.name):
            return replace(problem, goal=goal), parameter
        if not self._has_goal(problem, parameter):
            return problem, parameter
        if not data.in_memory:  # what is refused should be so before the pass over the rows
            plan(Task(problem, self._request(parameter, data.shape[1], silent)))
        is_asked = data.fit_intercept and not is_automatic(self.fit_intercept)
        return with_goal(problem, stated, is_asked), parameter

    def _has_goal(self, problem: Problem, parameter: Rule | Array) -> bool:
        has_scale = problem.is_robust or any(term.penalty.needs_scale for term in problem.terms)
        return self._has_rule(parameter) or self.noise is not None or has_scale

    def _has_rule(self, parameter: Rule | Array) -> bool:
        return isinstance(parameter, Rule)

    def _request(self, parameter: Rule | Array, n_features: int, report: Report) -> Request:
        return Request(
            parameter,
            check_choice(getattr(self, "solver", "auto"), "solver", solver_names()),
            check_preconditioner(getattr(self, "preconditioner", "auto"), n_features),
            *check_limits(getattr(self, "tol", None), getattr(self, "max_iter", None)),
            check_flag(getattr(self, "store_covariance", False), "store_covariance"),
            report=report,
            has_posterior=isinstance(parameter, Rule) and parameter.has_posterior,
        )

    def _solve(self, data: Data, report: Report, goal: Goal | None = None) -> Result:
        problem, parameter = self._pose_with_goal(data, goal)
        request = self._request(parameter, data.shape[1], report)
        flags = self._intercepts(problem, request)
        if flags.all() or not flags.any():
            result = self._fit_with_noise(problem.with_intercept(bool(flags[0])), request)
        else:
            groups = np.flatnonzero(flags), np.flatnonzero(~flags)
            fits = []
            for own in groups:
                part = problem.select(own).with_intercept(bool(flags[own[0]]))
                fits.append(self._fit_with_noise(part, request.for_target(own, len(flags))))
            result = joined(fits, problem, np.argsort(np.concatenate(groups)))
            result = replace(result, factor=None)
        name = (problem.goal if flags.any() else problem.goal.without_offset).name
        has_goal = self._has_goal(problem, parameter)
        return replace(result, goal=name if has_goal else None, fit_intercept=flags)

    def _intercepts(self, problem: Problem, request: Request) -> Array:
        """For each target, whether it gets an intercept."""
        if not (problem.data.fit_intercept and is_automatic(self.fit_intercept)):
            return np.full(problem.data.n_targets, problem.data.fit_intercept)
        flags = needs_intercept(problem, self._has_rule(request.parameter))
        return flags | (flags.any() and bool(request.rule and request.rule.shared))

    def _fit_with_noise(self, problem: Problem, request: Request) -> Result:
        if not self._models_noise(problem.data):
            result = self._fit_posed(problem, request)
            return replace(result, factor=None) if problem.is_robust else result
        with collected_warnings() as doubts:  # or each round would repeat them
            found = [fit_part(part, self._fit_posed) for part in self._parts(problem, request)]
        result = joined(found, problem)
        return replace(result, doubts=doubts + result.doubts, factor=None)

    def _parts(self, problem: Problem, request: Request) -> list[Part]:
        return parts(problem, request, check_noise(self.noise), self._fit_posed)

    def _fit_posed(self, problem: Problem, request: Request) -> Result:
        """The fit to data whose noise is independent."""
        warn(idle_arguments(problem, request))
        result = (fit if request.inner is None else fit_hybrid)(problem, request)
        if isinstance(request.rule, Auto):
            check_null_space(problem, result)
        if problem.is_robust or self._always_reports_outliers:
            return with_outliers(result, problem)
        return replace(result, outliers=None)


class StreamingEstimator(RegularizedEstimator):
    """An estimator that can be fitted from a triangular factor alone."""

    factor_: Factor

    @documented
    def partial_fit(
        self: Self, X: Any, y: Any, sample_weight: Any = None, sigma: Any = None
    ) -> Self:
        """Add a chunk of rows, and refit to all the rows so far.

        The rows themselves are not kept, only a summary of n_features² numbers, as ``factor_``.
        The result is that of ``fit``, except that the default rule cannot look at single rows,
        and so may choose a somewhat different parameter.

        If a chunk raises an error, the model stays as it was. A model from ``fit`` can be
        continued if it had at least twice as many rows as features. The argument ``noise``, and
        a ``sigma`` with two axes, are not supported here.

        Parameters
        ----------
        {fit}

        Returns
        -------
        self
        """
        with self._restored_on_error():
            earlier = self._earlier_factor()
            data, is_flat = self._read(X, y, sample_weight, sigma, reset=earlier is None)
            check_adjoint(data.X, "X", required=False)
            if self._models_noise(data):
                raise NEEDS_ROWS.error()
            if not len(data.Y):  # no row has any weight
                return self
            if earlier is not None and len(earlier.outside) != data.n_targets:
                raise ValueError(
                    f"y must have {len(earlier.outside)} target(s), as before; got "
                    f"{data.n_targets}."
                )
            if earlier is not None:
                data = replace(data, fit_intercept=earlier.centered)
            check_dense_svd_fits((2 * data.shape[1], data.shape[1]))
            factor = qr_factor(data)
            if earlier is not None:
                factor, is_flat = merge(earlier, factor), self.coef_.ndim == 1
            self._follow_labels(X)
            self._forget(keep=("n_features_in_", "feature_names_in_"))
            return self._fit_data(PastData.of(factor), is_flat)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def _earlier_factor(self) -> Factor | None:
        if not hasattr(self, "coef_"):
            return None
        if not hasattr(self, "factor_"):
            raise ValueError(
                "This model came from a fit that kept no summary of its rows, so partial_fit "
                "cannot continue it. Start from sklearn.base.clone(model), and pass those rows "
                "to partial_fit too."
            )
        if self.factor_.centered != self._has_intercept and not is_automatic(self.fit_intercept):
            raise ValueError(
                "fit_intercept cannot change within a stream of calls to partial_fit. Start "
                "again from sklearn.base.clone(model)."
            )
        return self.factor_

    def _keep(self, result: Result, data: Data) -> None:
        # A factor as large as the data would be a copy of it.
        is_small = not data.has_rows or data.shape[0] >= 2 * data.shape[1]
        # A stream keeps its means, since later rows may show an offset.
        factor = data.factor if isinstance(data, PastData) else result.factor
        if factor is not None and is_small:
            factor = compress(factor)
            # Copied, since a short chunk's rows can be the caller's own buffer.
            matrix, targets = np.copy(factor.matrix), np.copy(factor.targets)
            self.factor_ = replace(factor, matrix=matrix, targets=targets)
