"""All the terms side by side, as the columns and penalties of one linear problem."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from skreg._typing import Array, Matrix
from skreg.operators.adapters import to_dense, widened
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
