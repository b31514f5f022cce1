"""IterativeRegressor: its iterates, its stopping rules and its hybrids."""

from functools import cache

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator, cg

from skreg import (
    GeneralFormTikhonov,
    IterativeRegressor,
    ModifiedTikhonovRegressor,
    RefinedRegressor,
    RobustPenaltyRegressor,
    TikhonovRegressor,
    TSVDRegressor,
    regularization_path,
)
from skreg.datasets import make_deriv2, make_gaussian_blur, make_gravity, make_phillips, make_shaw
from skreg.selection import GCV, Discrepancy
from tests.oracles import differences, gap, regression, stacked

KRYLOV = ["lsqr", "cgls", "cg", "minres", "mr2", "gmres", "rrgmres"]


def plain(*args, **options):
    return IterativeRegressor(*args, fit_intercept=False, **options)


@pytest.fixture
def definite(rng):
    root = rng.normal(size=(20, 20))
    return root @ root.T / 20 + np.diag(np.linspace(4, 9, 20)), rng.normal(size=20)


@pytest.mark.parametrize("method", KRYLOV)
def test_iterates_are_optimal_in_their_space(method, definite):
    X, y = definite
    step = X @ X if method in ("lsqr", "cgls") else X
    first = y if method in ("cg", "minres", "gmres") else X @ y
    V = np.linalg.qr(np.transpose([np.linalg.matrix_power(step, k) @ first for k in range(3)]))[0]
    z = (
        np.linalg.solve(V.T @ X @ V, V.T @ y)
        if method == "cg"
        else np.linalg.lstsq(X @ V, y, rcond=None)[0]
    )
    model = plain(3, method=method).fit(X, y)
    assert gap(model.coef_, V @ z) < 1e-10
    assert gap(model.components_.T @ model.components_, V @ V.T) < 1e-9


def test_preconditioned_cg_is_scipys(definite):
    X, y = definite
    expected = cg(X, y, M=np.diag(1 / np.diag(X)), maxiter=3, rtol=0)[0]
    assert gap(plain(3, method="cg", preconditioner="jacobi").fit(X, y).coef_, expected) < 1e-10


@pytest.mark.parametrize(
    ("method", "part"), [("jacobi", lambda X: np.diag(np.diag(X))), ("gauss-seidel", np.tril)]
)
def test_stationary_iterates(method, part, definite):
    X, y = definite
    w = np.zeros(20)
    for _ in range(4):
        w += np.linalg.solve(part(X), y - X @ w)
    assert gap(plain(4, method=method).fit(X, y).coef_, w) < 1e-12


@pytest.mark.parametrize("method", [*KRYLOV, "jacobi", "gauss-seidel"])
@pytest.mark.parametrize("intercept", [False, True])
def test_the_limit_solves_a_weighted_system(method, intercept, definite):
    X, y = definite
    model = IterativeRegressor(300, method=method, fit_intercept=intercept).fit(
        X, y, np.linspace(1, 3, 20)
    )
    assert gap(model.predict(X), y) < 1e-9


@pytest.mark.parametrize("method", KRYLOV)
@pytest.mark.parametrize(
    "choice",
    ["jacobi", "gauss-seidel", "tikhonov", np.diag(np.linspace(1, 2, 20))],
    ids=lambda c: str(c)[:6],
)
def test_preconditioned_limit(method, choice, definite):
    X, y = definite
    assert (
        gap(plain(20, method=method, preconditioner=choice).fit(X, y).coef_, np.linalg.solve(X, y))
        < 1e-8
    )


@pytest.mark.parametrize("options", [{"L": 2}, {"preconditioner": "subspace"}, {}])
def test_the_limit_is_least_squares(options):
    X, y = regression(80, 40)
    assert gap(IterativeRegressor(40, **options).fit(X, y).coef_, stacked(X, y, 0)[0]) < 1e-8


@pytest.mark.parametrize("method", KRYLOV)
@pytest.mark.parametrize("y", [[1.0, 2, 3, 4], [0.0, 0, 0, 0], [1.0, 0, 0, 0]])
def test_a_breakdown_gives_the_exact_answer(method, y):
    model = plain(10, method=method).fit(np.diag([2.0, 2, 5, 5]), y)
    np.testing.assert_allclose(model.coef_, np.divide(y, [2, 2, 5, 5]), atol=1e-13)
    assert model.n_iter_ <= 2


@cache
def least_error(make, method):
    """Of the first iterates, which are the same whatever rule would stop them."""
    problem = make(120, noise=0.01, random_state=1)
    path = regularization_path(plain(method=method), problem.X, problem.y, range(25))
    return np.linalg.norm(path - problem.coef, axis=1).min()


@pytest.mark.parametrize("method", ["lsqr", "mr2", "rrgmres"])
@pytest.mark.parametrize("rule", ["auto", "gcv", "discrepancy", "given", "lcurve", "upre", "ncp"])
@pytest.mark.parametrize("make", [make_shaw, make_phillips, make_deriv2, make_gravity])
@pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")
def test_rules_stop_near_the_best_iterate(method, rule, make):
    problem = make(120, noise=0.01, random_state=1)
    model = plain(Discrepancy(problem.noise_norm) if rule == "given" else rule, method=method)
    error = np.linalg.norm(model.fit(problem.X, problem.y).coef_ - problem.coef)
    assert error < (1.6 if rule == "auto" else 5) * least_error(make, method)
    if rule == "given":
        residuals = model.cv_results_["residual_norm"][model.n_iter_ - 1 :]
        assert residuals[0] > 1.01 * problem.noise_norm >= residuals[1]


