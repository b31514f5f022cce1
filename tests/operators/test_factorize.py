import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from skreg.operators import Convolution, Factorized, Gradient, Kronecker, factorize


@pytest.mark.parametrize(
    "kind", [np.asarray, np.ndarray.tolist, sparse.csc_matrix, aslinearoperator]
)
@pytest.mark.parametrize("shape", [(6, 4), (4, 6)])
def test_equals_the_matrix(shape, kind, rng, check_operator, check_svd):
    dense = rng.standard_normal((shape[0], 3)) @ rng.standard_normal((3, shape[1]))
    X = factorize(kind(dense))
    assert_array_equal(X.matrix, dense)
    assert not np.shares_memory(X.matrix, dense)
    assert X.svd().singular_values.size == 3
    check_operator(X, dense)
    check_svd(X.svd(), dense)


def test_wide_operator_is_written_out_in_pieces(rng):
    dense = rng.standard_normal((2, 1500))
    assert_array_equal(factorize(aslinearoperator(dense)).matrix, dense)


def test_never_decomposes_again(rng, monkeypatch, check_svd):
    dense = rng.standard_normal((5, 3))
    X = factorize(dense)
    monkeypatch.delattr(np.linalg, "svd")
    for twin in (factorize(X), copy.deepcopy(X), pickle.loads(pickle.dumps(X))):
        check_svd(twin.svd(), dense)
    check_svd((-2 * X).svd(), -2 * dense)
    check_svd(X.svd(), dense)


def test_keeps_structure_that_gives_an_svd():
    X = Kronecker(np.eye(2), np.ones((2, 3)))
    assert factorize(X) is X
    assert isinstance(factorize(Convolution(np.eye(3), (4, 4))), Factorized)


@pytest.mark.parametrize("X", [Gradient(10**6 + 1).T, sparse.identity(10**6)])
def test_refuses_what_cannot_be_dense(X):
    with pytest.raises(ValueError, match=r"1000000\) is too large.* GB.*solver=.auto"):
        factorize(X)


@pytest.mark.parametrize("kind", [np.asarray, aslinearoperator])
def test_refuses_nan(kind):
    with pytest.raises(ValueError, match="X must be finite"):
        factorize(kind(np.array([[1.0, np.nan]])))
