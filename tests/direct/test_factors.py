"""The banded and sparse factors against dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from skreg.banded import inverse
from skreg.banded.factor import BandedFactor
from skreg.banded.rows import Rows
from skreg.convex.hessian import BorderedHessian
from skreg.convex.objective import Summand
from skreg.direct.lu import AugmentedFactor, SparseFactor
from skreg.penalties import L2


def ragged(width, n=90):
    """Shuffled rows of up to ``width`` neighbours, some of them empty, and their weights."""
    rng = np.random.default_rng(width)
    offsets = np.arange(n) - rng.permutation(np.arange(3 * n) % n)[:, None]
    M = rng.normal(size=offsets.shape) * ((offsets >= 0) & (offsets < width))
    M[::17] = 0
    return M, rng.uniform(0.1, 2, len(M))


@pytest.mark.parametrize("width", [1, 2, 3, 6, 7, 30])
@pytest.mark.parametrize("is_careful", [False, True])
def test_factor_solves_and_inverts(width, is_careful, monkeypatch):
    if is_careful:
        monkeypatch.setattr(inverse, "_MOST_SPREAD", 0)
    M, weights = ragged(width)
    rows, H = Rows(sparse.csr_array(M)), M.T @ (weights[:, None] * M)
    factor = BandedFactor.by_cholesky([(rows, weights)])
    if is_careful:
        factor = BandedFactor.by_qr([(rows, weights)], factor.diagonal)
    Z = np.linalg.inv(H)
    assert_allclose(factor.solve(np.eye(len(H))), Z, atol=1e-9)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(H)[1])
    bands = factor.inverse_bands()
    assert_allclose(bands, [np.pad(np.diag(Z, k), (0, k)) for k in range(width)], atol=1e-5)
    assert_allclose(rows.quadratic_forms(bands), np.diag(M @ Z @ M.T), atol=1e-4)
    assert factor.trace((rows, weights)) == pytest.approx(len(H), rel=1e-5)


@pytest.mark.parametrize("kind", [SparseFactor, AugmentedFactor])
def test_a_sparse_factor_gives_the_exact_trace(kind):
    pairs = [ragged(3), ragged(30)]
    blocks = [(Rows(sparse.csr_array(M)), weights) for M, weights in pairs]
    first, second = (M.T @ (weights[:, None] * M) for M, weights in pairs)
    Z = np.linalg.inv(first + second)
    for factor in (kind(blocks), kind(blocks, blocks[0][0])):
        assert_allclose(factor.solve(np.eye(len(Z))), Z, atol=1e-12)
        assert factor.log_determinant == pytest.approx(-np.linalg.slogdet(Z)[1])
        assert factor.trace(blocks[0]) == pytest.approx(np.sum(Z * first))


@pytest.mark.parametrize("is_banded", [True, False])
def test_a_full_last_column_borders_the_factor(is_banded):
    M, weights = ragged(3)
    whole = np.column_stack([M, np.cos(np.arange(len(M)))])
    term = Summand(sparse.csr_array(whole), 0 * weights, 1.0, L2())
    factor = BorderedHessian([(term, weights)], is_banded)
    force = np.sin(np.arange(whole.shape[1]))
    assert_allclose(whole.T @ (weights * (whole @ factor.solve(force))), force, atol=1e-10)
    assert factor.trace(0) == pytest.approx(whole.shape[1])
