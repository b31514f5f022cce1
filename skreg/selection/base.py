"""The base class of the rules."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from numbers import Real
from operator import length_hint
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone

from skreg._typing import Array
from skreg.exceptions import SelectionWarning
from skreg.operators.svd import TINY
from skreg.problem.result import NoiseModel, Result, Table, Validation, for_target
from skreg.selection.constrained import FAR_DECADES
from skreg.selection.default import per_target, strategy_of
from skreg.selection.family import Family, Needs, Path, Score
from skreg.selection.filtered import FilteredFamily
from skreg.selection.search import Locator, Lowest, Outcome, paired, scan, scan_and_refine, walk
from skreg.selection.several import Penalties
from skreg.selection.solved import SolvedFamily
from skreg.selection.table import reached_in, tabulate, tabulate_each
from skreg.settings import TOL

# The decades around a stand-in's choice at which real fits draw the L-curve.
_RETRACED = np.arange(-2, 3)
# So many values cover forty decades in steps of 1 %, and no fit changes visibly within one.
_LARGEST_GRID = 10_000


def check_grid_size(grid: Any, name: str) -> None:
    """Refuse more values of a parameter than any search or path has use for."""
    if (size := length_hint(grid)) > _LARGEST_GRID:
        raise ValueError(
            f"{name} has {size} values, and at most {_LARGEST_GRID} are accepted. A few for each "
            "factor of ten are enough, as from numpy.geomspace."
        )


@dataclass(frozen=True)
class Selection:
    """Each target's parameter, the table of what was tried, and any doubts."""

    params: Array
    table: Table = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    noise: NoiseModel | None = None
    validation: Validation | None = None
    reach: Array | None = None  # the least α that a growing basis must resolve, if not these
    is_stand_in: bool = False  # whether the table is that of a similar, cheaper problem

    def added_to(self, result: Result) -> Result:
        """The final fit, with the table and the doubts."""
        result = replace(result, table=self.table or None, validation=self.validation)
        return replace(result, noise=self.noise).doubted(SelectionWarning, *self.doubts)

    def retraced(self, result: Result, trials: Callable[..., Result]) -> "Selection":
        """A stand-in's choice, with a few rows of its table and the norms of real fits there."""
        table = self.table
        rows = []
        fits = []
        for j, param in enumerate(self.params):
            own = np.flatnonzero(table.get("target", 0 * table["parameter"]) == j)
            gaps = np.log10(np.maximum(table["parameter"][own], TINY) / (param or TINY))
            for row in own[np.unique(np.abs(gaps - _RETRACED[:, None]).argmin(axis=1))]:
                alpha = table["parameter"][[row], None]
                is_final = np.allclose(alpha, param, TOL.accurate, 0)
                fits.append(for_target(result, j) if is_final else trials(alpha, [j], False))
                rows.append(row)
        names = "residual_norm", "solution_norm"
        measured = {name: np.hstack([getattr(fit, name) for fit in fits]) for name in names}
        return replace(self, table={name: each[rows] for name, each in table.items()} | measured)


