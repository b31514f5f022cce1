"""Ill-posed test problems with known solutions.

Each ``make_<name>(n, noise=0.0, random_state=None)`` returns a
:class:`~sklearn.utils.Bunch` with `X`, `y`, `coef`, `y_exact` and `noise_norm`.
With ``return_X_y=True`` it returns only ``(X, y)``.

All the data are simulated. The faster the singular values of X fall, the more a problem
amplifies noise, and it is called mildly, moderately or severely ill-posed accordingly. In the
formulas, the data are g(s) = ∫ K(s, t) f(t) dt, for a kernel K and the unknown function f.
"""

from skreg.datasets.blur import (
    make_confocal_blur,
    make_gaussian_blur,
    make_motion_blur,
    make_out_of_focus_blur,
)
from skreg.datasets.fredholm import (
    make_baart,
    make_deriv2,
    make_exponential_kernel,
    make_foxgood,
    make_gravity,
    make_hilbert,
    make_inverse_laplace,
    make_phillips,
    make_shaw,
    make_wing,
)
from skreg.datasets.interpolation import make_inverse_interpolation
from skreg.datasets.potential import make_geomagnetic, make_steady_heat
from skreg.datasets.signals import make_deconvolution, make_fractional_integration, make_heat

__all__ = [
    "make_baart",
    "make_confocal_blur",
    "make_deconvolution",
    "make_deriv2",
    "make_exponential_kernel",
    "make_foxgood",
    "make_fractional_integration",
    "make_gaussian_blur",
    "make_geomagnetic",
    "make_gravity",
    "make_heat",
    "make_hilbert",
    "make_inverse_interpolation",
    "make_inverse_laplace",
    "make_motion_blur",
    "make_out_of_focus_blur",
    "make_phillips",
    "make_shaw",
    "make_steady_heat",
    "make_wing",
]
