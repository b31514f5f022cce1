"""Which entries of Lw a ``GroupL1`` takes together."""

from math import comb
from typing import Any

import numpy as np

from skreg._typing import Array
from skreg.exceptions import ArgumentWarning, warn
from skreg.operators.adapters import scale_rows
from skreg.operators.entries import equal_gradient
from skreg.operators.gradient import Gradient
from skreg.operators.groups import Groups
from skreg.operators.regularizer import Diagonal, Regularizer
from skreg.penalties import L1, GroupL1, Penalty


def with_groups(penalty: Penalty, L: Regularizer) -> Penalty:
    """A ``GroupL1`` with a number for each row of ``L.matrix``, or ``L1`` if that is the same."""
    if not isinstance(penalty, GroupL1):
        return penalty
    labels = entry_labels(penalty.groups, L)
    if labels is None:
        message = (
            "GroupL1 has no groups, and L is not a Gradient, so each entry of Lw is penalized on "
            "its own, as by 'l1'. Pass GroupL1(groups=...), with a label for each row of L."
        )
        warn([(message, ArgumentWarning)])
        return L1()
    groups = Groups(labels[L.penalized] if isinstance(L, Diagonal) else labels)
    return GroupL1(groups.compact().index) if groups.sizes.max(initial=0) > 1 else L1()


def entry_labels(given: Any, L: Regularizer) -> Array | None:
    """For each entry of Lw, zero weights included; None if they were not given and L has none."""
    if isinstance(L, Diagonal):
        return np.arange(L.n_features) if given is None else Groups.of(given, L.n_features).index
    if given is not None:
        return Groups.of(given, L.matrix.shape[0]).index
    if isinstance(L.matrix, Gradient):
        return L.matrix.pixels
    entries = L.entries
    if entries is None or not (lengths := np.diff(entries.indptr)).all():
        return None
    first = entries.indices[entries.indptr[:-1]]
    if np.bincount(first).max() == 1:  # differences along a line, however they are weighted
        return first
    # A spacing multiplies the rows of a Gradient.
    order = int(lengths[0]) - 1
    largest = np.maximum.reduceat(np.abs(entries.data), entries.indptr[:-1])
    stencils = scale_rows(comb(order, order // 2) / largest, entries)
    stencils.data = stencils.data.round(9)
    return first if equal_gradient(stencils) else None
