"""The rule that sets the degrees of freedom, against the trace of the hat matrix."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from skreg import (
    GeneralFormTikhonov,
    RobustPenaltyRegressor,
    SelectionWarning,
    TikhonovRegressor,
    TSVDRegressor,
)
from skreg.selection import DegreesOfFreedom
from tests.oracles import regression


@pytest.mark.parametrize("dof", [1.001, 4.5, 8.999])
@pytest.mark.parametrize("unit", [1e-8, 1e8])
@pytest.mark.parametrize(("solver", "rtol"), [("auto", 1e-6), ("krylov", 1e-3)])
def test_ridge(dof, unit, solver, rtol):
    X, y = regression(60, 8)
    model = TikhonovRegressor(DegreesOfFreedom(dof), solver=solver).fit(unit * X, np.c_[y, y**2])
    squares = np.linalg.svd(unit * (X - X.mean(axis=0)), compute_uv=False) ** 2
    assert_allclose(1 + np.sum(squares / (squares + model.alpha_[:, None]), axis=1), dof, rtol=rtol)


@pytest.mark.parametrize("n", [100, 900])
@pytest.mark.parametrize("is_weighted", [False, True])
def test_smoothing(n, is_weighted):
    rng = np.random.default_rng(0)
    weights = rng.uniform(1, 3, n) ** is_weighted
    model = GeneralFormTikhonov(DegreesOfFreedom(12), L=2, fit_intercept=False)
    model.fit(sparse.identity(n), rng.normal(size=n), weights)
    L = np.diff(np.eye(n), 2, axis=0)
    hat = np.linalg.solve(np.diag(weights) + model.alpha_ * L.T @ L, np.diag(weights))
    assert_allclose(np.trace(hat), 12, rtol=2e-3)


def test_counts_and_the_lasso():
    X, y = regression(60, 12)
    for loss in ("l2", "huber"):
        assert TSVDRegressor(DegreesOfFreedom(5), loss=loss).fit(X, y).n_components_ == 4
    assert TSVDRegressor(DegreesOfFreedom(5.2)).fit(X, y).n_components_ == 5
    lasso = RobustPenaltyRegressor(DegreesOfFreedom(5), loss="l2", penalty="l1").fit(X, y)
    assert np.count_nonzero(lasso.coef_) == 4


@pytest.mark.parametrize(("dof", "nearest"), [(0.5, 1), (50, 9)])
@pytest.mark.parametrize("loss", ["l2", "huber"])
def test_a_number_out_of_reach(dof, nearest, loss):
    model = RobustPenaltyRegressor(DegreesOfFreedom(dof), loss=loss)
    with pytest.warns(SelectionWarning, match=f"No fit has {dof} degrees of freedom"):
        model.fit(*regression(60, 8))
    assert_allclose(model.effective_dof_, nearest, rtol=2e-3)
    with pytest.raises(ValueError, match="dof must be a number above 0"):
        model.set_params(alpha__dof=0).fit(*regression())
