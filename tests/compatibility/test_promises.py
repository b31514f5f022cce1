"""Programs and pickles from earlier releases keep working."""

import ast
import io
import json
import pickle
import re
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import pytest
from sklearn.base import clone

import skreg
from tests.compatibility.record import (
    FOLDER,
    models,
    operators,
    outputs,
    public_objects,
    signatures,
)
from tests.oracles import gap, regression, stacked


def test_the_public_interface_is_as_recorded():
    assert signatures() == json.loads((FOLDER / "signatures.json").read_text())


@pytest.mark.parametrize("path", sorted(FOLDER.glob("models-*.pickle")), ids=lambda path: path.stem)
def test_stored_models_load_whole(path):
    stored = pickle.loads(path.read_bytes())
    X, y = stored["X"], stored["y"]
    for model, predictions, attributes in stored["models"]:
        assert set(attributes) <= set(vars(model))
        np.testing.assert_allclose(model.predict(X), predictions, rtol=1e-12)
        assert model.summary()["route"] == model.solver_
        assert clone(model).fit(X, y).score(X, y) > 0.5
    with_covariance, stream = (model for model, *_ in stored["models"][:2])
    assert np.all(with_covariance.predict(X, return_std=True)[1] > with_covariance.noise_std_)
    assert gap(stream.partial_fit(X, y).coef_, stacked(X, y, 0.5)[0]) < 1e-12


@pytest.mark.parametrize("path", sorted(FOLDER.glob("operators-*.pickle")), ids=lambda p: p.stem)
def test_stored_operators_load_whole(path, check_operator):
    X, y = regression(24, 6)
    for name, (L, dense, model, predictions) in pickle.loads(path.read_bytes()).items():
        check_operator(L, dense)
        np.testing.assert_allclose(model.predict(X), predictions, rtol=1e-12, err_msg=name)
        assert gap(clone(model).fit(X, y).coef_, stacked(X, y, 2.0, dense)[0]) < 1e-9, name


@pytest.mark.parametrize("path", sorted(FOLDER.glob("features-*.pickle")), ids=lambda p: p.stem)
def test_stored_features_load_whole(path):
    for model, X, y, stored in pickle.loads(path.read_bytes()):
        for now, then in zip(outputs(model, X), stored, strict=True):
            np.testing.assert_allclose(now, then, rtol=1e-9, err_msg=repr(model))
        assert model.summary()["route"] == model.solver_
        assert gap(clone(model).fit(X, y).predict(X), model.predict(X)) < 0.1


def test_operators_are_stored_without_caches_or_scipys_fields():
    for name, (L, dense, *_) in operators().items():
        if "foreign" not in name and name not in ("block", "kronecker of operators"):
            stored = pickle.dumps(L)
            assert not re.search(b"_xp|_transfer|_centred|_mirrors|linalg", stored), name
            assert (b"_decomposition" in stored) == ("factorized" in name or name == "sum"), name
            assert gap(pickle.loads(stored) @ np.eye(6), dense) < 1e-14


def test_fitted_models_hold_only_public_classes(tmp_path):
    public = [item for _, item in public_objects()]

    class Strict(pickle.Unpickler):
        def find_class(self, module, name):
            item = super().find_class(module, name)
            assert module.startswith("numpy") or item in public, f"{module}.{name}"
            return item

    current = models()
    for model, predictions, _ in current["models"]:
        joblib.dump(model, tmp_path / "model")
        for twin in (
            Strict(io.BytesIO(pickle.dumps(model))).load(),
            joblib.load(tmp_path / "model"),
        ):
            np.testing.assert_allclose(twin.predict(current["X"]), predictions, rtol=1e-13)


def test_imports_run_one_way():
    layers = [
        "plot",
        "estimators",
        "splines",
        "loops",
        "fit",
        "stages",
        "plan",
        "solvers",
        "describe",
        "task",
        "convex",
        "direct",
        "banded",
        "iterative",
        "selection",
        "problem",
        "spectral",
        "datasets",
        "penalties",
        "operators",
    ]
    folders = {path.parent.name for path in Path(skreg.__file__).parent.glob("*/__init__.py")}
    assert folders <= set(layers)
    for depth, layer in enumerate(layers):
        root = Path(skreg.__file__).parent
        paths = [*root.glob(f"{layer}/*.py"), *root.glob(f"{layer}.py")]
        assert paths, layer
        for path in paths:
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.ImportFrom) and node.module.startswith("skreg."):
                    assert node.module.split(".")[1] not in layers[:depth], path


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
def test_oversized_fits_are_refused_under_a_memory_cap():
    code = """if True:
        import resource, numpy as np, pytest
        from scipy import sparse
        from skreg import *
        resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
        X, wide = sparse.identity(20_000, format="csr"), np.ones((3, 20_000))
        shuffled = sum(X[np.random.default_rng(k).permutation(20_000)] for k in range(9))
        for model, A in [
            *((TikhonovRegressor(solver=solver), X) for solver in ("svd", "qr", "gram", "sketch")),
            (TikhonovRegressor(store_covariance=True), shuffled),
            (TSVDRegressor(loss="l1"), X),
            (GeneralFormTikhonov(store_covariance=True), wide),
            (GeneralFormTikhonov(L=X[1:], solver="svd"), wide),
            (RobustPenaltyRegressor(1.0, loss="l2", penalty="l1", solver="interior-point"), wide),
        ]:
            with pytest.raises(ValueError, match="too large|limited to"):
                model.fit(A, np.arange(A.shape[0]))
        with pytest.raises(ValueError, match="too large"):
            TikhonovRegressor().partial_fit(wide, [1, 2, 3])
        assert TikhonovRegressor(1.0).fit(shuffled, np.arange(20_000)).solver_ == "krylov"
    """
    subprocess.run([sys.executable, "-c", code], check=True)
