"""What Ridge accepts is accepted, and a row of weight zero may hold anything."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.base import clone

from skreg import IterativeRegressor, RefinedRegressor, RobustPenaltyRegressor, TikhonovRegressor
from tests.oracles import gap, regression, stacked


def labelled(values):
    return pytest.importorskip("xarray").DataArray(values)


def with_units(values):
    return pytest.importorskip("pint").Quantity(values, "metre")


def sparse_columns(fill, count=None):
    def convert(values):
        pd = pytest.importorskip("pandas")
        kind = pd.SparseDtype(float, fill)
        if values.ndim == 1:
            return pd.Series(values).astype(kind)
        return pd.DataFrame(values).astype(dict.fromkeys(range(count or values.shape[1]), kind))

    return convert


@pytest.mark.parametrize(
    "convert",
    [labelled, with_units, *map(sparse_columns, (0.0, 1.0, np.nan)), sparse_columns(0.0, 2)],
)
def test_containers(convert, rng):
    X, y = regression()
    X, weights = X.round(), rng.uniform(1, 2, len(y))
    model = TikhonovRegressor(1.0).fit(convert(X), convert(y), convert(weights))
    coef, level = stacked(X, y, 1.0, weights=weights)
    assert gap(model.predict(convert(X)), X @ coef + level) < 1e-12


def test_omitted_entries_that_are_nan_are_not_read_as_zeros():
    X, y = regression()
    X[4, 2] = np.nan
    with pytest.raises(ValueError, match="X contains NaN"):
        TikhonovRegressor(1.0).fit(sparse_columns(np.nan)(X), y)


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array, np.ma.masked_invalid])
@pytest.mark.parametrize(
    "model",
    [TikhonovRegressor(), RobustPenaltyRegressor(), IterativeRegressor(3), RefinedRegressor()],
    ids=repr,
)
def test_gaps_in_rows_of_weight_zero(storage, model):
    X, y = regression()
    weights, sigma = 1.0 * (np.arange(60) > 3), np.full(60, 0.5)
    expected = clone(model).fit(X[4:], y[4:], sigma=0.5)
    X[0, 1], y[1], sigma[2], sigma[3] = np.nan, np.nan, np.nan, 0
    assert gap(model.fit(storage(X), y, weights, sigma).coef_, expected.coef_) < 1e-7
    assert model.score(storage(X), y, weights) == pytest.approx(expected.score(X[4:], y[4:]))
    assert np.isnan(X[0, 1]) and np.isnan(y[1])
    weights[0] = 1e-9
    with pytest.raises(ValueError, match=r"X (contains NaN|has masked).*sample_weight"):
        model.fit(storage(X), y, weights, sigma)


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("kind", [TikhonovRegressor, RobustPenaltyRegressor, IterativeRegressor])
def test_the_intercept_is_a_numpy_scalar(kind, intercept):
    assert type(kind(3, fit_intercept=intercept).fit(*regression()).intercept_) is np.float64