@pytest.mark.parametrize("options", [{}, {"inner": TikhonovRegressor()}], ids=["plain", "hybrid"])
def test_no_adjoint_is_needed(options):
    shaw = make_shaw(200, noise=1e-3, random_state=0)
    X = LinearOperator(shaw.X.shape, matvec=shaw.X.dot, dtype=float)
    model = plain(method="rrgmres", **options).fit(X, shaw.y)
    assert gap(model.coef_, shaw.coef) < 0.1
    assert gap(model.predict(X), shaw.y) < 2e-3
    assert gap(IterativeRegressor(6, method="gmres").fit(X, shaw.y).predict(X), shaw.y) < 0.01
    with pytest.raises(ValueError, match="adjoint"):
        plain().fit(X, shaw.y)


@pytest.mark.parametrize("method", ["lsqr", "mr2", "gmres"])
def test_too_many_iterations_ruin_a_plain_fit(method):
    problem = make_phillips(120, noise=0.01, random_state=0)
    assert gap(plain(30, method=method).fit(problem.X, problem.y).coef_, problem.coef) > 1


@pytest.mark.parametrize("method", ["lsqr", "mr2", "gmres"])
@pytest.mark.parametrize(
    "inner",
    [
        TikhonovRegressor(),
        TikhonovRegressor(GCV(gamma=0.1)),
        TSVDRegressor(),
        TSVDRegressor(GCV(gamma=0.1)),
        ModifiedTikhonovRegressor(),
        GeneralFormTikhonov(),
        RobustPenaltyRegressor(1e-2),
    ],
    ids=repr,
)
@pytest.mark.parametrize("n_iter", [30, "auto"])
def test_hybrids_survive_too_many_iterations(method, inner, n_iter):
    problem = make_phillips(120, noise=0.01, random_state=0)
    assert (
        gap(plain(n_iter, method=method, inner=inner).fit(problem.X, problem.y).coef_, problem.coef)
        < 0.15
    )


@pytest.mark.parametrize("method", ["lsqr", "gmres"])
@pytest.mark.parametrize("order", [0, 1])
def test_a_full_hybrid_is_tikhonov(method, order, definite):
    X, y = definite
    model = plain(20, method=method, inner=GeneralFormTikhonov(3.0, L=order)).fit(X, y)
    assert gap(model.coef_, stacked(X, y, 3.0, differences(20, order), intercept=False)[0]) < 1e-9


@pytest.mark.parametrize(
    "options",
    [{}, {"n_iter": "gcv"}, {"inner": TikhonovRegressor()}, {"method": "mr2", "n_iter": "gcv"}],
    ids=str,
)
def test_an_image_needs_far_more_freedom_than_iterations(options):
    blur = make_gaussian_blur(64, noise=0.01, random_state=0)
    best = gap(TikhonovRegressor(fit_intercept=False).fit(blur.X, blur.y).coef_, blur.coef)
    assert gap(plain(**options).fit(blur.X, blur.y).coef_, blur.coef) < 1.15 * best


@pytest.mark.parametrize(
    "base",
    [
        TSVDRegressor(6, fit_intercept=False),
        plain(5),
        plain(6, method="rrgmres"),
        plain(7, inner=TSVDRegressor()),
    ],
    ids=repr,
)
def test_refinement_solves_its_linear_program(base):
    from scipy.optimize import linprog

    X = make_deriv2(80).X
    y = X @ (np.abs(np.arange(80) - 40) < 15)
    model = RefinedRegressor(base).fit(X, y)
    V, D, eye = model.estimator_.components_, differences(80, 1), np.eye(79)
    optimum = linprog(
        np.append(np.zeros(80), np.ones(79)),
        np.block([[D, -eye], [-D, -eye]]),
        np.zeros(158),
        np.pad(V, ((0, 0), (0, 79))),
        V @ model.estimator_.coef_,
        bounds=(None, None),
    )
    assert np.abs(D @ model.coef_).sum() == pytest.approx(optimum.fun, rel=1e-6)
    assert gap(V @ model.coef_, V @ model.estimator_.coef_) < 1e-10


@pytest.mark.parametrize(
    ("options", "shape", "message"),
    [
        ({"method": "gmres"}, (9, 5), "square"),
        ({"method": "minres"}, (5, 5), "symmetric"),
        ({"method": "qmr"}, (5, 5), "method must be"),
        ({"method": "jacobi", "n_iter": 500}, (9, 9), "diverges"),
        ({"method": "jacobi", "inner": TSVDRegressor()}, (5, 5), "no basis"),
        ({"inner": TikhonovRegressor(positive=True)}, (5, 5), "positive"),
        ({"inner": "tikhonov"}, (5, 5), "inner must be"),
        ({"n_iter": "reml"}, (5, 5), "not defined"),
        ({"L": 1, "preconditioner": "jacobi"}, (5, 5), "either"),
    ],
)
def test_refusals(options, shape, message, rng):
    with pytest.raises(ValueError, match=message):
        plain(**options).fit(rng.normal(size=shape), rng.normal(size=shape[0]))
