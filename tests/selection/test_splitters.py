"""Any splitter that scikit-learn takes gives the folds that it means."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import KFold

from skreg import ComplexRegressor, RobustPenaltyRegressor, SplineRegressor, TikhonovRegressor
from skreg.selection import CrossValidation
from tests.oracles import gap, regression

FORMS = {
    "indices": np.flatnonzero,
    "masks": np.asarray,
    "lists": lambda mask: np.flatnonzero(mask).tolist(),
    "lists of flags": list,
    "negative": lambda mask: np.flatnonzero(mask) - len(mask),
}
MODELS = {
    "ridge": TikhonovRegressor,
    "robust": RobustPenaltyRegressor,
    "spline": SplineRegressor,
}


class ByColumn:
    """Two folds, by whether a column of X is above one."""

    def __init__(self, read, form=np.flatnonzero):
        self.read = read
        self.form = form

    def get_n_splits(self, X=None, y=None, groups=None):
        return 2

    def split(self, X, y=None, groups=None):
        is_high = np.ravel(self.read(X)) > 1
        yield self.form(is_high), self.form(~is_high)
        yield self.form(~is_high), self.form(is_high)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("weights", [None, np.arange(60) % 7 > 0], ids=["all", "some"])
def test_indices_masks_and_lists(form, weights):
    X, y = regression(60, 20, noise=3)
    splitter = ByColumn(lambda X: X[:, 1], FORMS[form])
    folds = list(ByColumn(lambda X: X[:, 1]).split(X))
    expected = TikhonovRegressor(CrossValidation(folds)).fit(X, y, weights).alpha_
    for cv in (splitter, list(splitter.split(X))):
        assert TikhonovRegressor(CrossValidation(cv)).fit(X, y, weights).alpha_ == expected


@pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")
@pytest.mark.parametrize("name", MODELS)
def test_a_splitter_sees_the_callers_x(name):
    pd = pytest.importorskip("pandas")
    X, y = regression(80, 2, noise=3)
    X = 5 * X
    folds = list(ByColumn(lambda X: X[:, 1]).split(X))
    expected = MODELS[name](CrossValidation(folds)).fit(X, y).alpha_
    inputs = [(X, lambda X: X[:, 1]), (pd.DataFrame(X, columns=["a", "b"]), lambda X: X["b"])]
    if name != "spline":
        inputs.append((sparse.csr_array(X), lambda X: X.toarray()[:, 1]))
    for given, read in inputs:
        found = MODELS[name](CrossValidation(ByColumn(read))).fit(given, y).alpha_
        assert found == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("library", "maker"), [("pandas", "DataFrame"), ("polars", "DataFrame"), ("pyarrow", "table")]
)
def test_a_splitter_sees_the_rows_in_use_of_any_frame(library, maker):
    X, y = regression(80, 2, noise=3)
    X = 5 * X
    frame = getattr(pytest.importorskip(library), maker)({"a": X[:, 0], "b": X[:, 1]})
    weights = np.arange(80) % 7 > 0
    folds = list(ByColumn(lambda X: X[:, 1]).split(X))
    expected = TikhonovRegressor(CrossValidation(folds)).fit(X, y, weights).alpha_
    model = TikhonovRegressor(CrossValidation(ByColumn(lambda X: X["b"].to_numpy())))
    assert model.fit(frame, y, weights).alpha_ == pytest.approx(expected, rel=1e-3)


def test_a_generator_serves_every_round_and_every_fit(rng):
    x = rng.uniform(size=(1000, 1))
    y = np.sin(200 * x[:, 0]) + 0.1 * rng.normal(size=1000)
    expected = SplineRegressor(CrossValidation(4)).fit(x, y).predict(x)
    model = SplineRegressor(CrossValidation()).set_params(alpha__cv=KFold(4).split(x))
    for each in (model, model, clone(model), pickle.loads(pickle.dumps(model))):
        assert gap(each.fit(x, y).predict(x), expected) < 1e-10


def test_masks_for_complex_data(rng):
    X, y = regression(60, 20, noise=3)
    y = y + 1j * rng.normal(size=60)
    fits = [
        ComplexRegressor(TikhonovRegressor(CrossValidation(ByColumn(lambda X: X[:, 1], form))))
        for form in (np.flatnonzero, np.asarray)
    ]
    assert fits[0].fit(X, y).alpha_ == fits[1].fit(X, y).alpha_


@pytest.mark.parametrize("test", [[70], [0.5], [True, False], 3])
def test_rows_that_do_not_exist_are_refused(test):
    with pytest.raises(ValueError, match="cv must give pairs of indices or masks of the 60 rows"):
        TikhonovRegressor(CrossValidation([([0, 1, 2], test)])).fit(*regression(60))
