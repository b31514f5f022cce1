"""Each rule's criterion, against its definition in dense linear algebra."""

import numpy as np
import pytest
from scipy.optimize import minimize, minimize_scalar
from sklearn.linear_model import Ridge, RidgeCV
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, ShuffleSplit, TimeSeriesSplit

from skreg import (
    GeneralFormTikhonov,
    ModifiedTikhonovRegressor,
    RobustPenaltyRegressor,
    TikhonovRegressor,
    TSVDRegressor,
)
from skreg.datasets import make_phillips, make_shaw
from skreg.penalties import Huber
from skreg.selection import GCV, LOOCV, REML, UPRE, CrossValidation, Discrepancy, Reginska, Rule
from tests.oracles import differences, gap, hat_matrix, regression, stacked

pytestmark = pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")
GRID = np.logspace(-2, 3, 6)
SHAPES = [(30, 8), (12, 20)]


def restricted_deviance(X, y, penalty):
    """−2 log-likelihood of the contrasts that no unpenalized direction can reach."""
    values, vectors = np.linalg.eigh(penalty)
    free = values < 1e-13 * values.max()
    fixed = np.column_stack([np.ones(len(y)), X @ vectors[:, free]])
    K = np.linalg.svd(fixed)[0][:, fixed.shape[1] :]
    random = K.T @ X @ vectors[:, ~free] / np.sqrt(values[~free])
    covariance, z = np.eye(K.shape[1]) + random @ random.T, K.T @ y
    return len(z) * np.log(z @ np.linalg.solve(covariance, z)) + np.linalg.slogdet(covariance)[1]


def gcv(X, y, alpha, L, gamma=1.0):
    H, n = hat_matrix(X, alpha, L, intercept=True), len(y)
    return (
        np.sum((y - H @ y) ** 2)
        / (n - np.trace(H)) ** 2
        * (gamma + (1 - gamma) * np.trace(H @ H) / n)
    )


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("order", [0, 2])
def test_criteria_and_table(shape, order):
    X, y = regression(*shape)
    L, n = differences(shape[1], order), len(y)
    hats = [hat_matrix(X, alpha, L, intercept=True) for alpha in GRID]
    residuals = np.array([np.linalg.norm(y - H @ y) for H in hats])
    sizes = np.array([np.linalg.norm(L @ stacked(X, y, alpha, L)[0]) for alpha in GRID])
    dof = np.array([np.trace(H) for H in hats])
    for rule, expected in [
        (GCV(), [gcv(X, y, alpha, L) for alpha in GRID]),
        (GCV(0.2), [gcv(X, y, alpha, L, 0.2) for alpha in GRID]),
        (UPRE(0.5), residuals**2 + 0.25 * (2 * dof - n)),
        (REML(), [restricted_deviance(X, y, alpha * L.T @ L) for alpha in GRID]),
        (Reginska(2), np.log(residuals * sizes**2)),
        (Discrepancy(noise_std=0.5, safety=1.1), residuals**2 - n * 0.55**2),
    ]:
        results = GeneralFormTikhonov(rule.set_params(grid=GRID), L=order).fit(X, y).cv_results_
        np.testing.assert_allclose(results["criterion"], expected, rtol=1e-7)
    for name, column in [
        ("parameter", GRID),
        ("residual_norm", residuals),
        ("solution_norm", sizes),
        ("effective_dof", dof),
    ]:
        np.testing.assert_allclose(results[name], column, rtol=1e-8)


def test_the_search_refines_to_the_minimum():
    X, y = regression(30, 8, noise=2)
    best = minimize_scalar(
        lambda t: restricted_deviance(X, y, np.exp(t) * np.eye(8)), bracket=(-2, 2), tol=1e-10
    )
    model = TikhonovRegressor("reml").fit(X, y)
    assert model.alpha_ == pytest.approx(np.exp(best.x), rel=1e-5)
    assert model.cv_results_["parameter"][model.cv_results_["criterion"].argmin()] == model.alpha_


