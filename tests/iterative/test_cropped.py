"""Fits to the valid part of a convolution."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import load_sample_image

from skreg import GeneralFormTikhonov, IterativeRegressor, regularization_path
from skreg.iterative.cropped import cropped_inverse_root
from skreg.operators import Convolution, Gradient
from skreg.operators.regularizer import as_regularizer, identity
from skreg.spectral.seamless import _faded

DISC = np.add.outer(np.arange(-3, 4) ** 2, np.arange(-3, 4) ** 2) <= 9


def test_the_preconditioner_is_exact_with_one_strip(rng):
    X = Convolution(rng.random((4, 1)), (13, 6), "valid")
    P, dense = cropped_inverse_root(X, identity(78), 2.0, 0.01), X @ np.eye(78)
    inverse = np.linalg.inv(2 * dense.T @ dense + 0.01 * np.eye(78))
    assert_allclose(P @ (P.T @ np.eye(78)), inverse, atol=1e-5)
    assert_allclose(P @ np.eye(P.shape[1]), (P.T @ np.eye(78)).T, atol=1e-12)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize(
    ("widths", "shape"), [((6,), (90,)), ((4, 3), (14, 11)), ((2, 3, 2), (5, 6, 7))]
)
def test_equals_stacked_least_squares(widths, shape, order, weighted, rng):
    X = Convolution(rng.random(widths), shape, "valid")
    m, n = X.shape
    L = Gradient(shape, order) if order else 0
    y, weights = rng.standard_normal(m), rng.uniform(0.5, 2, m) ** weighted
    penalty = 0.1 * (as_regularizer(L, n).matrix @ np.eye(n))
    stack = np.vstack([np.sqrt(weights)[:, None] * (X @ np.eye(n)), penalty])
    expected = np.linalg.lstsq(stack, np.pad(np.sqrt(weights) * y, (0, len(penalty))), 1e-12)[0]
    model = GeneralFormTikhonov(0.01, L=L, fit_intercept=False, preconditioner="tikhonov")
    assert_allclose(model.fit(X, y, sample_weight=weights).coef_, expected, atol=1e-6)


@pytest.mark.parametrize("width", [4, 5])
def test_a_long_signal_is_banded(width, rng):
    X = Convolution(rng.random(width), 700, "valid")
    y, dense, L = rng.standard_normal(X.shape[0]), X @ np.eye(700), np.diff(np.eye(700), axis=0)
    model = GeneralFormTikhonov(0.1, L=1, fit_intercept=False).fit(X, y)
    assert model.solver_ == "banded"
    assert_allclose(model.coef_, np.linalg.solve(dense.T @ dense + 0.1 * L.T @ L, dense.T @ y))


def test_early_stopping_takes_the_preconditioner(rng):
    X = Convolution(DISC, (16, 16), "valid")
    y = X @ rng.random(256)
    model = IterativeRegressor(20, preconditioner="tikhonov", fit_intercept=False).fit(X, y)
    assert np.linalg.norm(model.predict(X) - y) < 0.01 * np.linalg.norm(y)


def test_the_default_rule_takes_a_penalty_too_large_to_factor(rng):
    scene = np.add.outer(*np.sin(np.linspace(0, [9, 14], 116)).T)
    X = Convolution(DISC / DISC.sum(), scene.shape, "valid")
    y = X @ scene.ravel() + 0.1 * rng.standard_normal(X.shape[0])
    model = GeneralFormTikhonov(L=Gradient(scene.shape, 2), fit_intercept=False).fit(X, y)
    assert np.std(model.coef_ - scene.ravel()) < 0.05


def test_fading_keeps_white_noise_white():
    fade = _faded(np.eye(20))
    assert_allclose(fade.T @ fade, np.eye(14), atol=1e-15)


def test_the_default_rule_sharpens_a_photograph(rng):
    pytest.importorskip("PIL")
    scene = load_sample_image("china.jpg").mean(axis=2)[120:206, 150:236] / 255
    X = Convolution(DISC / DISC.sum(), scene.shape, "valid")
    y = X @ scene.ravel() + 5e-4 * rng.standard_normal(80 * 80)

    def error(coef):
        return np.linalg.norm((coef.reshape(scene.shape) - scene)[3:-3, 3:-3])

    model = GeneralFormTikhonov(L=Gradient(scene.shape), fit_intercept=False).fit(X, y)
    others = regularization_path(model, X, y, model.alpha_ * np.array([0.1, 0.3, 3]))
    assert error(model.coef_) < 0.5 * error(np.pad(y.reshape(80, 80), 3))
    assert error(model.coef_) < 1.2 * min(map(error, others))
    assert model.n_iter_ < 100
