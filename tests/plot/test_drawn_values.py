"""What the displays draw, against values computed here."""

import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose

from skreg import (
    GeneralFormTikhonov,
    IterativeRegressor,
    ModifiedTikhonovRegressor,
    RobustPenaltyRegressor,
    TikhonovRegressor,
    TSVDRegressor,
)
from skreg.datasets import make_deriv2, make_gaussian_blur
from skreg.plot import (
    CriterionDisplay,
    FilterFactorDisplay,
    LCurveDisplay,
    PicardDisplay,
    SolutionDisplay,
)


def fit(model, problem):
    return model.set_params(fit_intercept=False).fit(problem.X, problem.y)


def drawn(display):
    return [line.get_xydata() for line in display.ax_.lines]


def norms(problem, coef, order=0):
    return norm(problem.X @ coef - problem.y), norm(np.diff(coef, order))


def ridge(problem, alpha):
    X = problem.X
    return np.linalg.solve(X.T @ X + alpha * np.eye(X.shape[1]), X.T @ problem.y)


def assert_on_curve(curve, point, rtol):
    residual, solution = np.log(curve[np.argsort(curve[:, 0])]).T
    height = np.exp(np.interp(np.log(point[0]), residual, solution))
    assert height == pytest.approx(point[1], rel=rtol)


@pytest.mark.parametrize(
    ("kind", "order"),
    [(TikhonovRegressor, 0), (ModifiedTikhonovRegressor, 0), (GeneralFormTikhonov, 1)],
)
def test_lcurve_of_a_fixed_alpha_passes_through_other_fits(problem, kind, order):
    model = fit(kind(0.1), problem)
    curve, chosen = drawn(LCurveDisplay.from_estimator(model))
    assert_allclose(chosen[0], norms(problem, model.coef_, order))
    for alpha in (1e-4, 1e-2, 10):
        point = norms(problem, fit(kind(alpha), problem).coef_, order)
        assert_on_curve(curve, point, rtol=5e-3)


@pytest.mark.parametrize("model", [TSVDRegressor(5), IterativeRegressor()], ids=repr)
def test_lcurve_of_counts(problem, model):
    curve = drawn(LCurveDisplay.from_estimator(fit(model, problem)))[0]
    fits = [fit(type(model)(count), problem) for count in (1, 2, 3, 4)]
    assert_allclose(curve[:4], [norms(problem, each.coef_) for each in fits])


def test_lcurve_of_a_robust_fit_is_what_the_rule_tried(problem):
    model = fit(RobustPenaltyRegressor(), problem)
    curve = drawn(LCurveDisplay.from_estimator(model))[0]
    assert_allclose(curve[:, 1], model.cv_results_["solution_norm"])


def test_ribbon_encloses_the_exact_curve():
    problem = make_deriv2(200, noise=0.01, random_state=0)
    model = fit(TikhonovRegressor("discrepancy", solver="krylov"), problem)
    alphas = model.cv_results_["parameter"]
    exact = np.array([norms(problem, ridge(problem, alpha)) for alpha in alphas])
    outline = LCurveDisplay.from_estimator(model).ax_.patches[0].get_xy()
    lower, upper = outline[: len(alphas)], outline[len(alphas) : -1][::-1]
    assert np.max(upper / lower) > 1.1  # the basis is short enough to leave a gap
    assert np.all(lower <= exact * (1 + 1e-5))
    assert np.all(upper >= exact * (1 - 1e-5))


def test_long_spectra_are_thinned_but_stay_right():
    blur = make_gaussian_blur(64, noise=0.01, random_state=0)
    model = fit(TikhonovRegressor(1e-3), blur)
    curve = drawn(LCurveDisplay.from_estimator(model))[0]
    assert_on_curve(curve, norms(blur, fit(TikhonovRegressor(0.1), blur).coef_), 5e-3)
    index, values = drawn(PicardDisplay.from_estimator(model))[0].T
    assert len(index) <= 2000 < index[-1] == len(model.singular_values_)
    assert_allclose(values, model.singular_values_[index.astype(int) - 1])


