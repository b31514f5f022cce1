"""Feasibility and the optimum do not depend on units, or on bounds that are far away."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from skreg import RobustPenaltyRegressor, regularization_path
from skreg.penalties import Fair
from tests.oracles import gap, regression


@pytest.mark.parametrize("seed", range(24))
def test_units_and_loose_bounds(seed):
    cp, rng = pytest.importorskip("cvxpy"), np.random.default_rng(seed)
    X, y = regression(40, 6, seed=seed)
    A, low = rng.normal(size=(3, 6)) * (rng.random((3, 6)) < 0.6), rng.normal(size=3)
    high, w, loss = low + np.array([0, 1, 9]), cp.Variable(6), ["l2", "l1"][seed % 2]
    misfit = cp.norm(X @ w - y, int(loss[1]))
    cp.Problem(cp.Minimize(misfit), [A @ w >= low, A @ w <= high, w >= 0]).solve("CLARABEL")
    columns, rows = 10 ** rng.uniform(-9, 9, 6), 10 ** rng.uniform(-12, 12, 3)
    model = RobustPenaltyRegressor(
        0.0,
        loss=loss,
        bounds=(0, 10 ** rng.uniform(9, 30) / columns),
        constraints=LinearConstraint(rows[:, None] * A * columns, rows * low, rows * high),
        fit_intercept=False,
    )
    if w.value is None:
        with pytest.raises(ValueError, match="infeasible"):
            model.fit(X * columns, y)
    else:
        assert gap(model.fit(X * columns, y).coef_ * columns, w.value) < 1e-3


@pytest.mark.parametrize("level", [-1e-12, -1.0, -1e12])
def test_a_small_contradiction_beside_a_large_limit(level):
    limits = LinearConstraint([[1, 1, 0], [0, 1, 1]], [level, 1e6], [level, 1e9])
    with pytest.raises(ValueError, match="infeasible together"):
        RobustPenaltyRegressor(1.0, positive=True, constraints=limits).fit(*regression(20, 3))


def test_constraints_that_agree_to_rounding_are_feasible():
    levels = [0.1, 0.2, 0.3]
    limits = LinearConstraint([[1, 0, 0], [0, 1, 0], [1, 1, 0]], levels, levels)
    model = RobustPenaltyRegressor(1.0, constraints=limits).fit(*regression(20, 3))
    np.testing.assert_allclose(model.coef_[:2], levels[:2])


class Broken(Fair):
    def derivative(self, z):
        return np.full(np.shape(z), np.nan)


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore:Passing `np.nan`")  # NumPy 1.24
def test_coefficients_that_are_not_finite_are_never_returned():
    model = RobustPenaltyRegressor(1.0, loss=Broken(1.0))
    with pytest.raises(ValueError, match=r"finite|NaN"):
        model.fit(*regression())
    assert not hasattr(model, "coef_")
    with pytest.raises(ValueError, match=r"finite|NaN"):
        regularization_path(model, *regression(), [1.0])
