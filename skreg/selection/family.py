"""What a rule chooses from: a family of fits, and paths through it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from skreg._typing import Array
from skreg.spectral.data import Data

Split = tuple[Array, Array]
# Parameters and target indices to a value for each pair, (n_params, n_targets).
Score = Callable[[Array, Array], Array]


class Path(ABC):
    """The fits at several values of the parameter, as a rule's criterion sees them.

    Attributes
    ----------
    params : ndarray of shape (n_params,)
        Values of α, or counts.
    n_samples : float
        The number of observations; whole-number weights count as repeated rows.
    residual_norm : ndarray of shape (n_params, n_targets)
        ‖Xw − y‖, weighted. Outliers of a robust fit are left out.
    solution_norm : ndarray of shape (n_params, n_targets)
        ‖L(w − prior)‖, or for another penalty (2 Σ penalty)^½.
    effective_dof : ndarray of shape (n_params, n_targets) or (n_params, 1)
        The trace of the map from y to the fitted values, the intercept included.
    residual_dof : ndarray, shaped like ``effective_dof``
        ``n_samples − effective_dof``, accurate where it is tiny.

    Examples
    --------
    See :class:`Rule`.
    """

    def __init__(self, family: "Family", params: Array, targets: Array) -> None:
        self.params = params
        self.targets = targets
        self.n_samples = family.n_observations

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
        """The trace of the squared map; for a projection, ``effective_dof`` itself."""
        return self.effective_dof

    @property
    @abstractmethod
    def sensitivity(self) -> Array:
        """How fast the solution changes with log α, or from one count to the next."""

    @abstractmethod
    def residuals(self, column: int) -> Iterator[Array]:
        """One target's weighted residuals, as (n_rows, some params) arrays in order."""


class Family(ABC):
    """The fits that one parameter gives, for each of several targets."""

    name: str  # how messages refer to the method
    discrete: bool
    n_targets: int
    n_observations: float
    data: Data | None  # None for a stream, whose rows are gone
    has_sigma: bool
    # Where each target's search starts if every fit is costly; None to try them all.
    starts: Array | None = None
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
    def noise_std(self) -> Array:
        """An estimate of each target's noise level that needs no parameter."""

    @abstractmethod
    def held_out_error(self, splits: list[Split]) -> Score:
        """The weighted squared error on the test rows, summed over the splits."""

    @cached_property
    def all_targets(self) -> Array:
        return np.arange(self.n_targets)

    def rows_for(self, rule: object) -> Data:
        """The training rows, for a rule that must read them again."""
        if self.data is None:
            raise ValueError(
                f"{type(rule).__name__} needs the rows again, and partial_fit does not "
                "keep them. Call fit, or use 'auto', 'gcv', 'reml', 'discrepancy', "
                "'upre', 'lcurve', 'quasi-optimality' or 'reginska'."
            )
        return self.data

    def refusal(self, rule: object, alternatives: str) -> ValueError:
        """The error for a rule that has no meaning for this family."""
        return ValueError(
            f"{type(rule).__name__} is not defined for {self.name}. Use {alternatives}."
        )