def test_criterion_is_gcv_with_its_minimum_marked(problem):
    model = fit(TikhonovRegressor("gcv"), problem)
    display = CriterionDisplay.from_estimator(model)
    curve, chosen = drawn(display)
    curve = curve[(curve[:, 0] > 1e-5) & (curve[:, 0] < 1e3)]
    squares = np.linalg.svd(problem.X, compute_uv=False) ** 2
    gcv = np.array(
        [
            norms(problem, ridge(problem, a))[0] ** 2 / np.sum(a / (squares + a)) ** 2
            for a in curve[:, 0]
        ]
    )
    assert_allclose(curve[:, 1] / curve[0, 1], gcv / gcv[0], rtol=1e-5)
    assert_allclose(chosen[0], [model.alpha_, curve[:, 1].min()])
    low, high = display.ax_.get_xlim()
    assert 1e-8 < low / model.alpha_ < 1 < high / model.alpha_ < 1e8


@pytest.mark.parametrize(
    ("criterion", "scale"),
    [
        ([np.inf, 1e3, 1, 50], "log"),
        ([-900, -1000, -950, np.inf], "linear"),
        ([-1, -0.5, 0, 1e4], "symlog"),
    ],
)
def test_criterion_scale_suits_its_values(criterion, scale):
    ax = CriterionDisplay(np.array([0, 1, 10, 100]), np.array(criterion), 10).plot().ax_
    ax.figure.canvas.draw()
    assert ax.get_yscale() == scale
    assert ax.get_ylim()[0] < criterion[2] < ax.get_ylim()[1]


def test_criterion_of_several_penalties_follows_the_search(problem):
    model = fit(GeneralFormTikhonov("reml", L=(0, 2)), problem)
    curve, chosen = drawn(CriterionDisplay.from_estimator(model))
    assert_allclose(curve[:, 1], model.cv_results_["criterion"])
    assert chosen[0, 1] == pytest.approx(curve[:, 1].min())


def test_picard_and_filter_factors(problem):
    left, values, _ = np.linalg.svd(problem.X)
    sizes = np.abs(left.T @ problem.y)
    model = fit(TikhonovRegressor(0.1), problem)
    *series, noise, cutoff = drawn(PicardDisplay.from_estimator(model))
    assert_allclose([s[:, 1] for s in series], [values, sizes, sizes / values], 1e-5)
    assert noise[0, 1] == pytest.approx(problem.noise_norm / np.sqrt(32), rel=0.5)
    assert cutoff[0, 0] == np.sum(values**2 > 0.1) + 0.5
    factors = drawn(FilterFactorDisplay.from_estimator(model))[0][:, 1]
    assert_allclose(factors, values**2 / (values**2 + 0.1), rtol=1e-5)


def test_solution_with_its_band(problem):
    model = fit(TikhonovRegressor(0.1, store_covariance=True), problem)
    x = np.linspace(-6, 6, 32)
    display = SolutionDisplay.from_estimator(model, x=x, truth=problem.coef)
    coef = ridge(problem, 0.1)
    assert_allclose(drawn(display), [np.c_[x, coef], np.c_[x, problem.coef]], atol=1e-9)
    outline = display.ax_.collections[0].get_paths()[0].vertices
    edges = np.sort(outline[outline[:, 0] == x[9], 1])
    assert_allclose(edges, coef[9] + np.array([-1.96, 1.96]) * model.coef_std_[9], 1e-3)


def test_solution_as_an_image(problem):
    model = fit(TikhonovRegressor(0.1), problem)
    image = SolutionDisplay.from_estimator(model, shape=(4, 8)).ax_.images[0]
    assert_allclose(image.get_array(), ridge(problem, 0.1).reshape(4, 8), atol=1e-9)
