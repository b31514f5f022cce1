"""The default rule on small samples, coloured noise, copies and constraints."""

import numpy as np
import pytest
from benchmarks import default as suites
from benchmarks.noises import NOISES, noisy
from benchmarks.problems import classical, non_smooth, others
from scipy import sparse
from scipy.sparse.linalg import LinearOperator
from sklearn.base import clone
from sklearn.linear_model import RidgeCV

from skreg import (
    GeneralFormTikhonov,
    IterativeRegressor,
    RobustPenaltyRegressor,
    SelectionWarning,
    TikhonovRegressor,
    TSVDRegressor,
)
from skreg.datasets import make_phillips, make_shaw
from skreg.selection import LOOCV
from tests.oracles import gap, regression

PLAIN = {"fit_intercept": False}


@pytest.mark.parametrize("noise", [name for name in NOISES if name != "smoothed"])
@pytest.mark.parametrize(
    ("suite", "silent", "warned"), [(classical, 0.03, 0.05), (others, 0.06, 0.2)]
)
def test_bad_draws_are_rare_or_reported(noise, suite, silent, warned):
    _, bad, warns = suites.judge(list(suite(100).values()), NOISES[noise], count=2)
    # Two draws more than the goal allow for so small a sample.
    assert np.sum(bad & ~warns) <= silent * len(bad) + 2
    assert np.sum(warns & ~bad) <= warned * np.sum(~bad) + 2


def test_a_rough_sigma_settles_mild_problems():
    bad = suites.judge(list(others(60).values()), NOISES["white"], 2, sigma_factor=0.2)[1]
    assert bad.mean() <= 0.02


def test_regressions_are_level_with_ridge_cv():
    logs, warned = zip(*suites.regression_settings(count=6, widths=[20]), strict=True)
    assert np.exp(np.mean(logs)) < 0.995
    assert not any(warned)


@pytest.mark.parametrize(("noise", "stretch"), [("white", 1), ("AR(1), 0.9", 1), ("white", 1.02)])
def test_non_negative_fits(noise, stretch):
    assert np.median(list(suites.constrained_ratios(NOISES[noise], stretch, count=1))) < 1.3


@pytest.mark.parametrize("name", ["noisy steps", "blurred steps", "spikes from a wide design"])
def test_sparse_fits(name):
    assert np.median(suites.sparse_ratios(*non_smooth(100)[name], count=1)) < 1.5


@pytest.mark.parametrize(
    "model",
    [
        TikhonovRegressor(solver="qr", **PLAIN),
        TikhonovRegressor(solver="krylov", **PLAIN),
        TSVDRegressor(**PLAIN),
        GeneralFormTikhonov(L=(0, 2), **PLAIN),
        RobustPenaltyRegressor(**PLAIN),
        RobustPenaltyRegressor(loss="l2", penalty="l1", L=2, **PLAIN),
        IterativeRegressor(**PLAIN),
    ],
    ids=repr,
)
def test_every_engine_allows_for_correlated_noise(model, rng):
    problem = make_phillips(200)
    Y = noisy(NOISES["AR(1), 0.9"], rng, problem.y, [0.02] * 5)[0]
    errors = [gap(suites.fit(model, problem.X, y)[0].coef_, problem.coef) for y in Y.T]
    # Taken for white, this noise gives errors above 1. The ℓ1 fit's risk is flat and jagged here,
    # so its choice varies widely from draw to draw.
    assert np.median(errors) < (0.4 if model.get_params().get("penalty") == "l1" else 0.2)
    assert model.summary()["residual correlation"] > 0.5


def test_white_residuals_cost_few_products_and_ignore_the_order(rng):
    shaw, products = make_shaw(300, noise=0.01, random_state=1), []

    def counted(X):
        def forward(w):
            products.append(1)
            return X @ w

        return LinearOperator(X.shape, forward, X.T.dot, dtype=float)

    order, model = rng.permutation(300), TikhonovRegressor(solver="krylov", **PLAIN)
    model.fit(counted(shaw.X), shaw.y)
    with_rule = len(products)
    clone(model).set_params(alpha=model.alpha_).fit(counted(shaw.X), shaw.y)
    assert with_rule <= len(products) - with_rule + 2 + 32  # columns whose units are compared
    alphas = [TikhonovRegressor(**PLAIN).fit(shaw.X[r], shaw.y[r]).alpha_ for r in (order, ...)]
    assert alphas[0] == pytest.approx(alphas[1], rel=1e-6)


@pytest.mark.parametrize("n_features", [1, 3, 20])
def test_rows_sorted_by_y_are_not_taken_for_correlated_noise(n_features):
    X, y = regression(300, n_features, noise=1.5)
    order = np.argsort(y)
    assert gap(*(TikhonovRegressor().fit(X[r], y[r]).coef_ for r in (order, ...))) < 0.01


