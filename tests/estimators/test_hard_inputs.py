"""Inputs on which other packages are silently wrong, for every estimator and route."""

from functools import cache

import numpy as np
import pytest
import scipy.linalg
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from sklearn.base import clone

from skreg import (
    GeneralFormTikhonov,
    IterativeRegressor,
    ModifiedTikhonovRegressor,
    RefinedRegressor,
    RobustPenaltyRegressor,
    TikhonovRegressor,
    TSVDRegressor,
)
from skreg.datasets import make_shaw
from skreg.penalties import Huber
from skreg.selection import LOOCV
from skreg.selection.names import RULES
from tests.oracles import differences, gap, regression, stacked

DEFAULTS = [
    TikhonovRegressor(),
    TikhonovRegressor(solver="krylov"),
    TikhonovRegressor(positive=True),
    TSVDRegressor(),
    TSVDRegressor(loss="l1"),
    ModifiedTikhonovRegressor(),
    GeneralFormTikhonov(),
    GeneralFormTikhonov(L=(0, 2)),
    RobustPenaltyRegressor(),
    RobustPenaltyRegressor(loss="l1"),
    RobustPenaltyRegressor(loss="fair", penalty="l1", L=1),
    IterativeRegressor(),
    IterativeRegressor(inner=TikhonovRegressor()),
    RefinedRegressor(),
]
UNREGULARIZED = [
    TikhonovRegressor(0),
    TikhonovRegressor(0, solver="svd"),
    TSVDRegressor(threshold=0),
    ModifiedTikhonovRegressor(0),
    GeneralFormTikhonov(0, L=0),
    RobustPenaltyRegressor(0, loss=Huber(1e6)),
    RobustPenaltyRegressor(0, loss="l2", penalty="l1"),
    TikhonovRegressor(0, solver="krylov"),
    IterativeRegressor(50),
]
each_default = pytest.mark.parametrize("model", DEFAULTS, ids=repr)


def fit(model, *args, **kwargs):
    return clone(model).fit(*args, **kwargs)


def powers():
    x = np.linspace(0, 1, 40)
    return x[:, None] ** np.arange(1, 13), np.sin(6 * x) + 1e-3 * np.random.default_rng(0).normal(
        size=40
    )


@pytest.mark.parametrize("solver", ["auto", "svd", "qr", "krylov"])
@pytest.mark.parametrize("alpha", [1e-16, 1e-13, 1e-10])
def test_the_condition_number_is_not_squared(solver, alpha):
    X, y = powers()
    assert (
        gap(TikhonovRegressor(alpha, solver=solver).fit(X, y).coef_, stacked(X, y, alpha)[0]) < 1e-6
    )


def test_leave_one_out_on_powers_equals_refitting():
    X, y = powers()
    grid = [0, 1e-16, 1e-13, 1e-10, 1]
    results = TikhonovRegressor(LOOCV(grid=grid), fit_intercept=True).fit(X, y).cv_results_
    for alpha, criterion in zip(grid[1:], results["criterion"][1:], strict=True):
        fits = [stacked(np.delete(X, i, 0), np.delete(y, i), alpha) for i in range(40)]
        errors = [X[i] @ coef + level - y[i] for i, (coef, level) in enumerate(fits)]
        assert criterion == pytest.approx(np.mean(np.square(errors)), rel=1e-5)


@pytest.mark.parametrize("n", [64, 200, 600])
@pytest.mark.parametrize("noise", [0, 1e-3])
def test_shaw_at_a_tiny_alpha(n, noise):
    shaw = make_shaw(n, noise, random_state=0)
    model = TikhonovRegressor(1e-14, fit_intercept=False).fit(shaw.X, shaw.y)
    assert gap(model.coef_, stacked(shaw.X, shaw.y, 1e-14, intercept=False)[0]) < 1e-6


@pytest.mark.parametrize("order", [3, 4, 6])
def test_high_order_differences(order):
    shaw = make_shaw(400, 1e-3, random_state=0)
    model = GeneralFormTikhonov(1e-2, L=order, fit_intercept=False).fit(shaw.X, shaw.y)
    expected = stacked(shaw.X, shaw.y, 1e-2, differences(400, order), intercept=False)[0]
    assert gap(model.coef_, expected) < 1e-6


