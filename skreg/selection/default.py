"""The one place that says which of its strategies the default rule follows."""

from typing import Any

from skreg.selection.constrained import Constrained
from skreg.selection.family import Family
from skreg.selection.filtered import FilteredFamily
from skreg.selection.prediction import Prediction
from skreg.selection.solution import Solution


def strategy_of(family: Family) -> Any:
    """The family keeps it, so that the choice, its warnings and its error bars share the work."""
    if family.strategy is None:
        if not isinstance(family, FilteredFamily):
            family.strategy = Constrained(family)
        elif family.goal.predicts:
            family.strategy = Prediction(family)
        else:
            family.strategy = Solution(family)
    return family.strategy
