"""Fitting an additive model: the linear fit to its basis, and the growth of that basis."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

from skreg._progress import Report
from skreg._typing import Array
from skreg.estimators.noise import as_fitted
from skreg.estimators.robust import RobustPenaltyRegressor
from skreg.estimators.term_arguments import Feature
from skreg.exceptions import AccuracyWarning, Doubts, SelectionWarning, collected_warnings
from skreg.operators.regularizer import FACTOR_LIMIT
from skreg.problem.problem import Goal
from skreg.problem.result import Result
from skreg.selection.base import Rule
from skreg.selection.degrees_of_freedom import DegreesOfFreedom
from skreg.settings import PRICE, TOL
from skreg.spectral.data import Data
from skreg.splines.basis import Basis, term_degrees_of_freedom
from skreg.splines.resolution import Resolution, waves_in_residuals
from skreg.splines.terms import Curve
from skreg.task import Request

# A lone curve starts with this many knots, which cost little. Each of several starts with √n,
# within these limits, which spare most of the tables in the benchmarks a second round.
_LONE_KNOTS = 100
_SHARED_KNOTS = (12, 30)
# Beside other columns the fit is dense, and with this many knots it takes several seconds.
_MOST_KNOTS = 1200


class BasisRegressor(RobustPenaltyRegressor):
    """The linear model behind a ``SplineRegressor``, whose features are the basis functions."""

    _always_reports_outliers = False
    _free_dof: Array  # that a monotone fit would have without its constraints

    def _request(self, parameter: Rule | Array, n_features: int, report: Report) -> Request:
        # The Bayesian covariance is the one that every route has, whatever the size.
        request = super()._request(parameter, n_features, report)
        request = replace(request, has_posterior=False, wants_conditioning=False)
        return replace(request, store_covariance=self.constraints is None)

    def _solve(self, data: Data, report: Report, goal: Goal | None = None) -> Result:
        """A monotone fit borrows the error bars of a free one with the same α."""
        result = super()._solve(data, report, goal)
        if self.constraints is None:
            return result
        free = BasisRegressor(
            result.params, loss=self.loss, L=self.L, noise=self.noise, fit_intercept=True
        )
        unconstrained = free._solve(data, report, goal)
        self._free_dof = unconstrained.effective_dof
        return replace(result, covariance=unconstrained.covariance)


class AdditiveFit(NamedTuple):
    basis: Basis
    model: BasisRegressor
    means: Array  # of the design's columns
    term_dof: Array  # (n_targets, n_features)
    doubts: Doubts


def fit_additive(
    features: list[Feature], values: Array, data: Data, is_flat: bool, arguments: dict[str, Any]
) -> AdditiveFit:
    """Fit, give more knots to the curves that are short of them, and fit again."""
    is_lone = sum(feature.is_curve for feature in features) == 1
    shared = int(np.clip(np.sqrt(data.tally.n_observations), *_SHARED_KNOTS))
    first = _LONE_KNOTS if is_lone else shared
    resolutions = [Resolution(feature.n_knots or first) for feature in features]
    is_monotone = np.array([bool(feature.direction) for feature in features])
    goal = Goal(predicts=True, is_curve=True)
    while True:
        basis = _basis(features, resolutions)
        rows = replace(data, X=basis.design(values))
        with collected_warnings() as doubts:
            model = _linear_model(basis, features, arguments)._fit_data(rows, is_flat, goal)
        seen = as_fitted(model, rows)
        term_dof = term_degrees_of_freedom(basis, model, seen, is_monotone)
        wanted = _wanted(features, resolutions, model, term_dof, seen)
        allowed = _within_room(wanted, resolutions, basis)
        if allowed == resolutions:
            break
        resolutions = allowed
    doubts += _basis_doubts(features, wanted, resolutions) + _interpolation_doubts(model, data)
    means = rows.matrix.T @ data.noise.precision / data.tally.precision
    return AdditiveFit(basis, model, means, term_dof, doubts)


def _basis(features: list[Feature], resolutions: list[Resolution]) -> Basis:
    """Sparse for one α. Several are found far sooner with diagonal penalties, which are dense."""
    terms = [each.term(own.n_knots) for each, own in zip(features, resolutions, strict=True)]
    sizes = [term.size for term in terms]
    if len(terms) > 1 and sum(sizes) > FACTOR_LIMIT:
        raise ValueError(
            f"The terms have {sum(sizes)} coefficients, {max(sizes)} of them for "
            f"{features[np.argmax(sizes)].name}, and several columns are limited to "
            f"{FACTOR_LIMIT}. Merge rare categories or use TargetEncoder, or lower n_knots."
        )
    entries = len(features[0].values) * sum(sizes)
    if sum(term.is_penalized for term in terms) > 1 and entries <= 2 * PRICE.dense_entries:
        terms = [
            term.diagonalized(each.values, own.dof) if isinstance(term, Curve) else term
            for term, each, own in zip(terms, features, resolutions, strict=True)
        ]
    return Basis(tuple(terms))


def _linear_model(
    basis: Basis, features: list[Feature], arguments: dict[str, Any]
) -> BasisRegressor:
    model = BasisRegressor(**arguments, fit_intercept=True)
    model.n_features_in_ = basis.size
    model.L = basis.penalties()
    if not model.L:
        model.set_params(L=np.zeros(basis.size), alpha=0.0)
    rises = [each.direction * basis.rises(j) for j, each in enumerate(features) if each.direction]
    if rises:
        model.constraints = LinearConstraint(sparse.csr_array(sparse.vstack(rises)), 0, np.inf)
    return model


def _wanted(
    features: list[Feature],
    resolutions: list[Resolution],
    model: BasisRegressor,
    term_dof: Array,
    seen: list[Data],
) -> list[Resolution]:
    """What each curve asks for after this fit."""
    is_exact = np.all(
        model.noise_std_ <= TOL.visible * np.hstack([each.Y.std(axis=0) for each in seen])
    )
    # Without a penalty, or without noise beside other columns, nothing would end the growth.
    if not np.all(model.alpha_) or (is_exact and len(features) > 1):
        return resolutions
    # Waves in the residuals matter only to a rule that is free to follow them.
    is_free = isinstance(model.alpha, str | Rule) and not isinstance(model.alpha, DegreesOfFreedom)
    scores = _scores(model, seen) if is_free else []
    wanted = list(resolutions)
    for j, feature in enumerate(features):
        if feature.is_curve:
            sums = [np.bincount(feature.distinct[1], each) for each in scores]
            n_waves = max(map(waves_in_residuals, sums), default=0)
            most = feature.n_knots or len(feature.possible_knots)
            wanted[j] = resolutions[j].after(term_dof[:, j].max(), n_waves, most)
    return wanted


def _scores(model: BasisRegressor, seen: list[Data]) -> list[Array]:
    """For each target, how hard each row pulls on the fit."""
    coef = np.atleast_2d(model.coef_)
    intercept = np.atleast_1d(model.intercept_)
    losses = np.ravel(np.array(getattr(model, "loss_", []), dtype=object))
    scores = []
    for j in range(len(coef)):
        own = seen[j] if len(seen) > 1 else seen[0].target(j)
        residuals = own.standardized_residuals(coef[[j]].T, intercept[j])[:, 0]
        slopes = losses[j].derivative(residuals) if len(losses) else residuals
        scores.append(own.noise.weights * own.noise.standardize(slopes[:, None])[:, 0])
    return scores


def _within_room(
    wanted: list[Resolution], resolutions: list[Resolution], basis: Basis
) -> list[Resolution]:
    """The curves share what is left of the most knots, in proportion to what they ask for."""
    if len(basis.terms) == 1:  # whose α is searched everywhere
        return [resolutions[0]._replace(n_knots=wanted[0].n_knots)]
    counts = np.array([each.n_knots for each in resolutions])
    growth = [each.n_knots for each in wanted] - counts
    room = max(_MOST_KNOTS - sum(term.n_knots for term in basis.terms), 0)
    if growth.sum() > room:
        growth = growth * room // growth.sum()
    pairs = zip(wanted, (counts + growth).tolist(), strict=True)
    return [each._replace(n_knots=count) for each, count in pairs]


def _basis_doubts(
    features: list[Feature], wanted: list[Resolution], resolutions: list[Resolution]
) -> Doubts:
    return [
        (
            f"The curve of {feature.name} has finer detail than its knots can follow, and "
            f"n_knots='auto' stops at {_MOST_KNOTS} knots for several columns. Give n_knots as a "
            "number, or pass a cycle as a column with a period.",
            AccuracyWarning,
        )
        for feature, asked, given in zip(features, wanted, resolutions, strict=True)
        if asked.n_knots > given.n_knots
    ]


def _interpolation_doubts(model: BasisRegressor, data: Data) -> Doubts:
    message = (
        "The data cannot tell noise from signal: the fit passes through every row, so its error "
        "bars and predictions are not to be trusted. Linear terms and the trend of each curve are "
        "not penalized. Use more rows or fewer columns, or use TikhonovRegressor."
    )
    spare = data.tally.n_observations - np.max(model.effective_dof_)
    return [(message, SelectionWarning)] * bool(spare < 0.5 and data.shape[1] > 1)
