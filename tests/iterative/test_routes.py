"""Every route on every kind of input, against dense least squares."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from skreg import (
    GeneralFormTikhonov,
    ModifiedTikhonovRegressor,
    RobustPenaltyRegressor,
    SelectionWarning,
    TikhonovRegressor,
    TSVDRegressor,
)
from skreg.datasets import make_deriv2, make_gaussian_blur, make_heat, make_phillips, make_shaw
from skreg.operators import (
    Convolution,
    Gradient,
    Kronecker,
    block,
    cosine_basis,
    factorize,
    weighted_pseudoinverse,
)
from skreg.penalties import Huber
from skreg.selection import GCV, Discrepancy
from tests.oracles import differences, gap, regression, stacked

SHAPE = (9, 8)
N = 72
RNG = np.random.default_rng(0)
DENSE = RNG.normal(size=(90, N)) * np.logspace(0, -3, N) + 0.1
SYMMETRIC = np.array([[1, 2, 1], [2, 9, 2], [1, 2, 1]]) / 21
INPUTS = {
    "array": DENSE,
    "wide": DENSE[:40],
    "sparse": sparse.csr_array(DENSE * (RNG.random(DENSE.shape) < 0.3)),
    "operator": aslinearoperator(DENSE),
    "factorized": factorize(DENSE),
    "kronecker": Kronecker(RNG.normal(size=(11, 9)), RNG.normal(size=(7, 8))),
    "periodic": Convolution(RNG.random((3, 4)), SHAPE, "periodic"),
    "reflect": Convolution(SYMMETRIC, SHAPE, "reflect"),
    "zero": Convolution(SYMMETRIC, SHAPE),
    "separable": Convolution(np.outer([1, 3, 2], [1, 4, 1]), SHAPE),
    "block": block([[Convolution(SYMMETRIC, SHAPE)], [DENSE[:5]]]),
}
PENALTIES = {
    "identity": 0,
    "order": 2,
    "diagonal": np.arange(N) % 4 / 2,
    "gradient": Gradient(SHAPE),
    "curvature": Gradient(SHAPE, 2),
    "operator": aslinearoperator(RNG.normal(size=(30, N))),
}


# Several fits here have an intercept beside a blur on purpose.
pytestmark = pytest.mark.filterwarnings("ignore:X turns a constant")


def entries(L):
    if isinstance(L, int):
        return differences(N, L)
    return np.diag(L) if len(L.shape) == 1 else L @ np.eye(N)


@pytest.mark.parametrize("kind", INPUTS)
@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("options", ["plain", "intercept", "sigma", "weights"])
def test_tikhonov(kind, penalty, options, rng):
    X, L = INPUTS[kind], PENALTIES[penalty]
    y, prior = rng.normal(size=X.shape[0]) + 2, rng.normal(size=N)
    weights = rng.integers(0, 4, len(y)) / 2 if options == "weights" else None
    sigma = 0.5 if options == "sigma" else None
    intercept = options in ("intercept", "weights")
    dense = X @ np.eye(N)
    coef, level = stacked(dense, y, 0.03 * (sigma or 1) ** 2, entries(L), weights, prior, intercept)
    for solver in ("auto", "svd", "qr", "krylov"):
        model = GeneralFormTikhonov(0.03, L=L, prior=prior, fit_intercept=intercept, solver=solver)
        model.fit(X, y, weights, sigma)
        assert gap(model.coef_, coef) < 1e-6, solver
        assert gap(model.predict(X), dense @ coef + level) < 1e-6, solver


@pytest.mark.parametrize(
    ("kind", "L", "intercept"),
    [
        ("kronecker", 0, False),
        ("factorized", 0, False),
        ("separable", 0, False),
        ("periodic", 0, True),
        ("reflect", Gradient(SHAPE), False),
        ("reflect", Gradient(SHAPE), True),
    ],
)
@pytest.mark.parametrize("rule", ["auto", "gcv", "reml"])
@pytest.mark.filterwarnings("ignore:The data cannot tell")
def test_structure_gives_the_exact_spectrum(kind, L, intercept, rule, rng):
    X = INPUTS[kind]
    y = X @ np.sin(np.arange(N) / 5) + 0.1 * rng.normal(size=X.shape[0])
    model, dense = (
        GeneralFormTikhonov(rule, L=L, fit_intercept=intercept).fit(A, y)
        for A in (X, X @ np.eye(N))
    )
    assert model.solver_ == "structured"
    np.testing.assert_allclose(model.singular_values_, dense.singular_values_, rtol=1e-9)
    assert gap(model.coef_, dense.coef_) < 1e-6
    assert model.effective_dof_ == pytest.approx(dense.effective_dof_)


@pytest.mark.parametrize("kind", INPUTS)
@pytest.mark.parametrize(
    "model",
    [
        TSVDRegressor(5),
        TSVDRegressor(5, solver="krylov"),
        TSVDRegressor(5, L=1, solver="krylov"),
        ModifiedTikhonovRegressor(0.1),
        ModifiedTikhonovRegressor(0.1, solver="krylov"),
        TikhonovRegressor(0.1, positive=True),
        RobustPenaltyRegressor(0.1, loss=Huber(0.5)),
        RobustPenaltyRegressor(
            1.0, loss=Huber(0.5), penalty="l1", L=Gradient(SHAPE), bounds=(-1, 1), solver="admm"
        ),
    ],
    ids=["tsvd", "arpack", "arpack L", "modified", "projected", "positive", "robust", "admm"],
)
def test_other_estimators(kind, model, rng):
    X = INPUTS[kind]
    y = rng.normal(size=X.shape[0])
    model = clone(model)
    if kind == "periodic" and isinstance(model, TSVDRegressor):
        model.set_params(n_components=6)  # its singular values come in pairs
    dense = clone(model).set_params(solver="svd").fit(X @ np.eye(N), y)
    is_slow = model.solver == "admm" or (
        isinstance(model, ModifiedTikhonovRegressor) and model.solver == "krylov"
    )
    assert gap(model.fit(X, y).predict(X), dense.predict(X)) < (1e-3 if is_slow else 1e-4)


def test_pylops_operators(rng):
    pylops = pytest.importorskip("pylops")
    X = pylops.signalprocessing.Convolve2D(SHAPE, SYMMETRIC, offset=(1, 1))
    L = pylops.FirstDerivative(SHAPE, axis=0, kind="forward")
    y = rng.normal(size=N)
    for solver in ("auto", "krylov"):
        model = GeneralFormTikhonov(0.1, L=L, solver=solver).fit(X, y)
        assert gap(model.coef_, stacked(X.todense(), y, 0.1, L.todense())[0]) < 1e-6
    assert model.predict(X).shape == (N,)


@pytest.mark.parametrize("kind", ["array", "sparse", "kronecker", "zero"])
@pytest.mark.parametrize("L", [0, 1])
@pytest.mark.parametrize(
    "choice",
    [
        None,
        "jacobi",
        "gauss-seidel",
        "tikhonov",
        "subspace",
        cosine_basis(N, 5),
        aslinearoperator(np.diag(np.linspace(1, 2, N))),
    ],
    ids=lambda choice: type(choice).__name__,
)
def test_preconditioners_keep_the_solution(kind, L, choice, rng):
    X = INPUTS[kind]
    y = rng.normal(size=X.shape[0])
    model = GeneralFormTikhonov(1e-3, L=L, solver="krylov", preconditioner=choice).fit(X, y)
    assert gap(model.coef_, stacked(X @ np.eye(N), y, 1e-3, differences(N, L))[0]) < 1e-6


def test_the_tikhonov_preconditioner_needs_few_iterations():
    blur = make_gaussian_blur(96, noise=0.01, random_state=0)
    L = Gradient(blur.shape)
    model = GeneralFormTikhonov(1e-6, L=L, fit_intercept=False).fit(blur.X, blur.y)
    assert model.n_iter_ <= 10
    gradient = blur.X.T @ (blur.X @ model.coef_ - blur.y) + 1e-6 * (L.T @ (L @ model.coef_))
    assert np.linalg.norm(gradient) < 1e-7 * 1e-6 * np.linalg.norm(model.coef_)


def test_two_penalties_on_an_image():
    blur = make_gaussian_blur(48, noise=0.01, random_state=0)
    X, L = blur.X, Gradient(blur.shape)
    w = GeneralFormTikhonov((1e-3, 2e-3), L=(0, L), fit_intercept=False).fit(X, blur.y).coef_
    assert gap(X.T @ (blur.y - X @ w), 1e-3 * w + 2e-3 * (L.T @ (L @ w))) < 1e-6


def test_the_subspace_preconditioner_on_heat():
    heat = make_heat(1024)
    exact = stacked(heat.X, heat.y, 1e-10, intercept=False)[0]
    model = TikhonovRegressor(1e-10, preconditioner="subspace", max_iter=33, fit_intercept=False)
    with pytest.warns(ConvergenceWarning):
        assert gap(model.fit(heat.X, heat.y).coef_, exact) < 1e-3
    assert gap(model.set_params(max_iter=None).fit(heat.X, heat.y).coef_, exact) < 1e-7


@pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")
@pytest.mark.parametrize("make", [make_shaw, make_phillips, make_deriv2, make_heat])
@pytest.mark.parametrize(
    "rule", ["auto", GCV(gamma=0.1), "discrepancy", "given", "lcurve", "reginska", "reml"], ids=str
)
def test_rules_on_the_projection_choose_as_on_the_whole(make, rule):
    problem = make(400, noise=0.01, random_state=0)
    is_exact = rule in ("given", "lcurve", "reginska")  # the others count by Monte Carlo
    rule = Discrepancy(problem.noise_norm) if rule == "given" else rule
    projected, dense = (
        TikhonovRegressor(rule, solver=solver, fit_intercept=False).fit(problem.X, problem.y)
        for solver in ("krylov", "svd")
    )
    assert projected.alpha_ == pytest.approx(dense.alpha_, rel=0.01 if is_exact else 0.3)
    assert (
        gap(projected.coef_, stacked(problem.X, problem.y, projected.alpha_, intercept=False)[0])
        < 1e-6
    )
    assert projected.n_iter_ < 150


def test_quadrature_bounds_enclose_the_norms():
    heat = make_heat(300, noise=0.01, random_state=0)
    results = (
        TikhonovRegressor(solver="krylov", fit_intercept=False).fit(heat.X, heat.y).cv_results_
    )
    U, s, _ = np.linalg.svd(heat.X)
    usable = results["parameter"] > 1e-14
    alphas, beta = results["parameter"][usable, None], U.T @ heat.y
    exact = {
        "residual_norm": alphas * beta / (s**2 + alphas),
        "solution_norm": s * beta / (s**2 + alphas),
    }
    for name, terms in exact.items():
        norms, low, high = (
            np.linalg.norm(terms, axis=1),
            *(results[f"{name}_{end}"][usable] for end in ("lower", "upper")),
        )
        assert np.all((low <= norms * (1 + 1e-8)) & (norms <= high * (1 + 1e-8)))
        assert high[0] > 1.5 * low[0]  # so they are bounds, not the values themselves


@pytest.mark.parametrize("L", [0, Gradient((48, 48))], ids=["identity", "gradient"])
def test_choices_for_an_image_are_near_the_best(L):
    blur = make_gaussian_blur(48, noise=0.02, random_state=0, sigma=1.5)

    def error(alpha, X):
        model = GeneralFormTikhonov(alpha, L=L, fit_intercept=False, solver="krylov", tol=1e-4)
        return gap(model.fit(X, blur.y).coef_, blur.coef)

    best = min(error(alpha, blur.X) for alpha in np.logspace(-4, -1, 13))
    opaque = LinearOperator(blur.X.shape, blur.X.matvec, blur.X.rmatvec, dtype=float)
    for rule in ("auto", "gcv", "discrepancy", "cv"):
        assert error(rule, blur.X) < 1.25 * best, rule
        if rule != "cv":
            assert error(rule, opaque) < 1.25 * best, rule


def test_shared_choice_on_the_krylov_route():
    X, Y = regression(300, 40, noise=3, n_targets=3)
    projected, dense = (
        TikhonovRegressor(GCV(shared=True), solver=s).fit(X, Y) for s in ("krylov", "svd")
    )
    np.testing.assert_allclose(projected.alpha_, dense.alpha_, rtol=0.05)
    assert gap(projected.coef_, TikhonovRegressor(projected.alpha_).fit(X, Y).coef_) < 1e-7


@pytest.mark.parametrize(
    "model", [TikhonovRegressor(), TikhonovRegressor(1.0), RobustPenaltyRegressor(1.0)], ids=repr
)
def test_a_large_sparse_matrix_stays_sparse(model, rng):
    picks = rng.integers(0, [[20_000], [5_000]], (2, 100_000))
    X = sparse.csr_array((rng.normal(size=100_000), tuple(picks)), shape=(20_000, 5_000))
    coef = rng.normal(size=5_000)
    y = X @ coef + 1 + 0.5 * rng.normal(size=20_000)
    tracemalloc.start()
    model.fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e8  # an eighth of the dense matrix
    assert gap(model.coef_, coef) < 0.25


@pytest.mark.parametrize("solver", ["svd", "qr", "gram"])
def test_a_dense_route_that_cannot_fit_is_refused(solver):
    # A blur would first be probed at length, for the warning about its intercept.
    X = Convolution(np.outer([1, 2, 1], [1, 0, -1]), (1000, 1000))
    with pytest.raises(ValueError, match=r"1000000.*GB.*auto"):
        TikhonovRegressor(solver=solver).fit(X, np.zeros(10**6))


@pytest.mark.parametrize("penalty", PENALTIES)
def test_weighted_pseudoinverse(penalty):
    L = entries(PENALTIES[penalty])
    inverse = np.linalg.pinv(L, rcond=1e-10)
    projector = np.eye(N) - inverse @ L
    fit_null = np.linalg.pinv(DENSE @ projector, rcond=1e-9) if projector.any() else 0 * DENSE.T
    expected = (np.eye(N) - fit_null @ DENSE) @ inverse
    operator = weighted_pseudoinverse(PENALTIES[penalty], aslinearoperator(DENSE))
    assert gap(operator @ np.eye(len(L)), expected) < 1e-8
    assert gap(operator.T @ np.eye(N), expected.T) < 1e-8


def unlike_columns(n_rows, n_features):
    rng = np.random.default_rng(0)
    picks = rng.integers(0, [[n_rows], [n_features]], (2, 40 * n_features))
    X = sparse.csr_array((rng.normal(size=picks.shape[1]), tuple(picks)), (n_rows, n_features))
    y = X @ rng.normal(size=n_features) + 0.1 * rng.normal(size=n_rows)
    return X @ sparse.diags(np.logspace(0, 5, n_features)), y


@pytest.mark.parametrize(
    "model", [TikhonovRegressor(), TikhonovRegressor("gcv"), RobustPenaltyRegressor(1.0)], ids=repr
)
def test_a_large_sparse_matrix_with_unlike_columns(model):
    X, y = unlike_columns(9000, 3000)
    assert np.std(clone(model).fit(X, y).predict(X) - y) < 0.11


def test_an_operator_that_hides_such_columns_gets_a_warning():
    X, y = unlike_columns(9000, 3000)
    with pytest.warns(SelectionWarning, match="Scale the columns"):
        TikhonovRegressor().fit(aslinearoperator(X), y)


@pytest.mark.parametrize("rule", ["auto", "gcv"])
@pytest.mark.parametrize(
    ("options", "gain"),
    [({}, 0.9), ({"penalty": "l1", "L": Gradient((56, 56))}, 0.2)],
    ids=["positive", "variation"],
)
def test_convex_choices_for_an_image_on_black(rule, options, gain):
    blur = make_gaussian_blur(56, 0.02, 0, sigma=1.5, image=np.pad(np.ones((28, 28)), 14))
    plain = gap(TikhonovRegressor(fit_intercept=False).fit(blur.X, blur.y).coef_, blur.coef)
    model = RobustPenaltyRegressor(rule, loss="l2", positive=True, fit_intercept=False, **options)
    assert gap(model.fit(blur.X, blur.y).coef_, blur.coef) < gain * plain
    assert model.solver_ == ("admm" if options else "l-bfgs")
    assert model.coef_.min() >= 0
