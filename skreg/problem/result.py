"""What an engine returns. Unless it is marked as common, a field has an entry for each target."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any

import numpy as np

from skreg._typing import Array
from skreg.exceptions import Doubts
from skreg.noise import Model
from skreg.penalties import Penalty
from skreg.spectral.covariance import Covariance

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
class Convergence:
    """How an iterative solver ended."""

    n_iter: Array


@dataclass(frozen=True)
class NoiseModel:
    """What the default rule made of the noise, for the searches that start from this fit."""

    std: Array
    inflation: Array  # of its variance where the filter falls from 1 to 0
    has_signal: Array
    relative_error: Array  # that is expected of the coefficients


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
    convergence: Convergence | None = None
    outliers: Outliers | None = None
    validation: Validation | None = None
    covariance: list[Covariance] | None = None
    components: list[Array] | None = None
    inner: list[Any] | None = None  # the estimators that a hybrid or a refinement fitted
    residual_correlation: Array | None = None
    noise: NoiseModel | None = None
    noise_models: list[Model] | None = None
    goal: str | None = field(default=None, metadata=COMMON)  # of the default rule
    table: Table | None = field(default=None, metadata=COMMON)
    doubts: Doubts = field(default_factory=list, metadata=COMMON)

    @classmethod
    def single(
        cls, coef: Array, intercept: float, dof: float, residual: float, size: float, count: float
    ) -> "Result":
        """One target's fit to ``count`` observations, with the norms of its residual and Lw."""
        noise = noise_from_residual(np.array(residual), np.array(count - dof))
        each: list[Any] = [np.array([x]) for x in (coef, intercept, dof, noise, residual, size)]
        return cls(*each)

    @classmethod
    def join(cls, results: Sequence["Result"]) -> "Result":
        """The fits of single targets, as one."""
        if len(results) == 1:
            return results[0]
        table = None
        if tables := [result.table for result in results if result.table is not None]:
            table = {key: np.concatenate([each[key] for each in tables]) for key in tables[0]}
            lengths = [len(each["criterion"]) for each in tables]
            table["target"] = np.repeat(np.arange(len(tables)), lengths)
        doubts = [doubt for result in results for doubt in result.doubts]
        return replace(_joined(results), table=table, doubts=doubts)

    def target(self, index: int) -> "Result":
        """The coefficients, norms and convergence of one target."""
        each: list[Any] = [getattr(self, f.name)[[index]] for f in fields(self)[:6]]
        convergence = self.convergence and Convergence(self.convergence.n_iter[[index]])
        return replace(Result(*each), convergence=convergence)

    def with_dof(self, dof: float, count: float) -> "Result":
        """A single fit with other degrees of freedom, and the noise level that they imply."""
        noise = noise_from_residual(self.residual_norm, np.array([count - dof]))
        return replace(self, effective_dof=np.array([float(dof)]), noise_std=noise)

    def ended(self, found: Iterate, params: Array | float | None = None) -> "Result":
        """A single fit, with what its solver reports and the parameter that it was given."""
        values = None if params is None else np.reshape(params, (1, -1))
        convergence = Convergence(np.array([found.n_iter]))
        return replace(self, solver=found.solver, params=values, convergence=convergence)

    def doubted(self, category: type[Warning], *messages: str) -> "Result":
        """The same fit with more warnings."""
        if not messages:
            return self
        return replace(self, doubts=self.doubts + [(message, category) for message in messages])


def noise_from_residual(residual_norm: Array, residual_dof: Array) -> Array:
    """‖r‖/√(n − dof), or zero where no degree of freedom is left."""
    return residual_norm / np.sqrt(np.where(residual_dof > 0, residual_dof, np.inf))


def _joined(parts: Sequence[Any]) -> Any:
    first: Any = parts[0]
    if any(part is None for part in parts):
        return None
    if is_dataclass(first) and not isinstance(first, type):
        names = [each.name for each in fields(first) if not each.metadata]
        return replace(first, **{n: _joined([getattr(p, n) for p in parts]) for n in names})
    entries = [part[0] for part in parts]
    is_regular = isinstance(first, np.ndarray) and len({np.shape(e) for e in entries}) == 1
    return np.array(entries) if is_regular else entries
