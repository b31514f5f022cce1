"""The quasi-optimality rule."""

from skreg._typing import Array
from skreg.selection.base import Rule
from skreg.selection.docstrings import documented
from skreg.selection.family import Family, Needs, Path
from skreg.selection.filtered import FilteredFamily
from skreg.spectral.filters import ModifiedTikhonov


@documented
class QuasiOptimality(Rule):
    """Choose the parameter at which the solution changes least.

    It minimizes ‖α·d(Lw)/dα‖, and needs no noise level. For a number of components or
    iterations, it minimizes the step from one solution to the next. It searches only where √α
    lies between the smallest and the largest singular value, since beyond them the solution
    stops changing anyway. Its name is ``"quasi-optimality"``.

    Parameters
    ----------
    {search}

    See Also
    --------
    skreg.selection.LCurve : Chooses the corner of the L-curve.
    skreg.selection.Auto : The default rule.

    Examples
    --------
    >>> from skreg import TikhonovRegressor
    >>> from skreg.datasets import make_phillips
    >>> from skreg.selection import QuasiOptimality
    >>> problem = make_phillips(100, noise=0.01, random_state=2)
    >>> model = TikhonovRegressor(QuasiOptimality(), fit_intercept=False)
    >>> round(model.fit(problem.X, problem.y).effective_dof_)
    8
    """

    short_name = "quasi-optimality"
    needs = Needs(whole_range=True)

    def criterion(self, path: Path) -> Array:
        return path.sensitivity

    def _default_grid(self, family: Family) -> Array:
        grid = family.inner_grid()
        if isinstance(family, FilteredFamily) and isinstance(family.filter, ModifiedTikhonov):
            return grid[1:] if len(grid) > 1 else grid  # at the first, nothing is damped
        return grid
