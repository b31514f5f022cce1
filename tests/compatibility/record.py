"""Record what later releases must keep: the public signatures, and stored models.

    python -m tests.compatibility.record signatures   # after adding to the interface
    python -m tests.compatibility.record models       # once for each new release
    python -m tests.compatibility.record operators    # likewise
    python -m tests.compatibility.record features     # likewise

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
from skreg.noise import AR
from skreg.operators import (
    Convolution,
    Factorized,
    Gradient,
    Kronecker,
    block,
    derivative,
    factorize,
    on_columns,
)
from skreg.penalties import Expectile, Fair, Huber, Quantile
from skreg.selection import GCV, LOOCV, CrossValidation, DegreesOfFreedom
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


def features():
    """Models that hold error bars, noise models, complex data and the newer arguments."""
    X, y = regression(24, 6)
    bars, long = {"store_covariance": True}, sparse.identity(2600, format="csr")[::100]
    grid = np.array([0.0, 1.0, 1.5, 3.0, 4.0, 7.0])
    times = np.linspace(0, 9, 400)[:, None]
    days = np.datetime64("2020-01-01") + np.arange(24).astype("timedelta64[D]")
    columns = days.tolist(), X[:, 0], "abc" * 8, X[:, 1] > 0
    mixed = np.array(list(zip(*columns, strict=True)), dtype=object)
    cases = [
        (skreg.TikhonovRegressor(**bars), X, y),
        (skreg.TikhonovRegressor(noise=AR(1), **bars), X, np.c_[y, y**2]),
        (skreg.TikhonovRegressor(1.0, noise="poisson", **bars), X, y**2 + 100),
        (skreg.TikhonovRegressor(1.0, noise="relative"), X, y + 100),
        (skreg.TikhonovRegressor(LOOCV(grid=[1e-6, 1, 1e6], store_cv_results=True)), X, y),
        (skreg.TikhonovRegressor(CrossValidation(3, scoring="r2")), X, y),
        (skreg.RobustPenaltyRegressor(loss=Huber(epsilon=1.5), **bars), X, y),
        (skreg.GeneralFormTikhonov(1.0, L=derivative(grid, 2)), X, y),
        (skreg.GeneralFormTikhonov(1.0, L=on_columns(1, slice(2, 6), 6)), X, y),
        (skreg.GeneralFormTikhonov(1.0, L=Convolution([1.0, -2.0], 6, "valid")), X, y),
        (skreg.GeneralFormTikhonov(1.0, **bars), sparse.vstack([long] * 100), np.resize(y, 2600)),
        (skreg.ComplexRegressor(skreg.TikhonovRegressor(**bars)), X + 1j * X**2, y * (1 + 2j)),
        (skreg.RobustPenaltyRegressor(loss=Quantile(0.7), **bars), X, y),
        (skreg.TikhonovRegressor(DegreesOfFreedom(4)), X, y),
        (skreg.SplineRegressor(n_knots=6, monotonic_cst=1), X[:, :1], y),
        (skreg.SplineRegressor(1e-3, n_knots=400), times, np.sin(times[:, 0])),
        (skreg.SplineRegressor(n_knots=5, period={1: 2}, loss=Expectile(0.7)), mixed, y),
    ]
    return [(model, A, b, outputs(model.fit(A, b), A)) for model, A, b in cases]


def outputs(model, X):
    """The predictions for the first rows, with all error bars if the model has any."""
    X = X[:24]
    if isinstance(model, skreg.SplineRegressor):
        return [
            *model.predict(X, True),
            *model.predict_terms(X, True),
            *model.derivative(X, 1, True),
        ]
    if not hasattr(model, "coef_std_"):
        return [model.predict(X)]
    return [*model.predict(X, return_std=True), model.coef_std_]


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
        stored = {"models": models, "operators": operators, "features": features}[sys.argv[1]]()
        path = FOLDER / f"{sys.argv[1]}-{skreg.__version__}.pickle"
        path.write_bytes(pickle.dumps(stored, protocol=4))
