"""What ``fit_intercept="auto"`` does."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from skreg._typing import Array
from skreg.describe.outliers import with_outliers
from skreg.fit import fit
from skreg.operators.adapters import has_adjoint, times
from skreg.operators.factorize import entries
from skreg.operators.regularizer import Diagonal
from skreg.problem.problem import Problem
from skreg.selection import Auto
from skreg.selection.goal import with_factor
from skreg.selection.kernels import some_columns
from skreg.selection.offset import shows_offset
from skreg.settings import PRICE, TOL
from skreg.spectral.data import Data
from skreg.spectral.factor import Factor, qr_factor
from skreg.spectral.filters import Tikhonov
from skreg.spectral.spectrum import NO_NOISE
from skreg.task import Request

# A large X is judged by at most this many rows, whose SVD costs little beside the fit.
_ROWS = 256


def is_automatic(fit_intercept: Any) -> bool:
    return isinstance(fit_intercept, str) and fit_intercept == "auto"


def needs_intercept(problem: Problem, has_rule: bool, n_parts: int = 1) -> Array:
    """For each target of a problem that was posed with an intercept, whether to keep it.

    The rows and the coefficients of a complex problem come in two parts, each with its own level.
    """
    data = problem.data
    if _has_tie(problem, n_parts):
        return np.zeros(data.n_targets, dtype=bool)
    if problem.goal.is_table or not has_rule or problem.loss.is_asymmetric:
        return np.ones(data.n_targets, dtype=bool)
    if not data.in_memory:  # whose targets are fitted together
        assert problem.factored is not None
        factor = problem.factored.factor
        values = np.linalg.svd(factor._uncentered().matrix, compute_uv=False)[: data.shape[0]]
        may_be_spectra = problem.goal.may_be_kernel and values[-1] > NO_NOISE * values[0]
        return np.full(data.n_targets, may_be_spectra or _in_factor(factor, problem.prior).any())
    if problem.has_separate_coefficients and _is_one_hot(data):
        return np.ones(data.n_targets, dtype=bool)
    if not has_adjoint(data.X):
        return np.zeros(data.n_targets, dtype=bool)
    if problem.is_robust:
        targets = problem.targets()
        return np.hstack([_in_memory(_inliers(own), own.prior, n_parts) for own in targets])
    return _in_memory(data, problem.prior, n_parts)


def _in_memory(data: Data, prior: Array | None, n_parts: int) -> Array:
    is_narrow = data.shape[1] < _ROWS < data.shape[0] and n_parts == 1
    if is_narrow and not isinstance(data.X, LinearOperator):
        return _in_factor(qr_factor(data), prior)
    return _in_rows(data, prior, n_parts)


def _has_tie(problem: Problem, n_parts: int) -> bool:
    """Whether the level of the solution does what an intercept would, at no cost."""
    matrices = [term.regularizer for term in problem.terms]
    if problem.constraints or any(isinstance(L, Diagonal) for L in matrices):
        return False
    data = problem.data
    ones = np.ones(data.shape[1])
    probe = np.random.default_rng(0).standard_normal(len(ones))
    if any(abs(L.apply(ones)).max() > TOL.rounding * abs(L.apply(probe)).max() for L in matrices):
        return False
    if data.in_memory:
        sums = data.image(ones).reshape(n_parts, -1)
        return bool(np.ptp(sums, axis=1).max() < TOL.visible * np.abs(sums).max())
    factored = with_factor(problem).factored
    assert factored is not None
    sums = factored.factor._uncentered().matrix @ ones
    return bool(np.linalg.norm(sums[:-1]) < TOL.visible * abs(sums[-1]))


def _is_one_hot(data: Data) -> bool:
    """Whether each row picks one coefficient, so that the row of a new category would pick none."""
    probe = np.random.default_rng(0).standard_normal(data.shape[1])
    images = data.image(np.vander(probe, 3, increasing=True))
    ones, picked, squares = images.T / (images[0, 0] or np.inf)
    return bool(np.abs([ones - 1, picked**2 - squares]).max() < TOL.visible)


def _inliers(problem: Problem) -> Data:
    """One target's rows without the outliers, which would hide an offset or pass for one."""
    data = problem.data
    plain = replace(problem.balanced(), loss=problem.loss, filter=Tikhonov())
    found = with_outliers(fit(plain, Request(Auto(), tol=TOL.rough)), plain).outliers
    assert found is not None and found.outliers is not None
    return data.take(np.flatnonzero(~found.outliers[0, data.rows]))


def _in_factor(centered: Factor, prior: Array | None) -> Array:
    factor = centered._uncentered()
    X = factor.matrix
    Y = factor.targets if prior is None else factor.targets - X @ prior
    constant = np.eye(len(X), 1, 1 - len(X))
    levels = X.sum(axis=1, keepdims=True)
    return shows_offset(X, Y, constant, levels, factor.outside, factor.tally.n_observations)


def _in_rows(data: Data, prior: Array | None, n_parts: int) -> Array:
    """From rows that see the level of the solution to all degrees, whatever their order."""
    n_rows, n_features = data.shape
    levels = data.image(_indicators(n_features, n_parts))
    count = int(np.clip(PRICE.dense_entries // (4 * n_features), 8, _ROWS))
    order = np.lexsort([data.Y[:, 0], levels[:, 0]])
    if n_rows > count:
        sums = levels[order, 0]
        by_value = np.searchsorted(sums, np.linspace(sums[0], sums[-1], count // 2))
        by_rank = np.linspace(0, n_rows - 1, count // 2).astype(int)
        order = order[np.union1d(by_value, by_rank)]
    noise = data.noise.take(order)
    X = noise.whiten(some_columns(entries(data.X).T, data.rows[order]).T)
    Y = noise.whiten(data.Y[order]) - (0 if prior is None else times(X, prior))
    constants = noise.whiten(_indicators(data.X.shape[0], n_parts)[data.rows[order]])
    levels = noise.whiten(levels[order])
    outside = np.zeros(data.n_targets)
    return shows_offset(X, Y, constants, levels, outside, noise.tally.n_observations)


def _indicators(length: int, n_parts: int) -> Array:
    return np.eye(n_parts)[np.arange(length) * n_parts // length]
