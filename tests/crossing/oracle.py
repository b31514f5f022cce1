"""Independent solutions of a drawn case, at the parameter that was fitted."""

import warnings

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import null_space
from scipy.sparse.linalg import lsqr

from tests.oracles import ar_correlation, gap, stacked

EXACT, ITERATED = 1e-6, 1e-5  # in the coefficients
OPTIMAL, ADMM = 1e-5, 1e-2  # in the objective and the constraints

FIRST_ORDER = ("admm", "primal-dual", "dual-gradient", "l-bfgs")


def whitener(covariance, weights):
    """The inverse Cholesky factor for the rows of positive weight, and zero elsewhere."""
    rows, matrix = np.ix_(weights > 0, weights > 0), np.zeros(covariance.shape)
    matrix[rows] = np.linalg.inv(np.linalg.cholesky(covariance[rows]))
    return matrix * np.sqrt(weights)


class Target:
    """One column of y, and what was fitted to it."""

    def __init__(self, case, fitted, index):
        self.case, self.fitted, self.index = case, fitted, index
        self.X, self.y = case.dense, case.y.reshape(len(case.y), -1)[:, index]
        ones = np.ones(len(self.y))
        self.weights = case.fit_arguments.get("sample_weight", ones)
        self.has_intercept = fitted.fit_intercept_
        self.coef, self.intercept = self.own("coef_"), self.own("intercept_")
        self.whitener = whitener(self.covariance(), self.weights)
        level = self.whitener @ ones
        self.x_mean, self.y_mean = (
            level @ self.whitener @ each / (level @ level) * self.has_intercept
            for each in (self.X, self.y)
        )
        self.A = self.whitener @ (self.X - self.x_mean)
        self.b = self.whitener @ (self.y - self.y_mean)
        prior = getattr(fitted, "prior", None)
        self.prior = np.zeros(self.X.shape[1]) + (0 if prior is None else prior)
        # What a loss sees, before the weights multiply it.
        self.standardizer = self.whitener / np.sqrt(self.weights + (self.weights == 0))[:, None]

    def covariance(self):
        noise, sigma = self.fitted.noise, self.case.fit_arguments.get("sigma", np.ones(len(self.y)))
        if sigma.shape == (len(self.y),) * 2:
            return sigma.toarray() if sparse.issparse(sigma) else sigma
        sigma = sigma if sigma.ndim == 1 else sigma[:, self.index]
        if isinstance(noise, str):
            values = np.abs(self.X @ self.coef + self.intercept)
            return np.diag(values ** (1 if noise == "poisson" else 2))
        coef = [] if noise is None else self.own("noise_").coef_
        return sigma[:, None] * ar_correlation(coef, len(sigma)) * sigma

    def own(self, name):
        value = getattr(self.fitted, name)
        return value if self.case.y.ndim == 1 else value[self.index]

    def standard_form(self):
        """The null space N of L, and B such that w = Nc + Bz has ‖Lw‖ = ‖z‖ and AB ⊥ AN."""
        (L,) = self.case.matrices
        free = null_space(L)
        _, values, right = np.linalg.svd(L)
        rank = L.shape[1] - free.shape[1]
        back = right[:rank].T / values[:rank]
        return free, back - free @ np.linalg.pinv(self.A @ free) @ self.A @ back

    def leading(self, basis, count):
        return basis @ np.linalg.svd(self.A @ basis)[2][:count].T

    def least_squares(self, basis):
        return basis @ np.linalg.lstsq(self.A @ basis, self.b, rcond=None)[0]

    def expect(self, coef):
        tolerance = ITERATED if self.fitted.solver_ in ("krylov", "lsqr") else EXACT
        tolerance = ADMM if self.fitted.solver_ in FIRST_ORDER else tolerance
        tolerance = max(tolerance, ITERATED * isinstance(self.fitted.noise, str))
        actual = np.append(self.coef, self.intercept)
        error = gap(actual, np.append(coef, self.y_mean - self.x_mean @ coef))
        assert error <= tolerance, f"the solution is off by {error:.1e}"


