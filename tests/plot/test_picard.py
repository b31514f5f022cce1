"""The Picard plot of fits that keep no spectrum, against an SVD made here."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse
from scipy.sparse.linalg import aslinearoperator

from skreg import (
    ArgumentWarning,
    ComplexRegressor,
    GeneralFormTikhonov,
    IterativeRegressor,
    RefinedRegressor,
    RobustPenaltyRegressor,
    TikhonovRegressor,
    TSVDRegressor,
)
from skreg.datasets import make_gaussian_blur, make_shaw
from skreg.noise import AR
from skreg.plot import CriterionDisplay, FilterFactorDisplay, PicardDisplay

PLAIN = {"fit_intercept": False}


def assert_is_svd(display, X, y, count=12):
    left, values, _ = np.linalg.svd(X, full_matrices=False)
    assert_allclose(display.singular_values[:count], values[:count], rtol=1e-6)
    assert_allclose(abs(display.coefficients[:count]), abs(left.conj().T @ y)[:count], rtol=1e-4)


def assert_estimates(display, values, coefficients):
    """Each point against the exact spectrum around its index."""
    far = display.indices > 60  # smaller groups differ from their surroundings by chance
    assert far.sum() > 5
    for index, value, size in zip(
        *(each[far] for each in (display.indices, display.singular_values, display.coefficients)),
        strict=True,
    ):
        around = slice(int(0.8 * index), int(1.25 * index))
        assert values[around].min() <= value <= values[around].max()
        assert 0.4 < size / np.sqrt(np.mean(coefficients[around] ** 2)) < 2.5


@pytest.mark.parametrize(
    "model",
    [
        TikhonovRegressor(positive=True, **PLAIN),
        TikhonovRegressor(0.1, solver="krylov", **PLAIN),
        RobustPenaltyRegressor(0.01, loss="l2", penalty="l1", **PLAIN),
        IterativeRegressor(4, **PLAIN),
        IterativeRegressor(8, inner=TikhonovRegressor(0.1), **PLAIN),
        RefinedRegressor(IterativeRegressor(4, **PLAIN), penalty="l2"),
    ],
    ids=repr,
)
def test_fit_without_a_spectrum(problem, model):
    display = PicardDisplay.from_estimator(model.fit(problem.X, problem.y), problem.X, problem.y)
    assert_is_svd(display, problem.X, problem.y)
    assert display.cutoff == pytest.approx(model.effective_dof_, abs=1)


def test_weights_intercept_prior_and_target_are_the_fits_own(problem, rng):
    X, Y = problem.X, np.column_stack([problem.y, 2 * problem.y + 1])
    sigma, prior, scales = rng.uniform(1, 3, 32), rng.random((2, 32)), rng.uniform(1, 2, 32)
    model = GeneralFormTikhonov(0.1, L=scales, prior=prior, positive=True).fit(X, Y, sigma=sigma)
    display = PicardDisplay.from_estimator(model, X, Y, sigma=sigma, target=1)
    both = np.column_stack([X / scales, Y[:, 1] - X @ prior[1]])
    both = (both - np.average(both, axis=0, weights=sigma**-2)) / sigma[:, None]
    assert_is_svd(display, both[:, :-1], both[:, -1])
    with pytest.warns(ArgumentWarning, match="sigma that fit was given"):
        PicardDisplay.from_estimator(model, X, Y, target=1)


def test_outliers_do_not_raise_the_noise_floor():
    shaw = make_shaw(100, noise=1e-3, random_state=0)
    y = shaw.y + 5 * (np.arange(100) % 17 == 3)
    model = RobustPenaltyRegressor(1e-4, positive=True, **PLAIN).fit(shaw.X, y)
    floor = PicardDisplay.from_estimator(model, shaw.X, y).coefficients[9:]
    assert np.sqrt(np.mean(floor**2)) == pytest.approx(shaw.noise_norm / 10, rel=0.6)


def test_noise_model_whitens_the_spectrum(problem):
    model = TikhonovRegressor(0.1, positive=True, noise=AR(coef=[0.6]), **PLAIN)
    display = PicardDisplay.from_estimator(model.fit(problem.X, problem.y), problem.X, problem.y)
    whitener = linalg.inv(linalg.cholesky(linalg.toeplitz(0.6 ** np.arange(32)), lower=True))
    assert_is_svd(display, whitener @ problem.X, whitener @ problem.y)


def test_from_data_opens_where_the_signal_meets_the_noise():
    shaw = make_shaw(200, noise=0.01, random_state=0)
    display = PicardDisplay.from_data(shaw.X + 1e-6 * np.eye(200), shaw.y)
    assert_is_svd(display, shaw.X + 1e-6 * np.eye(200), shaw.y, count=8)
    assert display.noise_std == pytest.approx(shaw.noise_norm / np.sqrt(200), rel=0.1)
    assert 0.15 < display.cutoff / display.ax_.get_xlim()[1] < 0.5


def test_banded_spectrum_is_estimated(rng):
    n = 1100
    y = np.sin(np.linspace(0, 30, n)) + 0.1 * rng.standard_normal(n)
    X = sparse.identity(n, format="csr")
    X.data[0] = 1.001  # or the grid would be even, and its spectrum known in full
    display = PicardDisplay.from_data(X, y, L=1)
    # First differences have the cosines as singular vectors.
    k = np.arange(1, n)
    cosines = np.sqrt(2 / n) * np.cos(np.pi * np.outer(k, np.arange(n) + 0.5) / n)
    assert_estimates(display, 0.5 / np.sin(np.pi * k / (2 * n)), cosines @ y)
    assert "estimated" in display.ax_.get_ylabel()


def test_image_is_exact_with_structure_and_estimated_without():
    blur = make_gaussian_blur(34, noise=0.01, random_state=0)
    model, dense = IterativeRegressor(20, **PLAIN).fit(blur.X, blur.y), blur.X @ np.eye(34**2)
    eigenvalues, vectors = np.linalg.eigh(dense)
    order = np.argsort(-abs(eigenvalues))
    values, coefficients = abs(eigenvalues[order]), vectors.T[order] @ blur.y
    exact = PicardDisplay.from_estimator(model, blur.X, blur.y)
    assert_allclose(exact.singular_values[:500], values[:500], rtol=1e-6)
    estimate = PicardDisplay.from_estimator(model, aslinearoperator(dense), blur.y)
    assert_estimates(estimate, values, coefficients)
    assert estimate.indices[-1] > estimate.cutoff


def test_complex_spectrum_has_each_value_once(rng):
    X = (rng.normal(size=(40, 12)) + 1j * rng.normal(size=(40, 12))) * 0.6 ** np.arange(12)
    y = X.sum(axis=1) + 0.1 * (rng.normal(size=40) + 1j * rng.normal(size=40))
    assert_is_svd(PicardDisplay.from_data(X, y), X, y)
    iterative = ComplexRegressor(IterativeRegressor(3)).fit(X, y)
    assert_is_svd(PicardDisplay.from_estimator(iterative, X, y), X - X.mean(0), y - y.mean())
    model = ComplexRegressor(TSVDRegressor(5, **PLAIN)).fit(X, y)
    assert PicardDisplay.from_estimator(model).cutoff == 5
    assert_allclose(FilterFactorDisplay.from_estimator(model).filter_factors, np.arange(12) < 5)
    model = ComplexRegressor(TSVDRegressor(**PLAIN)).fit(X, y)
    assert CriterionDisplay.from_estimator(model).chosen == model.n_components_
