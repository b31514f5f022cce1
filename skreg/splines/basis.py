"""All the terms side by side, as the columns and penalties of one linear problem."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from skreg._typing import Array, Matrix
from skreg.operators.adapters import to_dense
from skreg.operators.regularizer import Regularizer, orthogonal_complement
from skreg.settings import PRICE
from skreg.splines.terms import Curve, Term


@dataclass(frozen=True)
class Basis:
    """A term for each column of X.

    A sparse design costs time in proportion to its rows. Several α are found far sooner with
    diagonal penalties, so then each curve has a dense ``mix`` of its B-splines that makes its
    penalty one: first the polynomials that are not penalized, and then the rest.
    """

    terms: tuple[Term, ...]
    mixes: tuple[Array | None, ...]

    @classmethod
    def of(cls, terms: list[Term], n_rows: int) -> "Basis":
        has_several = sum(term.is_penalized for term in terms) > 1
        fits = n_rows * sum(term.size for term in terms) <= 2 * PRICE.dense_entries
        mixes = [
            _diagonalizing(term) if has_several and fits and isinstance(term, Curve) else None
            for term in terms
        ]
        return cls(tuple(terms), tuple(mixes))

    @property
    def spans(self) -> list[slice]:
        """Each term's columns in the design."""
        pairs = zip(self.terms, self.mixes, strict=True)
        sizes = [term.size if mix is None else mix.shape[1] for term, mix in pairs]
        return [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]).tolist())]

    @property
    def size(self) -> int:
        return self.spans[-1].stop

    def block(self, column: int, x: Array, derivative: int = 0) -> Matrix:
        """One term's columns of the design, or their derivatives."""
        return self._mixed(column, self.terms[column].design(x, derivative))

    def design(self, X: Array) -> Matrix:
        blocks = [self.block(column, x) for column, x in enumerate(X.T)]
        if all(map(sparse.issparse, blocks)):
            return sparse.csr_array(sparse.hstack(blocks, "csr"))
        return np.hstack(list(map(to_dense, blocks)))

    def penalties(self) -> tuple[Matrix, ...]:
        """An L, or its diagonal, for each term that is penalized."""
        found = []
        terms: Any = self.terms
        for column, (term, span) in enumerate(zip(terms, self.spans, strict=True)):
            if isinstance(term, Curve) and self.mixes[column] is None:
                found.append(term.penalty_unit * self.widened(column, term.penalty()))
            elif term.is_penalized:
                diagonal = np.zeros(self.size)
                diagonal[span.start + _n_polynomials(term) : span.stop] = term.penalty_unit
                found.append(diagonal)
        return tuple(found)

    def rises(self, column: int) -> Matrix:
        """Rows that are not negative on the coefficients if this term increases."""
        term: Any = self.terms[column]
        return self.widened(column, self._mixed(column, term.rises()))

    def widened(self, column: int, block: Matrix) -> Matrix:
        """A sparse matrix with zeros for all the other terms."""
        rows = sparse.csr_array(block)
        entries = rows.data, rows.indices + self.spans[column].start, rows.indptr
        return sparse.csr_array(entries, shape=(rows.shape[0], self.size))

    def _mixed(self, column: int, rows: Matrix) -> Matrix:
        mix = self.mixes[column]
        return rows if mix is None else rows @ mix


def _n_polynomials(term: Term) -> int:
    """Of those that a term's penalty ignores, but for the constant."""
    if isinstance(term, Curve) and not term.splines.is_periodic:
        return term.splines.order - 1
    return 0


def _diagonalizing(curve: Curve) -> Array:
    """The constant is left out, since the intercept stands for it."""
    L = Regularizer(curve.penalty())
    level = L.null_space.sum(axis=0)[:, None]
    polynomials = L.null_space @ orthogonal_complement(level / np.linalg.norm(level))
    return np.hstack([polynomials, L.inverse(np.eye(L.rank))])
