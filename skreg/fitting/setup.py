"""What an estimator asks for, after validation, and what it gets back."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from skreg._progress import Report, silent
from skreg._typing import Array
from skreg.convex.constraints import Constraints
from skreg.exceptions import Doubts, SelectionWarning
from skreg.operators.regularizer import Regularizer
from skreg.penalties import L2, Penalty
from skreg.selection.auto import Auto
from skreg.selection.base import Rule, Selection
from skreg.selection.solved import Trial
from skreg.spectral.filters import Filter, Tikhonov


@dataclass(frozen=True)
class Setup:
    """A regularized problem, without its data."""

    parameter: Rule | Array  # a rule, or values of shape (n_targets, n_terms)
    terms: list[Regularizer]
    filter: Filter = field(default_factory=Tikhonov)
    threshold: float | None = None  # for truncation, in the place of a count
    prior: Array | None = None  # (n_features, n_targets)
    loss: Penalty = field(default_factory=L2)
    penalties: list[Penalty] = field(default_factory=lambda: [L2()])
    constraints: Constraints | None = None
    solver: str = "auto"
    preconditioner: Any = "auto"
    tol: float | None = None
    max_iter: int | None = None
    store_covariance: bool = False
    report: Report = silent

    @property
    def rule(self) -> Rule | None:
        return self.parameter if isinstance(self.parameter, Rule) else None

    @property
    def values(self) -> Array:
        """The parameters, where they are given as numbers."""
        assert not isinstance(self.parameter, Rule)
        return self.parameter

    @property
    def is_ridge(self) -> bool:
        """Whether all but the loss is quadratic and unconstrained."""
        return not self.constraints and all(p._quadratic for p in self.penalties)

    @property
    def is_quadratic(self) -> bool:
        return self.is_ridge and self.loss._quadratic

    @property
    def has_default_rule(self) -> bool:
        """Whether the rule is ``Auto`` itself, free to choose any value."""
        return type(self.rule) is Auto and self.rule.grid is None

    @property
    def names_preconditioner(self) -> bool:
        """Whether the user has asked for a particular preconditioner."""
        choice = self.preconditioner
        return not (choice is None or (isinstance(choice, str) and choice == "auto"))

    @property
    def is_joint(self) -> bool:
        """Whether the targets share their parameter, and must be fitted together."""
        return self.rule is not None and self.rule.shared

    def target(self, index: int, n_targets: int) -> "Setup":
        """The problem of one of the targets."""
        one = slice(index, index + 1)
        return replace(
            self,
            parameter=self.rule._for_target(index, n_targets) if self.rule else self.values[one],
            prior=None if self.prior is None else self.prior[:, one],
        )


@dataclass
class Fit:
    """A result, by the names of the estimator's attributes without the underscore."""

    each: dict[str, Any]  # an array or list with one entry for each target
    common: dict[str, Any]
    results: dict[str, Array] | None = None
    doubts: Doubts = field(default_factory=list)

    @classmethod
    def of(cls, trial: Trial, solver: str, n_observations: float, **more: Any) -> "Fit":
        """The fit of one target, from a solver's trial."""
        left = np.array(n_observations - trial.effective_dof)
        each = {
            "coef": trial.coef,
            "intercept": trial.intercept,
            "effective_dof": trial.effective_dof,
            "noise_std": noise_from_residual(np.array(trial.residual_norm), left),
            "residual_norm": trial.residual_norm,
            "solution_norm": trial.solution_norm,
        }
        return cls(
            {name: np.array([value]) for name, value in (each | more).items()}, {"solver": solver}
        )

    def target(self, index: int) -> "Fit":
        """The part of the fit that belongs to one target."""
        return Fit(
            {name: values[index : index + 1] for name, values in self.each.items()}, self.common
        )

    def chosen_by(self, selection: Selection) -> "Fit":
        """Take over a rule's table and doubts."""
        self.results = selection.results
        self.doubts += [(doubt, SelectionWarning) for doubt in selection.doubts]
        return self

    @classmethod
    def join(cls, fits: list["Fit"]) -> "Fit":
        """The fits of single targets, as one."""
        if len(fits) == 1:
            return fits[0]
        each = {}
        for name in fits[0].each:
            if all(name in fit.each for fit in fits):
                entries = [fit.each[name][0] for fit in fits]
                numeric = isinstance(fits[0].each[name], np.ndarray)
                regular = numeric and len({np.shape(entry) for entry in entries}) == 1
                each[name] = np.array(entries) if regular else entries
        results = None
        if tables := [fit.results for fit in fits if fit.results is not None]:
            results = {key: np.concatenate([t[key] for t in tables]) for key in tables[0]}
            results["target"] = np.repeat(
                np.arange(len(tables)), [len(t["criterion"]) for t in tables]
            )
        return cls(each, fits[0].common, results, [d for fit in fits for d in fit.doubts])


def noise_from_residual(residual_norm: Array, residual_dof: Array) -> Array:
    """‖r‖/√(n − dof), or zero where no degree of freedom is left."""
    return residual_norm / np.sqrt(np.where(residual_dof > 0, residual_dof, np.inf))
