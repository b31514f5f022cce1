"""What a solver returns. Unless it is marked as common, a field has an entry for each target."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skreg._typing import Array
from skreg.exceptions import Doubts, SelectionWarning
from skreg.noise import Model
from skreg.penalties import Penalty
from skreg.spectral.covariance import Covariance
from skreg.spectral.data import Data
from skreg.spectral.factor import Factor

# The fits that a rule tried, by column, as in ``cv_results_``.
Table = dict[str, Array]
COMMON = {"common": True}


@dataclass(frozen=True)
class Iterate:
    """A solver's best point. ``dof`` computes its degrees of freedom on demand."""

    x: Array
    n_iter: int
    converged: bool
    dof: Callable[[], float] = lambda: np.nan
    solver: str = "krylov"
    effort: float | None = None  # in iterations of the usual cost, if theirs varies

    def plus_dof(self, count: float) -> "Iterate":
        """With the degrees of freedom of parameters that were eliminated beforehand."""
        return replace(self, dof=lambda: self.dof() + count)


@dataclass(frozen=True)
class Spectral:
    """The fit in the basis that makes it diagonal."""

    singular_values: Array | None = field(metadata=COMMON)
    filter_factors: Array
    picard_coefficients: Array
    unexplained_norm: Array | None = None
    condition_number: float | None = field(default=None, metadata=COMMON)
    regularized_condition_number: Array | None = None


@dataclass(frozen=True)
class NoiseModel:
    """What the default rule made of the noise, for the searches that start from this fit."""

    std: Array
    inflation: Array  # of its variance where the filter falls from 1 to 0
    has_signal: Array
    relative_error: Array  # that is expected of the coefficients

    @property
    def effective_std(self) -> Array:
        """The level of white noise that would disturb the fit as much."""
        return self.std * np.sqrt(self.inflation)


@dataclass(frozen=True)
class Outliers:
    """The functions with their thresholds set, and the rows that the loss discounts."""

    loss: list[Penalty]
    penalty: list[Penalty | tuple[Penalty, ...]]
    scale: Array | None = None
    weights: Array | None = None
    outliers: Array | None = None


@dataclass(frozen=True)
class Validation:
    """How well the chosen fit predicts rows that were held out."""

    best_score: Array
    loo_predictions: Array | None = None  # (n_targets, n_samples)
    cv_predictions: Array | None = None  # (n_targets, n_samples, n_grid)


@dataclass(frozen=True)
class Result:
    """The fit of every target."""

    coef: Array
    intercept: Array
    effective_dof: Array
    noise_std: Array
    residual_norm: Array
    solution_norm: Array
    solver: str = field(default="", metadata=COMMON)
    params: Array | None = None  # (n_targets, n_terms): α, or a count
    spectral: Spectral | None = None
    n_iter: Array | None = None
    outliers: Outliers | None = None
    validation: Validation | None = None
    covariance: list[Covariance] | None = None
    components: list[Array] | None = None
    inner: list[Any] | None = None  # the estimators that a hybrid or a refinement fitted
    residual_correlation: Array | None = None
    fit_intercept: Array | None = None
    noise: NoiseModel | None = None
    noise_models: list[Model] | None = None
    goal: str | None = field(default=None, metadata=COMMON)  # of the default rule
    factor: Factor | None = field(default=None, metadata=COMMON)  # dense, of the rows
    table: Table | None = field(default=None, metadata=COMMON)
    doubts: Doubts = field(default_factory=list, metadata=COMMON)

    @classmethod
    def of(
        cls, coef: Array, intercept: Array, dof: Array, residual: Array, size: Array, count: float
    ) -> "Result":
        """Fits to ``count`` observations, with the norms of their residuals and of Lw."""
        return cls(coef, intercept, dof, noise_from_residual(residual, count - dof), residual, size)

    @classmethod
    def single(
        cls, coef: Array, intercept: float, dof: float, residual: float, size: float, count: float
    ) -> "Result":
        """The same for one target."""
        each: list[Any] = [np.array([x]) for x in (coef, intercept, dof, residual, size)]
        return cls.of(*each, count=count)  # type: ignore[misc]

    @classmethod
    def join(cls, results: Sequence["Result"], order: Array | None = None) -> "Result":
        """The fits of some targets each, as one."""
        return joined(results, order)

    def with_dof(self, dof: float, count: float) -> "Result":
        """A single fit with other degrees of freedom, and the noise level that they imply."""
        noise = noise_from_residual(self.residual_norm, np.array([count - dof]))
        return replace(self, effective_dof=np.array([float(dof)]), noise_std=noise)

    def ended(self, solver: str, n_iter: Any, params: Array | float | None = None) -> "Result":
        """With what the solver reports, and the parameters that it was given."""
        count = len(self.coef)
        values = self.params if params is None else np.reshape(params, (count, -1))
        return replace(self, solver=solver, params=values, n_iter=np.full(count, n_iter))

    def unless_converged(self, found: Iterate) -> "Result":
        """With the warning for a solver that did not finish, if it did not."""
        message = (
            f"The {found.solver} solver stopped after {found.n_iter} iterations without reaching "
            "tol; the best solution so far is returned, and may be inaccurate. Raise max_iter or "
            "tol."
        )
        return self if found.converged else self.doubted(ConvergenceWarning, message)

    def doubted(self, category: type[Warning], *messages: str) -> "Result":
        """The same fit with more warnings."""
        if not messages:
            return self
        return replace(self, doubts=self.doubts + [(message, category) for message in messages])


