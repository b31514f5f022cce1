"""Fits in threads leave the process as it was, and work for processes can be pickled."""

import pickle
import warnings

import joblib
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from sklearn import get_config
from sklearn.base import clone

import skreg.estimators.samples
from skreg import (
    GeneralFormTikhonov,
    IterativeRegressor,
    RefinedRegressor,
    RobustPenaltyRegressor,
    TikhonovRegressor,
    sample_solutions,
)
from skreg.noise import AR
from tests.oracles import gap, regression

TRIDIAGONAL = sparse.csr_array(sparse.diags([0.3, 1, 0.3], [-1, 0, 1], (60, 60)))


@pytest.mark.parametrize(
    "model",
    [
        TikhonovRegressor("cv"),
        GeneralFormTikhonov(L=(0, 1), noise=AR(1)),
        RobustPenaltyRegressor(positive=True),
        RobustPenaltyRegressor(loss="l2", penalty="l1"),
        IterativeRegressor(),
        RefinedRegressor(),
    ],
    ids=lambda model: type(model).__name__,
)
@pytest.mark.parametrize("form", [np.asarray, np.ndarray.tolist, sparse.csr_array])
def test_a_fit_touches_no_global_state(model, form, monkeypatch):
    def state():
        return list(warnings.filters), np.geterr(), get_config(), np.random.get_state()[2]  # noqa: NPY002

    def refuse(*_, **__):
        raise AssertionError("Another thread would see this change of the filters.")

    X, y = regression()
    clone(model).fit(form(X), y)  # the first fit may import modules
    before = state()
    with monkeypatch.context() as patch:
        patch.setattr(warnings, "catch_warnings", refuse)
        clone(model).fit(form(X), list(y))
    assert state() == before


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize(
    ("noise", "sigma"), [(None, TRIDIAGONAL), (None, TRIDIAGONAL.toarray()), (AR(1), None)]
)
def test_what_goes_to_a_process_can_be_pickled(form, noise, sigma, monkeypatch):
    def by_pickle(_):
        tasks = lambda jobs: [pickle.loads(pickle.dumps((f.function, a))) for f, a, _ in jobs]  # noqa: E731
        return lambda jobs: [function(*arguments) for function, arguments in tasks(jobs)]

    X, y = regression()
    model = TikhonovRegressor(1.0, positive=True, noise=noise).fit(form(X), y, sigma=sigma)
    expected = sample_solutions(model, form(X), y, 3, 0, sigma=sigma)
    monkeypatch.setattr(skreg.estimators.samples, "Parallel", by_pickle)
    assert gap(sample_solutions(model, form(X), y, 3, 0, sigma=sigma, n_jobs=2), expected) < 1e-8


def test_threads_give_the_same_samples():
    X, y = regression()
    X = sparse.csr_array(X)
    model = TikhonovRegressor(1.0, positive=True).fit(X, y, sigma=TRIDIAGONAL)
    expected = sample_solutions(model, X, y, 30, 0, sigma=TRIDIAGONAL)
    with joblib.parallel_backend("threading"):
        assert (
            gap(sample_solutions(model, X, y, 30, 0, sigma=TRIDIAGONAL, n_jobs=2), expected) < 1e-8
        )
