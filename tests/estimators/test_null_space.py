"""No α holds back what L leaves free, so the default refuses it if X hardly sees it either."""

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

from skreg import GeneralFormTikhonov
from skreg.noise import AR
from skreg.operators import Convolution
from tests.kernels import blur, bumps, rms
from tests.oracles import gap, stacked

PLAIN = {"fit_intercept": False}


def buried_body(shape, rng):
    """A section that is seen from above, and a Laplacian that has no rows for its edges."""
    cells = np.indices(shape).reshape(2, -1).T / shape[1] + [0.06, 0]
    stations = np.c_[np.zeros(110), np.linspace(-0.1, 1.1, 110)]
    X = 1 / cdist(stations, cells, "sqeuclidean") * cells[:, 0]
    truth = np.exp(-cdist(cells, [[0.25, 0.55]], "sqeuclidean")[:, 0] / 0.02)
    L = Convolution([[0, 1, 0], [1, -4, 1], [0, 1, 0]], shape, boundary="valid")
    y = X @ truth + 0.005 * rms(X @ truth) * rng.normal(size=110)
    return X, y, truth, (L @ np.eye(len(cells))).round()


@pytest.mark.parametrize("shape", [(8, 16), (10, 22)])
@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
def test_a_faint_null_space_is_refused_and_the_remedy_works(shape, storage, rng):
    X, y, truth, L = buried_body(shape, rng)
    with pytest.raises(ValueError, match=rf"L leaves {L.shape[1] - len(L)} direction.*L=\(L, 0\)"):
        GeneralFormTikhonov(L=storage(L), **PLAIN).fit(X, y)
    assert gap(GeneralFormTikhonov(L=(storage(L), 0), **PLAIN).fit(X, y).coef_, truth) < 0.9


def test_a_given_alpha_is_solved_all_the_same(rng):
    X, y, _, L = buried_body((6, 10), rng)
    expected = stacked(X, y, 1.0, L, intercept=False)[0]
    assert gap(GeneralFormTikhonov(1.0, L=L, **PLAIN).fit(X, y).predict(X), X @ expected) < 1e-5


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("X", [np.eye(70), blur(70, 0.05), np.tri(70)], ids=["I", "blur", "sum"])
def test_noise_alone_is_no_reason_to_refuse(X, order, rng):
    for _ in range(6):
        fit = GeneralFormTikhonov(L=order, **PLAIN).fit(X, rng.normal(size=70))
        assert rms(fit.predict(X)) < 0.6


@pytest.mark.filterwarnings("ignore::skreg.SelectionWarning")
@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("X", [np.eye(70), blur(70, 0.03)], ids=["I", "blur"])
def test_what_only_the_weighting_hides_is_no_reason_to_refuse(X, order, rng):
    pinned = np.where(np.arange(70) == 20, 1e-3, 1.0)
    for _ in range(4):
        y = 0.1 * rng.normal(size=70)
        drifting = GeneralFormTikhonov(L=order, noise=AR(coef=[0.999]), **PLAIN)
        assert rms(drifting.fit(X, y + np.sin(np.arange(70) / 9)).predict(X)) < 1.5
        weighted = GeneralFormTikhonov(L=order, **PLAIN).fit(
            X, pinned * y + 0.01, sigma=pinned / 10
        )
        assert rms(weighted.predict(X)) < 0.06


@pytest.mark.parametrize("noise", [AR(coef=[0.3]), None], ids=repr)
def test_weighting_does_not_hide_a_faint_null_space(noise, rng):
    X, y, _, L = buried_body((8, 16), rng)
    with pytest.raises(ValueError, match="so faintly"):
        GeneralFormTikhonov(L=L, noise=noise, **PLAIN).fit(X, y, rng.uniform(0.5, 2, len(y)))


@pytest.mark.filterwarnings("ignore:The data cannot tell")
@pytest.mark.parametrize("order", [2, 4])
def test_a_faint_signal_is_no_reason_to_refuse(order, rng):
    X, truth = blur(70, 0.05), bumps(70)
    fit = GeneralFormTikhonov(L=order, **PLAIN).fit(X, X @ truth + 0.3 * rng.normal(size=70))
    assert gap(fit.coef_, truth) < 0.8