@pytest.mark.parametrize("model", UNREGULARIZED, ids=repr)
@pytest.mark.parametrize("n_rows", [3, 30, 200_000])
def test_rank_deficient_limit(model, n_rows):
    X, y = regression(n_rows, 4)
    X[:, 3] = X[:, 0] + X[:, 1]
    expected = np.linalg.pinv(X - X.mean(0), rcond=1e-10) @ (y - y.mean())
    assert gap(fit(model, X, y).coef_, expected) < 1e-8


@pytest.mark.parametrize("model", [*UNREGULARIZED[:-2], GeneralFormTikhonov(0)], ids=repr)
@pytest.mark.parametrize("scale", [1e7, 1e20, 1e-30])
@pytest.mark.parametrize("n_features", [2, 40])
def test_no_hidden_rank_cutoff(model, scale, n_features, rng):
    plain, units = (rng.normal(size=(3000, n_features)), np.resize([scale, 1], n_features))
    for rows in (100, 3000):
        coef = fit(model, plain[:rows] * units, plain[:rows].sum(axis=1)).coef_
        np.testing.assert_allclose(coef * units, 1, rtol=1e-7)


@pytest.mark.parametrize("model", UNREGULARIZED[-2:], ids=repr)
def test_iterations_resolve_unlike_columns(model, rng):
    plain = rng.normal(size=(100, 2))
    np.testing.assert_allclose(
        fit(model, plain * [1e7, 1], plain.sum(axis=1)).coef_, [1e-7, 1], rtol=1e-6
    )


@each_default
def test_single_precision_is_summed_in_double(model, rng):
    X = (1e4 + rng.normal(size=(20_000, 2))).astype(np.float32)
    y = (X @ [2, 1] + 0.1 * rng.normal(size=len(X))).astype(np.float32)
    coef = fit(model, X, y).coef_
    assert gap(coef, fit(model, X.astype(float), y.astype(float)).coef_) < 1e-9
    np.testing.assert_allclose(coef, [2, 1], atol=0.02)


@each_default
@pytest.mark.parametrize("storage", [sparse.csr_array, aslinearoperator])
def test_storage_does_not_change_the_answer(model, storage, rng):
    X = rng.normal(size=(200, 12)) * (rng.random((200, 12)) < 0.3)
    y = X.sum(axis=1) + 0.1 * rng.normal(size=200)
    X *= np.logspace(0, 5, 12)
    assert gap(fit(model, storage(X), y).predict(storage(X)), fit(model, X, y).predict(X)) < 1e-6


@pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")
@pytest.mark.parametrize("model", DEFAULTS + [TikhonovRegressor(rule) for rule in RULES], ids=repr)
def test_rows_of_zero_weight_are_absent(model):
    X, y = regression(12, 8)
    y[::2] = 1e6
    weighted, alone = fit(model, X, y, np.arange(12) % 2), fit(model, X[1::2], y[1::2])
    np.testing.assert_allclose(weighted.predict(X), alone.predict(X), rtol=1e-6)
    if hasattr(alone, "cv_results_"):
        np.testing.assert_allclose(
            weighted.cv_results_["criterion"], alone.cv_results_["criterion"], rtol=1e-6
        )


@each_default
def test_a_column_of_targets_stays_a_column(model):
    X, y = regression(9, 3)
    fitted = fit(model, X, y[:, None])
    assert (fitted.predict(X).shape, fitted.coef_.shape, fitted.intercept_.shape) == (
        (9, 1),
        (1, 3),
        (1,),
    )


@cache
def predictions_in_plain_units(model):
    X, y = regression(40, 10, noise=2)
    return fit(model, X, y).predict(X)


@pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")
@pytest.mark.parametrize(
    "model",
    DEFAULTS
    + [TikhonovRegressor(rule) for rule in RULES]
    + [RobustPenaltyRegressor("gcv", loss=loss, penalty="huber") for loss in ("lp", "logistic")],
    ids=repr,
)
@pytest.mark.parametrize(
    ("x_unit", "y_unit"),
    [(1e-3, 1e4), (1e8, 1e-9), (1e100, 1e100), (1e-100, 1), (1, 1e-100), (1e-100, 1e100)],
)
def test_units(model, x_unit, y_unit):
    X, y = regression(40, 10, noise=2)
    expected = predictions_in_plain_units(model)
    try:
        fitted = fit(model, X * x_unit, y * y_unit)
    except ValueError as error:  # coefficients of 1e200 are beyond the general solver
        assert y_unit / x_unit > 1e150
        assert "other units" in str(error)
        assert not isinstance(model, TikhonovRegressor) or model.positive
    else:
        assert gap(fitted.predict(X * x_unit) / y_unit, expected) < 1e-5


@pytest.mark.parametrize(
    "model",
    [
        TikhonovRegressor(),
        TSVDRegressor(),
        ModifiedTikhonovRegressor(),
        RobustPenaltyRegressor(),
        IterativeRegressor(),
    ],
    ids=repr,
)
def test_pure_noise_predicts_about_the_mean(model, rng):
    spreads = []
    for _ in range(20):
        fitted = fit(model, rng.normal(size=(15, 40)), rng.normal(size=15))
        spreads.append(np.linalg.norm(fitted.coef_))
        assert 0.99 <= fitted.effective_dof_ <= 15.01
    assert np.median(spreads) < 0.25  # interpolation gives about 0.75


@pytest.mark.parametrize("loss", ["huber", "fair", "logistic", "l1"])
@pytest.mark.parametrize("alpha", ["auto", 0, 1e-6])
@pytest.mark.parametrize(("place", "outlier"), [(4, 100.0), (9, -1e6), (0, 1e37)])
def test_the_scale_may_collapse(loss, alpha, place, outlier):
    x = np.arange(10.0)
    y = 2 * x + 1
    y[place] = outlier
    model = RobustPenaltyRegressor(alpha, loss=loss).fit(x[:, None], y)
    np.testing.assert_allclose([model.coef_[0], model.intercept_], [2, 1], atol=1e-4)
    assert model.outliers_[place]


@pytest.mark.parametrize(
    "model",
    [
        GeneralFormTikhonov(alpha, solver=solver)
        for alpha in (1e-8, 1e12, "auto")
        for solver in ("auto", "krylov")
    ]
    + [
        TSVDRegressor(0),
        IterativeRegressor(),
        RobustPenaltyRegressor(1e3),
        RobustPenaltyRegressor(1e3, penalty="l1"),
    ],
    ids=repr,
)
@pytest.mark.parametrize("intercept", [False, True])
def test_the_null_space_is_not_penalized(model, intercept):
    line = np.linspace(3, 8, 50)
    fitted = fit(clone(model).set_params(L=2, fit_intercept=intercept), np.eye(50), line)
    np.testing.assert_allclose(fitted.predict(np.eye(50)), line, rtol=1e-8)
    # An intercept and a constant cannot be told apart; the least norm decides.
    assert fitted.intercept_ == pytest.approx(line.mean() * intercept, abs=1e-6)


@each_default
def test_a_wrong_adjoint_is_named(model):
    X = LinearOperator((30, 30), matvec=np.cumsum, rmatvec=np.cumsum, dtype=float)
    with pytest.raises(ValueError, match="adjoint"):
        fit(model, X, np.arange(30.0))


@each_default
def test_a_failing_svd_driver_is_replaced(model, monkeypatch):
    X, y = regression()
    expected, original = fit(model, X, y).coef_, scipy.linalg.svd

    def svd(*args, lapack_driver="gesdd", **kwargs):
        if lapack_driver == "gesdd":
            raise np.linalg.LinAlgError("SVD did not converge")
        return original(*args, lapack_driver=lapack_driver, **kwargs)

    monkeypatch.setattr(np.linalg, "svd", svd)
    monkeypatch.setattr(scipy.linalg, "svd", svd)
    assert gap(fit(model, X, y).coef_, expected) < 1e-5


