"""A shared parameter is not misled by targets without a signal."""

import numpy as np
import pytest
from sklearn.linear_model import RidgeCV

from skreg import (
    GeneralFormTikhonov,
    IterativeRegressor,
    RobustPenaltyRegressor,
    TikhonovRegressor,
    TSVDRegressor,
)
from skreg.datasets import make_phillips
from skreg.selection import GCV, LOOCV, NCP, REML, Auto, LCurve, QuasiOptimality, Reginska
from tests.oracles import gap, regression

pytestmark = pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")

MODELS = [
    *(
        TikhonovRegressor(rule(shared=True))
        for rule in (Auto, REML, GCV, LCurve, NCP, QuasiOptimality, Reginska)
    ),
    TikhonovRegressor(Auto(goal="solution", shared=True), fit_intercept=True),
    TikhonovRegressor(Auto(shared=True), solver="krylov"),
    TikhonovRegressor(Auto(shared=True), positive=True),
    IterativeRegressor(Auto(shared=True)),
    TSVDRegressor(Auto(shared=True)),
    GeneralFormTikhonov(Auto(shared=True), L=(0, 1)),
    GeneralFormTikhonov(REML(shared=True), L=(0, 1)),
    RobustPenaltyRegressor(Auto(shared=True)),
    RobustPenaltyRegressor(Auto(shared=True), loss="l2", penalty="l1"),
]


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_targets_without_signal_change_nothing(model, rng):
    X, Y = regression(80, 20, noise=2, n_targets=3)
    idle = np.c_[np.zeros(80), np.full(80, 7.3), 5 * rng.normal(size=(80, 2))]
    alone = model.fit(X, Y).coef_
    assert gap(model.fit(X, np.c_[idle, Y]).coef_[4:], alone) < 0.02


def test_quiet_targets_count_for_less(rng):
    problem = make_phillips(80)
    sizes = np.append(np.ones(3), np.full(30, 0.01))
    Y = np.outer(problem.y, sizes) + 0.01 * rng.normal(size=(80, 33))
    fit = TikhonovRegressor(Auto(shared=True), fit_intercept=False).fit(problem.X, Y)
    assert gap(fit.coef_[:3], np.tile(problem.coef, (3, 1))) < 0.05


def test_a_stuck_channel_without_an_intercept(rng):
    problem = make_phillips(80, noise=0.01, random_state=0)
    model = TikhonovRegressor(Auto(shared=True), fit_intercept=False)
    alone = model.fit(problem.X, problem.y).alpha_
    assert model.fit(problem.X, np.c_[problem.y, np.full(80, 5)]).alpha_[0] == pytest.approx(alone)


def test_many_targets_of_noise(rng):
    X, y = regression(90, 30)
    model = TikhonovRegressor(Auto(shared=True))
    alphas = [model.fit(X, np.c_[y, rng.normal(0, 10, (90, 40))]).alpha_[0] for _ in range(10)]
    assert np.isclose(alphas, model.fit(X, y).alpha_).sum() >= 9


def test_many_weak_targets_pass_together(rng):
    X = rng.normal(size=(100, 20))
    Y = X @ rng.normal(0, 0.07, (20, 200)) + rng.normal(size=(100, 200))
    assert TikhonovRegressor(REML(shared=True)).fit(X, Y).alpha_[0] == pytest.approx(204, rel=0.25)


def test_leave_one_out_scores_every_target_as_ridge_cv_does(rng):
    X, y = regression(40, 10)
    Y = np.c_[y, 5 * rng.normal(size=(40, 3))]
    grid = np.logspace(-2, 4, 13)
    fit = TikhonovRegressor(LOOCV(grid=grid, shared=True)).fit(X, Y)
    assert fit.alpha_[0] == RidgeCV(grid).fit(X, Y).alpha_
