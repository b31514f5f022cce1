"""All the terms side by side, as the columns and penalties of one linear problem."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from skreg._typing import Array, Matrix
from skreg.operators.adapters import to_dense, widened
from skreg.spectral.data import Data
from skreg.splines.terms import Term


@dataclass(frozen=True)
class Basis:
    """A term for each column of X."""

    terms: tuple[Term, ...]

    @cached_property
    def spans(self) -> list[slice]:
        """Each term's columns in the design."""
        ends = np.cumsum([0, *(term.size for term in self.terms)]).tolist()
        return [slice(*pair) for pair in pairwise(ends)]

    @property
    def size(self) -> int:
        return self.spans[-1].stop

    def design(self, X: Array) -> Matrix:
        """Sparse, unless some term is dense."""
        blocks = [term.design(x) for term, x in zip(self.terms, X.T, strict=True)]
        if all(map(sparse.issparse, blocks)):
            return sparse.csr_array(sparse.hstack(blocks, "csr"))
        return np.hstack(list(map(to_dense, blocks)))

    def penalties(self) -> tuple[Matrix, ...]:
        """An L, or its diagonal, for each term that is penalized."""
        terms: Any = enumerate(self.terms)
        return tuple(self.widened(j, term.penalty()) for j, term in terms if term.is_penalized)

    def rises(self, column: int) -> Matrix:
        """Rows that are not negative on the coefficients if this term increases."""
        term: Any = self.terms[column]
        return self.widened(column, term.rises())

    def widened(self, column: int, block: Matrix) -> Matrix:
        """One term's vector or rows, with zeros for all the other terms."""
        span = self.spans[column]
        if block.ndim == 1:
            return np.concatenate([np.zeros(span.start), block, np.zeros(self.size - span.stop)])
        return widened(block, self.size, span.start)


def term_degrees_of_freedom(
    basis: Basis, model: Any, seen: list[Data], is_monotone: Array
) -> Array:
    """Each term's part of the trace of C·XᵀX, for the covariance C and the centred design X."""
    total = np.atleast_1d(model.effective_dof_)[:, None] - 1
    if len(basis.terms) == 1:
        return total
    covariances = model.covariance_ if isinstance(model.covariance_, list) else [model.covariance_]
    grams = list(map(_centred_gram, seen))
    traces = [
        np.sum(covariance.toarray() * grams[j % len(grams)], axis=1)
        for j, covariance in enumerate(covariances)
    ]
    parts = np.maximum(np.add.reduceat(traces, [span.start for span in basis.spans], axis=1), 0)
    parts[~parts.any(axis=1)] = 1  # without noise, the covariance is zero and tells nothing
    if is_monotone.any():  # those terms alone give up what the constraints take
        parts = _adding_up(parts, model._free_dof[:, None] - 1)
        left = np.maximum(total - parts[:, ~is_monotone].sum(axis=1, keepdims=True), 0)
        parts[:, is_monotone] = _adding_up(parts[:, is_monotone], left)
    return _adding_up(parts, total)


def _adding_up(parts: Array, totals: Array) -> Array:
    sums = parts.sum(axis=1, keepdims=True)
    return totals * parts / np.where(sums > 0, sums, 1.0)


def _centred_gram(data: Data) -> Array:
    X = data.noise.whiten(data.matrix)
    sums = X.T @ np.sqrt(data.noise.precision)
    return to_dense(X.T @ X) - np.outer(sums, sums) / data.tally.precision
