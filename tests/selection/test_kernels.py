"""A kernel is told from a table whatever the order and the storage of X."""

import numpy as np
import pytest
from scipy import linalg, sparse
from scipy.sparse.linalg import aslinearoperator
from scipy.spatial.distance import cdist
from sklearn.linear_model import LinearRegression

from skreg import RobustPenaltyRegressor, TikhonovRegressor
from skreg.datasets import make_baart, make_foxgood, make_heat, make_shaw
from tests.kernels import blur, bumps, least_gap, ridge_path, rms
from tests.oracles import gap, regression

PLAIN = {"fit_intercept": False}


def frame(X):
    return pytest.importorskip("pandas").DataFrame(X).add_prefix("x")


def convolution(n, taps):
    return linalg.convolution_matrix(np.array(taps) / np.sum(taps), n, "same")


DESIGNS = {
    "shaw": (make_shaw(64).X, "solution"),
    "heat": (make_heat(64).X, "solution"),
    "wide blur": (blur(90, 0.04, 40), "solution"),
    "short taps": (convolution(70, [1, 3, 5, 2, 1]), "solution"),
    "two instruments": (np.vstack([blur(100, 0.1), blur(100, 0.02, 50)]), "solution"),
    "tall table": (regression(150, 12)[0], "prediction"),
    "square table": (regression(40, 40)[0], "prediction"),
    "wide table": (regression(30, 70)[0], "prediction"),
}


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array, aslinearoperator, frame])
def test_the_goal_and_the_fit_survive_reordering_and_storage(name, storage, rng):
    X, goal = DESIGNS[name]
    y = X @ bumps(X.shape[1])
    y += 0.03 * y.std() * rng.normal(size=len(y))
    expected = TikhonovRegressor().fit(X, y)
    rows, columns = map(rng.permutation, X.shape)
    for i, j in ((..., ...), (rows, ...), (..., columns), (rows, columns)):
        fit = TikhonovRegressor().fit(storage(X[i].T[j].T), y[i])
        assert fit.goal_ == goal
        assert gap(fit.coef_, expected.coef_[j]) < 0.02


@pytest.mark.parametrize("make", [make_baart, make_foxgood, make_shaw])
@pytest.mark.parametrize("how", ["shuffled", "shuffled with an intercept", "streamed"])
def test_a_severely_ill_posed_problem_never_blows_up(make, how, rng):
    for seed in range(12):
        problem = make(72, noise=0.01, random_state=seed)
        order = rng.permutation(72)
        model = TikhonovRegressor(fit_intercept=True if "intercept" in how else "auto")
        if how == "streamed":
            for rows in np.split(np.arange(72), 2):
                model.partial_fit(problem.X[rows], problem.y[rows] + 2)
        else:
            model.fit(problem.X[order], problem.y[order])
        assert gap(model.coef_, problem.coef) < 1.5


@pytest.mark.parametrize("taps", [[1, 2, 4, 2, 1], [8, 4, 2, 1], np.hanning(13)], ids=len)
@pytest.mark.parametrize("share", [0.6, 0.9])
def test_a_convolution_with_missing_rows_is_a_kernel(taps, share, rng):
    X, truth = convolution(120, taps)[rng.random(120) < share], bumps(120)
    y = X @ truth + 0.02 * rng.normal(size=len(X))
    fit = TikhonovRegressor().fit(X, y)
    assert fit.goal_ == "solution" and not fit.fit_intercept_
    assert gap(fit.coef_, truth) < 1.5 * least_gap(X, y, truth)


def survey(stations, depth, rng):
    """Sources under the stations: X, y, and the same without noise at 300 other places."""
    places = np.vstack([stations, rng.uniform(0.05, 0.95, (300, 2))])
    field = (cdist(places, rng.random((25, 2))) ** 2 + 0.1**2) ** -0.5 @ rng.normal(size=25)
    kernel = (cdist(places, stations) ** 2 + depth**2) ** -0.5
    (X, new), (y, expected) = (np.split(each, [len(stations)]) for each in (kernel, field))
    return X, y + 0.02 * y.std() * rng.normal(size=len(y)), new, expected


@pytest.mark.filterwarnings("ignore:The data cannot tell")
@pytest.mark.parametrize("n_lines", [8, 14])
@pytest.mark.parametrize("depth", [0.04, 0.08])
def test_a_field_along_survey_lines_is_predicted_between_them(n_lines, depth, rng):
    along, across = np.meshgrid(np.linspace(0, 1, 20), np.linspace(0, 1, n_lines))
    stations = np.c_[along.ravel(), across.ravel()] + 0.01 * rng.normal(size=(along.size, 2))
    X, y, new, expected = survey(stations, depth, rng)
    least = min(rms(new @ coef - expected) for coef in ridge_path(X, y))
    assert rms(TikhonovRegressor().fit(X, y).predict(new) - expected) < 1.3 * least