class Rule(BaseEstimator):
    """Base class of the rules that choose a regularization parameter.

    To write your own rule, subclass this and define :meth:`criterion`. The parameter that
    minimizes it is chosen. The base class provides the search, ``cv_results_`` and
    ``get_params``. If the criterion uses more than norms and degrees of freedom, also set the
    class attribute ``needs`` to a :class:`Needs`.

    Parameters
    ----------
    grid : array-like of shape (n_params,), default=None
        The values of α, or the numbers of components or iterations, to choose from. By default
        the whole useful range is searched.
    shared : bool, default=False
        Choose one parameter for all targets instead of one for each.

    See Also
    --------
    skreg.selection.Path : The fits that a criterion sees.
    skreg.selection.Needs : What a rule asks of the solver.

    Examples
    --------
    >>> import numpy as np
    >>> from skreg import TSVDRegressor
    >>> from skreg.datasets import make_shaw
    >>> from skreg.selection import Rule
    >>> class BIC(Rule):
    ...     def criterion(self, path):
    ...         n = path.n_samples
    ...         return 2 * n * np.log(path.residual_norm) + np.log(n) * path.effective_dof
    >>> shaw = make_shaw(100, noise=1e-3, random_state=0)
    >>> model = TSVDRegressor(BIC(), fit_intercept=False).fit(shaw.X, shaw.y)
    >>> model.n_components_
    7
    """

    needs = Needs()
    has_posterior = False  # whether error bars come from the default rule's model of the data
    short_name = ""  # by which an estimator knows one of the package's own rules
    _meets_target = False  # it sets a quantity of the fit itself, which no stand-in can do

    # Defaults for subclasses whose constructors leave these out.
    grid: ArrayLike | None = None
    shared: bool = False

    def __init__(self, *, grid: ArrayLike | None = None, shared: bool = False) -> None:
        self.grid = grid
        self.shared = shared

    def criterion(self, path: Path) -> Array:
        """The quantity to minimize.

        Parameters
        ----------
        path : Path
            The fits at several values of the parameter.

        Returns
        -------
        ndarray of shape (n_params, n_targets)
        """
        raise NotImplementedError(f"{type(self).__name__} must define criterion(path).")

    def select(self, family: Family) -> Selection:
        """Search these fits for the best parameter. Estimators call this during ``fit``."""
        criterion = self._score(family)
        score = self._guarded(criterion)
        targets = family.all_targets
        if self.shared:
            score = self._pooled(score, family)
        outcomes = self._search(family, score)
        if len(outcomes) == 1:
            params = np.full(len(targets), outcomes[0].params)
            results = tabulate(family, score, outcomes[0], targets)
            reached = np.full(len(targets), reached_in(outcomes[0], results))
            doubts = self._doubts(family, outcomes[0], targets)
        else:
            assert isinstance(family, SolvedFamily)
            params = np.concatenate([each.params for each in outcomes])
            reached = paired(score, family, params, targets)
            results = tabulate_each(family, outcomes, reached)
            pairs = zip(outcomes, targets[:, None], strict=True)
            doubts = [doubt for pair in pairs for doubt in self._doubts(family, *pair)]
        validation = self._validation(family, criterion, params, reached)
        return Selection(params, results, doubts, validation=validation)

    def _quick_choice(self, family: Family) -> Array:
        """The parameters alone, for a loop that needs no table and no doubts yet."""
        outcomes = self._search(family, self._guarded(self._score(family)))
        return np.concatenate([each.params for each in outcomes])

    @property
    def _takes_pilot(self) -> bool:
        """Whether the choice for a similar least-squares problem can be taken as it is."""
        return self.needs.stand_in and self.grid is None

    @property
    def chooses_ratios(self) -> bool:
        """Whether the rule can choose a separate α for each of several penalties."""
        # A gradient holds only for the criterion of the class that defines it.
        owner = next(kind for kind in type(self).__mro__ if "criterion" in vars(kind))
        return self.grid is None and "with_gradient" in vars(owner)

    def select_ratios(self, penalties: Penalties) -> Selection:
        """One α for each of several penalties."""
        return Selection(*penalties.minimize(self))

    def for_target(self, index: int, n_targets: int) -> "Rule":
        """The rule for one column of y, with that column's noise level if each has its own."""
        noise = {
            name: per_target(value, name, n_targets)[index]
            for name in ("noise_norm", "noise_std")
            if np.ndim(value := getattr(self, name, 0)) == 1
        }
        return clone(self).set_params(**noise) if noise else self

    def _score(self, family: Family) -> Score:
        """The criterion, bound to a family; the place to prepare and to refuse."""
        return lambda params, targets: self.criterion(family.path(params, targets))

    def _pooled(self, score: Score, family: Family) -> Score:
        """The criterion of all targets together, as one column."""
        targets = family.informative_targets
        return lambda params, _: score(params, targets).sum(axis=1, keepdims=True)

    def _search(self, family: Family, score: Score) -> list[Outcome]:
        """One outcome for all the targets, or one for each."""
        locator = self._locator(family)
        grid = self._user_grid(family)
        # A pooled score has a single column, which the search sees as one target.
        columns = family.all_targets[: 1 if self.shared else None]
        if grid is not None:
            return [scan(score, locator, grid, columns, family.discrete)]
        if isinstance(family, SolvedFamily) and family.starts is not None:
            return walk(score, family, locator, self._starts(family), columns)
        if family.discrete:
            return [scan(score, locator, self._default_grid(family), columns, True)]
        is_costly = isinstance(family, SolvedFamily)
        return [scan_and_refine(score, locator, self._default_grid(family), columns, is_costly)]

    def _starts(self, family: Family) -> Array:
        assert family.starts is not None
        if not self.shared:
            return family.starts
        return np.exp(np.log(family.starts[family.informative_targets]).mean(keepdims=True))

    def _validation(
        self, family: Family, score: Score, params: Array, reached: Array
    ) -> Validation | None:
        """How well the choice predicts, for a rule that holds rows out."""
        return None

    def _locator(self, family: Family) -> Locator:
        return Lowest()

    def _default_grid(self, family: Family) -> Array:
        grid = family.grid()
        if family.discrete or not self._meets_target:
            return grid
        # At these ends the fit is least squares, or its unpenalized part, to rounding.
        below = grid[0] * np.logspace(-6, -2, 3)
        above = grid[-1] * np.logspace(2, 10, 5)
        return np.concatenate([below, grid, above])

    def _missed(self, family: Family, outcome: Outcome, column: int, targets: Array) -> str | None:
        """What to say when the criterion has no such point."""
        return None

    def _doubts(self, family: Family, outcome: Outcome, targets: Array) -> list[str]:
        if not outcome.found.all():
            column = int(np.argmin(outcome.found))
            members = targets if self.shared else targets[[column]]
            if message := self._missed(family, outcome, column, members):
                return [message]
        name = type(self).__name__
        if self.grid is not None and len(outcome.tried) > 1:
            ends = outcome.tried[[0, -1]]
            # No wider grid can pass α = 0, or the first and last possible count.
            limits = family.grid()[[0, -1]] if family.discrete else [0]
            stuck = np.isin(outcome.params, np.setdiff1d(ends, limits))
            if stuck.any():
                return [
                    f"{name} chose {outcome.params[stuck][0]:.4g}, at the end of its grid "
                    f"({ends[0]:.4g} to {ends[1]:.4g}); the optimum may lie beyond. Widen "
                    "the grid, or leave it out to search the whole range."
                ]
        wants_opinion = self._wants_second_opinion(family)
        if isinstance(family, FilteredFamily) and wants_opinion and family.spectrum.values.size:
            is_far, better = strategy_of(family).objections(outcome.params)
            return [
                f"{name} chose {outcome.params[j]:.4g}, far from where the data put it (near "
                f"{better[j]:.3g}, according to the default rule). The fit may be much worse than "
                "with that value. Compare it with that of 'auto'."
                for j in np.flatnonzero(is_far)[:1]
            ]
        if isinstance(family, SolvedFamily) and family.starts is not None and self.grid is None:
            param = outcome.params[0]
            start = self._starts(family)[targets[0]]
            # A short reach means rough fits, and a search that ends there has failed.
            has_failed = family.reach < FAR_DECADES and not outcome.found.all() and param < start
            if has_failed or (
                wants_opinion and strategy_of(family).objects_to(param, start, targets[0])
            ):
                return [
                    f"{name} chose {param:.4g}, far from where the data put it (near "
                    f"{start:.3g}, according to a quick first fit). Compare the fit with that "
                    "value, or with 'auto'."
                ]
        return []

    def _wants_second_opinion(self, family: Family) -> bool:
        """Whether to compare the choice with the default rule's."""
        return not self.shared

    def _guarded(self, score: Score) -> Score:
        def guarded(params: Array, targets: Array) -> Array:
            # Criteria divide by zero at the ends of the range; such points never win.
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                values = np.asarray(score(params, targets), dtype=np.float64)
            shape = (len(params), len(targets))
            if values.shape not in (shape, (len(params), 1)):
                raise ValueError(
                    f"{type(self).__name__}.criterion returned shape {values.shape}; it "
                    f"must return (n_params, n_targets) = {shape}, like path.residual_norm."
                )
            values = np.maximum(np.where(np.isnan(values), np.inf, values), np.finfo(float).min)
            return values if values.shape == shape else np.broadcast_to(values, shape)

        return guarded

    def _user_grid(self, family: Family) -> Array | None:
        if self.grid is None:
            return None
        check_grid_size(self.grid, "grid")
        kind = "whole numbers" if family.discrete else "finite numbers"
        message = f"grid must be a non-empty 1-D list of {kind} ≥ 0; got {self.grid!r}."
        try:
            grid = np.asarray(self.grid, dtype=np.float64)
        except (TypeError, ValueError):
            raise ValueError(message) from None
        if grid.ndim != 1 or not grid.size or not np.all(np.isfinite(grid) & (grid >= 0)):
            raise ValueError(message)
        if family.discrete and np.any(grid != np.round(grid)):
            raise ValueError(message)
        return np.unique(grid.astype(int) if family.discrete else grid)

    def _check_range(self, name: str, low: float, high: float = np.inf) -> None:
        value = getattr(self, name)
        if not (
            isinstance(value, Real) and np.isfinite(float(value)) and low < float(value) <= high
        ):
            limit = f" and at most {high:g}" if np.isfinite(high) else ""
            raise ValueError(f"{name} must be a number above {low:g}{limit}; got {value!r}.")
