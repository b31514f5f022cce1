"""GroupL1: isotropic total variation, the group lasso and the modulus, against CVXPY."""

import pickle
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

from skreg import ArgumentWarning, ComplexRegressor, RobustPenaltyRegressor, sample_solutions
from skreg.operators import Convolution, Gradient, Kronecker
from skreg.penalties import GroupL1
from tests.oracles import gap, regression

Model = partial(RobustPenaltyRegressor, loss="l2", penalty="groupl1", fit_intercept=False)
EXCESS = {"interior-point": 1e-7}  # of the objective; the other solvers promise three digits


def ball(shape):
    axes = np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij")
    return 1.0 * (np.sum(np.square(axes), axis=0) < 0.5)


def slopes(shape):
    """For each axis the forward differences at every pixel, which are zero at the far edge."""
    units = np.eye(np.prod(shape)).reshape(*shape, -1)
    last = [np.take(units, [-1], axis) for axis in range(len(shape))]
    blocks = [np.diff(units, axis=axis, append=end) for axis, end in enumerate(last)]
    return [sparse.csr_array(block.reshape(-1, units.shape[-1])) for block in blocks]


def excess(coef, X, y, alpha, parts, bounds=None):
    """Of ‖Xw − y‖²/2 + α Σᵢ ‖(part @ w)ᵢ over the parts‖, over CVXPY's optimum."""
    cp = pytest.importorskip("cvxpy")
    w = cp.Variable(len(coef), complex=np.iscomplexobj(coef))
    norms = cp.norm(cp.vstack([cp.abs(part @ w) for part in parts]), axis=0)
    objective = cp.sum_squares(X @ w - y) / 2 + alpha * cp.sum(norms)
    conditions = [w >= bounds[0], w <= bounds[1]] if bounds else []
    least = cp.Problem(cp.Minimize(objective), conditions).solve(cp.CLARABEL)
    w.value = coef
    return objective.value / least - 1


