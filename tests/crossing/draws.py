"""One seeded draw from all the combinations of features.

Each axis is a dict from a name to (odds, maker). A new feature is one more entry.
"""

from dataclasses import dataclass, field

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import toeplitz
from scipy.optimize import LinearConstraint
from scipy.sparse.linalg import LinearOperator

import skreg
from skreg.noise import AR
from skreg.operators import Convolution, Kronecker, factorize
from skreg.penalties import GroupL1
from skreg.selection.names import RULES
from tests.oracles import differences

NOISE = 0.05


def design(rng, m, n, decades=1.5):
    """Singular values that fall from 3, so that the noise hides the last few."""
    left, right = (np.linalg.qr(rng.normal(size=(size, n)))[0] for size in (m, n))
    return 3 * left * np.logspace(0, -decades, n) @ right.T


def operator(matrix):
    return LinearOperator(matrix.shape, matrix.__matmul__, matrix.T.__matmul__, dtype=float)


def stored_as(convert):
    def make(rng):
        X = design(rng, rng.integers(30, 61), rng.integers(6, 21), 2)
        X += 0.1 * rng.normal(size=X.shape[1])
        return convert(X), X

    return make


def lazy(X):
    return pytest.importorskip("dask.array").from_array(X, chunks=(25, -1))


def kronecker(rng):
    factors = [design(rng, rng.integers(6, 8), n, rng.uniform(0.7, 1.3)) / 1.7 for n in (3, 4)]
    return Kronecker(*factors), np.kron(*factors)


def convolution(rng):
    kernel, n = np.array([0.1, 0.5, 1, 0.7, 0.2]) * rng.uniform(0.9, 1.1, 5), rng.integers(24, 33)
    X = toeplitz(np.pad(kernel[2:], (0, n - 3)), np.pad(kernel[2::-1], (0, n - 3)))
    return Convolution(kernel, (int(n),)), X


# These give what the estimator is passed, and the same as a dense matrix.
KINDS = {
    "array": (2, stored_as(np.array)),
    "sparse": (2, stored_as(sparse.csr_array)),
    "operator": (2, stored_as(operator)),
    "kronecker": (2, kronecker),
    "convolution": (1, convolution),
    "factorized": (2, stored_as(factorize)),
    "dask": (1, stored_as(lazy)),
}


def band(is_shuffled):
    def make(rng):
        n = rng.integers(12, 25)
        offsets = np.arange(n) - (np.arange(3 * n) % n)[:, None]
        X = rng.uniform(0.2, 1, offsets.shape) * (abs(offsets) <= 1)
        X = X[:, rng.permutation(n)] if is_shuffled else X
        return sparse.csr_array(X), X

    return make


def samples(rng):
    """Each coefficient is observed a few times, in any order."""
    X = np.eye(n := rng.integers(12, 25))[rng.permutation(4 * n) % n]
    return sparse.csr_array(X), X


# Entries without odds are taken only when they are asked for.
SPARSE_KINDS = {"band": (2, band(False)), "shuffled band": (2, band(True)), "samples": (0, samples)}


def order(k):
    return lambda rng, n: (k, differences(n, k))


def diagonal(rng, n):
    entries = rng.uniform(0.5, 2, n)
    entries[rng.integers(n)] *= rng.integers(2)
    return entries, np.diag(entries)


def matrix(convert):
    def make(rng, n):
        L = rng.normal(size=(n + rng.choice([-2, 0, 3]), n)) / np.sqrt(n)
        return convert(L), L

    return make


