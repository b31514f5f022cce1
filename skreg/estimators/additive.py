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
from skreg.operators.adapters import to_dense
from skreg.operators.regularizer import FACTOR_LIMIT
from skreg.problem.result import Result
from skreg.selection.base import Rule
from skreg.selection.degrees_of_freedom import DegreesOfFreedom
from skreg.settings import PRICE, TOL
from skreg.spectral.data import Data
from skreg.splines.basis import Basis
from skreg.splines.resolution import KNOTS_PER_DOF, knots_for_residuals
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

    def _solve(self, data: Data, report: Report) -> Result:
        """A monotone fit borrows the error bars of a free one with the same α."""
        result = super()._solve(data, report)
        if self.constraints is None:
            return result
        free = BasisRegressor(result.params, loss=self.loss, L=self.L, noise=self.noise)
        unconstrained = free._solve(data, report)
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
    counts = np.full(len(features), _LONE_KNOTS if is_lone else shared)
    alpha = arguments["alpha"]
    may_relax = isinstance(alpha, str | Rule) and not isinstance(alpha, DegreesOfFreedom)
    while True:
        basis = _basis(features, counts.tolist())
        rows = replace(data, X=basis.design(values), goal="prediction", is_basis=True)
        with collected_warnings() as doubts:
            model = _linear_model(basis, features, arguments)._fit_data(rows, is_flat)
        seen = as_fitted(model, rows)
        term_dof = _term_dof(basis, model, seen, np.array([bool(f.direction) for f in features]))
        scores = _scores(model, rows, seen) if may_relax else np.zeros((0, len(data.Y)))
        wanted = np.array(
            list(map(_wanted_knots, features, counts, term_dof.T, [scores] * len(counts)))
        )
        growth = wanted - counts
        # Without a penalty, or without noise beside other columns, nothing would end it.
        is_exact = np.all(model.noise_std_ <= TOL.visible * data.Y.std(axis=0))
        growth *= bool(np.all(model.alpha_)) and not (is_exact and len(features) > 1)
        room = np.inf if len(features) == 1 else _MOST_KNOTS - sum(t.n_knots for t in basis.terms)
        if not growth.any() or room < len(features):
            break
        counts += np.ceil(growth * min(room / growth.sum(), 1)).astype(int)
    doubts += _basis_doubts(features, growth) + _interpolation_doubts(model, data)
    means = rows.matrix.T @ data.noise.precision / data.tally.precision
    return AdditiveFit(basis, model, means, term_dof, doubts)


def _basis(features: list[Feature], counts: list[int]) -> Basis:
    """Sparse for one α. Several are found far sooner with diagonal penalties, which are dense."""
    terms = list(map(Feature.term, features, counts))
    sizes = [term.size for term in terms]
    if len(terms) > 1 and sum(sizes) > FACTOR_LIMIT:
        raise ValueError(
            f"The terms have {sum(sizes)} coefficients, {max(sizes)} of them for "
            f"{features[np.argmax(sizes)].name}, and several columns are limited to "
            f"{FACTOR_LIMIT}. Merge rare categories or use TargetEncoder, or lower n_knots."
        )
    entries = len(features[0].values) * sum(sizes)
    if sum(term.is_penalized for term in terms) > 1 and entries <= 2 * PRICE.dense_entries:
        pairs = zip(terms, features, strict=True)
        terms = [t.diagonalized(each.values) if isinstance(t, Curve) else t for t, each in pairs]
    return Basis(tuple(terms))


def _linear_model(
    basis: Basis, features: list[Feature], arguments: dict[str, Any]
) -> BasisRegressor:
    model = BasisRegressor(**arguments)
    model.n_features_in_ = basis.size
    model.L = basis.penalties()
    if not model.L:
        model.set_params(L=np.zeros(basis.size), alpha=0.0)
    rises = [each.direction * basis.rises(j) for j, each in enumerate(features) if each.direction]
    if rises:
        model.constraints = LinearConstraint(sparse.csr_array(sparse.vstack(rises)), 0, np.inf)
    return model


