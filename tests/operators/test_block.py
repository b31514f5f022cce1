import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from skreg.operators import Gradient, block


def test_equals_numpy_block(rng, check_operator):
    A, B, C = (rng.standard_normal(shape) for shape in [(2, 4), (2, 1), (3, 2)])
    X = block([[A, sparse.csr_array(B), None], [Gradient(4), None, aslinearoperator(C)]])
    dense = np.block([[A, B, np.zeros((2, 2))], [np.diff(np.eye(4), axis=0), np.zeros((3, 1)), C]])
    A[:] = 0  # the operator has its own copy
    check_operator(X, dense)
    check_operator(block([[X], [X]]), np.vstack([dense, dense]))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([], "list of non-empty lists"),
        ([[]], "list of non-empty lists"),
        ([np.eye(2), np.eye(2)], "list of non-empty lists"),
        ([[np.eye(2), None], [np.eye(2)]], "equal length"),
        ([[np.eye(2), np.eye(3)]], r"row 0 .* one height; got \[2, 3\]"),
        ([[np.eye(2)], [np.eye(3)]], r"column 0 .* one width; got \[2, 3\]"),
        ([[np.eye(2), None]], "column 1 .* only None"),
        ([[np.eye(1), [[np.nan]]]], r"rows\[0\]\[1\] must be finite"),
    ],
)
def test_bad_input(rows, message):
    with pytest.raises(ValueError, match=message):
        block(rows)


def test_repr():
    X = block([[np.eye(2), None], [None, Gradient(3)]])
    assert repr(X) == "block([[<2x2 array>, None], [None, Gradient(shape=(3,), order=1)]])"
