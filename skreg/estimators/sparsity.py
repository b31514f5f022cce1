"""Telling scikit-learn whether an ℓ1 penalty makes the coefficients sparse."""

from typing import Any

import numpy as np

from skreg.penalties import L1


class PenaltyOfLMixin:
    """For estimators whose ``penalty`` acts on Lw.

    ``SelectFromModel`` takes a fitted model with ``penalty == "l1"`` for a lasso, and keeps
    every coefficient that is not zero. Where the zeros are in Lw instead, the fitted model
    shows that penalty as the object ``L1()``. ``get_params`` gives the argument as it was.
    """

    L: Any

    @property
    def penalty(self) -> Any:
        given = vars(self)["penalty"]
        is_lasso_name = isinstance(given, str) and given == "l1"
        return L1() if is_lasso_name and hasattr(self, "coef_") and not self._is_lasso else given

    @penalty.setter
    def penalty(self, value: Any) -> None:
        vars(self)["penalty"] = value

    @property
    def _is_lasso(self) -> bool:
        def is_diagonal(L: Any) -> bool:
            return L is None or (L == 0 if np.isscalar(L) else len(np.shape(L)) == 1)

        L = self._by_position().L  # type: ignore[attr-defined]
        terms = L if isinstance(L, tuple) else (L,)
        return getattr(self, "prior", None) is None and any(map(is_diagonal, terms))

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the constructor's arguments, as in scikit-learn."""
        return super().get_params(deep) | {"penalty": vars(self)["penalty"]}  # type: ignore[misc]