def _term_dof(basis: Basis, model: BasisRegressor, seen: list[Data], is_monotone: Array) -> Array:
    """Each term's part of the trace of C·XᵀX, for the covariance C and the centred design X."""
    total = np.atleast_1d(model.effective_dof_)[:, None] - 1
    if len(basis.terms) == 1:
        return total
    covariances = model.covariance_ if isinstance(model.covariance_, list) else [model.covariance_]
    grams = list(map(_centred_gram, seen))
    traces = [
        np.sum(covariance.toarray() * grams[j % len(grams)], axis=1)
        for j, covariance in enumerate(covariances)
    ]
    parts = np.maximum(np.add.reduceat(traces, [span.start for span in basis.spans], axis=1), 0)
    parts[~parts.any(axis=1)] = 1  # without noise, the covariance is zero and tells nothing
    if is_monotone.any():  # those terms alone give up what the constraints take
        parts = _adding_up(parts, model._free_dof[:, None] - 1)
        left = np.maximum(total - parts[:, ~is_monotone].sum(axis=1, keepdims=True), 0)
        parts[:, is_monotone] = _adding_up(parts[:, is_monotone], left)
    return _adding_up(parts, total)


def _adding_up(parts: Array, totals: Array) -> Array:
    sums = parts.sum(axis=1, keepdims=True)
    return totals * parts / np.where(sums > 0, sums, 1.0)


def _centred_gram(data: Data) -> Array:
    X = data.noise.whiten(data.matrix)
    sums = X.T @ np.sqrt(data.noise.precision)
    return to_dense(X.T @ X) - np.outer(sums, sums) / data.tally.precision


def _scores(model: BasisRegressor, rows: Data, seen: list[Data]) -> Array:
    """How hard each row pulls on the fit of each target, of shape (n_targets, n_rows)."""
    coef = np.atleast_2d(model.coef_)
    intercept = np.atleast_1d(model.intercept_)
    losses = np.ravel(np.array(getattr(model, "loss_", []), dtype=object))
    scores = []
    for j in range(rows.n_targets):
        own = seen[j] if len(seen) > 1 else seen[0].target(j)
        residuals = own.standardized_residuals(coef[[j]].T, intercept[j])[:, 0]
        slopes = losses[j].derivative(residuals) if len(losses) else residuals
        scores.append(own.noise.weights * own.noise.standardize(slopes[:, None])[:, 0])
    return np.array(scores)


def _wanted_knots(feature: Feature, count: int, dof: Array, scores: Array) -> int:
    if not feature.is_curve or feature.n_knots or count >= len(feature.possible_knots):
        return count
    places = feature.distinct[1]
    needs = [knots_for_residuals(np.bincount(places, each)) for each in scores]
    needed = max([KNOTS_PER_DOF * dof.max(), *needs])
    if needed <= count:
        return count
    return int(min(max(needed, 2 * count), len(feature.possible_knots)))


def _basis_doubts(features: list[Feature], growth: Array) -> Doubts:
    return [
        (
            f"The curve of {feature.name} has finer detail than its knots can follow, and "
            f"n_knots='auto' stops at {_MOST_KNOTS} knots for several columns. Give "
            "n_knots as a number, or pass a cycle as a column with a period.",
            AccuracyWarning,
        )
        for feature, more in zip(features, growth, strict=True)
        if more
    ]


def _interpolation_doubts(model: BasisRegressor, data: Data) -> Doubts:
    message = (
        "The data cannot tell noise from signal: the fit passes through every row, so its error "
        "bars and predictions are not to be trusted. Linear terms and the trend of each curve are "
        "not penalized. Use more rows or fewer columns, or use TikhonovRegressor."
    )
    spare = data.tally.n_observations - np.max(model.effective_dof_)
    return [(message, SelectionWarning)] * bool(spare < 0.5 and len(model.L) and data.shape[1] > 1)
