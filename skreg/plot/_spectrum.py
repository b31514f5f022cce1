"""The spectrum behind a Picard plot, for a fit that kept none."""

from typing import Any, NamedTuple, cast

import numpy as np

from skreg._typing import Array
from skreg.fit import fit
from skreg.iterative.bases import GolubKahan, basis_cap
from skreg.iterative.matrix_free import intercept_direction, operator_form
from skreg.iterative.projected import Projector, is_bounded
from skreg.operators.adapters import has_adjoint
from skreg.problem.problem import Problem
from skreg.selection import Auto
from skreg.selection.filtered import FilteredFamily
from skreg.task import Request

# The sizes of the Krylov basis. The first resolves about two decades of singular values.
_SIZES = (150, 300, 600)
# A group spans at least this share of its index, which averages out the quadrature's ripple.
_GROUP_SHARE = 0.15


class Points(NamedTuple):
    """Singular values and coefficients; with ``indices``, each stands for a group around it."""

    values: Array
    coefficients: Array
    indices: Array | None = None

    def paired(self) -> "Points":
        """Those of a complex problem, from its real form, which has each singular value twice."""
        if self.indices is not None:
            return Points(self.values, np.sqrt(2) * self.coefficients, self.indices / 2 + 0.25)
        starts = np.arange(0, len(self.values), 2)
        return Points(self.values[::2], np.hypot.reduceat(np.abs(self.coefficients), starts))


def spectral_family(problem: Problem) -> FilteredFamily:
    """Tikhonov's fits for one quadratic term: exact where the plan can afford that."""
    request = Request(Auto(), preconditioner=None)
    return fit(problem, request, _family)


def _family(solver: Any) -> FilteredFamily:
    if solver.is_exact:
        return solver.family()
    problem = solver.problem
    data = problem.data
    if not has_adjoint(data.X):
        raise ValueError("The Picard plot of a large X needs its adjoint. Give X an rmatvec.")
    form = operator_form(data, problem.regularizer, problem.prior)
    projector = Projector(form, intercept_direction(data))
    for size in _SIZES:
        projector.grow(min(size, basis_cap(data.shape)))
        family = FilteredFamily(projector.spectrum(), problem, spectrum_only=True)
        # Far enough once the basis reaches into the noise.
        if is_bounded(cast(GolubKahan, projector.runs[0]), Auto().select(family).params[0]):
            break
    return family


def points(family: FilteredFamily) -> Points:
    """Every component, or root mean squares over groups where only a quadrature is known."""
    spectrum = family.spectrum
    values, beta = spectrum.values, spectrum.beta[:, 0]
    if spectrum.density is None or not values.size:
        return Points(values, beta)
    ranks = _ranks(values, *spectrum.density)
    ends, reached = [], 0.0
    for i, rank in enumerate(ranks):
        if rank - reached >= max(0.5, _GROUP_SHARE * reached):
            ends.append(i)
            reached = rank
    ends = [*ends[:-1], len(ranks) - 1]
    starts = np.append(0, np.add(ends[:-1], 1)).astype(int)
    counts = np.maximum(np.diff(ranks[ends], prepend=0), 1.0)
    indices = np.cumsum(counts) - (counts - 1) / 2
    middles = ranks - (np.diff(ranks, prepend=0) - 1) / 2
    centres = np.exp(np.interp(indices, middles, np.log(values)))
    return Points(centres, np.sqrt(np.add.reduceat(beta**2, starts) / counts), indices)


def _ranks(values: Array, nodes: Array, counts: Array) -> Array:
    """How many singular values lie above the gap after each of ``values``."""
    if np.array_equal(values, nodes):
        return np.cumsum(counts)
    order = np.argsort(-nodes)
    nodes, counts = nodes[order], counts[order]
    gaps = np.log(values[:-1] * values[1:]) / 2
    # A quadrature node's weight lies on both sides of it.
    above = np.interp(-gaps, -np.log(nodes), np.cumsum(counts) - counts / 2)
    return np.append(above, counts.sum())
