"""Robust and convex fits at their default settings, on data that could mislead the rule."""

import numpy as np
import pytest
from scipy import sparse
from scipy.special import wrightomega
from sklearn.metrics import mean_pinball_loss

from skreg import GeneralFormTikhonov, RobustPenaltyRegressor, SplineRegressor
from skreg.datasets import make_heat
from skreg.operators import Convolution, Gradient
from skreg.penalties import Entropy, Quantile
from tests.kernels import blur, bumps, rms
from tests.oracles import differences, gap, regression, stacked

PLAIN = {"fit_intercept": False}


@pytest.mark.parametrize("loss", ["huber", "fair", "l1"])
@pytest.mark.parametrize("share", [0.15, 0.4])
def test_a_pulse_among_exact_zeros_is_smoothed(share, loss, rng):
    t = np.linspace(-1, 1, 600) / share
    truth = 6 * np.cos(np.pi / 2 * t) ** 2 * (np.abs(t) < 1)
    y = truth + 0.25 * rng.normal(size=600) * (truth > 0)
    fit = RobustPenaltyRegressor(loss=loss, L=2).fit(sparse.identity(600), y)
    assert gap(fit.coef_, truth) < 0.8 * gap(y, truth)


@pytest.mark.parametrize(
    ("loss", "share"), [("huber", 0.2), ("huber", 0.33), ("l1", 0.33), ("l1", 0.4)]
)
@pytest.mark.parametrize("kind", ["code", "shift", "spread"])
def test_many_wild_values_on_one_side(kind, loss, share, rng):
    X, y = regression(360, 6, noise=0.1)
    is_wild = rng.permutation(360) < 360 * share
    expected = stacked(X[~is_wild], y[~is_wild], 0)[0]
    wild = {"code": -999.0, "shift": y + 80, "spread": y + rng.uniform(10, 200, 360)}[kind]
    fit = RobustPenaltyRegressor(loss=loss).fit(X, np.where(is_wild, wild, y))
    assert gap(fit.coef_, expected) < 0.05


