"""Truncation at a given singular value."""

import numpy as np

from skreg.selection.base import Rule, Selection
from skreg.selection.family import Family, Needs
from skreg.selection.filtered import FilteredFamily


class Threshold(Rule):
    """Keep the singular values that are at least this large; behind ``threshold=``."""

    needs = Needs(spectrum=True)

    def __init__(self, threshold: float) -> None:
        self.threshold = threshold

    def select(self, family: Family) -> Selection:
        assert isinstance(family, FilteredFamily)
        count = np.count_nonzero(family.spectrum.values >= self.threshold)
        return Selection(np.full(family.n_targets, count))