def degenerate_problems():
    X, y = regression(20, 5)
    return {
        "one row": (X[:1], y[:1]),
        "two rows": (X[:2], y[:2]),
        "one feature": (X[:, :1], y),
        "one entry": (X[:1, :1], y[:1]),
        "zero X": (0 * X, y),
        "constant X": (0 * X + 0.1, y),
        "zero y": (X, 0 * y),
        "constant y": (X, 0 * y + 0.1),
        "repeated rows": (X[[0, 1] * 10], y[[0, 1] * 10]),
        "repeated columns": (X[:, [0, 1, 0, 1]], y),
        "no noise": (X, X @ np.arange(1.0, 6)),
    }


@pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")
@each_default
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("name", degenerate_problems())
def test_degenerate_problems(model, name, intercept):
    X, y = degenerate_problems()[name]
    is_refined = isinstance(model, RefinedRegressor)
    options = (
        {"estimator": TSVDRegressor(fit_intercept=intercept)}
        if is_refined
        else {"fit_intercept": intercept}
    )
    fitted = fit(clone(model).set_params(**options), X, y)
    assert np.isfinite([*fitted.coef_, fitted.intercept_, getattr(fitted, "noise_std_", 0)]).all()
    if name in ("zero X", "zero y") or (
        intercept and name in ("constant X", "constant y", "one row")
    ):
        np.testing.assert_allclose(fitted.coef_, 0, atol=1e-6)
    if name == "no noise":
        np.testing.assert_allclose(fitted.coef_, np.arange(1.0, 6), rtol=1e-4)


@pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")
@pytest.mark.parametrize("estimator", [TikhonovRegressor, TSVDRegressor])
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("name", degenerate_problems())
def test_degenerate_problems_under_every_rule(estimator, rule, name):
    X, y = degenerate_problems()[name]
    if rule == "reml" and estimator is TSVDRegressor:
        with pytest.raises(ValueError, match="not defined for truncation"):
            estimator(rule).fit(X, y)
    elif len(y) < 3 and rule in ("cv", "ncp"):
        with pytest.raises(ValueError, match="n_samples"):
            estimator(rule).fit(X, y)
    else:
        assert np.isfinite(estimator(rule).fit(X, y).predict(X)).all()


@pytest.mark.parametrize(
    "estimator", [GeneralFormTikhonov, TSVDRegressor, RobustPenaltyRegressor, IterativeRegressor]
)
@pytest.mark.parametrize(
    "L",
    [np.zeros((0, 8)), np.zeros((3, 8)), np.zeros(8), 8],
    ids=["no rows", "zeros", "weights", "order"],
)
def test_a_penalty_that_sees_nothing(estimator, L):
    X, y = regression()
    options = {"loss": Huber(1e6)} if estimator is RobustPenaltyRegressor else {}
    assert gap(estimator(L=L, **options).fit(X, y).coef_, stacked(X, y, 0)[0]) < 1e-9


@pytest.mark.parametrize(
    "model",
    [
        GeneralFormTikhonov(2.0),
        GeneralFormTikhonov(2.0, solver="krylov"),
        GeneralFormTikhonov(2.0, preconditioner="jacobi"),
        RobustPenaltyRegressor(2.0, loss=Huber(1e6), L=1),
        RobustPenaltyRegressor(2.0, loss="l2", penalty=Huber(1e6), L=1),
        GeneralFormTikhonov(2.0, L=differences(8, 1)),
    ],
    ids=lambda model: repr(model)[:60],
)
def test_null_spaces_that_meet_give_the_least_norm(model):
    X, y = regression()
    X -= X.mean(axis=1, keepdims=True)
    assert gap(fit(model, X, y).coef_, stacked(X, y, 2.0, differences(8, 1))[0]) < 1e-7


@pytest.mark.parametrize("order", [1, 2, 3])
def test_an_explicit_penalty_whose_null_space_holds_the_intercept(order):
    X, L = np.eye(300), np.diff(np.eye(300), order, axis=0)
    y = np.sin(np.arange(300) / 20) + 3
    model = GeneralFormTikhonov(10.0, L=L, fit_intercept=True).fit(X, y)
    smooth = np.linalg.solve(X + 10 * L.T @ L, y)
    np.testing.assert_allclose(model.coef_, smooth - smooth.mean(), atol=1e-7)
