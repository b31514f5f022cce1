"""Robust, bounded and total-variation banded fits against CVXPY and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from skreg import RobustPenaltyRegressor
from skreg.operators import Convolution
from skreg.penalties import Huber

pytestmark = pytest.mark.filterwarnings("ignore:X turns a constant")
N = 150
IDENTITY = sparse.identity(N, format="csr")
BLUR = Convolution(np.array([0.1, 0.2, 0.5, 0.2, 0.1]), (N,))


@pytest.mark.parametrize(("X", "intercept"), [(IDENTITY, False), (IDENTITY, True), (BLUR, True)])
@pytest.mark.parametrize(
    ("loss", "penalty", "order", "bounds"),
    [
        ("l2", "l1", 1, None),
        ("l2", "l1", 2, (0, 0.7)),
        ("l2", "l2", 2, (0, np.inf)),
        ("l2", "l2", 2, (0, 0.6)),
        ("l2", "l2", 0, (0, np.inf)),
        ("huber", "l2", 2, None),
        ("huber", "l2", 0, (-np.inf, 0.1)),
    ],
)
def test_the_optimum_is_reached(X, intercept, loss, penalty, order, bounds):
    cp, rng = pytest.importorskip("cvxpy"), np.random.default_rng(0)
    y = X @ np.maximum(np.sin(np.arange(N) / 15), 0) + rng.normal(0, 0.2, N) + 7 * intercept
    weights = rng.uniform(0.5, 2, N) * (np.arange(N) // 5 != 9)
    w, level = cp.Variable(N), cp.Variable()
    cost = {"l2": lambda z: cp.square(z) / 2, "l1": cp.abs, "huber": lambda z: cp.huber(z, 0.3) / 2}
    misfit = weights @ cost[loss]((X @ np.eye(N)) @ w + intercept * level - y)
    objective = misfit + 3 * cp.sum(cost[penalty](np.diff(np.eye(N), order, axis=0) @ w))
    lower, upper = np.clip(bounds or (-np.inf, np.inf), -100, 100)
    least = cp.Problem(cp.Minimize(objective), [w >= lower, w <= upper]).solve(cp.CLARABEL)

    for solver in ("banded", "sparse"):
        model = RobustPenaltyRegressor(
            3.0,
            loss=Huber(0.3) if loss == "huber" else loss,
            penalty=penalty,
            L=order,
            bounds=bounds,
            fit_intercept=intercept,
            solver=solver,
        ).fit(X, np.where(weights > 0, y, np.nan), weights)
        w.value, level.value = model.coef_, model.intercept_
        assert model.solver_ in ("newton", "interior-point", "active-set"), solver
        assert lower <= model.coef_.min() and model.coef_.max() <= upper, solver
        assert objective.value == pytest.approx(least, rel=1e-6), solver


@pytest.mark.parametrize(
    ("solver", "taken"), [("auto", "active-set"), ("banded", "interior-point")]
)
def test_total_variation_of_a_long_step(solver, taken):
    n, alpha = 12_000, 300.0
    X, step = sparse.identity(n, format="csr"), 1.0 * (np.arange(n) >= 4000)
    model = RobustPenaltyRegressor(alpha, loss="l2", penalty="l1", L=1, solver=solver)
    assert model.fit(X, step + 1e4).solver_ == taken
    assert_allclose(model.predict(X) - 1e4, np.where(step, 1 - alpha / 8000, alpha / 4000), 0, 1e-6)
    assert model.effective_dof_ == pytest.approx(2, abs=0.5)


def test_the_default_rule_smooths_past_outliers():
    n, rng = 3000, np.random.default_rng(1)
    X, signal = sparse.identity(n, format="csr"), np.sin(np.arange(n) / 300)
    y = signal + rng.normal(0, 0.2, n) + 8 * (np.arange(n) % 37 == 0)
    model = RobustPenaltyRegressor(L=2, positive=True, fit_intercept=True).fit(X, y)
    assert model.solver_ == "newton" and model.coef_.min() >= 0
    assert np.std(model.predict(X) - signal) < 0.03
