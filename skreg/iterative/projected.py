"""The spectrum of a large problem, from its projection on a Krylov space.

The target's own Krylov space shows how y spreads over the singular values. The same
process started from random signs shows how white noise does, which is how many
singular values there are. Together they are all that a rule needs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import hypot

import numpy as np
from scipy.linalg import block_diag, solve_banded

from skreg._typing import Array
from skreg.iterative.bases import GolubKahan, Projection
from skreg.iterative.matrix_free import product_noise
from skreg.operators.adapters import linear_map, random_signs
from skreg.operators.regularizer import project_out
from skreg.operators.svd import EPS, TINY, column_norms, thin_svd
from skreg.settings import PRICE, TOL
from skreg.spectral.spectrum import Spectrum
from skreg.spectral.standard_form import StandardForm

# Few rows give a noisy count, and cost little to probe again.
_MOST_PROBES = 4
# Probes start anew as singular vectors converge, up to this many vectors. Beyond this many entries
# of the basis, there are so many degrees of freedom that one probe counts them well.
_LAST_RESTART = 48
_CHEAP_PROBE = 100_000
# Jacobsen's test is applied at a third of the chosen α,
# so that the criterion is known on both sides of its minimum.
_MARGIN = 3.0
_LEAST_ROOT = 1e-100  # of α over ‖A‖: as good as zero, with an inverse that can be squared


@dataclass(frozen=True)
class Ritz:
    """The SVD of one projected problem."""

    left: Array
    values: Array
    right: Array
    beta: Array
    outside: float

    @classmethod
    def of(cls, run: Projection) -> "Ritz":
        small, target, outside = run.problem(run.size)
        left, values, right = thin_svd(small)
        rank = np.count_nonzero(values > run.noise)
        left, values, right = left[:, :rank], values[:rank], right[:, :rank]
        beta = left.T @ target
        return cls(left, values, right, beta, outside + np.sum((target - left @ beta) ** 2))


class Projector:
    """Krylov runs for the targets of a standard form, and for random probes."""

    def __init__(
        self,
        form: StandardForm,
        fixed_image: Array,
        start: Callable[[Array], Projection] | None = None,
    ) -> None:
        self.form = form
        noise = 0.0 if start else product_noise(form)
        self.runs = [
            start(b) if start else GolubKahan(form.matrix, b, noise) for b in form.targets.T
        ]
        self._start_probe = start or (lambda b: GolubKahan(form.matrix, b, noise, keep_basis=False))
        self._fixed_image = np.hstack([fixed_image, form.free_image])
        self._probes: list[Projection] = []
        self._known: Array | None = None  # the singular values that the probes leave out
        self._share = 1.0  # of the count that the remaining probes were started with

    @property
    def size(self) -> int:
        return max(run.size for run in self.runs)

    @property
    def exhausted(self) -> bool:
        return all(run.exhausted for run in self.runs)

    def grow(self, size: int) -> None:
        for run in self.runs:
            run.grow(size)

    def spectrum(self, is_counted: bool = False) -> Spectrum:
        """The spectrum so far. With ``is_counted``, costly probes have gone far enough."""
        parts = [Ritz.of(run) for run in self.runs]
        values = np.concatenate([part.values for part in parts])
        order = np.argsort(-values, kind="stable")
        mix = block_diag(*[part.right for part in parts])[:, order]
        bases = [run.right.stack[: run.size] for run in self.runs]
        ends = np.cumsum([len(basis) for basis in bases])[:-1]

        def forward(z: Array) -> Array:
            pairs = zip(bases, np.split(mix @ z, ends), strict=True)
            return self.form.inverse @ (np.sum([basis.T @ part for basis, part in pairs], axis=0))

        def adjoint(w: Array) -> Array:
            z = self.form.inverse.T @ w
            return mix.T @ np.vstack([basis @ z for basis in bases])

        return self.form.spectrum(
            values=values[order],
            beta=block_diag(*[part.beta[:, None] for part in parts])[order],
            outside=np.array([part.outside for part in parts]),
            basis=linear_map((self.form.regularizer.n_features, len(order)), forward, adjoint),
            route="krylov",
            density=self._density(parts[0], is_counted),
        )

    def _density(self, ritz: Ritz, is_counted: bool) -> tuple[Array, Array]:
        is_cheap = self.size * min(self.form.matrix.shape) <= _CHEAP_PROBE
        if self._known is None or self.exhausted or (is_cheap and self.size <= _LAST_RESTART):
            self._start_probes(ritz)
            is_counted = False
        elif not is_cheap:
            self._share /= max(len(self._probes), 1)
            del self._probes[1:]
        known_values = self._known
        assert known_values is not None
        nodes, counts = [known_values], [np.ones(len(known_values))]
        for probe in self._probes:
            if not is_counted:
                probe.grow(max(self.size, 8))
            part = Ritz.of(probe)
            nodes.append(part.values)
            counts.append(part.beta**2 / self._share)
        # An estimate must not count more singular values than there are.
        room = min(self.form.matrix.shape) - len(known_values)
        estimated = sum(map(np.sum, counts[1:]))
        shrink = min(room / estimated, 1.0) if estimated else 1.0
        return np.concatenate(nodes), np.concatenate([counts[0], *(shrink * c for c in counts[1:])])

    def _start_probes(self, ritz: Ritz) -> None:
        """Probe what lies outside the singular vectors that are known, if there are new ones."""
        values, vectors = self._converged(ritz)
        if self._known is None or len(values) != len(self._known):
            excluded = np.hstack([self._fixed_image, vectors])
            n_rows, n_excluded = excluded.shape
            n_probes = min(PRICE.long_vector // n_rows + 1, _MOST_PROBES) * (n_rows > n_excluded)
            signs = random_signs(n_rows, n_probes)
            signs = project_out(excluded, project_out(excluded, signs))
            signs *= np.sqrt(max(n_rows - n_excluded, 0) / max(n_probes, 1)) / column_norms(signs)
            self._probes, self._share = [self._start_probe(sign) for sign in signs.T], 1.0
        self._known = values

    def _converged(self, ritz: Ritz) -> tuple[Array, Array]:
        """Ritz pairs that are singular pairs: these are counted, not estimated."""
        run = self.runs[0]
        if not (isinstance(run, GolubKahan) and run.left.remember):
            return np.zeros(0), self._fixed_image[:, :0]
        slack = np.abs(ritz.left[-1]) * (0.0 if run.exhausted else max(run.diagonal[-2:]))
        done = slack <= TOL.rough * ritz.values
        return ritz.values[done], run.left.stack.T @ ritz.left[: run.left.count, done]


def norm_bounds(run: GolubKahan, alphas: Array) -> dict[str, Array]:
    """Lower and upper bounds on the residual and solution norms of the full problem.

    Both are quadratic forms bᵀ(M + α)⁻²b. Gauss quadrature on the bidiagonal matrix
    falls short of them; fixing one node at zero, by dropping a row, overshoots.
    """
    small = _entries(run)
    upper_residual = run.target_norm * _quadrature(small, alphas)
    if not run.size:
        lower_residual, lower_solution, upper_solution = (upper_residual, 0 * alphas, 0 * alphas)
    else:
        triangle = _triangle(small)
        pull = run.target_norm * (run.diagonal[0] / alphas)  # ‖Aᵀb‖/α
        lower_solution = pull * _quadrature(triangle, alphas)
        lower_residual, upper_solution = upper_residual, lower_solution
        if not run.exhausted:
            lower_residual = run.target_norm * _quadrature(small[:-1], alphas)
            upper_solution = pull * _quadrature(triangle[:-1], alphas)
    return {
        "residual_norm_lower": lower_residual,
        "residual_norm_upper": upper_residual,
        "solution_norm_lower": lower_solution,
        "solution_norm_upper": upper_solution,
    }


def is_bounded(run: GolubKahan, alpha: float) -> bool:
    """Jacobsen's test (5.9), on both norms."""
    bounds = norm_bounds(run, np.array([max(alpha / _MARGIN, TINY)]))
    return run.exhausted or all(
        bounds[f"{name}_upper"][0] <= (1 + TOL.coarse) * bounds[f"{name}_lower"][0] + slack
        for name, slack in (("residual_norm", 1e-13 * run.target_norm), ("solution_norm", 0.0))
    )


