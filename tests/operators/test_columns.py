import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.linalg import block_diag
from scipy.sparse.linalg import aslinearoperator

from skreg import GeneralFormTikhonov
from skreg.operators import Gradient, on_columns

STEPS = np.diff(np.eye(3), axis=0)


@pytest.mark.parametrize("columns", [slice(1, 4), [4, 0, -2], np.arange(5) % 2 == 0])
@pytest.mark.parametrize(
    ("L", "dense"),
    [
        (0, np.eye(3)),
        ([1, 0, 2], np.diag([1, 0, 2])),
        *((L, STEPS) for L in (1, STEPS, sparse.csr_matrix(STEPS), Gradient(3))),
        (aslinearoperator(STEPS), STEPS),
    ],
)
def test_acts_on_the_chosen_columns(L, dense, columns):
    assert_allclose(on_columns(L, columns, 5) @ np.eye(5), dense @ np.eye(5)[columns])


def test_blocks_apart_equal_the_normal_equations(rng):
    X, y = rng.standard_normal((20, 6)), rng.standard_normal(20)
    L = on_columns(1, slice(3), 6), on_columns(0, [3, 4], 6)
    model = GeneralFormTikhonov((2.0, 30.0), L=L, fit_intercept=False).fit(X, y)
    penalty = block_diag(2 * STEPS.T @ STEPS, 30 * np.eye(2), 0)
    assert_allclose(model.coef_, np.linalg.solve(X.T @ X + penalty, X.T @ y))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *(((0, columns, 5), "columns must be") for columns in ([5], [1, 1], [], 2, [True])),
        ((2, [0, 1], 5), "L must be an order below"),
        ((-1, [0, 1], 5), "L must be an order"),
        ((STEPS, [0, 1], 5), "L must have one column for each of the 2"),
        ((on_columns(0, [0]), [0, 1], 5), "only for positions and n_features"),
        ((0, [0], 2.0), "n_features must be"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        on_columns(*arguments)