def designs(shape, rng):
    n = np.prod(shape)
    kernel = np.ones((3,) * len(shape)) / 3 ** len(shape)
    return {
        "denoising": sparse.eye_array(n, format="csr")[rng.permutation(n)],
        "deblurring": Convolution(kernel, shape),
        "tomography": sparse.csr_array(1.0 * (rng.random((n // 2, n)) < 0.05)),
    }


@pytest.mark.parametrize("bounds", [None, (0.05, 0.9)])
@pytest.mark.parametrize("shape", [(11, 14), (5, 6, 5)])
@pytest.mark.parametrize(
    ("job", "solver"),
    [
        *((job, "auto") for job in ("denoising", "deblurring", "tomography")),
        ("denoising", "interior-point"),
        ("denoising", "dual-gradient"),
        ("deblurring", "admm"),
        ("tomography", "primal-dual"),
    ],
)
def test_isotropic_total_variation(job, solver, shape, bounds, rng):
    X = designs(shape, rng)[job]
    y = X @ ball(shape).ravel() + 0.1 * rng.normal(size=X.shape[0])
    model = Model(0.05, L=Gradient(shape), bounds=bounds, solver=solver).fit(X, y)
    dense = X @ np.eye(X.shape[1])
    found = excess(model.coef_, dense, y, 0.05, slopes(shape), bounds)
    assert abs(found) < EXCESS.get(model.solver_, 2e-3)
    assert bounds is None or bounds[0] <= model.coef_.min() <= model.coef_.max() <= bounds[1]


@pytest.mark.parametrize("form", ["sparse", "kronecker"])
def test_colour_channels_share_their_edges(form, rng):
    shape = (9, 10)
    gradient = Gradient(shape)
    y = np.multiply.outer(ball(shape), [1, 0.5, -0.2]).ravel() + 0.1 * rng.normal(size=270)
    L = Kronecker(gradient, np.eye(3))
    L = L if form == "kronecker" else sparse.kron(gradient.tosparse(), np.eye(3))
    X = sparse.eye_array(270, format="csr")
    model = Model(0.1, L=L, penalty=GroupL1(gradient.pixels.repeat(3))).fit(X, y)
    parts = [slope @ X[channel::3] for slope in slopes(shape) for channel in range(3)]
    assert abs(excess(model.coef_, X, y, 0.1, parts)) < 1e-4


def test_the_group_lasso_drops_whole_groups(rng):
    X = rng.normal(size=(80, 24))
    y = X[:, [0, 1, 2, 9, 10, 11]] @ rng.normal(1, 0.3, 6) + 0.3 * rng.normal(size=80)
    labels = np.repeat(list("abcdefgh"), 3)
    model = Model(15.0, penalty=GroupL1(labels)).fit(X, y)
    assert abs(excess(model.coef_, X, y, 15.0, [np.eye(24)[k::3] for k in range(3)])) < 1e-7
    assert labels[model.coef_ != 0].tolist() == list("aaaddd")
    chosen = model.set_params(alpha="auto", fit_intercept=True).fit(X, y + 5)
    assert np.abs(chosen.coef_[~np.isin(labels, ["a", "d"])]).max() < 0.1
    assert chosen.intercept_ == pytest.approx(5, abs=0.2)


def test_a_large_group_lasso_is_zero_beyond_its_largest_alpha(rng):
    X = rng.normal(size=(60, 900))
    y = X[:, :3].sum(axis=1)
    largest = np.linalg.norm((X.T @ y).reshape(-1, 3), axis=1).max()
    for share, count in ((1.05, 0), (0.9, 3)):
        model = Model(share * largest, penalty=GroupL1(np.arange(900) // 3)).fit(X, y)
        assert np.count_nonzero(model.coef_) == count


@pytest.mark.parametrize("order", [0, 1])
def test_a_complex_entry_is_penalized_by_its_modulus(order, rng):
    X = rng.normal(size=(30, 20)) + 1j * rng.normal(size=(30, 20))
    y = X[:, [3, 4, 11]] @ [1j, 1 - 1j, 2] + 0.1 * rng.normal(size=30)
    model = ComplexRegressor(Model(3.0, L=order))
    coef = model.fit(X, y).coef_
    assert abs(excess(coef, X, y, 3.0, [np.diff(np.eye(20), order, axis=0)])) < 1e-6
    assert gap(model.fit(X, y * np.exp(0.7j)).coef_, coef * np.exp(0.7j)) < 1e-4


@pytest.mark.parametrize("noise", [0.03, 0.15])
@pytest.mark.parametrize("name", ["camera", "coins"])
def test_the_default_is_level_with_chambolle_at_its_best_weight(name, noise):
    pytest.importorskip("skimage")
    import pictures

    image = pictures.picture(name, 128)
    noisy = pictures.with_noise(image, noise)
    model = Model(L=Gradient(image.shape)).fit(sparse.eye_array(image.size), noisy.ravel())
    assert pictures.gain(model.coef_, pictures.best_chambolle(noisy, image, noise)(), image) > -0.3


def test_the_choice_follows_the_units_and_not_the_order_of_the_rows(rng):
    image = ball((40, 40)).ravel()
    y = image + 0.2 * rng.normal(size=1600)
    X = sparse.eye_array(1600, format="csr")
    model = Model(L=Gradient((40, 40)), fit_intercept=True)
    first = clone(model).fit(X, y)
    order = rng.permutation(1600)
    second = model.fit(X[order], 1e6 * (y[order] + 1e3))
    assert_allclose(second.alpha_, 1e6 * first.alpha_, rtol=0.02)
    assert np.std(first.predict(X) - image) < 0.08


def test_it_pickles_tunes_and_samples():
    X, y = regression()
    model = Model(1.0, penalty=GroupL1(np.arange(8) // 2), fit_intercept=True)
    search = GridSearchCV(model, {"penalty__groups": [np.arange(8) // 2, np.arange(8) // 4]})
    best = pickle.loads(pickle.dumps(search.fit(X, y).best_estimator_))
    assert best.score(X, y) > 0.9
    assert sample_solutions(best, X, y, n_samples=5, random_state=0).std(axis=0).min() > 0


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ([0, 0, 1], "groups.*8"),
        (np.zeros((2, 4)), "groups"),
        ([[0, 1], [2]], "groups"),
        ([0, 0, 1, 1, 2, 2, np.nan, 3], "groups"),
        ([0, 0, 1, 1, 2, 2, None, 3], "groups"),
        ([1, 1, "1", "1", 2, 2, 3, 3], "one type"),
        (4, "groups"),
        ("abababab", "groups"),
    ],
    ids=repr,
)
def test_bad_groups(groups, message):
    with pytest.raises(ValueError, match=message):
        Model(1.0, penalty=GroupL1(groups)).fit(*regression())


def test_it_is_no_loss():
    with pytest.raises(ValueError, match="loss cannot be GroupL1"):
        RobustPenaltyRegressor(loss="groupl1").fit(*regression())


def test_groups_that_cannot_be_known_are_reported(rng):
    L = rng.normal(size=(12, 8))
    with pytest.warns(ArgumentWarning, match="GroupL1 has no groups"):
        model = Model(1.0, L=L).fit(*regression())
    assert gap(model.coef_, Model(1.0, L=L, penalty="l1").fit(*regression()).coef_) < 1e-9
