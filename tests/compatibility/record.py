"""Record what later releases must keep: the public signatures, and stored models.

    python -m tests.compatibility.record signatures   # after adding to the interface
    python -m tests.compatibility.record models       # once for each new release

    python -m tests.compatibility.record operators    # likewise

Store models under the oldest supported NumPy, whose pickles every later one reads.
"""

import importlib
import inspect
import json
import pickle
import sys
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import skreg
from skreg.operators import Convolution, Factorized, Gradient, Kronecker, block, factorize
from skreg.penalties import Fair
from skreg.selection import GCV
from tests.oracles import regression

FOLDER = Path(__file__).parent
MODULES = [
    "",
    ".datasets",
    ".noise",
    ".operators",
    ".penalties",
    ".plot",
    ".selection",
    ".spectral",
]


def public_objects():
    for suffix in MODULES:
        module = importlib.import_module("skreg" + suffix)
        for name in module.__all__:
            yield f"{module.__name__}.{name}", getattr(module, name)


def parameters(function):
    """Each parameter as in a definition, with its kind but without its annotation."""
    return [
        f"{p.kind.name.lower()} {p.name}" + ("" if p.default is p.empty else f"={p.default!r}")
        for p in inspect.signature(function).parameters.values()
    ]


def signatures():
    found = {}
    for name, item in public_objects():
        if inspect.isfunction(item):
            found[name] = parameters(item)
        elif inspect.isclass(item):
            found[name] = []
            for member, function in inspect.getmembers(item, inspect.isroutine):
                is_ours = (getattr(function, "__module__", "") or "").startswith("skreg")
                if is_ours and (member == "__init__" or not member.startswith("_")):
                    found[f"{name}.{member}"] = parameters(function)
    return found


def models():
    X, y = regression(24, 6)
    fitted = [
        skreg.TikhonovRegressor(GCV(grid=[0.01, 0.3, 10]), store_covariance=True).fit(X, y),
        skreg.TikhonovRegressor(1.0).partial_fit(X, y),
        skreg.TSVDRegressor(L=1).fit(X, y),
        skreg.ModifiedTikhonovRegressor().fit(X, y),
        skreg.GeneralFormTikhonov((1.0, 2.0), L=(0, Gradient((2, 3)))).fit(X, y),
        skreg.RobustPenaltyRegressor(1.0, loss=Fair(), penalty="l1").fit(X, y),
        skreg.IterativeRegressor(4, inner=skreg.TikhonovRegressor(1.0)).fit(X, y),
        skreg.RefinedRegressor(skreg.TSVDRegressor(3)).fit(X, y),
    ]
    return {
        "X": X,
        "y": y,
        "models": [(model, model.predict(X), sorted(vars(model))) for model in fitted],
    }


def operators():
    """Every kind of operator, used once so that its caches are full, and a model that holds it."""
    rng = np.random.default_rng(0)
    A, B, gradient = rng.normal(size=(3, 2)), rng.normal(size=(4, 3)), Gradient((2, 3))
    kernel, square = rng.normal(size=(3, 3)), rng.normal(size=(6, 6))
    blur = Convolution(kernel, (2, 3), "periodic")
    made = {
        "gradient": gradient,
        "periodic": blur,
        "zero": Convolution(kernel, (2, 3)),
        "reflect": Convolution(np.ones((3, 3)), (2, 3), "reflect"),
        "kronecker": Kronecker(A, sparse.csr_array(B)),
        "kronecker of operators": Kronecker(aslinearoperator(A), Gradient(3)),
        "transposed kronecker": Kronecker(A.T, B.T).T,
        "block": block([[gradient], [aslinearoperator(square)], [square]]),
        "factorized": factorize(square),
        "unused factorized": Factorized(square),
        "scaled factorized": -2 * factorize(square),
        "product": gradient @ blur,
        "product with a foreign operator": aslinearoperator(square) @ blur,
        "transpose": blur.T,
        "adjoint": blur.H,
        "normal": gradient.T @ gradient,
        "scaled": 3 * gradient,
        "scaled product": (gradient @ blur) / 4,
        "sum": blur + factorize(square),
        "difference": blur - blur.T,
        "power": blur**2,
        "singular vectors": blur.svd().left,
    }
    X, y = regression(24, 6)
    return {
        name: (L, L @ np.eye(6), model, model.fit(X, y).predict(X))
        for name, L in made.items()
        for model in [skreg.GeneralFormTikhonov(2.0, L=L)]
    }


if __name__ == "__main__":
    if sys.argv[1] == "signatures":
        lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in signatures().items()]
        (FOLDER / "signatures.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    else:
        stored = {"models": models, "operators": operators}[sys.argv[1]]()
        path = FOLDER / f"{sys.argv[1]}-{skreg.__version__}.pickle"
        path.write_bytes(pickle.dumps(stored, protocol=4))
