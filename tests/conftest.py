import copy
import gc
import pickle
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg  # noqa: F401 (loads the second BLAS, so that it is limited too)
from threadpoolctl import threadpool_limits

REFERENCE_FOLDER = Path(__file__).resolve().parents[2] / "shared" / "reference"


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Modules and collected tests live to the end, so the garbage collector need not visit them."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.collect()
        gc.freeze()
        gc.enable()


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """The tests run in parallel processes, where BLAS threads only get in the way."""
    with pytest.MonkeyPatch.context() as patch, threadpool_limits(1):
        patch.setenv("OPENBLAS_NUM_THREADS", "1")
        patch.setenv("RAYON_NUM_THREADS", "1")  # for Clarabel
        yield


@pytest.fixture(scope="session", autouse=True)
def unwatched_clusters():
    """Dask clusters do without the measurements that only a dashboard would show."""
    if find_spec("dask") is None:
        yield
        return
    import dask

    settings = {
        "distributed.worker.profile.enabled": False,
        "distributed.admin.tick.interval": "1s",
        "distributed.admin.system-monitor.interval": "10s",
        # Dask would leave this in our environment, where it slows every later subprocess.
        "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    }
    with dask.config.set(settings):
        yield


@pytest.fixture(scope="session")
def reference():
    """Load a file of reference data by name, as a dict of fresh arrays."""

    @cache
    def read(name):
        with np.load(REFERENCE_FOLDER / f"{name}.npz") as arrays:
            return dict(arrays)

    def load(name):
        if not REFERENCE_FOLDER.is_dir():
            pytest.skip(f"the reference data are not installed in {REFERENCE_FOLDER}")
        return copy.deepcopy(read(name))

    return load


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def assert_close(actual, expected):
    assert actual.shape == expected.shape
    scale = np.abs(expected).max(initial=1.0)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-12 * scale)


@pytest.fixture
def check_operator(rng):
    """Assert that an operator behaves like the given dense matrix."""

    def check(operator, dense):
        m, n = dense.shape
        assert operator.shape == (m, n)
        assert operator.dtype == np.float64
        assert_close(operator @ np.eye(n, dtype=int), dense)
        assert_close(operator.T @ np.eye(m, dtype=np.float32), dense.T)
        assert_close(operator @ np.empty((n, 0)), np.empty((m, 0)))

        x, y = rng.standard_normal(n), rng.standard_normal(m)
        x.flags.writeable = y.flags.writeable = False
        assert_close(y @ operator.matvec(x), operator.rmatvec(y) @ x)
        assert_close(y @ operator, y @ dense)
        assert_close(operator @ (1j * x), 1j * dense @ x)
        for twin in (pickle.loads(pickle.dumps(operator)), copy.deepcopy(operator)):
            assert_close(twin @ x, dense @ x)
        for multiple in (-2 * operator, operator * np.float64(-2), -operator / 0.5):
            assert_close(multiple @ x, -2 * dense @ x)
            assert_close(multiple.T @ y, -2 * dense.T @ y)

    return check


@pytest.fixture
def check_svd():
    """Assert that a Decomposition is an SVD of the given dense matrix."""

    def check(svd, dense):
        identity = np.eye(svd.singular_values.size)
        left, right = svd.left @ identity, svd.right @ identity
        assert np.all(svd.singular_values >= 0)
        assert_close(left * svd.singular_values @ right.T, dense)
        for factor, entries in ((svd.left, left), (svd.right, right)):
            assert_close(entries.T @ entries, identity)
            assert_close(factor.T @ entries, identity)
            assert_close(factor.T @ entries.sum(axis=1), identity.sum(axis=1))

    return check
