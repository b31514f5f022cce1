"""A factor that reuses its last spectrum for a multiple of the same diagonal penalty."""

from dataclasses import dataclass, field

import numpy as np

from skreg._typing import Array
from skreg.operators.regularizer import Diagonal, Regularizer
from skreg.operators.svd import EPS
from skreg.spectral.dense import Factored, dense_spectrum
from skreg.spectral.spectrum import Spectrum
from skreg.spectral.standard_form import StandardForm

# Two ways to add up the same penalties differ by a few roundings.
_SAME = 16 * EPS


@dataclass(frozen=True)
class Rescaling(Factored):
    """For one problem, whose prior stays the same: its rule and its fit share a spectrum."""

    last: list[Spectrum] = field(default_factory=list, init=False)

    @classmethod
    def around(cls, factored: Factored) -> "Rescaling":
        return cls(factored.factor, factored.route, factored.factoring)

    def spectrum(self, regularizer: Regularizer, prior: Array | None) -> Spectrum:
        if self.last and (ratio := _ratio(regularizer, self.last[0].regularizer)):
            return self._rescaled(
                StandardForm(self.factor, regularizer, prior, self.factor.scales), ratio
            )
        if self.route == "gram":  # that route's accuracy has been accepted, and is checked again
            self.last[:] = [dense_spectrum(self.factor, regularizer, prior, "gram", ("gram",))]
        else:
            self.last[:] = [super().spectrum(regularizer, prior)]
        return self.last[0]

    def _rescaled(self, form: StandardForm, ratio: float) -> Spectrum:
        (last,) = self.last
        same = ("beta", "outside", "route", "left", "right", "left_residual")
        scaled = {name: getattr(last, name) / ratio for name in ("values", "basis", "error")}
        return form.spectrum(**scaled, **{name: getattr(last, name) for name in same})


def _ratio(new: Regularizer, old: Regularizer) -> float | None:
    """The number that turns one diagonal into the other, if there is one."""
    if not (isinstance(new, Diagonal) and isinstance(old, Diagonal)):
        return None
    if old.is_identity or not old.weights.any():  # the identity's basis may be implicit
        return None
    ratio = float(new.weights.max() / old.weights.max())
    return ratio if np.allclose(new.weights, ratio * old.weights, _SAME, 0) else None