def name_of(penalty):
    return "L2" if penalty is None else type(penalty).__name__


def pointwise(penalty, z):
    size, beta = np.abs(z), getattr(penalty, "beta", None)
    forms = {
        "L2": lambda: size**2 / 2,
        "L1": lambda: size,
        "GroupL1": lambda: np.sqrt(np.bincount(penalty.groups, z**2)),
        "Huber": lambda: np.where(size <= beta, size**2 / 2, beta * size - beta**2 / 2),
        "Fair": lambda: beta * size - beta**2 * np.log1p(size / beta),
    }
    return forms[name_of(penalty)]()


def total(cp, penalty, z, weights, conditions):
    """Σ weights·penalty(z) as a CVXPY expression, which may add to the conditions."""
    beta = getattr(penalty, "beta", None)

    def fair():
        size = cp.Variable(z.shape)
        conditions.append(cp.abs(z) <= size)
        return beta * size - beta**2 * cp.log1p(size / beta)

    forms = {
        "L2": lambda: cp.square(z) / 2,
        "L1": lambda: cp.abs(z),
        "Huber": lambda: cp.huber(z, beta) / 2,
        "Fair": fair,
        "GroupL1": lambda: cp.hstack(
            [cp.norm(z[penalty.groups == g]) for g in set(penalty.groups)]
        ),
    }
    return cp.sum(cp.multiply(weights, forms[name_of(penalty)]()))


def limits(model, n):
    """The constraints as low ≤ Cw ≤ high, one (C, low, high) for each."""
    found = []
    if np.any(positive := getattr(model, "positive", False)):
        found.append((np.eye(n)[np.broadcast_to(positive, n)], 0, np.inf))
    if bounds := getattr(model, "bounds", None):
        found.append((np.eye(n), *bounds))
    if linear := getattr(model, "constraints", None):
        found.append((linear.A, linear.lb, linear.ub))
    return found


def expect_optimal(t, loss, terms, basis=None):
    """The fit is feasible, and CVXPY finds no lower objective. A term is (α, penalty, L)."""
    cp, n = pytest.importorskip("cvxpy"), len(t.coef)
    tolerance = ADMM if t.fitted.solver_ in FIRST_ORDER else OPTIMAL
    basis = np.eye(n) if basis is None else np.linalg.qr(basis)[0]
    assert gap(basis @ (basis.T @ t.coef), t.coef) <= ITERATED, "the fit left its subspace"
    assert t.has_intercept or t.intercept == 0
    z, level = cp.Variable(basis.shape[1]), cp.Variable()
    w, conditions = basis @ z, [] if t.has_intercept else [level == 0]
    for C, low, high in limits(t.fitted, n):
        excess = np.maximum(low - C @ t.coef, C @ t.coef - high).max()
        assert excess <= tolerance * np.abs(C).sum(axis=1).max(), f"infeasible by {excess:.1e}"
        conditions += [C @ w >= low] + ([C @ w <= high] if np.isfinite(high).all() else [])
    residual = t.standardizer @ (t.X @ w + level - t.y)
    objective = total(cp, loss, residual, t.weights, conditions)
    for alpha, penalty, L in terms:
        objective += alpha * total(cp, penalty, L @ (w - t.prior), 1.0, conditions)

    def value(coef, intercept):
        misfit = np.sum(
            t.weights * pointwise(loss, t.standardizer @ (t.X @ coef + intercept - t.y))
        )
        return misfit + sum(a * pointwise(f, L @ (coef - t.prior)).sum() for a, f, L in terms)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an inaccurate optimum is still a point to beat
        try:
            cp.Problem(cp.Minimize(objective), conditions).solve(cp.CLARABEL)
        except cp.SolverError:
            pytest.skip("CVXPY could not solve this draw")
    if z.value is None:
        pytest.skip("CVXPY could not solve this draw")
    excess = value(t.coef, t.intercept) / value(w.value, level.value * t.has_intercept) - 1
    assert excess <= tolerance, f"the objective is too high by {excess:.1e}"