@pytest.mark.filterwarnings("ignore:The data cannot tell")
@pytest.mark.parametrize("n_stations", [150, 250])
def test_the_order_of_scattered_stations_is_no_sign_of_correlated_noise(n_stations, rng):
    ratios = []
    for _ in range(6):
        stations = rng.random((n_stations, 2))
        X, y, new, expected = survey(stations[np.argsort(stations[:, 0])], 0.2, rng)
        order = rng.permutation(n_stations)
        fit, shuffled = (TikhonovRegressor().fit(X[rows], y[rows]) for rows in (..., order))
        assert fit.alpha_ == pytest.approx(shuffled.alpha_, rel=0.01)
        least = min(rms(new @ coef - expected) for coef in ridge_path(X, y))
        ratios.append(rms(fit.predict(new) - expected) / least)
    assert np.median(ratios) < 1.3


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("shape", [(60, 12), (150, 30)])
def test_columns_in_unlike_units_are_a_table_in_any_storage(shape, storage, rng):
    for _ in range(4):
        units = rng.permutation(np.logspace(-3, 3, shape[1]))
        X = rng.normal(size=shape) * units
        y = X @ (1 / units) + rng.normal(size=len(X))
        fit = TikhonovRegressor(**PLAIN).fit(storage(X), y)
        plain = LinearRegression(**PLAIN).fit(X, y)
        assert fit.goal_ == "prediction"
        assert rms(fit.coef_ * units - 1) < 1.2 * rms(plain.coef_ * units - 1)


@pytest.mark.parametrize("n", [12, 40, 150])
@pytest.mark.parametrize("options", [{}, PLAIN], ids=str)
def test_a_well_conditioned_system_is_solved(n, options, rng):
    X = 2 * np.eye(n) + 0.5 * rng.normal(size=(n, n)) / np.sqrt(n)
    y = X @ rng.normal(size=n) + 1e-3 * rng.normal(size=n)
    assert gap(TikhonovRegressor(**options).fit(X, y).coef_, np.linalg.solve(X, y)) < 0.01


@pytest.mark.parametrize("shape", [(120, 20), (50, 90)])
def test_a_lasso_chooses_alike_for_an_array_and_an_operator(shape, rng):
    X = rng.normal(size=shape)
    y = X[:, :4] @ [2, -1, 1, 3] + 5 + 0.5 * rng.normal(size=len(X))
    dense, hidden = (
        RobustPenaltyRegressor(loss="l2", penalty="l1").fit(each, y)
        for each in (X, aslinearoperator(X))
    )
    assert hidden.alpha_ == pytest.approx(dense.alpha_, rel=1e-3)
    assert gap(hidden.coef_, dense.coef_) < 1e-3


@pytest.mark.parametrize("name", ["abel", "running sum", "blur"])
def test_targets_of_pure_noise_are_seldom_followed(name, rng):
    radii = np.arange(61.0)
    X = {
        "abel": np.diff(np.sqrt(np.clip(radii**2 - radii[:60, None] ** 2, 0, None))),
        "running sum": np.tri(60),
        "blur": blur(60, 0.02),
    }[name]
    fit = TikhonovRegressor(**PLAIN).fit(X, rng.normal(size=(60, 80)))
    assert np.mean(fit.effective_dof_ > 30) <= 0.05


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize(("unit", "has_repeats"), [(1, True), (1, False), (3e-5, False)])
def test_a_square_table_of_indicators_keeps_its_intercept(storage, unit, has_repeats, rng):
    X = unit * np.eye(300)[rng.choice(300, 300, replace=has_repeats)]
    model = TikhonovRegressor().fit(storage(X), 100 + rng.normal(size=300))
    assert model.predict(np.zeros((1, 300))) == pytest.approx(100, abs=0.5)


def test_a_stream_of_normalized_spectra_keeps_its_intercept(rng):
    X = rng.random((200, 8)) @ blur(80, 0.08, 8) + 1e-5 * rng.normal(size=(200, 80))
    X /= X.sum(axis=1, keepdims=True)
    y = 10 + 500 * X[:, 20] + 0.1 * rng.normal(size=200)
    assert TikhonovRegressor().partial_fit(X, y).fit_intercept_


def test_a_precise_instrument_is_not_missed_by_far(rng):
    X, truth = np.vstack([blur(80, 0.03)] * 2), bumps(80)
    sigma = np.repeat([1e-4, 0.05], 80)
    y = X @ truth + sigma * rng.normal(size=160)
    model = TikhonovRegressor().fit(X, y, sigma=sigma)
    assert rms((model.predict(X) - y) / sigma) < 2.5


def test_a_diagonal_with_rows_left_out_has_one_goal_in_any_storage(rng):
    y, weights = rng.normal(size=40), np.arange(40) % 5
    forms = np.eye(40), sparse.identity(40)
    dense, other = (TikhonovRegressor().fit(X, y, sample_weight=weights) for X in forms)
    assert (dense.goal_, dense.alpha_) == (other.goal_, pytest.approx(other.alpha_))
