"""Features that meet in one fit give what each promises alone."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import nnls
from sklearn.base import clone

from skreg import (
    GeneralFormTikhonov,
    IterativeRegressor,
    RobustPenaltyRegressor,
    TikhonovRegressor,
    regularization_path,
)
from skreg.datasets import make_gaussian_blur, make_phillips
from skreg.operators import Gradient
from skreg.selection import Needs, Rule
from tests.oracles import differences, gap, hat_matrix, regression


def test_several_penalties_with_positive():
    X, y = regression(40, 12)
    stack = np.vstack([X, differences(12, 2), 0.5 * np.eye(12)])
    model = GeneralFormTikhonov((1, 0.25), L=(2, 0), positive=True, fit_intercept=False)
    assert gap(model.fit(X, y).coef_, nnls(stack, np.pad(y, (0, 22)))[0]) < 1e-9


@pytest.mark.parametrize("bounds", [None, (-99, 99)])
def test_any_rule_scales_several_penalties(bounds):
    problem = make_phillips(60, noise=0.02, random_state=0)
    model = RobustPenaltyRegressor("discrepancy", loss="l2", L=(0, 1), bounds=bounds)
    model.fit(problem.X, problem.y, sigma=problem.noise_norm / np.sqrt(60))
    residual = np.linalg.norm(model.predict(problem.X) - problem.y)
    assert residual == pytest.approx(1.01 * problem.noise_norm, rel=1e-3)


@pytest.mark.parametrize("L", [0, 1, 2])
def test_a_full_hybrid_is_its_robust_inner_fit(L, rng):
    X, y = regression(50, 6, noise=0.1)
    y[3] += 1000
    per_row = {"sample_weight": rng.uniform(1, 2, 50), "sigma": rng.uniform(0.1, 0.2, 50)}
    inner = RobustPenaltyRegressor(3.0)
    hybrid = IterativeRegressor(6, L=L, inner=inner).fit(X, y, **per_row)
    alone = clone(inner).set_params(L=L).fit(X, y, **per_row)
    assert gap(hybrid.predict(X), alone.predict(X)) < 1e-3  # each scale is known to 3 %


def test_a_hybrid_hands_on_its_groups():
    X, y = regression(60, 6, noise=3)
    inner = TikhonovRegressor("cv")
    groups = np.arange(60) // 10
    hybrid = IterativeRegressor(6, inner=inner).fit(X, y, groups=groups)
    assert hybrid.inner_.alpha_ == pytest.approx(inner.fit(X, y, groups=groups).alpha_, rel=1e-6)


@pytest.mark.parametrize("options", [{"penalty": "l1"}, {"positive": True}, {}])
def test_a_path_gives_each_target_its_own_alpha(options):
    X, Y = regression(n_targets=2)
    model = RobustPenaltyRegressor(**options)
    path = regularization_path(model, X, Y, [[1.0, 100.0], [30.0, 2.0]])
    assert gap(path[0, 1], model.set_params(alpha=100.0).fit(X, Y[:, 1]).coef_) < 1e-6


def test_the_corner_does_not_depend_on_the_storage(rng):
    t = np.linspace(0, 1, 1100)
    y, X = np.sin(90 * t) + 30 * t**2 + 0.1 * rng.normal(size=1100), sparse.identity(1100)
    model = GeneralFormTikhonov("lcurve", L=2, fit_intercept=False)
    assert model.fit(X, y).alpha_ == pytest.approx(model.fit(X.toarray(), y).alpha_, rel=1e-3)


def test_every_row_of_an_images_table_is_a_real_fit(rng):
    image = np.cumsum(np.cumsum(rng.normal(size=(40, 40)), axis=0), axis=1) + 50
    blur = make_gaussian_blur(image=image, sigma=1.5, noise=0.01, random_state=0)
    model = GeneralFormTikhonov(L=Gradient(blur.shape), fit_intercept=False)
    table = model.fit(blur.X, blur.y).cv_results_
    assert len(table["parameter"]) >= 5
    for row, alpha in enumerate(table["parameter"]):
        model.set_params(alpha=alpha).fit(blur.X, blur.y)
        assert table["solution_norm"][row] == pytest.approx(model.solution_norm_, rel=0.02)
        assert table["residual_norm"][row] == pytest.approx(model.residual_norm_, rel=0.02)


class Leverages(Rule):
    needs = Needs(leverages=True)

    def criterion(self, path):
        return np.abs(path.leverages(0)[0] - 0.1)[:, None]


@pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")
def test_a_users_rule_gets_what_it_needs():
    X, y = regression(30, 8)
    model = TikhonovRegressor(Leverages()).fit(sparse.csr_array(X), y)
    assert hat_matrix(X, model.alpha_, intercept=True)[0, 0] == pytest.approx(0.1, abs=2e-3)
    with pytest.raises(ValueError, match="Leverages needs every singular vector"):
        model.set_params(solver="krylov").fit(X, y)