def check_penalized(t):
    alphas, matrices = np.atleast_1d(t.own("alpha_")), t.case.matrices
    loss, penalties = None, (None,) * len(matrices)
    if hasattr(t.fitted, "penalty"):
        loss, penalties = t.own("loss_"), t.own("penalty_")
        penalties = penalties if len(matrices) > 1 else (penalties,)
        given = t.fitted.penalty if len(matrices) > 1 else (t.fitted.penalty,)
        penalties = [
            a if hasattr(a, "groups") else b for a, b in zip(given, penalties, strict=True)
        ]
    if limits(t.fitted, len(t.coef)) or any(name_of(f) != "L2" for f in (loss, *penalties)):
        return expect_optimal(t, loss, list(zip(alphas, penalties, matrices, strict=True)))
    L = np.vstack([np.sqrt(alpha) * L for alpha, L in zip(alphas, matrices, strict=True)])
    t.expect(stacked(t.A, t.b, 1.0, L, None, t.prior, False)[0])


def check_modified(t):
    left, values, right = np.linalg.svd(t.A, full_matrices=False)
    gains = values / np.maximum(values**2, t.own("alpha_"))
    t.expect(right.T @ (gains * (left.T @ t.b)))


def check_truncated(t):
    free, back = t.standard_form()
    basis = np.hstack([free, t.leading(back, t.own("n_components_"))])
    if t.fitted.loss == "l2":
        t.expect(t.least_squares(basis))
    elif basis.size:
        expect_optimal(t, t.own("loss_"), [], basis)
    else:
        assert not t.coef.any()


def krylov_basis(A, b, count):
    """Orthonormal columns that span Aᵀb, …, (AᵀA)ᵏ⁻¹Aᵀb."""
    basis, vector = np.zeros((A.shape[1], 0)), A.T @ b
    for _ in range(min(count, A.shape[1])):
        for _ in range(2):
            vector = vector - basis @ (basis.T @ vector)
        basis = np.column_stack([basis, vector / np.linalg.norm(vector)])
        vector = A.T @ (A @ basis[:, -1])
    return basis


def check_lsqr(t):
    (free, back), count = t.standard_form(), t.own("n_iter_")
    if 0 < count <= 3:  # later, SciPy's basis loses its orthogonality
        z = lsqr(t.A @ back, t.b, atol=0, btol=0, conlim=0, iter_lim=count)[0]
        return t.expect(t.least_squares(free) + back @ z)
    t.expect(t.least_squares(np.hstack([free, back @ krylov_basis(t.A @ back, t.b, count)])))


def check_hybrid(t):
    (free, back), inner = t.standard_form(), t.own("inner_")
    basis = back @ krylov_basis(t.A @ back, t.b, t.own("n_iter_"))
    if t.case.names["inner"] == "tsvd":
        return t.expect(t.least_squares(np.hstack([free, t.leading(basis, inner.n_components_)])))
    basis, (L,) = np.hstack([free, basis]), t.case.matrices
    if t.case.names["inner"] == "robust":
        return expect_optimal(t, inner.loss_, [(inner.alpha_, None, L)], basis)
    t.expect(basis @ stacked(t.A @ basis, t.b, inner.alpha_, L @ basis, intercept=False)[0])


CHECKS = {
    "tikhonov": check_penalized,
    "general": check_penalized,
    "robust": check_penalized,
    "modified": check_modified,
    "tsvd": check_truncated,
    "lsqr": check_lsqr,
    "hybrid": check_hybrid,
}


def check_solution(case, fitted):
    assert fitted.coef_.shape == (*case.y.shape[1:], case.dense.shape[1])
    for index in range(case.y[0].size):
        CHECKS[case.names["estimator"]](Target(case, fitted, index))
