"""Which solver real problems get. Run as a module, this writes the page of combinations."""

from pathlib import Path

import numpy as np
import pytest
from jobs import JOBS
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from sklearn.base import clone

import skreg.plan
from skreg import (
    GeneralFormTikhonov,
    IterativeRegressor,
    RobustPenaltyRegressor,
    TikhonovRegressor,
    TSVDRegressor,
)
from skreg._progress import silent
from skreg.loops import noise_models
from skreg.noise import AR
from skreg.operators import Convolution, Gradient, Kronecker
from skreg.plan import REFUSALS, SOLVERS, plan
from skreg.task import Task
from tests.oracles import gap, regression

PAGE = Path(__file__).parents[1] / "docs" / "combinations.md"
INTRODUCTION = """\
# What combines with what

Any estimator can be used with any rule, kind of X, `L`, loss, constraint, weights, intercept
and number of targets that it has arguments for, except as this table says. Each row is a
`ValueError` that `fit` raises before any long work. The error names the rule or the method that
you gave. A `solver` that you name must also [suit the problem](routes.md).

| what cannot be combined | what to do |
| --- | --- |
"""
ALL_REFUSALS = [
    *noise_models.REFUSALS,
    *REFUSALS,
    *(each for solver in SOLVERS for each in solver.refusals),
]
RNG = np.random.default_rng(0)
BLUR = Convolution(np.array([[0, 1, 0], [1, 2, 1], [0, 1, 0]]) / 6, (200, 200))
SEPARABLE = Kronecker(*RNG.normal(size=(2, 200, 200)))
LINE = sparse.eye_array(40_000)


def candidates(model, X, y=None, weights=None):
    y = RNG.normal(size=X.shape[0]) if y is None else y
    data = model._read(X, y, weights)[0]
    problem, parameter = model._pose(data)
    return plan(Task(problem, model._request(parameter, X.shape[1], silent)))


def first(*fit):
    return candidates(*fit)[0].solver.__name__.removesuffix("Solver")


@pytest.mark.parametrize(
    ("job", "small", "large"),
    [
        ("smoothing", "Dense", "Banded"),
        ("error_bars", "Dense", "Banded"),
        ("huber_smoothing", "Robust", "BandedInterior"),
        ("random_times", "Dense", "Banded"),
        ("periodic_ends", "Dense", "Banded"),
        ("monotone", "Interior", "BandedInterior"),
        ("steps", "Chain", "Chain"),
        ("deconvolution", "Structured", "Banded"),
        ("surface", "Dense", "Sparse"),
        ("surface_by_axis", "Dense", "Sparse"),
        ("huber_surface", "Robust", "SparseInterior"),
        ("graph", "Dense", "Sparse"),
        ("denoising", "Dual", "Dual"),
        ("deblurring", "Dense", "Stacked"),
        ("sharp_deblurring", "Interior", "Admm"),
        ("early_stopping", "Stopping", "Stopping"),
        ("lasso_on_words", "Lasso", "Lasso"),
        ("positive_on_words", "NonNegative", "Bounded"),
        ("components_of_words", "Dense", "Truncated"),
        ("sparse_ridge", "Dense", "Krylov"),
        ("huber_on_a_table", "Robust", "Robust"),
    ],
)
def test_the_cheapest_solver(job, small, large):
    assert [first(*JOBS[job](n, RNG)) for n in (64, 30_000)] == [small, large]


@pytest.mark.parametrize("job", JOBS)
def test_the_expected_cost_grows_with_the_size(job):
    costs = [candidates(*JOBS[job](n, RNG))[0].cost for n in (100, 300, 1000, 3000, 10_000)]
    assert not np.any(np.divide(costs[:-1], np.add(costs[1:], 1)) > 1.5)


def test_structure_is_found_from_the_entries():
    model = GeneralFormTikhonov(L=np.diff(np.eye(1500), 2, axis=0))
    assert first(model, np.eye(1500)) == "Banded"
    own = -Gradient((200, 200)).tosparse()[::-1]
    assert first(GeneralFormTikhonov(L=own), SEPARABLE) == "Structured"
    assert first(GeneralFormTikhonov(1.0, L=own), BLUR) == "Stacked"


def test_a_stored_zero_and_a_full_column_keep_the_factorization():
    n = 5000
    places = np.append(np.arange(n), 0), np.append(np.arange(n), n - 1)
    X = sparse.csr_array((np.append(np.ones(n), 0.0), places))
    assert first(GeneralFormTikhonov(1e8, L=2), X) == "Banded"
    X = sparse.hstack([X, sparse.csr_array(RNG.normal(size=(n, 2)))])
    L = sparse.hstack([Gradient(n, 2).tosparse(), sparse.csr_array((n - 2, 2))])
    assert first(GeneralFormTikhonov(L=L), X) == "Sparse"


