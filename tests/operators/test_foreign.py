"""A foreign operator is wrapped and checked wherever it sits."""

import pickle

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

from skreg import GeneralFormTikhonov, IterativeRegressor, TikhonovRegressor
from skreg.operators import Convolution, Kronecker, block, factorize, weighted_pseudoinverse
from tests.oracles import gap, regression, stacked

N = 8
SUMS, SAME = np.tril(np.ones((N, N))), Convolution([1.0], N)
PLACES = {
    "block": lambda op: block([[op]]),
    "nested": lambda op: block([[block([[op]]) * 1.0]]),
    "kronecker": lambda op: Kronecker(op, np.eye(1)),
    "product": lambda op: SAME @ op,
    "sum": lambda op: 0 * SAME + op,
    "transposed": lambda op: block([[op.T]]).T,
}


def running_sum(x):
    x[:] = np.cumsum(x, axis=-1)  # wrong for a column, and it overwrites its argument
    return x


def foreign(adjoint_gain=1.0):
    def adjoint(u):
        return adjoint_gain * running_sum(u[::-1])[::-1]

    return LinearOperator((N, N), running_sum, adjoint_gain and adjoint, dtype=float)


@pytest.mark.parametrize("place", PLACES.values(), ids=PLACES)
def test_it_sees_only_copies_of_vectors(place):
    X, y = regression(20, N)
    as_X = TikhonovRegressor(0.1, fit_intercept=False).fit(place(foreign()), y[:N])
    assert gap(as_X.coef_, stacked(SUMS, y[:N], 0.1, intercept=False)[0]) < 1e-10
    as_L = GeneralFormTikhonov(0.1, L=place(foreign())).fit(X, y)
    assert gap(as_L.coef_, stacked(X, y, 0.1, SUMS)[0]) < 1e-10


@pytest.mark.parametrize("place", PLACES.values(), ids=PLACES)
def test_its_adjoint_is_checked(place):
    X, y = regression(20, N)
    faint = block([[1e-9 * place(foreign(2))], [SUMS]])
    with pytest.raises(ValueError, match=r"adjoint of X.* is wrong"):
        TikhonovRegressor(0.1).fit(faint, y[: 2 * N])
    with pytest.raises(ValueError, match=r"adjoint of L.* is wrong"):
        GeneralFormTikhonov(0.1, L=(0, faint)).fit(X, y)
    with pytest.raises(ValueError, match=r"adjoint of X.* is wrong"):
        weighted_pseudoinverse(1, faint)


def test_a_missing_adjoint_is_refused_only_where_it_is_needed():
    X, y = block([[foreign(None)]]), np.arange(N) ** 2.0
    with pytest.raises(ValueError, match=r"rows\[0\]\[0\] has no adjoint"):
        TikhonovRegressor(0.1).fit(X, y)
    model = IterativeRegressor(N, method="gmres", fit_intercept=False).fit(X, y)
    assert gap(model.coef_, np.linalg.solve(SUMS, y)) < 1e-8


def test_entries_never_come_from_a_wrong_adjoint():
    assert gap(factorize(block([[foreign(2), SUMS]])).matrix, np.hstack([SUMS, SUMS])) < 1e-14


@pytest.mark.parametrize("L", [2, np.diff(np.eye(N), 2, axis=0)], ids=["order", "matrix"])
def test_the_weighted_pseudoinverse_pickles(L):
    D = np.diff(np.eye(N), 2, axis=0)
    free = np.eye(N) - np.linalg.pinv(D) @ D
    expected = (np.eye(N) - np.linalg.pinv(SUMS @ free, 1e-10) @ SUMS) @ np.linalg.pinv(D)
    twin = pickle.loads(pickle.dumps(weighted_pseudoinverse(L, SUMS)))
    assert gap(twin @ np.eye(N - 2), expected) < 1e-10
