"""Inputs as people hold them, and inputs that must be refused."""

import copy

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint

from skreg import (
    AccuracyWarning,
    GeneralFormTikhonov,
    RobustPenaltyRegressor,
    SplineRegressor,
    TikhonovRegressor,
    TSVDRegressor,
)
from skreg.penalties import Fair, Lp
from skreg.selection import GCV, Discrepancy
from tests.estimators.test_scikit_learn import each_estimator
from tests.oracles import differences, gap, regression, stacked

pd = pytest.importorskip("pandas")
X = np.random.default_rng(0).integers(0, 2, (30, 4)).astype(float)
Y = X @ [5, -3, 2, 1] + np.random.default_rng(1).integers(0, 3, 30)
COLUMNS = list("abcd")


def read_only(values):
    values = values.copy()
    values.flags.writeable = False
    return values


def polars(values):
    return pytest.importorskip("polars").DataFrame(values, schema=COLUMNS)


FORMS = {
    "list": np.ndarray.tolist,
    **{
        kind.__name__: (lambda A, kind=kind: A.astype(kind))
        for kind in (np.uint8, bool, np.float16, np.float32, object)
    },
    "big-endian": lambda A: A.astype(">f8"),
    "fortran": np.asfortranarray,
    "strided": lambda A: np.repeat(A, 2, axis=1)[:, ::2],
    "read-only": read_only,
    "matrix": lambda A: A.view(np.matrix),
    "unmasked": np.ma.array,
    **{
        name: (lambda A, name=name: sparse.coo_matrix(A.astype(np.int8)).asformat(name))
        for name in ("csr", "csc", "coo", "lil", "dok", "bsr", "dia")
    },
    "frame": lambda A: pd.DataFrame(A, columns=COLUMNS),
    "mixed": lambda A: pd.DataFrame(A, columns=COLUMNS).astype(
        {"a": "Int64", "b": object, "c": "boolean", "d": "Float32"}
    ),
    "polars": polars,
}


@each_estimator
@pytest.mark.parametrize("form", FORMS)
def test_forms_of_x(estimator, form):
    held = FORMS[form](X)
    predicted = estimator().fit(held, Y).predict(held)
    assert type(predicted) is np.ndarray
    assert gap(predicted, estimator().fit(X, Y).predict(X)) < 1e-9


@pytest.mark.parametrize(
    "form",
    [
        list,
        lambda y: y.astype(int),
        pd.Series,
        pd.DataFrame,
        lambda y: pd.Series(y, dtype="Int64"),
        lambda y: y[:, None].view(np.matrix),
        lambda y: pytest.importorskip("polars").Series(y),
    ],
)
def test_forms_of_y(form):
    model = TikhonovRegressor(1.0).fit(X, form(Y), sample_weight=pd.Series(np.ones(30, int)))
    assert model.predict(X).shape == np.shape(np.asarray(form(Y)))
    assert gap(model.coef_.ravel(), stacked(X, Y, 1.0)[0]) < 1e-12


@pytest.mark.parametrize(
    "form", [np.asarray, np.ndarray.tolist, sparse.csr_matrix, sparse.dia_array, pd.DataFrame]
)
@pytest.mark.parametrize(
    "L",
    [differences(4, 1), np.vstack([differences(4, 2)] * 3), np.diag([0.0, 1, 2, -3])],
    ids=["wide", "tall", "diagonal"],
)
def test_forms_of_the_penalty(form, L):
    assert (
        gap(GeneralFormTikhonov(2.0, L=form(L)).fit(X, Y).coef_, stacked(X, Y, 2.0, L)[0]) < 1e-12
    )


@each_estimator
@pytest.mark.parametrize("form", ["frame", "polars"])
def test_reordered_columns_are_caught(estimator, form):
    frame = FORMS[form](X)
    model = estimator().fit(frame, Y)
    assert list(model.feature_names_in_) == COLUMNS
    with pytest.raises(ValueError, match="same order"):
        model.predict(frame[COLUMNS[::-1]])


def spoiled(values, bad):
    values = values.astype(type(bad) if isinstance(bad, complex) else float)
    values[3] = bad
    return values