def test_planning_factors_nothing(monkeypatch):
    for name in ("svd", "qr", "cholesky", "eigh"):
        monkeypatch.delattr(np.linalg, name)
    blur = Convolution(np.hanning(13), 1800)
    assert first(GeneralFormTikhonov(1e5, L=2), blur) == "Banded"
    assert first(TikhonovRegressor(), Kronecker(*RNG.normal(size=(2, 30, 30)))) == "Structured"


@pytest.mark.parametrize(
    ("model", "count"),
    [
        (TikhonovRegressor(), 1),
        (TikhonovRegressor(1.0, positive=True), 1),
        (TikhonovRegressor(positive=True), 2),
        (GeneralFormTikhonov(L=(0, 2)), 1),
        (RobustPenaltyRegressor(penalty="l1", L=1), 2),
        (RobustPenaltyRegressor(solver="admm"), 2),
    ],
    ids=repr,
)
def test_a_fit_plans_once_for_itself_and_once_for_its_pilot(model, count, monkeypatch):
    tasks = []
    monkeypatch.setattr(skreg.plan, "plan", lambda task: tasks.append(task) or plan(task))
    model.fit(*regression(300, 140, n_targets=2))
    assert len(tasks) == count


def test_an_iteration_that_crawls_hands_over_to_a_factorization(capsys):
    X, y = regression(900, 600, noise=0.01)
    X = X * np.logspace(0, -4, 600)
    model = TikhonovRegressor(1e-8, verbose=True).fit(aslinearoperator(X), y)
    assert "converges too slowly" in capsys.readouterr().err
    assert model.solver_ in ("gram", "qr")
    assert gap(model.coef_, TikhonovRegressor(1e-8, solver="svd").fit(X, y).coef_) < 1e-7


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("job", sorted(set(JOBS) - {"early_stopping"}))
@pytest.mark.parametrize("size", [60, 900])
def test_the_reported_solver_can_be_forced(job, size):
    model, *data = JOBS[job](size, np.random.default_rng(0))
    given = {"n_components": 5} if isinstance(model, TSVDRegressor) else {"alpha": 0.3}
    model.set_params(**given).fit(*data)
    forced = clone(model).set_params(solver=model.solver_).fit(*data)
    assert forced.solver_ == model.solver_
    assert gap(forced.coef_, model.coef_) < (1e-2 if model.solver_ == "admm" else 1e-4)


@pytest.mark.parametrize(
    ("model", "X", "message"),
    [
        (TikhonovRegressor("loo"), BLUR, "LOOCV needs every singular vector.*'gcv'"),
        (GeneralFormTikhonov(L=(0, 1)), BLUR, "several values of alpha.*tuple"),
        (TikhonovRegressor("reml", positive=True), LINE, "REML is not defined for constraints"),
        (IterativeRegressor(method="gmres"), np.ones((9, 3)), "gmres needs a square X.*lsqr"),
        (TikhonovRegressor(solver="structured"), LINE, "needs a Kronecker.*'auto'"),
        (TikhonovRegressor(solver="banded"), BLUR, "'banded' needs a sparse X.*'auto'"),
        (TikhonovRegressor(solver="primal-dual"), LINE, "needs least squares with a sparse X"),
        (TSVDRegressor(3000), BLUR, "too many for the Krylov route.*'svd'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(model, X, message):
    with pytest.raises(ValueError, match=message):
        candidates(model, X)


def test_a_long_autoregression_is_refused_at_once():
    with pytest.raises(ValueError, match=r"at most 52 coefficients.*AR\(coef"):
        TikhonovRegressor(noise=AR(200)).fit(*regression(2000, 5))


def test_a_verbose_fit_says_which_solver_it_took(capsys):
    TikhonovRegressor(verbose=True).fit(*regression())
    assert "trying DenseSolver, for an X that can be factored" in capsys.readouterr().err


def page():
    rows = []
    for refusal in ALL_REFUSALS:
        text = refusal.combination.format(rule="the rule", method="the method")
        text = text[0].upper() + text[1:] if text.startswith("the ") else text
        rows.append(f"| {text}. | {refusal.remedy}. |\n")
    return INTRODUCTION + "".join(dict.fromkeys(rows))


def test_the_page_of_combinations_is_current():
    assert PAGE.read_text("utf-8") == page(), (
        "run: PYTHONPATH=examples/benchmarks python -m tests.test_plan"
    )


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
