"""What a rule chooses from: a family of fits, and paths through it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from skreg._typing import Array
from skreg.problem.problem import Goal
from skreg.spectral.data import Data

Split = tuple[Array, Array]
# Parameters and target indices to a value for each pair, (n_params, n_targets).
Score = Callable[[Array, Array], Array]
# Parameters and target indices, both (k,), to the fit of each pair on each training set: its
# coefficients, (n_features, k), and intercepts.
Refits = Callable[[Array, Array], Iterator[tuple[Array, Array]]]


@dataclass(frozen=True)
class Needs:
    """What a rule needs beyond the norms and degrees of freedom that every fit has.

    Set this as the class attribute ``needs`` of your own rule. The estimator then picks a
    solver that provides these things, or raises an error that says why it cannot.

    Parameters
    ----------
    residuals : bool, default=False
        The criterion calls ``path.residuals``, for each row's residual.
    leverages : bool, default=False
        The criterion calls ``path.leverages``, for the weight of each observation in its own
        fitted value.
    likelihood : bool, default=False
        The criterion reads ``path.log_determinant``, which only Tikhonov fits have.
    refits : bool, default=False
        The rule fits subsets of the rows, as cross-validation does.
    spectrum : bool, default=False
        The rule reads the singular values themselves.
    whole_range : bool, default=False
        The criterion may have several local minima, so an iterative solver must not stop at the
        first.
    stand_in : bool, default=False
        The rule may choose its parameter on a similar least-squares problem, if that is much
        cheaper than the real one.

    See Also
    --------
    skreg.selection.Rule : The base class for your own rule.
    skreg.selection.Path : The fits that a criterion sees.

    Examples
    --------
    >>> from skreg.selection import LOOCV
    >>> LOOCV.needs.leverages
    True
    """

    residuals: bool = False
    leverages: bool = False
    likelihood: bool = False
    refits: bool = False
    spectrum: bool = False
    whole_range: bool = False
    stand_in: bool = False

    @property
    def rows_again(self) -> bool:
        """Whether a summary of the rows is not enough."""
        return self.residuals or self.leverages or self.refits

    @property
    def of_spectrum(self) -> bool:
        """Whether it needs something that only a quadratic problem has."""
        return self.leverages or self.likelihood or self.spectrum


class Path(ABC):
    """The fits at several values of the parameter, as a rule's criterion sees them.

    Attributes
    ----------
    params : ndarray of shape (n_params,)
        The values of α, or the numbers of components or iterations.
    n_samples : float
        The number of observations; copies of a row count once.
    residual_norm : ndarray of shape (n_params, n_targets)
        ‖Xw − y‖, weighted. Outliers of a robust fit are left out.
    solution_norm : ndarray of shape (n_params, n_targets)
        ‖L(w − prior)‖, or for another penalty (2 Σ penalty)^½.
    effective_dof : ndarray of shape (n_params, n_targets) or (n_params, 1)
        The effective degrees of freedom: the trace of the map from y to the fitted values, the
        intercept included.
    residual_dof : ndarray, shaped like ``effective_dof``
        ``n_samples − effective_dof``, computed so that it stays accurate near zero.

    See Also
    --------
    skreg.selection.Rule : The base class for your own rule.
    skreg.selection.Needs : What a rule asks of the solver.

    Examples
    --------
    See :class:`Rule`.
    """

    def __init__(self, family: "Family", params: Array, targets: Array) -> None:
        self.params = params
        self.targets = targets
        self.n_samples, self.is_tikhonov = family.n_observations, family.is_tikhonov

    @property
    @abstractmethod
    def residual_norm(self) -> Array: ...

    @property
    @abstractmethod
    def solution_norm(self) -> Array: ...

    @property
    @abstractmethod
    def effective_dof(self) -> Array: ...

    @property
    def residual_dof(self) -> Array:
        return np.maximum(self.n_samples - self.effective_dof, 0)

    @property
    def squared_dof(self) -> Array:
        """trace(H²), where H maps y to the fitted values, or else ``effective_dof``."""
        return self.effective_dof

    @property
    @abstractmethod
    def sensitivity(self) -> Array:
        """How fast the solution changes with log α, or from one count to the next."""

    @abstractmethod
    def residuals(self, column: int) -> Iterator[Array]:
        """Yield one target's weighted residuals in blocks, with a column for each parameter."""

    @property
    @abstractmethod
    def penalty_decay(self) -> Array:
        """−d log ‖Lw‖² / d log α, for Tikhonov's filter."""

    def leverages(self, column: int) -> Array:
        """One target's leverages, (n_rows, n_params), given ``Needs(leverages=True)``."""
        raise ValueError("A rule that reads leverages must set needs = Needs(leverages=True).")

    @property
    def log_determinant(self) -> Array:
        """Σ log(1 + sᵢ²/α), shaped like ``effective_dof``, given ``Needs(likelihood=True)``."""
        raise ValueError("A rule that reads this must set needs = Needs(likelihood=True).")


class Family(ABC):
    """The fits that one parameter gives, for each of several targets."""

    discrete: bool
    is_tikhonov: bool
    n_targets: int
    n_observations: float
    data: Data
    goal: Goal
    strategy: Any = None  # of the default rule, once that has looked at these fits
    stated_noise: float | None  # what sigma says of the weighted noise
    # Where each target's search starts if every fit is costly; None to try them all.
    starts: Array | None = None
    # Whether the fit is the solution itself, so that its risk is smooth and can be estimated well.
    denoises = False
    reach = 8  # how many decades from there it may go

    @abstractmethod
    def grid(self) -> Array:
        """Ascending parameters that cover the whole family."""

    def inner_grid(self) -> Array:
        """The part of the grid in which the solution is still changing."""
        return self.grid()

    @abstractmethod
    def path(self, params: Array, targets: Array) -> Path:
        """The fits at these parameters."""

    @property
    @abstractmethod
    def has_signal(self) -> Array:
        """Whether X explains more of each target than it would of pure noise."""

    @abstractmethod
    def held_out_error(self, splits: list[Split]) -> Score:
        """The weighted squared error on the test rows, summed over the splits."""

    @abstractmethod
    def refits(self, splits: list[Split]) -> Refits:
        """The fits to the training rows of each split."""

    @cached_property
    def all_targets(self) -> Array:
        return np.arange(self.n_targets)

    @cached_property
    def informative_targets(self) -> Array:
        """The targets that have a say in a shared parameter."""
        if self.n_targets == 1:
            return self.all_targets
        has_say = self.has_signal
        if self.data.in_memory:  # without an intercept, a stuck channel passes for an exact signal
            has_say = has_say & (np.ptp(self.data.Y, axis=0) > 0)
        return np.flatnonzero(has_say) if 0 < has_say.sum() < len(has_say) else self.all_targets
