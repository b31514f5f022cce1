import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.interpolate import RegularGridInterpolator

from skreg.datasets import make_inverse_interpolation


def test_equals_scipy_interpolation(rng):
    data = make_inverse_interpolation(7, n_points=90, random_state=0)
    values, nodes = rng.random(data.shape), np.linspace(0, 1, 7)
    assert sparse.issparse(data.X)
    expected = RegularGridInterpolator((nodes, nodes), values)(data.points)
    assert_allclose(data.X @ values.ravel(), expected)


def test_needs_a_point():
    with pytest.raises(ValueError, match="n_points must be an integer of at least 1"):
        make_inverse_interpolation(n_points=0)
