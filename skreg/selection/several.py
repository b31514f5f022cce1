"""Several squared penalties: all α at once, by gradient steps in log α."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from skreg._typing import Array
from skreg.operators.adapters import times
from skreg.operators.regularizer import Regularizer
from skreg.operators.svd import column_norms
from skreg.problem.result import Table
from skreg.selection.filtered import FilteredFamily

# A term that moves this far in log α has 1e-8 of the weight, and is as good as gone.
_REACH = 20.0


class Shares:
    """The fit at α = 1 on a combined penalty, and each term's share of that penalty."""

    def __init__(self, family: FilteredFamily, matrices: Sequence[Regularizer], alphas: Array):
        spectrum = family.spectrum
        self.path = family.path(np.ones(1), family.all_targets)
        self.kept, self.lost = (
            p[0] for p in family.filter.split(spectrum.values, spectrum.ranks, np.ones(1))
        )
        self.solution = (self.kept / spectrum.values)[:, None] * spectrum.beta
        basis = spectrum.leading_basis(len(self.kept))
        # Each term's matrix M in the basis; the MᵀM add up to the identity.
        pairs = zip(alphas, matrices, strict=True)
        self.matrices = [np.sqrt(alpha) * times(L.matrix, basis) for alpha, L in pairs]
        self.diagonals = np.array([column_norms(M) ** 2 for M in self.matrices])


@dataclass(frozen=True)
class Penalties:
    """What a rule that chooses several α sees."""

    matrices: Sequence[Regularizer]
    family: Callable[[Array], FilteredFamily]  # of the penalties combined with these α
    start: Array

    def minimize(
        self, criterion: Callable[[Shares], tuple[float, Array]], prior_std: float = np.inf
    ) -> tuple[Array, Table, list[str]]:
        """The best α by a criterion and its gradient in log α, with the table and any doubt."""
        history, count = [], len(self.start)

        def objective(shift: Array) -> tuple[float, Array]:
            alphas = self.start * np.exp(shift)
            shares = Shares(self.family(alphas), self.matrices, alphas)
            path = shares.path
            with np.errstate(all="ignore"):
                value, gradient = criterion(shares)
            norms = np.hypot.reduce(path.residual_norm[0]), np.hypot.reduce(path.solution_norm[0])
            history.append((*alphas, value, *norms, path.effective_dof[0, 0]))
            if not np.isfinite(value + gradient.sum()):  # an exact fit: nothing to choose
                return 0.0, np.zeros(count)
            return value + np.sum((shift / prior_std) ** 2), gradient + 2 * shift / prior_std**2

        bounds, options = [(-_REACH, _REACH)] * count, {"maxiter": 200, "ftol": 0.0, "gtol": 1e-5}
        found = minimize(
            objective, np.zeros(count), jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        names = [f"parameter_{j}" for j in range(count)]
        names += ["criterion", "residual_norm", "solution_norm", "effective_dof"]
        unfinished = f"The search for {count} values of alpha did not converge; try fewer terms."
        table = dict(zip(names, np.transpose(history), strict=True))
        return self.start * np.exp(found.x), table, [unfinished] * (found.status == 1)
