"""The facts about a fit that decide its engine, and the combinations that are refused."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from skreg.iterative.methods import METHODS, Method
from skreg.selection.family import Needs

Storage = Literal["array", "sparse", "operator", "factorized", "dask", "stream"]


@dataclass(frozen=True)
class Traits:
    """Plain values, so that a plan can be made and tested without any data."""

    n_rows: int
    n_features: int
    storage: Storage = "array"
    factored: bool = False  # whether the rows are, or will be, compressed to a dense factor
    diagonal: bool = False  # an operator's own SVD also fits L, the weights and the intercept
    nearby_svd: bool = False  # the SVD of X, or of an operator close to it, is at hand
    cropped: bool = False  # X is a valid convolution, for which a periodic one can stand in
    projected: bool = False  # X is a hybrid's projection, and brings the whole problem's spectrum
    unlike_columns: bool = False
    banded: bool = False  # each row of X and of every L spans a few columns
    groups: bool = False

    noise: Literal["none", "given", "estimated", "variance"] = "none"  # the kind of model
    sigma: Literal["none", "rows", "targets", "covariance"] = "none"

    filter: str = "tikhonov"  # or "modified", or "truncation"
    robust: bool = False
    smooth_loss: bool = True
    ridge: bool = True  # all penalties are quadratic, and there are no constraints
    lasso: bool = False  # least squares with ℓ1 on the coefficients themselves
    nonnegative: bool = False  # Tikhonov's problem under w ≥ 0 alone
    low_rank: bool = False  # and an operator's own SVD compresses it to few rows
    simple_constraints: bool = True
    n_terms: int = 1
    identity: bool = True  # whether L is
    inverse: Literal["quick", "slow", "none"] = "quick"  # of L

    rule: str | None = None  # its class name; None for given values
    needs: Needs = field(default_factory=Needs)
    grid: bool = False
    shared: bool = False  # by several targets
    unregularized: bool = False  # a given α is zero

    solver: str = "auto"
    preconditioner: Literal["auto", "named", "none"] = "auto"
    covariance: bool = False
    method: str | None = None
    hybrid: bool = False

    @property
    def quadratic(self) -> bool:
        return self.ridge and not self.robust

    @property
    def correlated(self) -> bool:
        return self.noise in ("given", "estimated") or self.sigma == "covariance"

    @property
    def tikhonov(self) -> bool:
        return self.filter == "tikhonov"

    @property
    def iteration(self) -> Method:
        return METHODS[self.method or "lsqr"]

    @property
    def pilot_suffices(self) -> bool:
        """Whether the rule can take the choice of a quadratic pilot as it is."""
        return self.needs.stand_in and not (self.grid or self.shared)


class Refusal(NamedTuple):
    """A combination that cannot be fitted; ``{rule}`` and ``{method}`` are filled in."""

    applies: Callable[[Traits], object]
    combination: str
    remedy: str

    @property
    def message(self) -> str:
        return f"{self.combination}. {self.remedy}."
