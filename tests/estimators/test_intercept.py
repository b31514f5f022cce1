"""By default a table gets an intercept, and a kernel gets one only if y shows an offset."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from sklearn.base import clone
from sklearn.linear_model import Ridge

from skreg import (
    ComplexRegressor,
    GeneralFormTikhonov,
    IterativeRegressor,
    ModifiedTikhonovRegressor,
    RobustPenaltyRegressor,
    TikhonovRegressor,
    TSVDRegressor,
)
from skreg.datasets import make_baart, make_foxgood, make_gravity, make_phillips, make_shaw
from skreg.operators import Convolution
from skreg.selection import GCV
from tests.kernels import blur, bumps, least_gap
from tests.oracles import differences, gap, regression, stacked

MODELS = [
    TikhonovRegressor(),
    TikhonovRegressor("discrepancy"),
    TikhonovRegressor(positive=True),
    TSVDRegressor(),
    ModifiedTikhonovRegressor(),
    GeneralFormTikhonov(L=2),
    RobustPenaltyRegressor(),
    IterativeRegressor(),
]
STORED = sorted((Path(__file__).parents[1] / "compatibility").glob("models-0.[123].0.pickle"))


def with_margins(n=120, seed=0):
    """A blur whose outer rows see no coefficient, so that they can show an offset."""
    inner = slice(n // 8, -(n // 8))
    X, truth = blur(n, 0.025)[:, inner], bumps(n)[inner]
    return X, X @ truth + 0.01 * np.random.default_rng(seed).normal(size=n), truth


def without_intercept(model):
    return clone(model).set_params(fit_intercept=False)


@pytest.mark.parametrize("make", [make_phillips, make_shaw, make_gravity, make_baart, make_foxgood])
@pytest.mark.parametrize("n", [48, 300])
def test_a_textbook_problem_gets_none(make, n):
    problem = make(n, noise=0.01, random_state=1)
    fit = TikhonovRegressor().fit(problem.X, problem.y)
    assert not fit.fit_intercept_ and fit.intercept_ == 0
    assert gap(fit.coef_, stacked(problem.X, problem.y, fit.alpha_, intercept=False)[0]) < 1e-8
    assert gap(fit.coef_, problem.coef) < 2 * least_gap(problem.X, problem.y, problem.coef) + 0.05


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_every_estimator_leaves_it_out_for_a_kernel(model):
    problem = make_phillips(80, noise=0.01, random_state=1)
    fit = clone(model).fit(problem.X, problem.y)
    assert not fit.fit_intercept_
    assert gap(fit.coef_, without_intercept(model).fit(problem.X, problem.y).coef_) < 1e-6
    assert gap(fit.coef_, problem.coef) < 0.1


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_every_estimator_finds_an_offset(model):
    X, y, truth = with_margins()
    fit = clone(model).fit(X, y + 12)
    assert fit.fit_intercept_
    assert fit.intercept_ == pytest.approx(12, abs=0.02)
    assert gap(fit.coef_, truth) < 0.1


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("n", [60, 320])
@pytest.mark.parametrize("offset", [0, -0.3, 1e4])
def test_offsets_of_any_size_in_any_storage_and_order(offset, n, storage, rng):
    X, y, truth = with_margins(n)
    order = rng.permutation(n)
    fit = TikhonovRegressor().fit(storage(X[order]), y[order] + offset)
    assert fit.fit_intercept_ == bool(offset)
    assert fit.intercept_ == pytest.approx(offset, abs=0.02)
    assert gap(fit.coef_, truth) < 0.12


@pytest.mark.parametrize("n", [90, 400])
def test_the_level_of_a_blurred_signal_stays_in_the_coefficients(n, rng):
    X, truth = blur(n, 0.02), 8 + bumps(n)
    X /= X.sum(axis=1, keepdims=True)
    fit = TikhonovRegressor().fit(X, X @ truth + 0.01 * rng.normal(size=n))
    assert not fit.fit_intercept_
    assert gap(fit.coef_, truth) < 0.02


@pytest.mark.parametrize("shape", [(200, 5), (40, 25), (30, 80)])
@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
def test_a_table_gets_one_even_if_y_is_centred(shape, storage):
    X, y = regression(*shape)
    for target in (y, y - y.mean()):
        fit = TikhonovRegressor().fit(storage(X), target)
        coef, level = stacked(X, target, fit.alpha_)
        assert fit.fit_intercept_
        assert gap(np.append(fit.coef_, fit.intercept_), np.append(coef, level)) < 1e-6


@pytest.mark.parametrize("alpha", [1e-3, 5.0])
def test_a_given_alpha_is_ridge_whatever_x_is(alpha):
    for X, y in (regression(), with_margins()[:2], (np.eye(40), bumps(40))):
        ours, theirs = TikhonovRegressor(alpha).fit(X, y), Ridge(alpha).fit(X, y)
        assert ours.fit_intercept_
        assert gap(ours.coef_, theirs.coef_) < 1e-8
        assert ours.intercept_ == pytest.approx(theirs.intercept_)


@pytest.mark.parametrize("alpha", ["auto", "gcv", 30.0])
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    "X",
    [np.eye(90), sparse.identity(90), Convolution([0.25, 0.5, 0.25], 90, "reflect")],
    ids=["array", "sparse", "blur"],
)
def test_a_level_that_l_leaves_free_takes_its_place(X, order, alpha, rng):
    truth = 40 + np.cos(np.linspace(0, 5, 90))
    y = X @ truth + 0.05 * rng.normal(size=90)
    fit = GeneralFormTikhonov(alpha, L=order).fit(X, y)
    expected = stacked(X @ np.eye(90), y, fit.alpha_, differences(90, order), intercept=False)[0]
    assert not fit.fit_intercept_ and fit.intercept_ == 0
    assert gap(fit.coef_, expected) < 1e-8
    assert gap(fit.coef_, truth) < 0.01


@pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")
@pytest.mark.parametrize("flag", [True, False, np.True_, np.False_], ids=repr)
def test_true_and_false_are_obeyed(flag):
    X, y, _ = with_margins()
    for data in ((X, y), (X, y + 12), regression()):
        fit = TikhonovRegressor(fit_intercept=flag).fit(*data)
        coef, level = stacked(*data, fit.alpha_, intercept=flag)
        assert fit.fit_intercept_ == flag
        assert gap(fit.coef_, coef) < 1e-6
        assert fit.intercept_ == pytest.approx(level, rel=1e-6)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_each_target_decides_for_itself(model):
    X = with_margins(64)[0]
    Y = np.column_stack([with_margins(64, seed)[1] for seed in range(3)]) + np.array([5, 0, -2])
    fit = clone(model).fit(X, Y)
    np.testing.assert_array_equal(fit.fit_intercept_, [True, False, True], strict=True)
    for y, coef, level in zip(Y.T, fit.coef_, fit.intercept_, strict=True):
        alone = clone(model).fit(X, y)
        assert gap(coef, alone.coef_) < 1e-4
        assert level == pytest.approx(alone.intercept_, rel=1e-4)


@pytest.mark.parametrize("offsets", [(0, 5, 0, 0, -2), (0, 0, 0, 5, 0), (5, 3, 0, 4, 4)], ids=str)
def test_each_target_keeps_its_own_rows_of_the_table(offsets):
    X = with_margins(64)[0]
    Y = np.column_stack([(1 + j) * with_margins(64, j)[1] for j in range(5)]) + offsets
    model = TikhonovRegressor(GCV(grid=np.logspace(-5, 0, 6)))
    table = clone(model).fit(X, Y).cv_results_
    np.testing.assert_array_equal(table["target"], np.arange(5).repeat(6))
    for y, criterion in zip(Y.T, table["criterion"].reshape(5, 6), strict=True):
        np.testing.assert_allclose(criterion, clone(model).fit(X, y).cv_results_["criterion"])


@pytest.mark.parametrize("offset", [0, 3, -2j, 3 - 2j])
def test_complex_data(offset, rng):
    X, _, shape = with_margins(80)
    X, truth = X * np.exp(0.7j), shape * np.exp(1j * np.linspace(0, 2, len(shape)))
    y = X @ truth + offset + 0.01 * rng.normal(size=(80, 2)) @ [1, 1j]
    fit = ComplexRegressor(TikhonovRegressor()).fit(X, y)
    assert fit.fit_intercept_ == bool(offset)
    assert fit.intercept_ == pytest.approx(offset, abs=0.02)
    assert gap(fit.coef_, truth) < 0.12


def test_a_complex_table_gets_one(rng):
    X = rng.normal(size=(70, 4, 2)) @ [1, 1j]
    y = X @ [1, 2j, -1, 1 + 1j] + 0.1 * rng.normal(size=(70, 2)) @ [1, 1j]
    fit = ComplexRegressor(TikhonovRegressor()).fit(X, y)
    assert fit.fit_intercept_
    assert fit.intercept_ == pytest.approx(np.mean(y - X @ fit.coef_))


@pytest.mark.parametrize("n_chunks", [2, 5])
@pytest.mark.parametrize("offset", [0, 12])
def test_a_stream_decides_on_all_its_rows(offset, n_chunks, rng):
    X, y, truth = with_margins()
    model = TikhonovRegressor()
    for rows in np.array_split(rng.permutation(len(y)), n_chunks):
        model.partial_fit(X[rows], y[rows] + offset)
    coef, level = stacked(X, y + offset, model.alpha_, intercept=bool(offset))
    assert model.fit_intercept_ == bool(offset)
    assert gap(model.coef_, coef) < 1e-6 and model.intercept_ == pytest.approx(level)
    assert gap(model.coef_, truth) < 0.12


@pytest.mark.parametrize("value", ["yes", "Auto", None, 0.5, [True]], ids=repr)
@pytest.mark.parametrize(
    "estimator", [TikhonovRegressor, RobustPenaltyRegressor, IterativeRegressor]
)
def test_other_values_are_refused(estimator, value):
    with pytest.raises(ValueError, match=r"fit_intercept.*auto"):
        estimator(fit_intercept=value).fit(*regression())


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_a_stored_model_keeps_its_intercept(path):
    models = [model for model, *_ in pickle.loads(path.read_bytes())["models"]]
    for model in models:
        assert getattr(model, "fit_intercept", True) is True
        assert model.fit_intercept_ and np.all(model.intercept_)
        assert model.coef_table()["name"][0] == "intercept"


@pytest.mark.parametrize("flag", [True, False])
def test_a_pickle_without_the_attribute_gains_it(flag):
    model = TikhonovRegressor(fit_intercept=flag).fit(*regression())
    del model.fit_intercept_
    assert pickle.loads(pickle.dumps(model)).fit_intercept_ == flag


def test_a_pickle_keeps_what_was_decided():
    X, y, _ = with_margins()
    for offset in (0, 12):
        twin = pickle.loads(pickle.dumps(TikhonovRegressor().fit(X, y + offset)))
        assert (twin.fit_intercept, twin.fit_intercept_) == ("auto", bool(offset))


@pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")
def test_outliers_on_one_side_are_no_offset(rng):
    X = blur(120, 0.03)
    wild = (rng.random((120, 8)) < 0.1) * rng.uniform(0.2, 2, (120, 8))
    Y = (X @ bumps(120))[:, None] + 0.005 * rng.normal(size=(120, 8)) + wild
    assert RobustPenaltyRegressor().fit(X, Y).fit_intercept_ is False


def test_the_rule_of_an_inner_estimator_counts(rng):
    X = blur(80, 0.03)
    y = X @ bumps(80) + 0.005 * rng.normal(size=80)
    assert IterativeRegressor(20, inner=TikhonovRegressor(0.01)).fit(X, y).fit_intercept_
    assert gap(IterativeRegressor(20, inner=TikhonovRegressor()).fit(X, y).coef_, bumps(80)) < 0.1
