"""Hybrid methods: project the problem on a Krylov basis, and regularize it there."""

from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skreg._typing import Array, Matrix
from skreg.engines.base import Engine, chosen
from skreg.engines.filtering import filtered
from skreg.engines.iterates import Iteration
from skreg.engines.stopping import StoppingEngine
from skreg.exceptions import collected_warnings
from skreg.iterative.bases import growing_sizes
from skreg.iterative.projected import Projector
from skreg.operators.adapters import linear_map, times
from skreg.operators.regularizer import identity
from skreg.operators.svd import safe_norm
from skreg.problem.result import Result
from skreg.selection.base import Rule
from skreg.selection.filtered import FilteredFamily
from skreg.spectral.data import Data

# The basis stops growing once the solution changes by less than any noise would change it.
_SETTLED = 1e-3


class Inner(Protocol):
    """What fits the projected problem."""

    is_robust: bool

    def fit(self, data: Data, lift: Matrix, n_free: int) -> Any:
        """A fitted estimator, for coefficients ``lift @ z`` whose first ``n_free`` z are free."""


class HybridEngine(StoppingEngine):
    """The inner fit sees the same rows, noise, groups and intercept as the outer one."""

    def choose(self, rule: Rule) -> Result:
        if not rule.needs.stand_in or rule.grid is not None or rule.shared:
            return super().choose(rule)
        return Result.join([self._grown(each, None) for each in self.iterations])

    def _at(self, iteration: Iteration, count: int) -> Result:
        return self._grown(iteration, count)

    def _grown(self, iteration: Iteration, count: int | None) -> Result:
        """Fit on a basis of this size, or on one that grows until the solution stands still."""
        # Choosing the count has run the basis ahead, and the inner fit must not see that.
        projector = iteration.fresh_projector()
        run, cap = projector.runs[0], min(iteration.cap, self.request.max_iter or iteration.cap)
        result = iteration.result(np.zeros(iteration.matrix.shape[1]), iteration.n_fixed)
        result, settled = replace(result, inner=[None]), True
        for size in growing_sizes(cap) if count is None else [count]:
            projector.grow(size)
            self.request.report(f"basis of {run.size}")
            if not run.size:
                break
            previous, result = result.coef[0], self._fit_inner(iteration, projector)
            change, reach = result.coef[0] - previous, result.coef[0] - iteration.offset
            if settled := run.exhausted or safe_norm(change) <= _SETTLED * safe_norm(reach):
                break
        result = iteration.described(result, run.size, run.right.stack[: run.size])
        message = f"The hybrid solution was still changing after {cap} iterations. Raise max_iter."
        return result if settled or count else result.doubted(ConvergenceWarning, message)

    def _fit_inner(self, iteration: Iteration, projector: Projector) -> Result:
        inner: Inner = self.request.inner
        data, run = iteration.problem.data, projector.runs[0]
        basis, back = run.right.stack[: run.size], iteration.back
        # Least squares has fitted the fixed directions; a robust loss must do so again.
        free = iteration.fixed_basis[:, : None if inner.is_robust else 0]
        n_free = free.shape[1]
        lift = linear_map(
            (len(free), n_free + run.size),
            lambda z: free @ z[:n_free] + times(back, basis.T @ z[n_free:]),
            lambda w: np.vstack([free.T @ w, basis @ times(back.T, w)]),
        )
        X = linear_map((data.shape[0], lift.shape[1]), lambda z: times(data.matrix, lift @ z), None)
        projected = replace(
            data,
            X=X,
            Y=data.Y - times(data.matrix, iteration.offset[:, None]),
            kept=None,
            spectrum=lambda: _in_coordinates(projector, basis),
        )
        with collected_warnings() as doubts:
            fitted = inner.fit(projected, lift, n_free)
        coef = iteration.offset + lift @ fitted.coef_
        dof = fitted.effective_dof_ - data.fit_intercept - n_free + iteration.n_fixed
        intercept = float(fitted.intercept_) if inner.is_robust else None
        return replace(iteration.result_of(coef, dof, intercept), inner=[fitted], doubts=doubts)


def _in_coordinates(projector: Projector, basis: Array) -> Any:
    """The whole problem's spectrum, leading back only to the coordinates in the basis."""
    spectrum, size = projector.spectrum(), len(basis)
    return replace(
        spectrum,
        basis=linear_map(
            (size, len(spectrum.values)), lambda z: basis @ (spectrum.basis @ z), None
        ),
        offset=np.zeros((size, 1)),
        free_basis=np.zeros((size, 0)),
        x_mean=np.zeros(size),
        lengths=np.ones(len(spectrum.values)),
        regularizer=identity(basis.shape[1]),
    )


class ProjectedEngine(Engine):
    """Filters a projection, while the rule judges the whole problem, which probes have counted."""

    def family(self) -> FilteredFamily:
        data = self.problem.data
        assert data.spectrum is not None
        return FilteredFamily(data.spectrum(), self.problem.filter, data, spectrum_only=True)

    def solve(self, params: Array) -> Result:
        return filtered(self.family(), params, self.request)

    def choose(self, rule: Rule) -> Result:
        family = self.family()
        spectrum, filter, data = family.spectrum, family.filter, family.data
        if not (filter.discrete and spectrum.values.size and spectrum.density):
            selection = rule.select(family)
            return chosen(filtered(family, selection.params[:, None], self.request), selection)
        # Each Ritz value stands for the singular values that lie nearest to it.
        values, (nodes, masses) = spectrum.values, spectrum.density
        nearest = np.searchsorted(-np.sqrt(values[:-1]) * np.sqrt(values[1:]), -nodes)
        counts = np.maximum(np.round(np.bincount(nearest, masses, len(values))), 1)
        counted = FilteredFamily(
            replace(spectrum, density=(values, counts)), filter, data, spectrum_only=True
        )
        selection, ranks = rule.select(counted), np.cumsum(counts)
        used = (
            selection.params
            if rule.needs.spectrum
            else ranks.searchsorted(selection.params, "right")
        )
        if selection.table is not None:
            selection.table["parameter"] = ranks.searchsorted(selection.table["parameter"], "right")
        plain = FilteredFamily(replace(spectrum, density=None), filter, data)
        dof = np.array([spectrum.n_free + counts[: used[0]].sum()])
        result = replace(filtered(plain, used[:, None], self.request), effective_dof=dof)
        return chosen(result, selection)
