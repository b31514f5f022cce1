from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skreg.operators import Gradient


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("shape", [(6,), (4, 5), (1, 5), (5, 2), (4, 3, 5)])
def test_equals_stacked_kronecker_products(shape, order, check_operator):
    blocks = []
    for axis in range(len(shape)):
        factors = [np.eye(length) for length in shape]
        factors[axis] = np.diff(factors[axis], order, axis=0)
        blocks.append(reduce(np.kron, factors))
    L, dense = Gradient(shape, order), np.vstack(blocks)
    check_operator(L, dense)
    assert_array_equal(L.tosparse().toarray(), dense)


def test_unsigned_images_do_not_wrap_around():
    assert (Gradient(2) @ np.array([5, 3], dtype=np.uint8)).tolist() == [-2]


@pytest.mark.parametrize("order", [0, -1, 1.0, True, 4])
def test_bad_order(order):
    with pytest.raises(ValueError, match="order must be a positive integer below"):
        Gradient((3, 4), order)


@pytest.mark.parametrize("shape", [(), (3, 0), 2.5, "3", None])
def test_bad_shape(shape):
    with pytest.raises(ValueError, match="shape must be a positive integer"):
        Gradient(shape)


def test_repr():
    assert repr(2 * Gradient(5, 2)) == "2.0 * Gradient(shape=(5,), order=2)"
