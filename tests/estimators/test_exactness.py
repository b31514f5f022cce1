"""What is computed is what is documented, or the fit is refused at once."""

import numpy as np
import pytest
from scipy import sparse

from skreg import (
    GeneralFormTikhonov,
    TikhonovRegressor,
    TSVDRegressor,
    regularization_path,
    sample_solutions,
)
from skreg.datasets import make_baart, make_gravity, make_heat, make_phillips, make_shaw
from skreg.operators import Convolution, Gradient, derivative
from skreg.selection import GCV
from tests.oracles import gap, regression, stacked

PLAIN = {"fit_intercept": False}


def laplacian(side):
    return Convolution([[0, 1, 0], [1, -4, 1], [0, 1, 0]], (side, side), boundary="valid")


@pytest.mark.parametrize("side", [5, 6, 9])
@pytest.mark.parametrize("alpha", [1e-3, 10.0])
def test_a_penalty_whose_zeros_are_rounding_errors(side, alpha):
    X, y = regression(2 * side**2, side**2)
    entries = laplacian(side) @ np.eye(side**2)
    expected = stacked(X, y, alpha, entries.round())[0]
    for L in (laplacian(side), entries):
        assert gap(GeneralFormTikhonov(alpha, L=L).fit(X, y).coef_, expected) < 1e-8


@pytest.mark.parametrize("make", [make_shaw, make_gravity, make_phillips, make_baart, make_heat])
@pytest.mark.parametrize("side", [6, 8])
@pytest.mark.parametrize("alpha", [1e2, 1e8])
def test_a_large_null_space_beside_a_kernel(make, side, alpha):
    problem = make(side**2, noise=0.01, random_state=0)
    L = (laplacian(side) @ np.eye(side**2)).round()
    A, b = np.vstack([problem.X, alpha**0.5 * L]), np.pad(problem.y, (0, len(L)))
    found = GeneralFormTikhonov(alpha, L=L, **PLAIN).fit(problem.X, problem.y).coef_
    best = np.linalg.lstsq(A, b, rcond=None)[0]
    assert np.sum((A @ found - b) ** 2) < 1.1 * np.sum((A @ best - b) ** 2)


@pytest.mark.parametrize("n_tied", [2, 7, 20])
def test_truncation_finds_equal_singular_values(n_tied, rng):
    for _ in range(3):
        counts = np.append(np.full(n_tied, 9), rng.integers(1, 8, 2000))
        label = np.repeat(np.arange(len(counts)), counts)
        X = sparse.csr_array((np.ones(len(label)), (np.arange(len(label)), label)))
        y = rng.normal(size=len(label))
        fit = TSVDRegressor(n_tied, solver="krylov", **PLAIN).fit(X, y)
        assert gap(fit.coef_, np.bincount(label, y) / counts * (counts == 9)) < 1e-8


@pytest.mark.parametrize(("side", "count"), [(20, 3), (40, 6), (30, 10)])
@pytest.mark.parametrize("tol", [None, 1e-8])
def test_truncation_of_a_symmetric_blur(side, count, tol, rng):
    blur = sparse.diags([0.25, 0.5, 0.25], [-1, 0, 1], shape=(side, side))
    y = rng.normal(size=(side, side))
    values, V = np.linalg.eigh(blur.toarray())
    values = np.outer(values, values)
    is_kept = values >= np.sort(values, None)[-count] - 1e-12
    model = TSVDRegressor(count, solver="krylov", tol=tol, **PLAIN)
    found = model.fit(sparse.kron(blur, blur).tocsr(), y.ravel()).coef_
    assert gap(found, (V @ (V.T @ y @ V / values * is_kept) @ V.T).ravel()) < 1e-3


@pytest.mark.parametrize("order", [10, 11, 15, 20])
def test_high_orders_smooth(order, rng):
    truth = np.sin(np.linspace(0, 6, 300))
    y = truth + 0.1 * rng.normal(size=300)
    fit = GeneralFormTikhonov(L=order, **PLAIN).fit(sparse.identity(300), y)
    assert np.std(fit.coef_ - truth) < 0.05


@pytest.mark.parametrize("alpha", [1e20, 1e29, 1e35])
def test_the_wave_at_the_cut_off_is_halved_or_the_fit_refused(alpha):
    y = np.sin(2 * np.arcsin(alpha ** (-1 / 16) / 2) * np.arange(12_000))
    model = GeneralFormTikhonov(alpha, L=8, **PLAIN)
    try:
        found = model.fit(sparse.identity(len(y)), y).coef_
    except ValueError as refusal:
        assert alpha > 1e28 and "L is of too high an order" in str(refusal)
    else:
        assert np.abs(found - y / 2)[4000:-4000].max() < 0.02


def test_absurd_orders_are_refused():
    n = 100_000
    with pytest.raises(ValueError, match="L must be an order"):
        GeneralFormTikhonov(1.0, L=n // 2).fit(sparse.identity(n), np.ones(n))
    for make in (lambda: Gradient(n, n // 2), lambda: derivative(np.arange(n), n // 2)):
        with pytest.raises(ValueError, match="from 0 to 20"):
            make()


def test_absurd_grids_and_counts_are_refused():
    X, y = regression()
    for values in (range(10**12), np.linspace(1, 2, 10**6)):
        with pytest.raises(ValueError, match=r"grid has \d+ values"):
            TikhonovRegressor(GCV(grid=values)).fit(X, y)
        with pytest.raises(ValueError, match=r"params has \d+ values"):
            regularization_path(TikhonovRegressor(), X, y, values)
    with pytest.raises(ValueError, match="n_samples must be a whole number from 1 to"):
        sample_solutions(TikhonovRegressor().fit(X, y), X, y, 10**10)
