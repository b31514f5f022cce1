"""The banded factors against dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from skreg.banded import inverse
from skreg.banded.factor import BandedFactor, BorderedFactor
from skreg.banded.rows import Rows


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
    rows, H = Rows.of(sparse.csr_array(M)), M.T @ (weights[:, None] * M)
    factor, Z = BandedFactor.of([(rows, weights)], np.inf if is_careful else 0), np.linalg.inv(H)
    assert_allclose(factor.solve(np.eye(len(H))), Z, atol=1e-9)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(H)[1])
    bands = factor.inverse_bands()
    assert_allclose(bands, [np.pad(np.diag(Z, k), (0, k)) for k in range(width)], atol=1e-5)
    assert_allclose(rows.quadratic_forms(bands), np.diag(M @ Z @ M.T), atol=1e-4)
    assert factor.trace((rows, weights)) == pytest.approx(len(H), rel=1e-5)


def test_a_full_last_column_borders_the_band():
    M, weights = ragged(3)
    last, body = np.cos(np.arange(len(M))), sparse.csr_array(M)
    block, whole = (Rows.of(body), weights), np.column_stack([M, last])
    factor = BorderedFactor(BandedFactor.of([block], 0), [(body, last, weights)], 0.0)
    force = np.sin(np.arange(whole.shape[1]))
    assert_allclose(whole.T @ (weights * (whole @ factor.solve(force))), force, atol=1e-10)
    assert factor.trace(block, 0) == pytest.approx(whole.shape[1])