def is_solved(run: GolubKahan, alpha: float, tol: float) -> bool:
    """Whether gradient/α, which bounds the error, is within ``tol``."""
    if run.exhausted:
        return True
    small, alpha = _entries(run) / run.norm, alpha / run.norm**2
    root = max(np.sqrt(alpha), _LEAST_ROOT)
    both = _resolvent(small, root)
    z, residual = both[1::2], root * np.linalg.norm(both[::2])
    size = np.linalg.norm(z)
    # The least diagonal entry stands for the least singular value.
    rounding = 4 * EPS * (residual + size * np.abs(small[::2]).min())
    return bool(abs(small[-1] * z[-1]) <= max(tol * alpha * size, rounding))


def _entries(run: GolubKahan) -> Array:
    """The bidiagonal matrix's entries, in the order in which they touch."""
    return np.column_stack([run.diagonal[: run.size], run.below[: run.size]]).ravel()


def _triangle(entries: Array) -> Array:
    """The entries of its QR factor, by Givens rotations."""
    found, cosine, sine = [], 1.0, 0.0
    for diagonal, below in entries.reshape(-1, 2).tolist():
        length = hypot(cosine * diagonal, below)
        found += [sine * diagonal, length]
        cosine, sine = (cosine * diagonal / length, below / length) if length else (1.0, 0.0)
    return np.array(found[1:])


def _resolvent(entries: Array, root: float) -> Array:
    """Solve [root, R; −Rᵀ, root] x = e₁, which is tridiagonal with its unknowns interleaved.

    Unlike RᵀR + root², this does not square the condition number.
    """
    bands = np.zeros((3, len(entries) + 1))
    bands[0, 1:], bands[1], bands[2, :-1] = entries, root, -entries
    return solve_banded((1, 1), bands, np.eye(1, len(entries) + 1)[0], check_finite=False)


def _quadrature(entries: Array, alphas: Array) -> Array:
    """‖α(RᵀR + α)⁻¹e₁‖ for each α, where R is upper bidiagonal with these entries."""
    unit = np.abs(entries).max(initial=0.0) or 1.0
    roots = np.maximum(np.sqrt(alphas) / unit, _LEAST_ROOT)
    return np.array([np.linalg.norm(r * _resolvent(entries / unit, r)[::2]) for r in roots])