@pytest.mark.parametrize("loss", ["l1", "huber"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_curve_with_a_third_of_its_points_on_one_side(sign, loss, rng):
    for _ in range(2):
        x = rng.random((450, 1))
        mean = np.cos(8 * x[:, 0])
        y = mean + 0.1 * rng.normal(size=450)
        y[::3] += sign * rng.uniform(4, 40, 150)
        assert rms(SplineRegressor(loss=loss).fit(x, y).predict(x) - mean) < 0.25


@pytest.mark.parametrize("fill", [1e3, -1e20])
def test_fill_values_in_a_blurred_image(fill, rng):
    shape, taps = (52, 52), np.array([1, 4, 6, 4, 1]) / 16
    X, image = (
        Convolution(np.outer(taps, taps), shape, "reflect"),
        np.outer(*[bumps(52)] * 2).ravel(),
    )
    y = X @ image + 0.01 * rng.normal(size=image.size)
    clean = GeneralFormTikhonov(L=Gradient(shape)).fit(X, y)
    y[100::211] = fill
    fit = RobustPenaltyRegressor(L=Gradient(shape)).fit(X, y)
    assert gap(fit.coef_, image) < 1.3 * gap(clean.coef_, image)


@pytest.mark.parametrize(
    ("start", "step", "storage"),
    [
        (1.6e9, 3600, np.asarray),
        (1.6e12, 3.6e6, np.asarray),
        (1.6e12, 3.6e6, sparse.csr_array),
        (1.6e18, 6e10, np.asarray),
        (0, 1e7, sparse.csr_array),
    ],
)
def test_a_lasso_beside_a_column_of_huge_numbers(start, step, storage, rng):
    X = rng.normal(size=(150, 20))
    y = X[:, :3] @ [2, -1, 1] + 0.3 * rng.normal(size=150)
    fit = RobustPenaltyRegressor(loss="l2", penalty="l1")
    fit.fit(storage(np.c_[X, start + step * np.arange(150)]), y)
    assert gap(fit.coef_[:20], np.pad([2, -1, 1], (0, 17))) < 0.1


@pytest.mark.parametrize("penalty", ["l2", "l1"])
def test_a_users_own_differences_do_what_gradient_does(penalty, rng):
    side = 56
    step, same = sparse.csr_array(differences(side, 1)), sparse.identity(side)
    L = sparse.vstack([sparse.kron(step, same), sparse.kron(same, step)])
    profile = bumps(side) if penalty == "l2" else 1.0 * (bumps(side) > 0.5)
    image = np.outer(profile, profile).ravel()
    y = image + 0.08 * rng.normal(size=side**2)
    model = RobustPenaltyRegressor(loss="l2", penalty=penalty, L=L)
    assert gap(model.fit(sparse.identity(side**2), y).coef_, image) < 0.55 * gap(y, image)


def entropy(alpha="auto", penalty="entropy"):
    return RobustPenaltyRegressor(alpha, loss="l2", penalty=penalty, **PLAIN)


@pytest.mark.parametrize("X", [blur(60, 0.04), make_heat(60).X], ids=["blur", "heat"])
def test_under_a_rule_the_entropy_follows_the_units(X, rng):
    truth = 0.1 + bumps(60)
    y = X @ truth + 0.005 * rms(X @ truth) * rng.normal(size=60)
    expected = entropy().fit(X, y)
    assert gap(expected.coef_, truth) < 0.25
    for unit in (1e-10, 1e7):
        fit = entropy().fit(X, unit * y)
        assert gap(fit.coef_ / unit, expected.coef_) < 1e-3
        assert fit.penalty_.level / unit == pytest.approx(expected.penalty_.level, rel=1e-3)


@pytest.mark.parametrize("level", [None, 0.05, 20.0])
@pytest.mark.parametrize("alpha", [0.3, 50.0])
def test_the_entropy_draws_toward_its_level(level, alpha, rng):
    """Denoising solves w − y + α·log(w / level) = 0, which Wright's omega function inverts."""
    y = rng.normal(1, 1, 30)
    expected = alpha * wrightomega(y / alpha + np.log((level or 1 / np.e) / alpha))
    assert gap(entropy(alpha, Entropy(level)).fit(np.eye(30), y).coef_, expected) < 1e-5


def test_an_automatic_level_with_a_given_alpha_and_a_given_level_with_a_rule(rng):
    X = blur(50, 0.04)
    y = X @ (0.1 + bumps(50)) + 0.005 * rng.normal(size=50)
    small, large = (entropy(1e-3 * unit, Entropy("auto")).fit(X, unit * y) for unit in (1, 1e6))
    assert gap(large.coef_, 1e6 * small.coef_) < 1e-3
    assert gap(entropy(1e-3, small.penalty_).fit(X, y).coef_, small.coef_) < 1e-6
    assert entropy(penalty=Entropy(0.7)).fit(X, y).penalty_.level == 0.7


@pytest.mark.parametrize("level", [0, -1.0, np.inf, np.nan, "mean"])
def test_a_bad_level_is_refused(level):
    with pytest.raises(ValueError, match="level must be"):
        entropy(1.0, Entropy(level)).fit(*regression())


@pytest.mark.parametrize("q", [0.9, 0.1])
def test_an_outer_quantile_of_a_wide_table_holds_for_new_rows(q, rng):
    X = rng.normal(size=(2080, 200))
    y = X[:, :10] @ np.full(10, 0.5) + rng.normal(size=2080)
    predicted = RobustPenaltyRegressor(loss=Quantile(q)).fit(X[:80], y[:80]).predict(X[80:])
    constant = np.full(2000, np.quantile(y[:80], q))
    ours, theirs = (mean_pinball_loss(y[80:], each, alpha=q) for each in (predicted, constant))
    assert ours < min(0.4, 1.1 * theirs)
    assert np.mean(y[80:] < predicted) == pytest.approx(q, abs=0.12)


def test_a_sparse_lasso_beside_a_timestamp_in_nanoseconds(rng):
    X = np.c_[rng.normal(size=(150, 20)), 1.6e18 + 6e10 * np.arange(150)]
    y = X[:, :3].sum(axis=1) + 0.2 * rng.normal(size=150)
    model = RobustPenaltyRegressor(loss="l2", penalty="l1").fit(sparse.csr_array(X), y)
    assert model.score(X, y) > 0.95


def test_a_sparse_table_may_leave_only_the_intercept_free():
    rng = np.random.default_rng(0)
    X = sparse.eye_array(600, format="csr")[rng.integers(0, 600, 2400)]
    y = 5 + rng.normal(size=2400)
    model = RobustPenaltyRegressor(1.0, loss="l2", bounds=(10, 20)).fit(X, y)
    assert model.coef_ == pytest.approx(10)
    assert model.intercept_ == pytest.approx(y.mean() - 10)


def test_a_choice_is_not_kept_from_a_solver_that_gave_up():
    rng = np.random.default_rng(0)
    X = 30 + rng.normal(size=(1200, 400))
    y = X @ np.repeat(rng.normal(size=10), 40) + 5 * rng.normal(size=1200)
    model = RobustPenaltyRegressor(loss="l2", penalty="l1", L=1, fit_intercept=False)
    dense = model.fit(X, y).coef_
    assert gap(model.fit(sparse.csr_array(X), y).coef_, dense) < 1e-3