@each_estimator
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"X": spoiled(X, np.nan)}, "X contains NaN"),
        ({"X": sparse.csr_array(spoiled(X, np.inf))}, "X contains infinity"),
        ({"X": spoiled(X, 1j)}, "Complex.*ComplexRegressor"),
        ({"X": np.ma.masked_equal(X, 0)}, "masked.*Drop"),
        ({"X": pd.DataFrame(X, columns=COLUMNS).assign(town="x")}, "OneHotEncoder"),
        ({"X": pd.DataFrame({"day": pd.date_range("2020", periods=30)})}, "'day'.*dates"),
        ({"X": pd.DataFrame(X).astype("Int64").replace(0, pd.NA)}, "X contains NaN"),
        ({"X": pd.DataFrame(X).astype(object).replace(0, pd.NA)}, "X contains NaN"),
        ({"X": X[:, 0]}, "X must be 2-D"),
        ({"X": X * 1e200}, "other units"),
        ({"y": spoiled(Y, np.inf)}, "y contains infinity"),
        ({"y": np.ma.masked_greater(Y, 3)}, "y has masked"),
        ({"y": Y[:-1]}, r"y must have shape \(30,\)"),
        ({"y": Y.reshape(5, 6)}, "ravel"),
        ({"y": ["a"] * 30}, "y must be.*numbers"),
        ({"sample_weight": -np.ones(30)}, "sample_weight must be ≥ 0"),
        ({"sample_weight": np.zeros(30)}, "sample_weight is zero"),
        ({"sigma": np.zeros(30)}, "sigma must be > 0"),
        ({"sigma": np.ones(3)}, "sigma must be a number or"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_data_leaves_the_earlier_fit(estimator, change, message):
    if estimator is SplineRegressor and message in ("OneHotEncoder", "'day'.*dates", "other units"):
        assert estimator().fit(change["X"], Y).score(change["X"], Y) > 0  # it takes such columns
        return
    model = estimator().fit(X[:, :2], Y)
    before = model.predict(X[:, :2])
    with pytest.raises(ValueError, match=message):
        model.fit(**{"X": X, "y": Y} | change)
    np.testing.assert_array_equal(model.predict(X[:, :2]), before)


ONES = np.ones((1, 4))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (TikhonovRegressor(-1), "alpha must be a finite number ≥ 0"),
        (TikhonovRegressor(np.nan), "alpha must be"),
        (TikhonovRegressor(None), "alpha must be"),
        (TikhonovRegressor([1, 2]), "alpha must be"),
        (TikhonovRegressor("aic"), "alpha must be.*'gcv'.*got 'aic'"),
        (TikhonovRegressor(GCV), "instance"),
        (TikhonovRegressor(GCV(gamma=2)), "gamma must be"),
        (TikhonovRegressor(GCV(grid=[-1])), "grid must be"),
        (TikhonovRegressor(Discrepancy(-1)), "noise_norm must be"),
        (TikhonovRegressor(Discrepancy(1, noise_std=1)), "not both"),
        (TikhonovRegressor(solver="cholesky"), "solver must be one of"),
        (TikhonovRegressor(solver="structured"), "Kronecker"),
        (TikhonovRegressor(fit_intercept="no"), "fit_intercept must be"),
        (TikhonovRegressor(positive=[0, 2]), "positive must be"),
        (TikhonovRegressor(tol=-1), "tol must be"),
        (TikhonovRegressor(preconditioner=np.eye(3)), "preconditioner must be"),
        (TSVDRegressor(5), "n_components must be a whole number from 0 to 4"),
        (TSVDRegressor(1.5), "n_components must be"),
        (TSVDRegressor(2, threshold=1), "not both"),
        (TSVDRegressor(GCV(grid=[0.5])), "whole numbers"),
        (GeneralFormTikhonov(L=np.eye(3)), "L must have one column for each of the 4"),
        (GeneralFormTikhonov(L=[sparse.eye_array(4)] * 2), "several penalties as a tuple"),
        (GeneralFormTikhonov(L=-1), "L must be a difference order"),
        (GeneralFormTikhonov(L=np.full(4, np.nan)), "L contains NaN"),
        (GeneralFormTikhonov(prior=[1, 2]), "prior must be"),
        (GeneralFormTikhonov((1, 2, 3), L=(0, 1)), "2 penalties"),
        (GeneralFormTikhonov(L=(0, 1), solver="krylov"), "several values of alpha"),
        (RobustPenaltyRegressor(loss="entropy"), "loss cannot be"),
        (RobustPenaltyRegressor(loss="tukey"), "loss must be"),
        (RobustPenaltyRegressor(loss=Fair(0)), "beta must be"),
        (RobustPenaltyRegressor(penalty=Lp(0.5)), "p must be"),
        (RobustPenaltyRegressor(penalty=("l1", "l2"), L=(0, 1, 2)), "one entry for each L"),
        (RobustPenaltyRegressor(bounds=3), "bounds must be"),
        (RobustPenaltyRegressor(bounds=(None, -1), positive=True), "bounds are infeasible"),
        (
            RobustPenaltyRegressor(
                constraints=LinearConstraint(ONES, -1e-12, -1e-12), positive=True
            ),
            "infeasible together",
        ),
        (
            RobustPenaltyRegressor(
                constraints=[LinearConstraint(ONES, 1, 1), LinearConstraint(ONES, 2, 3)]
            ),
            "constraints are infeasible",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_arguments(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(X, Y)


def test_a_count_beyond_the_rank_warns():
    with pytest.warns(AccuracyWarning, match="numerical rank, 2"):
        assert TSVDRegressor(3).fit(X[:, [0, 1, 0]], Y).n_components_ == 2


@pytest.mark.parametrize("solver", ["auto", "svd", "qr", "gram", "krylov"])
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("estimator", [GeneralFormTikhonov, RobustPenaltyRegressor])
def test_the_callers_arrays_stay_intact(solver, intercept, estimator):
    A, y = regression()
    given = {"X": np.asfortranarray(A), "y": y, "L": differences(8, 1), "prior": np.ones(8)}
    before = copy.deepcopy(given)
    model = estimator(L=given["L"], prior=given["prior"], solver=solver, fit_intercept=intercept)
    model.fit(given["X"], y)
    for name, values in given.items():
        np.testing.assert_array_equal(values, before[name])
        assert not np.shares_memory(values, model.coef_)
