"""What must not change a fit, on problems that Hypothesis draws."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.base import clone

from skreg import (
    GeneralFormTikhonov,
    IterativeRegressor,
    ModifiedTikhonovRegressor,
    RobustPenaltyRegressor,
    TikhonovRegressor,
    TSVDRegressor,
)
from tests.oracles import gap, regression

hypothesis = pytest.importorskip("hypothesis")
st = hypothesis.strategies
pytestmark = pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")

quick = hypothesis.settings(max_examples=60, derandomize=True, deadline=None, database=None)
seeds = st.integers(0, 2**16)
problems = st.builds(
    regression, st.integers(8, 50), st.integers(3, 20), st.sampled_from([0.1, 1, 5]), seeds
)
models = st.sampled_from(
    [
        *(TikhonovRegressor(rule) for rule in ("auto", "gcv", "loo", "reml", "discrepancy")),
        TikhonovRegressor(positive=True),
        TSVDRegressor(),
        ModifiedTikhonovRegressor(),
        GeneralFormTikhonov(L=2),
        RobustPenaltyRegressor(),
        RobustPenaltyRegressor(loss="fair", L=1),
        IterativeRegressor(),
    ]
)


def predictions(model, X, *args, at=None):
    return clone(model).fit(X, *args).predict(X if at is None else at)


@quick
@hypothesis.given(models, problems, st.floats(-60, 60), st.floats(-60, 60))
def test_units(model, problem, x_exponent, y_exponent):
    X, y = problem
    scaled = predictions(model, X * 10**x_exponent, y * 10**y_exponent)
    assert gap(scaled / 10**y_exponent, predictions(model, X, y)) < 1e-5


@quick
@hypothesis.given(models, problems, seeds)
def test_order_of_rows(model, problem, seed):
    X, y = problem
    order = np.random.default_rng(seed).permutation(len(y))
    assert gap(predictions(model, X[order], y[order], at=X), predictions(model, X, y)) < 1e-5


@quick
@hypothesis.given(models, problems, seeds)
def test_whole_weights_are_repeats(model, problem, seed):
    X, y = problem
    counts = np.random.default_rng(seed).integers(0, 4, len(y)) + (np.arange(len(y)) < 5)
    repeated = predictions(model, X.repeat(counts, axis=0), y.repeat(counts), at=X)
    assert gap(predictions(model, X, y, counts), repeated) < 1e-5


@quick
@hypothesis.given(models, problems)
def test_many_targets_are_separate_fits(model, problem):
    X, y = problem
    Y = np.column_stack([y, 1e6 * np.sin(y)])
    for together, target in zip(predictions(model, X, Y).T, Y.T, strict=True):
        assert gap(together, predictions(model, X, target)) < 1e-6


@quick
@hypothesis.given(
    models, problems, st.sampled_from([sparse.csr_array, sparse.csc_matrix, np.asfortranarray])
)
def test_storage(model, problem, storage):
    X, y = problem
    assert gap(predictions(model, storage(X), y), predictions(model, X, y)) < 1e-6


@quick
@hypothesis.given(
    st.sampled_from([(900, 60), (60, 900), (300, 280)]),
    st.floats(2, 60),
    st.sampled_from(["auto", "gcv", 1e-3, 1e-12]),
    st.sampled_from([0, 1]),
    seeds,
)
def test_the_chosen_route_agrees_with_the_svd(shape, decades, alpha, order, seed):
    rng, rank = np.random.default_rng(seed), min(shape)
    U, V = (np.linalg.qr(rng.normal(size=(length, rank)))[0] for length in shape)
    X = U * np.logspace(0, -(decades**2) / 10, rank) @ V.T
    y = X @ rng.normal(size=shape[1]) + 1e-3 * rng.normal(size=shape[0])
    fast, slow = (
        GeneralFormTikhonov(alpha, L=order, solver=solver).fit(X, y) for solver in ("auto", "svd")
    )
    # GCV can choose an α at which rounding decides the solution on any route.
    hypothesis.assume(slow.alpha_ > 1e-14 * slow.singular_values_[0] ** 2)
    # The default rule compares with the least held-out error, which can lie at such an α.
    moved = min(abs(fast.alpha_ / slow.alpha_ - 1), 1e-4)  # by rounding, where a criterion is flat
    assert gap(fast.coef_, slow.coef_) < (1e-4 if alpha == "auto" else 1e-6 + moved)
