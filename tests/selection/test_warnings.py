"""Warnings blame nothing that is right. Any warning that a test does not expect is an error."""

import numpy as np
import pytest
from scipy import ndimage, signal
from sklearn.datasets import load_sample_image

from skreg import ArgumentWarning, GeneralFormTikhonov, RobustPenaltyRegressor, TikhonovRegressor
from skreg.operators import Convolution
from tests.oracles import gap

PLAIN = {"fit_intercept": False}


@pytest.mark.parametrize("shape", [(100, 20), (200, 60), (400, 100), (600, 180)])
@pytest.mark.parametrize("order", [0, 2])
def test_exact_decays_are_fitted(shape, order):
    times = np.geomspace(0.01, 10, shape[1])
    X = np.exp(-np.linspace(0.001, 5, shape[0])[:, None] / times)
    truth = np.exp(-(np.log(times / 0.5) ** 2) / 0.3)
    fit = GeneralFormTikhonov(L=order, positive=True, **PLAIN).fit(X, X @ truth)
    assert gap(fit.coef_, truth) < 0.03


@pytest.mark.parametrize("n_rows", [700, 2000])
def test_a_right_model_under_drifting_noise(n_rows, rng):
    stimulus = signal.lfilter([1], [1, -0.8], rng.normal(size=n_rows + 19))
    X = np.lib.stride_tricks.sliding_window_view(stimulus, 20)
    noise = signal.lfilter([1], [1, -0.95], rng.normal(size=(n_rows, 4)), axis=0)
    fit = TikhonovRegressor().fit(X, (X @ np.hanning(20))[:, None] + noise)
    assert gap(fit.coef_, np.tile(np.hanning(20), (4, 1))) < 0.2


@pytest.mark.parametrize("intercept", [True, False])
def test_an_exact_recovery(intercept, rng):
    X = rng.normal(size=(60, 120))
    truth = np.append(rng.normal(size=6), np.zeros(114))
    lasso = RobustPenaltyRegressor("cv", loss="l2", penalty="l1", fit_intercept=intercept)
    assert gap(lasso.fit(X, X @ truth).coef_, truth) < 1e-4


@pytest.mark.parametrize("boundary", ["zero", "periodic"])
@pytest.mark.parametrize(("side", "width"), [(48, 1), (96, 2), (192, 4)])
def test_the_edges_of_a_photograph(boundary, side, width, rng):
    pytest.importorskip("PIL")
    scene = load_sample_image("china.jpg").mean(axis=2) / 255
    taps = signal.windows.gaussian(6 * width + 1, width)
    kernel = np.outer(taps, taps) / taps.sum() ** 2
    window = np.s_[120 : 120 + side, 200 : 200 + side]
    X = Convolution(kernel, (side, side), boundary)
    noise = rng.normal(0, 0.003, side**2)
    model = TikhonovRegressor(0.01, **PLAIN)
    model.fit(X, X @ scene[window].ravel() + noise)
    with pytest.warns(ArgumentWarning, match=f"boundary='{boundary}'.*use boundary='valid'"):
        model.fit(X, ndimage.convolve(scene, kernel)[window].ravel() + noise)