def noise_from_residual(residual_norm: Array, residual_dof: Array) -> Array:
    """‖r‖/√(n − dof), or zero where no degree of freedom is left."""
    return residual_norm / np.sqrt(np.where(residual_dof > 0, residual_dof, np.inf))


def joined(parts: Sequence[Any], order: Array | None = None) -> Any:
    """Results or pilots of some targets each, or any of their fields, as one.

    The targets follow one another, and are then taken in the given ``order``.
    """
    first: Any = parts[0]
    if len(parts) == 1 or first is None:
        return first
    if any(part is None for part in parts):
        return None
    if all(isinstance(part, np.ndarray) and part.shape[1:] == first.shape[1:] for part in parts):
        return np.concatenate(parts)[slice(None) if order is None else order]
    if not is_dataclass(first):
        entries = [entry for part in parts for entry in part]
        return entries if order is None else [entries[target] for target in order]
    names = _own_fields(first)
    changes = {name: joined([getattr(part, name) for part in parts], order) for name in names}
    if isinstance(first, Spectral):  # each target may have had a penalty of its own
        is_common = all(np.array_equal(p.singular_values, parts[0].singular_values) for p in parts)
        changes["singular_values"] = first.singular_values if is_common else None
    if isinstance(first, Result):
        changes["doubts"] = [doubt for part in parts for doubt in part.doubts]
        changes["table"] = _joined_table(parts, order)
    return replace(first, **changes)  # type: ignore[type-var]


def _joined_table(results: Sequence[Result], order: Array | None) -> Table | None:
    tables = []
    start = 0
    for result in results:
        count = len(result.coef)
        if (own := result.table) is not None and "target" in own:
            tables.append(own | {"target": start + own["target"]})
        elif own is not None:  # it holds for each of these targets
            size = len(own["criterion"])
            tables += [own | {"target": np.full(size, start + j)} for j in range(count)]
        start += count
    if not tables:
        return None
    table = {key: np.concatenate([each[key] for each in tables]) for key in tables[0]}
    if order is None:
        return table
    table["target"] = np.argsort(order)[table["target"]]
    rows = np.argsort(table["target"], kind="stable")
    return {key: column[rows] for key, column in table.items()}


def for_target(value: Any, index: int) -> Any:
    """One target's share of what ``joined`` gives."""
    if not is_dataclass(value):
        return None if value is None else value[index : index + 1]
    changes = {name: for_target(getattr(value, name), index) for name in _own_fields(value)}
    if isinstance(value, Result) and value.table is not None and "target" in value.table:
        rows = value.table["target"] == index
        changes["table"] = {key: each[rows] for key, each in value.table.items() if key != "target"}
    return replace(value, **changes)


def _own_fields(value: Any) -> list[str]:
    """Those with an entry for each target."""
    return [each.name for each in fields(value) if not each.metadata]


@dataclass(frozen=True)
class Cleaning:
    """How a pilot has dealt with one target's outliers."""

    data: Data | None = None  # with the outliers pulled in, if the rows are in memory
    residuals: Array | None = None  # standardized, likewise
    residual_share: float = 1.0  # how much of the noise variance they hold; zero for none
    sweeper: Any = None  # on a dense route, the rows in the basis of the spectrum
    coordinates: Array | None = None  # of the fit in that basis


@dataclass(frozen=True)
class Pilot:
    """The noise, its scale and a first α. Each array and list has an entry for each target."""

    fit: Result  # by the default rule
    scale: Array  # of the residuals as a loss sees them
    noise_std: Array  # of the weighted residuals, by which a rule compares fits
    start: Array  # the parameter from which it searches
    residual_norm: Array
    cleaning: list[Cleaning] | None = None
    inliers: list[Array] | None = None  # the rows that those comparisons count, if not all

    @classmethod
    def of(cls, fit: Result) -> "Pilot":
        """From a fit by the default rule."""
        assert fit.noise is not None and fit.params is not None
        scale = np.where(fit.noise.std > 0, fit.noise.std, 1.0)
        return cls(fit, scale, scale, fit.params[:, 0], fit.residual_norm)

    @property
    def noise(self) -> NoiseModel:
        assert self.fit.noise is not None
        return self.fit.noise

    @property
    def doubts(self) -> list[str]:
        return [text for text, kind in self.fit.doubts if kind is SelectionWarning]

    def for_other_rows(self) -> "Pilot":
        """The same thresholds and start, for a part of the rows."""
        return replace(self, cleaning=self.cleaning and [Cleaning()] * len(self.cleaning))
