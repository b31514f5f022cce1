"""A sigma of zero, a singular covariance, and values that are missing in absent rows."""

import numpy as np
import pytest
from scipy import sparse

from skreg import TikhonovRegressor
from tests.oracles import gap, regression, stacked


def multinomial(n, seed):
    shares = np.random.default_rng(seed).dirichlet(np.full(n, 5.0))
    return np.diag(shares) - np.outer(shares, shares)


def by_pseudoinverse(X, y, covariance, alpha):
    precision = np.linalg.pinv(covariance, 1e-11, hermitian=True)
    return np.linalg.solve(X.T @ precision @ X + alpha * np.eye(X.shape[1]), X.T @ precision @ y)


@pytest.mark.parametrize("form", [np.sqrt, np.diag, sparse.diags])
def test_empty_bins_are_named(form):
    X, _ = regression(20, 3)
    counts = np.arange(20.0) % 7
    weights = 1.0 * (np.arange(20) > 0)
    with pytest.raises(ValueError, match=r"rows 7, 14, .*noise='poisson'"):
        TikhonovRegressor().fit(X, counts, weights, sigma=form(counts))


def test_rows_are_counted_across_dask_chunks():
    da = pytest.importorskip("dask.array")
    X, y = regression()
    with pytest.raises(ValueError, match="rows 47,"):
        TikhonovRegressor().fit(da.from_array(X, 20), y, sigma=1.0 * (np.arange(60) != 47))


def test_a_bin_that_no_coefficient_reaches_is_left_out():
    X, y = regression(20, 3)
    X[4], y[4] = 0, 0
    model = TikhonovRegressor(1.0, fit_intercept=False).fit(X, y, sigma=1.0 * (y != 0))
    assert gap(model.coef_, stacked(X, y, 1.0, intercept=False)[0]) < 1e-12


@pytest.mark.parametrize("n", [7, 20, 60, 200])
@pytest.mark.parametrize("seed", range(5))
def test_normalized_data(n, seed):
    X, y = regression(n, 3, seed=seed)
    covariance = multinomial(n, seed)
    expected = by_pseudoinverse(X, y, covariance, 30.0)
    model = TikhonovRegressor(30.0).fit(X, y, sigma=covariance)
    assert gap(model.coef_, expected) < 1e-7
    assert model.predict(X).sum() == pytest.approx(y.sum())

    model.set_params(fit_intercept=False)
    model.fit(X - X.mean(axis=0), y - y.mean(), sigma=sparse.csr_array(covariance))
    assert gap(model.coef_, expected) < 1e-9
    assert (model.residual_norm_ / model.noise_std_) ** 2 + model.effective_dof_ == pytest.approx(
        n - 1
    )

    with pytest.raises(ValueError, match=r"singular.*rows 0, 1, 2.*sample_weight of 0") as caught:
        model.fit(X, y, sigma=covariance)
    row = int(str(caught.value).split("of 0 to the rows ")[1].split(".")[0])
    rest = np.arange(n) != row
    model.fit(X, y, 1.0 * rest, sigma=covariance)
    assert (
        gap(model.coef_, by_pseudoinverse(X[rest], y[rest], covariance[rest][:, rest], 30)) < 1e-9
    )


@pytest.mark.parametrize("dtype", [object, "Float64"])
@pytest.mark.parametrize("name", ["X", "y", "sigma"])
def test_pandas_na_in_an_absent_row(name, dtype):
    pd = pytest.importorskip("pandas")
    X, y = regression()
    given = {"X": pd.DataFrame(X), "y": pd.Series(y), "sigma": pd.Series(np.ones(60))}
    given[name] = given[name].astype({0: dtype} if name == "X" else dtype)
    given[name].iloc[(0, 0) if name == "X" else 0] = pd.NA
    model = TikhonovRegressor(1.0).fit(**given, sample_weight=1.0 * (np.arange(60) > 0))
    assert gap(model.coef_, stacked(X[1:], y[1:], 1.0)[0]) < 1e-12
    with pytest.raises(ValueError, match=f"{name} contains NaN"):
        model.fit(**given)