def stencil(convert):
    """Far fewer rows than columns, and rounding errors where there should be zeros."""

    def make(rng, n):
        L = differences(n, 2)[1 : 1 + max(n // 3, 1)]
        L = L + 1e-16 * rng.normal(size=L.shape)
        return convert(L), L

    return make


REGULARIZERS = {
    "0": (3, order(0)),
    "1": (2, order(1)),
    "2": (1, order(2)),
    "diagonal": (1, diagonal),
    "matrix": (1, matrix(np.array)),
    "sparse": (1, matrix(sparse.csr_array)),
    "operator": (1, matrix(operator)),
    "stencil": (1, stencil(np.array)),
    "stencil operator": (0.5, stencil(operator)),
}

# These give arguments of the estimator, or of fit.
CONSTRAINTS = {
    "none": (8, lambda rng, n: {}),
    "positive": (1, lambda rng, n: {"positive": True}),
    "mask": (0.5, lambda rng, n: {"positive": np.arange(n) % 2 == 0}),
    "bounds": (1, lambda rng, n: {"bounds": (-0.2, 1.0)}),
    "sum": (0.5, lambda rng, n: {"constraints": LinearConstraint(np.ones((1, n)), n / 3, n / 3)}),
    "rising": (0.5, lambda rng, n: {"constraints": LinearConstraint(differences(n, 1)[:3], 0)}),
}
PRIORS = {
    "none": (4, lambda rng, n: {}),
    "number": (1, lambda rng, n: {"prior": 0.3}),
    "vector": (1, lambda rng, n: {"prior": rng.uniform(0, 0.6, n)}),
}
NOISES = {
    "none": (3, lambda rng, m: {}),
    "counts": (1, lambda rng, m: {"sample_weight": rng.choice([0.0, 1, 1, 1, 2, 3], m)}),
    "weights": (1, lambda rng, m: {"sample_weight": rng.uniform(0.3, 2, m) * (np.arange(m) > 2)}),
    "sigma": (1, lambda rng, m: {"sigma": rng.uniform(0.5, 2, m)}),
}


def covariance(convert):
    def make(rng, shape):
        scales = rng.uniform(0.5, 2, shape[0])
        correlation = toeplitz(np.pad([1, 0.5, 0.2], (0, shape[0] - 3)))
        return None, {"sigma": convert(scales[:, None] * correlation * scales)}

    return make


# These give the argument noise, and arguments of fit, for the shape of y.
NOISE_MODELS = {
    "given": (2, lambda rng, shape: (AR(coef=[0.6, -0.2][: rng.integers(1, 3)]), {})),
    "estimated": (1, lambda rng, shape: (AR(1), {})),
    "poisson": (1, lambda rng, shape: ("poisson", {})),
    "relative": (1, lambda rng, shape: ("relative", {})),
    "covariance": (1, covariance(np.array)),
    "sparse covariance": (1, covariance(sparse.csr_array)),
    "entries": (1, lambda rng, shape: (None, {"sigma": rng.uniform(0.5, 2, shape)})),
}

# These give the value itself.
LOSSES = {name: (odds, name) for name, odds in {"l2": 5, "huber": 3, "fair": 1, "l1": 1}.items()}
PENALTIES = {name: (odds, name) for name, odds in {"l2": 6, "l1": 2, "huber": 1}.items()}
PENALTIES["groups"] = (0, "groups")
SOLVERS = {
    name: (odds, name)
    for name, odds in {"auto": 10, "krylov": 4, "admm": 2, "qr": 1, "svd": 1}.items()
} | {"structured": (0.5, "structured")}
PARAMETERS = {"number": (len(RULES) / 2, None)} | {name: (1, RULES[name]) for name in sorted(RULES)}
INTERCEPTS = {"yes": (1, True), "no": (1, False)}
TARGETS = {"flat": (6, ()), "column": (1, (1,)), "two": (2, (2,))}
SHARING = {"no": (2, False), "yes": (1, True)}
TERMS = {"one": (5, 1), "two": (1, 2)}
INNER = {
    "tikhonov": (4, skreg.TikhonovRegressor),
    "tsvd": (1, skreg.TSVDRegressor),
    "robust": (1, skreg.RobustPenaltyRegressor),
}
BASES = {"auto": (1, "auto"), "five": (1, 5)}
ESTIMATORS = {
    "tikhonov": (2, skreg.TikhonovRegressor),
    "general": (3, skreg.GeneralFormTikhonov),
    "modified": (1, skreg.ModifiedTikhonovRegressor),
    "tsvd": (2, skreg.TSVDRegressor),
    "robust": (3, skreg.RobustPenaltyRegressor),
    "lsqr": (1.5, skreg.IterativeRegressor),
    "hybrid": (1.5, skreg.IterativeRegressor),
}


@dataclass
class Case:
    """An estimator and its data, each also in the dense form that the oracle reads."""

    rng: np.random.Generator
    fixed: dict = field(default_factory=dict)
    names: dict = field(default_factory=dict)
    model: object = None
    X: object = None
    dense: object = None
    y: object = None
    fit_arguments: dict = field(default_factory=dict)
    matrices: list = field(default_factory=list)

    def pick(self, label, axis):
        odds = np.array([each for each, _ in axis.values()], float)
        name = list(axis)[self.rng.choice(len(axis), p=odds / odds.sum())]
        self.names[label] = name = self.fixed.get(label, name)
        return axis[name][1]

    def pick_arguments(self, label, axis, accepted):
        """Arguments from an axis, or none if the estimator does not take them."""
        arguments = self.pick(label, axis)(self.rng, self.dense.shape[1])
        if arguments.keys() <= accepted:
            return arguments
        del self.names[label]
        return {}

    def __str__(self):
        return " ".join(f"{label}={name}" for label, name in self.names.items())


def draw(seed, kinds=KINDS, solver=None, fixed=()):
    case = Case(np.random.default_rng(seed), dict(fixed))
    kind = case.pick("estimator", ESTIMATORS)
    case.X, case.dense = case.pick("X", kinds)(case.rng)
    case.fit_arguments = case.pick("noise", NOISES)(case.rng, len(case.dense))
    case.model = kind(fit_intercept=case.pick("intercept", INTERCEPTS))
    case.y = draw_targets(case)
    case.model.set_params(**draw_objective(case))
    if solver is not None and "solver" in case.names:
        case.names["solver"] = solver
        case.model.set_params(solver=solver)
    if case.names["estimator"] == "hybrid":
        inner = case.pick("inner", INNER)()
        inner.set_params(**draw_parameter(case, inner))
        case.model.set_params(inner=inner, n_iter=case.pick("basis", BASES))
    else:
        case.model.set_params(**draw_parameter(case, case.model))
    return case


def draw_with_noise_model(seed):
    case = draw(seed)
    noise, arguments = case.pick("model", NOISE_MODELS)(case.rng, case.y.shape)
    case.model.set_params(noise=noise)
    case.fit_arguments |= arguments
    if isinstance(noise, str):  # these need a positive signal
        case.model.set_params(fit_intercept=True)
        case.y = case.y + 2 - case.y.min()
    return case


def draw_targets(case):
    (m, n), rng, shape = case.dense.shape, case.rng, case.pick("targets", TARGETS)
    phases = rng.uniform(0, 6, shape)
    coef = 0.4 + np.sin(np.add.outer(np.linspace(0, 5, n), phases))
    coef += 0.1 * rng.normal(size=coef.shape)
    noise = (NOISE * rng.normal(size=(*shape, m)) * case.fit_arguments.get("sigma", 1)).T
    return case.dense @ coef + 2 * case.model.fit_intercept + noise


def draw_objective(case):
    accepted, n = case.model.get_params().keys(), case.dense.shape[1]
    arguments, case.matrices = {}, [np.eye(n)]
    count = case.pick("terms", TERMS) if "prior" in accepted else 1
    if "L" in accepted:
        drawn = [case.pick(f"L{i}", REGULARIZERS)(case.rng, n) for i in range(count)]
        given, case.matrices = zip(*drawn, strict=True)
        arguments["L"] = given if count > 1 else given[0]
    if "penalty" in accepted:
        given = tuple(case.pick(f"penalty{i}", PENALTIES) for i in range(count))
        given = tuple(
            GroupL1(case.rng.integers(len(L) // 2, size=len(L))) if name == "groups" else name
            for name, L in zip(given, case.matrices, strict=True)
        )
        arguments["penalty"] = given if count > 1 else given[0]
    if "loss" in accepted:
        arguments["loss"] = case.pick("loss", LOSSES)
        case.y[[5, 17]] += 20 * NOISE * (arguments["loss"] != "l2")
    if "solver" in accepted:
        has_admm = "penalty" in accepted
        solvers = {name: each for name, each in SOLVERS.items() if has_admm or name != "admm"}
        arguments["solver"] = case.pick("solver", solvers)
    arguments |= case.pick_arguments("constraints", CONSTRAINTS, accepted)
    return arguments | case.pick_arguments("prior", PRIORS, accepted)


def parameter_name(model):
    return next(name for name in ("alpha", "n_components", "n_iter") if hasattr(model, name))


def rule_cost(names):
    """Roughly how slow a rule is here; slow draws get a number more often."""
    plain = {"loss": "l2", "penalty0": "l2", "penalty1": "l2", "constraints": "none"}
    if all(names.get(label, name) == name for label, name in plain.items()):
        return 1
    return 20 if names.get("solver") in ("krylov", "admm") else 3


def draw_parameter(case, model):
    axis = PARAMETERS | {"number": (PARAMETERS["number"][0] * rule_cost(case.names), None)}
    name, rule = parameter_name(model), case.pick("parameter", axis)
    if rule is not None:
        shared = case.names["targets"] == "two" and case.pick("shared", SHARING)
        return {name: rule(shared=True) if shared else case.names["parameter"]}
    if name != "alpha":
        return {name: int(case.rng.integers(1, 5))}
    alphas = (10 ** case.rng.uniform(-3, 0, len(case.matrices))).tolist()
    return {name: tuple(alphas) if len(alphas) > 1 else alphas[0]}
