"""Every kind of loss, penalty and constraint, against CVXPY's optimum."""

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import LinearConstraint
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from skreg import GeneralFormTikhonov, RobustPenaltyRegressor, TikhonovRegressor, TSVDRegressor
from skreg.datasets import make_deconvolution, make_heat, make_shaw
from skreg.penalties import L1, L2, Entropy, Fair, Huber, Logistic, Lp, Penalty
from tests.oracles import differences, gap, regression, stacked

cp = pytest.importorskip("cvxpy")
pytestmark = pytest.mark.filterwarnings(
    "ignore::UserWarning:cvxpy", "ignore:Solution may be inaccurate"
)


def expression(penalty, z):
    """The penalty of each entry, in CVXPY's terms."""
    if isinstance(penalty, Entropy):
        return -cp.entr(z)
    if isinstance(penalty, Lp):
        return cp.power(cp.abs(z), penalty.p) / penalty.p
    beta = penalty.beta
    if isinstance(penalty, Huber):
        return cp.huber(z, beta) / 2
    if isinstance(penalty, Logistic):
        return beta**2 * (cp.logistic(2 * z / beta) - z / beta - np.log(2))
    up, down = cp.Variable(z.shape, nonneg=True), cp.Variable(z.shape, nonneg=True)
    expression.links.append(z / beta == up - down)
    return beta**2 * (up + down - cp.log1p(up) - cp.log1p(down))


def check(model, X, y, Ls, weights=None, limits=lambda w: []):
    """The model's objective is no more than 1e-6 above that of CVXPY's solution."""
    model.fit(X, y, sample_weight=weights)
    weights = np.ones(len(y)) if weights is None else weights
    penalties = model.penalty_ if isinstance(model.penalty_, tuple) else (model.penalty_,)
    terms = list(zip(np.atleast_1d(model.alpha_), penalties, Ls, strict=True))
    prior = 0 if model.prior is None else model.prior

    w, b, expression.links = cp.Variable(X.shape[1]), cp.Variable(), []
    goal = weights @ expression(model.loss_, X @ w + b * model.fit_intercept_ - y)
    goal += sum(a * cp.sum(expression(p, L @ (w - prior))) for a, p, L in terms)

    def objective(coef, intercept):
        total = weights @ model.loss_.value(X @ coef + intercept - y)
        clip = {True: lambda z: np.maximum(z, 0), False: lambda z: z}
        return total + sum(
            a * p.value(clip[isinstance(p, Entropy)](L @ (coef - prior))).sum() for a, p, L in terms
        )

    ours = objective(model.coef_, model.intercept_)
    problem = cp.Problem(cp.Minimize(goal / abs(ours)), limits(w) + expression.links)
    # At these sizes QDLDL is quicker than the factorization that Clarabel would choose.
    problem.solve("CLARABEL", max_step_fraction=0.8, max_iter=500, direct_solve_method="qdldl")
    theirs = objective(w.value, b.value * model.fit_intercept_)
    assert ours <= theirs + 1e-6 * abs(theirs)
    assert ours >= theirs - 1e-3 * abs(theirs)  # so both solved the same problem
    w.value = model.coef_
    assert all(np.max(limit.violation()) <= 1e-9 for limit in limits(w))