@pytest.mark.parametrize("shape", [*SHAPES, (3000, 40)])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("shared", [False, True])
def test_leave_one_out_is_ridgecv(shape, weighted, shared, rng):
    X, Y = regression(*shape, noise=3, n_targets=3)
    weights = rng.uniform(0.5, 2, len(Y)) if weighted else None
    peer = RidgeCV(GRID, alpha_per_target=not shared).fit(X, Y, weights)
    model = TikhonovRegressor(LOOCV(grid=GRID, shared=shared)).fit(X, Y, weights)
    np.testing.assert_allclose(model.alpha_, peer.alpha_)
    assert gap(model.coef_, peer.coef_) < 1e-8


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("solver", ["auto", "qr"])
def test_leave_one_out_with_weights_and_a_penalty(shape, solver, rng):
    X, y = regression(*shape)
    L, weights, prior = (
        differences(shape[1], 2),
        rng.uniform(0.5, 2, len(y)),
        rng.normal(size=shape[1]),
    )
    model = GeneralFormTikhonov(LOOCV(grid=[3.0]), L=2, prior=prior, solver=solver).fit(
        X, y, weights
    )
    fits = [stacked(X, y, 3.0, L, weights * (np.arange(len(y)) != i), prior) for i in range(len(y))]
    errors = np.array([X[i] @ coef + level - y[i] for i, (coef, level) in enumerate(fits)])
    assert model.cv_results_["criterion"][0] == pytest.approx(np.mean(weights * errors**2))


@pytest.mark.parametrize(
    "cv",
    [KFold(3), GroupKFold(3), ShuffleSplit(4, random_state=0), TimeSeriesSplit(3)],
    ids=lambda cv: type(cv).__name__,
)
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("estimator", "options"),
    [
        (TikhonovRegressor, {}),
        (TikhonovRegressor, {"solver": "krylov"}),
        (RobustPenaltyRegressor, {"loss": Huber(1e6)}),
    ],
)
def test_cross_validation_is_a_grid_search(cv, shape, estimator, options):
    X, y = regression(*shape)
    groups = np.arange(len(y)) % 6 if isinstance(cv, GroupKFold) else None
    search = GridSearchCV(Ridge(), {"alpha": GRID}, cv=cv, scoring="neg_mean_squared_error").fit(
        X, y, groups=groups
    )
    model = estimator(CrossValidation(cv, grid=GRID), **options).fit(X, y, groups=groups)
    assert model.alpha_ == search.best_params_["alpha"]
    rtol = 1e-2 if "solver" in options else 1e-6
    np.testing.assert_allclose(
        model.cv_results_["criterion"], -search.cv_results_["mean_test_score"], rtol=rtol
    )


def test_cross_validation_of_counts_over_many_blocks():
    X, y = regression(30_000, 20, noise=20)
    search = GridSearchCV(
        TSVDRegressor(), {"n_components": [3, 20]}, cv=KFold(3), scoring="neg_mean_squared_error"
    ).fit(X, y)
    model = TSVDRegressor(CrossValidation(KFold(3), grid=[3, 20])).fit(X, y)
    np.testing.assert_allclose(
        model.cv_results_["criterion"], -search.cv_results_["mean_test_score"]
    )


def test_given_splits_count_the_callers_rows():
    X, y = regression()
    weights, splits = np.arange(60) % 3 > 0, list(KFold(3).split(X))
    model = TikhonovRegressor(CrossValidation(splits)).fit(X, y, weights)
    assert model.alpha_ == pytest.approx(
        TikhonovRegressor(CrossValidation(splits)).fit(X, y + 1e6 * ~weights, weights).alpha_
    )


def test_discrepancy_for_each_filter():
    problem = make_phillips(100, noise=0.02, random_state=0)
    X, y, rule = problem.X, problem.y, Discrepancy(problem.noise_norm)
    standard = TikhonovRegressor(rule, fit_intercept=False).fit(X, y)
    assert np.linalg.norm(standard.predict(X) - y) == pytest.approx(
        1.01 * problem.noise_norm, rel=1e-9
    )
    assert ModifiedTikhonovRegressor(rule, fit_intercept=False).fit(X, y).alpha_ == standard.alpha_
    count = TSVDRegressor(rule, fit_intercept=False).fit(X, y).n_components_
    tails = np.sqrt(np.cumsum((np.linalg.svd(X)[0].T @ y)[::-1] ** 2))[::-1]
    assert tails[count] <= 1.01 * problem.noise_norm < tails[count - 1]
    estimated = TikhonovRegressor("discrepancy", fit_intercept=False).fit(X, y)
    assert np.linalg.norm(estimated.predict(X) - y) == pytest.approx(problem.noise_norm, rel=0.05)


