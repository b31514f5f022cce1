"""The long-format table of what a rule has tried, which becomes ``cv_results_``."""

from typing import Any

import numpy as np

from skreg._typing import Array
from skreg.problem.result import Table
from skreg.selection.family import Family, Score
from skreg.selection.search import Outcome
from skreg.selection.solved import SolvedFamily

_MEASURES = ("residual_norm", "solution_norm", "effective_dof")


def tabulate(family: Family, score: Score, outcome: Outcome, targets: Array) -> Table:
    """For targets that were searched together. A single choice gets a row of its own."""
    params = outcome.tried
    values = outcome.values
    if len(outcome.params) == 1 and outcome.params[0] not in params:
        place = np.searchsorted(params, outcome.params[0])
        params = np.concatenate([params[:place], outcome.params, params[place:]])
        value = score(outcome.params, targets[:1])
        values = np.concatenate([values[:place], value, values[place:]])
    path = family.path(params, targets)
    table = {"parameter": params[:, None], "criterion": values}
    table |= {name: getattr(path, name) for name in _MEASURES}
    if family.n_targets > 1:
        table["target"] = targets
    return {key: _by_target(column, len(params), len(targets)) for key, column in table.items()}


def tabulate_each(family: SolvedFamily, outcomes: list[Outcome], reached: Array) -> Table:
    """For a search of each target, with the criterion at its choice."""
    everyone = family.all_targets
    targets = np.append(everyone.repeat([len(each.tried) for each in outcomes]), everyone)
    params = np.concatenate([each.tried for each in outcomes] + [each.params for each in outcomes])
    values = np.append(np.concatenate([each.values for each in outcomes]), reached)
    rows = np.lexsort([params, targets])
    rows = rows[np.append(True, (np.diff(params[rows]) != 0) | (np.diff(targets[rows]) != 0))]
    table = {"parameter": params[rows], "criterion": values[rows]}
    table |= {name: family.read(name, params[rows], targets[rows]) for name in _MEASURES}
    return table | {"target": targets[rows]}


def reached_in(outcome: Outcome, table: Table) -> Any:
    """The criterion at the choice, without another pass over the data; only one is in the table."""
    if len(outcome.params) > 1:
        return outcome.reached
    return table["criterion"][np.argmax(table["parameter"] == outcome.params[0])]


def _by_target(column: Array, n_params: int, n_targets: int) -> Array:
    rows = np.empty((n_targets, n_params), column.dtype)
    rows.T[...] = column
    return rows.ravel()
