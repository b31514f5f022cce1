"""ComplexRegressor against complex linear algebra."""

import pickle

import numpy as np
import pytest
from scipy import optimize, signal, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, lsqr
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold
from sklearn.utils.estimator_checks import check_estimator

from skreg import (
    ComplexRegressor,
    GeneralFormTikhonov,
    IterativeRegressor,
    ModifiedTikhonovRegressor,
    RefinedRegressor,
    RobustPenaltyRegressor,
    TikhonovRegressor,
    TSVDRegressor,
    sample_solutions,
)
from skreg.noise import AR, Relative
from skreg.operators import Convolution, Gradient
from skreg.selection import GCV, LOOCV, CrossValidation
from tests.oracles import gap

M, N = 30, 8
GRID = np.logspace(-3, 3, 13)


def normal(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def problem(seed=0, m=M, n=N):
    rng = np.random.default_rng(seed)
    X = normal(rng, m, n) + 1 - 0.5j
    return X, X @ normal(rng, n) + 3 - 2j + normal(rng, m)


def normal_equations(X, y, gram, weights=None, prior=0, intercept=True, real=False):
    """w and b for the penalty (w − prior)ᴴ gram (w − prior)."""
    weights = np.ones(len(y)) if weights is None else weights
    x_mean, y_mean = (intercept * np.average(v, axis=0, weights=weights) for v in (X, y))
    left = (X - x_mean).conj().T * weights
    A, b = left @ (X - x_mean) + gram, left @ (y - y_mean) + gram @ (prior + np.zeros(len(gram)))
    w = np.linalg.solve(A.real, b.real) if real else np.linalg.solve(A, b)
    return w, y_mean - x_mean @ w


def draw_penalty(rng):
    """An L as a user gives it, and its entries."""
    C, R, d = normal(rng, 5, N), rng.normal(size=(N + 2, N)), normal(rng, N) * (np.arange(N) > 0)
    choices = [(k, np.diff(np.eye(N), k, axis=0)) for k in range(3)]
    choices += [(d, np.diag(d)), (d.real, np.diag(d.real))]
    choices += [(Gradient((2, 4)), Gradient((2, 4)) @ np.eye(N))]
    choices += [(f(A), A) for A in (C, R) for f in (np.array, sparse.csr_array, aslinearoperator)]
    return choices[rng.integers(len(choices))]


@pytest.mark.parametrize("seed", range(60))
def test_every_combination_solves_the_normal_equations(seed):
    rng = np.random.default_rng(seed)
    real, intercept, real_X, weighted, has_sigma, has_prior, many, two = rng.random(8) < 0.5
    X = normal(rng, M, N) + 1
    X, Y = X.real if real_X else X, normal(rng, M, 1 + many) + 2j
    terms = [draw_penalty(rng) for _ in range(1 + two)]
    alphas = rng.uniform(0.5, 5, len(terms))
    gram = sum(a * L.conj().T @ L for a, (_, L) in zip(alphas, terms, strict=True))
    prior = normal(rng, 1 + many, N) * has_prior
    prior = prior.real if real else prior
    weights = rng.integers(0, 4, M) if weighted else np.ones(M)
    sigma = rng.uniform(0.5, 2, M) if has_sigma else np.ones(M)
    form = [np.array, sparse.csr_array, aslinearoperator][rng.integers(3)]
    base = GeneralFormTikhonov(
        tuple(alphas) if two else alphas[0],
        L=tuple(L for L, _ in terms) if two else terms[0][0],
        prior=prior if has_prior else None,
        fit_intercept=intercept,
    )
    model = ComplexRegressor(base, "real" if real else "complex")
    model.fit(form(X), Y, weights if weighted else None, sigma if has_sigma else None)
    assert np.isrealobj(model.coef_) == real
    for j, y in enumerate(Y.T):
        w, b = normal_equations(X, y, gram, weights / sigma**2, prior[j], intercept, real)
        assert gap(model.coef_[j], w) < 1e-9
        assert gap(model.predict(form(X))[:, j], X @ w + b) < 1e-9


@pytest.mark.parametrize("intercept", [True, False])
def test_filters_act_on_the_complex_svd(intercept):
    X, y = problem()
    U, s, Vh = np.linalg.svd(X - intercept * X.mean(axis=0), full_matrices=False)
    alpha = s[3] * s[4]
    for base, factors in [
        (TikhonovRegressor(alpha), s**2 / (s**2 + alpha)),
        (ModifiedTikhonovRegressor(alpha), s**2 / np.maximum(s**2, alpha)),
        (TSVDRegressor(3), np.arange(N) < 3),
        (RobustPenaltyRegressor(alpha, loss="l2"), s**2 / (s**2 + alpha)),
        (IterativeRegressor(2 * N, inner=TikhonovRegressor(alpha)), s**2 / (s**2 + alpha)),
        (IterativeRegressor(2 * N, inner=GeneralFormTikhonov(alpha, L=0)), s**2 / (s**2 + alpha)),
    ]:
        model = ComplexRegressor(base.set_params(fit_intercept=intercept)).fit(X, y)
        w = Vh.conj().T @ (factors / s * (U.conj().T @ y))
        assert gap(model.coef_, w) < 1e-9, base
        assert abs(model.intercept_ - intercept * np.mean(y - X @ w)) < 1e-9
        if not isinstance(base, IterativeRegressor):
            assert model.effective_dof_ == pytest.approx(2 * (factors.sum() + intercept))


def test_a_chosen_count_of_components_can_be_given_back():
    X, y = problem()
    X = X * 0.1 ** np.arange(N)
    y = X.sum(axis=1) + 1e-3 * normal(np.random.default_rng(1), M)
    for rule in ("auto", GCV(grid=range(N + 1))):
        model = ComplexRegressor(TSVDRegressor(rule)).fit(X, y)
        assert 0 < model.n_components_ == model.summary()["n_components"] < N
        assert model.cv_results_["parameter"].max() == N
        given = ComplexRegressor(TSVDRegressor(model.n_components_)).fit(X, y)
        assert gap(given.coef_, model.coef_) < 1e-9


def test_iterates_are_those_of_complex_lsqr():
    X, y = problem()
    model = ComplexRegressor(IterativeRegressor(3, fit_intercept=False)).fit(aslinearoperator(X), y)
    assert gap(model.coef_, lsqr(X, y, atol=0, btol=0, iter_lim=3)[0]) < 1e-9


@pytest.mark.parametrize("intercept", [True, False])
def test_refinement_is_the_smoothest_completion(intercept):
    X, y = problem()
    U, s, Vh = np.linalg.svd(X - intercept * X.mean(axis=0))
    start, rest = Vh[:3].conj().T @ (U[:, :3].conj().T @ y / s[:3]), Vh[3:].conj().T
    w = start - rest @ np.linalg.lstsq(np.diff(rest, axis=0), np.diff(start), rcond=None)[0]
    base = RefinedRegressor(TSVDRegressor(3, fit_intercept=intercept), penalty="l2")
    model = ComplexRegressor(base).fit(X, y)
    assert gap(model.coef_, w) < 1e-8
    assert abs(model.intercept_ - intercept * np.mean(y - X @ w)) < 1e-8
    assert model.summary()["n_components"] == 3


@pytest.mark.parametrize("intercept", [True, False])
def test_preconditioners_speak_of_the_features(intercept):
    X, y = problem()
    for P in (np.diag(np.linspace(1, 2, N) + 0.3j), aslinearoperator(np.eye(N)), np.eye(N, 3)):
        base = TikhonovRegressor(2.0, preconditioner=P, fit_intercept=intercept, tol=1e-12)
        w = normal_equations(X, y, 2 * np.eye(N), intercept=intercept)[0]
        assert gap(ComplexRegressor(base).fit(X, y).coef_, w) < 1e-8


def test_pylops_operators():
    pylops = pytest.importorskip("pylops")
    rng = np.random.default_rng(0)
    X = pylops.Restriction(16, np.arange(0, 12), dtype=complex) @ pylops.signalprocessing.FFT(16)
    L, y = pylops.FirstDerivative(16, kind="forward"), normal(rng, 12)
    dense, D = np.fft.fft(np.eye(16), norm="ortho")[:12], L.todense()
    for coef in ("complex", "real"):
        model = ComplexRegressor(GeneralFormTikhonov(0.1, L=L, fit_intercept=False), coef).fit(X, y)
        w = normal_equations(dense, y, 0.1 * D.T @ D, intercept=False, real=coef == "real")[0]
        assert gap(model.coef_, w) < 1e-9
        assert gap(model.predict(X), dense @ w) < 1e-9


@pytest.mark.parametrize("L", [2, Gradient((60, 60))])
def test_differences_keep_their_cheap_inverse(L):
    """A penalty this wide is refused unless its structure is known."""
    y = normal(np.random.default_rng(0), 3600)
    X = aslinearoperator(1j * sparse.identity(3600))
    base = IterativeRegressor(0, L=L, fit_intercept=False)
    points = np.arange(3600)
    free = np.polyval(np.polyfit(points, -1j * y, 1 if np.isscalar(L) else 0), points)
    assert gap(ComplexRegressor(base).fit(X, y).coef_, free) < 1e-9


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.filterwarnings("ignore:The data cannot tell")
def test_check_estimator():
    exempt = {"check_complex_data": "It asks that complex data be refused."}
    check_estimator(ComplexRegressor(), expected_failed_checks=exempt)


def test_a_real_blur_keeps_its_structure():
    X = Convolution(np.ones((3, 3)) / 9, (6, 6), boundary="periodic")
    y = normal(np.random.default_rng(0), 36)
    base = TikhonovRegressor(0.1, fit_intercept=False, solver="structured")
    w = normal_equations(X @ np.eye(36), y, 0.1 * np.eye(36), intercept=False)[0]
    assert gap(ComplexRegressor(base).fit(X, y).coef_, w) < 1e-9


def test_constraints_hold_for_real_coefficients_and_spare_the_intercept():
    X, y = problem()
    centered = np.column_stack([X, y]) - np.append(X.mean(axis=0), y.mean())
    rows = np.vstack([centered.real, centered.imag, np.eye(N, N + 1)])
    for base, bounds in [
        (TikhonovRegressor(1.0, positive=True), (0, np.inf)),
        (RobustPenaltyRegressor(1.0, loss="l2", bounds=(-0.1, 0.2)), (-0.1, 0.2)),
    ]:
        w = optimize.lsq_linear(rows[:, :N], rows[:, N], bounds, method="bvls").x
        model = ComplexRegressor(base, coef="real").fit(X, y)
        assert gap(model.coef_, w) < 1e-6
        assert model.intercept_ == pytest.approx(np.mean(y - X @ w), rel=1e-6)
    total = optimize.LinearConstraint(np.ones(N), 1, 1)
    model = ComplexRegressor(RobustPenaltyRegressor(1.0, constraints=total), "real").fit(X, y)
    assert model.coef_.sum() == pytest.approx(1)


def test_a_robust_fit_finds_the_intercept_and_the_outliers():
    X, y = problem(m=100)
    clean = ComplexRegressor(TikhonovRegressor(1.0)).fit(X, y)
    y[[3, 50]] += [1e4, 1e4j]
    model = ComplexRegressor(RobustPenaltyRegressor(1.0)).fit(X, y)
    assert abs(model.intercept_ - clean.intercept_) < 0.3
    assert model.outliers_.shape == (100,)
    assert model.outliers_[[3, 50]].all()


@pytest.mark.parametrize("kind", ["loo", "int", "indices", "groups"])
def test_validation_holds_out_whole_samples(kind):
    X, y = problem()
    groups = np.arange(M) // 5 if kind == "groups" else None
    splitter = {"loo": KFold(M), "groups": GroupKFold(3)}.get(kind, KFold(3))
    splits = list(splitter.split(X, groups=groups))
    errors = np.zeros(len(GRID))
    for i, alpha in enumerate(GRID):
        for train, test in splits:
            w, b = normal_equations(X[train], y[train], alpha * np.eye(N))
            errors[i] += np.sum(abs(X[test] @ w + b - y[test]) ** 2) / (2 * M)
    cv = splits if kind == "indices" else 3
    rule = LOOCV(grid=GRID) if kind == "loo" else CrossValidation(cv, grid=GRID)
    model = ComplexRegressor(TikhonovRegressor(rule)).fit(X, y, groups=groups)
    assert gap(model.cv_results_["criterion"], errors) < 1e-9
    assert model.alpha_ == GRID[errors.argmin()]
    assert model.summary()["rule"] == str(rule)


@pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")
def test_folds_leave_out_samples_of_weight_zero():
    X, y = problem()
    kept = np.arange(M) % 4 > 0
    model = ComplexRegressor(RefinedRegressor(TSVDRegressor(CrossValidation(3)), penalty="l2"))
    assert gap(model.fit(X, y, 1.0 * kept).coef_, clone(model).fit(X[kept], y[kept]).coef_) < 1e-9


def test_uncertainty_is_the_complex_posterior():
    X, y = problem()
    model = ComplexRegressor(TikhonovRegressor(2.0, store_covariance=True)).fit(X, y)
    design = np.column_stack([X, np.ones(M)])
    inverse = np.linalg.inv(design.conj().T @ design + np.diag([2.0] * N + [0]))
    leverage = np.diag(design @ inverse @ design.conj().T).real
    noise = np.linalg.norm(y - model.predict(X)) / np.sqrt(2 * (M - leverage.sum()))
    assert model.noise_std_ == pytest.approx(noise)
    assert gap(model.coef_std_, noise * np.sqrt(np.diag(inverse).real[:N])) < 1e-9
    assert gap(model.predict(X, return_std=True)[1], noise * np.sqrt(1 + leverage)) < 1e-9


@pytest.mark.parametrize("coef", ["complex", "real"])
def test_samples_spread_as_the_posterior_does(coef):
    X, y = problem()
    model = ComplexRegressor(GeneralFormTikhonov(2.0, store_covariance=True), coef).fit(X, y)
    samples = sample_solutions(model, X, y, 1000, random_state=0)
    assert samples.dtype == model.coef_.dtype
    assert gap(samples.mean(axis=0), model.coef_) < 0.05
    assert gap(samples.real.std(axis=0), model.coef_std_) < 0.1


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_a_hermitian_covariance_gives_generalized_least_squares(form):
    X, y = problem()
    root = normal(np.random.default_rng(1), M, 2 * M)
    covariance, design = root @ root.conj().T / M, np.column_stack([X, np.ones(M)])
    left = np.linalg.solve(covariance, design).conj().T
    w = np.linalg.solve(left @ design + np.diag([2.0] * N + [0]), left @ y)
    model = ComplexRegressor(TikhonovRegressor(2.0)).fit(X, y, sigma=form(covariance))
    assert gap(np.append(model.coef_, model.intercept_), w) < 1e-9
    refined = ComplexRegressor(RefinedRegressor(TSVDRegressor(3), penalty="l2"))
    residual = y - refined.fit(X, y, sigma=form(covariance)).predict(X)
    assert abs(left[-1] @ residual) < 1e-8


def test_a_complex_sigma_with_real_data():
    X, y = (each.real for each in problem())
    model = ComplexRegressor(TikhonovRegressor(2.0, fit_intercept=False))
    with pytest.raises(ValueError, match=r"sigma must be real.*standard deviation"):
        model.fit(X, y, sigma=np.full(M, 1 + 1j))
    model.fit(X, y, sigma=np.full(M, 2 + 0j))
    assert gap(model.coef_, Ridge(8.0, fit_intercept=False).fit(X, y).coef_) < 1e-9
    root = normal(np.random.default_rng(1), M, 2 * M)
    covariance = root @ root.conj().T / M
    left = np.linalg.solve(covariance, X).conj().T
    w = np.linalg.solve(left @ X + 2 * np.eye(N), left @ y)
    assert gap(model.fit(X, y, sigma=covariance).coef_, w) < 1e-9


def test_each_target_can_have_its_own_sigma():
    X, y = problem()
    Y, sigma = np.column_stack([y, y[::-1]]), np.random.default_rng(1).uniform(1, 3, (M, 2))
    model = ComplexRegressor(TikhonovRegressor(2.0)).fit(X, Y, sigma=sigma)
    for coef, y, own in zip(model.coef_, Y.T, sigma.T, strict=True):
        assert gap(coef, normal_equations(X, y, 2 * np.eye(N), own**-2)[0]) < 1e-9


def test_autoregressive_noise_is_found_along_the_samples():
    rng = np.random.default_rng(0)
    X = normal(rng, 500, 3)
    y = X.sum(axis=1) + 5 - 5j + signal.lfilter([1], [1, -0.7], normal(rng, 500))
    model = ComplexRegressor(TikhonovRegressor(0.0, noise=AR(1))).fit(X, y)
    assert model.noise_.coef_ == pytest.approx([0.7], abs=0.05)


def test_real_data_give_the_real_fit():
    X, y = (values.real for values in problem())
    model, plain = ComplexRegressor().fit(X, y + 0j), TikhonovRegressor().fit(X, y)
    assert (model.alpha_, model.noise_std_) == pytest.approx((plain.alpha_, plain.noise_std_))
    assert gap(model.predict(X), plain.predict(X)) < 1e-12
    assert model.score(X, y) == pytest.approx(plain.score(X, y))


def test_score_search_clone_and_pickle():
    X, y = problem()
    weights = np.arange(M) % 3
    model = ComplexRegressor(GeneralFormTikhonov())
    grid = {"estimator__alpha": [1e6, "gcv"], "estimator__L": [0, 1], "coef": ["real", "complex"]}
    search = GridSearchCV(model, grid, cv=3, error_score="raise").fit(X, y)
    assert (search.best_params_["coef"], search.best_params_["estimator__alpha"]) == (
        "complex",
        "gcv",
    )
    best = pickle.loads(pickle.dumps(search.best_estimator_))
    assert gap(clone(best).fit(X, y).coef_, best.coef_) < 1e-12
    spread = weights @ abs(y - np.average(y, weights=weights)) ** 2
    expected = 1 - weights @ abs(y - best.predict(X)) ** 2 / spread
    assert best.score(X, np.where(weights, y, np.nan), weights) == pytest.approx(expected)


def test_the_real_problem_can_be_posed_again():
    X, y = problem()
    arguments = X, np.column_stack([y, 1j * y]), np.arange(M) % 3, np.linspace(1, 2, M)
    model = ComplexRegressor(GeneralFormTikhonov(1.0)).fit(*arguments)
    again = clone(model.estimator_).fit(**model._real_arguments(*arguments))
    assert gap(model._complex_coef(again.coef_[None])[0], model.coef_) < 1e-12


def test_frames_keep_their_names():
    pandas = pytest.importorskip("pandas")
    X, y = problem()
    frame = pandas.DataFrame(X, columns=list("abcdefgh"))
    model = ComplexRegressor().fit(frame, pandas.Series(y))
    assert gap(model.predict(frame), ComplexRegressor().fit(X, y).predict(X)) < 1e-9
    with pytest.raises(ValueError, match="feature names"):
        model.predict(frame.iloc[:, ::-1])
    assert not hasattr(model.fit(X, y), "feature_names_in_")


X0, Y0 = problem()
UNCONJUGATED = LinearOperator(X0.shape, X0.dot, X0.T.dot, dtype=complex)


@pytest.mark.parametrize(
    ("params", "arguments", "message"),
    [
        ({"coef": "imaginary"}, {}, "coef must be one of"),
        ({"estimator": Ridge()}, {}, "skreg estimator"),
        ({"estimator": TikhonovRegressor(positive=True)}, {}, "positive.*coef='real'"),
        ({"estimator": RobustPenaltyRegressor(bounds=(0, 1))}, {}, "bounds.*coef='real'"),
        ({"estimator": RobustPenaltyRegressor(penalty="entropy")}, {}, "entropy.*coef='real'"),
        ({"estimator": GeneralFormTikhonov(prior=1j), "coef": "real"}, {}, "prior must be real"),
        ({"estimator": GeneralFormTikhonov(prior=np.ones(3))}, {}, rf"prior.*\({N},\)"),
        ({"estimator": GeneralFormTikhonov(L=1j * np.eye(3))}, {}, f"each of the {N} features"),
        ({"estimator": GeneralFormTikhonov(L=-1)}, {}, "difference order"),
        ({"estimator": TSVDRegressor(N + 1)}, {}, f"from 0 to {N}"),
        ({"estimator": TikhonovRegressor(noise="poisson")}, {}, "positive real data.*sigma"),
        ({"estimator": TikhonovRegressor(noise=Relative())}, {}, "positive real data.*sigma"),
        ({}, {"sigma": np.eye(M) + 0.1j}, "Hermitian"),
        ({}, {"y": Y0[1:]}, rf"y must have shape \({M},\)"),
        ({}, {"y": np.ma.masked_array(Y0, np.arange(M) == 2)}, "y has masked"),
        ({}, {"y": Y0 + complex(0, np.nan)}, "y contains NaN"),
        ({}, {"X": X0[:, 0]}, "X must be 2-D"),
        ({}, {"X": UNCONJUGATED}, "adjoint of X.* is wrong"),
        ({}, {"sigma": Y0}, "sigma must be real"),
        ({}, {"sigma": np.ones(3)}, rf"sigma.*\({M},\)"),
        ({}, {"sample_weight": Y0}, "sample_weight must be real"),
    ],
)
def test_refusals_leave_the_earlier_fit(params, arguments, message):
    model = ComplexRegressor().fit(X0, Y0)
    before = model.predict(X0)
    with pytest.raises(ValueError, match=message):
        model.set_params(**params).fit(**({"X": X0, "y": Y0} | arguments))
    np.testing.assert_array_equal(model.predict(X0), before)


@pytest.mark.parametrize("X", [X0, sparse.csr_array(X0), aslinearoperator(X0), X0.real])
def test_the_real_estimators_point_here(X):
    with pytest.raises(ValueError, match=r"Complex data not supported.*ComplexRegressor"):
        TikhonovRegressor().fit(X, Y0)
