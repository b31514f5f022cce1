"""What every test problem promises."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skreg import datasets

every_problem = pytest.mark.parametrize(
    "make", [getattr(datasets, name) for name in datasets.__all__]
)


def small(make):
    return 4 if make.__name__ == "make_geomagnetic" else 17


@every_problem
def test_noise_has_exactly_the_stated_norm(make):
    data = make(small(make), noise=0.03, random_state=0)
    assert data.X.shape == (data.y.size, data.coef.size)
    assert_array_equal(data.y_exact, data.X @ data.coef)
    assert data.noise_norm > 0
    assert data.noise_norm == 0.03 * np.linalg.norm(data.y_exact)
    assert_allclose(np.linalg.norm(data.y - data.y_exact), data.noise_norm)


@every_problem
def test_no_noise_by_default(make):
    data = make(small(make))
    assert data.noise_norm == 0
    assert_array_equal(data.y, data.y_exact)
    assert not np.shares_memory(data.y, data.y_exact)


@every_problem
@pytest.mark.parametrize("seed", [int, np.random.RandomState, np.random.default_rng])
def test_random_state_decides_the_draw(make, seed):
    first, again, other = (make(small(make), 0.1, seed(k)).y for k in (1, 1, 2))
    assert_array_equal(first, again)
    assert not np.array_equal(first, other)


@every_problem
def test_global_random_state_is_left_alone(make):
    before = np.random.get_state()  # noqa: NPY002
    assert not np.array_equal(make(small(make), 0.1).y, make(small(make), 0.1).y)
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002


@every_problem
def test_bad_arguments_are_named(make):
    for n in (0, -4, 16.0, "16", None, True):
        with pytest.raises(ValueError, match="n must be an integer of at least"):
            make(n)
    for noise in (-0.1, np.nan, np.inf, "1%", None):
        with pytest.raises(ValueError, match="noise must be a finite, non-negative"):
            make(small(make), noise)
    for random_state in (-1, 0.5, "seed"):
        with pytest.raises(ValueError, match="random_state must be"):
            make(small(make), 0.1, random_state)


@every_problem
def test_return_X_y(make):
    data = make(small(make), 0.1, 3)
    X, y = make(small(make), 0.1, 3, return_X_y=True)
    assert_array_equal(X @ data.coef, data.y_exact)
    assert_array_equal(y, data.y)
    with pytest.raises(ValueError, match="return_X_y must be True or False"):
        make(small(make), return_X_y="no")


@every_problem
def test_docstring_is_complete(make):
    assert "random_state : " in make.__doc__
    assert "return_X_y : " in make.__doc__
    assert "noise_norm" in make.__doc__
