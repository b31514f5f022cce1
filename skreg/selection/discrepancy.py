"""Morozov's discrepancy principle."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from skreg._typing import Array
from skreg.selection.auto import Auto
from skreg.selection.base import Rule, Selection
from skreg.selection.default import noise_level, per_target
from skreg.selection.docstrings import documented
from skreg.selection.family import Family, Score
from skreg.selection.filtered import FilteredFamily
from skreg.selection.search import Locator, Outcome, Root
from skreg.spectral.filters import ModifiedTikhonov, Tikhonov


@documented
class Discrepancy(Rule):
    """The discrepancy principle: fit the data only as closely as the noise justifies.

    It chooses the α at which ‖Xw − y‖ = safety·δ, where δ is the norm of the noise. For a
    number of components or iterations, it takes the smallest whose residual is that small. Use
    it when you know the noise level. Its name is ``"discrepancy"``.

    Parameters
    ----------
    noise_norm : float or array-like of shape (n_targets,), default=None
        The norm δ of the noise, with the same weights as the fit. Give either this or
        ``noise_std``, which stands for δ = ``noise_std``·√n with n observations.
    noise_std : float or array-like of shape (n_targets,), default=None
        The standard deviation of the noise, for a row of weight 1. By default it is estimated
        from the data. If ``fit`` is given ``sigma``, it is a multiple of that, and is 1 by
        default.
    safety : float > 0, default=1.01
        The factor on δ. Larger values regularize more.
    {search}

    See Also
    --------
    skreg.selection.UPRE : Estimates the error of the fitted values from the noise level.
    skreg.selection.NCP : Makes the residuals look like white noise.
    skreg.selection.Auto : The default rule.

    Notes
    -----
    If no fit has that residual, there is a warning. If δ is too small, the default rule chooses
    instead. If δ is too large, the strongest regularization is used, which leaves only what is
    not penalized.

    ``ModifiedTikhonovRegressor`` gets the α that this rule would give ``TikhonovRegressor``, as
    in Fuhry's Algorithm 2.

    Examples
    --------
    >>> from skreg import TikhonovRegressor
    >>> from skreg.datasets import make_phillips
    >>> from skreg.selection import Discrepancy
    >>> problem = make_phillips(100, noise=0.01, random_state=2)
    >>> model = TikhonovRegressor(Discrepancy(problem.noise_norm), fit_intercept=False)
    >>> round(model.fit(problem.X, problem.y).effective_dof_)
    8
    """

    short_name = "discrepancy"
    _meets_target = True

    def __init__(
        self,
        noise_norm: ArrayLike | None = None,
        *,
        noise_std: ArrayLike | None = None,
        safety: float = 1.01,
        grid: ArrayLike | None = None,
        shared: bool = False,
    ) -> None:
        super().__init__(grid=grid, shared=shared)
        self.noise_norm = noise_norm
        self.noise_std = noise_std
        self.safety = safety

    def select(self, family: Family) -> Selection:
        plain = family
        if isinstance(family, FilteredFamily) and isinstance(family.filter, ModifiedTikhonov):
            plain = replace(family, problem=replace(family.problem, filter=Tikhonov()))
        selection = super().select(plain)
        is_below = selection.table["criterion"] <= 0
        is_met = np.bincount(selection.table.get("target", 0 * is_below), is_below) > 0
        if is_met.all():
            return selection
        fallback = Auto(grid=self.grid, shared=self.shared).select(family).params
        return replace(selection, params=np.where(is_met, selection.params, fallback))

    def _score(self, family: Family) -> Score:
        goal = self._allowed_residual(family) ** 2
        return lambda params, targets: (
            family.path(params, targets).residual_norm ** 2 - goal[targets]
        )

    def _locator(self, family: Family) -> Locator:
        return Root()

    def _missed(self, family: Family, outcome: Outcome, column: int, targets: Array) -> str:
        param = outcome.params[[column]]
        allowed = np.linalg.norm(self._allowed_residual(family)[targets])
        reached = np.linalg.norm(family.path(param, targets).residual_norm)
        side, taken = "above the largest", f"The end of the range, {param[0]:.4g}, was used"
        if allowed < reached:
            side, taken = "below the smallest", "The default rule's choice was used instead"
        where = "" if self.grid is None else " on the grid"
        return (
            "The discrepancy equation has no root: no fit has the residual that the noise level "
            f"asks for. Its target {allowed:.4g} is {side} residual norm{where}, {reached:.4g}. "
            f"{taken}. Check sigma, noise_norm or noise_std."
        )

    def _allowed_residual(self, family: Family) -> Array:
        self._check_range("safety", 0)
        if self.noise_norm is None:
            level = noise_level(family, self.noise_std)
            return self.safety * level * np.sqrt(family.n_observations)
        if self.noise_std is not None:
            raise ValueError("Give Discrepancy either noise_norm or noise_std, not both.")
        return self.safety * per_target(self.noise_norm, "noise_norm", family.n_targets)