def test_a_season_is_not_taken_for_noise(rng):
    t = np.arange(500)
    signal = (t / 100) ** 2 + np.sin(2 * np.pi * t / 40)
    model = GeneralFormTikhonov(L=2, **PLAIN).fit(np.eye(500), signal + 0.2 * rng.normal(size=500))
    assert np.std(model.coef_ - signal) < 0.1


def test_an_undecidable_fit_is_regularized_and_says_to_pass_sigma(rng):
    X, coef = rng.normal(size=(30, 30)), rng.normal(size=30)
    y = X @ coef + 1e-4 * rng.normal(size=30)
    with pytest.warns(SelectionWarning, match="cannot tell noise from signal.*sigma"):
        assert TikhonovRegressor(**PLAIN).fit(X, y).effective_dof_ < 29.9
    assert gap(TikhonovRegressor(**PLAIN).fit(X, y, sigma=1.2e-4).coef_, coef) < 1e-2


@pytest.mark.parametrize("factor", [0.1, 10])
def test_a_wrong_sigma_gives_way_to_the_data(factor):
    shaw = make_shaw(200, noise=0.01, random_state=0)
    sigma, model = factor * shaw.noise_norm / np.sqrt(200), TikhonovRegressor(**PLAIN)
    with pytest.warns(SelectionWarning, match="times sigma"):
        found = clone(model).fit(shaw.X, shaw.y, sigma=sigma).coef_
    assert gap(found, model.fit(shaw.X, shaw.y).coef_) < 0.05


def test_misfit_is_reported(rng):
    t = np.linspace(0, 1, 300)
    blur = np.exp(-(((t[:, None] - t[::15]) / 0.2) ** 2))
    hum = 0.2 * np.sin(200 * t)
    with pytest.warns(SelectionWarning, match="follow a pattern"):
        TikhonovRegressor(**PLAIN).fit(blur, blur.sum(axis=1) + hum + 0.02 * rng.normal(size=300))
    problem = make_phillips(100, noise=1e-3, random_state=0)
    with pytest.warns(SelectionWarning, match="within the constraints"):
        TikhonovRegressor(positive=True, **PLAIN).fit(problem.X, problem.y - 0.3)


@pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")
@pytest.mark.parametrize("rule", ["auto", "gcv", "reml", "loo"])
@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
def test_copies_and_weights_do_not_lower_the_noise(rule, storage):
    X, y = regression(40, 30, noise=2)
    expected = TikhonovRegressor(rule).fit(X, y).coef_
    assert gap(TikhonovRegressor(rule).fit(storage(X), y, np.full(40, 10)).coef_, expected) < 1e-6
    copies = storage(np.tile(X, (3, 1))), np.tile(y, 3)
    assert gap(TikhonovRegressor(rule).fit(*copies).coef_, expected) < 1e-6


@pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")
def test_weighted_leave_one_out_is_ridge_cvs(rng):
    (X, y), weights, grid = regression(25, 40), rng.integers(1, 6, 25), np.geomspace(1e-2, 1e3, 11)
    ours = TikhonovRegressor(LOOCV(grid=grid)).fit(X, y, weights).cv_results_["criterion"]
    assert ours.min() == pytest.approx(-RidgeCV(grid).fit(X, y, weights).best_score_)


def test_a_table_of_counts_is_its_observations(rng):
    X = rng.integers(0, 2, (20_000, 3))
    y = 1.0 * (rng.random(len(X)) < 0.4 + X @ [0.1, -0.05, 0.03])
    rows, counts = np.unique(np.c_[X, y], axis=0, return_counts=True)
    table = TikhonovRegressor().fit(rows[:, :3], rows[:, 3], counts)
    assert gap(table.coef_, TikhonovRegressor().fit(X, y).coef_) < 1e-8
    assert table.noise_std_ == pytest.approx(y.std(), rel=0.02)


@pytest.mark.filterwarnings("ignore:The data cannot tell")
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("kind", ["week", "year", "peaks"])
def test_patterns_far_above_the_noise_are_kept(kind, order, rng):
    t = np.arange(120)
    signal = (
        t / 40
        + {
            "week": np.array([0, 0.1, 0.2, 0.1, 0.3, -1, -1.2])[t % 7],
            "year": 0.5 * np.sin(t * np.pi / 6),
            "peaks": sum(np.exp(-(((t - centre) / 1.2) ** 2)) for centre in (20, 50, 57, 90)),
        }[kind]
    )
    Y = signal[:, None] + 0.03 * rng.normal(size=(120, 8))
    errors = GeneralFormTikhonov(L=order, **PLAIN).fit(np.eye(120), Y).coef_ - signal
    assert errors.std(axis=1).max() < 0.07
