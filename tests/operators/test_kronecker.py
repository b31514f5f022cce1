from functools import reduce

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from skreg.operators import Convolution, Kronecker, factorize
from skreg.operators.structure import exact_svd


@pytest.mark.parametrize("kind", [np.asarray, sparse.coo_matrix, aslinearoperator, factorize])
@pytest.mark.parametrize(
    "shapes", [[(4, 3)], [(3, 3), (4, 4)], [(5, 2), (3, 4)], [(2, 3), (4, 2), (1, 3), (2, 1)]]
)
def test_equals_numpy_kron(shapes, kind, rng, check_operator, check_svd):
    factors = [rng.standard_normal(shape) for shape in shapes]
    X, dense = Kronecker(*map(kind, factors)), reduce(np.kron, factors)
    check_operator(X, dense)
    check_svd(X.svd(), dense)
    check_svd(X.T.svd(), dense.T)
    check_svd((-3 * X).svd(), -3 * dense)


def test_takes_pylops_factors(rng, check_operator):
    pylops = pytest.importorskip("pylops")
    A, weights = rng.standard_normal((3, 2)), np.arange(1.0, 5.0)
    X = Kronecker(pylops.MatrixMult(A), pylops.Diagonal(weights))
    check_operator(X, np.kron(A, np.diag(weights)))


def test_nested_products_are_flattened(rng, check_operator):
    A, B, C = rng.standard_normal((3, 2, 3))
    X = Kronecker(A, Kronecker(B, C))
    assert len(X.factors) == 3
    check_operator(X, np.kron(A, np.kron(B, C)))


def test_equal_factors_are_decomposed_once(rng, monkeypatch):
    calls, svd = [], np.linalg.svd
    monkeypatch.setattr(np.linalg, "svd", lambda *a, **k: calls.append(1) or svd(*a, **k))
    A = rng.standard_normal((4, 4))
    X = Kronecker(A, A.T, A.copy())
    assert X.svd() is X.svd()
    assert len(calls) == 2


def test_factor_of_rank_zero(check_svd):
    X = Kronecker(factorize(np.zeros((2, 3))), np.eye(2))
    check_svd(X.svd(), np.zeros((4, 6)))


def test_long_factors_are_never_made_dense():
    assert exact_svd(Kronecker(sparse.identity(10**5), np.eye(2))) is None
    periodic = Convolution([1, 2, 1], 10**5, "periodic")
    assert Kronecker(periodic, [[2]]).svd().singular_values.max() == pytest.approx(8)


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
def test_keeps_its_own_copy(kind):
    factor = kind(np.eye(2))
    X = Kronecker(factor, [[3]])
    factor *= 0
    assert (X @ [1, 2]).tolist() == [3, 6]


@pytest.mark.parametrize(
    ("factor", "message"),
    [
        ([[np.nan]], "must be finite"),
        (sparse.csr_array([[np.inf]]), "must be finite"),
        ([[1j]], "must be real"),
        (sparse.csr_array([[1j]]), "must be real"),
        (aslinearoperator(np.array([[1j]])), "must be real"),
        ([1, 2], "must be a non-empty 2-D"),
        (np.empty((0, 2)), "must be a non-empty 2-D"),
        ([["a"]], "must be an array of real numbers"),
    ],
)
def test_bad_factor_is_named(factor, message):
    with pytest.raises(ValueError, match=rf"factors\[1\] {message}"):
        Kronecker(np.eye(2), factor)


def test_other_bad_input():
    with pytest.raises(ValueError, match="at least one factor"):
        Kronecker()
    with pytest.raises(ValueError, match="scale must be finite"):
        np.nan * Kronecker(np.eye(2))


def test_repr():
    X = Kronecker(np.ones((2, 3)), sparse.identity(4))
    assert repr(X) == "Kronecker(<2x3 array>, <4x4 sparse>)"