def test_sigma_is_enough_for_the_discrepancy_principle(rng):
    shaw, sigma = make_shaw(100), rng.uniform(0.01, 0.1, 100)
    y = shaw.y + 0.9 * sigma * rng.normal(size=100)
    model = TikhonovRegressor("discrepancy", fit_intercept=False).fit(shaw.X, y, sigma=sigma)
    assert np.mean(((model.predict(shaw.X) - y) / sigma) ** 2) == pytest.approx(1.01**2)


@pytest.mark.parametrize(
    "options", [{"L": 1}, {"penalty": "l1", "L": 1}, {"positive": True}], ids=str
)
def test_discrepancy_for_convex_fits(options):
    problem = make_phillips(60, noise=0.02, random_state=0)
    model = RobustPenaltyRegressor(
        Discrepancy(problem.noise_norm), loss="l2", fit_intercept=False, **options
    )
    residual = model.fit(problem.X, problem.y).predict(problem.X) - problem.y
    assert np.linalg.norm(residual) == pytest.approx(1.01 * problem.noise_norm, rel=2e-3)


def test_shared_discrepancy_pools_the_residuals():
    X, Y = regression(n_targets=3)
    model = TikhonovRegressor(Discrepancy(noise_std=[0.5, 0.6, 0.7], safety=1, shared=True)).fit(
        X, Y
    )
    assert np.ptp(model.alpha_) == 0
    assert np.sum((model.predict(X) - Y) ** 2) == pytest.approx(60 * 1.1)


class Akaike(Rule):
    def __init__(self, price=2.0):
        self.price = price

    def criterion(self, path):
        return 2 * path.n_samples * np.log(path.residual_norm) + self.price * path.effective_dof


def test_a_users_rule():
    X, y = regression(noise=3)

    def direct(t):
        H = hat_matrix(X, np.exp(t), intercept=True)
        return 60 * np.log(np.sum((y - H @ y) ** 2)) + 3 * np.trace(H)

    best = np.exp(minimize_scalar(direct, bracket=(0, 3)).x)
    assert TikhonovRegressor(Akaike()).set_params(alpha__price=3).fit(X, y).alpha_ == pytest.approx(
        best, rel=1e-4
    )
    assert RobustPenaltyRegressor(Akaike(3), loss=Huber(1e6)).fit(X, y).alpha_ == pytest.approx(
        best, rel=0.4
    )


def grouped():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(50, 12))
    return X, X @ (np.repeat([2.0, 0.3], 6) * rng.normal(size=12)) + rng.normal(size=50)


@pytest.mark.parametrize(
    "Ls",
    [tuple(np.repeat(np.eye(2), 6, axis=1)), (differences(12, 2), np.arange(12.0) > 5)],
    ids=["groups", "mixed"],
)
@pytest.mark.parametrize("rule", [REML(), GCV(), GCV(0.3)], ids=repr)
def test_several_penalties_reach_the_joint_optimum(Ls, rule):
    X, y = grouped()
    matrices = [np.diag(1.0 * L) if L.ndim == 1 else L for L in Ls]

    def stack(logs):
        return np.vstack([np.exp(t / 2) * L for t, L in zip(logs, matrices, strict=True)])

    def direct(logs):
        L = stack(logs)
        return (
            restricted_deviance(X, y, L.T @ L)
            if isinstance(rule, REML)
            else 50 * np.log(gcv(X, y, 1, L, rule.gamma))
        )

    model = GeneralFormTikhonov(rule, L=Ls).fit(X, y)
    best = minimize(direct, [0, 0], method="Nelder-Mead", options={"fatol": 1e-7})
    assert direct(np.log(model.alpha_)) < best.fun + 1e-4
    assert gap(model.coef_, stacked(X, y, 1, stack(np.log(model.alpha_)))[0]) < 1e-9


@pytest.mark.parametrize("estimator", [GeneralFormTikhonov, RobustPenaltyRegressor])
def test_the_default_tells_strong_groups_from_weak(estimator):
    alphas = estimator(L=tuple(np.repeat(np.eye(2), 6, axis=1))).fit(*grouped()).alpha_
    assert alphas[1] > 10 * alphas[0]