def contaminated(n=200):
    heat = make_heat(n, noise=0.01, random_state=0)
    y = heat.y.copy()
    y[[n // 20, n // 3, n // 2]] += [0.05, -0.04, 0.06]
    return heat.X, y


LOSSES = [L2(), L1(), Lp(1.2), Lp(3), Huber(), Fair(), Logistic(), Huber(1e-2)]
PENALTIES = [L2(), L1(), Lp(1.5), Huber(), Fair(), Logistic(), Entropy()]


@pytest.mark.parametrize("loss", LOSSES, ids=repr)
@pytest.mark.parametrize("penalty", PENALTIES, ids=repr)
def test_regression(loss, penalty):
    X, y = regression()
    y[:3] += 20
    weights = np.random.default_rng(1).uniform(0.5, 2, len(y))
    order = 0 if isinstance(penalty, Entropy) else 1
    model = RobustPenaltyRegressor(
        2.0, loss=loss, penalty=penalty, L=order, prior=np.linspace(-1, 0, 8)
    )
    check(model, X, y, [differences(8, order)], weights)


@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize(
    ("loss", "penalty", "order", "alpha"),
    [
        (Huber(), L2(), 2, 1e-2),
        (Huber(1e-6), L2(), 0, 1e-10),
        (Fair(), L1(), 1, 1e-5),
        (Logistic(), Huber(), 1, 1e-3),
        (L1(), L2(), 2, 10.0),
        (L1(), L1(), 1, 1e-2),
        (L2(), L1(), 2, 1e-4),
        (L2(), L2(), 0, 1e-10),
        (Lp(1.1), Lp(1.3), 1, 1e-2),
        (L2(), Entropy(), 0, 1e-5),
    ],
    ids=repr,
)
def test_heat(loss, penalty, order, alpha, positive):
    model = RobustPenaltyRegressor(
        alpha, loss=loss, penalty=penalty, L=order, positive=positive, fit_intercept=False
    )
    check(model, *contaminated(), [differences(200, order)], limits=lambda w: [w >= 0] * positive)


@pytest.mark.parametrize(
    ("loss", "penalty", "positive"),
    [("l2", "l1", False), ("l2", "l2", True), ("l1", "huber", True)],
)
def test_banded(loss, penalty, positive):
    blur = make_deconvolution(120, noise=0.05, random_state=0)
    model = RobustPenaltyRegressor(
        0.1, loss=loss, penalty=penalty, L=1, positive=positive, fit_intercept=False
    )
    check(model, blur.X, blur.y, [differences(120, 1)], limits=lambda w: [w >= 0] * positive)
    filled = clone(model).fit(blur.X + 1e-13, blur.y)
    assert model.effective_dof_ == pytest.approx(filled.effective_dof_, abs=0.1)


D = differences(8, 1)
CONSTRAINTS = {
    "mask": ({"positive": np.arange(8) < 5}, lambda w: [w[:5] >= 0]),
    "bounds": ({"bounds": (-0.2, 0.3)}, lambda w: [w >= -0.2, w <= 0.3]),
    "fixed": ({"bounds": ([0.5] + [-9] * 7, [0.5] + [9] * 7)}, lambda w: [w[0] == 0.5]),
    "simplex": (
        {"positive": True, "constraints": LinearConstraint(np.ones((1, 8)), 1, 1)},
        lambda w: [w >= 0, cp.sum(w) == 1],
    ),
    "increasing": ({"constraints": LinearConstraint(D, 0, np.inf)}, lambda w: [D @ w >= 0]),
    "repeated": (
        {"constraints": [LinearConstraint(np.ones((2, 8)), 40, 40), LinearConstraint(D, -1, 1)]},
        lambda w: [cp.sum(w) == 40, cp.abs(D @ w) <= 1],
    ),
}


@pytest.mark.parametrize("kind", CONSTRAINTS)
@pytest.mark.parametrize(
    ("loss", "penalty"), [("l2", "l2"), ("huber", "l2"), ("l1", "l1"), ("fair", "logistic")]
)
def test_constraints(kind, loss, penalty):
    options, limits = CONSTRAINTS[kind]
    check(
        RobustPenaltyRegressor(1.0, loss=loss, penalty=penalty, **options),
        *regression(),
        [np.eye(8)],
        limits=limits,
    )


def test_several_terms():
    model = RobustPenaltyRegressor((2.0, 0.5, 3.0), penalty=("l1", "l2", "fair"), L=(1, 0, 2))
    check(model, *regression(), [differences(8, order) for order in (1, 0, 2)])


@pytest.mark.parametrize("penalty", ["l2", "l1"])
def test_wide(penalty):
    check(
        RobustPenaltyRegressor(1.0, loss=Huber(0.3), penalty=penalty),
        *regression(20, 50),
        [np.eye(50)],
    )


@pytest.mark.parametrize(
    ("loss", "penalty"),
    [("huber", "l2"), ("huber", "l1"), ("logistic", "fair"), ("l1", "l2"), ("l2", "lp")],
)
def test_admm_reaches_the_dense_optimum(loss, penalty):
    model = RobustPenaltyRegressor(
        2.0, loss=loss, penalty=penalty, L=1, positive=True, solver="admm", tol=1e-7, max_iter=9000
    )
    check(model, *regression(), [D], limits=lambda w: [w >= 0])
    assert model.solver_ == "admm"


class Pinball(Penalty):
    """The loss of the 80 % quantile: a user's own, with a kink."""

    smooth = False

    def value(self, z):
        return np.maximum(0.2 * z, -0.8 * z)

    def derivative(self, z):
        return np.where(z > 0, 0.2, -0.8)

    def second_derivative(self, z):
        return np.zeros_like(z)


def test_users_loss():
    from sklearn.linear_model import QuantileRegressor

    X, y = regression()
    model = RobustPenaltyRegressor(0, loss=Pinball()).fit(X, y)
    assert gap(model.coef_, QuantileRegressor(quantile=0.8, alpha=0).fit(X, y).coef_) < 1e-6


def test_lasso_has_exact_zeros():
    from sklearn.linear_model import Lasso

    X, y = regression()
    model = RobustPenaltyRegressor(30.0, loss="l2", penalty="l1").fit(X, y)
    lasso = Lasso(30 / len(y), tol=1e-14, max_iter=100_000).fit(X, y)
    np.testing.assert_allclose(model.coef_, lasso.coef_, atol=1e-8)
    assert np.array_equal(model.coef_ == 0, lasso.coef_ == 0)
    assert model.effective_dof_ == pytest.approx(np.count_nonzero(lasso.coef_) + 1, abs=1e-3)


@pytest.mark.parametrize("loss", [L2(), Huber(1e9), Fair(1e12), Logistic(1e7)], ids=repr)
def test_a_large_threshold_is_tikhonov(loss):
    X, y = regression()
    model = RobustPenaltyRegressor(3.0, loss=loss, L=1).fit(X, y)
    assert gap(model.coef_, stacked(X, y, 3.0, D)[0]) < 1e-9


def test_stack_loss(reference):
    data = reference("stackloss")
    model = RobustPenaltyRegressor(0, loss="l1").fit(data["X"], data["y"])
    expected = [-39.689855, 0.831884, 0.573913, -0.060870]
    np.testing.assert_allclose(np.append(model.intercept_, model.coef_), expected, atol=1e-6)


@pytest.mark.parametrize("loss", [L1(), Lp(1.3), Fair(1e-3)], ids=repr)
def test_robust_truncation(loss):
    X, y = contaminated(100)
    model = TSVDRegressor(15, loss=loss, fit_intercept=False).fit(X, y)
    V = np.linalg.svd(X)[2][:15].T
    z, expression.links = cp.Variable(15), []
    cp.Problem(cp.Minimize(1e3 * cp.sum(expression(loss, X @ V @ z - y))), expression.links).solve(
        solver="CLARABEL"
    )
    assert (
        loss.value(X @ model.coef_ - y).sum() <= (1 + 1e-6) * loss.value(X @ V @ z.value - y).sum()
    )
    assert gap(V @ (V.T @ model.coef_), model.coef_) < 1e-9


@pytest.mark.parametrize("units", [1.0, 1e-3, 1e8])
@pytest.mark.parametrize("alpha", [1e-2, 1e-8])
def test_nonnegative_equals_nnls_in_any_units(units, alpha):
    shaw = make_shaw(100, noise=0.05, random_state=0)
    stack = np.vstack([shaw.X, np.sqrt(alpha) * np.eye(100)])
    expected = optimize.nnls(stack, np.pad(shaw.y, (0, 100)), maxiter=5000)[0]
    model = TikhonovRegressor(alpha * units**2, positive=True, fit_intercept=False)
    assert gap(model.fit(shaw.X * units, shaw.y * units).coef_, expected) < 1e-7
    assert model.coef_.min() >= 0


def test_measured_distances(reference):
    deer = reference("deer_mbp")
    model = GeneralFormTikhonov(1.0, L=2, positive=True, fit_intercept=False).fit(
        deer["A"], deer["y"]
    )
    stack = np.vstack([deer["A"], differences(101, 2)])
    assert (
        gap(model.coef_, optimize.nnls(stack, np.pad(deer["y"], (0, 99)), maxiter=5000)[0]) < 1e-9
    )
    model.set_params(alpha="auto").fit(deer["A"], deer["y"])
    assert deer["r_nm"][model.coef_.argmax()] == pytest.approx(4.0, abs=0.1)


@pytest.mark.parametrize("alpha", [1e-4, "auto"])
@pytest.mark.filterwarnings("ignore:No coefficients within")
def test_measured_impedance(reference, alpha):
    eis = reference("eis_battery")
    model = GeneralFormTikhonov(alpha, L=np.arange(83) >= 2, positive=True, fit_intercept=False)
    model.fit(eis["A"], eis["y"])
    assert model.coef_[0] == pytest.approx(0.01517, rel=0.02)
    assert gap(model.predict(eis["A"]), eis["y"]) < (0.01 if alpha == "auto" else 0.005)


@pytest.mark.parametrize(
    "options", [{"penalty": "l1"}, {"loss": "fair"}, {"penalty": "l1", "solver": "admm"}]
)
def test_an_unfinished_fit_warns_and_keeps_its_iterate(options):
    X, y = regression()
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        model = RobustPenaltyRegressor(1.0, max_iter=1, **options).fit(X, y)
    assert model.score(X, y) > 0.5
