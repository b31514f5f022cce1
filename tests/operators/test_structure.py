import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from skreg.operators import Convolution, Gradient, Kronecker, factorize, structure
from skreg.operators.structure import approximate_svd, exact_svd, penalty_diagonal


def entries(matrix):
    return matrix @ np.eye(matrix.shape[1])


def check_against_dense(svd, L):
    penalized = entries(L) @ entries(svd.right)
    gram = penalized.T @ penalized
    values, is_diagonal = penalty_diagonal(svd, L)
    assert_allclose(values, np.diag(gram), atol=1e-11)
    assert np.all(values >= 0)
    if is_diagonal:
        assert_allclose(gram, np.diag(values), atol=1e-11)
    return values, is_diagonal


@pytest.fixture
def no_small_bases(monkeypatch):
    """Leave structure as the only way to exact values, as for a large image."""
    monkeypatch.setattr(structure, "_SMALL_BASIS", 0)


@pytest.mark.parametrize(
    "X", [np.eye(2), sparse.identity(2), aslinearoperator(np.eye(2)), Gradient(3)]
)
def test_no_svd_without_structure(X):
    assert exact_svd(X) is None
    assert approximate_svd(X) is None


def test_approximate_svd_is_exact_where_possible():
    X = Convolution([1, 2, 3], 6)
    assert approximate_svd(X) is X.svd()


@pytest.mark.parametrize("boundary", ["zero", "reflect"])
@pytest.mark.parametrize("shift", [0.0, 0.6])
def test_approximate_svd_preconditions(boundary, shift):
    y, x = np.ogrid[-3:4, -3:4]
    kernel = (1 + ((x - shift) ** 2 + y**2) / 4) ** -2
    X = Convolution(kernel / kernel.sum(), (16, 18), boundary)
    svd, alpha = approximate_svd(X), 1e-4
    normal = entries(X.T @ X) + alpha * np.eye(X.shape[1])
    whitener = entries(svd.right) / np.sqrt(svd.singular_values**2 + alpha)
    assert np.linalg.cond(whitener.T @ normal @ whitener) < np.linalg.cond(normal) / 20


@pytest.mark.usefixtures("no_small_bases")
@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("shape", [(7,), (8,), (6, 5), (4, 6), (2, 7), (5, 1, 4)])
@pytest.mark.parametrize("boundary", ["zero", "periodic", "reflect"])
def test_gradient_in_a_structured_basis(boundary, shape, order):
    svd = Convolution(np.ones([3] * len(shape)), shape, boundary).svd()
    values, is_diagonal = check_against_dense(svd, Gradient(shape, order))
    assert is_diagonal == (boundary == "reflect" and order == 1)
    if boundary != "zero":
        assert values[0] == 0
    check_against_dense(svd, -3 * Gradient(shape, order))


@pytest.mark.usefixtures("no_small_bases")
def test_kronecker_bases(rng):
    svd = Kronecker(rng.random((3, 5)), rng.random((6, 4))).svd()
    assert not check_against_dense(svd, Gradient((5, 4)))[1]
    assert not check_against_dense(svd, Kronecker(Gradient(5), rng.random((2, 4))))[1]
    assert check_against_dense(svd, Kronecker(2 * np.eye(5), sparse.identity(4)))[1]

    blurs = (Convolution([1, 2, 1], length, "reflect") for length in (5, 4))
    assert check_against_dense(Kronecker(*blurs).svd(), Gradient((5, 4)))[1]


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_matrix, aslinearoperator])
def test_any_penalty_is_exact_in_a_small_basis(kind, rng):
    for X in (factorize(rng.random((9, 12))), Convolution(np.eye(2), (3, 4), "periodic")):
        assert not check_against_dense(X.svd(), kind(rng.random((5, 12))))[1]
        assert check_against_dense(X.svd(), kind(3 * np.eye(12)))[1]
        assert not check_against_dense(X.svd(), Gradient((4, 3)))[1]


def test_coupling_among_the_last_vectors_is_noticed():
    L = np.eye(8)
    L[6, 7] = 1e-6
    assert not check_against_dense(factorize(np.diag(np.arange(8, 0, -1))).svd(), L)[1]


def test_estimate_in_a_large_basis():
    svd, L = Convolution(np.ones((3, 3)), (40, 50), "reflect").svd(), Gradient((40, 50))
    exact, _ = penalty_diagonal(svd, L)
    estimate, is_diagonal = penalty_diagonal(svd, L.tosparse())
    assert not is_diagonal
    assert_array_equal(estimate, penalty_diagonal(svd, L.tosparse())[0])
    ratios = estimate[1:] / exact[1:]
    assert ratios.mean() == pytest.approx(1, abs=0.05)
    assert 0.1 < ratios.min() < ratios.max() < 4


def test_penalty_of_the_wrong_width():
    with pytest.raises(ValueError, match="L must be 2-D with 3 columns"):
        penalty_diagonal(factorize(np.eye(3)).svd(), Gradient(4))
